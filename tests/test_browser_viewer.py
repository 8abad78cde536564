"""`view --web` in a real Chromium, with real key and mouse events, and a notebook's video there."""

import os
import re
import socket
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from browsers import open_page, screenshot
from drifting_player import TASK_TARGET, DriftingPlayer, cube_model

from taichi_softbody import backend
from taichi_softbody.render import _browser
from taichi_softbody.render.playback import Playback
from taichi_softbody.view import Clip, main

MARKUP = "<b id=injected>bold</b>"
WIDTH, HEIGHT = 900, 360  # the panel of buttons is clear of the middle


@contextmanager
def serving(player, capsys):
    """The viewer runs in a thread. Gives its address."""
    backend.start()
    playback, printed = Playback(player), []
    thread = threading.Thread(target=_browser.play_in_browser, args=(playback, MARKUP, None, None, 0), daemon=True)
    thread.start()
    try:
        until(lambda: printed.append(capsys.readouterr().out) or "browser" in "".join(printed))
        yield re.search(r"http://\S+", "".join(printed))[0], thread
    finally:
        playback._seconds = 0
        thread.join()


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, "the viewer did not respond"
        time.sleep(0.02)


def red_width(page):
    row = screenshot(page)[HEIGHT // 2, :590]
    return int((row[:, 0] > row[:, 2] + 60).sum())


@pytest.mark.slow
def test_a_browser_orbits_pauses_and_steers_and_reaches_only_the_viewer(capsys):
    player = DriftingPlayer(cube_model())
    player.status = MARKUP
    with serving(player, capsys) as (address, thread), open_page(WIDTH, HEIGHT) as (page, asked):
        port = int(address.rpartition(":")[2])
        listening = [each.laddr for each in psutil.Process().net_connections() if each.status == "LISTEN"]
        assert [host for host, own in listening if own == port] == ["127.0.0.1"]
        assert player.time == 0  # it waits to be watched

        page.goto(address)
        face = HEIGHT / 2 * 0.2 / 0.7 / np.tan(np.radians(20))  # 0.2 wide, at a depth of 0.7
        until(lambda: red_width(page) == pytest.approx(face, abs=3))
        assert page.get_by_text(MARKUP).count() == 2 and not page.locator("#injected").count()

        page.keyboard.press("Space")
        page.get_by_text("(paused)").wait_for()
        paused = player.time
        page.get_by_role("button", name="Step").click()
        until(lambda: player.time > paused)
        assert paused > 0 and player.time == pytest.approx(paused + player.dt)

        page.keyboard.press("Space")  # which must not also press the button that has the focus
        until(lambda: player.time > paused + 5 * player.dt)

        page.keyboard.down("ArrowRight")
        until(lambda: player.target == pytest.approx([0.07, 0, 0]))
        assert [red_width(page) for _ in range(2)] == pytest.approx([face] * 2, abs=3)  # the key turned no camera
        page.keyboard.up("ArrowRight")
        page.keyboard.press("t")
        until(lambda: player.target == pytest.approx(TASK_TARGET))

        page.mouse.click(WIDTH / 2 + 60, HEIGHT / 2 - 60)
        until(lambda: player.pokes)
        assert player.positions[player.pokes[0][0]] == pytest.approx([0.1, 0.1, 0.1])

        page.mouse.move(200, 300)
        page.mouse.down()
        page.mouse.move(200 + HEIGHT / 8, 300, steps=3)  # by 45 degrees, to show two faces
        page.mouse.up()
        until(lambda: red_width(page) > 1.2 * face)
        page.mouse.wheel(0, 1000)
        until(lambda: 0 < red_width(page) < face)

        page.keyboard.press("q")
        until(lambda: not thread.is_alive())
    own = tuple(f"{scheme}://127.0.0.1:{port}" for scheme in ("http", "ws", "blob:http"))
    assert asked and [url for url in asked if not url.startswith((*own, "data:"))] == []


@pytest.mark.slow
def test_a_browser_plays_a_notebooks_clip():
    frames = [np.full((48, 64, 3), (200, 0, 8 * frame), np.uint8) for frame in range(30)]
    with open_page(100, 100) as (page, asked):
        page.set_content(Clip.from_frames(frames, 15)._repr_html_())
        page.wait_for_function("document.querySelector('video').currentTime > 0")
        assert page.locator("video").evaluate("video => [video.videoWidth, video.duration]") == [64, 2]
        page.locator("video").evaluate("video => { video.controls = false }")  # which shade so small a picture
        until(lambda: screenshot(page)[30, 40, :2] == pytest.approx([200, 0], abs=30))
    assert all(url.startswith("data:") for url in asked)


def test_a_port_that_is_taken_is_refused_before_the_run(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["octopus_swim", "--web", "--port", str(port)]) == 2
    assert f"cannot listen on 127.0.0.1, port {port}" in capsys.readouterr().err


def test_an_empty_host_does_not_mean_every_address(capsys):
    assert main(["octopus_swim", "--web", "--host", ""]) == 2
    assert "--host is empty" in capsys.readouterr().err


def test_without_viser_it_says_how_to_get_it(capsys, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "viser", None)
    assert main(["octopus_swim", "--web", "--record", str(tmp_path / "run.gif")]) == 2
    assert '[web]"' in capsys.readouterr().err and not os.listdir(tmp_path)
