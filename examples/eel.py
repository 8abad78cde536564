"""The body that codesign.py designs: a bar of jelly in slices, each with a muscle on either flank."""

import numpy as np

import taichi_softbody as tsb
from taichi_softbody.model import build_model

SLICES = 10
# So few tets are too stiff, and it warns of that. For a real material's answer, add `solver: {accuracy: high}`.
BODY = {"shape": "box", "size": [0.5, 0.08, 0.04], "cells": [2 * SLICES, 1, 4]}
FLAT_PLATE = {"law": "thrust", "drag": [[0, 0.01]], "thrust": [[0, 0], [30, 1], [90, 1.2]]}
EDGES = np.linspace(-0.25, 0.25, SLICES + 1).tolist()

bare = build_model(tsb.Scene(creature={"body": BODY}))
x, _, z = bare.vertices[bare.tets].mean(axis=1).T
SLICE, IN_SKIN = np.searchsorted(EDGES, x) - 1, 1 * (abs(z) > 0.01)  # of each tet


def scene(stiffness, muscle):
    """The keys of a scene, from a factor on each slice's stiffness, and two on its muscle: in its core and its skin."""
    fibres = {
        "tet": list(range(len(x))),
        "actuator": (2 * SLICE + (z > 0)).tolist(),
        "num_actuators": 2 * SLICES,
        "direction": [[1, 0, 0] for _ in x],
        "stiffness": (1e5 * muscle[IN_SKIN, SLICE]).tolist(),
    }
    regions = {
        f"slice{i}": {"box": [[EDGES[i], -1, -1], [EDGES[i + 1], 1, 1]], "youngs_modulus": own, "poissons_ratio": 0.3}
        for i, own in enumerate((3e5 * stiffness).tolist())
    }
    return {
        "format": 1,
        "creature": {"body": BODY, "material": {"damping": 0.005}, "regions": regions, "muscles": {"fibres": fibres}},
        "nerves": {"model": "direct"},
        "medium": {"water": FLAT_PLATE},
        "task": {"kind": "travel", "seconds": 6, "scatter": 0, "turn": 0},
    }
