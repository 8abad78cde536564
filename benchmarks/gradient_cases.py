"""A small scene for each law, and the comparison of its gradients with central differences of `Simulation`."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

import taichi_softbody as tsb
from taichi_softbody.autodiff import DifferentiableSimulation
from taichi_softbody.model import build_model

STEPS = 20
SIZES = 0.3, 1, 3, 10  # of the differences' steps, in units of each input's own
EXAMPLES = Path(__file__).parents[1] / "examples"
SCALES = "stiffness_scale", "density_scale", "muscle_scale"


@dataclass(frozen=True)
class Case:
    scene: dict[str, Any] | str | Path
    inputs: tuple[str, ...]  # those that its motion depends on
    velocity: tuple[float, ...] = (0, 0, 0)  # at the start, in m/s
    contact: bool = False
    level: float = 0.2  # the mean activation

    def build(self, **solver: Any) -> tsb.Scene:
        scene = tsb.Scene(**self.scene) if isinstance(self.scene, dict) else tsb.load_scene(self.scene)
        return scene.model_copy(update={"solver": scene.solver.model_copy(update=solver)})


def _bar(cells: tuple[int, int, int] = (6, 2, 2), **creature: Any) -> dict[str, Any]:
    return {"body": {"shape": "box", "size": [0.3, 0.08, 0.06], "cells": cells}, **creature}


def _line(y: float, z: float) -> list[list[float]]:
    return [[x, y, z] for x in (0.15, 0.05, -0.05, -0.15)]


def _cords(**muscles: Any) -> dict[str, Any]:
    cords = [
        {"name": f"cord{i}", "radius": [0.04, 0.04], "points": _line(0.01, z)} for i, z in enumerate((-0.03, 0.03))
    ]
    return {"cords": cords, "stiffness": 1.5e5, **muscles}


def _sheet() -> dict[str, Any]:
    x, z = np.meshgrid(np.linspace(-0.15, 0.15, 7), np.linspace(-0.06, 0.06, 4), indexing="ij")
    cell = np.arange(28).reshape(7, 4)[:-1, :-1].reshape(-1, 1)
    triangles = (cell + np.array([0, 1, 5, 0, 5, 4])).reshape(-1, 3)
    vertices = np.column_stack([x.ravel(), 0 * x.ravel(), z.ravel()])
    body = {"shape": "shell", "vertices": vertices.tolist(), "triangles": triangles.tolist(), "thickness": 0.02}
    cord = {"radius": [0.08, 0.08], "points": _line(0, 0)}
    cords = [{"name": "bend", "fibres": "bending", "curvature": 5, **cord}, {"name": "pull", **cord}]
    return {"body": body, "material": {"youngs_modulus": 5e5, "poissons_ratio": 0.3}, "muscles": {"cords": cords}}


def _hollow_cube() -> dict[str, Any]:
    solid = build_model(tsb.Scene(creature={"body": {"shape": "box", "size": [0.3] * 3, "cells": [3] * 3}}))
    tets = solid.tets[np.abs(solid.vertices[solid.tets].mean(axis=1)).max(axis=1) > 0.05]
    cavities = [{"name": "void", "point": [0, 0, 0], "max_pressure": 5e4}]
    body = {"shape": "tets", "vertices": solid.vertices.tolist(), "tets": tets.tolist()}
    return {"body": body, "cavities": cavities, "pinned": _CLAMP, "material": {"damping": 0.002}}


def _block(**creature: Any) -> dict[str, Any]:
    return _bar((4, 2, 2), muscles=_cords(), position=[0, 0.045, 0], **creature)


_CLAMP = {"box": [[-1, -1, -1], [-0.15, 1, 1]]}
_RUBBER = {"youngs_modulus": 1e6, "poissons_ratio": 0.45, "damping": 0.002}
_CABLE = [{"name": "top", "points": _line(0.03, 0.02)[::-1], "max_tension": 40}]
_THRUST, _HIGH = {"water": {"law": "thrust"}}, {"accuracy": "high"}
_SERIES = "activation", "pin_positions"  # these change from step to step
_STATE = "positions", "velocities", "forces"
_ALL = (*_STATE, "activation", *SCALES)
_PINNED, _WET, _ON_LAND = (*_ALL, "pin_positions", "gravity"), (*_ALL, "current"), (*_ALL, "gravity", "friction_scale")
_ARCH = tsb.load_scene(EXAMPLES / "crawler.yaml").creature
_WEDGE = {
    "shape": "triangles",
    "vertices": [[-1, 0, -1], [-1, 0, 1], [0.2, 0, -1], [0.2, 0, 1], [1.2, -0.3, -1], [1.2, -0.3, 1]],
    "faces": [[0, 1, 2], [1, 3, 2], [2, 3, 4], [3, 5, 4]],
    "friction": 0.1,
}

CASES = {
    "tets": Case(
        {"creature": _bar(pinned=_CLAMP, muscles=_cords(), material={"stiffness": 1e6, "damping": 0.002})}, _PINNED
    ),
    "undamped": Case({"creature": _bar(muscles=_cords())}, (*_ALL, "gravity")),
    "neo_hookean": Case(
        {"creature": _bar(pinned=_CLAMP, muscles=_cords(law="length"), material=_RUBBER | {"law": "neo_hookean"})},
        _PINNED,
    ),
    "polylines": Case(EXAMPLES / "arm.yaml", _PINNED),
    "cable": Case({"creature": _bar(pinned=_CLAMP, cables=_CABLE, material=_RUBBER)}, _PINNED),
    "cavity": Case({"creature": _hollow_cube()}, _PINNED),
    "high": Case(
        {"creature": _bar((3, 1, 1), pinned=_CLAMP, cables=_CABLE, material=_RUBBER), "solver": _HIGH}, _PINNED
    ),
    "high_in_water": Case({"creature": _bar((3, 1, 1), muscles=_cords()), "medium": _THRUST, "solver": _HIGH}, _WET),
    "thrust": Case({"creature": _bar(muscles=_cords()), "medium": _THRUST}, _WET),
    "lift": Case({"creature": _bar(muscles=_cords()), "medium": {"water": {}}}, _WET, (0.2, 0.1, 0.15)),
    "shell": Case({"creature": _sheet(), "medium": _THRUST}, _WET),
    "springs": Case("shark_swim", _WET),
    "floating": Case(
        {
            "creature": _bar(muscles=_cords(), material={"density": 700}),
            "medium": {"water": {"law": "thrust", "surface": True}},
        },
        (*_WET, "gravity"),
    ),
    "stiff": Case(
        {"creature": _bar(pinned=_CLAMP, cables=_CABLE, material=_RUBBER | {"youngs_modulus": 1e8})}, _PINNED
    ),
    "octopus": Case("octopus_swim", _WET, (0.2, 0, 0), level=0.02),
    "ground": Case({"creature": _block(), "ground": {"friction": 0.2}}, _ON_LAND, (2, 0, 0.5), contact=True),
    "scales": Case(
        {"creature": _block(), "ground": {"friction": 0.3, "forward": 0.1, "backward": 0.6}},
        _ON_LAND,
        (2, 0, 0.5),
        contact=True,
    ),
    "planar": Case({"creature": _ARCH, "ground": {"friction": 0.2}}, _ON_LAND, (2, 0), contact=True),
    "penalty": Case({"creature": _ARCH, "ground": {"law": "penalty", "drag": 200}}, _ON_LAND, (2, 0), contact=True),
    "floor": Case(
        {"creature": _block(), "obstacles": [{"shape": "floor", "friction": 0.2}]}, _ON_LAND, (2, 0, 0.5), contact=True
    ),
    "ridge": Case({"creature": _block(), "obstacles": [_WEDGE]}, _ON_LAND, (0.9, 0, 0.1), contact=True),
    "pedestal": Case(
        {
            "creature": _block(),
            "obstacles": [
                {"shape": "pillar", "radius": 0.1, "height": 0.2, "position": [0, -0.1, 0], "friction": 0.02}
            ],
        },
        _ON_LAND,
        (0.1, 0, 0.03),
        contact=True,
    ),
    "prop": Case(
        {
            "creature": _bar((4, 2, 2), muscles=_cords(), position=[0, 0.04, 0]),
            "props": [
                {
                    "body": {"shape": "box", "size": [0.04] * 3, "cells": [1] * 3},
                    "position": [-0.09, 0.103, 0.003],
                    "friction": 0.1,
                }
            ],
            "ground": {},
        },
        (*_ON_LAND, "prop_density_scale"),
        (-0.3, 0, 0),
        contact=True,
    ),
}


class Comparison(NamedTuple):
    """Of one loss along one direction, over a few environments that have different inputs. Both are relative.

    Of the neighbouring sizes of step, the two whose differences agree best are taken, whatever the gradient is.
    """

    error: float  # of the gradient, from the mean of those two differences
    doubt: float  # of one of them, from the other


def _distance(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.linalg.norm(one - other) / np.linalg.norm(other))


def _inputs(case: Case, sim: tsb.Simulation, rng: np.random.Generator) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each one's values, and a small change. Both are smooth in time and over the body, and differ by environment."""
    model, envs, dim = sim.model, sim.num_envs, sim.dim
    rest, length, times = model.vertices[:, :dim], model.body_length, np.arange(1, STEPS + 1)[:, None, None] * sim.dt
    arms = (rest - rest.mean(axis=0)) / length

    def over_vertices() -> np.ndarray:
        return (rng.normal(size=(envs, 1, dim)) + arms @ rng.normal(size=(envs, dim, dim))) * model.free[:, None]

    def over_time(size: int) -> np.ndarray:
        phases = rng.uniform(0, 2 * np.pi, (envs, size // 50 + 1 if model.cords else size))
        return np.sin(2 * np.pi * times + (phases.repeat(50, axis=1) if model.cords else phases)[:, :size])

    def scale(*shape: int) -> tuple[np.ndarray, np.ndarray]:
        return rng.uniform(0.9, 1.1, (envs, *shape)), rng.uniform(0, 0.02, (envs, *shape))

    pins, masses = rest[model.pinned], model.masses[:, None]
    shaken = [pins + size * length * (times * over_time(dim))[:, :, None] for size in (0.02, 0.005)]
    parameters, across = sim.parameters, np.arange(3) < dim
    found = {
        "positions": (rest + np.zeros((envs, 1, 1)), 3e-4 * length * over_vertices()),
        "velocities": (case.velocity[:dim] + 0.1 * length * over_vertices(), 0.02 * length * over_vertices()),
        "forces": (0.3 * length * masses * over_vertices(), 0.05 * length * masses * over_vertices()),
        "activation": (
            case.level * (1 + 0.6 * over_time(sim.num_actuators)),
            case.level / 60 * (1 + over_time(sim.num_actuators)),
        ),
        "pin_positions": (shaken[0], shaken[1] - pins),
        **{name: scale(parameters.stiffness_scale.shape[1]) for name in SCALES},
        **{name: scale() for name in ("friction_scale", "prop_density_scale")},
        "gravity": (parameters.gravity, 0.05 * rng.normal(size=(envs, 3)) * across),
        "current": (0.1 * length * rng.normal(size=(envs, 3)), 0.01 * length * rng.normal(size=(envs, 3))),
    }
    return {name: found[name] for name in case.inputs}


def _plain_run(sim: tsb.Simulation, given: dict[str, np.ndarray]) -> np.ndarray:
    sim.set_parameters(**{name: values for name, values in given.items() if name in vars(sim.parameters)})
    sim.reset(positions=given.get("positions"), velocities=given.get("velocities", 0))
    track = []
    for step in range(STEPS):
        if "pin_positions" in given:
            sim.move_pins(given["pin_positions"][step])
        sim.step(given["activation"][step] if "activation" in given else None, given.get("forces"))
        track.append(np.hstack([sim.positions, sim.prop_positions]))
    return np.array(track, float)


def _taped_run(sim: DifferentiableSimulation, given: dict[str, torch.Tensor]) -> torch.Tensor:
    held, track = dict(given), []
    state = sim.initial_state(positions=held.pop("positions", None), velocities=held.pop("velocities", None))
    series = {name: held.pop(name) for name in _SERIES if name in held}
    for step in range(STEPS):
        state = sim.step(state, **held, **{name: values[step] for name, values in series.items()})
        track.append(torch.hstack([state.positions, state.prop_positions]))
    return torch.stack(track)


def compare(case: Case, num_envs: int = 8, seed: int = 0, **solver: Any) -> dict[str, Comparison]:
    """The loss is a random linear function of the last positions, with a tenth as much of each step's before."""
    scene, rng = case.build(**solver), np.random.default_rng(seed)
    plain, taped = tsb.Simulation(scene, num_envs, threads=1), DifferentiableSimulation(scene, num_envs, threads=1)
    inputs = _inputs(case, plain, rng)
    given = {name: values for name, (values, _) in inputs.items()}
    tensors = {name: torch.tensor(values, requires_grad=True) for name, values in given.items()}
    track = _taped_run(taped, tensors)
    assert np.array_equal(track.detach().numpy(), _plain_run(plain, given))
    arms = track[0].detach().numpy() / plain.model.body_length
    weights = rng.normal(size=(num_envs, 1, plain.dim)) + 3 * arms @ rng.normal(size=(num_envs, plain.dim, plain.dim))
    weights = weights * np.append(np.full(STEPS - 1, 0.1), 1)[:, None, None, None]
    (track * torch.tensor(weights)).sum().backward()
    found = {}
    for name, (values, change) in inputs.items():
        differences = []
        for size in SIZES:
            more, less = (_plain_run(plain, given | {name: values + step * change}) for step in (size, -size))
            differences.append(((more - less) * weights).sum(axis=(0, 2, 3)) / (2 * size))
        one, other = min(pairwise(differences), key=lambda pair: _distance(*pair))
        product = np.moveaxis(np.asarray(tensors[name].grad) * change, int(name in _SERIES), 0).reshape(num_envs, -1)
        found[name] = Comparison(_distance(product.sum(axis=1), (one + other) / 2), _distance(one, other))
    return found
