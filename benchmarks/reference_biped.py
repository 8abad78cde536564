"""The biped published with algovivo: our error on its recorded steps, how far its policy walks, and our speed.

The data is not ours and is not shipped. TSB_REFERENCE_DIR names the folder that holds algovivo_biped/.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import reference_octopus

from taichi_softbody import Simulation, load_scene
from taichi_softbody.agents.controllers._load import scene_controller
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.scene.io._algovivo import LEAST_LENGTH

ALGOVIVO_RATE = 280  # steps per second of its WebAssembly build on one core of the same kind; quoted, not measured here
STEPS = 300


def default_case() -> Path:
    return reference_octopus.default_case().parents[1] / "algovivo_biped"


def step_errors(case: Path, **options: str | int) -> np.ndarray:
    """For each recorded step, taken from its recorded start: the distance of the worst vertex, in m."""
    with np.load(case / "steps.npz") as steps:
        sim = Simulation(load_scene(case / "mesh.json"), len(steps["a1"]), **options)
        sim.reset(positions=steps["pos0"], velocities=steps["vel0"])
        sim.step((1 - steps["a1"]) / (1 - LEAST_LENGTH))
        return np.linalg.norm(sim.positions - steps["pos1"], axis=2).max(axis=1)


def walk(case: Path, num_envs: int = 1) -> tuple[float, float, float]:
    """The metres walked, and the steps per second on one thread of the simulator and of the whole loop."""
    scene, policy = scene_controller(load_scene(case / "mesh.json"), case / "policy.json")
    envs = SoftBodyVectorEnv(scene, num_envs, threads=1)
    envs.sim.step()  # compiles
    observations, drive = envs.reset(seed=0)[0], policy.driver(envs.episodes)
    start, clock = envs.sim.positions[0, :, 0].mean(), time.perf_counter()
    for _ in range(STEPS):
        observations = envs.step(drive(observations))[0]
    seconds, distance = time.perf_counter() - clock, envs.sim.positions[0, :, 0].mean() - start
    return float(distance), STEPS * num_envs / envs.simulation_seconds, STEPS * num_envs / seconds


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    errors = step_errors(default_case(), threads=1)
    print(f"{len(errors)} recorded steps: the worst vertex is {1000 * errors.max():.2f} mm off")
    for count in 1, 16, 128:
        metres, *rates = np.median([walk(default_case(), count) for _ in range(5)], axis=0)
        bare, whole = (f"{rate:,.0f} steps/s ({rate / ALGOVIVO_RATE:.0f}x algovivo)" for rate in rates)
        print(f"{count:3} at once: {metres:.2f} m in {STEPS} steps; {bare}, or with its policy and task {whole}")
