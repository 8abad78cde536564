"""Plays a whole population of open-loop controllers as one batch."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from taichi_softbody.agents.controllers._gaits.files import step_times
from taichi_softbody.agents.controllers._gaits.functions import roughness
from taichi_softbody.agents.controllers._gaits.modes import faded
from taichi_softbody.agents.learners._gaits.macros import Stunt
from taichi_softbody.agents.learners._gaits.objectives import GaitObjective
from taichi_softbody.agents.learners._gaits.settings import GaitSettings
from taichi_softbody.agents.learners._refinement import refined
from taichi_softbody.agents.learners._search.optimiser import WORST
from taichi_softbody.envs._episodes import EpisodeLoop, episodes_by_size
from taichi_softbody.envs.frames import AffineFrame
from taichi_softbody.scene import Scene
from taichi_softbody.scene.schema._gait_tasks import StuntTask
from taichi_softbody.simulation import DivergenceWarning, Simulation

COST, SPEED, GOAL, STEPS = range(4)  # the columns of a score; for a stunt, GOAL is the share of its starts that succeed
RUN_UP = 1.0  # seconds, at the least
FIRST_SEED = 2**31  # of a stunt's starts, far from those of any evaluation


def practice_scene(scene: Scene) -> Scene:
    """Gaits are learned with nothing in the way, and those for a stunt in water with no surface."""
    medium = scene.medium
    if medium.water and isinstance(scene.task, StuntTask):
        medium = medium.model_copy(update={"water": medium.water.model_copy(update={"surface": False})})
    return scene.model_copy(update={"obstacles": (), "props": (), "medium": medium})


class Trials:
    """`options` are Simulation's."""

    def __init__(self, scene: Scene, settings: GaitSettings, **options: Any) -> None:
        self._settings = settings
        self._batches = [episodes_by_size(refined(scene, own), **options) for own in sorted({1, settings.refinement})]
        self._simulation = cache(lambda size: Simulation(practice_scene(scene), size, **options))
        self.dt = 1 / scene.solver.control_rate

    def score(self, candidates: np.ndarray, job: GaitObjective | Stunt) -> np.ndarray:
        if not isinstance(job, Stunt):
            return self._practise(candidates, job)
        size = len(candidates) * self._settings.episodes
        results = np.mean([self._perform(candidates, job, batch(size)) for batch in self._batches], axis=0)
        results[:, STEPS] *= len(self._batches)
        return results

    def times(self, lesson: GaitObjective) -> np.ndarray:
        """Of each step of a trial, its run-up included."""
        return step_times(np.arange(self._run_up(lesson) + max(3, round(self._settings.seconds / self.dt))), self.dt)

    def play(self, levels: np.ndarray, lesson: GaitObjective) -> dict[str, np.ndarray]:
        """The lesson's terms for `levels` (candidates, times, actuators), which take over from its run-up."""
        skipped, times = self._run_up(lesson), self.times(lesson)
        if lesson.run_up:
            elapsed = np.maximum(times - skipped * self.dt, 0)
            levels = faded(lesson.run_up.levels(times), levels, elapsed, lesson.layout.period)
        sim = self._simulation(len(levels))
        sim.reset()
        nerves, bearings = sim.make_nerves(), AffineFrame(sim.model)
        sums = [bearings.sums(sim.positions)]
        with warnings.catch_warnings(action="ignore", category=DivergenceWarning), np.errstate(all="ignore"):
            for step in range(levels.shape[1]):
                sim.step(nerves.step(levels[:, step]))
                sums.append(bearings.sums(sim.positions))
            return lesson.terms(bearings.pose(np.array(sums[skipped:])), sim.dt)

    def _run_up(self, lesson: GaitObjective) -> int:
        """Steps, in whole periods."""
        period = lesson.layout.period
        return round(np.ceil(RUN_UP / period) * period / self.dt) if lesson.run_up else 0

    def _practise(self, candidates: np.ndarray, lesson: GaitObjective) -> np.ndarray:
        settings, times = self._settings, self.times(lesson)
        levels = lesson.layout.levels(candidates, times)
        cost = roughness(levels, self.dt, settings.slope_weight, settings.curvature_weight)
        terms = self.play(levels, lesson)
        cost += sum(getattr(settings, f"{name}_weight") * terms[name] for name in ("goal", "speed", "style"))
        results = np.column_stack([cost, terms["pace"], terms["goal"], np.full(len(cost), len(times))])
        return np.where(np.isfinite(results), results, [WORST, 0, WORST, 0])

    def _perform(self, candidates: np.ndarray, stunt: Stunt, episodes: EpisodeLoop) -> np.ndarray:
        repeats, size = self._settings.episodes, episodes.sim.num_envs
        results, lost = np.zeros((size, 4)), np.zeros(size, bool)
        if self._settings.horizon:
            episodes.limit = max(2, round(self._settings.horizon / self.dt))
        episodes.rngs = [np.random.default_rng(FIRST_SEED + env % repeats) for env in range(size)]
        episodes.reset(~lost)
        levels = stunt.levels(candidates, step_times(np.arange(episodes.limit), self.dt)).repeat(repeats, axis=0)
        for step in range(episodes.limit):
            reward, _, _, info = episodes.step(levels[:, step])
            results[:, COST] -= reward
            lost |= info["diverged"]
        results[:, SPEED], results[:, GOAL] = info["speed"], info["is_success"]
        results[lost], results[:, STEPS] = [WORST, 0, 0, 0], episodes.limit * repeats
        return results.reshape(len(candidates), repeats, -1).mean(axis=1)
