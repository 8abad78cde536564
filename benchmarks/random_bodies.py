"""Seeded random bodies, each in one trial with the default solver. Exits with 1 if one is wrong with no warning.

python benchmarks/random_bodies.py [--count 600] [--seed 0] [--accuracy high] [--processes 2] [--verbose]

Seed k gives one body and one trial, whatever the count. docs/reliability.md says what each trial holds it to.
"""

import argparse
import logging
import multiprocessing
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import drops
import meshio
import numpy as np
from mechanics import Energy, SmallStrain
from scipy.spatial.transform import Rotation

from taichi_softbody import Scene, Simulation
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.topology import grid_faces
from taichi_softbody.model import Model, build_model
from taichi_softbody.scene import Solver
from taichi_softbody.scene.drop import RestWatch
from taichi_softbody.scene.schema._mesh_files import MeshBody
from taichi_softbody.simulation import CollapseWarning, ConvergenceWarning, WobbleWarning

G = 9.81
SHAPES = "box", "ball", "rod", "sheet", "filled"
FLAT_SHAPES = "box", "rod", "sheet", "filled"  # on a slope a ball would roll, so the filled mesh is a brick
MOST_GAIN, MOST_DEPARTURE, MOST_CREEP, MOST_SLIDING_ERROR = 0.01, 0.1, 1e-3, 0.1
LEAST_RIGHT = 0.95
RUNAWAY = 40  # lengths: a body that has gone so far is not waited for

Keys = dict[str, Any]
Rng = np.random.Generator


class Outcome(NamedTuple):
    seed: int
    trial: str
    body: str
    figures: dict[str, float]  # each over its limit, so that above 1 is wrong
    missed: bool  # whether it warned of the tolerance
    collapsed: bool  # or of its weight
    wobbly: bool  # or of its want of damping. A warning of locking excuses nothing here.

    @property
    def warned(self) -> bool:
        return self.missed or self.collapsed or self.wobbly

    @property
    def right(self) -> bool:
        return all(figure <= 1 for figure in self.figures.values())

    def __str__(self) -> str:
        figures = ", ".join(f"{name} {value:.2g}" for name, value in self.figures.items())
        verdict = ("right" if self.right else "WRONG") + ", warned of the tolerance" * self.missed
        verdict += ", warned of collapse" * self.collapsed + ", warned of wobble" * self.wobbly
        return f"{self.seed:5} {self.trial:14} {self.body}: {figures}: {verdict}"


def _log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@cache
def _filled(name: str) -> Body:
    vertices, faces = drops.shapes()[name]
    with tempfile.TemporaryDirectory() as folder:
        meshio.write(file := Path(folder, f"{name}.obj"), meshio.Mesh(vertices, [("triangle", faces)]))
        return MeshBody(file=file, fill_size=drops.FILL_SIZE).build()


def random_shape(rng: Rng, shape: str, length: float, *, flat: bool) -> Keys:
    """Its longest side lies along x. If `flat`, it lies on a face that is too wide to topple from."""
    if shape == "ball":
        return {"shape": "ball", "radius": length / 2, "points": int(rng.integers(20, 120))}
    if shape == "filled":
        body = _filled("brick" if flat else str(rng.choice(["brick", "ball", "cone", "torus"])))
        sides = length * np.array([1, rng.uniform(0.2, 0.4) if flat else rng.uniform(0.4, 1), rng.uniform(0.4, 1)])
        return {"shape": "tets", "vertices": body.vertices / np.ptp(body.vertices, axis=0) * sides, "tets": body.tets}
    width = rng.uniform(0.4, 1)
    if shape == "box":
        sides, cells = (1, rng.uniform(0.2, 0.5 if flat else 1), width), rng.integers(1, 6, 3)
    elif shape == "rod":
        across = _log_uniform(rng, 0.02, 0.15)
        sides, cells = (1, across, across), (rng.integers(8, 30), *rng.integers(1, 3, 2))
    else:
        sides, cells = (1, _log_uniform(rng, 0.005, 0.05), width), (rng.integers(4, 10), 1, rng.integers(3, 8))
        if rng.random() < 0.6:
            x, z = np.meshgrid(*(np.linspace(-0.5, 0.5, cells[i] + 1) * sides[i] for i in (0, 2)), indexing="ij")
            grid, faces = np.stack([x, 0 * x, z], axis=-1).reshape(-1, 3), np.arange(x.size).reshape(x.shape)
            keys = {"vertices": length * grid, "triangles": grid_faces(faces), "thickness": length * sides[1]}
            return {"shape": "shell", **keys}
    return {"shape": "box", "size": [length * side for side in sides], "cells": [int(count) for count in cells]}


