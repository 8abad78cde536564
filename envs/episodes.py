"""Episodes of SoftCon's tasks, in which a creature with nerve cords follows a target velocity."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from taichi_softbody.envs.batch import EpisodeBatch
from taichi_softbody.envs.batch import Transition as Transition
from taichi_softbody.envs.escape import Escape
from taichi_softbody.envs.grasp import Grasp
from taichi_softbody.envs.path import FollowPath
from taichi_softbody.envs.reward import reward_terms
from taichi_softbody.envs.senses import GAINS, Motion, Observation, Senses
from taichi_softbody.envs.swim import Swim
from taichi_softbody.envs.task import Progress, PropTask, Task, random_direction
from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model.assembly import prop_rows
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation, State

TASKS: dict[str, Any] = {"swim": Swim, "escape": Escape, "path": FollowPath, "grasp": Grasp}
START_TRIES = 200  # at a pose that is clear of the props

# In training only.
POOL_SIZE = 256
POOL_SHARE = 0.75  # of episodes start from the pool
SAVES_PER_EPISODE = 2.0  # on average, in one that runs its whole time
SHOVED_SHARE = 0.3  # of episodes get a shove, if the task has none of its own
MOST_AVERAGED = 10_000_000
HARDEST_SHOVE = 2.5  # body lengths per second


@dataclass(frozen=True)
class _Moment:
    """One creature's state in an earlier episode."""

    body: State
    nerves: tuple[np.ndarray, ...]
    recent: np.ndarray


