"""The two comparisons of Straubinger and Pagurek's section 4: three kinds of policy, and evolution against PPO.

python benchmarks/distributed_control.py --out runs/distributed [--scene worm_walk] [--seeds 5] [--generations 50]

Every run gets the same number of control steps. The genetic algorithm has the scene's reward. PPO is paid for each
step's speed, because its critic cannot see the distance so far. After an interruption, run the command again.
"""

import argparse
import csv
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._policy import Policy, load_policy
from taichi_softbody.agents.learners._search.genetic import PERCENTILES, GeneticSettings
from taichi_softbody.agents.runs._directory import CHECKPOINT, POLICY
from taichi_softbody.command import positive_int
from taichi_softbody.envs import SoftBodyVectorEnv

EPISODES = 32  # on which each final policy is scored
PPO = "hidden=32 num_envs=128 minibatch=1024 epochs=2 learning_rate=0.005 smoothness_weight=0 initial_log_std=-0.7"
CONTENDERS = {
    "genetic, global": "--method genetic --set network=global episodes=1",
    "genetic, distributed": "--method genetic --set network=distributed episodes=1",
    "genetic, communicating": "--method genetic --set network=communicating episodes=1",
    "PPO, communicating": f"--method ppo --set network=communicating {PPO}",
}


def folder(out: Path, name: str, seed: int) -> Path:
    return out / f"{name.replace(', ', '_').lower()}_{seed}"


def train(scene: str, run: Path, words: list[str], steps: int) -> Policy:
    if not (run / POLICY).exists() or load_policy(run / POLICY).record["steps"] < steps:
        command = [sys.executable, "-m", "taichi_softbody.train", scene, "--out", str(run), "--steps", str(steps)]
        subprocess.run(
            command + ["--resume"] * (run / CHECKPOINT).exists() + words, check=True, stdout=subprocess.DEVNULL
        )
    return load_policy(run / POLICY)


def distance(scene: str, policy: Policy) -> float:
    """The mean, in body lengths."""
    envs = SoftBodyVectorEnv(scene, EPISODES, threads=1)
    observations = envs.reset(seed=0)[0]
    for _ in range(envs.episodes.limit):
        observations = envs.step(policy(observations))[0]
    return float(envs.task.travelled.mean())


def plot(out: Path, distances: dict[str, list[float]]) -> None:
    """Above, the spread of returns: in a population, as the mean over seeds, or for PPO across the seeds."""
    figure = Figure(figsize=(12, 5.6), layout="constrained")
    panels = figure.subplots(2, len(distances), squeeze=False).T
    for (name, scores), (spread, finals) in zip(distances.items(), panels, strict=True):
        files = [folder(out, name, seed) / "log.csv" for seed in range(len(scores))]
        logs = np.array([np.atleast_1d(np.genfromtxt(file, delimiter=",", names=True)) for file in files])
        if "best" in logs.dtype.names:
            lines = np.array([logs[f"percentile_{share}"].mean(axis=0) for share in PERCENTILES])
        else:
            logs = logs[:, np.isfinite(logs["mean_return"]).all(axis=0)]
            lines = np.percentile(logs["mean_return"], PERCENTILES, axis=0)
        steps = logs["steps"][0] / 1e6
        for band, (low, high) in enumerate(pairwise(lines)):
            spread.fill_between(steps, low, high, color=colormaps["viridis"](band / (len(lines) - 2)))
        spread.plot(steps, lines.T, "k", linewidth=0.3)
        spread.set(title=name, xlabel="millions of steps")
        finals.bar(range(len(scores)), scores, color="0.45")
        finals.set(xlabel="seed", xticks=range(len(scores)), ylim=(None, 1.05 * np.max(list(distances.values()))))
        if "best" in logs.dtype.names and spread is not panels[0, 0]:
            spread.sharey(panels[0, 0])
            spread.autoscale(axis="y")
    panels[0, 0].set_ylabel("return, in bands of 10 percentiles")
    panels[0, 1].set_ylabel("final policy: body lengths walked")
    figure.savefig(out / "distributed_control.png", dpi=80)


def compare(out: Path, scene: str, seeds: int, generations: int, population: int, threads: int | None) -> None:
    loaded = load_scene(scene)
    steps = generations * population * round(loaded.task.seconds * loaded.solver.control_rate)
    out.mkdir(parents=True, exist_ok=True)
    for_ppo = loaded.model_copy(update={"task": loaded.task.model_copy(update={"reward": "speed"})})
    (out / "for_ppo.json").write_text(for_ppo.model_dump_json(exclude={"controller"}))
    distances: dict[str, list[float]] = {name: [] for name in CONTENDERS}
    rows = [("contender", "seed", "steps", "minutes", "distance")]
    for seed in range(seeds):
        for name, options in CONTENDERS.items():
            evolves = name.startswith("genetic")
            words = options.split() + [f"population={population}"] * evolves + ["--seed", str(seed)]
            file = scene if evolves else str(out / "for_ppo.json")
            policy = train(file, folder(out, name, seed), words + ["--threads", str(threads)] * bool(threads), steps)
            distances[name].append(distance(scene, policy))
            rows.append((name, seed, policy.record["steps"], policy.record["minutes"], distances[name][-1]))
            print("{:24} seed {}: {:,} steps in {:.1f} min, {:.2f} body lengths".format(*rows[-1]), flush=True)
        with (out / "distributed_control.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        plot(out, distances)
    for name, scores in distances.items():
        print(f"{name:24} mean {np.mean(scores):.2f}, from {min(scores):.2f} to {max(scores):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a directory for the runs, the table and the plot")
    parser.add_argument("--scene", default="worm_walk")
    parser.add_argument("--seeds", type=positive_int, default=5)
    parser.add_argument("--generations", type=positive_int, default=50)
    parser.add_argument("--population", type=positive_int, default=GeneticSettings().population)
    parser.add_argument("--threads", type=positive_int)
    compare(**vars(parser.parse_args()))
