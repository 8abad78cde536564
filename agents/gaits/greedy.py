"""Greedy target tracking (section 3.1): once a period, take the member that promises most for the next."""

import numpy as np

from taichi_softbody.agents.gaits.modes import Modes, faded
from taichi_softbody.envs.bearings import turn_between, unit
from taichi_softbody.envs.travel import Tracking
from taichi_softbody.simulation import Simulation

WARM_UP = 3  # periods of one member, before the change to another is watched
TURN_COST = 1.0  # body lengths that it would give to face a radian nearer the target
SURE = 0.8  # of the target's radius: a forecast that passes this near counts as arriving
ARRIVAL = 1e3  # the gain of arriving, which is more than any other


def rehearse(episodes: Tracking, members: Modes, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """What each member does in `steps` after each other, in open water or on open ground.

    Gives the nose's path (before, after, steps, 3) and the last heading (before, after, 3), in the frame at the change.
    """
    own, count = episodes.sim, len(members.mean)
    scene = own.scene.model_copy(update={"solver": own.settings, "obstacles": (), "props": ()})
    sim = Simulation(scene, count * count, arch=own.arch, threads=1)
    nerves, (before, after), sums = sim.make_nerves(), np.divmod(np.arange(count * count), count), []
    times = (np.arange((WARM_UP + 1) * steps) + 0.5) * sim.dt
    for time, table in zip(times, members.levels(times), strict=True):
        elapsed = np.maximum(time - WARM_UP * steps * sim.dt, 0)
        sim.step(nerves.step(faded(table[before], table[after], elapsed, steps * sim.dt)))
        sums.append(episodes.bearings.sums(sim.positions))
    start, later = episodes.bearings.pose(sums[-steps - 1]), episodes.bearings.pose(np.array(sums[-steps:]))
    paths = start.local(later.nose - start.nose).swapaxes(0, 1)
    return paths.reshape(count, count, steps, 3), start.local(later.axes[-1, :, 0]).reshape(count, count, 3)


def gains(goals: np.ndarray, paths: np.ndarray, headings: np.ndarray, radius: float) -> np.ndarray:
    """(envs, members), from goals (envs, 3) and forecasts (envs, members, ...), all in the body's frame."""
    gaps = goals[:, None, None] - paths
    distances = np.linalg.norm(gaps, axis=-1)
    astray = np.linalg.norm(turn_between(headings, unit(gaps[:, :, -1])), axis=-1)
    nearest = distances.min(axis=-1)
    return np.where(nearest < SURE * radius, ARRIVAL - nearest, -distances[..., -1] - TURN_COST * astray)


class GreedyDriver:
    """It sees only the target's place in its own frame: the first three numbers of an observation."""

    def __init__(self, episodes: Tracking, names: tuple[str, ...], members: Modes, period: float) -> None:
        self._episodes, self._names, self._members = episodes, names, members
        self._steps = max(1, round(period / episodes.sim.dt))
        self._paths, self._headings = rehearse(episodes, members, self._steps)
        self._before, self.chosen = np.zeros((2, episodes.sim.num_envs), int)

    @property
    def status(self) -> str:
        return f"greedy: {self._names[self.chosen[0]]}, {self._episodes.reached[0]} reached"

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        steps, dt = self._episodes.steps, self._episodes.sim.dt
        self.chosen[steps == 0] = 0
        if (due := steps % self._steps == 0).any():
            last = self._before[due] = self.chosen[due]
            promised = gains(
                observations[due, :3], self._paths[last], self._headings[last], self._episodes.settings.radius
            )
            # Idle after idle changes nothing, so the same choice would be made for ever.
            promised[last == 0, 0] = -np.inf
            self.chosen[due] = np.nan_to_num(promised, nan=-np.inf).argmax(axis=1)
        table, envs = self._members.levels((steps + 0.5) * dt), np.arange(len(steps))
        elapsed = (steps % self._steps + 0.5) * dt
        return faded(table[envs, self._before], table[envs, self.chosen], elapsed, self._steps * dt)
