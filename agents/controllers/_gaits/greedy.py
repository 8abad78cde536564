"""Greedy target tracking (section 3.1): once a period, take the member that promises most for the next."""

from typing import NamedTuple

import numpy as np

from taichi_softbody.agents.controllers._gaits.modes import Modes, chained, faded
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs.frames import AffineFrame, turn_between
from taichi_softbody.envs.tasks import ReachTargets
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.simulation import Simulation

WARM_UP = 3  # periods of one member, before the change to another is watched
FOLLOW_THROUGH = 2  # periods of going straight after it
IDLE, STRAIGHT = range(2)  # in every repertoire
TURN_COST = 1.5  # body lengths that it would give to face a radian nearer the target
SURE = 0.8  # of the target's radius: a forecast that passes this near counts as arriving
ARRIVAL = 1e3  # the gain of arriving, which is more than any other


class Forecast(NamedTuple):
    """What a member does in one period, in the body's frame at its start and from where the nose then is."""

    noses: np.ndarray  # (..., steps, 3)
    centre: np.ndarray  # (..., 3), at the end
    course: np.ndarray  # (..., 3): the way it would then go if it went straight, which no passing bend can fake


def rehearse(episodes: EpisodeLoop, members: Modes, steps: int) -> Forecast:
    """For each member before, and each after it, with nothing in the way."""
    own, count = episodes.sim, len(members.mean)
    scene = own.scene.model_copy(update={"solver": own.settings, "obstacles": (), "props": ()})
    sim = Simulation(scene, count * count, arch=own.arch, threads=1)
    frame = AffineFrame(own.model)
    durations = np.array([WARM_UP, 1, FOLLOW_THROUGH]) * steps * sim.dt
    times = (np.arange((WARM_UP + 1 + FOLLOW_THROUGH) * steps) + 0.5) * sim.dt
    table, nerves, sums = members.levels(times), sim.make_nerves(), []
    orders = (np.array([*pair, STRAIGHT]) for pair in np.ndindex(count, count))
    for levels in np.stack([chained(table, order, durations, times) for order in orders], axis=1):
        sim.step(nerves.step(levels))
        sums.append(frame.sums(sim.positions).reshape(count, count, -1, 3))
    start, later = map(frame.pose, (sums[WARM_UP * steps - 1], np.array(sums[WARM_UP * steps :])))
    noses, centres = start.local(later.nose[:steps] - start.nose), start.local(later.centre - start.nose)
    return Forecast(np.moveaxis(noses, 0, 2), centres[steps - 1], unit(centres[-1] - centres[-1 - steps]))


def gains(goals: np.ndarray, forecast: Forecast, radius: float) -> np.ndarray:
    """(envs, members), from goals (envs, 3) in the body's frame and forecasts (envs, members, ...)."""
    nearest = np.linalg.norm(goals[:, None, None] - forecast.noses, axis=-1).min(axis=-1)
    gaps = goals[:, None] - forecast.centre
    astray = np.linalg.norm(turn_between(forecast.course, unit(gaps)), axis=-1)
    return np.where(nearest < SURE * radius, ARRIVAL - nearest, -np.linalg.norm(gaps, axis=-1) - TURN_COST * astray)


class GreedyDriver:
    """It sees only the target's place in its own frame: the first three numbers of an observation."""

    def __init__(self, episodes: EpisodeLoop, names: tuple[str, ...], members: Modes, period: float) -> None:
        self._episodes, self._names, self._members = episodes, names, members
        assert isinstance(episodes.task, ReachTargets)
        self._task = episodes.task
        self._steps = max(1, round(period / episodes.sim.dt))
        self._forecast = rehearse(episodes, members, self._steps)
        self._before, self.chosen = np.zeros((2, episodes.sim.num_envs), int)

    @property
    def status(self) -> str:
        return f"greedy: {self._names[self.chosen[0]]}, {self._task.reached[0]} reached"

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        steps, dt = self._episodes.steps, self._episodes.sim.dt
        self.chosen[steps == 0] = IDLE
        if (due := steps % self._steps == 0).any():
            last = self._before[due] = self.chosen[due]
            forecast = Forecast(*(values[last] for values in self._forecast))
            promised = gains(observations[due, :3], forecast, self._task.settings.radius)
            # Idle after idle changes nothing, so the same choice would be made for ever.
            promised[last == IDLE, IDLE] = -np.inf
            self.chosen[due] = np.nan_to_num(promised, nan=-np.inf).argmax(axis=1)
        table, envs = self._members.levels((steps + 0.5) * dt), np.arange(len(steps))
        elapsed = (steps % self._steps + 0.5) * dt
        return faded(table[envs, self._before], table[envs, self.chosen], elapsed, self._steps * dt)
