"""Following a target velocity (SoftCon section 4). Each kind of task says where it points, and when it is met."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from taichi_softbody.envs._task import Generators
from taichi_softbody.envs.disturbances import Shoves
from taichi_softbody.envs.frames import Motion
from taichi_softbody.envs.rewards import late_seconds, velocity_tracking
from taichi_softbody.envs.starts import StatePool
from taichi_softbody.envs.tasks._base import SceneTask, require_three_dimensions
from taichi_softbody.envs.tasks._proprioception import GAINS, Observation, Proprioception
from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model.assembly import prop_rows
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

START_TRIES = 200  # at a pose that is clear of the props
MOST_AVERAGED = 10_000_000

# In training only.
SHOVED_SHARE = 0.3  # of episodes get a shove, if the task has none of its own
HARDEST_SHOVE = 2.5  # body lengths per second


class Progress(NamedTuple):
    """For each environment."""

    target: np.ndarray  # (envs, 3), in m/s
    late_velocity: np.ndarray  # (envs, 3): the mean since half the time limit, or since the start until then


class Outcome(NamedTuple):
    success: np.ndarray
    failure: np.ndarray  # ends the episode early


class VelocityTracking(SceneTask):
    success_ends_episode = True

    def prepare(self, num_envs: int) -> None:
        """Check the scene, and make the arrays of the goal."""

    def start_pose(self, rng: np.random.Generator) -> np.ndarray:
        """Vertex positions (n, 3) for a start from rest."""
        return self.model.vertices

    def start_props(self, rng: np.random.Generator) -> np.ndarray | None:
        """Prop vertex positions (m, 3) for a start from rest. None leaves them where the scene puts them."""
        return None

    def begin(self, env: int, rng: np.random.Generator, centre: np.ndarray) -> None:
        """Draw the goal for a creature whose centre of mass is here."""

    @abstractmethod
    def targets(self, motion: Motion) -> np.ndarray:
        """(envs, 3): the velocity that each creature should have now."""

    @abstractmethod
    def outcome(self, motion: Motion, progress: Progress) -> Outcome: ...

    @property
    def commanded(self) -> np.ndarray:
        """The targets, or where the viewer's user steers, their command."""
        return np.where(np.isfinite(self.context.command), self.context.command, self.targets(self.motion))

    @property
    def average_velocity(self) -> np.ndarray:
        return self._recent.mean(axis=1)

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        require_three_dimensions(sim)
        self.prepare(sim.num_envs)
        if (recent := max(1, round(self.settings.averaging / sim.dt))) > MOST_AVERAGED:
            message = f"spans over {MOST_AVERAGED:,} control steps: shorten it, or lower solver.control_rate"
            raise scene_error(sim.scene, ("task", "averaging"), message)
        self.senses = Proprioception(sim.model)
        self._shoves, self._pool = Shoves(sim, self.context), StatePool(self.context)
        self._recent = np.zeros((sim.num_envs, recent, 3))  # velocities, oldest first
        self._late_travel, self._late_progress = np.zeros((sim.num_envs, 3)), np.zeros(sim.num_envs)
        self.measure(sim)
        self.observation_gains = np.repeat(GAINS, [part.shape[1] for part in self._observation()])

    def sample_start(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        for env in np.flatnonzero(mask).tolist():
            rng, only = rngs[env], np.arange(sim.num_envs) == env
            if self._may_resume(rng) and self._pool.restore(sim, env, self._recent):
                pose = sim.get_state(only).positions[0]
            else:
                props = self.start_props(rng)
                pose = self._pose_clear_of_props(sim, rng, props)
                sim.reset(only, positions=pose, prop_positions=props)
                self.context.nerves.reset(only)
                self._recent[env] = 0
            self.begin(env, rng, self.model.shares @ pose)

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        at_random = self.context.training and not self.settings.shove
        for env in np.flatnonzero(mask).tolist():
            self._shoves.reset(env, *((HARDEST_SHOVE, SHOVED_SHARE) if at_random else (self.settings.shove,)))
        self._late_travel[mask] = self._late_progress[mask] = 0
        self.measure(sim)

    def before_step(self, sim: Simulation, actions: np.ndarray) -> None:
        self.step_targets = self.commanded
        self._shoves.apply(sim)

    def after_step(self, sim: Simulation) -> None:
        context, before = self.context, self.motion.centre
        self.measure(sim)
        travel = np.where(context.diverged[:, None], 0, self.motion.centre - before)
        self._recent = np.concatenate([self._recent[:, 1:], travel[:, None] / self.dt], axis=1)

        half = context.limit // 2
        self._late_travel[context.steps == half + 1] = self._late_progress[context.steps == half + 1] = 0
        self._onward = (travel * unit(self.step_targets)).sum(axis=1)
        self._late_travel += travel
        self._late_progress += self._onward
        late_velocity = self._late_travel / late_seconds(context, self.dt)[:, None]
        success, self._failed = self.outcome(self.motion, Progress(self.step_targets, late_velocity))
        self._succeeded = success & ~context.diverged & (self.success_ends_episode | (context.steps > half))
        self._finished = self._succeeded & self.success_ends_episode
        self._pool.remember(sim, ~(self._finished | self._failed | context.diverged), self._recent)

    def measure(self, sim: Simulation) -> None:
        """After every step and every reset."""
        self.motion = self.senses.motion(sim.positions, sim.velocities)

    def observe(self, sim: Simulation) -> np.ndarray:
        return np.hstack(self._observation())

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        weights, length = self.settings.reward, self.length
        velocities = self.step_targets / length, self.average_velocity / length
        return velocity_tracking(weights, *velocities, self.motion.axes, actions) | {
            "progress": weights.progress * self._onward / (self.dt * length),
            "finish": weights.finish * self._finished,
        }

    def terminated(self, sim: Simulation) -> np.ndarray:
        return self._finished | self._failed

    def is_success(self, sim: Simulation) -> np.ndarray:
        return self._succeeded

    def metrics(self, sim: Simulation) -> dict[str, np.ndarray]:
        return {"speed": self._late_progress / late_seconds(self.context, self.dt) / self.length}

    def velocity_arrows(self, sim: Simulation) -> tuple[np.ndarray, np.ndarray]:
        return self.commanded, self.average_velocity

    def _may_resume(self, rng: np.random.Generator) -> bool:
        """Whether this start may come from the pool."""
        return True

    def _observation(self) -> Observation:
        return self.senses.observe(self.motion, self.commanded, self.average_velocity, self.context.nerves)

    def _pose_clear_of_props(self, sim: Simulation, rng: np.random.Generator, placed: np.ndarray | None) -> np.ndarray:
        if not sim.props:
            return self.start_pose(rng)
        if placed is None:
            placed = np.concatenate([prop.vertices for prop in sim.props])
        parts = zip(prop_rows(sim.props), sim.props, strict=True)
        skins = np.concatenate([placed[rows][prop.surface] for rows, prop in parts])
        for _ in range(START_TRIES):
            pose = self.start_pose(rng)
            if not len(crossing_pairs(skins, pose[self.model.surface])):
                return pose
        raise scene_error(sim.scene, ("props",), "the task starts the creature across a prop: move the prop away")
