"""The separate pieces of the bodies, and which of them collide."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.geometry.topology import area_vectors, incidence
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model.build import Model

_INSET = 1e-4  # body lengths: solids that overlap by less only touch

_log = logging.getLogger(__name__)


class Pieces(NamedTuple):
    labels: np.ndarray  # of each vertex, counted through all the bodies
    overlapping: np.ndarray  # (k, 2): pairs that start inside each other, which contact could never part

    @property
    def any_collide(self) -> bool:
        return len(self.overlapping) < math.comb(self.labels.max() + 1, 2)

    def collide(self, vertices: np.ndarray) -> np.ndarray:
        """For each two of these, whether they are in different pieces that collide."""
        present, own = np.unique(self.labels[vertices], return_inverse=True)
        table = ~np.eye(len(present), dtype=bool)
        first, second = np.searchsorted(present, self.overlapping[np.isin(self.overlapping, present).all(axis=1)]).T
        table[first, second] = table[second, first] = False
        return table[own][:, own]


def find_pieces(bodies: Sequence[Model]) -> Pieces:
    labels, overlapping, first = [], [np.zeros((0, 2), int)], 0
    for body in bodies:
        labels.append((own := _labels(body)) + first)
        overlapping += [np.array([pair]) + first for pair in _overlapping(body, own)]
        first += own.max() + 1
    return Pieces(np.concatenate(labels), np.concatenate(overlapping))


def warn_of_overlaps(bodies: Sequence[Model], pieces: Pieces, starts: np.ndarray) -> None:
    vertices = np.flatnonzero(np.isin(pieces.labels, pieces.overlapping))
    for index in np.unique(np.searchsorted(starts, vertices, side="right") - 1).tolist():
        name = getattr(bodies[index].scene.creature.body, "file", f"prop {index - 1}" if index else "the creature")
        _log.warning(
            "%s: has separate pieces that start crossing each other, so those pass through each other: "
            "move them apart, or fuse them into one mesh",
            name,
        )


def _labels(body: Model) -> np.ndarray:
    """A planar body cannot meet itself, so it is one piece. So are any vertices that only springs hold."""
    count = len(body.vertices)
    if body.body.planar:
        return np.zeros(count, int)
    holds = sparse.vstack([incidence(cells, count) for cells in (body.tets, body.surface)])
    labels = connected_components(holds.T @ holds)[1]
    labels[holds.sum(axis=0) == 0] = labels[body.surface[0, 0]]
    return np.unique(labels, return_inverse=True)[1]


def _overlapping(body: Model, labels: np.ndarray) -> Iterator[tuple[int, int]]:
    if not labels.any():
        return
    solid = body.surface[: len(body.surface) - len(body.body.triangles)]
    outward = incidence(solid, len(labels)).T @ unit(area_vectors(body.vertices, solid))
    vertices = body.vertices - _INSET * body.body_length * outward / np.linalg.norm(outward, axis=1)[:, None].clip(1e-9)
    owners = labels[body.surface[:, 0]]
    skins = np.split(vertices[body.surface[np.argsort(owners, kind="stable")]], np.bincount(owners).cumsum()[:-1])
    low, high = (np.array([end(skin, axis=(0, 1)) for skin in skins]) for end in (np.min, np.max))
    for first, skin in enumerate(skins):
        for second in np.flatnonzero(((low <= high[first]) & (high >= low[first])).all(axis=1)).tolist():
            if second > first and len(crossing_pairs(skin, skins[second])):
                yield first, second
