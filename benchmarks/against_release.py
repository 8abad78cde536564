"""Each shipped scene's speed over that of another checkout, such as the last release. Run it on an idle machine.

git worktree add ../release 87587ce
python benchmarks/against_release.py ../release [SCENE ...] [--rounds 5] [--envs 16]

Each checkout runs in a process of its own, plays its own scene with its own controller, and then replays those
activations on the bare simulator. The two take turns. `reference` stands for the reference octopus, and `neck` for
every octopus in the bottle's neck. With --played, it times one whole episode with its controller instead, and with
--start, the first frame.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

SECONDS = 3.0  # of each episode
QPCC_SECONDS = 1.0
_ready: dict[str, Any] = {}


def _enter(checkout: Path) -> None:
    sys.path[:0] = [str(checkout), str(checkout / "benchmarks")]
    sys.meta_path[:] = [finder for finder in sys.meta_path if "Editable" not in repr(finder)]


def _prepare(name: str, num_envs: int) -> None:
    from contenders import reference, replaying, stroke

    from taichi_softbody import load_scene
    from taichi_softbody.agents.controllers import scene_controller
    from taichi_softbody.envs import SoftBodyVectorEnv

    if name in ("reference", "neck"):
        _ready["run"] = reference(num_envs, 1, 50) if name == "reference" else stroke("octopus_bottle", num_envs)
        return
    scene, controller = scene_controller(load_scene(name), None)
    assert controller is not None
    playing = 1 if scene.controller.qpcc else num_envs  # it solves each environment's frames in turn
    envs = SoftBodyVectorEnv(scene, playing, threads=1)
    observations, drive = envs.reset(seed=0)[0], controller.driver(envs.episodes)
    start, levels = envs.episodes.sim.get_state(), []
    seconds = min(QPCC_SECONDS if scene.controller.qpcc else SECONDS * (1 + bool(scene.obstacles)), scene.task.seconds)
    for _ in range(round(seconds * scene.solver.control_rate) - 1):
        observations = envs.step(drive(observations))[0]
        levels.append(np.array(envs.episodes.nerves.activation))
    sim = type(envs.episodes.sim)(scene, num_envs, threads=1)
    sim.set_state(start)
    _ready["run"] = replaying(sim, np.array(levels))


def _prepare_episode(name: str, num_envs: int) -> None:
    from taichi_softbody import load_scene
    from taichi_softbody.agents.controllers import scene_controller
    from taichi_softbody.envs import SoftBodyVectorEnv

    scene, controller = scene_controller(load_scene(name), None)
    assert controller is not None
    envs = SoftBodyVectorEnv(scene, 1, threads=1)

    def run() -> float:
        observations, drive = envs.reset(seed=0)[0], controller.driver(envs.episodes)
        start = time.perf_counter()
        for _ in range(envs.episodes.limit):
            observations = envs.step(drive(observations))[0]
        return envs.episodes.limit / (time.perf_counter() - start)

    _ready["run"] = run


def _rate() -> float:
    return _ready["run"]()


def _first_frame(checkout: Path, folder: Path) -> float:
    """Seconds for the whole command, with the kernel cache in that folder."""
    words = ["-m", "taichi_softbody.view", "octopus_bottle", "--headless", "--seconds", "0.03", "--record", "frame.png"]
    variables = os.environ | {"PYTHONPATH": str(checkout), "TI_OFFLINE_CACHE_FILE_PATH": str(folder / "kernels")}
    start = time.perf_counter()
    subprocess.run([sys.executable, *words], cwd=folder, env=variables, capture_output=True, check=True)
    return time.perf_counter() - start


def _time_starts(checkouts: tuple[Path, Path], rounds: int) -> None:
    seconds = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
            seconds.append([list(map(_first_frame, checkouts, (Path(ours), Path(theirs)))) for _ in ("cold", "warm")])
    for name, times in zip(("Cold", "Warm"), np.swapaxes(seconds, 0, 1), strict=True):
        own, other = np.median(times, axis=0)
        print(f"{name} cache: {own:.1f} s against {other:.1f} s, a ratio of {np.median(times[:, 0] / times[:, 1]):.2f}")


def main() -> None:
    from taichi_softbody.scene import shipped_scenes

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, metavar="CHECKOUT")
    parser.add_argument("names", nargs="*", metavar="SCENE", default=["reference", "neck", *shipped_scenes()])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--envs", type=int, default=16)
    parser.add_argument("--played", action="store_true")
    parser.add_argument("--start", action="store_true")
    args = parser.parse_args()
    spawn, checkouts = multiprocessing.get_context("spawn"), (Path(__file__).resolve().parents[1], args.other.resolve())
    if args.start:
        return _time_starts(checkouts, args.rounds)
    sides = [ProcessPoolExecutor(1, spawn, _enter, (checkout,)) for checkout in checkouts]
    print("| Scene | Steps/s | The other's | Ratio (range) |\n| --- | --- | --- | --- |")
    for name in [name for name in args.names if not (args.played and name in ("reference", "neck"))]:
        for preparing in [
            side.submit(_prepare_episode if args.played else _prepare, name, args.envs) for side in sides
        ]:
            preparing.result()
        rates = np.array([[side.submit(_rate).result() for side in sides] for _ in range(1 + args.rounds)])[1:]
        ratios, (ours, theirs) = rates[:, 0] / rates[:, 1], np.median(rates, axis=0)
        spread = f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        print(f"| `{name}` | {ours:,.0f} | {theirs:,.0f} | {spread} |", flush=True)
    for side in sides:
        side.shutdown()


if __name__ == "__main__":
    main()
