"""A point mass that must match a target velocity, under the contract of SoftBodyVectorEnv but with no simulator."""

from types import SimpleNamespace
from typing import ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, SyncVectorEnv

EPISODE_STEPS = 20
FAST = {
    "epochs": 5,
    "final_learning_rate_fraction": 0.1,
    "initial_log_std": -0.7,
    "final_log_std": None,
    "num_envs": 8,
    "rollout_steps": 32,
    "minibatch": 128,
    "hidden": (32,),
    "gamma": 0.8,
    "learning_rate": 0.01,
}


class PointMass(gymnasium.Env):
    observation_space = Box(-np.inf, np.inf, (4,), np.float32)
    action_space = Box(-1, 1, (2,), np.float32)
    metadata: ClassVar = {"render_modes": []}

    def __init__(self, offset, speed_limit):
        self.offset, self.speed_limit = offset, speed_limit

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.target = self.np_random.uniform(-0.7, 0.7, 2)
        self.velocity = np.zeros(2)
        self.steps = 0
        return self.observe(), {}

    def observe(self):
        # Far from unit scale, so that learning depends on normalisation.
        return (np.concatenate([self.velocity, self.target]) * 30 + self.offset).astype(np.float32)

    def step(self, action):
        self.velocity = (self.velocity + np.clip(action, -1, 1)) / 2
        self.steps += 1
        error = float(np.linalg.norm(self.velocity - self.target))
        info = {
            "reward_alive": 1.0,
            "reward_velocity": -error,
            "is_success": error < 0.15,
            "speed": float(self.velocity @ self.target / np.linalg.norm(self.target)),
            "diverged": bool(np.abs(self.velocity).max() > self.speed_limit),
        }
        return self.observe(), 1 - error, info["diverged"], self.steps == EPISODE_STEPS, info


class ToyEnvs(SyncVectorEnv):
    def __init__(
        self, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, offset=100.0, speed_limit=np.inf, body="point"
    ):
        super().__init__([lambda: PointMass(offset, speed_limit)] * num_envs, autoreset_mode=autoreset_mode)
        self.metadata = {"autoreset_mode": autoreset_mode}  # Gymnasium would share one dict among all batches
        self.signature = {"body": body, "sizes": (4, 2)}
        self.episodes = SimpleNamespace(signature=self.signature)
        self.simulation_seconds = 0.0
        self.seeds = []

    def reset(self, *, seed=None, options=None):
        self.seeds.append(seed)
        return super().reset(seed=seed, options=options)

    def step(self, actions):
        self.simulation_seconds += 1e-6
        return super().step(actions)
