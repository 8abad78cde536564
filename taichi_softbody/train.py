"""Learn a controller for a scene, with PPO, gradients or a search."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from taichi_softbody.agents.learners._methods import METHODS
from taichi_softbody.command import (
    _add_task_option,
    add_simulator_options,
    exit_status,
    given,
    positive_float,
    positive_int,
    seed_int,
)
from taichi_softbody.errors import InputError, TaskError

PROGRAM = "python -m taichi_softbody.train"


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (key and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, as in gamma=0.99 or hidden=256,128")
    if value.lower() == "none":
        return key, None
    if value.isidentifier():
        return key, value
    try:
        return key, json.loads(value) if value.startswith(("[", "{")) else _numbers(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{value!r} is not a number, numbers with commas between, or a word") from None


def _numbers(text: str) -> float | list[float]:
    numbers = [int(word) if word.isdecimal() else float(word) for word in text.split(",")]
    return numbers if len(numbers) > 1 else numbers[0]


def _parser() -> argparse.ArgumentParser:
    epilog = "docs/training.md is the guide, and the manual's reference lists the settings."
    parser = argparse.ArgumentParser(prog=PROGRAM, description=__doc__, epilog=epilog)
    add = parser.add_argument
    add("scene", metavar="SCENE", help="a scene file, or the name of a shipped scene")
    add("--out", metavar="DIR", type=Path, required=True, help="a new directory for the policy, log and checkpoint")
    _add_task_option(parser)
    add("--minutes", metavar="M", type=positive_float, help="total training time (default: 20, unless --steps is set)")
    add("--steps", metavar="N", type=positive_int, help="total control steps, over all environments")
    add("--resume", action="store_true", help="carry on the run in DIR; --minutes or --steps gives it a new total")
    add("--init", metavar="FILE", type=Path, help="fine-tune this policy")
    add("--seed", metavar="N", type=seed_int, help="default: 0")
    add("--method", choices=METHODS, help="the learner (default: the scene's, or else ppo)")
    add("--preset", metavar="NAME", help="PPO's settings, in place of the scene's: default, paper or rojas")
    add("--set", metavar="KEY=VALUE", type=_setting, nargs="+", action="extend", default=[], help="change settings")
    add("--threads", metavar="N", type=positive_int, help="default: every core, or with --ray, 1 for each actor")
    add_simulator_options(parser)
    add("--device", default="cpu", help="the torch device on which the learner runs (default: cpu)")
    add("--ray", metavar="ADDRESS", help="simulate on this Ray cluster: its head's HOST:PORT, or auto")
    add("--actors", metavar="N", type=positive_int, help="with --ray (default: up to one per 16 environments and CPU)")
    # Short for --resume, --arch, --minutes and --threads, which later options would make ambiguous.
    add("--r", dest="resume", action="store_true", help=argparse.SUPPRESS)
    add("--a", dest="arch", default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    add("--m", dest="minutes", type=positive_float, default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    add("--t", dest="threads", type=positive_int, default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    return parser


def _train(args: argparse.Namespace, words: Sequence[str]) -> None:
    # Imported here so that --help and a mistyped scene do not wait for torch and Taichi.
    from taichi_softbody.agents.distributed._cluster import Cluster
    from taichi_softbody.scene import load_scene
    from taichi_softbody.scene.problems import scene_name

    scene = load_scene(args.scene)
    cluster = None
    if args.ray is not None:
        cluster = Cluster(args.ray, args.actors, cpus=args.threads or 1, gpus=int(args.arch == "cuda"))
    elif args.actors:
        raise InputError("--actors counts the actors on a Ray cluster. Add --ray ADDRESS, or drop it.")

    from taichi_softbody.agents._provenance import portable_command
    from taichi_softbody.agents._train import train
    from taichi_softbody.agents.runs._directory import CHECKPOINT

    options = given(args, ("task", "method", "minutes", "steps", "seed", "preset", "init", "resume"))
    options |= given(args, ("threads", "arch", "solver", "device"))
    command = portable_command([*PROGRAM.split(), *words])
    print(f"{'Resuming' if args.resume else 'Training'} {scene_name(scene)} in {args.out}", flush=True)
    try:
        result = train(scene, args.out, settings=dict(args.set), cluster=cluster, command=command, **options)
    except (KeyboardInterrupt, TaskError):
        if (args.out / CHECKPOINT).exists():
            print(f"The run is saved in {args.out}. Add --resume to carry on.")
        raise
    print(f"The budget is spent: {result.steps:,} steps in {result.minutes:.1f} minutes.")
    print(f"The policy is {result.policy}. To train it further, give --resume a larger --minutes or --steps.")
    if args.task:
        print("If it has not improved at all, see 'What makes it learn' in docs/tasks.md.")


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    args = _parser().parse_args(words)
    return exit_status(lambda: _train(args, words))


if __name__ == "__main__":
    sys.exit(main())
