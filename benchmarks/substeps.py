"""Each shipped controller's success at its scene's substeps, and at four times as many, on unseen episodes.

python benchmarks/substeps.py [SCENE ...] [--episodes 100] [--refinement 1 4] [--threads N]

Implicit Euler damps less at a shorter step, so a controller that leans on that damping loses its score.
"""

import argparse

from taichi_softbody import load_scene
from taichi_softbody.agents.learners._refinement import refined
from taichi_softbody.agents.scoreboard import EPISODES, QPCC_EPISODES, scene_report
from taichi_softbody.evaluate import LARGEST_BATCH, UNSEEN_SEED
from taichi_softbody.scene import shipped_scenes


def success(name: str, refinement: int, episodes: int | None = None, threads: int | None = None) -> float:
    scene = refined(load_scene(name), refinement)
    count = episodes or (QPCC_EPISODES if scene.controller.qpcc else EPISODES)
    return scene_report(scene, count, UNSEEN_SEED, largest_batch=LARGEST_BATCH, threads=threads)["success_rate"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", metavar="SCENE", default=list(shipped_scenes()))
    parser.add_argument("--episodes", type=int)
    parser.add_argument("--refinement", type=int, nargs="+", default=[1, 4])
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    print(f"{'scene':22}", *(f"{refinement:5}x" for refinement in args.refinement))
    for name in args.scenes:
        shares = (success(name, refinement, args.episodes, args.threads) for refinement in args.refinement)
        print(f"{name:22}", *(f"{share:6.0%}" for share in shares), flush=True)
