"""Ways to fill a region with conforming tets. They use indices alone, so rounding never changes the mesh.

The tets come out wound either way.
"""

from collections import defaultdict

import numpy as np


def fill_prisms(near: np.ndarray, far: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Three tets for each triangle of a section, between two copies of it whose vertices are `near` and `far`.

    Neighbouring prisms agree on their shared diagonal if they list the shared corners in the same order.
    """
    (a, b, c), (p, q, r) = near[triangles].T, far[triangles].T
    return np.array([[a, b, c, p], [b, c, p, q], [c, p, q, r]]).transpose(2, 0, 1).reshape(-1, 4)


def fill_from_hubs(faces: np.ndarray, hubs: np.ndarray) -> np.ndarray:
    """Fill a closed surface by joining each face to its hub, a vertex inside, and closing the gaps between hubs.

    At most three hubs may meet at a surface vertex, and the hubs must enclose no volume of their own.
    """
    tets = []
    hubs_at: dict[tuple[int, ...], set[int]] = defaultdict(set)
    for (a, b, c), hub in zip(np.sort(faces, axis=1).tolist(), hubs.tolist(), strict=True):
        tets.append([a, b, c, hub])
        for part in (a, b), (b, c), (a, c), (a,), (b,), (c,):
            hubs_at[part].add(hub)
    tets += [[*part, *sorted(met)] for part, met in hubs_at.items() if len(part) + len(met) == 4]
    return np.array(tets)
