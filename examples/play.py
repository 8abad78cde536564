"""Play any shipped scene with its controller, and print how the episodes went: python examples/play.py shark_swim"""

import sys

import numpy as np

import taichi_softbody as tsb

name = sys.argv[1] if len(sys.argv) > 1 else "octopus_swim"
envs = tsb.SoftBodyVectorEnv(name, num_envs=2)
controller = tsb.load_controller(name, envs)

observations, _ = envs.reset(seed=0)
playing = np.ones(envs.num_envs, bool)
while playing.any():
    observations, rewards, terminated, truncated, info = envs.step(controller(observations))
    for env in np.flatnonzero(playing & (terminated | truncated)):
        outcome = "succeeded" if info["is_success"][env] else "failed"
        print(f"Episode {env} {outcome}, at {info['speed'][env]:.2f} body lengths/s")
        playing[env] = False
