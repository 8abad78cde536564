"""Taichi's operations on 3-vectors, as macros: its own are ti.funcs, whose parsing would double the start-up time."""

from typing import Any

from taichi_softbody.backend import at, macro, ti


def _parts(vector: Any) -> list[Any]:
    return [at(vector, axis) for axis in range(3)]


@macro
def dot(first: Any, second: Any) -> Any:
    (a, b, c), (d, e, f) = _parts(first), _parts(second)
    return a * d + b * e + c * f


@macro
def cross(first: Any, second: Any) -> Any:
    (a, b, c), (d, e, f) = _parts(first), _parts(second)
    return ti.lang.matrix.make_matrix([b * f - c * e, c * d - a * f, a * e - b * d])


@macro
def squared(vector: Any) -> Any:
    return dot(vector, vector)


@macro
def length(vector: Any) -> Any:
    return ti.sqrt(squared(vector))


@macro
def lowest(vector: Any) -> Any:
    return ti.min(*_parts(vector))


@macro
def highest(vector: Any) -> Any:
    return ti.max(*_parts(vector))
