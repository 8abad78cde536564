"""The formats that meshio reads for us, in a process whose time and memory are watched."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from taichi_softbody.meshes.formats._meshio_checks import checked_text
from taichi_softbody.meshes.formats._text import whole
from taichi_softbody.meshes.mesh import MAX_COUNT, CellKind, MeshError, RawMesh, checked_count

# Of the processor, so that a busy machine refuses nothing. A sound file takes under a tenth of this.
LEAST_SECONDS, SECONDS_PER_MB = 10.0, 3.0
MAX_MEMORY = 2_000_000_000
_IDLE_FACTOR = 10  # times as long by the clock, for a reader that waits and does no work
_POLL_SECONDS = 0.02
_SHAPES = {
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}


def read_with_meshio(kind: str, data: bytes, path: Path) -> RawMesh:
    """`kind` is the name of meshio's module for the format."""
    text = checked_text(kind, data, path)
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), path.absolute()
        if text is not None:
            (source := folder / "mesh").write_bytes(text)
        _run(kind, source, folder, LEAST_SECONDS + SECONDS_PER_MB * len(data) / 1e6)
        with np.load(folder / "result.npz") as saved:
            raw = _raw_mesh(dict(saved))
        with (folder / "said.txt").open(errors="replace") as file:
            said = " ".join(file.read(2000).split())[:200]
    raw._notes += [f"meshio said {said!r}"] * bool(said)
    return raw


def _run(kind: str, source: Path, folder: Path, seconds: float) -> None:
    script = Path(__file__).with_name("_meshio_process.py")
    command = [sys.executable, "-P", "-Xutf8", "-Wignore", script, kind, source, str(MAX_COUNT), folder / "result.npz"]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "NO_COLOR": "1"}
    deadline = time.monotonic() + _IDLE_FACTOR * seconds
    with (folder / "said.txt").open("wb") as said:
        process = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=said, stderr=said, env=environment)
    try:
        while process.poll() is None:
            with suppress(psutil.Error):  # it has just ended
                family = [process, *process.children()]  # on Windows, a virtual environment's Python is a launcher
                if sum(member.memory_info().rss for member in family) > MAX_MEMORY:
                    raise _failed(f"it took over {MAX_MEMORY / 1e9:g} GB of memory")
                if sum(sum(member.cpu_times()[:2]) for member in family) > seconds or time.monotonic() > deadline:
                    raise _failed(f"it had not finished after {seconds:.0f} s")
            time.sleep(_POLL_SECONDS)
    finally:
        if process.poll() is None:
            with suppress(psutil.Error):
                process.kill()
            process.wait()
    if process.returncode or not (folder / "result.npz").exists():
        raise _failed(f"it stopped with status {process.returncode}")


def _failed(reason: str) -> MeshError:
    return MeshError(f"meshio could not read it ({reason}): check that it is whole, or export it as .vtu or .msh")


def _raw_mesh(arrays: dict[str, np.ndarray]) -> RawMesh:
    if "missing" in arrays:
        name = arrays["missing"].item()
        raise MeshError(f"reading it needs {name}: {shlex.quote(sys.executable)} -m pip install {name}")
    if "error" in arrays:
        raise _failed(" ".join(arrays["error"].item().split())[:200])
    for count, items in zip(arrays["counts"], ("vertices", "elements"), strict=True):
        checked_count(count, items)
    if (points := arrays["points"]).ndim != 2 or points.shape[1] not in (2, 3):
        raise _failed("it found no points with two or three coordinates")
    raw = RawMesh(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))
    for number, name in enumerate(arrays["types"].tolist()):
        shape, cells = re.sub(r"\d+$", "", name), arrays[f"cells{number}"]
        if shape in ("vertex", "line"):
            continue
        if shape not in (*_SHAPES, "polygon"):
            raise MeshError(f"has cells of the type {name[:40]!r}, which cannot be read: convert them to tets")
        if not len(cells):
            continue
        dimension, corners = _SHAPES.get(shape, (2, 3))
        if cells.ndim != 2 or cells.shape[1] < corners:
            raise _failed(f"it found a {shape} without its corners")
        if shape == "polygon":
            raw.add_polygons(whole(cells).ravel(), np.full(len(cells), cells.shape[1]))
        else:
            raw.add(CellKind(dimension, corners, cells.shape[1]), whole(cells))
    return raw
