"""How the triangles of a surface meet.

`geometry.topology` lists every pair of sides on an edge. A file may put a million on one, so here they are counted.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def sides(polygons: np.ndarray) -> np.ndarray:
    """The two ends of each side, polygon by polygon."""
    return np.stack([polygons, np.roll(polygons, -1, axis=1)], axis=-1).reshape(-1, 2)


def half_edges(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For side k of face f, at row 3 f + k: its two ends, its edge's number, and how many sides share that edge."""
    ends = sides(faces)
    keys = ends.min(axis=1) * (faces.max(initial=0) + 1) + ends.max(axis=1)
    _, edge, uses = np.unique(keys, return_inverse=True, return_counts=True)
    return ends, edge, uses[edge]


def twins(edge: np.ndarray, uses: np.ndarray) -> np.ndarray:
    """Pairs (k, 2) of sides that are alone together on an edge."""
    paired = np.flatnonzero(uses == 2)
    return paired[np.argsort(edge[paired], kind="stable")].reshape(-1, 2)


def groups(count: int, links: np.ndarray) -> np.ndarray:
    """A label for each of `count` items, shared by those that the links (k, 2) join."""
    graph = sparse.coo_array((np.ones(len(links), bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each kind, in their own order, and for every row the place of its kind among those."""
    order = np.lexsort(rows.T)
    starts = np.ones(len(rows), bool)
    starts[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    leader = np.empty(len(rows), np.int64)
    leader[order] = order[starts][np.cumsum(starts) - 1]
    leads = leader == np.arange(len(rows))
    return np.flatnonzero(leads), (np.cumsum(leads) - 1)[leader]
