"""SHAC against PPO on two swimmers, with three seeds each, on one thread. Runs that are already there are kept."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import taichi_softbody as tsb
from taichi_softbody.agents import evaluate, train

# PPO's budgets and settings are those of version 0.1.0's policies.
STEPS = {"octopus_swim": {"ppo": 880_000, "shac": 26_000}, "lamprey_swim": {"ppo": 400_000, "shac": 16_000}}
SETTINGS = {"octopus_swim": {}, "lamprey_swim": {"hidden": (64, 64)}}
SEEDS = 0, 1, 2
FIRST_SEED = 1_000_000  # of the episodes that are scored


def compare(folder: Path, episodes: int) -> None:
    figure = Figure((9, 5.4), layout="constrained")
    for row, (name, budgets) in zip(figure.subplots(2, 2, sharey="row"), STEPS.items(), strict=True):
        envs = tsb.SoftBodyVectorEnv(name, 16)
        for colour, (method, steps) in enumerate(budgets.items()):
            for seed in SEEDS:
                if not (run := folder / f"{name}-{method}-{seed}").exists():
                    train(name, run, method=method, steps=steps, seed=seed, settings=SETTINGS[name], threads=1)
                log = np.genfromtxt(run / "log.csv", delimiter=",", names=True)
                scores = evaluate(
                    envs, tsb.load_controller(run / "policy.safetensors", envs), episodes, seed=FIRST_SEED
                )
                spent = f"{log['steps'][-1]:,.0f} steps in {log['seconds'][-1]:.0f} s"
                print(f"{run.name}: {spent}, return {scores.returns.mean():.1f}, success {scores.successes.mean():.0%}")
                for axes, column in zip(row, ("steps", "seconds"), strict=True):
                    curve = [np.convolve(log[key], np.ones(5) / 5, "valid") for key in (column, "mean_reward")]
                    axes.plot(*curve, f"C{colour}", linewidth=1, label=None if seed else method.upper())
                    axes.set(xscale="log", xlabel=column.capitalize(), title=name)
        row[0].set(ylabel="Reward per step, in training")
        row[0].legend()
    figure.savefig(folder / "learning.png", dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build"), help="for the runs and the picture")
    parser.add_argument("--episodes", type=int, default=48)
    args = parser.parse_args()
    compare(args.out, args.episodes)