def _model(creature: Keys, **sections: Any) -> Model:
    return build_model(Scene(creature=creature, **sections))


def _tilted(rng: Rng, creature: Keys) -> Keys:
    return creature | {"rotation": Rotation.random(rng=rng).as_euler("xyz", degrees=True).tolist()}


class Subject:
    """The body on trial, which is the creature unless it lies on one."""

    def __init__(self, scene: Scene, accuracy: str = "fast", **options: Any) -> None:
        scene = scene.model_copy(
            update={"solver": Solver(**scene.solver.model_dump(exclude_unset=True), accuracy=accuracy)}
        )
        self.sim = Simulation(scene, threads=1, **options)
        self.model = (*self.sim.props, self.sim.model)[0]
        self._energy, self._lowest, self.gain = Energy(self.model), np.inf, 0.0

    @property
    def x(self) -> np.ndarray:
        return (self.sim.prop_positions if self.sim.props else self.sim.positions)[0].astype(float)

    @property
    def v(self) -> np.ndarray:
        return (self.sim.prop_velocities if self.sim.props else self.sim.velocities)[0].astype(float)

    @property
    def energy(self) -> float:
        x, v = self._energy.mesh.motion(self.sim.get_state())
        return self._energy(x, v) if np.isfinite(x).all() else np.inf

    @property
    def kinetic_energy(self) -> float:
        mesh = self._energy.mesh
        return float(mesh.masses @ (mesh.motion(self.sim.get_state())[1] ** 2).sum(axis=1) / 2)

    def run(self, seconds: float, *, watch_energy: bool = False) -> None:
        """`gain` is the most by which the energy has risen over any earlier value."""
        for _ in range(round(seconds / self.sim.dt)):
            if watch_energy:
                self._lowest = min(self._lowest, self.energy)
            self.sim.step()
            if watch_energy:
                self.gain = max(self.gain, self.energy - self._lowest)

    def come_to_rest(self) -> float:
        """The time that it takes, over what it may. Only the integrator damps the wobble, slowly in a jelly."""
        material, settings, length = self.model.scene.creature.material, self.sim.settings, self.model.body_length
        squared_frequency = material.stiffness / (2 * material.density * length**2)
        decay = squared_frequency * settings._implicit_step / 2 + (1 - settings.damping) / settings.time_step / 2
        allowed, watch = 20 + 6 / decay, RestWatch(np.abs(self.x), length)
        while not watch.at_rest and self.sim.time[0] < 1.1 * allowed:
            self.run(0.1, watch_energy=self.sim.time[0] < 5)
            watch.see(self.x, self.sim.time[0])
            if not np.linalg.norm(self.x - self.model.vertices, axis=1).min() < RUNAWAY * length:
                return np.inf
        return watch.last_moved / allowed


def _thrown(rng: Rng, subject: Subject) -> float:
    """With a push, a spin and a shudder. Gives the kinetic energy."""
    model = subject.model
    arms = (model.vertices - model.shares @ model.vertices) / model.body_length
    shudder = 0.3 * (arms * arms) @ rng.normal(size=(3, 3))
    speed = _log_uniform(rng, 0.1, 3) * model.body_length
    subject.sim.push(speed * (rng.normal(size=3) + np.cross(rng.normal(size=3), arms) + shudder))
    return subject.kinetic_energy


