"""Tasks as a user would write them, on a small planar body."""

import numpy as np

import taichi_softbody as tsb

SCENE = """
format: 1
creature:
  body: {shape: biped}
  material: {density: 400, youngs_modulus: 6.0e+4, poissons_ratio: 0.2}
ground: {friction: 0.9}
solver: {substeps: 3}
"""


class Crouch(tsb.Task):
    """It makes its arrays at the first reset, and keeps data under the name of an optional method."""

    seconds = 0.5

    def __init__(self, depth=0.1):
        self.depth, self.goals, self.metrics = depth, None, []

    def reset(self, sim, mask, rngs):
        if self.goals is None:
            self.goals = np.zeros(sim.num_envs)
        for env in np.flatnonzero(mask):
            self.goals[env] = self.height(sim)[env] - rngs[env].uniform(0, self.depth)

    def height(self, sim):
        return sim.positions[..., 1].mean(axis=1)

    def observe(self, sim):
        return np.column_stack([self.height(sim) - self.goals, sim.velocities[..., 1].mean(axis=1)])

    def reward(self, sim, actions):
        return -np.abs(self.height(sim) - self.goals)

    def terminated(self, sim):
        return self.height(sim) < self.goals - 0.01


class Other(Crouch):
    pass


class Failing(Crouch):
    def reward(self, sim, actions):
        return np.full(sim.num_envs, 1 / (5 - int(self.context.steps.max())))
