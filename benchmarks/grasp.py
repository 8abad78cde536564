"""Score the grasping octopus, and controllers that never see the ball, on episodes that training never meets.

python benchmarks/grasp.py [--scene octopus_fetch] [--episodes 100] [--only NAME ...] [--policy FILE]
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.evaluation import Controller, Scores, evaluate
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.evaluate import UNSEEN_SEED
from taichi_softbody.geometry.crossing import crossing_pairs

STEADY = {  # constant actions, as shifts of mu
    "zero": {},
    "clench": {"inner": 0.6, "outer": -1.0},
    "curl": {"inner": 0.6},
    "breaststroke": {"inner": -0.4, "outer": 0.4},
}
TRIALS = ("policy", "converged", "swimmer", *STEADY)
CONVERGED = 24  # iterations
CHECK_EVERY = 5  # frames, for crossings


class Result(NamedTuple):
    scores: Scores
    carried: np.ndarray  # each episode's longest carry, in body lengths
    crossed: float  # the share of checked frames in which a triangle of the ball crosses one of the creature


def controller(name: str, envs: SoftBodyVectorEnv, policy_file: Path | None) -> Controller:
    if name in STEADY:
        actions = np.zeros(envs.episodes.nerves.shifts.shape)
        actions[..., 0] = [STEADY[name].get(cord.group, 0) for cord in envs.sim.model.cords]
        return lambda _: actions.reshape(envs.num_envs, -1)
    if name == "swimmer":  # it sees what it was trained on, which is all but the ball
        swimmer = load_policy(load_scene("octopus_swim").controller.policy)
        return lambda observations: swimmer(observations[:, : swimmer.signature["observation size"]])
    policy = load_policy(policy_file or envs.sim.scene.controller.policy)
    policy.check_fits(envs.signature)
    return policy


def trial(
    name: str, episodes: int, policy_file: Path | None = None, threads: int | None = None, scene: str = "octopus_grasp"
) -> Result:
    iterations = CONVERGED if name == "converged" else None
    envs = SoftBodyVectorEnv(scene, episodes, iterations=iterations, threads=threads)
    act, sim = controller(name, envs, policy_file), envs.sim
    carried, crossed, frame = np.zeros(episodes), [], 0

    def note() -> np.ndarray:
        playing = envs.episodes.steps == frame  # the rest have ended and started again
        carried[playing] = np.maximum(carried, envs.task.carried)[playing]
        return playing

    def watching(observations: np.ndarray) -> np.ndarray:
        nonlocal frame
        playing = note()
        if frame % CHECK_EVERY == 0:
            for body, ball in zip(sim.positions[playing], sim.prop_positions[playing], strict=True):
                crossed.append(len(crossing_pairs(ball[sim.props[0].surface], body[sim.model.surface])) > 0)
        frame += 1
        return act(observations)

    scores = evaluate(envs, watching, episodes, UNSEEN_SEED)
    note()
    return Result(scores, carried, float(np.mean(crossed)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", choices=("octopus_grasp", "octopus_fetch"), default="octopus_grasp")
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=TRIALS, default=TRIALS)
    parser.add_argument("--policy", type=Path, help="score this in place of the shipped policy")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    print("trial        success  seconds  longest carry (BL): mean   most  crossing frames")
    for name in arguments.only:
        scores, carried, crossed = trial(name, arguments.episodes, arguments.policy, arguments.threads, arguments.scene)
        print(
            f"{name:12} {scores.successes.mean():7.0%} {scores.lengths.mean() / 30:8.1f}"
            f" {carried.mean():25.2f} {carried.max():6.2f} {crossed:16.2%}",
            flush=True,
        )
