"""A pass: arithmetic for each vertex, then for each body, then for the environment, with sums in between.

The step is written once, as passes, and each schedule has its own loops for running one. A body is a connected piece of
the mesh. The functions read and write the fields of layout.py by name, as `vertex.residual` or `body.centre`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver import layout
from taichi_softbody.solver.addressing import address, flat
from taichi_softbody.solver.expressions import Value, broadcast, raw, variable

Terms = Sequence[Any] | None


@dataclass(frozen=True)
class Pass:
    """`vertex(vertex, body, env, *gathered)` gives `sums` terms, which are added up for `body(body, env, *sums)`.

    That gives `totals` terms, which are added up for `env(env, *totals)`. Any of the three may be absent. A vertex may
    not read what another writes in the same pass. `gather(a, p, g, w, vertex)` is a ti.func that loops over neighbours.
    """

    vertex: Callable[..., Terms] | None = None
    sums: int = 0
    body: Callable[..., Terms] | None = None
    totals: int = 0
    env: Callable[..., None] | None = None
    gather: Any = None


def fused(*stages: Pass) -> Pass:
    """In one loop over the vertices. Only the last may have sums, or a part for the bodies or the environment."""
    assert not any(stage.body or stage.env or stage.gather for stage in stages[:-1])
    return replace(stages[-1], vertex=lambda *scopes: [stage.vertex(*scopes) for stage in stages if stage.vertex][-1])


class Fields:
    """Reading an attribute emits its load, and gives a Value or an array of them. Setting one emits its store.

    Given a `lane`, they are that environment's alone.
    """

    plan: Any

    def __init__(self, a: Any, p: Any, g: Any, w: Any, index: Any = None, lane: Any = None) -> None:
        vars(self).update(_a=a, plan=p, _g=g, _w=w, _index=index, _lane=lane, _firsts={})

    def in_layer(self, layer: Any) -> Self:
        """The same fields in another layer of the adjoint's arrays: see adjoint/layers.py."""
        g, w = layer(self._a, self._g, self._w)
        return type(self)(self._a, self.plan, g, w, self._index, self._lane)

    def _rows(self, name: str, first: Callable[[], Any], rows: range) -> list[Any]:
        array = getattr(self._a, name)
        if name not in self._firsts:
            self._firsts[name] = flat(array, self._g if name in layout.PER_GROUP else self._w, first())
        places = [at(array, 0, self._firsts[name] + row) for row in rows]
        return places if self._lane is None else [at(place, self._lane) for place in places]

    def _columns(self, name: str, columns: range) -> list[Any]:
        table = getattr(self._a, name)
        if name not in self._firsts:
            self._firsts[name] = address(table, self._index)
        return [at(table.flat, self._firsts[name] + column) for column in columns]

    def _places(self, name: str) -> list[Any]:
        raise NotImplementedError

    def _kept(self, name: str) -> list[Any]:
        """A planar body has no place, but None, for what is always 0."""
        places, kept = self._places(name), layout.IN_PLANE.get(name) if self.plan.dimensions == 2 else None
        return [place if kept is None or i in kept else None for i, place in enumerate(places)]

    def __getattr__(self, name: str) -> Any:
        values = [0.0 if place is None else Value(place) for place in self._kept(name)]
        return values[0] if len(values) == 1 else np.array(values)

    def __setattr__(self, name: str, values: Any) -> None:
        for place, value in zip(places := self._kept(name), np.broadcast_to(values, len(places)), strict=True):
            if place is not None:
                place._assign(broadcast(value, self.plan.lanes) if self._lane is None else raw(value))


class Vertex(Fields):
    def _places(self, name: str) -> list[Any]:
        if self.plan.varied and name in layout.OWN_VERTEX:
            first = layout.size_of(layout.OWN_VERTEX)
            return self._rows("own_vertices", lambda: first * self._index, layout.OWN_VERTEX[name])
        if name in layout.VERTEX_CONSTANTS:
            return self._columns("vertex_constants", layout.VERTEX_CONSTANTS[name])
        size = layout.VERTEX_ROWS[name]
        return self._rows(name, lambda: size * self._index, range(size))


