"""Play a scene with its controller, or drop a mesh on the floor. Watch it, record it or export it."""

import argparse
import gc
import sys
import tempfile
from contextlib import ExitStack
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from taichi_softbody.command import (
    _add_task_option,
    _number_type,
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
from taichi_softbody.render._clip import Clip
from taichi_softbody.render._colour_map import FIELDS

if TYPE_CHECKING:
    from taichi_softbody.agents.player import Player
    from taichi_softbody.envs._task_loading import TaskLike
    from taichi_softbody.render.playback import Playback
    from taichi_softbody.scene import Scene

__all__ = ["Clip", "record"]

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
_port = _number_type(int, "a port from 0 to 65535", lambda value: 0 <= value < 2**16)


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m taichi_softbody.view", description=__doc__)
    add = parser.add_argument
    add("scene", nargs="?", metavar="SCENE", help="a scene file, the name of a shipped scene, or a mesh file")
    add("--list", action="store_true", help="list the shipped scenes")
    add("--headless", action="store_true", help="open no window, and run as fast as possible")
    add("--web", action="store_true", help="play in a browser, in place of a window (needs the extra `web`)")
    add("--host", metavar="ADDRESS", help="for --web to listen on (default: 127.0.0.1, so only this machine)")
    add("--port", type=_port, metavar="N", help="for --web; 0 takes any (default: the first free one from 8080)")
    add("--seconds", type=positive_float, metavar="S", help="simulate this long (headless default: until it ends)")
    add("--record", type=Path, metavar="FILE", help="write a .gif, an .mp4, or the last frame as a .png")
    add("--export", type=Path, metavar="FILE", help="write every step: .glb for Blender, .pvd for ParaView, or .npz")
    add("--size", type=positive_int, nargs=2, metavar=("W", "H"), help="of the window and the recording, in pixels")
    add(
        "--colour",
        choices=tuple(FIELDS),
        help="colour the body by von Mises stress, elastic energy density, contact force or the reactions at its pins",
    )
    _add_task_option(parser)
    add_controller_options(parser)
    add("--target", type=finite_float, nargs=3, metavar=("VX", "VY", "VZ"), help="target velocity, in m/s")
    # Short for --target, which --task would make ambiguous.
    add("--ta", dest="target", type=finite_float, nargs=3, default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    add("--seed", type=seed_int, default=0, metavar="N", help="for the start and the task's targets (default: 0)")
    add("--threads", type=positive_int, metavar="N", help="the most for drawing and encoding (default: every core)")
    # Short for --thickness, which --threads would make ambiguous.
    add("--th", dest="thickness", type=positive_float, default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    add_simulator_options(parser)
    more = add_mesh_options(parser)
    more("--drop", type=non_negative_float, metavar="H", help="from this height, in m (default: half its length)")
    more(
        "--youngs-modulus",
        type=positive_float,
        metavar="E",
        help="in Pa (default: 3.9e5 for each metre of its length, and ten times that for a shell)",
    )
    more("--poissons-ratio", type=finite_float, metavar="NU", help="from 0 to below 0.5 (default: 0.3)")
    more("--accuracy", choices=("fast", "high"), help="high has quadratic tets, which do not lock (default: fast)")
    arguments = parser.parse_args(argv)
    if arguments.scene is None and not arguments.list:
        parser.error("name a scene; --list shows the shipped ones")
    if not arguments.web and (stray := given(arguments, ("host", "port"))):
        parser.error(f"{flag(next(iter(stray)))} is for the browser viewer: add --web")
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
    from taichi_softbody.render._threads import limited
    from taichi_softbody.render.playback import Playback

    _check_outputs(arguments)
    with limited(getattr(arguments, "threads", None)):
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
        playback = Playback(player, arguments.seconds)
        playback.field = getattr(arguments, "colour", None)
        try:
            _play(arguments, playback, player, is_mesh)
            print(playback.summary)
        except KeyboardInterrupt:
            print(playback.summary)
            raise
        finally:
            for path in reversed(playback._written):
                print(f"Wrote {path.resolve()}")


def _check_outputs(arguments: argparse.Namespace) -> None:
    from taichi_softbody.render import recording
    from taichi_softbody.render.raster import check_size

    if arguments.record:
        recording.check_output(arguments.record, recording.RECORD_SUFFIXES)
    if arguments.export:
        recording.check_output(arguments.export, recording.EXPORT_SUFFIXES)
    if arguments.size:
        check_size(*arguments.size)
    if getattr(arguments, "web", False):
        if arguments.headless:
            print("warning: --headless opens no viewer, so --web is not used", file=sys.stderr)
        else:
            from taichi_softbody.render._browser import check_serving

            check_serving(arguments.host, arguments.port)


def _play(arguments: argparse.Namespace, playback: "Playback", player: "Player", is_mesh: bool) -> None:
    from taichi_softbody.render import recording
    from taichi_softbody.render.screens import has_display
    from taichi_softbody.render.window import play_in_window

    video, export, name = arguments.record, arguments.export, Path(arguments.scene).stem
    size = tuple(arguments.size) if arguments.size else None
    in_browser = not arguments.headless and getattr(arguments, "web", False)
    in_window = not (arguments.headless or in_browser) and has_display()
    with ExitStack() as outputs:
        if not (in_window or in_browser or arguments.headless or video or export):
            video = outputs.enter_context(recording.unused_name(Path(f"{name}.mp4")))
            playback._seconds = arguments.seconds or SHORT_VIDEO
            print(f"There is no display, so recording {video} instead. To watch it live, add --web.", flush=True)
        if video:
            outputs.enter_context(recording.recording(playback, video, size))
        if export:
            outputs.enter_context(recording.exporting(playback, export))
        if in_browser:
            from taichi_softbody.render._browser import play_in_browser

            play_in_browser(playback, name, size, arguments.host, arguments.port)
        elif in_window:
            play_in_window(playback, name, size)
        else:
            label = "Recording" if video else "Exporting" if export else "Playing"
            _play_unseen(playback, player, label, is_mesh=is_mesh, to_the_end=arguments.seconds is None)


def _play_unseen(playback: "Playback", player: "Player", label: str, *, is_mesh: bool, to_the_end: bool) -> None:
    from taichi_softbody.render._progress import showing_progress

    with showing_progress(label) as report:

        def watch() -> None:
            total = None if to_the_end else playback._seconds
            if not playback.out_of_time:
                done = f"{playback.elapsed:.1f}" + (f" of {total:g}" if total else "")
                report(f"{done} s simulated", playback.elapsed / total if total else None)

        playback.watchers.append(watch)
        if is_mesh:
            play_drop(playback, player, until_rest=to_the_end)
        else:
            while not (playback.out_of_time or (to_the_end and player.finished)):
                playback.step()


def record(
    scene: "Scene | str | Path",
    *,
    seconds: float | None = None,
    size: tuple[int, int] = (640, 480),
    policy: str | Path | None = None,
    task: "TaskLike | None" = None,
    target: tuple[float, float, float] | None = None,
    colour: str | None = None,
    seed: int = 0,
) -> Clip:
    """Play a scene with its controller, and make a video that a notebook shows inline. It needs no display.

    If it is interrupted, it returns the frames so far.

    Args:
        scene: A `Scene`, a scene file or the name of a shipped scene.
        seconds: How long to simulate. By default, until the task ends.
        size: The width and height, in pixels.
        policy: A controller's file, to play in place of the scene's.
        task: A `Task`, its class, or `"file.py:Class"`. By default, the scene's.
        target: The target velocity to hold, in m/s.
        colour: What to colour the body by: `"stress"`, `"energy"`, `"contact"` or `"pins"`.
        seed: For the start and the task's targets.

    Returns:
        The video.

    Raises:
        InputError: The scene or an argument is wrong.
        RunError: The body went non-finite, or the video could not be encoded.
    """
    from taichi_softbody.agents.player import Player
    from taichi_softbody.render.playback import Playback
    from taichi_softbody.render.recording import recording
    from taichi_softbody.scene import Scene, load_scene

    _check_recording(seconds, size, target, colour, seed)
    scene = scene if isinstance(scene, Scene) else load_scene(scene)
    player = Player(scene, policy=None if policy is None else Path(policy), target=target, seed=seed, task=task)
    playback = Playback(player, seconds)
    playback.field = colour
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.mp4")
        try:
            with recording(playback, path, size):
                _play_unseen(playback, player, "Recording", is_mesh=False, to_the_end=seconds is None)
        except KeyboardInterrupt:
            if not path.exists():
                raise
            print(f"Interrupted after {playback.elapsed:.2f} s simulated.", file=sys.stderr)
        return Clip(path.read_bytes())


def _check_recording(seconds: Any, size: Any, target: Any, colour: Any, seed: Any) -> None:
    def numbers(values: Any, count: int, kind: Any = Real) -> bool:
        return np.shape(values) == (count,) and all(isinstance(each, kind) and np.isfinite(each) for each in values)

    for name, value, fits, wanted in (
        ("seconds", seconds, seconds is None or (numbers([seconds], 1) and seconds > 0), "a number above 0"),
        ("size", size, numbers(size, 2, Integral), "a width and a height in whole pixels"),
        ("target", target, target is None or numbers(target, 3), "three finite numbers"),
        ("colour", colour, colour in (None, *FIELDS), f"one of {', '.join(FIELDS)}"),
        ("seed", seed, numbers([seed], 1, Integral) and seed >= 0, "a whole number of 0 or more"),
    ):
        if not fits:
            raise InputError(f"{name} should be {wanted}, not {value!r}")


def main(argv: list[str] | None = None) -> int:
    arguments = parse(argv)
    return exit_status(list_scenes if arguments.list else lambda: view(arguments))


if __name__ == "__main__":
    gc.set_threshold(50_000)  # imports make many objects, and almost no garbage
    sys.exit(main())
