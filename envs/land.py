"""Episodes of planar creatures on the ground: walking and jumping. They end only when time is up."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from taichi_softbody.envs.batch import EpisodeBatch, Transition
from taichi_softbody.envs.land_senses import SpringSense, heading, in_local_frame
from taichi_softbody.model.ground import clearances
from taichi_softbody.motors import MOTORS
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

ROUGH_STARTS = 20.0  # body lengths of uneven ground, over which the starts are spread

# In training only. Speeds are in body lengths per second.
CARRIED_SHARE = 0.6  # of episodes go on from where the last one ended, if the creature is upright
UPRIGHT = 0.7  # the cosine of its tilt
FASTEST_START = 1.2  # forwards, for the others
TENSE_SHARE = 0.7  # of those start with their muscles at random levels
SHOVED_SHARE = 0.5  # of episodes get a shove, if the task has none of its own
HARDEST_SHOVE = 1.2


class LandEpisodes(EpisodeBatch):
    highest_start = 0.0  # in training, in body lengths

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        model, scene, count = simulation.model, simulation.scene, simulation.num_envs
        super().__init__(simulation, training=training)
        if model.body.frame is None or scene.ground is None:
            raise scene_error(scene, ("task",), "this task needs a planar body, such as `shape: biped`, and `ground:`")
        if scene.nerves.model not in MOTORS:
            raise scene_error(scene, ("nerves", "model"), f"a planar body has no cords: use one of {', '.join(MOTORS)}")
        self.frame, self.ground, self.length = model.body.frame, scene.ground, model.body_length
        self._level = heading(model.body.vertices[None, :, :2], self.frame).conj()
        self._springs = SpringSense(model, count) if scene.nerves.model == "groups" else None
        self._shoves = np.zeros((count, self.settings.shoves, 2))
        self._shove_steps = np.zeros((count, self.settings.shoves), int)
        self._start, self._leaning = np.zeros((2, count))
        self._measure()

    def observe(self) -> np.ndarray:
        if self._springs:
            return self._springs.readings.reshape(len(self.steps), -1).copy()
        height = clearances(self.ground, self.positions[:, self.frame[0]])
        own = in_local_frame(self.positions, self.sim.velocities, self.frame)
        balance = np.column_stack([self.tilt.real, self.tilt.imag, height])
        return np.hstack([own, balance, self.nerves.activation], dtype=np.float32)

    def reset(self, mask: np.ndarray) -> None:
        envs = np.flatnonzero(mask)
        size = 4 + 4 * self.settings.shoves
        draws = np.array([self.rngs[env].random(size) for env in envs]).reshape(-1, size)
        carry, place, drop, speed = draws[:, :4].T
        carried = self.training & (carry < CARRIED_SHARE) & (self.tilt.real[envs] > UPRIGHT) & (self.steps[envs] > 0)
        carried &= not (self.ground.bumps or self.ground.slope)
        kept, fresh = (np.isin(np.arange(len(mask)), envs[part]) for part in (carried, ~carried))
        if kept.any():  # back to x = 0, or a chain of starts would drift to where float32 is coarse
            state, shift = self.sim.get_state(kept), np.outer(self.along[kept] * self.length, [1, 0])
            self.sim.set_state(replace(state, positions=state.positions - shift[:, None]), kept)
        velocities = np.outer(speed[~carried] * self.training * FASTEST_START * self.length, [1, 0])[:, None]
        raised = drop * self.settings.scatter + drop**2 * self.highest_start * self.training
        self.sim.reset(fresh, positions=self._poses(place[~carried], raised[~carried]), velocities=velocities)
        self.nerves.reset(fresh)
        for env in envs[~carried].tolist() if self.training else ():  # as another policy might have left the muscles
            if self.rngs[env].random() < TENSE_SHARE:
                self.nerves.set_state(env, (np.zeros(()), self.rngs[env].random(self.sim.num_actuators)))
        self._plan_shoves(envs, draws[:, 4:].reshape(len(envs), self.settings.shoves, 4))
        self.steps[mask] = self._leaning[mask] = 0
        self._measure()
        self._start[mask] = self.along[mask]
        for _ in range(2 if self._springs else 0):
            self._read_springs(envs)

    def step(self, actions: np.ndarray) -> Transition:
        activation, before = self.nerves.step(actions), self.along
        if (due := self._shove_steps == self.steps[:, None]).any() and self._shoves.any():
            self.sim.push((self._shoves * due[..., None]).sum(axis=1, keepdims=True))
        diverged = self._simulate(activation)
        self.steps += 1
        self._measure()
        self._read_springs(np.flatnonzero(self.steps % self.settings.refresh == 0))

        self._leaning += (1 - self.tilt.real) * self.sim.dt
        terms, success = self._judge(self.along - before, self.steps == self.limit)
        # Time is no part of the observation, so its end is a truncation even where the reward comes then.
        return self._transition(terms, success, self._late_speed(before, self.along), diverged)

    @property
    def travelled(self) -> np.ndarray:
        """Body lengths along +x since the reset."""
        return self.along - self._start

    @abstractmethod
    def _judge(self, onward: np.ndarray, ending: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The terms of the reward and the success, from this step's travel and whether it is the last."""

    def _measure(self) -> None:
        self.positions = self.sim.positions
        self.along = np.einsum("ev,v->e", self.positions[..., 0], self._shares) / self.length  # of the centre of mass
        self.tilt = heading(self.positions, self.frame) * self._level  # 1 when level, and i with its nose straight up

    def _read_springs(self, envs: np.ndarray) -> None:
        if self._springs and len(envs):
            self._springs.read(self.positions, envs)

    def _poses(self, place: np.ndarray, raised: np.ndarray) -> np.ndarray:
        """The scene's pose, raised a little. On uneven ground it is moved along, and set down on what is there."""
        rest = self.sim.model.vertices[:, :2]
        poses = rest + np.outer(place * ROUGH_STARTS * self.length * bool(self.ground.bumps), [1, 0])[:, None]
        settle = clearances(self.ground, poses).min(axis=1) * bool(self.ground.bumps)
        return poses + np.outer(raised * self.length - settle, [0, 1])[:, None]

    def _plan_shoves(self, envs: np.ndarray, draws: np.ndarray) -> None:
        angle, moment, chance, share = draws.transpose(2, 0, 1)
        speed = self.settings.shove or self.training * (chance < SHOVED_SHARE) * share * HARDEST_SHOVE
        shoves = speed * self.length * np.exp(2j * np.pi * angle)
        self._shoves[envs] = np.stack([shoves.real, shoves.imag], axis=-1)
        count = self.settings.shoves
        self._shove_steps[envs] = (np.arange(count) + 0.1 + 0.3 * moment) / count * self.limit