class Body(Fields):
    def _places(self, name: str) -> list[Any]:
        if self.plan.varied and name in layout.BODY_CONSTANTS:
            first = layout.size_of(layout.BODY_CONSTANTS)
            return self._rows("own_bodies", lambda: first * self._index, layout.BODY_CONSTANTS[name])
        if name in layout.BODY_CONSTANTS:
            return self._columns("body_constants", layout.BODY_CONSTANTS[name])
        return self._rows("bodies", lambda: layout.size_of(layout.BODY) * self._index, layout.BODY[name])


class Env(Fields):
    def _places(self, name: str) -> list[Any]:
        if name in layout.ENV:
            return self._rows("envs", int, layout.ENV[name])
        if self.plan.varied and name in layout.OWN_ENV:
            return self._rows("parameters", int, layout.OWN_ENV[name])
        if name in layout.REPORT:
            return self._rows("report", int, layout.REPORT[name])
        return self._rows(name, int, range(1)) if name in layout.PER_GROUP else [getattr(self._a, name)]


@macro
def env_row(a: Any, w: Any, name: str) -> Any:
    """An environment's field in every lane, for a ti.func."""
    return at(a.envs, w, layout.ENV[name][0])


@macro
def env_lane(a: Any, w: Any, name: str, lane: Any) -> Any:
    return at(at(a.envs, w, layout.ENV[name][0]), lane)


@macro
def zeros(p: Any, count: int) -> tuple[Any, ...]:
    return tuple(variable(broadcast(0, p.lanes)) for _ in range(count))


def _add(sums: Sequence[Any], terms: Terms, p: Any) -> None:
    for total, term in zip(sums, [] if terms is None else terms, strict=True):
        if isinstance(term, Value):
            total._assign((Value(total) + term).expression)


@macro
def _visit_vertex(a: Any, p: Any, stage: Pass, g: Any, w: Any, body: Any, vertex: Any, sums: Any, found: Any) -> None:
    assert stage.vertex
    scopes = Vertex(a, p, g, w, vertex), Body(a, p, g, w, body), Env(a, p, g, w)
    _add(sums, stage.vertex(*scopes, *map(Value, found)), p)


@ti.func
def visit_vertex(
    a: ti.template(),
    p: ti.template(),
    stage: ti.template(),
    g: int,
    w: int,
    body: int,
    vertex: int,
    sums: ti.template(),
) -> None:
    if ti.static(stage.gather):
        _visit_vertex(a, p, stage, g, w, body, vertex, sums, stage.gather(a, p, g, w, vertex))
    else:
        _visit_vertex(a, p, stage, g, w, body, vertex, sums, ())


@macro
def visit_body(a: Any, p: Any, stage: Pass, g: Any, w: Any, body: Any, sums: Any, totals: Any) -> None:
    if stage.body:
        _add(totals, stage.body(Body(a, p, g, w, body), Env(a, p, g, w), *map(Value, sums)), p)


@macro
def visit_env(a: Any, p: Any, stage: Pass, g: Any, w: Any, totals: Any) -> None:
    if stage.env:
        stage.env(Env(a, p, g, w), *map(Value, totals))


@macro
def in_any_lane(p: Any, flags: Any) -> Any:
    """1 if any is above zero, and otherwise 0; none may be below. LLVM makes a shuffle of each halving."""
    size = p.lanes
    while size > 1:
        size //= 2
        halves = [ti.lang.matrix.make_matrix([at(flags, first + i) for i in range(size)]) for first in (0, size)]
        flags = variable(halves[0] + halves[1])
    return ti.select(at(flags, 0) > 0, 1, 0)
