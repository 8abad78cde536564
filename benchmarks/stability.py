"""Drive a scene with random full-range actions and count blow-ups.

python benchmarks/stability.py [SCENE] [--steps 200000]
"""

import argparse
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from taichi_softbody import Scene, Simulation, load_scene
from taichi_softbody.scene import Modulation

# A blow-up need not be non-finite: water holds a thrashing body at a finite speed. The tip of a whipping arm reaches
# about 10 m/s.
TOP_SPEED = 25.0  # m/s, of any vertex
TOP_STRETCH = 4.0  # of any surface edge
HARSHEST = {"smoothing": 0, "modulation": Modulation(mu=1)}  # so that muscles can jump from 0 to 1 and back


class Report(NamedTuple):
    steps: int
    blow_ups: int
    fastest: float
    most_stretched: float


def random_actions(shape: tuple[int, int], seed: int) -> Iterator[np.ndarray]:
    """Environments hold each action for 1, 3, 10 or 30 steps, and half of them use only the extremes, -1 and 1."""
    rng, actions = np.random.default_rng(seed), np.zeros(shape)
    holds, extreme = np.resize([1, 3, 10, 30], shape[0]), np.resize(np.repeat([False, True], 4), shape[0])
    for step in itertools.count():
        fresh = rng.uniform(-1, 1, shape)
        actions = np.where((step % holds == 0)[:, None], np.where(extreme[:, None], np.sign(fresh), fresh), actions)
        yield actions


class Gauge:
    """Judges a simulation by its vertices, whatever the solver says of it, and keeps the extremes."""

    def __init__(self, sim: Simulation) -> None:
        self._sim, self.fastest, self.most_stretched = sim, 0.0, 0.0
        self._ends = sim.model.surface[:, :2].T
        self._rest = self._lengths(sim.model.vertices[None])

    def _lengths(self, x: np.ndarray) -> np.ndarray:
        return np.linalg.norm(x[:, self._ends[0]] - x[:, self._ends[1]], axis=-1)

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """Which environments are too fast, and which too stretched. One that is not finite is both."""
        sim = self._sim
        speed = np.linalg.norm(np.hstack([sim.velocities, sim.prop_velocities]), axis=-1).max(axis=1)
        stretch = (self._lengths(sim.positions) / self._rest).max(axis=1)
        self.fastest, self.most_stretched = float(max(self.fastest, *speed)), float(max(self.most_stretched, *stretch))
        return ~(speed < TOP_SPEED), ~(stretch < TOP_STRETCH)


def soak(scene: Scene, steps: int, num_envs: int = 64, seed: int = 0) -> Report:
    scene = scene.model_copy(update={"nerves": scene.nerves.model_copy(update=HARSHEST)})
    sim = Simulation(scene, num_envs)
    nerves, gauge = sim.make_nerves(), Gauge(sim)
    rounds, blow_ups = -(-steps // num_envs), 0
    for actions in itertools.islice(random_actions((num_envs, nerves.num_actions), seed), rounds):
        sim.step(nerves.step(actions))
        blown = np.logical_or(*gauge.read())
        blow_ups += int(blown.sum())
        sim.reset(blown)
    return Report(rounds * num_envs, blow_ups, gauge.fastest, gauge.most_stretched)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", nargs="?", default="octopus_swim")
    parser.add_argument("--steps", type=int, default=200_000)
    arguments = parser.parse_args()
    report = soak(load_scene(arguments.scene), arguments.steps)
    print(
        f"{report.steps:,} control steps, {report.blow_ups} blow-ups, fastest vertex {report.fastest:.1f} m/s, "
        f"greatest edge stretch {report.most_stretched:.2f}"
    )
    raise SystemExit(report.blow_ups > 0)
