"""Print the table of docs/validation.md, and draw its plots. It times one row, so run it on an idle machine.

python benchmarks/validation.py [--plots docs]
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import silicone_beam
import specimens
from matplotlib.figure import Figure
from specimens import Bar

from taichi_softbody.errors import LockingWarning

Row = tuple[str, str, str, str]  # the case, ours at high accuracy, the reference, and the error

PLASTIC, RUBBER = Bar(0.2, 0.01, (20, 1, 1), 2e9, 0.3), Bar(0.2, 0.01, (20, 1, 1), 1e6, 0.49)
SLENDER = {
    "silicone, `E` 260 kPa, `nu` 0.499": RUBBER._replace(youngs_modulus=2.6e5, poissons_ratio=0.499),
    "rubber, 1 MPa, 0.49": RUBBER,
    "plastic, 2 GPa, 0.3": PLASTIC,
    "plastic, 50 times as long as wide": Bar(0.5, 0.01, (50, 1, 1), 3e9, 0.35),
}
BLOCKS = {"`nu` 0.3": Bar(0.05, 0.1, (3, 3, 3), 1e6, 0.3), "`nu` 0.499": Bar(0.05, 0.1, (3, 3, 3), 1e6, 0.499)}
ELASTICA_LOADS = 1, 3, 10
SUBSTEPS = 8, 16, 32, 64


def _ratio(case: str, ratio: float) -> Row:
    return case, f"{ratio:.3f}", "1", f"{ratio - 1:+.1%}"


def real_beam() -> Iterator[Row]:
    for load, real in silicone_beam.MEASURED.items():
        for cells, accuracy in *((cells, "high") for cells in silicone_beam.MESHES), (silicone_beam.MESHES[-1], "fast"):
            ours = silicone_beam.swing(cells, load, accuracy)
            case = f"Real beam, {1000 * load:.0f} g, {' x '.join(map(str, cells))} cells" + ", at `fast`" * (
                accuracy == "fast"
            )
            error = f"{1000 * (ours.centre - real.centre):+.2f} mm, {ours.frequency / real.frequency - 1:+.1%}"
            yield case, *(f"{1000 * swing.centre:.2f} mm, {swing.frequency:.2f} Hz" for swing in (ours, real)), error


def closed_forms() -> Iterator[Row]:
    for name, bar in SLENDER.items():
        sag, frequency = specimens.cantilever(bar)
        yield (
            f"Cantilever's sag and frequency: {name}",
            f"{sag:.3f}, {frequency:.3f}",
            "1, 1",
            f"{sag - 1:+.1%}, {frequency - 1:+.1%}",
        )
    for cells in (10, 1, 1), (10, 2, 2), (20, 3, 3):
        bar = RUBBER._replace(side=0.02, cells=cells)
        twist, frequency = specimens.torsion(bar), specimens.torsional_frequency(bar)
        yield (
            f"Torsion's angle and frequency: rubber, {cells[1]} across",
            f"{twist:.3f}, {frequency:.3f}",
            "1, 1",
            f"{twist - 1:+.1%}, {frequency - 1:+.1%}",
        )
    for name, bar in ("rubber", RUBBER), ("plastic", PLASTIC):
        yield _ratio(f"Euler's buckling load: {name}", specimens.buckling(bar))
        for load in ELASTICA_LOADS:
            ours, exact = (axis[-1] for axis in specimens.elastica(bar, load))
            error = np.linalg.norm(ours - exact) / np.linalg.norm(exact - [1, 0])
            yield (
                f"Elastica's tip, in lengths: {name}, load {load}",
                *("{:.3f}, {:.3f}".format(*tip) for tip in (ours, exact)),
                f"{error:.1%}",
            )
    for name, bar in BLOCKS.items():
        for stretch in 0.5, 2:
            ours, exact = specimens.stretched(bar, stretch)
            yield (
                f"Neo-Hookean stress: {name}, stretch {stretch}",
                f"{ours / 1000:.1f} kPa",
                f"{exact / 1000:.1f} kPa",
                f"{abs(ours / exact - 1):.1%}",
            )


def time_stepping() -> Iterator[Row]:
    beam = silicone_beam.beam()
    errors = specimens.step_errors(beam, SUBSTEPS)
    ratios = ", ".join(f"{ratio:.2f}" for ratio in errors[:-1] / errors[1:])
    yield f"Error over that at half the step, from {SUBSTEPS[0]} substeps on", ratios, "4", ""
    for name, bar in ("the real beam", beam), ("rubber", RUBBER), ("plastic", PLASTIC):
        kept, gain = specimens.free_vibration(bar)
        yield f"Amplitude kept in a period, and energy regained: {name}", f"{kept:.3f}, {gain:.2%}", "1, 0", ""
    yield _ratio("Decay under `damping` of 0.002 s", specimens.rayleigh_decay(beam, 0.002, 0))
    yield _ratio("Decay under `mass_damping` of 5/s", specimens.rayleigh_decay(beam, 0, 5))
    for name, bar in ("the real beam", beam), ("plastic", PLASTIC):
        yield _ratio(f"Angular momentum after 2 s at 5 rad/s: {name}", specimens.spin_kept(bar))
    for count in 1, 32:
        factors = ", ".join(f"{silicone_beam.real_time_factor(count, load):.1f}" for load in silicone_beam.MEASURED)
        yield f"Times real time on one core, 0 g and 52 g, 4 x 2 x 2 cells: a batch of {count}", factors, "", ""


def draw_beam(file: Path) -> None:
    figure = Figure((9, 3.2), layout="constrained")
    for axes, (load, real) in zip(figure.subplots(1, 2), silicone_beam.MEASURED.items(), strict=True):
        if measured := silicone_beam.measured_track(load):
            axes.plot(measured[0], 1000 * measured[1], "k.", markersize=3, label="Measured at ETH Zurich")
        for cells, accuracy, damping in ((4, 2, 2), "high", np.exp(-2 * real.decay / 240)), ((10, 4, 4), "fast", 1):
            sim = silicone_beam.simulation(cells, load, accuracy=accuracy, damping=damping)
            drops = specimens.track(sim, 140, silicone_beam.marker_drop)
            label = f"{accuracy}, {' x '.join(map(str, cells))} cells"
            axes.plot(sim.dt * (np.arange(len(drops)) - drops.argmax()), 1000 * drops, label=label)
        axes.set(title=f"{1000 * load:.0f} g", xlabel="Time from the first low point (s)", xlim=(-0.15, 1))
        axes.set_ylabel("Drop (mm)")
        axes.invert_yaxis()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(file, dpi=100)


def draw_closed_forms(file: Path) -> None:
    figure = Figure((11, 3.4), layout="constrained")
    bending, stress, order = figure.subplots(1, 3)
    for load in ELASTICA_LOADS:
        ours, exact = specimens.elastica(RUBBER, load)
        bending.plot(*exact.T, "k-", linewidth=1)
        bending.plot(*ours.T, ".", label=f"Load {load}")
    bending.set(title="Elastica of rubber", xlabel="x (lengths)", ylabel="y (lengths)", aspect="equal")
    stretches, curve = [0.5, 0.7, 1.3, 1.6, 2], np.linspace(0.5, 2)
    for name, bar in BLOCKS.items():
        mu, ratio = bar.shear_modulus, bar.poissons_ratio
        exact = [specimens.neo_hookean_stress(stretch, mu, 2 * mu * ratio / (1 - 2 * ratio))[0] for stretch in curve]
        stress.plot(curve, np.divide(exact, 1000), "k-", linewidth=1)
        stress.plot(
            stretches, [specimens.stretched(bar, x)[0] / 1000 for x in stretches], "o", label=name.replace("`", "")
        )
    stress.set(title="Neo-Hookean block", xlabel="Stretch", ylabel="Nominal stress (kPa)")
    for accuracy in "high", "fast":
        order.loglog(SUBSTEPS, specimens.step_errors(silicone_beam.beam(), SUBSTEPS, accuracy), "o-", label=accuracy)
    order.set(title="Error of the time step", xlabel="Substeps", ylabel="Error over the drop")
    order.set_xticks(SUBSTEPS, map(str, SUBSTEPS))
    order.set_xticks([], minor=True)
    for axes in bending, stress, order:
        axes.legend()
    figure.savefig(file, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, metavar="DIR", help="draw silicone_beam.png and closed_forms.png there")
    plots = parser.parse_args().plots
    warnings.simplefilter("ignore", LockingWarning)
    print("| Case | Ours | Reference | Error |\n| --- | --- | --- | --- |")
    for part in real_beam, closed_forms, time_stepping:
        for row in part():
            print("|", " | ".join(row), "|", flush=True)
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
        draw_beam(plots / "silicone_beam.png")
        draw_closed_forms(plots / "closed_forms.png")


if __name__ == "__main__":
    main()
