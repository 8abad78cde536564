"""Small scenes and measurements that the physics tests share."""

import numpy as np
import pytest
import reference_octopus

from taichi_softbody import Scene, load_scene

WEIGHTLESS = {"gravity": (0, 0, 0)}
SOLVERS = ["cholesky", "cg", "jacobi"]

needs_reference = pytest.mark.skipif(
    not reference_octopus.default_case().is_file(), reason="no reference data: set TSB_REFERENCE_DIR"
)


def box(size=(0.2, 0.2, 0.2), cells=(2, 2, 2), *, creature=None, **sections):
    return Scene(creature={"body": {"shape": "box", "size": size, "cells": cells}} | (creature or {}), **sections)


def edited(scene, **sections):
    """A shipped scene with some keys of some sections replaced."""
    data = load_scene(scene).model_dump()
    for name, value in sections.items():
        data[name] = data[name] | value if isinstance(value, dict) and data[name] else value
    return Scene(**data)


def run(sim, seconds, activation=None):
    for _ in range(round(seconds / sim.dt)):
        sim.step(activation)


def centre(sim):
    return np.average(sim.positions, axis=1, weights=sim.model.masses)


def velocity(sim):
    return np.average(sim.velocities, axis=1, weights=sim.model.masses)


def robot(accuracy="fast", cells=(4, 2, 2), **keys):
    """A bar of 20 x 4 x 4 cm. Each key goes to the scene if it has one of that name, and else to the creature."""
    sections = {key: keys.pop(key) for key in list(keys) if key in Scene.model_fields}
    body = {"shape": "box", "size": [0.2, 0.04, 0.04], "cells": cells}
    solver = {"accuracy": accuracy} | sections.pop("solver", {})
    return Scene(creature={"body": body} | keys, solver=solver, **sections)
