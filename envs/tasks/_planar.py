"""Planar creatures on the ground: walking and jumping. Episodes end only when time is up."""

from dataclasses import replace

import numpy as np

from taichi_softbody.envs._task import Generators
from taichi_softbody.envs.disturbances import Shoves
from taichi_softbody.envs.frames import heading, in_local_frame
from taichi_softbody.envs.observations import SpringLengths
from taichi_softbody.envs.rewards import LateSpeed
from taichi_softbody.envs.tasks._base import SceneTask
from taichi_softbody.model.ground import clearances
from taichi_softbody.scene import JumpTask, WalkTask
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

ROUGH_STARTS = 20.0  # body lengths of uneven ground, over which the starts are spread

# In training only. Speeds are in body lengths per second.
CARRIED_SHARE = 0.6  # of episodes go on from where the last one ended, if the creature is upright
UPRIGHT = 0.7  # the cosine of its tilt
FASTEST_START = 1.2  # forwards, for the others
TENSE_SHARE = 0.7  # of those start with their muscles at random levels
TUMBLING_SHARE = 0.5  # of a walker's fresh starts are tilted and spinning, as a jump might have left it
MOST_TILT, FASTEST_SPIN, FASTEST_RISE = 0.9, 2.0, 1.5  # in radians, radians per second, and as a speed
SHOVED_SHARE = 0.5  # of episodes get a shove, if the task has none of its own
HARDEST_SHOVE = 1.2