class Episodes(EpisodeBatch):
    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        model, scene, count = simulation.model, simulation.scene, simulation.num_envs
        super().__init__(simulation, training=training)
        if not model.cords:
            raise scene_error(scene, ("creature", "muscles"), "a task needs a creature with nerves: add some cords")
        self.senses = Senses(model)
        self.task: Task = TASKS[self.settings.kind](model, count, self.settings)
        if (recent := max(1, round(self.settings.averaging / simulation.dt))) > MOST_AVERAGED:
            message = f"spans over {MOST_AVERAGED:,} control steps: shorten it, or lower solver.control_rate"
            raise scene_error(scene, ("task", "averaging"), message)
        self._recent = np.zeros((count, recent, 3))  # oldest first
        self._late_travel, self._late_progress = np.zeros((count, 3)), np.zeros(count)
        self._shoves, self._shove_steps = np.zeros((count, 3)), np.zeros(count, int)
        self._pool: list[_Moment] = []
        self.motion = self._measure()

    @property
    def targets(self) -> np.ndarray:
        return np.where(np.isfinite(self.ordered), self.ordered, self.task.targets(self.motion))

    @property
    def average_velocity(self) -> np.ndarray:
        return self._recent.mean(axis=1)

    @property
    def observation_gains(self) -> np.ndarray:
        gains = np.repeat(GAINS, [part.shape[1] for part in self._observation()])
        return np.pad(gains, (0, self.observe().shape[1] - len(gains)), constant_values=GAINS[0])

    def observe(self) -> np.ndarray:
        props = [self.task.observe(self.motion).astype(np.float32)] if isinstance(self.task, PropTask) else []
        return np.hstack([*self._observation(), *props])

    def reset(self, mask: np.ndarray) -> None:
        for env in np.flatnonzero(mask).tolist():
            rng, only = self.rngs[env], np.arange(len(mask)) == env
            if self._pool and rng.random() < POOL_SHARE:
                moment = self._pool[rng.integers(len(self._pool))]
                self.sim.set_state(moment.body, only)
                self.nerves.set_state(env, moment.nerves)
                self._recent[env], pose = moment.recent, moment.body.positions[0]
            else:
                props = self.task.start_props(rng) if isinstance(self.task, PropTask) else None
                pose = self._start_pose(rng, props)
                self.sim.reset(only, positions=pose, prop_positions=props)
                self.nerves.reset(only)
                self._recent[env] = 0
            self.task.begin(env, rng, self.senses.shares @ pose)
            self._plan_shove(env, rng)
        self.steps[mask] = self._late_travel[mask] = self._late_progress[mask] = 0
        self.motion = self._measure()

    def step(self, actions: np.ndarray) -> Transition:
        before, targets, length = self.motion.centre, self.targets, self.task.length
        activation, shoves = self.nerves.step(actions), self._shoves * (self.steps == self._shove_steps)[:, None]
        if shoves.any():
            self.sim.push(shoves[:, None])
        diverged = self._simulate(activation)
        self.steps += 1
        self.motion = self._measure()
        travel = np.where(diverged[:, None], 0, self.motion.centre - before)
        self._recent = np.concatenate([self._recent[:, 1:], travel[:, None] / self.sim.dt], axis=1)

        half = self.limit // 2
        self._late_travel[self.steps == half + 1] = self._late_progress[self.steps == half + 1] = 0
        self._late_travel += travel
        onward = (travel * unit(targets)).sum(axis=1)
        self._late_progress += onward
        late_seconds = self._late_seconds
        success, failure = self.task.outcome(self.motion, Progress(targets, self._late_travel / late_seconds[:, None]))
        success = success & ~diverged & (self.task.success_ends_episode | (self.steps > half))
        finished = success & self.task.success_ends_episode

        weights, clipped = self.settings.reward, np.clip(actions, -1, 1)
        terms = reward_terms(weights, targets / length, self.average_velocity / length, self.motion.axes, clipped)
        terms["progress"] = weights.progress * onward / (self.sim.dt * length)
        terms["finish"] = weights.finish * finished
        if isinstance(self.task, PropTask):
            terms |= self.task.reward_terms(targets)
        speed = self._late_progress / late_seconds / length
        transition = self._transition(terms, success, speed, diverged, finished | failure)
        if self.training:
            self._remember(~transition.terminated)
        return transition

    def _observation(self) -> Observation:
        return self.senses.observe(self.motion, self.targets, self.average_velocity, self.nerves)

    def _measure(self) -> Motion:
        motion = self.senses.motion(self.sim.positions, self.sim.velocities)
        if isinstance(self.task, PropTask):
            self.task.watch(motion, self.sim.prop_positions, self.sim.prop_velocities)
        return motion

    def _start_pose(self, rng: np.random.Generator, prop_positions: np.ndarray | None) -> np.ndarray:
        """The task's, drawn again while it crosses a prop. By default, props are where the scene puts them."""
        props = self.sim.props
        if not props:
            return self.task.start_pose(rng)
        if prop_positions is None:
            prop_positions = np.concatenate([prop.vertices for prop in props])
        parts = zip(prop_rows(props), props, strict=True)
        skins = np.concatenate([prop_positions[rows][prop.surface] for rows, prop in parts])
        for _ in range(START_TRIES):
            pose = self.task.start_pose(rng)
            if not len(crossing_pairs(skins, pose[self.sim.model.surface])):
                return pose
        raise scene_error(self.sim.scene, ("props",), "the task starts the creature across a prop: move the prop away")

    def _plan_shove(self, env: int, rng: np.random.Generator) -> None:
        speed = self.settings.shove
        if self.training and not speed and rng.random() < SHOVED_SHARE:
            speed = rng.uniform(0, HARDEST_SHOVE)
        self._shoves[env] = random_direction(rng) * speed * self.task.length
        self._shove_steps[env] = rng.uniform(0.1, 0.4) * self.limit

    def _remember(self, alive: np.ndarray) -> None:
        """Keep some states as starts for later episodes (SoftCon section 5)."""
        for env in np.flatnonzero(alive).tolist():
            rng = self.rngs[env]
            if rng.random() < SAVES_PER_EPISODE / self.limit:
                body = self.sim.get_state(np.arange(len(alive)) == env)
                if not self.sim.model.obstacles:  # or a chain of starts would drift to where float32 is coarse
                    centre = self.motion.centre[env].astype(np.float32)
                    body = replace(body, positions=body.positions - centre, prop_positions=body.prop_positions - centre)
                moment = _Moment(body, self.nerves.get_state(env), self._recent[env].copy())
                self._pool = [*self._pool[1 - POOL_SIZE :], moment]
