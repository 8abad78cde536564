"""A clamped arm learns to hold its tip at a random goal."""

import argparse
from pathlib import Path

import numpy as np

import taichi_softbody as tsb
from taichi_softbody.agents import evaluate, train
from taichi_softbody.envs.observations import Keypoints
from taichi_softbody.envs.rewards import effort


class Reach(tsb.Task):
    seconds = 2.0

    def setup(self, sim):
        heights = sim.model.vertices[:, 1]
        self.tip = heights < heights.min() + 1e-6
        self.body, self.goals = Keypoints(sim), np.zeros((sim.num_envs, 3))

    def reset(self, sim, mask, rngs):
        for env in np.flatnonzero(mask):
            self.goals[env] = rngs[env].uniform([-0.06, -0.11, -0.06], [0.06, -0.08, 0.06])

    def miss(self, sim):
        return self.goals - sim.positions[:, self.tip].mean(axis=1)

    def observe(self, sim):
        return self.body.observe(sim, self.miss(sim), self.goals)

    def reward(self, sim, actions):
        return {"distance": -10 * np.linalg.norm(self.miss(sim), axis=1), "effort": -0.01 * effort(actions)}

    def is_success(self, sim):
        return np.linalg.norm(self.miss(sim), axis=1) < 0.015

    def markers(self, sim):
        return self.goals


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1.0)
    scene = Path(__file__).with_name("arm.yaml")
    run = train(scene, "runs/reach", task=Reach(), minutes=parser.parse_args().minutes)
    envs = tsb.SoftBodyVectorEnv(scene, 32, task=Reach())
    scores = evaluate(envs, tsb.load_controller(run.policy, envs), episodes=32)
    print(f"{scores.successes.mean():.0%} of episodes end within 15 mm of the goal")
