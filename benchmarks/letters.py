"""Play the letter scenes, and report what each achieves and the processor time of its frames, on one thread.

python benchmarks/letters.py [SCENE ...] [--episodes 5] [--control qpcc static none] [--iterations N] [--picture FILE]
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from threadpoolctl import threadpool_limits

from taichi_softbody import Scene, load_scene
from taichi_softbody.agents.controllers._qpcc.driver import QpccDriver
from taichi_softbody.agents.controllers._qpcc.problem import Modes, Problem
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.model import Model
from taichi_softbody.render.snapshot import Snapshots
from taichi_softbody.scene import shipped_scenes

SCENES = [name for name in shipped_scenes() if name.startswith("letter_")]
CONTROLS = ("qpcc", "static", "none")
SHOWN = {"tilt": "tilt", "follow": "strayed", "clear": "cleared", "turn": "turned", "travel": "furthest"}
SHOWN |= {"back": "travelled", "feet": "lifted", "volume": "volume_change"}
PANELS, PANEL_SIZE = 6, 160


class Posed(NamedTuple):
    """A frame's problem, as the solver was given it."""

    problem: Problem
    levels: np.ndarray
    warm: Modes | None


class Run(NamedTuple):
    model: Model
    info: dict[str, float]  # at the end
    positions: np.ndarray  # (frames, n, 3)
    levels: np.ndarray  # (frames, actuators)
    problems: list[Posed]
    seconds: np.ndarray  # of control and of simulation, in a mean frame
    solves: float  # QPs in a mean frame
    held: int


def play(scene: Scene, control: str = "qpcc", seed: int = 0, **options: int | None) -> Run:
    envs = SoftBodyVectorEnv(scene, threads=1, **options)
    episodes, settings = envs.episodes, scene.controller.qpcc
    driver = QpccDriver(settings.model_copy(update={"contacts": "static"} if control == "static" else {}), episodes)
    observations = envs.reset(seed=seed)[0]
    positions, levels, problems, seconds = [], [], [], []
    with threadpool_limits(1):
        for _ in range(episodes.limit):
            last, started = episodes.nerves.activation, time.process_time()
            actions = 0 * last if control == "none" else driver(observations)
            decided = time.process_time()
            observations, *_, info = envs.step(actions)
            seconds.append((decided - started, time.process_time() - decided))
            positions.append(episodes.sim.positions[0])
            levels.append(actions[0])
            if problem := driver.memories[0].problem:
                problems.append(Posed(problem, last[0].astype(float), driver.memories[0].warm))
    ending = {key: float(values[0]) for key, values in info.items()}
    frames = np.array(positions), np.array(levels), problems
    mean = np.mean(seconds[1:], axis=0)  # the first frame compiles the kernel
    return Run(episodes.sim.model, ending, *frames, mean, driver.solves / episodes.limit, driver.held)


def strip(run: Run) -> np.ndarray:
    snapshots = Snapshots(run.model, width=PANEL_SIZE, height=PANEL_SIZE)
    frames = (np.linspace(0.1, 0.85, PANELS) * len(run.levels)).astype(int)
    return np.hstack([snapshots.draw(run.positions[k], run.model.vertex_activation(run.levels[k])) for k in frames])


def report(name: str, control: str, runs: list[Run]) -> str:
    model, (deciding, simulating) = runs[0].model, 1e3 * np.mean([run.seconds for run in runs], axis=0)
    measures = {
        key: [run.info[key] for run in runs] for demand, key in SHOWN.items() if getattr(model.scene.task, demand)
    }
    return (
        f"{name:18} {control:7} {len(model.tets):5} {model.num_actuators:7} {simulating:6.1f} {deciding:7.1f}"
        f" {simulating + deciding:6.1f} {np.mean([run.solves for run in runs]):4.0f} {sum(run.held for run in runs):5}"
        f" {sum(run.info['is_success'] for run in runs):3.0f}/{len(runs)}  "
    ) + ", ".join(f"{key} {min(values):.3g} to {max(values):.3g}" for key, values in measures.items())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=SCENES)
    parser.add_argument("--episodes", type=int, default=5)
    parser.add_argument("--control", nargs="+", choices=CONTROLS, default=CONTROLS[:1])
    parser.add_argument("--iterations", type=int, help="of the simulator, in place of the scene's")
    parser.add_argument("--picture", type=Path, help="draw each line's first episode, as a row of this image")
    arguments, strips = parser.parse_args(), []
    print("scene              control  tets muscles sim ms  ctl ms  total  QPs  held  done  range over the episodes")
    for name in arguments.scenes:
        for control in arguments.control:
            scene = load_scene(name)
            runs = [play(scene, control, seed, iterations=arguments.iterations) for seed in range(arguments.episodes)]
            print(report(name, control, runs), flush=True)
            strips += [strip(runs[0])] if arguments.picture else []
    if arguments.picture:
        Image.fromarray(np.vstack(strips)).save(arguments.picture)
