"""Score a scene's controller, or every shipped one, over seeded episodes."""

import argparse
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from taichi_softbody.command import (
    _add_task_option,
    add_controller_options,
    add_simulator_options,
    exit_status,
    given,
    positive_int,
    seed_int,
)

LARGEST_BATCH = 128
UNSEEN_SEED = 1_000_000  # no shipped controller was trained, tuned or chosen on these episodes

ROWS = {"return": "return", "speed": "speed (body lengths/s)", "length": "length (steps)"}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m taichi_softbody.evaluate", description=__doc__)
    add = parser.add_argument
    add("scene", nargs="?", metavar="SCENE", help="a scene file, or the name of a shipped scene")
    add("--all", action="store_true", help="score every shipped scene, as a Markdown table; it takes many minutes")
    _add_task_option(parser)
    add_controller_options(parser)
    add("--episodes", metavar="N", type=positive_int, help="default: 100; with --all, 10 for scenes run by QPCC")
    add("--seed", metavar="N", type=seed_int, help=f"episode k has seed N + k (default: 0; with --all, {UNSEEN_SEED})")
    add("--json", action="store_true", help="print one JSON object, or with --all a list of them")
    add("--iterations", metavar="N", type=positive_int, help="a fixed count for each step (default: the scene's rule)")
    add("--threads", metavar="N", type=positive_int, help="default: every core")
    add_simulator_options(parser)
    add("--a", dest="arch", default=argparse.SUPPRESS, help=argparse.SUPPRESS)  # which --all would make ambiguous
    add("--t", dest="threads", type=positive_int, default=argparse.SUPPRESS, help=argparse.SUPPRESS)  # and --task
    return parser


def _evaluate(args: argparse.Namespace) -> None:
    # Imported here so that --help does not wait for Taichi.
    from taichi_softbody.agents import scoreboard
    from taichi_softbody.scene import load_scene

    options = given(args, ("arch", "solver", "iterations", "threads", "task"))
    options |= {"use_policy": not args.no_policy, "largest_batch": LARGEST_BATCH}
    if args.all:
        reports = scoreboard.shipped_reports(args.episodes, UNSEEN_SEED if args.seed is None else args.seed, **options)
        if args.json:
            print(json.dumps([report for _, report in reports], indent=2))
            return
        print(scoreboard.HEADING, flush=True)
        for scene, report in reports:
            print(scoreboard.table_row(scene, report), flush=True)
    else:
        episodes, seed = args.episodes or scoreboard.EPISODES, args.seed or 0
        report = scoreboard.scene_report(load_scene(args.scene), episodes, seed, policy=args.policy, **options)
        print(json.dumps(report, indent=2) if args.json else _table(report))


def _table(report: Mapping[str, Any]) -> str:
    qpcc = report.get("qpcc")
    goals = qpcc and f"its goals and {qpcc['contacts']} contacts ({qpcc['held']} of {qpcc['frames']} frames held)"
    success = (
        f"{report['success_rate']:.1%} succeeded"
        if report.get("defines_success", True)
        else "the task has no is_success"
    )
    lines = [
        f"{report['scene']} with {goals or report['policy'] or 'no policy'}",
        f"{report['episodes']} episodes from seed {report['seed']}: {success}, {report['diverged']} diverged",
        " " * 22 + "".join(f"{name:>11}" for name in report["return"]),
    ]
    for key, label in ROWS.items():
        if "task" in report and key == "speed":  # a user's task has its own units, if it has a speed at all
            if report[key]["mean"] is None:
                continue
            label = key
        cells = ("-" if value is None else f"{value:.3f}" for value in report[key].values())
        lines.append(f"{label:22}" + "".join(f"{cell:>11}" for cell in cells))
    return "\n".join(lines)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.all == (args.scene is not None):
        parser.error("name one scene, or give --all for every shipped one")
    if args.all and (args.policy or args.task):
        parser.error("a --policy or a --task is for one scene: name that in place of --all")
    return exit_status(lambda: _evaluate(args))


if __name__ == "__main__":
    sys.exit(main())