class PlanarLocomotion(SceneTask):
    """Time is no part of the observation, so its end is a truncation even where the reward comes then."""

    highest_start = 0.0  # in training, in body lengths

    @property
    def travelled(self) -> np.ndarray:
        """Body lengths along +x since the reset."""
        return self.along - self._start

    @property
    def ending(self) -> np.ndarray:
        return self.context.steps == self.context.limit

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        model, scene = sim.model, sim.scene
        if model.body.frame is None or scene.ground is None:
            message = "this task needs a planar body and `ground:`. For a body in three dimensions, use `travel`"
            raise scene_error(scene, ("task",), message)
        self.frame, self.ground = model.body.frame, scene.ground
        self._level = heading(model.body.vertices[None, :, :2], self.frame).conj()
        self._springs = SpringLengths(model, sim.num_envs) if scene.nerves.model == "groups" else None
        self._shoves, self._speed = Shoves(sim, self.context, self.settings.shoves), LateSpeed(self.context, sim.dt)
        self._start, self.leaning = np.zeros((2, sim.num_envs))
        self._measure(sim)

    def sample_start(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        envs, training, nerves = np.flatnonzero(mask), self.context.training, self.context.nerves
        carry, place, drop, speed = np.array([rngs[env].random(4) for env in envs]).reshape(-1, 4).T
        carried = training & (carry < CARRIED_SHARE) & (self.tilt.real[envs] > UPRIGHT) & (self.context.steps[envs] > 0)
        carried &= not (self.ground.bumps or self.ground.slope)
        kept, fresh = (np.isin(np.arange(len(mask)), envs[part]) for part in (carried, ~carried))
        if kept.any():  # back to x = 0, or a chain of starts would drift to where float32 is coarse
            state, shift = sim.get_state(kept), np.outer(self.along[kept] * self.length, [1, 0])
            sim.set_state(replace(state, positions=state.positions - shift[:, None]), kept)
        velocities = np.outer(speed[~carried] * training * FASTEST_START * self.length, [1, 0])[:, None]
        raised = drop * self.settings.scatter + drop**2 * self.highest_start * training
        poses = self._poses(place[~carried], raised[~carried])
        velocities = velocities + np.zeros_like(poses)
        for row, env in enumerate(envs[~carried]):
            if training and self.highest_start and rngs[env].random() < TUMBLING_SHARE:
                self._tumble(poses[row], velocities[row], rngs[env])
        sim.reset(fresh, positions=poses, velocities=velocities)
        nerves.reset(fresh)
        at_random = training and not self.settings.shove
        for env in envs.tolist():
            self._shoves.reset(env, *((HARDEST_SHOVE, SHOVED_SHARE) if at_random else (self.settings.shove,)))
            if training and fresh[env] and rngs[env].random() < TENSE_SHARE:  # as another policy might have left them
                nerves.set_state(env, (np.zeros(()), rngs[env].random(sim.num_actuators)))

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        self._measure(sim)
        self._start[mask], self.leaning[mask] = self.along[mask], 0
        for _ in range(2):
            self._read_springs(mask)

    def before_step(self, sim: Simulation, actions: np.ndarray) -> None:
        self._shoves.apply(sim)

    def after_step(self, sim: Simulation) -> None:
        before = self.along
        self._measure(sim)
        self._read_springs(self.context.steps % self.settings.refresh == 0)
        self.leaning += (1 - self.tilt.real) * self.dt
        self.onward, self._late_speed = self.along - before, self._speed.step(before, self.along)

    def observe(self, sim: Simulation) -> np.ndarray:
        if self._springs:
            return self._springs.readings.reshape(sim.num_envs, -1).copy()
        height = clearances(self.ground, self.positions[:, self.frame[0]])
        own = in_local_frame(self.positions, sim.velocities, self.frame)
        balance = np.column_stack([self.tilt.real, self.tilt.imag, height])
        return np.hstack([own, balance, self.context.nerves.activation], dtype=np.float32)

    def metrics(self, sim: Simulation) -> dict[str, np.ndarray]:
        return {"speed": self._late_speed}

    def _measure(self, sim: Simulation) -> None:
        self.positions = sim.positions
        self.along = np.einsum("ev,v->e", self.positions[..., 0], self.model.shares) / self.length  # of its centre
        self.tilt = heading(self.positions, self.frame) * self._level  # 1 when level, and i with its nose straight up

    def _read_springs(self, mask: np.ndarray) -> None:
        if self._springs and mask.any():
            self._springs.read(self.positions, np.flatnonzero(mask))

    def _tumble(self, pose: np.ndarray, velocities: np.ndarray, rng: np.random.Generator) -> None:
        """In place. Its lowest point keeps its height."""
        tilt, spin, rise = rng.uniform(-1, 1, 3) * (MOST_TILT, FASTEST_SPIN, FASTEST_RISE)
        centre, height = self.model.shares @ pose, clearances(self.ground, pose).min()
        arms = (pose - centre) @ [[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]]
        pose[:] = centre + arms
        pose[:, 1] += height - clearances(self.ground, pose).min()
        velocities += arms[:, ::-1] * [-spin, spin] + [0, rise * self.length]

    def _poses(self, place: np.ndarray, raised: np.ndarray) -> np.ndarray:
        """The scene's pose, raised a little. On uneven ground it is moved along, and set down on what is there."""
        rest = self.model.vertices[:, :2]
        poses = rest + np.outer(place * ROUGH_STARTS * self.length * bool(self.ground.bumps), [1, 0])[:, None]
        settle = clearances(self.ground, poses).min(axis=1) * bool(self.ground.bumps)
        return poses + np.outer(raised * self.length - settle, [0, 1])[:, None]


class Walk(PlanarLocomotion):
    """Walk along +x, as a planar body."""

    Settings = WalkTask
    highest_start = 0.5  # so that it can take over in the middle of a jump

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        steps, dt = self.context.steps, self.dt
        paid = self._paid(self.travelled, steps)
        travel, leaning = {
            "end": (paid * self.ending, self.leaning * self.ending),
            "distance": (paid * dt, self.leaning * dt),
            "speed": ((paid - self._paid(self.travelled - self.onward, steps - 1)) / dt, 1 - self.tilt.real),
        }[self.settings.reward]
        return {"travel": travel, "lean": -self.settings.lean * leaning}

    def is_success(self, sim: Simulation) -> np.ndarray:
        steps = self.context.steps
        return (self.travelled >= self.settings.speed * steps * self.dt) & (steps > self.context.limit // 2)

    def _paid(self, travelled: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Any distance beyond that of the pace counts against it."""
        pace = self.settings.pace
        return travelled if pace is None else np.minimum(travelled, 2 * pace * steps * self.dt - travelled)


class Jump(PlanarLocomotion):
    """The reward is the greatest height of the centre of mass. That of the lowest point is zero until it can jump."""

    Settings = JumpTask

    def setup(self, sim: Simulation) -> None:
        super().setup(sim)
        self._standing = self.model.shares @ clearances(self.ground, self.model.vertices) / self.length
        self.highest, self.cleared = np.zeros((2, sim.num_envs))  # of its centre, and of its lowest point
        self._landed = np.zeros(sim.num_envs, bool)

    def reset(self, sim: Simulation, mask: np.ndarray, rngs: Generators) -> None:
        super().reset(sim, mask, rngs)
        self.highest[mask], self.cleared[mask], self._landed[mask] = -self._standing, 0, False

    def after_step(self, sim: Simulation) -> None:
        super().after_step(sim)
        heights = clearances(self.ground, self.positions) / self.length
        lowest, rise = heights.min(axis=1), np.einsum("ev,v->e", heights, self.model.shares) - self._standing
        self._landed |= lowest < 0.01  # a fall from where it started is no jump
        self.highest = np.where(self._landed, np.maximum(self.highest, rise), self.highest)
        self.cleared = np.maximum(self.cleared, lowest * self._landed)

    def reward(self, sim: Simulation, actions: np.ndarray) -> dict[str, np.ndarray]:
        return {"height": self.highest * self.ending, "lean": -self.settings.lean * self.leaning * self.ending}

    def is_success(self, sim: Simulation) -> np.ndarray:
        return (self.cleared >= self.settings.height) & (self.tilt.real > 0)
