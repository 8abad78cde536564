"""A planar body learns to walk to a mark on either side, and stay there though it is shoved. Train it with

python -m taichi_softbody.train examples/crawler.yaml --task examples/walk_to.py:WalkTo --out runs/walk --minutes 2
"""

import numpy as np

import taichi_softbody as tsb
from taichi_softbody.envs.disturbances import Shoves
from taichi_softbody.envs.observations import Keypoints, centre_of_mass, clock, concatenate


class WalkTo(tsb.Task):
    seconds = 6.0

    def setup(self, sim):
        self.body, self.shoves = Keypoints(sim), Shoves(sim, self.context)
        self.goals = centre_of_mass(sim)

    def reset(self, sim, mask, rngs):
        for env in np.flatnonzero(mask):
            self.goals[env] = centre_of_mass(sim)[env] + [rngs[env].choice([-1, 1]) * rngs[env].uniform(0.5, 1), 0]
            self.shoves.reset(env, speed=0.5)

    def before_step(self, sim, actions):
        self.shoves.apply(sim)

    def miss(self, sim):
        return self.goals - centre_of_mass(sim)

    def observe(self, sim):
        return concatenate(self.body.observe(sim, self.miss(sim)), clock(sim, 0.4))

    def reward(self, sim, actions):
        return -np.abs(self.miss(sim)[:, 0])

    def is_success(self, sim):
        return np.abs(self.miss(sim)[:, 0]) < 0.1

    def markers(self, sim):
        return self.goals
