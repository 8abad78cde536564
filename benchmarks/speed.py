"""Print the figures of docs/performance.md. Run it on an idle machine with at least two cores.

python benchmarks/speed.py [--rounds 9] [--only PART ...] [--plots docs]
"""

import argparse
from pathlib import Path

import numpy as np
import peers
import reference_octopus
import scaling
import speed_plots
from contenders import BATCH, mujoco_flex, played, race, reference, self_colliding, stroke

from taichi_softbody import load_scene

LARGE_BATCH = 256  # with few groups of 16 to share out, one thread often waits for the other
ITERATIONS = (1, 2, None, 3, 6, reference_octopus.CONVERGED["iterations"])
RATIOS = [
    ("reference, one thread", "MuJoCo flex"),
    ("reference, one alone", "MuJoCo flex"),
    ("reference, two threads", "reference, one thread"),
    ("large batch, two threads", "large batch, one thread"),
    ("reference, one thread", "reference, one alone"),
    ("touching the bottle", "open water"),
    ("bottle neck", "open water"),
    ("open water", "self-collision"),
    ("bottle neck, one alone", "real time"),
]


def ratios(rounds: int, plots: Path | None) -> None:
    """Each is the median of the rounds' ratios."""
    contenders = {
        "MuJoCo flex": mujoco_flex(),
        "reference, one thread": reference(BATCH, 1),
        "reference, two threads": reference(2 * BATCH, 2),
        "large batch, one thread": reference(LARGE_BATCH, 1, 5),
        "large batch, two threads": reference(LARGE_BATCH, 2, 5),
        "reference, one alone": reference(1, 1),
        "self-collision": played(self_colliding("octopus_swim"), 5),
        "open water": played(load_scene("octopus_swim"), 5),
        "touching the bottle": played(load_scene("octopus_bottle"), 10),
        "bottle neck": stroke("octopus_bottle", BATCH),
        "bottle neck, one alone": stroke("octopus_bottle", 1),
        "real time": lambda: 30.0,
    }
    rates = race(contenders, rounds)
    print("Control steps per second")
    for name, values in rates.items():
        print(f"  {name:52}{np.median(values):8.0f}")
    print("Ratios (lowest to highest)")
    for above, below in RATIOS:
        values = rates[above] / rates[below]
        print(f"  {f'{above} / {below}':52}{np.median(values):8.2f}  ({values.min():.2f} to {values.max():.2f})")


def accuracy(rounds: int, plots: Path | None) -> None:
    settings = [(solver, count) for solver in ("cholesky", "cg", "jacobi") for count in ITERATIONS]
    contenders = {(solver, count): reference(16, 1, 5, solver=solver, iterations=count) for solver, count in settings}
    rates, points = race({"flex": mujoco_flex(), **contenders}, min(rounds, 3)), []
    print("Reference case: solve, iterations (None is the default), error in mm, times MuJoCo flex")
    for solver, count in settings:
        error = 1e3 * reference_octopus.error(reference_octopus.default_case(), solver=solver, iterations=count)
        points.append((solver, count, error, float(np.median(rates[solver, count] / rates["flex"]))))
        print("  {:10}{!s:>5}{:8.1f}{:8.1f}".format(*points[-1]))
    if plots:
        speed_plots.accuracy(points, plots / "speed_error.png")


def scale(rounds: int, plots: Path | None) -> None:
    meshes, batches = scaling.meshes(min(rounds, 5)), scaling.batches(min(rounds, 5))
    print("Mesh, tets, ns per tet, iteration and environment, and that over the first's")
    for row in meshes:
        print("  {:20}{:8}{:8.1f}{:8.2f}".format(*row))
    print("At the default tolerance: tets, ms per control step, and ns and bytes per tet")
    for sized in scaling.at_tolerance(min(rounds, 2)):
        print("  {:40}{:8}{:8.1f}{:8.0f}{:8.0f}".format(*sized))
    print("Environments, ms per control step of each, that over 64's, and MB for each")
    for batch in batches:
        print("  {:20}{:8.2f}{:8.2f}{:8.2f}".format(*batch))
    if plots:
        speed_plots.scaling(meshes, batches, plots / "scaling.png")


PARTS = {
    "ratios": ratios,
    "peers": lambda rounds, _: peers.report(min(rounds, 3)),
    "accuracy": accuracy,
    "scaling": scale,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--plots", type=Path, metavar="DIR", help="draw speed_error.png and scaling.png there")
    arguments = parser.parse_args()
    if arguments.plots:
        arguments.plots.mkdir(parents=True, exist_ok=True)
    for part in arguments.only:
        PARTS[part](arguments.rounds, arguments.plots)


if __name__ == "__main__":
    main()
