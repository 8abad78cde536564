"""Drive every environment with random actions, then make and close many. Exits with 1 on a blow-up or a leak.

python benchmarks/soak.py [ID ...] [--steps 1000000] [--makes 200] [--seed 0]
"""

import argparse
import ctypes
import gc
import multiprocessing
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import gymnasium
import numpy as np
import psutil
from stability import Gauge, random_actions

from taichi_softbody import Simulation, load_scene
from taichi_softbody.envs.tasks._base import OBSERVATION_BOUND
from taichi_softbody.registration import SCENES

NUM_ENVS = 16  # whole groups of lanes
CALMING = 0.25  # s
WARM_UP = 0.25  # of the steps
# Allocators move by this much with no leak. One object kept at each step of a batch would add 1,500 blocks.
SLACK_MB, SLACK_BLOCKS = 2.0, 500


class Usage(NamedTuple):
    """What this process holds."""

    megabytes: float  # resident
    blocks: int  # of Python's allocator, about one for each object
    descriptors: int
    threads: int
    children: int

    @classmethod
    def now(cls) -> "Usage":
        sys._clear_type_cache()  # it keeps the names of up to 4,096 attributes
        while gc.collect():  # a finaliser can leave garbage for the next collection
            pass
        if psutil.LINUX and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)  # glibc keeps tens of freed megabytes, which would look like a leak or hide one
        process = psutil.Process()
        descriptors = process.num_handles() if psutil.WINDOWS else process.num_fds()
        counts = descriptors, process.num_threads(), len(process.children(recursive=True))
        return cls(process.memory_info().rss / 1e6, sys.getallocatedblocks(), *counts)

    def grown_since(self, before: "Usage") -> list[str]:
        slack = Usage(SLACK_MB, SLACK_BLOCKS, 0, 0, 0)
        return [
            name
            for name, *pair, most in zip(self._fields, self, before, slack, strict=True)
            if pair[0] - pair[1] > most
        ]


class Soaked(NamedTuple):
    steps: int
    episodes: int  # that ended
    diverged: int  # as the environment reports it
    blown: int  # as found here
    whipped: int  # steps that were too fast only while the muscles jerked
    fastest: float
    most_stretched: float
    warm: Usage
    end: Usage

    @property
    def faults(self) -> list[str]:
        return ["blow-ups"] * bool(self.diverged or self.blown) + self.end.grown_since(self.warm)


def stays_fast(sim: Simulation, activation: np.ndarray, spare: Simulation) -> np.ndarray:
    """Which environments are still too fast once their muscles have been held for a moment, in a copy.

    Out of the water, a dolphin's tail truly whips at twice the top speed. That dies away, and a blow-up does not.
    """
    spare.set_state(sim.get_state())
    gauge, flags = Gauge(spare), []
    for _ in range(2 * (steps := round(CALMING / sim.dt))):
        spare.step(activation)
        flags.append(np.logical_or(*gauge.read()))
    return np.any(flags[steps:], axis=0)


def soak(name: str, steps: int, seed: int = 0, **options: Any) -> Soaked:
    """A step that only resets an environment is not counted."""
    envs: Any = gymnasium.make_vec(name, NUM_ENVS, threads=1, **options)
    envs.reset(seed=seed)
    sim, nerves = envs.unwrapped.episodes.sim, envs.unwrapped.episodes.nerves
    spare = Simulation(sim.model.scene, NUM_ENVS, threads=1)
    gauge, actions = Gauge(sim), random_actions(envs.action_space.shape, seed)
    whips = sim.scene.creature.body.shape == "dolphin"
    done = episodes = diverged = blown = whipped = 0
    readings = []
    for goal in WARM_UP * steps, steps:
        while done < goal:
            observations, rewards, terminated, truncated, info = envs.step(next(actions))
            # An environment puts a non-finite body back at rest before the gauge sees it, and clips its observations.
            sane = (np.abs(observations) < OBSERVATION_BOUND).all(axis=1) & np.isfinite(rewards)
            fast, stretched = gauge.read()
            excused = whips and fast.any() and ~stays_fast(sim, nerves.activation, spare)
            broken = stretched | ~sane | (fast & ~np.asarray(excused))
            blown, whipped = blown + int(broken.sum()), whipped + int((fast & ~broken).sum())
            diverged += int(info["diverged"].sum())
            episodes += int((terminated | truncated).sum())
            done += int(info["_diverged"].sum())
        readings.append(Usage.now())
    envs.close()
    return Soaked(done, episodes, diverged, blown, whipped, gauge.fastest, gauge.most_stretched, *readings)


