"""Draw a creature and its muscles with the mouse, or add muscles to a mesh, and save a scene that can be trained."""

import argparse
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from taichi_softbody.command import (
    add_mesh_options,
    exit_status,
    flag,
    given,
)
from taichi_softbody.errors import InputError, RunError

if TYPE_CHECKING:
    import tkinter

    from taichi_softbody.designer.design import Design

MESH_OPTIONS = ("scale", "up", "rotation", "fill_size", "thickness")
SIGNAL_CHECK = 200  # ms; Python sees a signal only when Tk calls it


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m taichi_softbody.design", description=__doc__, epilog="docs/own_creature.md is the tutorial."
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a scene to reopen, the name for a new one, or a mesh file")
    add_mesh_options(parser)
    return parser.parse_args(argv)


def open_design(arguments: argparse.Namespace) -> tuple["Design", Path | None]:
    """The design, and where to save it if it has no file yet."""
    from taichi_softbody.designer.design import Design
    from taichi_softbody.scene.io._paths import is_mesh_file

    options = given(arguments, MESH_OPTIONS)
    path = Path(os.path.expanduser(arguments.file)) if arguments.file else None
    if path and is_mesh_file(path):
        return Design.from_mesh(path, **options), Path(f"{path.stem}.yaml").absolute()
    if options:
        raise InputError(f"{flag(next(iter(options)))} is for a mesh file: name one, or drop it")
    if path is None:
        return Design(), None
    if path.exists():
        return Design.open(path), None
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: no such file: to start a new scene, end its name with .yaml")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}: make it first")
    return Design(), path.absolute()


def open_root() -> "tkinter.Tk":
    try:
        import tkinter
    except ImportError:
        raise RunError("the designer needs Tk, which this Python lacks: on Debian, install python3-tk") from None
    try:
        return tkinter.Tk(className="taichi_softbody")
    except tkinter.TclError as error:
        fix = "run it on a desktop, or use taichi_softbody.designer from Python, as docs/own_creature.md shows"
        raise InputError(f"the designer cannot open a window ({error}): {fix}") from None


def design(arguments: argparse.Namespace) -> None:
    root = open_root()
    opened = open_design(arguments)

    from taichi_softbody.designer.window import Window

    window = Window(root, *opened)
    interrupts: list[int] = []

    def watch() -> None:
        """Ctrl-C closes the window as its button does, asking about unsaved changes."""
        root.after(SIGNAL_CHECK, watch)
        if interrupts and not root.tk.call("grab", "current"):  # or a dialog is open
            interrupts.clear()
            window.close()

    signal.signal(signal.SIGINT, lambda number, frame: interrupts.append(number))
    watch()
    root.mainloop()


def main(argv: list[str] | None = None) -> int:
    arguments = parse(argv)
    return exit_status(lambda: design(arguments))


if __name__ == "__main__":
    sys.exit(main())