def in_air(rng: Rng, creature: Keys, options: Keys) -> dict[str, float]:
    subject = Subject(Scene(creature=_tilted(rng, creature), medium={"gravity": (0, 0, 0)}), **options)
    energy = _thrown(rng, subject)
    subject.run(2, watch_energy=True)
    return {"gain": subject.gain / (MOST_GAIN * energy)}


def in_water(law: str, rng: Rng, creature: Keys, options: Keys) -> dict[str, float]:
    """Its energy is what it is thrown with, and what it gets in rising or sinking one length."""
    medium = {"water": {"law": law}, "gravity": (0, -G * rng.integers(2), 0)}
    subject = Subject(Scene(creature=_tilted(rng, creature), medium=medium), **options)
    energy = _thrown(rng, subject) + abs(subject.model.weights.sum()) * subject.model.body_length
    subject.run(3, watch_energy=True)
    return {"gain": subject.gain / (MOST_GAIN * energy)}


def _supported(support: str, creature: Keys, height: float, friction: float, slope: float = 0) -> Scene:
    """`height` is that of its lowest point, in lengths. A slope tilts gravity."""
    model = _model(creature)
    length, centre = model.body_length, model.shares @ model.vertices
    placed = creature | {"position": (-centre[0], height * length - model.vertices[:, 1].min(), -centre[2])}
    medium, reach = {"gravity": (G * np.sin(slope), -G * np.cos(slope), 0)}, 30 * length + 8
    if support == "ground":
        return Scene(creature=placed, medium=medium, ground={"friction": friction})
    if support == "floor":
        return Scene(
            creature=placed, medium=medium, obstacles=[{"shape": "floor", "friction": friction, "size": reach}]
        )
    reach = 12 * length
    slab = {"body": {"shape": "box", "size": (reach, length, reach), "cells": (2, 1, 2)}, "pinned": list(range(18))}
    slab |= {"position": (0, -length / 2, 0)}
    gap = {"contact_gap": 0.004 * length}  # what the body would get as the creature
    return Scene(creature=slab, props=[placed | {"friction": friction}], medium=medium, solver=gap)


def dropped(support: str, rng: Rng, creature: Keys, options: Keys) -> dict[str, float]:
    creature = _tilted(rng, creature) if rng.random() < 0.7 else creature
    subject = Subject(_supported(support, creature, _log_uniform(rng, 0.002, 0.5), rng.uniform(0.2, 1)), **options)
    energy, rest = subject.energy, subject.come_to_rest()
    sunk = -subject.x[:, 1].min() / (0.01 * subject.model.body_length)
    return {"gain": subject.gain / (MOST_GAIN * energy), "rest": rest, "sunk": max(sunk, 0)}


def sticking(support: str, rng: Rng, creature: Keys, options: Keys) -> dict[str, float]:
    friction = rng.uniform(0.2, 0.8)
    subject = Subject(_supported(support, creature, 0.004, friction, np.arctan(friction) - np.radians(2)), **options)
    rest, start = subject.come_to_rest(), subject.model.shares @ subject.x
    subject.run(10 if np.isfinite(rest) else 0)
    return {"rest": rest, "creep": float(np.linalg.norm(subject.model.shares @ subject.x - start)) / MOST_CREEP}


def sliding(support: str, rng: Rng, creature: Keys, options: Keys) -> dict[str, float]:
    """Over about three lengths, or on the endless supports at least a second."""
    friction = rng.uniform(0.2, 0.8)
    slope = np.arctan(friction) + np.radians(rng.uniform(2, 10))
    subject = Subject(_supported(support, creature, 0.004, friction, slope), **options)
    expected = G * (np.sin(slope) - friction * np.cos(slope))
    seconds = max(np.sqrt(6 * subject.model.body_length / expected), support != "body")
    readings = []
    for _ in range(2):
        subject.run(seconds / 2)
        readings.append((subject.sim.time[0], subject.model.shares @ subject.v[:, 0]))
    elapsed, gained = np.diff(readings, axis=0)[0]
    return {"sliding": abs(gained / elapsed / expected - 1) / MOST_SLIDING_ERROR}


