"""The pictures in docs/performance.md."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

ERROR_BUDGET = 5  # mm


def accuracy(points: list[tuple[str, int | None, float, float]], file: Path) -> None:
    figure = Figure((6.4, 4), layout="constrained")
    axes = figure.subplots()
    for solver in dict.fromkeys(point[0] for point in points):
        _, counts, errors, speeds = zip(*(point for point in points if point[0] == solver), strict=True)
        axes.plot(errors, speeds, "o-", label=solver)
        for count, error, speed in zip(counts, errors, speeds, strict=True):
            axes.annotate(
                str(count or "default"), (error, speed), (-4, 5), textcoords="offset points", ha="right", fontsize=8
            )
    axes.axvline(ERROR_BUDGET, color="grey", linestyle=":")
    axes.set(xscale="log", xlabel="Error on the reference case (mm)", ylabel="Speed, times MuJoCo flex", ylim=0)
    axes.set_xticks([2, 5, 10, 20, 50], minor=False)
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.legend(title="Numbers are iterations")
    figure.savefig(file, dpi=100)


def scaling(
    meshes: list[tuple[str, int, float, float]], batches: list[tuple[int, float, float, float]], file: Path
) -> None:
    figure = Figure((10, 3.2), layout="constrained")
    by_mesh, by_batch, memory = figure.subplots(1, 3)
    for name in dict.fromkeys(row[0] for row in meshes):
        by_mesh.plot(*zip(*(row[1:3] for row in meshes if row[0] == name), strict=True), "o-", label=name)
    by_mesh.set(xlabel="Tets", ylabel="ns per tet and iteration", xlim=0, ylim=0)
    by_mesh.legend()
    counts, times, _, sizes = zip(*batches, strict=True)
    for axes, values, label in ((by_batch, times, "ms per control step, each"), (memory, sizes, "MB, each")):
        axes.plot(counts, values, "o-")
        axes.set(xscale="log", xlabel="Environments", ylabel=label, ylim=(0, 1.2 * max(values)))
        axes.set_xticks(counts, map(str, counts))
        axes.minorticks_off()
    figure.savefig(file, dpi=100)
