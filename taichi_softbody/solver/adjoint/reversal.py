"""The reverse of a pass, derived from the pass itself."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from taichi_softbody.solver.adjoint import layers
from taichi_softbody.solver.adjoint.layers import Layer
from taichi_softbody.solver.adjoint.reverse import pull_back
from taichi_softbody.solver.layout import MOST_SUMS
from taichi_softbody.solver.passes import Body, Env, Fields, Pass, Terms, Vertex

# The fields that have cotangents. Any other is a constant, or steers the iterations and not what they converge to.
_OF_BODIES = "centre", "total_anchoring", "inverse_inertia", "first_centre", "first_rotation", "translation", "rotation"
_OVERWRITTEN = frozenset((*layers.OVERWRITTEN, *_OF_BODIES, "braking"))
_PARAMETERS = frozenset(("inertia", "anchoring", "weight", "current_x", "current_y", "current_z"))


def _has_cotangent(fields: Fields, name: str) -> bool:
    return name in _OVERWRITTEN or name in layers.GIVEN or (fields.plan.varied and name in _PARAMETERS)


class _Saving:
    """Fields that copy to a spare layer whatever a pass reads that may be overwritten later."""

    def __init__(self, fields: Fields, layer: Layer) -> None:
        vars(self).update(_fields=fields, _copy=fields.in_layer(layer), _seen=set())

    def __getattr__(self, name: str) -> Any:
        values = getattr(self._fields, name)
        if name in _OVERWRITTEN and name not in self._seen:
            setattr(self._copy, name, values)
        self._seen.add(name)
        return values

    def __setattr__(self, name: str, values: Any) -> None:
        self._seen.add(name)
        setattr(self._fields, name, values)


class _Recording:
    """Fields that give what was saved, store nothing, and note what is read and written."""

    def __init__(self, fields: Fields, layer: Layer | None) -> None:
        saved = fields.in_layer(layer) if layer else fields
        vars(self).update(_fields=fields, _saved=saved, _read={}, _written={}, plan=fields.plan)

    def __getattr__(self, name: str) -> Any:
        if name in self._written:
            return self._written[name]
        if name not in self._read:
            self._read[name] = getattr(self._saved if name in _OVERWRITTEN else self._fields, name)
        return self._read[name]

    def __setattr__(self, name: str, values: Any) -> None:
        self._written[name] = values


def _reverse(
    function: Callable[..., Terms], scopes: Sequence[Fields], layer: Layer | None, given: Sequence[Any], seeds: Any
) -> list[Any]:
    """Pull back the cotangents of what a function writes, and the `seeds` of its terms. Gives those of `given`."""
    recordings = [_Recording(fields, layer) for fields in scopes]
    outputs = list(function(*recordings, *given) or ())[: len(seeds)]
    seeds, reads = list(seeds[: len(outputs)]), list[tuple[Fields, str, Any]]()
    for fields, recording in zip(scopes, recordings, strict=True):
        cotangents = fields.in_layer(layers.cotangent)
        reads += [(cotangents, name, own) for name, own in recording._read.items() if _has_cotangent(fields, name)]
        for name, values in recording._written.items():
            if _has_cotangent(fields, name):
                own = np.atleast_1d(getattr(cotangents, name))
                outputs, seeds = [*outputs, *np.broadcast_to(values, len(own))], [*seeds, *own]
                setattr(cotangents, name, 0)
    found = pull_back(outputs, seeds, [*given, *(value for *_, values in reads for value in np.atleast_1d(values))])
    for cotangents, name, values in reads:
        if not found.keys().isdisjoint(values := np.atleast_1d(values)):
            setattr(cotangents, name, getattr(cotangents, name) + np.array([found.get(value, 0.0) for value in values]))
    return [found.get(value, 0.0) for value in given]


class Reversible(NamedTuple):
    """`replay` is a pass without its environment's part. Its reverse is `of_bodies` and then `of_vertices`.

    `of_bodies` may be left out if nothing that the bodies' part writes has a cotangent.
    """

    replay: Pass
    of_bodies: Pass
    of_vertices: Pass

    @property
    def reverse(self) -> tuple[Pass, ...]:
        return (self.of_bodies, self.of_vertices) if self.replay.body else (self.of_vertices,)


def reversible(stage: Pass, layer: Layer | None = None) -> Reversible:
    """With no spare `layer`, what the pass reads must still be there when it is reversed."""
    of_vertex, of_body = stage.vertex, stage.body
    assert of_vertex

    def saving(*scopes: Fields) -> list[Any]:
        return [_Saving(fields, layer) if layer and not isinstance(fields, Env) else fields for fields in scopes]

    def sum_again(*scopes: Fields) -> Terms:
        return of_vertex(*(_Recording(fields, layer) for fields in scopes))

    def reverse_body(body: Body, env: Env, *sums: Any) -> None:
        assert of_body
        found = _reverse(of_body, (body, env), layer, sums, ())
        body.sum_cotangents = np.array(found + [0.0] * (MOST_SUMS - len(found)))

    def reverse_vertex(vertex: Vertex, body: Body, env: Env) -> None:
        _reverse(of_vertex, (vertex, body, env), layer, (), body.sum_cotangents[: stage.sums * bool(of_body)])

    def forget_sums(body: Body, env: Env) -> None:
        body.sum_cotangents = 0

    replay = replace(
        stage,
        vertex=lambda *scopes: of_vertex(*saving(*scopes)),
        body=of_body and (lambda body, env, *sums: of_body(*saving(body, env), *sums)),
        env=None,
    )
    return Reversible(
        replay, Pass(sum_again, stage.sums, reverse_body), Pass(reverse_vertex, body=of_body and forget_sums)
    )
