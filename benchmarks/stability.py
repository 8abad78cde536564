"""Drive a scene with random full-range actions and count blow-ups.

python benchmarks/stability.py [SCENE] [--steps 200000]
"""

import argparse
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


def soak(scene: Scene, steps: int, num_envs: int = 64, seed: int = 0) -> Report:
    """Environments hold each action for 1, 3, 10 or 30 steps, and half of them use only the extremes, -1 and 1."""
    scene = scene.model_copy(update={"nerves": scene.nerves.model_copy(update=HARSHEST)})
    sim, rng = Simulation(scene, num_envs), np.random.default_rng(seed)
    nerves = sim.make_nerves()
    holds, extreme = np.resize([1, 3, 10, 30], num_envs), np.resize(np.repeat([False, True], 4), num_envs)
    first, second = sim.model.surface[:, :2].T
    rest = np.linalg.norm(sim.model.vertices[first] - sim.model.vertices[second], axis=-1)
    actions = np.zeros((num_envs, nerves.num_actions))
    rounds, blow_ups, fastest, most_stretched = -(-steps // num_envs), 0, 0.0, 0.0
    for step in range(rounds):
        fresh = rng.uniform(-1, 1, actions.shape)
        actions = np.where((step % holds == 0)[:, None], np.where(extreme[:, None], np.sign(fresh), fresh), actions)
        sim.step(nerves.step(actions))
        x, speed = sim.positions, np.linalg.norm(sim.velocities, axis=-1).max(axis=1)
        stretch = (np.linalg.norm(x[:, first] - x[:, second], axis=-1) / rest).max(axis=1)
        blown = ~((speed < TOP_SPEED) & (stretch < TOP_STRETCH))
        blow_ups, fastest, most_stretched = blow_ups + blown.sum(), max(fastest, *speed), max(most_stretched, *stretch)
        sim.reset(blown)
    return Report(rounds * num_envs, int(blow_ups), float(fastest), float(most_stretched))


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
