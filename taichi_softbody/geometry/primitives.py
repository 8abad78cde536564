"""A box and a ball of tets, a floor, a pillar, and surfaces of revolution."""

import numpy as np
from scipy.spatial import ConvexHull

from taichi_softbody.geometry.body import Body, Surface
from taichi_softbody.geometry.topology import fan_faces, orient_tets, tube_faces

# A cell as one central tet and four corner tets. A corner's number has the bits x, y, z.
_FIVE_TETS = np.array([[0, 3, 5, 6], [1, 0, 3, 5], [2, 0, 3, 6], [4, 0, 5, 6], [7, 3, 5, 6]])


def make_box(size: tuple[float, float, float], cells: tuple[int, int, int]) -> Body:
    """A box centred on the origin, with its vertices on a grid whose z index runs fastest.

    Each cell is the mirror image of its neighbours, so the split favours no direction. Along an axis with an even
    number of cells the whole mesh is mirror-symmetric.
    """
    shape = tuple(count + 1 for count in cells)
    vertices = (np.indices(shape).reshape(3, -1).T / cells - 0.5) * size
    origins = np.indices(cells).reshape(3, -1, 1, 1)
    corners = origins + (np.array(np.unravel_index(_FIVE_TETS, (2, 2, 2)))[:, None] ^ (origins % 2))
    tets = np.asarray(np.ravel_multi_index(tuple(corners), shape)).reshape(-1, 4)
    return Body(vertices, orient_tets(vertices, tets))


def make_ball(radius: float, points: int) -> Body:
    """Points on a Fibonacci spiral, each triangle of them joined to the centre, which is the last vertex."""
    height = 1 - (2 * np.arange(points) + 1) / points
    angle, ring = np.pi * (3 - np.sqrt(5)) * np.arange(points), np.sqrt(1 - height**2)
    shell = radius * np.column_stack([ring * np.cos(angle), height, ring * np.sin(angle)])
    faces = np.unique(np.sort(ConvexHull(shell).simplices), axis=0)  # in the same order on every machine
    vertices = np.vstack([shell, np.zeros(3)])
    return Body(vertices, orient_tets(vertices, np.column_stack([faces, np.full(len(faces), points)])))


def make_floor(size: float) -> Surface:
    """A square at y = 0, centred on the origin and facing up."""
    corners = np.array([[-1, 0, -1], [-1, 0, 1], [1, 0, 1], [1, 0, -1]])
    return Surface(corners * size / 2, np.array([[0, 1, 2], [0, 2, 3]]))


def make_pillar(radius: float, height: float, sides: int) -> Surface:
    """A closed, upright prism centred on the origin, with its corners at `radius`."""
    angles = 2 * np.pi * np.arange(sides) / sides
    ring, top = radius * np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)]), np.array([0, height / 2, 0])
    rings = np.arange(2 * sides).reshape(2, sides)
    faces = [tube_faces(rings), fan_faces(2 * sides, rings[0]), fan_faces(2 * sides + 1, rings[1, ::-1])]
    return Surface(np.vstack([ring - top, ring + top, -top, top]), np.vstack(faces))


def lathe(radii: np.ndarray, heights: np.ndarray, sides: int) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and faces of a profile turned about z. The faces look outward where the heights rise."""
    angles = np.arange(sides) * 2 * np.pi / sides
    rings = np.stack([np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles)), np.outer(heights, [1] * sides)])
    here = np.arange((len(radii) - 1) * sides).reshape(-1, sides)
    beside = np.roll(here, -1, axis=1)
    faces = np.array([[here, beside, beside + sides], [here, beside + sides, here + sides]])
    return rings.reshape(3, -1).T, faces.transpose(0, 2, 3, 1).reshape(-1, 3)


def sphere(rings: int) -> tuple[np.ndarray, np.ndarray]:
    angles = np.linspace(0, np.pi, rings + 1)
    return lathe(np.sin(angles), -np.cos(angles), 2 * rings)
