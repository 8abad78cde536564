"""Learn a controller for a scene, with PPO or a search."""

import argparse
import json
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taichi_softbody.agents.learners import METHODS, resumed_method, scene_training, search_method
from taichi_softbody.agents.learners import SEARCHES as SEARCHES
from taichi_softbody.command import add_simulator_options, exit_status, positive_float, positive_int, seed_int
from taichi_softbody.errors import InputError

if TYPE_CHECKING:
    from taichi_softbody.agents.request import Request
    from taichi_softbody.scene import Scene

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
        return key, json.loads(value) if value.startswith("[") else _numbers(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{value!r} is not a number, numbers with commas between, or a word") from None


def _numbers(text: str) -> float | list[float]:
    numbers = [int(word) if word.isdecimal() else float(word) for word in text.split(",")]
    return numbers if len(numbers) > 1 else numbers[0]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=PROGRAM, description=__doc__, epilog="docs/training.md lists the settings.")
    add = parser.add_argument
    add("scene", metavar="SCENE", help="a scene file, or the name of a shipped scene")
    add("--out", metavar="DIR", type=Path, required=True, help="a new directory for the policy, log and checkpoint")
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
    # Short for --resume, --arch and --minutes, which later options would make ambiguous.
    add("--r", dest="resume", action="store_true", help=argparse.SUPPRESS)
    add("--a", dest="arch", default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    add("--m", dest="minutes", type=positive_float, default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    return parser


def _train(args: argparse.Namespace, words: Sequence[str]) -> None:
    # Imported here so that --help and a mistyped scene do not wait for torch and Taichi.
    from taichi_softbody.agents.cluster import Cluster
    from taichi_softbody.scene import Training, load_scene
    from taichi_softbody.scene.problems import scene_name

    scene = load_scene(args.scene)
    cluster = None
    if args.ray is not None:
        cluster = Cluster(args.ray, args.actors, cpus=args.threads or 1, gpus=int(args.arch == "cuda"))
    elif args.actors:
        raise InputError("--actors counts the actors on a Ray cluster. Add --ray ADDRESS, or drop it.")

    from taichi_softbody.agents.progress import showing_progress
    from taichi_softbody.agents.provenance import portable_command
    from taichi_softbody.agents.request import Request
    from taichi_softbody.agents.run_directory import CHECKPOINT, POLICY, Budget

    method = resumed_method(args.out, args.method) if args.resume else None
    method = method or args.method or ("ppo" if args.preset else scene.training.method)
    if method != "ppo" and args.device != "cpu":
        raise InputError(f"--device is for PPO's networks, and {method} has none. Drop it.")
    own = Training() if args.preset or args.resume else scene_training(scene, method)
    request = Request(
        scene=scene_name(scene),
        scene_data=scene.model_dump(mode="json"),
        env_options={"solver": args.solver} if args.solver else {},
        budget=Budget(minutes=args.minutes, steps=args.steps) if args.minutes or args.steps else None,
        resume=args.resume,
        init=args.init,
        seed=args.seed,
        preset=args.preset or own.preset,
        defaults=own.settings,
        changes=dict(args.set),
        command=portable_command([*PROGRAM.split(), *words]),
    )
    options = {"arch": args.arch, "threads": cluster.cpus if cluster else args.threads}
    print(f"{'Resuming' if args.resume else 'Training'} {request.scene} in {args.out}", flush=True)
    try:
        with showing_progress() as watcher:
            if method == "ppo":
                record = _learn(scene, request, args, options, watcher=watcher, cluster=cluster)
            else:
                from taichi_softbody.agents.search import run_search

                search = search_method(method)
                record = run_search(
                    search, scene, args.out, request, watcher=watcher, cluster=cluster, **options
                ).model_dump()
    except KeyboardInterrupt:
        if (args.out / CHECKPOINT).exists():
            print(f"The run is saved in {args.out}. Add --resume to carry on.")
        raise
    print(f"The budget is spent: {record['steps']:,} steps in {record['minutes']:.1f} minutes.")
    print(f"The policy is {args.out / POLICY}. To train it further, give --resume a larger --minutes or --steps.")


def _learn(
    scene: "Scene", request: "Request", args: argparse.Namespace, options: dict[str, Any], **more: Any
) -> Mapping[str, Any]:
    from gymnasium.vector import AutoresetMode

    from taichi_softbody.agents.training import train
    from taichi_softbody.envs import SoftBodyVectorEnv

    make_envs = partial(SoftBodyVectorEnv, scene, autoreset_mode=AutoresetMode.SAME_STEP, training=True, **options)
    return train(make_envs, args.out, request, threads=args.threads, device=args.device, **more).record


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    args = _parser().parse_args(words)
    return exit_status(lambda: _train(args, words))


if __name__ == "__main__":
    sys.exit(main())
