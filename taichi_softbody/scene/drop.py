"""The scene for a bare mesh: a passive body dropped on a floor, with a time step chosen to suit it."""

import logging
import math
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from taichi_softbody.errors import InputError
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.topology import tet_volumes, triangle_areas
from taichi_softbody.meshes.repair._holes import closed
from taichi_softbody.scene.schema._materials import Material
from taichi_softbody.scene.schema._mesh_files import MeshBody, MeshShelf, Up
from taichi_softbody.scene.schema._scene import Scene, Solver

GRAVITY = 9.81
FIRMNESS = 40.0  # the default modulus, over the pressure under a column of the body's length
SHELL_FIRMNESS = 400.0
THICKNESS = 0.02  # of an open surface's length
MOST_SUBSTEPS = 64
STEP_ERROR = 0.03  # the most that the time step adds to the distance fallen on landing
SLUMPED_STEP_ERROR = 0.06  # a body that collapses flutters for ever unless the step is long
DAMPING_ERROR = 0.02  # the least that the damping takes off that distance; it also makes up for the step
MOST_TRAVEL = 0.5  # body lengths in a step, on landing
# Unused, and kept for programs that import them.
ITERATIONS, EASY_REACH, MOST_REACH, NOISY_REACH = 8, 1.0, 3.0, 20.0

REST_SPEED = 0.005  # of the speed gained in falling one body length
REST_SECONDS = 0.5  # or the time of that fall, if it is longer
LONGEST_WAIT = 60  # times as long

_log = logging.getLogger(__name__)


def drop_scene(
    file: str | os.PathLike[str],
    *,
    scale: float | None = None,
    up: Up | None = None,
    rotation: tuple[float, float, float] = (0, 0, 0),
    drop: float | None = None,
    youngs_modulus: float | None = None,
    poissons_ratio: float = 0.3,
    fill_size: float | None = None,
    thickness: float | None = None,
    accuracy: Literal["fast", "high"] = "fast",
) -> Scene:
    """`drop` is the height of the lowest point, by default half the body's length. Raises InputError."""
    try:
        Material(youngs_modulus=1, poissons_ratio=poissons_ratio)  # refused before any slow filling
        keys = {"scale": scale, "up": up, "rotation": rotation, "fill_size": fill_size, "thickness": thickness}
        shape = _shape(Path(file), {key: value for key, value in keys.items() if value is not None})
        body = shape.build()
        length = float(np.ptp(shape.upright_vertices(), axis=0).max())
        pressure = Material().density * GRAVITY * length
        if youngs_modulus is None:
            youngs_modulus = (SHELL_FIRMNESS if shape.thickness else FIRMNESS) * pressure
        if slumps := 0 < youngs_modulus < pressure / 2:
            _log.warning("%s: is too soft to bear its own weight at this size, and will slump or flatten", file)
        Material(youngs_modulus=youngs_modulus, poissons_ratio=poissons_ratio)  # for its shorter message
        height = max(length / 2 if drop is None else drop, length / 100)  # clear of the contact gap
        centre, solver = _centre(body), _time_step(length, height, SLUMPED_STEP_ERROR if slumps else STEP_ERROR)
        return Scene.model_validate(
            {
                "creature": {
                    "body": shape,
                    "position": (-centre[0], height - body.vertices[:, 1].min(), -centre[2]),
                    "material": {"youngs_modulus": youngs_modulus, "poissons_ratio": poissons_ratio},
                },
                "obstacles": [{"shape": "floor", "size": 60 * length + 6 * height, "friction": 0.6}],
                "solver": solver.model_dump(exclude_unset=True) | {"accuracy": accuracy},
                "camera": {"distance": 3, "elevation": 20},
            }
        )
    except ValidationError as error:
        fault = error.errors()[0]
        place = "".join(f"{key}: " for key in fault["loc"][-1:])
        raise InputError(place + fault["msg"].removeprefix("Value error, ")) from None


class RestWatch:
    """Tells when a dropped body has stopped, or has had long enough."""

    def __init__(self, positions: np.ndarray, body_length: float) -> None:
        self._speed = REST_SPEED * math.sqrt(2 * GRAVITY * body_length)
        self._needed = max(REST_SECONDS, math.sqrt(2 * body_length / GRAVITY))
        self._fall = math.sqrt(2 * positions[:, 1].min() / GRAVITY)
        self._positions, self._time, self.last_moved = positions, 0.0, 0.0

    def see(self, positions: np.ndarray, time: float) -> None:
        moved = math.sqrt(((positions - self._positions) ** 2).sum(axis=1).mean())
        if moved > self._speed * (time - self._time):
            self.last_moved = time
        self._positions, self._time = positions, time

    @property
    def at_rest(self) -> bool:
        return self._time - self.last_moved >= self._needed

    @property
    def finished(self) -> bool:
        return self.at_rest or self._time >= self._fall + LONGEST_WAIT * self._needed

    @property
    def summary(self) -> str:
        return f"It came to rest at {self.last_moved:.1f} s." if self.at_rest else "It has not come to rest yet."


def _shape(file: Path, keys: dict[str, Any]) -> MeshBody:
    shelf = MeshShelf()
    mesh = shelf.read(file)
    if not (mesh.is_solid or keys.keys() & {"thickness", "fill_size"} or closed(mesh)):
        scale = keys.get("scale", mesh.unit or 1)
        keys = keys | {"thickness": THICKNESS * float(np.ptp(mesh.vertices, axis=0).max()) * scale}
        shelf.say(mesh, f"is open, so it is used as a shell {keys['thickness']:.2g} m thick")
    return MeshBody.model_validate({"file": file, **keys}, context=shelf)


def _centre(body: Body) -> np.ndarray:
    """Of mass."""
    if len(body.tets):
        cells, sizes = body.tets, tet_volumes(body.vertices, body.tets)
    else:
        cells, sizes = body.triangles, triangle_areas(body.vertices, body.triangles)
    return np.average(body.vertices[cells].mean(axis=1), axis=0, weights=sizes)


def _time_step(length: float, height: float, error: float) -> Solver:
    """The step is as long as it may be, because a long step damps the wobble, which nothing else does quickly."""
    rate = Solver().control_rate
    fall = math.sqrt(2 * max(height, length / 2) / GRAVITY)
    step = min(error * fall, MOST_TRAVEL * length / (GRAVITY * fall))
    substeps = math.ceil(min(1 / (rate * step), MOST_SUBSTEPS))
    step = 1 / (rate * substeps)
    return Solver(substeps=substeps, damping=math.exp(-3 * max(DAMPING_ERROR, step / fall) * step / fall))
