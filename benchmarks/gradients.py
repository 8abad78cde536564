"""The figures and pictures of docs/gradients.md, but for the learner's, which first_order.py makes."""

import argparse
import resource
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import gradient_cases
import numpy as np
import reference_octopus
import specimens
import torch
import yaml
from gradient_cases import CASES, EXAMPLES
from matplotlib.figure import Figure

import taichi_softbody as tsb
from taichi_softbody.agents import evaluate
from taichi_softbody.autodiff import DifferentiableSimulation
from taichi_softbody.errors import LockingWarning

TIMED = "octopus_swim", "lamprey_swim", "shark_swim", "octopus_bottle", "biped_walk", "trunk_reach"


def example(name: str) -> Any:
    sys.path.insert(0, str(EXAMPLES))
    return import_module(name)


def accuracy(folder: Path) -> None:
    print("| Case | Median | Worst (its doubt) | At a tolerance of 0.01: median | Worst (its doubt) |")
    for name, case in CASES.items():
        cells = []
        for solver in {}, {"tolerance": 0.01}:
            found = gradient_cases.compare(case, seed=1, **solver)
            worst = max(found, key=lambda key: found[key].error)
            cells.append(f"{np.median([own.error for own in found.values()]):.1%}")
            cells.append(f"{found[worst].error:.1%} ({found[worst].doubt:.1%}), {worst}")
        print("|", name, "|", " | ".join(cells), "|", flush=True)


def _played(name: str, steps: int) -> tuple[tsb.State, np.ndarray]:
    """The start and the activations of a shipped controller's episodes."""
    envs = tsb.SoftBodyVectorEnv(name, 16, threads=1, max_episode_steps=-1)
    controller, observations = tsb.load_controller(name, envs), envs.reset(seed=0)[0]
    start, levels = envs.sim.get_state(), []
    for _ in range(steps):
        envs.episodes.step(controller(observations))
        observations = envs.episodes.observe()
        levels.append(envs.episodes.nerves.activation)
    return start, np.array(levels)


def _differentiate(sim: DifferentiableSimulation, start: tsb.State, levels: np.ndarray) -> None:
    state = sim.initial_state(start)
    for activation in torch.tensor(levels, requires_grad=True):
        state = sim.step(state, activation)
    state.positions[..., 0].mean().backward()


def cost(folder: Path) -> None:
    """16 environments on one thread, for 40 steps. Each is the least of five runs, taken in turn."""
    for name in TIMED:
        (start, levels), scene, seconds = _played(name, 40), tsb.load_scene(name), []
        plain, taped = tsb.Simulation(scene, 16, threads=1), DifferentiableSimulation(scene, 16, threads=1)
        for _ in range(6):
            began = time.perf_counter()
            plain.set_state(start)
            for activation in levels:
                plain.step(activation)
            middle = time.perf_counter()
            _differentiate(taped, start, levels)
            seconds.append((middle - began, time.perf_counter() - middle))
        least = np.min(seconds[1:], axis=0)
        print(f"{name}: forward and backward take {least[1] / least[0]:.2f} times a plain run", flush=True)


def memory(folder: Path) -> None:
    """Run it by itself, as it reads the process's peak."""
    (start, levels), sim = _played("octopus_swim", 300), DifferentiableSimulation(tsb.load_scene("octopus_swim"), 16)
    for steps in 1, 300:
        _differentiate(sim, start, levels[:steps])
        print(f"{steps} steps of 16 octopuses: a peak of {resource.getrusage(0).ru_maxrss / 1024:.0f} MB")


def _beam(material: dict[str, float], **creature: Any) -> tsb.Scene:
    keys = yaml.safe_load((EXAMPLES / "beam.yaml").read_text())
    keys["creature"] |= {"material": keys["creature"]["material"] | material, **creature}
    return tsb.Scene(**keys)


