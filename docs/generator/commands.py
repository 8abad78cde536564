"""Each command's own help."""

import contextlib
import importlib
import io
import os
from unittest import mock

from generator import joined

COMMANDS = "view", "train", "evaluate", "design"
INTRODUCTION = """# Commands

A command exits with status 0 on success, 2 on bad input, 1 on a failed run and 130 on Ctrl-C."""


def help_text(command: str) -> str:
    main, printed = importlib.import_module(f"taichi_softbody.{command}").main, io.StringIO()
    plain = mock.patch.dict(os.environ, COLUMNS="100")
    with plain, contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main(["--help"])
    return printed.getvalue()


def page() -> str:
    return joined(INTRODUCTION, *(f"## `{name}`\n\n```text\n{help_text(name)}```" for name in COMMANDS))
