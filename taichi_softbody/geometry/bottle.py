"""A bottle: one wall turned about +y, standing on y = 0 and open at the mouth."""

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.geometry.body import Surface
from taichi_softbody.geometry.topology import fan_faces, tube_faces

LIP_RADIUS = 0.3  # of the quarter circle that flares the mouth, in neck radii
_HEEL_RADIUS = 0.2  # of the rounding between base and wall, as a share of the body's radius or height
_SHOULDER_BANDS = 9


def make_bottle(
    *,
    body_radius: float,
    body_height: float,
    shoulder_height: float,
    neck_radius: float,
    neck_length: float,
    sides: int,
) -> Surface:
    """Radii are measured to the middle of the facets, so a ball of the neck's radius just passes. Faces look out."""
    heel, lip = _HEEL_RADIUS * min(body_radius, body_height), LIP_RADIUS * neck_radius
    neck_top = body_height + shoulder_height + neck_length
    quarter = np.linspace(0, np.pi / 2, 4)
    rise = np.linspace(0, 1, _SHOULDER_BANDS + 1)
    outline: list[tuple[ArrayLike, ArrayLike]] = [
        (body_radius - heel * (1 - np.sin(quarter)), heel * (1 - np.cos(quarter))),
        ([body_radius], [(heel + body_height) / 2]),
        (
            neck_radius + (body_radius - neck_radius) * np.cos(rise * np.pi / 2) ** 2,
            body_height + shoulder_height * rise,
        ),
        (neck_radius + lip * (1 - np.cos(quarter)), neck_top + lip * np.sin(quarter)),
    ]
    radii, heights = np.hstack([np.array(part) for part in outline])[..., None]
    radii = radii / np.cos(np.pi / sides)
    angles = 2 * np.pi * np.arange(sides) / sides
    wall = np.stack(np.broadcast_arrays(radii * np.cos(angles), heights, radii * np.sin(angles)), axis=-1)
    rings = 1 + np.arange(len(wall) * sides).reshape(-1, sides)
    vertices = np.vstack([np.zeros(3), wall.reshape(-1, 3)])
    return Surface(vertices, np.concatenate([fan_faces(0, rings[0]), tube_faces(rings)]))