class Walking(LandEpisodes):
    highest_start = 0.5  # so that it can take over in the middle of a jump

    def _judge(self, onward: np.ndarray, ending: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        settings, dt = self.settings, self.sim.dt
        paid = self._paid(self.travelled, self.steps)
        travel, leaning = {
            "end": (paid * ending, self._leaning * ending),
            "distance": (paid * dt, self._leaning * dt),
            "speed": ((paid - self._paid(self.travelled - onward, self.steps - 1)) / dt, 1 - self.tilt.real),
        }[settings.reward]
        success = (self.travelled >= settings.speed * self.steps * dt) & (self.steps > self.limit // 2)
        return {"travel": travel, "lean": -settings.lean * leaning}, success

    def _paid(self, travelled: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Any distance beyond that of the pace counts against it."""
        pace = self.settings.pace
        return travelled if pace is None else np.minimum(travelled, 2 * pace * steps * self.sim.dt - travelled)


class Jumping(LandEpisodes):
    """The reward is the greatest height of the centre of mass. That of the lowest point is zero until it can jump."""

    def __init__(self, simulation: Simulation, *, training: bool = False) -> None:
        super().__init__(simulation, training=training)
        self._standing = self._shares @ clearances(self.ground, self.sim.model.vertices) / self.length
        self.highest, self.cleared = np.zeros((2, simulation.num_envs))  # of its centre, and of its lowest point
        self._landed = np.zeros(simulation.num_envs, bool)

    def reset(self, mask: np.ndarray) -> None:
        super().reset(mask)
        self.highest[mask], self.cleared[mask], self._landed[mask] = -self._standing, 0, False

    def _judge(self, onward: np.ndarray, ending: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        heights = clearances(self.ground, self.positions) / self.length
        lowest, rise = heights.min(axis=1), np.einsum("ev,v->e", heights, self._shares) - self._standing
        self._landed |= lowest < 0.01  # a fall from where it started is no jump
        self.highest = np.where(self._landed, np.maximum(self.highest, rise), self.highest)
        self.cleared = np.maximum(self.cleared, lowest * self._landed)
        terms = {"height": self.highest * ending, "lean": -self.settings.lean * self._leaning * ending}
        return terms, (self.cleared >= self.settings.height) & (self.tilt.real > 0)