def use_once(name: str, number: int, *, vector: bool, render: bool) -> None:
    """Make, step and close an environment. Each `number` gives a scene that no other gives."""
    scene = load_scene(SCENES[name])
    solver = scene.solver.model_copy(update={"damping": scene.solver.damping * (1 - 1e-6 * number)})
    options = {"scene": scene.model_copy(update={"solver": solver}), "render_mode": "rgb_array" if render else None}
    env = gymnasium.make_vec(name, 3, threads=1, **options) if vector else gymnasium.make(name, threads=1, **options)
    env.reset(seed=number)
    env.action_space.seed(number)
    env.step(env.action_space.sample())
    if render:
        env.render()
    env.close()


def churn(names: Sequence[str], makes: int) -> tuple[Usage, Usage]:
    """Before and after `makes` environments. Each kind is used first, as its kernels stay for the process's life."""
    kinds = [(name, vector, render) for vector in (False, True) for render in (False, True) for name in names]
    readings, first = [], 0
    for count in len(kinds), makes:
        for number in range(first, first + count):
            name, vector, render = kinds[number % len(kinds)]
            use_once(name, number, vector=vector, render=render)
        readings.append(Usage.now())
        first += count
    return readings[0], readings[1]


def _apart(job: Callable[..., Any], *arguments: Any) -> Any:
    """In a new process, where no memory that an earlier job freed can hide a leak."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(job, *arguments).result()


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _heading(*cells: str) -> None:
    _row(*cells)
    _row(*["---"] * len(cells))


def report_soak(names: Sequence[str], steps: int, seed: int) -> bool:
    """Prints a table, and gives whether all is well."""
    counts, memory = ("Steps", "Episodes", "Diverged", "Blown", "Whipped"), ("Warm (MB)", "End (MB)", "Blocks gained")
    _heading("Environment", *counts, "Fastest (m/s)", "Stretch", *memory, "Faults")
    runs = []
    for name in names:
        run = _apart(soak, name, -(-steps // len(names)), seed)
        warm, end = run.warm, run.end
        sizes = f"{warm.megabytes:.1f}", f"{end.megabytes:.1f}", end.blocks - warm.blocks
        extremes = f"{run.fastest:.1f}", f"{run.most_stretched:.2f}"
        _row(name, *(f"{count:,}" for count in run[:5]), *extremes, *sizes, ", ".join(run.faults) or "none")
        runs.append(run)
    _row("All", *(f"{sum(run[column] for run in runs):,}" for column in range(5)), *[""] * 6)
    return not any(run.faults for run in runs)


def report_churn(names: Sequence[str], makes: int) -> bool:
    before, after = _apart(churn, names, makes)
    grown = after.grown_since(before)
    _heading("Held", "Before", f"After {makes} environments", "Leak")
    for name, *values in zip(Usage._fields, before, after, strict=True):
        _row(name, *(f"{round(value, 1):,}" for value in values), "yes" if name in grown else "no")
    return not grown


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="ID", default=list(SCENES), help="default: all")
    parser.add_argument("--steps", type=int, default=1_000_000, help="shared equally; 0 leaves this part out")
    parser.add_argument("--makes", type=int, default=200, help="environments to make and close; likewise")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    if unknown := [name for name in args.names if name not in SCENES]:
        parser.error(f"there is no environment {unknown[0]}: use one of {', '.join(SCENES)}")
    started, well = time.perf_counter(), True
    if args.steps > 0:
        well &= report_soak(args.names, args.steps, args.seed)
        print()
    if args.makes > 0:
        well &= report_churn(args.names, args.makes)
        print()
    print(f"{'Passed' if well else 'FAILED'} in {(time.perf_counter() - started) / 60:.1f} minutes.")
    return int(not well)


if __name__ == "__main__":
    sys.exit(main())