def fit(folder: Path) -> None:
    fitting, beam = example("fit_material"), _beam({})
    for guess in 1e6, 4e4:
        began = time.perf_counter()
        found = fitting.fit(_beam({"youngs_modulus": guess}), EXAMPLES / "beam_track.csv")
        print(
            f"From {guess:g} Pa to {found[0]:.0f} (2e5) and {found[1]:.2f}/s (4) in {time.perf_counter() - began:.0f} s"
        )
    data, figure = reference_octopus.default_case().parents[1] / "silicone_beam", Figure((8, 3), layout="constrained")
    modulus, damping, _ = fitting.fit(beam, data / "load_0g_a.csv")
    print(f"The real beam: {modulus:.0f} Pa and {damping:.2f}/s")
    for axes, grams, title in zip(
        figure.subplots(1, 2), (0, 52), ("Fitted, with no load", "Predicted, with 52 g"), strict=True
    ):
        load = specimens.Bar(0.1, 0.03, (4, 2, 2), modulus, 0.499, 1070).end_load(grams / 1000, above=0.015)
        sim = tsb.Simulation(_beam({"youngs_modulus": modulus, "mass_damping": damping}, **load))
        end = np.isclose(sim.model.vertices[:, 0], 0.05)
        drops = specimens.track(sim, 400, lambda sim: -specimens.displacements(sim)[end, 1].mean())  # noqa: B023
        swing = specimens.fitted(drops[:110], sim.dt)
        print(f"With {grams} g: {swing.frequency:.2f} Hz, and a sag of {1000 * drops[-50:].mean():.1f} mm")
        times, measured = np.loadtxt(data / f"load_{grams}g_a.csv", delimiter=",", skiprows=1).T
        axes.plot(times - times[measured.argmax()], measured, ".", markersize=3, label="Measured (ETH Zurich)")
        axes.plot((np.arange(len(drops)) - drops.argmax()) * sim.dt, 1000 * drops, label="Simulated")
        axes.set(title=title, xlim=(-0.15, 1.2), xlabel="Seconds from the first low point", ylabel="Drop (mm)")
        axes.legend()
    figure.savefig(folder / "fit.png", dpi=100)


def stroke(folder: Path) -> None:
    figure, began = Figure((5, 2.8), layout="constrained"), time.perf_counter()
    distances, axes = example("stroke").optimise(40), figure.subplots()
    print(f"From {distances[0]:.2f} m to {distances[-1]:.2f} m in {time.perf_counter() - began:.0f} s")
    axes.plot(distances, ".-")
    axes.set(xlabel="Gradient steps", ylabel="Distance in 2 s (m)")
    figure.savefig(folder / "stroke.png", dpi=100)


def late_speed(file: Path, substeps: int) -> float:
    """In body lengths per second, of a saved design under its own gait."""
    scene = tsb.load_scene(file)
    scene = scene.model_copy(update={"solver": scene.solver.model_copy(update={"substeps": substeps})})
    envs = tsb.SoftBodyVectorEnv(scene, 1)
    return float(evaluate(envs, tsb.load_controller(scene, envs), episodes=1).speeds[0])


def codesign(folder: Path) -> None:
    """The gait alone is also tried from higher frequencies, in case it has a better optimum there."""
    for name, hertz in ("both", 2.0), ("gait", 2.0), ("gait", 3.5), ("gait", 5.0):
        began, own = time.perf_counter(), folder / f"eel_{name}_{hertz:g}"
        example("codesign").design(own, 100, name == "both", hertz)
        speeds = " and ".join(f"{late_speed(own / 'eel.yaml', substeps):.2f}" for substeps in (8, 32))
        print(
            f"{name}, from {hertz} Hz: {speeds} at 8 and 32 substeps, in {time.perf_counter() - began:.0f} s",
            flush=True,
        )


PARTS = {part.__name__: part for part in (memory, cost, accuracy, stroke, fit, codesign)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    parser.add_argument("--out", type=Path, default=Path("build"), help="for the pictures and the designs")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    warnings.simplefilter("ignore", LockingWarning)
    for part in args.only:
        PARTS[part](args.out)
