"""What a new creature starts with. Values follow its length, so that it swims alike at any size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.outline import whole_outline
from taichi_softbody.scene.schema._scene import FORMAT

Data = dict[str, Any]  # a scene, or a part of one, as its file has it

USUAL_LENGTH = 0.8  # m
STIFFNESS = 1.5e5  # Pa, of a body 1 m long

# In body lengths.
THICKNESS = 0.02
RISE = 0.08
NEARBY = 0.05


@dataclass(frozen=True)
class Build:
    """What the defaults need to know of a body."""

    length: float
    solid: bool
    axis: float = 0.0  # the z of the plane in which muscles are mirrored
    depth: float = 0.0  # along y
    middle: Callable[[np.ndarray], np.ndarray] = lambda places: np.zeros(len(places))  # y, at each [x, z]

    @classmethod
    def of_outline(cls, points: np.ndarray, mirror: bool, solid: bool) -> "Build":
        """The outline may be unfinished."""
        length = np.ptp(whole_outline(points, mirror), axis=0).max() if len(points) else 0
        return cls(float(length) or USUAL_LENGTH, solid)

    @classmethod
    def of_body(cls, body: Body) -> "Build":
        plan, heights, sides = body.vertices[:, ::2], body.vertices[:, 1], np.ptp(body.vertices, axis=0)

        def middle(places: np.ndarray) -> np.ndarray:
            gaps = np.linalg.norm(places[:, None] - plan, axis=-1)
            near = gaps <= gaps.min(axis=1, keepdims=True) + NEARBY * sides.max()
            return np.array([(heights[row].min() + heights[row].max()) / 2 for row in near])

        axis = plan[:, 1].min() + sides[2] / 2
        return cls(float(sides.max()), len(body.tets) > 0, float(axis), float(sides[1]), middle)

    def rounded(self, metres: Any) -> Any:
        """As plain numbers, to a thousandth of the body's length or better."""
        return (np.round(metres, 3 - math.floor(math.log10(self.length))) + 0).tolist()


def brief(value: float) -> float:
    return float(f"{value:.3g}")


def outline_keys(build: Build) -> Data:
    return {"thickness": brief(THICKNESS * build.length), "inflate": brief(RISE * build.length * build.solid)}


def task_keys(build: Build) -> Data:
    """Speeds near those that the central pattern gives alone, so that the learner has mainly to steer."""
    return {"speed": [0.5, 0.7] if build.solid else [0.7, 1.0]}


def tissue_keys(build: Build) -> Data:
    stiffness = STIFFNESS * build.length**2
    return {
        "material": {"stiffness": brief(stiffness), "volume_stiffness": brief(0.4 * stiffness)},
        "muscles": {"stiffness": brief(1.5 * stiffness), "falloff": 0},
    }


def blank_outline() -> Data:
    sizes = outline_keys(Build(USUAL_LENGTH, solid=False))
    return {"shape": "outline", "mirror": True, "cells": 14, **sizes, "bending_factor": 10, "points": []}


def new_scene(body: Data, build: Build) -> Data:
    return {
        "format": FORMAT,
        "creature": {"body": body, **tissue_keys(build)},
        "nerves": {"modulation": {"mu": 0.5, "kappa": 0.5}, "smoothing": 0.2},
        # A flat plate: skin friction along it, and pressure on the side that meets the flow.
        "medium": {"water": {"law": "thrust", "drag": [[0, 0.005]], "thrust": [[0, 0], [30, 1], [90, 1.2]]}},
        "task": {"kind": "swim", **task_keys(build), "turn": [0, 60], "reward": {"heading": 1.0}},
        "camera": {"distance": 1.8, "elevation": 25},
    }


def follow(values: Data, old: Data, new: Data, tolerance: float = 0.0) -> None:
    """Move each value that is still at its `old` default to the `new` one. Those that were set by hand stay."""
    for key in old.keys() & new.keys() & values.keys():
        if isinstance(old[key], dict):
            follow(values[key], old[key], new[key], tolerance)
        elif np.shape(values[key]) == np.shape(old[key]) and np.allclose(values[key], old[key], 0, tolerance):
            values[key] = new[key]
