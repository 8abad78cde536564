"""Score the shipped controllers on seeded episodes that training never meets, as in the manual.

python benchmarks/controllers.py [--episodes 100] [--only NAME ...] [--swim-policy FILE]
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.evaluation import Scores, evaluate
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.evaluate import UNSEEN_SEED
from taichi_softbody.geometry.vectors import unit

FULL_SPEED = {"speed": (0.5, 0.5)}
RIGHT_ANGLE = {"turn": (90, 90)}  # up, down, sideways or between
ON_COURSE = 25.0  # degrees
CONVERGED = 24  # iterations
TRIALS: dict[str, tuple[str, dict[str, Any], int | None]] = {  # scene, changes to its task, iterations
    "steer": ("octopus_swim", {}, None),
    "shoved": ("octopus_swim", {"shove": 2.0}, None),
    "fast": ("octopus_swim", FULL_SPEED, None),
    "fast-converged": ("octopus_swim", FULL_SPEED, CONVERGED),
    "bottle": ("octopus_bottle", {}, None),
    "tight": ("octopus_bottle_tight", {}, None),
    "valley": ("octopus_valley", {}, None),
    "eel": ("eel_obstacles", {}, None),
    "eel-converged": ("eel_obstacles", {}, CONVERGED),
}
SWIMMERS = ("lamprey", "starfish", "stingray", "cuttlefish")
for animal in SWIMMERS:
    TRIALS[animal] = (f"{animal}_swim", {}, None)
    TRIALS[f"{animal}-turn"] = (f"{animal}_swim", RIGHT_ANGLE, None)
    TRIALS[f"{animal}-converged"] = (f"{animal}_swim", {}, CONVERGED)


class Result(NamedTuple):
    scores: Scores
    touched: float  # the share of episodes that pressed on an obstacle
    crossings: int  # frames in which a body triangle crosses an obstacle's
    jitter: float  # the RMS change of an action from one step to the next
    distances: np.ndarray  # in body lengths, straight from each episode's start to its end
    misses: np.ndarray  # degrees between the last target and the travel over the episode's second half


def trial(name: str, episodes: int, policy_file: Path | None = None) -> Result:
    scene_name, changes, iterations = TRIALS[name]
    scene = load_scene(scene_name)
    scene = scene.model_copy(update={"task": scene.task.model_copy(update=changes)})
    policy = load_policy(policy_file or scene.controller.policy)
    envs = SoftBodyVectorEnv(scene, episodes, iterations=iterations)
    sim, history = envs.sim, []
    touched, crossings = np.zeros(episodes, bool), np.zeros(episodes, int)

    centres, targets = [], np.zeros((episodes, 3))

    def note() -> np.ndarray:
        playing = envs.episodes.steps == len(history)  # the rest have ended and started again
        centres.append(np.where(playing[:, None], envs.task.motion.centre, centres[-1] if centres else 0))
        targets[playing] = envs.episodes.velocity_arrows[0][playing]
        return playing

    def watching(observations: np.ndarray) -> np.ndarray:
        playing = note()
        if scene.obstacles:
            touched[playing] |= sim.get_state(playing).solver["contact_force"].any(axis=1)
            crossings[playing] += np.array([*map(sim.model.crosses_obstacle, sim.positions[playing])], int)
        history.append(policy(observations))
        return history[-1]

    scores = evaluate(envs, watching, episodes, UNSEEN_SEED)
    note()
    jitter = np.sqrt(np.mean(np.diff(history[: scores.lengths.min()], axis=0) ** 2))
    distances = np.linalg.norm(centres[-1] - centres[0], axis=1) / sim.model.body_length
    late_travel = centres[-1] - np.array(centres)[scores.lengths // 2, np.arange(episodes)]
    misses = np.degrees(np.arccos((unit(late_travel) * unit(targets)).sum(axis=1).clip(-1, 1)))
    return Result(scores, touched.mean(), crossings.sum(), float(jitter), distances, misses)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--swim-policy", type=Path, help="score this in place of the octopus's swimming policy")
    arguments = parser.parse_args()
    print(
        "trial                 success  speed (BL/s)  seconds  touched  crossing frames  action change"
        "  distance (BL): least   mean  on course"
    )
    for name in arguments.only:
        swims_as_octopus = TRIALS[name][0] in ("octopus_swim", "octopus_valley")
        scores, touched, crossings, jitter, distances, misses = trial(
            name, arguments.episodes, arguments.swim_policy if swims_as_octopus else None
        )
        on_course = f"{(misses <= ON_COURSE).mean():11.0%}" if TRIALS[name][0].endswith("_swim") else ""
        print(
            f"{name:21} {scores.successes.mean():7.0%} {scores.speeds.mean():13.3f} {scores.lengths.mean() / 30:8.1f}"
            f" {touched:8.0%} {crossings:16} {jitter:14.3f} {distances.min():21.2f} {distances.mean():6.2f}{on_course}",
            flush=True,
        )
