"""Repeat the experiments of Grzeszczuk and Terzopoulos's section 4. Prints the tables, and draws figures 6 to 9."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._gaits.functions import Gait
from taichi_softbody.agents.controllers._gaits.modes import abstracted
from taichi_softbody.agents.learners._gaits.objectives import GaitObjective, curriculum
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.agents.learners._gaits.trials import COST, GOAL, Trials
from taichi_softbody.agents.learners._search.methods import OPTIMISERS
from taichi_softbody.model import build_model

# Section 4.1: three opposed pairs of 15 parameters, which span the trial, and the goal term alone.
PAPER = GaitSettings(
    period=2, seconds=2, nodes=15, opposed=True, speed=1, population=16,
    speed_weight=0, style_weight=0, slope_weight=0, curvature_weight=0,
)  # fmt: skip
BASES = ("tent", "bspline", "frequency")
WEIGHTS = {"slope_weight": (0, 0.01, 0.05), "curvature_weight": (0, 3e-5, 3e-4)}
GRID = 16  # points along each side of a slice through the objective


class Study:
    def __init__(self, scene: str, settings: GaitSettings, threads: int | None) -> None:
        loaded = load_scene(scene)
        self.trials = Trials(loaded, settings, threads=threads)
        self.settings, self.lessons = settings, curriculum(build_model(loaded), settings, whole=True)
        self.times = self.trials.times(self.lessons[0])

    def learn(
        self, method: str, seeds: int, budget: int, lesson: GaitObjective | None = None, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """One run for each seed, all in one batch. Gives their best parameters, and their lowest cost by trial."""
        lesson, rngs = lesson or self.lessons[0], [np.random.default_rng(seed) for seed in range(seeds)]
        starts = [rng.random(lesson.layout.size) if start is None else start for rng in rngs]
        runs, costs = [OPTIMISERS[method](each, self.settings) for each in starts], [[] for _ in rngs]
        while going := [seed for seed in range(seeds) if len(costs[seed]) < budget]:
            asked = [runs[seed].ask(rngs[seed]) for seed in going]
            scores = self.trials.score(np.vstack(asked), lesson)[:, COST]
            parts = np.split(scores, np.cumsum([len(part) for part in asked]))
            for seed, candidates, own in zip(going, asked, parts, strict=False):
                runs[seed].tell(candidates, own, rngs[seed])
                costs[seed].extend(own)
        return np.array([run.best for run in runs]), np.minimum.accumulate([own[:budget] for own in costs], axis=1)


def panels(rows: int, columns: int, height: float = 2.6) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(3.4 * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def optimisers(args: argparse.Namespace) -> Figure:
    print(f"Lowest objective after a seventh and after all of {args.trials} trials: median (range), {args.seeds} seeds")
    figure, (curves, slices) = panels(2, len(BASES))
    for basis, axes, below in zip(BASES, curves, slices, strict=True):
        study = Study("shark_swim", PAPER.changed({"basis": basis}), args.threads)
        for method in OPTIMISERS:
            best, costs = study.learn(method, args.seeds, args.trials)
            early, last = np.median(costs[:, args.trials // 7]), costs[:, -1]
            print(f"  {basis:10}{method:10}{early:7.3f}{np.median(last):7.3f} ({last.min():.3f} to {last.max():.3f})")
            axes.plot(np.median(costs, axis=0), label=method)
            axes.fill_between(np.arange(args.trials), costs.min(axis=0), costs.max(axis=0), alpha=0.2)
        axes.set(title=basis, xlabel="trials", ylabel="lowest objective", ylim=(0, 1))
        topography(study, best[0], below)
    curves[0].legend()
    return figure


def topography(study: Study, centre: np.ndarray, axes: Axes, count: int = 6) -> None:
    """Figure 7: slices through a learned gait along random pairs of parameters. The first is drawn."""
    rng, values, dips = np.random.default_rng(0), np.linspace(0, 1, GRID), []
    for index in range(count):
        points = np.tile(centre, (GRID * GRID, 1))
        points[:, rng.choice(len(centre), 2, replace=False)] = np.reshape(np.meshgrid(values, values), (2, -1)).T
        costs = study.trials.score(points, study.lessons[0])[:, COST].reshape(GRID, GRID)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(costs, 1, constant_values=np.inf), (3, 3))
        dips.append((costs == around.min(axis=(2, 3))).sum())
        if not index:
            axes.figure.colorbar(axes.contourf(values, values, costs, 12), label="objective")
            axes.set(xlabel="one parameter", ylabel="another")
    print(f"  {study.settings.basis:10}local minima in a slice: {np.mean(dips):.1f}, over {count} slices")


def smoothness(args: argparse.Namespace) -> Figure:
    print("Annealing on tents with eq. 3: the goal term, and the functions' RMS amplitude and mean frequency (medians)")
    figure, grid = panels(len(WEIGHTS), 3, 2)
    for (name, weights), row in zip(WEIGHTS.items(), grid, strict=True):
        for weight, axes in zip(weights, row, strict=True):
            study = Study("shark_swim", PAPER.changed({name: weight}), args.threads)
            lesson, best = study.lessons[0], study.learn("annealing", args.seeds, args.trials)[0]
            levels = lesson.layout.levels(best, study.times)[..., ::2]
            power = np.square(np.abs(np.fft.rfft(levels, axis=1)[:, 1:])).sum(axis=2)
            frequency = power @ np.fft.rfftfreq(len(study.times), study.trials.dt)[1:] / power.sum(axis=1)
            figures = study.trials.score(best, lesson)[:, GOAL], np.sqrt(levels.var(axis=1).mean(axis=1)), frequency
            print(f"  {name:17}{weight:<8g}" + "{:7.3f}{:7.3f}{:6.2f} Hz".format(*np.median(figures, axis=1)))
            axes.plot(study.times, levels[0], linewidth=1)
            axes.set(title=f"{name} {weight:g}", xlabel="s", ylabel="level", ylim=(0, 1))
    return figure


def abstraction(args: argparse.Namespace) -> Figure:
    print("Learned by CMA-ES, then with two modes, then with one: speed in body lengths/s, and the goal term")
    figure, grid = panels(2, 4, 2)
    settings = GaitSettings(period=0.6, nodes=6, seconds=2.4, curvature_weight=3e-5, population=32, sharp_turn=45)
    for scene, columns in ("shark_swim", grid.T[:2]), ("snake_crawl", grid.T[2:]):
        study, start, run_up = Study(scene, settings, args.threads), None, None
        for planned, column in zip(study.lessons[::2], columns, strict=True):
            lesson = replace(planned, run_up=run_up)
            best = study.learn("cma", 1, args.trials, lesson, start)[0][0]
            gait, start, times = Gait(lesson.layout, best), best, study.trials.times(lesson)
            forms = [form.levels(times) for form in (gait, abstracted(gait, 2), abstracted(gait, 1))]
            terms, run_up = study.trials.play(np.array(forms), lesson), abstracted(gait, 2)
            cells = (f"{pace:7.2f}{goal:7.3f}" for pace, goal in zip(terms["pace"], terms["goal"], strict=True))
            print(f"  {scene:12}{lesson.name:11}" + " |".join(cells))
            shown = times < 2 * settings.period
            for axes, levels, form in zip(column, forms, ("learned", "two modes"), strict=False):
                middle = levels.shape[1] // 4 * 2 - 2
                for side, style in enumerate((":", "-")):  # left and right, in three segments
                    axes.set_prop_cycle(None)
                    axes.plot(times[shown], levels[shown, middle + side : middle + 6 : 2], style, linewidth=1)
                axes.set(title=f"{scene.split('_')[0]}, {lesson.name}: {form}", xlabel="s", ylim=(0, 1))
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    experiments = {each.__name__: each for each in (optimisers, smoothness, abstraction)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a directory for the plots")
    parser.add_argument("--only", choices=experiments, help="default: all three")
    parser.add_argument("--trials", type=int, default=3500, help="for each run (default: 3500, as in the paper)")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each kind (default: 3)")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args(argv)
    if min(args.trials, args.seeds) < 1:
        parser.error("--trials and --seeds should be 1 or more")
    args.out.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1, user_api="blas"):
        for name in [args.only] if args.only else experiments:
            experiments[name](args).savefig(args.out / f"{name}.png", dpi=75)


if __name__ == "__main__":
    main()
