"""Score the shipped planar walkers on seeds that training never uses.

python benchmarks/walkers.py [TRIAL ...] [--episodes 100] [--iterations N] [--substeps N]
"""

import argparse
from typing import NamedTuple

import numpy as np

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.agents.player import poke_velocities
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.evaluate import UNSEEN_SEED
from taichi_softbody.model.ground import clearances
from taichi_softbody.render.controls import POKE_SPEED

PACE = 0.55  # body lengths per second: that of algovivo's biped
SHOVE = 1.0  # body lengths per second
JUMPING = (2.0, 3.0), (5.0, 6.0)  # in a switching trial: the times between which the jumping policy starts, and stops
TRIALS = {
    "biped": "biped_walk",
    "poked": "biped_walk",  # at any vertex, in any direction, as hard as a click in the viewer
    "shoved": "biped_walk",
    "switched": "biped_walk",
    "jump": "biped_jump",
    "tetrapus": "tetrapus_walk",
    "worm": "worm_walk",
    "rough": "tetrapus_rough",
}


class Result(NamedTuple):
    successes: np.ndarray
    distances: np.ndarray  # in body lengths, as are the rest
    final_speeds: np.ndarray  # over the last two seconds
    cleared: np.ndarray  # the greatest height of the lowest point


def trial(name: str, episodes: int = 100, **solver: int) -> Result:
    scene, rng = load_scene(TRIALS[name]), np.random.default_rng(UNSEEN_SEED)
    task = scene.task.model_copy(update={"shove": SHOVE} if name == "shoved" else {})
    scene = scene.model_copy(update={"task": task, "solver": scene.solver.model_copy(update=solver)})
    envs, policy = SoftBodyVectorEnv(scene, episodes, threads=1), load_policy(scene.controller.policy)
    state, observations = envs.episodes, envs.reset(seed=UNSEEN_SEED)[0]
    sim, jumper = state.sim, name == "switched" and load_policy(scene.controller.alternatives["jump"])
    poked_at, (jump_from, jump_until) = rng.integers(30, 120, episodes), (rng.uniform(*at, episodes) for at in JUMPING)
    travelled, lowest = [], []
    for step in range(state.limit):
        if name == "poked":
            pokes = np.zeros_like(state.task.positions)
            for env in np.flatnonzero(poked_at == step):
                angle, vertex = rng.uniform(0, 2 * np.pi), rng.integers(sim.num_vertices)
                velocity = POKE_SPEED * state.task.length * np.array([np.cos(angle), np.sin(angle)])
                pokes[env] = poke_velocities(state.task.positions[env], vertex, velocity, state.task.length)
            sim.push(pokes)
        actions = policy(observations)
        if jumper:
            actions = np.where(
                ((jump_from <= sim.time) & (sim.time < jump_until))[:, None], jumper(observations), actions
            )
        observations, *_, info = envs.step(actions)
        travelled.append(state.task.travelled)
        lowest.append(clearances(scene.ground, state.task.positions).min(axis=1) / state.task.length)
    speeds, cleared = (travelled[-1] - travelled[-1 - round(2 / sim.dt)]) / 2, np.max(lowest, axis=0)
    walks_on = (speeds >= PACE) & (state.task.tilt.real > 0.5)
    successes = {"poked": walks_on, "shoved": walks_on, "switched": walks_on & (cleared >= 0.25)}
    return Result(successes.get(name, info["is_success"]), travelled[-1], speeds, cleared)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", metavar="TRIAL", default=list(TRIALS), help=", ".join(TRIALS))
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--iterations", type=int, default=argparse.SUPPRESS)
    parser.add_argument("--substeps", type=int, default=argparse.SUPPRESS)
    options = vars(parser.parse_args())
    print("trial     success   distance: mean, least   cleared: mean, least")
    for name in options.pop("trials"):
        result = trial(name, **options)
        spread = (f"{values.mean():16.2f}{values.min():7.2f}" for values in (result.distances, result.cleared))
        print(f"{name:9}{result.successes.mean():8.0%}", *spread, flush=True)
