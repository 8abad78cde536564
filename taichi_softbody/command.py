"""What the commands share: exit statuses, checked argument types and common options."""

import argparse
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from taichi_softbody.errors import _ADVICE, InputError, RunError


@contextmanager
def _plain_advice() -> Iterator[None]:
    """Show each of the simulator's warnings as one line, once, however many simulations a command makes."""
    shown, show_other = set(), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category not in _ADVICE:
            show_other(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = show_other


def exit_status(job: Callable[[], None]) -> int:
    """Run a command's job and give its exit status, printing one line in place of an expected traceback."""
    try:
        with _plain_advice():
            job()
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 0


def _number_type(kind: type, wanted: str, accepts: Callable[[float], bool]) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and accepts(value)):
            raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")
        return value

    return parse


finite_float = _number_type(float, "a finite number", lambda value: True)
non_negative_float = _number_type(float, "a number of 0 or more", lambda value: value >= 0)
positive_float = _number_type(float, "a number above 0", lambda value: value > 0)
positive_int = _number_type(int, "a whole number above 0", lambda value: value > 0)
seed_int = _number_type(int, "a whole number from 0 to 2^32 - 1", lambda value: 0 <= value < 2**32)


def add_simulator_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--arch", default="cpu", help="where to simulate: cpu (the default), gpu, cuda, vulkan or metal"
    )
    parser.add_argument(
        "--solver", choices=("cholesky", "cg", "jacobi"), help="the global solve (default: the scene's)"
    )


def _add_task_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--task", metavar="FILE:CLASS", help="run this Python file, and use its task: reach.py:Reach")


def add_controller_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--policy", metavar="FILE", type=Path, help="play this in place of the scene's controller")
    add("--no-policy", action="store_true", help="zero actions: the central pattern alone")


def add_mesh_options(parser: argparse.ArgumentParser) -> Callable[..., argparse.Action]:
    """Gives the function that adds more to their group."""
    add = parser.add_argument_group("for a mesh file").add_argument
    add("--scale", type=positive_float, metavar="K", help="metres per unit of the file: 0.001 for millimetres")
    add("--up", choices=("x", "y", "z"), help="the file's axis that points up (default: y, or z for 3MF)")
    add("--rotation", type=finite_float, nargs=3, metavar=("X", "Y", "Z"), help="degrees about each axis, in turn")
    add("--fill-size", type=positive_float, metavar="M", help="fill it with tets whose edges are this long, in m")
    add("--thickness", type=positive_float, metavar="M", help="use its surface as a shell this thick, in m")
    return add


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of these options that were given."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
