"""The system's Chromium under Playwright, and the npm packages that .ci/run installs."""

import io
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

NODE_MODULES = Path(__file__).parents[1] / ".pytest_cache" / "npm" / "node_modules"
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
SOFTWARE_WEBGL = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]


def npm_package(name):
    if not (shutil.which("node") and (NODE_MODULES / name).is_dir()):
        pytest.skip(f"the npm package {name} is not installed: see .ci/run")
    return NODE_MODULES / name


@contextmanager
def open_page(width, height):
    """Gives the page, and a list that fills with the address of everything it asks for."""
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        flags = FLAGS + SOFTWARE_WEBGL + ["--no-sandbox"] * as_root
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        try:
            page, asked = browser.new_page(viewport={"width": width, "height": height}), []
            page.set_default_timeout(90_000)
            page.context.on("request", lambda request: asked.append(request.url))
            page.on("websocket", lambda socket: asked.append(socket.url))
            yield page, asked
        finally:
            browser.close()


def screenshot(page):
    return np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), dtype=int)
