"""Score the shipped controllers on seeded episodes that training never meets, as in docs/training.md.

python benchmarks/controllers.py [--episodes 100] [--only NAME ...] [--swim-policy FILE]
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from taichi_softbody import load_scene
from taichi_softbody.agents.evaluation import Scores, evaluate
from taichi_softbody.agents.policy import load_policy
from taichi_softbody.envs import SoftBodyVectorEnv

FULL_SPEED = {"speed": (0.5, 0.5)}
CONVERGED = 24  # iterations
TRIALS: dict[str, tuple[str, dict[str, Any], int | None]] = {  # scene, changes to its task, iterations
    "steer": ("octopus_swim", {}, None),
    "shoved": ("octopus_swim", {"shove": 2.0}, None),
    "fast": ("octopus_swim", FULL_SPEED, None),
    "fast-converged": ("octopus_swim", FULL_SPEED, CONVERGED),
    "bottle": ("octopus_bottle", {}, None),
    "valley": ("octopus_valley", {}, None),
}


class Result(NamedTuple):
    scores: Scores
    touched: float  # the share of episodes that pressed on an obstacle
    crossings: int  # frames in which a body triangle crosses an obstacle's
    jitter: float  # the RMS change of an action from one step to the next


def trial(name: str, episodes: int, policy_file: Path | None = None) -> Result:
    scene_name, changes, iterations = TRIALS[name]
    scene = load_scene(scene_name)
    scene = scene.model_copy(update={"task": scene.task.model_copy(update=changes)})
    policy = load_policy(policy_file or scene.controller.policy)
    envs = SoftBodyVectorEnv(scene, episodes, iterations=iterations)
    sim, history = envs.episodes.sim, []
    touched, crossings = np.zeros(episodes, bool), np.zeros(episodes, int)

    def watching(observations: np.ndarray) -> np.ndarray:
        if scene.obstacles:
            playing = envs.episodes.steps == len(history)  # the rest have ended and started again
            touched[playing] |= sim.get_state(playing).solver["contact_force"].any(axis=1)
            crossings[playing] += np.array([*map(sim.model.crosses_obstacle, sim.positions[playing])], int)
        history.append(policy(observations))
        return history[-1]

    scores = evaluate(envs, watching, episodes)
    changes = np.diff(history[: scores.lengths.min()], axis=0)
    return Result(scores, touched.mean(), crossings.sum(), float(np.sqrt(np.mean(changes**2))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--swim-policy", type=Path, help="score this in place of the shipped swimming policy")
    arguments = parser.parse_args()
    print("trial           success  speed (BL/s)  seconds  touched  crossing frames  action change")
    for name in arguments.only:
        scores, touched, crossings, jitter = trial(
            name, arguments.episodes, None if name == "bottle" else arguments.swim_policy
        )
        print(
            f"{name:15} {scores.successes.mean():7.0%} {scores.speeds.mean():13.3f} {scores.lengths.mean() / 30:8.1f}"
            f" {touched:8.0%} {crossings:16} {jitter:14.3f}",
            flush=True,
        )
