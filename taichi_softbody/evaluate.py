"""Score a scene's controller over seeded episodes."""

import argparse
import json
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from taichi_softbody.command import exit_status, positive_int, seed_int

LARGEST_BATCH = 128

ROWS = {"return": "return", "speed": "speed (body lengths/s)", "length": "length (steps)"}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m taichi_softbody.evaluate", description=__doc__)
    add = parser.add_argument
    add("scene", metavar="SCENE", help="a scene file, or the name of a shipped scene")
    controller = parser.add_mutually_exclusive_group()
    controller.add_argument("--policy", metavar="FILE", type=Path, help="default: the scene's policy, if it has one")
    controller.add_argument("--no-policy", action="store_true", help="zero actions: the central pattern alone")
    add("--episodes", metavar="N", type=positive_int, default=100, help="default: 100")
    add("--seed", metavar="N", type=seed_int, default=0, help="episode k uses seed N + k (default: 0)")
    add("--json", action="store_true", help="print one JSON object")
    add("--solver", choices=("cholesky", "cg", "jacobi"), help="the global solve (default: the scene's)")
    add("--iterations", metavar="N", type=positive_int, help="local-global iterations per step (default: the scene's)")
    add("--threads", metavar="N", type=positive_int, help="default: every core")
    add("--arch", default="cpu", help="where the simulator runs (default: cpu)")
    return parser


def _evaluate(args: argparse.Namespace) -> None:
    # Imported here so that --help does not wait for Taichi.
    from taichi_softbody.agents.controllers import scene_controller
    from taichi_softbody.agents.evaluation import evaluate
    from taichi_softbody.agents.qpcc.driver import QpccDriver
    from taichi_softbody.envs import SoftBodyVectorEnv
    from taichi_softbody.scene import load_scene
    from taichi_softbody.scene.problems import scene_name

    scene = load_scene(args.scene)
    path = None if args.no_policy else args.policy or scene.controller.policy
    scene, controller = (scene, None) if args.no_policy else scene_controller(scene, path)
    envs = SoftBodyVectorEnv(
        scene,
        min(args.episodes, LARGEST_BATCH),
        arch=args.arch,
        solver=args.solver,
        iterations=args.iterations,
        threads=args.threads,
    )
    with closing(envs):
        driver = controller.driver(envs.episodes) if controller else None
        scores = evaluate(envs, driver, args.episodes, args.seed)
    report = {"scene": scene_name(scene), "policy": str(path) if path else None, **scores.summary()}
    if isinstance(driver, QpccDriver):
        report["qpcc"] = {"contacts": driver.settings.contacts, "frames": driver.frames, "held": driver.held}
    print(json.dumps(report, indent=2) if args.json else _table(report))


def _table(report: Mapping[str, Any]) -> str:
    qpcc = report.get("qpcc")
    goals = qpcc and f"its goals and {qpcc['contacts']} contacts ({qpcc['held']} of {qpcc['frames']} frames held)"
    lines = [
        f"{report['scene']} with {goals or report['policy'] or 'no policy'}",
        f"{report['episodes']} episodes from seed {report['seed']}: "
        f"{report['success_rate']:.1%} succeeded, {report['diverged']} diverged",
        " " * 22 + "".join(f"{name:>11}" for name in report["return"]),
    ]
    for key, label in ROWS.items():
        cells = ("-" if value is None else f"{value:.3f}" for value in report[key].values())
        lines.append(f"{label:22}" + "".join(f"{cell:>11}" for cell in cells))
    return "\n".join(lines)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    return exit_status(lambda: _evaluate(args))


if __name__ == "__main__":
    sys.exit(main())
