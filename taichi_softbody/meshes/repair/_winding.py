"""Winding a surface's triangles alike, and outward where it is closed."""

import numpy as np

from taichi_softbody.meshes.edges import groups, half_edges, twins

_MAX_CAVITIES = 100  # each costs a pass over the surface


def wound_alike(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """An open piece follows most of its triangles. A closed one faces out, unless it is a cavity in another."""
    ends, edge, uses = half_edges(faces)
    pairs, count = twins(edge, uses), len(faces)
    # Item f is a face as it is, and item f + count is that face reversed. Links join those that agree.
    first, second = (pairs // 3).T
    second = second + count * (ends[pairs[:, 0], 0] == ends[pairs[:, 1], 0])
    links = np.column_stack([first, second])
    as_is, reverse = groups(2 * count, np.vstack([links, (links + count) % (2 * count)])).reshape(2, -1)
    votes = np.bincount(as_is, minlength=2 * count)
    flip = (votes[reverse] > votes[as_is]) | ((votes[reverse] == votes[as_is]) & (reverse < as_is))
    piece = np.unique(np.minimum(as_is, reverse), return_inverse=True)[1]
    closed = np.bincount(piece, (uses != 2).reshape(-1, 3).any(axis=1) | (as_is == reverse)) == 0
    flip ^= _inside_out(vertices[_flipped(faces, flip)] - vertices.mean(axis=0), piece, closed)[piece]
    return _flipped(faces, flip)


def nested_as_voids(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, int]:
    """Reverse each closed piece that faces out from wholly within the flesh, and count them. Many programs write a
    hollow body's inner wall so."""
    _, edge, uses = half_edges(faces)
    piece = np.unique(groups(len(faces), twins(edge, uses) // 3), return_inverse=True)[1]
    vertices, count = vertices - vertices.mean(axis=0), 0
    closed = np.bincount(piece, (uses != 2).reshape(-1, 3).any(axis=1)) == 0
    volumes = np.bincount(piece, enclosed_volumes(vertices[faces])) * closed
    for inner in np.argsort(-volumes)[1 : 1 + _MAX_CAVITIES]:
        own = piece == inner
        if volumes[inner] > 0 and _is_within(vertices[faces[own]], vertices[faces[~own]]):
            faces, count = _flipped(faces, own), count + 1
    return faces, count


def enclosed_volumes(corners: np.ndarray) -> np.ndarray:
    """Of the cone from the origin to each triangle (f, 3, 3)."""
    return np.einsum("fx,fx->f", corners[:, 0], np.cross(corners[:, 1], corners[:, 2])) / 6


def _flipped(faces: np.ndarray, flip: np.ndarray) -> np.ndarray:
    return np.where(flip[:, None], faces[:, ::-1], faces)


def _inside_out(corners: np.ndarray, piece: np.ndarray, closed: np.ndarray) -> np.ndarray:
    volumes = np.bincount(piece, enclosed_volumes(corners)) * closed
    flip = volumes < 0
    sign = np.sign(volumes[np.abs(volumes).argmax()])
    for inner in np.flatnonzero(volumes * sign < 0)[:_MAX_CAVITIES]:
        if _is_within(corners[piece == inner], corners[(volumes * sign > 0)[piece]]):
            flip[inner] = sign < 0
    return flip


def _is_within(corners: np.ndarray, around: np.ndarray) -> bool:
    own = corners.reshape(-1, 3)
    extremes = own[[*own.argmin(axis=0), *own.argmax(axis=0)]]
    return all(abs(_winding_number(around - point)) > 0.75 for point in extremes)


def _winding_number(corners: np.ndarray) -> float:
    """About the origin, from the triangles' solid angles (Van Oosterom and Strackee)."""
    lengths = np.linalg.norm(corners, axis=2)
    dots = (corners * np.roll(corners, -1, axis=1)).sum(axis=2)
    below = lengths.prod(axis=1) + (dots * np.roll(lengths, -2, axis=1)).sum(axis=1)
    return float(np.arctan2(6 * enclosed_volumes(corners), below).sum() / (2 * np.pi))
