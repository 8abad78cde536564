"""Saving a run as it plays. A file appears when its `with` block finishes; a failed run leaves the old one alone."""

import itertools
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

from taichi_softbody.errors import InputError
from taichi_softbody.files import DiskFull, replacing, reporting_full_disk
from taichi_softbody.render.playback import Playback
from taichi_softbody.render.snapshot import Snapshots
from taichi_softbody.render.trajectory import moved_obstacles, series_folder, write_npz, write_pvd
from taichi_softbody.render.video import VIDEO_FORMATS

RECORD_SUFFIXES = (*VIDEO_FORMATS, ".png")
EXPORT_SUFFIXES = (".npz", ".pvd")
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
    player, video = playback.player, VIDEO_FORMATS.get(path.suffix.lower())
    width, height = size or (video.size if video else STILL_SIZE)
    snapshots = Snapshots(player.model, width=width, height=height)

    def draw(elapsed: float) -> np.ndarray:
        return snapshots.draw(
            player.positions,
            player.vertex_activation,
            arrows=playback.arrows,
            caption=playback.caption,
            elapsed=elapsed,
            prop_positions=playback.prop_positions,
            markers=playback.markers,
            obstacles=playback.obstacles,
            colouring=playback.colouring,
        )

    if video is None:
        yield
        with replacing(path) as scratch:
            Image.fromarray(draw(np.inf)).save(scratch, format="png")
        return

    stride = max(1, round(1 / (video.rate * player.dt)))  # control steps per frame
    with video.writer(path, (width, height), 1 / (stride * player.dt)) as add:

        def watch() -> None:
            if playback.steps % stride == 0:
                add(draw(stride * player.dt))

        add(draw(np.inf))
        playback.watchers.append(watch)
        yield


@contextmanager
def exporting(playback: Playback, path: Path) -> Iterator[None]:
    """Save the state now and after every control step."""
    check_output(path, EXPORT_SUFFIXES)
    player = playback.player
    times: list[float] = []
    positions: list[np.ndarray] = []
    activations: list[np.ndarray] = []
    prop_positions: list[np.ndarray] = []
    measured: list[dict[str, np.ndarray]] = []
    motions: list[np.ndarray | None] = []

    def watch() -> None:
        times.append(float(playback.elapsed))
        positions.append(np.array(player.positions, dtype=np.float32))
        activations.append(np.array(player.vertex_activation, dtype=np.float32))
        measured.append(getattr(player, "measurements", dict)())
        motions.append(playback.obstacles)
        if player.model.scene.props and playback.prop_positions is not None:
            prop_positions.append(np.array(playback.prop_positions, dtype=np.float32))

    watch()
    playback.watchers.append(watch)
    yield
    series = {name: np.array([frame[name] for frame in measured]) for name in measured[0]}
    if any(motion is not None for motion in motions):
        series["obstacle_positions"] = np.array([moved_obstacles(player.model, each) for each in motions], np.float32)
    if path.suffix.lower() == ".npz":
        write_npz(path, player.model, times, positions, prop_positions, series)
    else:
        write_pvd(path, player.model, times, positions, activations, prop_positions, series)
