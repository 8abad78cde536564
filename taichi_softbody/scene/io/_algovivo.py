"""The creature files of algovivo (Junior Rojas), as scenes with that simulator's constants."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from taichi_softbody._fields import Numbers, Pairs, PlanePoints, Triangles
from taichi_softbody.errors import InputError
from taichi_softbody.scene.io._source import Keys, Place, Source
from taichi_softbody.scene.io._text_file import read_text
from taichi_softbody.scene.schema._cells import all_invertible

TIME_STEP = 0.033
VERTEX_MASS = 6.0714288
MU, LAMBDA = 500.0, 50.0  # in J: a triangle's energy is not weighted by its area
MUSCLE_STIFFNESS = 90.0  # in J
LEAST_LENGTH = 0.25  # of a muscle, over its own, unless a policy says otherwise
ITERATIONS = 24
MOST_BYTES = 200_000_000

# Where each of a scene's keys came from.
FILE_KEYS = {"vertices": "pos", "triangles": "triangles", "rest_edges": "rsi", "ends": "muscles", "lengths": "l0"}


def read_json(path: Path) -> Any:
    return _parsed(path, read_text(path, MOST_BYTES))


def _parsed(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not JSON ({error.msg}): copy or export it again") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply or has too long a number: export it again") from None


def creature_file(path: Path) -> dict[str, Any] | None:
    """The contents, if this is a JSON file with algovivo's keys. A scene may be written in JSON too."""
    if path.suffix.lower() != ".json":
        return None
    text = read_text(path, MOST_BYTES)
    try:
        data = _parsed(path, text)
    except InputError:
        if "format" in text or not any(f'"{key}"' in text for key in ("pos", "fc1", "muscles", "triangles")):
            return None  # it may be a scene in YAML
        raise
    if not isinstance(data, dict) or "creature" in data or not data.keys() & {"fc1", *FILE_KEYS.values()}:
        return None
    if "fc1" in data:
        raise InputError(f"{path}: is a policy, not a creature: name the mesh file, and give this one as --policy")
    return data


def table(path: Path, data: dict[str, Any], key: str, kind: Any, default: Any = None) -> np.ndarray:
    """One of a file's arrays, checked as `kind`. With no default, it must be there."""
    if data.get(key) is None and default is None:
        raise InputError(f"{path}: has no {key!r}: use a file as algovivo writes it")
    try:
        return TypeAdapter(kind).validate_python(default if data.get(key) is None else data[key])
    except ValidationError as error:
        raise InputError(f"{path}: {key}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


def _rest_edges(path: Path, inverses: Any, count: int) -> np.ndarray:
    if _holds_pairs(inverses, count):
        rows = [row for matrix in inverses for row in matrix]
        if all_invertible(matrices := table(path, {"rsi": rows}, "rsi", PlanePoints).reshape(-1, 2, 2)):
            return np.linalg.inv(matrices).transpose(0, 2, 1)
    raise InputError(f"{path}: rsi: should be {count} invertible 2 x 2 matrices, one per triangle: mend or remove it")


def _holds_pairs(value: Any, count: int) -> bool:
    return isinstance(value, list) and len(value) == count and all(isinstance(m, list) and len(m) == 2 for m in value)


def scene_data(path: Path, data: dict[str, Any]) -> tuple[dict[str, Any], Source]:
    """A walking scene, and where to report its faults. Keys that the simulation does not need are ignored."""
    vertices, triangles = table(path, data, "pos", PlanePoints), table(path, data, "triangles", Triangles, [])
    ends = table(path, data, "muscles", Pairs, [])
    for key, indices in ("triangles", triangles), ("muscles", ends):
        if len(beyond := np.argwhere(indices >= len(vertices))):
            row = beyond[0, 0]
            raise InputError(f"{path}: {key}[{row}]: is {indices[row].tolist()}, but pos has {len(vertices)} vertices")
    edges = vertices[triangles[:, 1:]] - vertices[triangles[:, :1]]
    if data.get("rsi") is not None:
        edges = _rest_edges(path, data["rsi"], len(triangles))
    areas = np.abs(np.linalg.det(edges)) / 2
    muscles = {
        "ends": ends,
        "lengths": None if data.get("l0") is None else table(path, data, "l0", Numbers),
        "actuators": np.arange(len(ends)),
        "law": "strain",
        "stiffness": MUSCLE_STIFFNESS,
        "contracted": LEAST_LENGTH,
    }
    body = {"vertices": vertices, "triangles": triangles, "rest_edges": edges.reshape(-1, 4)}
    scene = {
        "description": "A creature from algovivo",
        "creature": {
            "body": {"shape": "planar", "thickness": 1 / np.where(areas > 0, areas, 1), **body},
            "material": {"stiffness": 2 * MU, "volume_stiffness": 3 * LAMBDA},
            "vertex_masses": np.full(len(vertices), VERTEX_MASS),
            "springs": [muscles] * (len(ends) > 0),
        },
        "medium": {"gravity": (0, -9.8, 0)},
        "ground": {"law": "penalty"},
        "solver": {"control_rate": 1 / TIME_STEP, "substeps": 1, "iterations": ITERATIONS, "damping": 1},
        "camera": {"azimuth": 0, "elevation": 4},
    }
    walking = {"nerves": {"model": "incremental"}, "task": {"kind": "walk", "seconds": 300 * TIME_STEP, "scatter": 0}}
    return scene | (walking if len(ends) else {}), _CreatureSource(path, Place(1, {}))


class _CreatureSource(Source):
    def error(self, keys: Keys, message: str) -> InputError:
        own = [FILE_KEYS[key] for key in keys if isinstance(key, str) and key in FILE_KEYS]
        place = own[-1] if own else "muscles and l0" if "springs" in keys else "pos"
        return InputError(f"{self.path}: {place}: {message}")
