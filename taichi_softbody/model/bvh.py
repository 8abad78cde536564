"""A bounding volume hierarchy over the obstacles' triangles, laid out for traversal without a stack."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Bvh:
    """Nodes in depth-first order: a node's first child follows it, and each leaf holds one triangle."""

    bounds: np.ndarray  # (nodes, 6): the low corner, then the high one
    skip: np.ndarray  # (nodes,): the first node after this one's subtree
    triangle: np.ndarray  # (nodes,): -1 on inner nodes


def build_bvh(triangles: np.ndarray) -> Bvh:
    """Split (triangles, 3, 3) top down, each time along the axis and at the place with the least surface-area cost."""
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    size = max(2 * len(triangles) - 1, 0)
    bvh = Bvh(np.zeros((size, 6)), np.zeros(size, int), np.full(size, -1))
    pending = [(0, np.arange(len(triangles)))] if size else []
    while pending:
        node, members = pending.pop()
        bvh.bounds[node] = *low[members].min(axis=0), *high[members].max(axis=0)
        bvh.skip[node] = node + 2 * len(members) - 1
        if len(members) == 1:
            bvh.triangle[node] = members[0]
            continue
        orders = members[np.argsort(low[members] + high[members], axis=0, kind="stable").T]
        costs = _costs(low[orders], high[orders]) + _costs(low[orders[:, ::-1]], high[orders[:, ::-1]])[:, ::-1]
        axis, last = np.unravel_index(costs.argmin(), costs.shape)
        pending += [(node + 1, orders[axis, : last + 1]), (node + 2 * (last + 1), orders[axis, last + 1 :])]
    return bvh


def _costs(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The count times the box area of the first 1, 2, ... n - 1 triangles, in each of three orders."""
    sides = (np.maximum.accumulate(high, axis=1) - np.minimum.accumulate(low, axis=1))[:, :-1]
    return (sides * sides[..., [1, 2, 0]]).sum(axis=-1) * np.arange(1, low.shape[1])
