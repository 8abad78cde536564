"""A law's pullback, or vector-Jacobian product, derived from its record. It runs as any law does."""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any

import numpy as np

from taichi_softbody.backend import at, macro
from taichi_softbody.physics.algebra import Term, recorded
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.adjoint import layers
from taichi_softbody.solver.adjoint.reverse import pull_back
from taichi_softbody.solver.elements import Locator, in_mesh
from taichi_softbody.solver.plan import Plan
from taichi_softbody.solver.tracing import TracedLaw

Routes = tuple[tuple[str, str], ...]  # for each input to differentiate by: its name, and where its cotangent goes


@dataclass(frozen=True)
class Pullback(TracedLaw):
    """It has one more input, "seed", shaped as the law's outputs. Its own outputs are added to their `targets`."""

    routes: Routes = ()

    @cached_property
    def _cotangents(self) -> dict[tuple[Any, ...], Term]:
        forces, routes = TracedLaw(*_sizes(self)).outputs, dict(self.routes)
        record = forces.flat[0].record
        seeds = [recorded(record, ("seed", *index)) for index in np.ndindex(forces.shape)]
        inputs = [term for term in record.values() if not term.operands and term.operation[0] in routes]
        found, totals = pull_back(forces.flat, seeds, inputs), dict[tuple[Any, ...], Term]()
        for term in filter(found.__contains__, inputs):
            name, *index = term.operation
            totals[routes[name], *index] = totals.get((routes[name], *index), 0.0) + found[term]
        return totals

    @cached_property
    def targets(self) -> list[tuple[Any, ...]]:
        """For each output, a name and an index."""
        return list(self._cotangents)

    @cached_property
    def outputs(self) -> np.ndarray:
        return np.array(list(self._cotangents.values()), object).reshape(-1, 1)


def _sizes(law: TracedLaw) -> list[Any]:
    return [getattr(law, field.name) for field in fields(TracedLaw)]


@macro
@cache
def pullback(law: TracedLaw, routes: Routes) -> Pullback:
    return Pullback(*_sizes(law), routes)  # type: ignore[call-arg]


@dataclass(frozen=True)
class Sweep:
    """One use of the laws' pullbacks: the array of its seeds, and where each input's cotangent is added."""

    seeds: str
    routes: Routes
    into_cotangents: bool = True  # or else into the step's own layer


# The transposed Hessian times the Krylov method's direction. A position and its move change together.
PRODUCT = Sweep("step", (("x", "residual"), ("moved", "residual")), into_cotangents=False)
OF_WATER = Sweep("water", (("x", "x"), ("v", "v"), ("drive", "drive")))


@macro
def of_energies(p: Plan) -> Sweep:
    """At a free vertex, the adjoint equation itself gives the cotangent of x: see step.py."""
    routes = ("v", "v"), ("moved", "stride" if p.second_order else "moved"), ("drive", "drive")
    return Sweep("multiplier", (*routes, ("x", "x")) if p.pinned else routes)


def every_pullback(plan: Plan) -> list[Pullback]:
    """Those that run on vectors of elements."""
    laws = [plan.energies[number] for number in (*plan.internal, *plan.external)]
    uses = [(law, sweep) for law in laws for sweep in (PRODUCT, of_energies(plan))]
    found = [pullback(law, sweep.routes) for law, sweep in [*uses, (plan.water, OF_WATER)] if law]
    return [law for law in found if law.targets]


@macro
def in_sweep(a: Any, p: Any, law: Pullback, starts: Any, element: Any, sweep: Sweep, g: Any, w: Any) -> Locator:
    """As `in_mesh`. The water reads the state at the start of the step, which the step's first pass has saved."""
    of_water = sweep is OF_WATER
    mesh = in_mesh(a, p, law, starts, element, a.residual, layers.spare_owner(a, w, 0) if of_water else g, w)
    cotangents = layers.cotangent(a, g, w)
    group, worker = cotangents if sweep.into_cotangents else (g, w)
    seeds_owner, width = (cotangents[1], 4) if of_water else (g if sweep.seeds == "multiplier" else w, 3)
    seeds = getattr(a, sweep.seeds)

    @cache
    def first_row(name: str, corner: int) -> Any:
        if name == "seed":
            return flat(seeds, seeds_owner, width * mesh("corner", corner))
        if name == "drive":
            return flat(a.drive, worker, mesh("drive_row"))
        return flat(getattr(a, name), group if name in layers.CARRIED else worker, 3 * mesh("corner", corner))

    def place(name: str, *index: int) -> Any:
        if name == "seed":
            return at(seeds, 0, first_row(name, index[0]) + index[1])
        if name != "force":
            return mesh(name, *index)
        name, *own = law.targets[index[0]]
        return at(getattr(a, name), 0, first_row(name, own[0] if own[1:] else 0) + own[-1])

    return place
