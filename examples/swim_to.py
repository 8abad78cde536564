"""A solid in water learns to swim to a point. Train it with

python -m taichi_softbody.train examples/fish.yaml --task examples/swim_to.py:SwimTo --out runs/fish --minutes 2
"""

import numpy as np

import taichi_softbody as tsb
from taichi_softbody.envs.observations import Keypoints, centre_of_mass, clock, concatenate
from taichi_softbody.envs.rewards import Increment


class SwimTo(tsb.Task):
    def setup(self, sim):
        self.body, self.approach = Keypoints(sim), Increment(sim.num_envs)
        self.goals = np.zeros((sim.num_envs, 3))

    def reset(self, sim, mask, rngs):
        for env in np.flatnonzero(mask):
            bearing = rngs[env].uniform(-np.pi / 2, np.pi / 2)
            self.goals[env] = np.cos(bearing), 0, np.sin(bearing)  # 1 m away
        self.approach.reset(mask, -self.distance(sim))

    def distance(self, sim):
        return np.linalg.norm(self.goals - centre_of_mass(sim), axis=1)

    def observe(self, sim):
        return concatenate(self.body.observe(sim, self.goals - centre_of_mass(sim)), clock(sim, 0.6))

    def reward(self, sim, actions):
        return {"approach": 10 * self.approach.step(-self.distance(sim)), "arrival": 2.0 * self.is_success(sim)}

    def is_success(self, sim):
        return self.distance(sim) < 0.15

    def terminated(self, sim):
        return self.is_success(sim)

    def markers(self, sim):
        return self.goals
