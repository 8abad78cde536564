"""The octopus published with SoftCon, as a Simulation, and our error against its recorded motion.

The data is not ours and is not shipped. TSB_REFERENCE_DIR names the folder that holds softcon_octopus/case.npz.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

from taichi_softbody import Scene, Simulation

MASS = 10.0  # kg, spread equally over the vertices
STIFFNESS = 2e5 / 1.4
# What "run to convergence" means: more iterations no longer change the error.
CONVERGED = {"iterations": 40}


def default_case() -> Path:
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "reference"
    return Path(os.environ.get("TSB_REFERENCE_DIR", beside_checkout)) / "softcon_octopus" / "case.npz"


def scene(case_file: str | Path) -> Scene:
    """The solver section is left at its defaults, as it is in the shipped scenes."""
    with np.load(case_file) as case:
        fibres = {
            "tet": case["fibre_tet"],
            "actuator": case["fibre_segment"],
            "direction": case["fibre_direction"],
            "stiffness": case["fibre_stiffness"],
            "num_actuators": case["activation"].shape[1],
        }
        creature = {
            "body": {"shape": "tets", "vertices": case["vertices"], "tets": case["tets"]},
            "material": {"stiffness": STIFFNESS, "volume_stiffness": 0.4 * STIFFNESS},
            "muscles": {"law": "tension", "fibres": fibres},
            "vertex_masses": np.full(len(case["vertices"]), MASS / len(case["vertices"])),
        }
    return Scene.model_validate({"creature": creature, "medium": {"gravity": (0, 0, 0), "water": {"law": "lift"}}})


def simulation(case_file: str | Path, num_envs: int, **options: Any) -> Simulation:
    """The reference octopus with its 800 actuators. `options` go to Simulation."""
    return Simulation(scene(case_file), num_envs, **options)


def error(case_file: str | Path, **options: Any) -> float:
    """The RMS distance of the vertices from the recorded ones, at the worst of the 50 frames, in m."""
    sim, errors = simulation(case_file, 1, **options), []
    with np.load(case_file) as case:
        for activation, recorded in zip(case["activation"], case["positions"], strict=True):
            sim.step(activation)
            errors.append(np.sqrt(((sim.positions[0] - recorded) ** 2).sum(axis=1).mean()))
    return float(np.max(errors))
