"""SoftCon's figure 10: learn to swim under each excitation model, with equal step budgets.

python benchmarks/excitation.py --out runs/excitation [--steps 61440] [--episodes 32] [--seed 0] [--threads N]
"""

import argparse
import csv
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
from gymnasium.vector import AutoresetMode
from matplotlib.figure import Figure

from taichi_softbody import Scene, load_scene
from taichi_softbody.agents.controllers._policy import Policy
from taichi_softbody.agents.evaluation import evaluate
from taichi_softbody.agents.runs._record import Budget, Request
from taichi_softbody.agents.training import train
from taichi_softbody.command import exit_status, positive_int, seed_int
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.scene.schema._scene import ExcitationModel

ANIMALS = ("lamprey", "starfish", "octopus")
MODELS = get_args(ExcitationModel)
BARS = {
    "mean_return": "return",
    "wall_seconds": "wall time of training (s)",
    "jerk": "RMS jerk (body lengths/s³)",
    "roughness": "roughness of excitation",
}


class Row(NamedTuple):
    animal: str
    model: str
    actions: int
    steps: int
    mean_return: float
    return_error: float  # the standard error over episodes, which says nothing of other training seeds
    wall_seconds: float
    core_seconds: float
    jerk: float  # RMS over vertices and control steps
    roughness: float  # the RMS difference in excitation between neighbouring segments


def score(scene: Scene, policy: Policy, episodes: int, threads: int | None) -> tuple[np.ndarray, float, float]:
    """The returns, the jerk and the roughness."""
    envs = SoftBodyVectorEnv(scene, episodes, threads=threads)
    state, velocities, jerks, differences = envs.episodes, [], [], []

    def watching(observations: np.ndarray) -> np.ndarray:
        velocities[:] = *velocities[-2:], state.task.motion.velocities
        if (under_way := state.steps >= 2).any():  # so that no difference spans a reset
            jerks.extend((np.diff(velocities, 2, axis=0)[0, under_way] ** 2).sum(axis=-1).mean(axis=1))
            differences.extend((np.diff(state.nerves.signal[under_way]) ** 2).mean(axis=(1, 2)))
        return policy(observations)

    returns = evaluate(envs, watching, episodes).returns
    jerk = np.sqrt(np.mean(jerks)) / state.sim.dt**2 / state.task.length
    return returns, float(jerk), float(np.sqrt(np.mean(differences)))


def compare(animal: str, model: str, out: Path, *, steps: int, episodes: int, seed: int, threads: int | None) -> Row:
    """Train with the default settings on the animal's scene, changed only in its excitation model."""
    scene = load_scene(f"{animal}_swim")
    scene = scene.model_copy(update={"nerves": scene.nerves.model_copy(update={"model": model})})
    make_envs = partial(
        SoftBodyVectorEnv, scene, autoreset_mode=AutoresetMode.SAME_STEP, training=True, threads=threads
    )
    warm_up = make_envs(64)  # so that no run is charged for compiling
    warm_up.sim.step()
    request = Request(
        scene=f"{animal}_swim", scene_data=scene.model_dump(mode="json"), budget=Budget(steps=steps), seed=seed
    )
    wall, core = time.perf_counter(), time.process_time()
    policy = train(make_envs, out / f"{animal}_{model}", request, threads=threads)
    times = time.perf_counter() - wall, time.process_time() - core
    returns, *smoothness = score(scene, policy, episodes, threads)
    sizes = warm_up.episodes.nerves.num_actions, policy.record["steps"]
    return Row(animal, model, *sizes, returns.mean(), returns.std() / np.sqrt(episodes), *times, *smoothness)


def plot(rows: list[Row], out: Path) -> None:
    animals = list(dict.fromkeys(row.animal for row in rows))
    figure = Figure(figsize=(13, 2.3 * len(animals) + 0.3), layout="constrained")
    for animal, (curves, *bars) in zip(animals, figure.subplots(len(animals), 5, squeeze=False), strict=True):
        own = [row for row in rows if row.animal == animal]
        colours = [f"C{MODELS.index(row.model)}" for row in own]
        for row, colour in zip(own, colours, strict=True):
            log = np.genfromtxt(out / f"{animal}_{row.model}" / "log.csv", delimiter=",", names=True)
            curves.plot(log["steps"] / 1000, log["mean_reward"], colour)
        curves.set(xlabel="thousands of steps", ylabel=animal, title="reward per step, in training")
        for axes, (name, title) in zip(bars, BARS.items(), strict=True):
            errors = [row.return_error for row in own] if name == "mean_return" else None
            axes.bar([row.model[:6] for row in own], [getattr(row, name) for row in own], color=colours, yerr=errors)
            axes.set_title(title)
    figure.savefig(out / "excitation.png", dpi=80)


def run(out: Path, animals: list[str], models: list[str], **budget: int) -> None:
    """The table and the plot are written again after each run, so that stopping early loses nothing."""
    rows: list[Row] = []
    print("animal    model        actions   steps  return      wall (s)  core (s)    jerk  roughness")
    for animal in animals:
        for model in models:
            rows.append(compare(animal, model, out, **budget))
            line = "{:9} {:12} {:7} {:7} {:7.1f} ± {:4.1f} {:6.0f} {:9.0f} {:7.1f} {:10.4f}"
            print(line.format(*rows[-1]), flush=True)
            with (out / "excitation.csv").open("w", newline="") as file:
                csv.writer(file).writerows([Row._fields, *rows])
            plot(rows, out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a new directory for the runs, the table and the plot")
    parser.add_argument("--steps", type=positive_int, default=61_440, help="control steps for each run")
    parser.add_argument("--episodes", type=positive_int, default=32)
    parser.add_argument("--seed", type=seed_int, default=0)
    parser.add_argument("--threads", type=positive_int)
    parser.add_argument("--animals", nargs="+", choices=ANIMALS, default=list(ANIMALS))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    raise SystemExit(exit_status(partial(run, **vars(parser.parse_args()))))