def clamped(rng: Rng, creature: Keys, options: Keys) -> dict[str, float]:
    """Gravity is scaled where the sag would be over 1% of the length, or too small for float32 to show."""
    along = _model(creature).vertices[:, 0]
    held = along < along.min() + 0.26 * np.ptp(along)
    creature = creature | {"pinned": np.flatnonzero(held)}
    model = _model(creature, solver={"accuracy": options.get("accuracy", "fast")})
    sag, period = SmallStrain(model).sag()
    share = np.linalg.norm(sag, axis=1).max() / model.body_length
    gravity = G * np.clip(share, 1e-4, 0.01) / share
    subject = Subject(Scene(creature=creature, medium={"gravity": (0, -gravity, 0)}), **options)
    expected = np.array([*SmallStrain(subject.model).swing(int(np.clip(2 * period / subject.sim.dt, 30, 300)))])
    departure = 0.0
    for displacements in expected:
        subject.sim.step()
        departure = np.maximum(departure, np.linalg.norm(subject.x - model.vertices - displacements, axis=1).max())
    return {"departure": departure / np.linalg.norm(expected, axis=2).max() / MOST_DEPARTURE}


TRIALS: dict[str, Callable[[Rng, Keys, Keys], dict[str, float]]] = {
    "air": in_air,
    **{f"water, {law}": partial(in_water, law) for law in ("lift", "thrust")},
    "clamped": clamped,
    **{
        f"{name}, {support}": partial(trial, support)
        for name, trial in (("drop", dropped), ("stick", sticking), ("slide", sliding))
        for support in ("ground", "floor", "body")
    },
}


def outcome(seed: int, **options: Any) -> Outcome:
    """`options` are the `accuracy`, and those of Simulation."""
    rng, trial = np.random.default_rng(seed), list(TRIALS)[seed % len(TRIALS)]
    flat = trial.startswith(("stick", "slide"))
    shape, length = str(rng.choice(FLAT_SHAPES if flat else SHAPES)), _log_uniform(rng, 0.01, 2)
    modulus, ratio, density = _log_uniform(rng, 1e3, 3e9), min(rng.uniform(0, 0.55), 0.49), _log_uniform(rng, 300, 3000)
    material = {"youngs_modulus": modulus, "poissons_ratio": ratio, "density": density}
    logging.disable()
    creature = {"body": random_shape(rng, shape, length, flat=flat), "material": material}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figures = TRIALS[trial](rng, creature, options)
    logging.disable(logging.NOTSET)
    kind = "shell" if creature["body"]["shape"] == "shell" else shape
    body = f"{kind:6} {length:5.3f} m, E {modulus:7.1e}, nu {ratio:.2f}, density {density:4.0f}"
    kinds = {warning.category for warning in caught}
    return Outcome(seed, trial, body, figures, *(kind in kinds for kind in _WARNINGS))


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--accuracy", choices=("fast", "high"), default="fast")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="list the right ones too")
    args = parser.parse_args(argv)
    results = []
    with ProcessPoolExecutor(args.processes, multiprocessing.get_context("spawn")) as pool:
        jobs = [pool.submit(outcome, args.seed + i, accuracy=args.accuracy) for i in range(args.count)]
        for job in as_completed(jobs):
            results.append(result := job.result())
            if args.verbose or result.warned or not result.right:
                print(result, flush=True)
    print("\n| Trial | Bodies | Right | Wrong, warned | Wrong, silent | Right, warned |\n" + "| --- " * 6 + "|")
    for trial in (*TRIALS, "All"):
        tally = Counter((result.right, result.warned) for result in results if trial in (result.trial, "All"))
        right = tally[True, False] + tally[True, True]
        print("|", trial, *(f"| {n}" for n in (tally.total(), right, *map(tally.__getitem__, _COLUMNS))), "|")
    return int(tally[False, False] > 0 or right < LEAST_RIGHT * len(results))


_WARNINGS = ConvergenceWarning, CollapseWarning, WobbleWarning
_COLUMNS = (False, True), (False, False), (True, True)

if __name__ == "__main__":
    sys.exit(main())
