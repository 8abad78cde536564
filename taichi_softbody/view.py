"""Play a scene with its controller, or drop a mesh on the floor: in a window or headless, recorded or exported."""

import argparse
import gc
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from taichi_softbody.command import (
    _add_task_option,
    add_controller_options,
    add_mesh_options,
    add_simulator_options,
    exit_status,
    finite_float,
    flag,
    given,
    non_negative_float,
    positive_float,
    positive_int,
    seed_int,
)
from taichi_softbody.errors import InputError

if TYPE_CHECKING:
    from taichi_softbody.agents.player import Player
    from taichi_softbody.render.playback import Playback
    from taichi_softbody.scene import Scene

SHORT_VIDEO = 20.0  # the most seconds recorded unasked
MESH_OPTIONS = (
    "scale",
    "up",
    "rotation",
    "drop",
    "youngs_modulus",
    "poissons_ratio",
    "fill_size",
    "thickness",
    "accuracy",
)


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m taichi_softbody.view", description=__doc__)
    add = parser.add_argument
    add("scene", nargs="?", metavar="SCENE", help="a scene file, the name of a shipped scene, or a mesh file")
    add("--list", action="store_true", help="list the shipped scenes")
    add("--headless", action="store_true", help="open no window, and run as fast as possible")
    add("--seconds", type=positive_float, metavar="S", help="simulate this long (headless default: until it ends)")
    add("--record", type=Path, metavar="FILE", help="write a .gif, an .mp4, or the last frame as a .png")
    add("--export", type=Path, metavar="FILE", help="write every control step as .npz, or as .pvd for ParaView")
    add("--size", type=positive_int, nargs=2, metavar=("W", "H"), help="of the window and the recording, in pixels")
    add("--colour", choices=("stress", "energy", "contact", "pins"), help="colour the body by this, with a legend")
    _add_task_option(parser)
    add_controller_options(parser)
    add("--target", type=finite_float, nargs=3, metavar=("VX", "VY", "VZ"), help="target velocity, in m/s")
    # Short for --target, which --task would make ambiguous.
    add("--ta", dest="target", type=finite_float, nargs=3, default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    add("--seed", type=seed_int, default=0, metavar="N", help="for the start and the task's targets (default: 0)")
    add_simulator_options(parser)
    more = add_mesh_options(parser)
    more("--drop", type=non_negative_float, metavar="H", help="from this height, in m (default: half its length)")
    more("--youngs-modulus", type=positive_float, metavar="E", help="in Pa (default: a firm jelly for its size)")
    more("--poissons-ratio", type=finite_float, metavar="NU", help="from 0 to below 0.5 (default: 0.3)")
    more("--accuracy", choices=("fast", "high"), help="high has quadratic tets, which do not lock (default: fast)")
    arguments = parser.parse_args(argv)
    if arguments.scene is None and not arguments.list:
        parser.error("name a scene; --list shows the shipped ones")
    return arguments


def list_scenes() -> None:
    from taichi_softbody.scene import load_scene, shipped_scenes

    names = shipped_scenes()
    for name in names:
        print(f"{name:{max(map(len, names))}}  {load_scene(name).description}".rstrip())


def open_scene(arguments: argparse.Namespace) -> tuple["Scene", bool]:
    """The scene, and whether it is that of a bare mesh."""
    from taichi_softbody.scene import load_scene
    from taichi_softbody.scene.io._paths import is_mesh_file

    options = given(arguments, MESH_OPTIONS)
    if is_mesh_file(Path(arguments.scene)):
        from taichi_softbody.scene.drop import drop_scene

        return drop_scene(arguments.scene, **options), True
    if options:
        first = flag(next(iter(options)))
        raise InputError(f"{first} is for a mesh file, and {arguments.scene} is a scene: set it in the scene")
    return load_scene(arguments.scene), False


def play_drop(playback: "Playback", player: "Player", *, until_rest: bool) -> None:
    from taichi_softbody.scene.drop import RestWatch

    watch = RestWatch(player.positions, player.model.body_length)
    while not (playback.out_of_time or (until_rest and watch.finished)):
        playback.step()
        watch.see(player.positions, player.time)
    print(watch.summary)


def view(arguments: argparse.Namespace) -> None:
    from taichi_softbody.agents.player import Player
    from taichi_softbody.render import recording
    from taichi_softbody.render.playback import Playback
    from taichi_softbody.render.raster import check_size
    from taichi_softbody.render.screens import has_display
    from taichi_softbody.render.window import play_in_window

    record, export, seconds = arguments.record, arguments.export, arguments.seconds
    size = tuple(arguments.size) if arguments.size else None
    if record:
        recording.check_output(record, recording.RECORD_SUFFIXES)
    if export:
        recording.check_output(export, recording.EXPORT_SUFFIXES)
    if size:
        check_size(*size)
    scene, is_mesh = open_scene(arguments)
    player = Player(
        scene,
        policy=arguments.policy,
        use_policy=not arguments.no_policy,
        target=tuple(arguments.target) if arguments.target else None,
        seed=arguments.seed,
        arch=arguments.arch,
        solver=arguments.solver,
        **given(arguments, ("task",)),
    )

    name = Path(arguments.scene).stem
    windowed = not arguments.headless and has_display()
    with ExitStack() as outputs:
        if not (windowed or arguments.headless or record or export):
            record = outputs.enter_context(recording.unused_name(Path(f"{name}.mp4")))
            seconds = seconds or SHORT_VIDEO
            print(f"There is no display, so recording {record} instead.", flush=True)
        playback = Playback(player, seconds)
        playback.field = getattr(arguments, "colour", None)
        if record:
            outputs.enter_context(recording.recording(playback, record, size))
        if export:
            outputs.enter_context(recording.exporting(playback, export))
        if windowed:
            play_in_window(playback, name, size)
        elif is_mesh:
            play_drop(playback, player, until_rest=arguments.seconds is None)
        else:
            while not (playback.out_of_time or (arguments.seconds is None and player.finished)):
                playback.step()

    print(playback.summary)
    for path in filter(None, (record, export)):
        print(f"Wrote {path.resolve()}")


def main(argv: list[str] | None = None) -> int:
    arguments = parse(argv)
    return exit_status(list_scenes if arguments.list else lambda: view(arguments))


if __name__ == "__main__":
    gc.set_threshold(50_000)  # imports make many objects, and almost no garbage
    sys.exit(main())
