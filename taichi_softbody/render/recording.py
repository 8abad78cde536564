"""Saving a run as it plays.

A file appears when its `with` block ends. After Ctrl-C it has the frames so far. A failed run leaves the old one alone.
"""

import itertools
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import numpy as np

from taichi_softbody.errors import InputError
from taichi_softbody.files import DiskFull, replacing, reporting_full_disk
from taichi_softbody.render._colour_map import Colouring, round_top
from taichi_softbody.render._interrupts import patient_interrupt
from taichi_softbody.render.playback import Playback
from taichi_softbody.render.snapshot import Snapshots
from taichi_softbody.render.trajectory import moved_obstacles, series_folder, write_npz, write_pvd
from taichi_softbody.render.video import VIDEO_FORMATS

RECORD_SUFFIXES = (*VIDEO_FORMATS, ".png")
EXPORT_SUFFIXES = (".npz", ".pvd", ".glb")
STILL_SIZE = (960, 720)


def check_output(path: Path, suffixes: Collection[str]) -> None:
    """Refuse now what could not be written after the run."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: cannot write this kind of file: end its name with one of {', '.join(suffixes)}")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: the folder {path.parent} does not exist: create it first")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder: give the name of a file")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise InputError(f"{path}: the folder {path.parent.resolve()} is not writable: choose another")
    if path.suffix.lower() == ".pvd" and os.path.isfile(folder := series_folder(path)):
        raise InputError(f"{path}: its frames go in a folder {folder}, but that is a file: choose another name")


@contextmanager
def unused_name(wanted: Path) -> Iterator[Path]:
    """Claim `wanted`, or the first free name like it, as an empty file. It is removed if it stays empty."""
    for number in itertools.count(1):
        path = wanted if number == 1 else wanted.with_stem(f"{wanted.stem}-{number}")
        try:
            with reporting_full_disk(path):
                path.touch(exist_ok=False)
        except FileExistsError:
            continue
        except DiskFull:
            raise
        except OSError as error:
            raise InputError(f"cannot write {path.resolve()} ({error.strerror}): use --record FILE") from error
        break
    try:
        yield path
    finally:
        if path.exists() and not path.stat().st_size:
            path.unlink()


@contextmanager
def recording(playback: Playback, path: Path, size: tuple[int, int] | None = None) -> Iterator[None]:
    """Record a video that plays in real time, or the last frame as a PNG."""
    check_output(path, RECORD_SUFFIXES)
    with _saving(playback, path, _recorder(playback, path, size)):
        yield


@contextmanager
def exporting(playback: Playback, path: Path) -> Iterator[None]:
    """Save the state now and after every control step."""
    check_output(path, EXPORT_SUFFIXES)
    with _saving(playback, path, _exporter(playback, path)):
        yield


@contextmanager
def _saving(playback: Playback, path: Path, saver: AbstractContextManager[Callable[[], None] | None]) -> Iterator[None]:
    """`saver` gives what to call after each step, and writes `path` if it is left without an error."""
    with ExitStack() as unfinished:
        before = playback.steps
        if watch := unfinished.enter_context(saver):
            playback.watchers.append(watch)
            unfinished.callback(playback.watchers.remove, watch)

        def finish() -> None:
            with patient_interrupt(f"Finishing {path}. Press Ctrl-C again to abandon it."):
                unfinished.close()
                playback._written.append(path)

        try:
            yield
        except KeyboardInterrupt:
            if playback.steps > before:  # or there is nothing to keep
                finish()
            raise
        finish()


@contextmanager
def _recorder(playback: Playback, path: Path, size: tuple[int, int] | None) -> Iterator[Callable[[], None] | None]:
    player, video = playback.player, VIDEO_FORMATS.get(path.suffix.lower())
    width, height = size or (video.size if video else STILL_SIZE)
    snapshots = Snapshots(player.model, width=width, height=height)

    def draw(elapsed: float) -> np.ndarray:
        return snapshots.draw(**playback._shown, caption=playback.caption, elapsed=elapsed)

    if video is None:
        yield None
        from imageio.v3 import imwrite

        data = imwrite("<bytes>", draw(np.inf), plugin="pillow", extension=".png", compress_level=3)
        with replacing(path) as scratch:
            scratch.write_bytes(data)
        return

    stride = max(1, round(1 / (video.rate * player.dt)))  # control steps per frame
    with video.writer(path, (width, height), 1 / (stride * player.dt)) as add:

        def watch() -> None:
            if playback.steps % stride == 0:
                add(draw(stride * player.dt))

        add(draw(np.inf))
        yield watch


@contextmanager
def _exporter(playback: Playback, path: Path) -> Iterator[Callable[[], None]]:
    player, suffix, field = playback.player, path.suffix.lower(), playback.field
    times: list[float] = []
    positions: list[np.ndarray] = []
    activations: list[np.ndarray] = []
    prop_positions: list[np.ndarray] = []
    measured: list[dict[str, np.ndarray]] = []
    motions: list[np.ndarray | None] = []
    painted: list[np.ndarray] = []  # the values of `field`

    def watch() -> None:
        times.append(float(playback.elapsed))
        positions.append(np.array(player.positions, dtype=np.float32))
        activations.append(np.array(player.vertex_activation, dtype=np.float32))
        motions.append(None if (poses := playback.obstacles) is None else poses.copy())
        if player.model.scene.props and playback.prop_positions is not None:
            prop_positions.append(np.array(playback.prop_positions, dtype=np.float32))
        if suffix != ".glb":
            measured.append(getattr(player, "measurements", dict)())
        elif field and (measure := getattr(player, "vertex_field", None)):
            painted.append(np.nan_to_num(measure(field), posinf=0))

    watch()
    yield watch
    if suffix == ".glb":
        from taichi_softbody.render._glb_export import write_glb

        top = round_top(np.max(painted, initial=0))
        colourings = [Colouring(str(field), values, top) for values in painted]
        write_glb(path, player.model, times, positions, activations, prop_positions, motions, colourings)
        return
    series = {name: np.array([frame[name] for frame in measured]) for name in measured[0]}
    if any(motion is not None for motion in motions):
        series["obstacle_positions"] = np.array([moved_obstacles(player.model, each) for each in motions], np.float32)
    if suffix == ".npz":
        write_npz(path, player.model, times, positions, prop_positions, series)
    else:
        write_pvd(path, player.model, times, positions, activations, prop_positions, series)
