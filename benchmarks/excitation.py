"""SoftCon's figure 10: learn to swim under each excitation model, for long enough that the curves level.

python benchmarks/excitation.py --out runs/excitation [--steps N] [--episodes 100] [--seeds 0 1 2] [--threads N]

It takes hours. Rows that DIR/excitation.csv already has are kept, so it can be stopped and started again.
"""

import argparse
import csv
import shutil
import time
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
from matplotlib.figure import Figure

from taichi_softbody import Scene, load_scene
from taichi_softbody.agents import evaluate, train
from taichi_softbody.agents.controllers._policy import Policy, load_policy
from taichi_softbody.command import exit_status, positive_int, seed_int
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.scene.schema._scene import ExcitationModel

STEPS = 1_000_000
INDEPENDENT_STEPS = {"lamprey": 1_500_000, "starfish": 1_500_000, "octopus": 3_200_000}  # that model levels later
ANIMALS = tuple(INDEPENDENT_STEPS)
FIRST_SEED = 1_000_000  # of the episodes that are scored
POINTS = 20  # of a curve
MODELS = get_args(ExcitationModel)
LABELS = {"independent": "indep."}
BARS = {
    "mean_return": "return",
    "core_seconds": "processor time of training (s)",
    "jerk": "RMS jerk (body lengths/s³)",
    "roughness": "roughness of excitation",
}


class Row(NamedTuple):
    animal: str
    model: str
    seed: int
    actions: int
    steps: int
    mean_return: float
    late_gain: float  # of the reward in training, from the third quarter of the run to the last, as a share of that
    wall_seconds: float
    core_seconds: float
    jerk: float  # RMS over vertices and control steps
    roughness: float  # the RMS difference in excitation between neighbouring segments
    curve: str  # the mean reward per step in each of POINTS equal parts of the training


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

    returns = evaluate(envs, watching, episodes, FIRST_SEED).returns
    jerk = np.sqrt(np.mean(jerks)) / state.sim.dt**2 / state.task.length
    return returns, float(jerk), float(np.sqrt(np.mean(differences)))


def compare(animal: str, model: str, out: Path, *, steps: int, episodes: int, seed: int, threads: int | None) -> Row:
    """Train with PPO's default settings on the animal's scene, changed only in its excitation model."""
    scene = load_scene(f"{animal}_swim")
    scene = scene.model_copy(update={"nerves": scene.nerves.model_copy(update={"model": model})})
    warm_up, folder = SoftBodyVectorEnv(scene, 64, threads=threads), out / f"{animal}_{model}_{seed}"
    warm_up.sim.step()  # so that no run is charged for compiling
    shutil.rmtree(folder, ignore_errors=True)  # of a run that was stopped
    wall, core = time.perf_counter(), time.process_time()
    result = train(scene, folder, method="ppo", steps=steps, seed=seed, threads=threads, progress=False)
    times = time.perf_counter() - wall, time.process_time() - core
    returns, *smoothness = score(scene, load_policy(result.policy), episodes, threads)
    rewards = np.genfromtxt(folder / "log.csv", delimiter=",", names=True, ndmin=1)["mean_reward"]
    third, last = part_means(rewards, 4)[2:]
    curve = " ".join(f"{mean:.3f}" for mean in part_means(rewards, POINTS))
    sizes = warm_up.episodes.nerves.num_actions, result.steps
    figures = (float(f"{figure:.4g}") for figure in (returns.mean(), 1 - third / last, *times, *smoothness))
    return Row(animal, model, seed, *sizes, *figures, curve)


def part_means(values: np.ndarray, parts: int) -> np.ndarray:
    return values.repeat(parts).reshape(parts, -1).mean(axis=1)


def read_rows(table: Path) -> list[Row]:
    if not table.exists():
        return []
    with table.open(newline="") as file:
        kinds = Row.__annotations__.items()
        return [Row(*(kind(row[name]) for name, kind in kinds)) for row in csv.DictReader(file)]


def plot(rows: list[Row], out: Path) -> None:
    animals = list(dict.fromkeys(row.animal for row in rows))
    figure = Figure(figsize=(13, 2.3 * len(animals) + 0.3), layout="constrained")
    for animal, (curves, *bars) in zip(animals, figure.subplots(len(animals), 5, squeeze=False), strict=True):
        own = [row for row in rows if row.animal == animal]
        for row in own:
            steps, rewards = (np.arange(POINTS) + 0.5) / POINTS * row.steps, np.array(row.curve.split(), float)
            curves.plot(steps / 1000, rewards, f"C{MODELS.index(row.model)}", linewidth=1)
        curves.set(xlabel="thousands of steps", ylabel=animal, title="reward per step, in training")
        for axes, (name, title) in zip(bars, BARS.items(), strict=True):
            for model in dict.fromkeys(row.model for row in own):
                values = [getattr(row, name) for row in own if row.model == model]
                axes.bar(LABELS.get(model, model), np.mean(values), color=f"C{MODELS.index(model)}")
                axes.plot([LABELS.get(model, model)] * len(values), values, "k.")  # each seed
            axes.set_title(title)
    figure.savefig(out / "excitation.png", dpi=80)


def run(out: Path, animals: list[str], models: list[str], seeds: list[int], steps: int | None, **options: int) -> None:
    """The table and the plot are written again after each run, so that stopping early loses nothing."""
    rows = read_rows(out / "excitation.csv")
    print("animal    model        seed actions   steps  return late gain wall (s)  core (s)    jerk  roughness")
    for animal, seed, model in product(animals, seeds, models):
        if (animal, model, seed) not in (row[:3] for row in rows):
            budget = steps or (INDEPENDENT_STEPS[animal] if model == "independent" else STEPS)
            rows.append(compare(animal, model, out, steps=budget, seed=seed, **options))
            line = "{:9} {:12} {:4} {:7} {:7} {:7.1f} {:9.1%} {:8.0f} {:9.0f} {:7.1f} {:10.4f}"
            print(line.format(*rows[-1]), flush=True)
            with (out / "excitation.csv").open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([Row._fields, *rows])
            plot(rows, out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a directory for the runs, the table and the plot")
    parser.add_argument("--steps", type=positive_int, help="control steps for each run (default: enough to level)")
    parser.add_argument("--episodes", type=positive_int, default=100)
    parser.add_argument("--seeds", type=seed_int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--threads", type=positive_int)
    parser.add_argument("--animals", nargs="+", choices=ANIMALS, default=list(ANIMALS))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    raise SystemExit(exit_status(partial(run, **vars(parser.parse_args()))))
