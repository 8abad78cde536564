"""What a constant action scores on the soft robots, and what it costs to give each environment its own parameters.

python benchmarks/robots.py [--episodes 32] [--part constant | varied]
"""

import argparse
import time

import numpy as np

from taichi_softbody import Simulation, SoftBodyVectorEnv, load_controller, load_scene

ROBOTS = "trunk_reach", "pneunet_bend", "gripper_lift"
VARIED = "octopus_swim", "octopus_bottle", "trunk_reach", "biped_walk", "shark_swim"
SEED = 1_000_000


def constant_actions(name: str, envs: SoftBodyVectorEnv) -> list[np.ndarray]:
    """The policy's mean action, and others that suit the robot."""
    controller, observations, actions = load_controller(name, envs), envs.reset(seed=0)[0], []
    for _ in range(envs.episodes.limit):
        actions.append(controller(observations))
        observations = envs.step(actions[-1])[0]
    if name == "gripper_lift":
        others = [np.array([grip] * 4 + [0, rise, 0]) for grip in (0.5, 1) for rise in (0, 0.3)]
    else:
        others = [np.full(envs.single_action_space.shape or (), level) for level in (0.3, 0.5, 0.7)]
    return [np.mean(actions, axis=(0, 1)), *others]


def success_rate(envs: SoftBodyVectorEnv, action: np.ndarray) -> float:
    envs.reset(seed=SEED)
    for _ in range(envs.episodes.limit):
        info = envs.step(np.tile(action, (envs.num_envs, 1)))[-1]
    return float(info["is_success"].mean())


def varied_over_uniform(name: str, num_envs: int = 32, steps: int = 30, *, densities: bool = True) -> float:
    """Stiffness, density and strength from 0.5 to 2. The two batches step in turn, under the same actions."""
    rng, seconds = np.random.default_rng(0), np.zeros(2)
    sims = [Simulation(load_scene(name), num_envs, threads=1) for _ in range(2)]
    stiffness, density, muscle = 2 ** rng.uniform(-1, 1, (3, num_envs))
    sims[1].set_parameters(stiffness_scale=stiffness, density_scale=density**densities, muscle_scale=muscle)
    nerves = sims[0].make_nerves()
    for step in range(steps + 1):
        activation = nerves.step(rng.uniform(-0.5, 0.5, (num_envs, nerves.num_actions)))
        for index, sim in enumerate(sims):
            start = time.thread_time()
            sim.step(activation)
            seconds[index] += (time.thread_time() - start) * (step > 0)  # the first compiles
    return seconds[0] / seconds[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=32)
    parser.add_argument("--part", choices=("constant", "varied"))
    arguments = parser.parse_args()
    for name in ROBOTS if arguments.part != "varied" else ():
        envs = SoftBodyVectorEnv(name, arguments.episodes)
        best = max(success_rate(envs, action) for action in constant_actions(name, envs))
        print(f"{name}: the best constant action succeeds in {best:.0%}", flush=True)
    for name in VARIED if arguments.part != "constant" else ():
        every, same = (varied_over_uniform(name, densities=densities) for densities in (True, False))
        print(f"{name}: a varied batch runs at {every:.2f} of a uniform one's rate, or {same:.2f} at one density")


if __name__ == "__main__":
    main()
