"""The beam of Dragon Skin 10 that ETH Zurich's Soft Robotics Lab measured (github.com/srl-ethz/diffPD_sim2real).

Its material is as they give it, and nothing here is fitted. Their tracks are not ours and are not shipped:
TSB_REFERENCE_DIR names the folder that holds silicone_beam/.
"""

import time
from typing import Any

import numpy as np
import reference_octopus
from specimens import Bar, Swing, displacements, fitted, section, track

from taichi_softbody import Simulation

MARKER = 0.009  # m above the axis, on the free end
MESHES = (4, 2, 2), (6, 3, 3), (10, 4, 4)
# By the load in kg: the mean of two settled drops in m, and the frequency and decay of the swing.
MEASURED = {0.0: Swing(0.00645, 7.72, 2.5), 0.052: Swing(0.01715, 4.31, 1.5)}


def beam(cells: tuple[int, int, int] = MESHES[0]) -> Bar:
    return Bar(0.1, 0.03, cells, 263_824, 0.499, 1070)


def simulation(cells: tuple[int, int, int], load: float, num_envs: int = 1, **solver: Any) -> Simulation:
    """At the default step of 1/240 s, read at 120 Hz. The load is on the free end's top edge."""
    bar, solver = beam(cells), {"control_rate": 120, "substeps": 2} | solver
    return Simulation(bar.scene(solver=solver, **bar.end_load(load, above=bar.side / 2)), num_envs, threads=1)


def marker_drop(sim: Simulation) -> float:
    end = section(sim, 1)
    heights, rows = np.unique(sim.model.vertices[end, 1], return_inverse=True)
    return np.interp(MARKER, heights, np.bincount(rows, -displacements(sim)[end, 1]) / np.bincount(rows))


def swing(cells: tuple[int, int, int], load: float, accuracy: str = "high") -> Swing:
    """Its centre is the settled drop, and its frequency that of the first 1.1 s with no damping."""
    sim = simulation(cells, load, accuracy=accuracy)
    frequency, decay = fitted(track(sim, 132, marker_drop), sim.dt)[1:]
    return Swing(track(simulation(cells, load, accuracy=accuracy, damping=0.8), 90, marker_drop)[-1], frequency, decay)


def real_time_factor(num_envs: int, load: float = 0.0) -> float:
    """Simulated seconds of all the environments in each second, on one thread: the median of three runs."""
    sim, seconds = simulation(MESHES[0], load, num_envs), []
    for _ in range(4):  # the first compiles
        sim.reset()
        start = time.perf_counter()
        track(sim, 120, lambda sim: 0)
        seconds.append(time.perf_counter() - start)
    return num_envs * 120 * sim.dt / float(np.median(seconds[1:]))


def measured_track(load: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Times from its first low point, and drops in m; or None without the data."""
    file = reference_octopus.default_case().parents[1] / "silicone_beam" / f"load_{1000 * load:.0f}g_a.csv"
    if not file.is_file():
        return None
    times, drops = np.loadtxt(file, delimiter=",", skiprows=1).T
    return times - times[np.nanargmax(drops)], drops / 1000
