"""Whether triangles cross, in double precision. It checks starting poses, and shares no code with the solver."""

import numpy as np

_PAIRS_AT_ONCE = 4_000_000


def crossing_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Index pairs (k, 2) of the triangles in `first` (f, 3, 3) and `second` (g, 3, 3) that cross or touch.

    Triangles that lie in one plane do not count.
    """
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    (low, high), (their_low, their_high) = _boxes(first), _boxes(second)
    near = np.flatnonzero(
        ((their_low <= high.max(axis=1)[:, None]) & (their_high >= low.min(axis=1)[:, None])).all(axis=0)
    )
    found = []
    for chunk in np.array_split(near, 1 + len(near) * len(first) // _PAIRS_AT_ONCE):
        overlap = np.ones((len(chunk), len(first)), bool)
        for axis in range(3):
            overlap &= (low[axis] <= their_high[axis, chunk, None]) & (high[axis] >= their_low[axis, chunk, None])
        i, j = np.divmod(np.flatnonzero(overlap.T), max(len(chunk), 1))
        j = chunk[j]
        found.append(np.column_stack([i, j])[_pierces(first[i], second[j]) | _pierces(second[j], first[i])])
    return np.concatenate(found)


def _boxes(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest corners, each (3, f): NumPy is slow along short axes."""
    corners = np.ascontiguousarray(triangles.transpose(1, 2, 0))
    return corners.min(axis=0), corners.max(axis=0)


def _pierces(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether an edge of each triangle in `a` passes through its partner in `b`."""
    normal = np.cross(b[:, 1] - b[:, 0], b[:, 2] - b[:, 0])
    height = np.einsum("pcx,px->pc", a - b[:, :1], normal)
    following = np.roll(height, -1, axis=1)
    pair, edge = np.nonzero((height * following <= 0) & (height != following))
    start, end = a[pair, edge], a[pair, (edge + 1) % 3]
    spokes = b[pair] - start[:, None]
    sides = np.einsum("pcx,px->pc", np.cross(spokes, np.roll(spokes, -1, axis=1)), end - start)
    return np.bincount(pair[(sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)], minlength=len(a)) > 0
