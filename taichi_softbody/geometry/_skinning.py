"""The shaped and patterned skin of a spring body: its parts, their paint, and their skinning to the masses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.geometry.primitives import sphere
from taichi_softbody.geometry.splines import _pchip
from taichi_softbody.geometry.spring_body import SpringBody
from taichi_softbody.geometry.topology import area_vectors, tube_faces

FIN_GRIP = 1e-3  # the say of the trunk's masses in a fin that has its own; they give it only its thickness
FIN_SIDES, FIN_ROWS = 16, 14
EYE = (0.03, 0.03, 0.04)
BLACK, CREAM, WHITE, BLUE = (0.07, 0.06, 0.06), (0.96, 0.88, 0.55), (0.93, 0.93, 0.9), (0.25, 0.6, 1.0)


class SkinPart(NamedTuple):
    """A closed piece of skin, in body lengths."""

    points: np.ndarray
    faces: np.ndarray
    colours: np.ndarray
    fin: str | None = None  # the fin whose masses it follows, if not the trunk's


def curve(rows: ArrayLike, at: np.ndarray) -> np.ndarray:
    """Columns of smooth values through the rows, whose first entry says where each is."""
    table = np.array(rows, float)
    table = table[np.argsort(table[:, 0])]
    return _pchip(table[:, 0], table[:, 1:])(at).T


def tube(rings: np.ndarray) -> SkinPart:
    """From (rings, sides, 3). It is wound outward, and is black until it is painted."""
    points, faces = rings.reshape(-1, 3), tube_faces(np.arange(rings.size // 3).reshape(rings.shape[:2]))
    outward = (area_vectors(points, faces) * (points[faces[:, 0]] - points.mean(axis=0))).sum() > 0
    return SkinPart(points, faces if outward else faces[:, ::-1], np.zeros_like(points))


def trunk(profile: Sequence[Sequence[float]], rings: int, sides: int) -> tuple[SkinPart, np.ndarray]:
    """From rows of x, the centre's y, half height and half width. Also gives how far up each point is, from -1 to 1."""
    even = np.linspace(-1, 1, rings)
    share = (even + np.sin(even * np.pi / 2) + 2) / 4  # closer together at the ends
    x, angles = profile[0][0] + share * (profile[-1][0] - profile[0][0]), np.arange(sides) * 2 * np.pi / sides
    middle, up, out = curve(profile, x)[..., None]
    grid = np.broadcast_arrays(x[:, None], middle + up * np.sin(angles), out * np.cos(angles))
    return tube(np.stack(grid, axis=-1)), np.tile(np.sin(angles), rings)


def blade(
    leading: ArrayLike, trailing: ArrayLike, thickness: float, colour: ArrayLike, fin: str | None = None
) -> SkinPart:
    """A fin between two edges, each a few points from its root to its tip."""
    along, angles = np.sin(np.linspace(0, np.pi / 2, FIN_ROWS)), np.arange(FIN_SIDES) * 2 * np.pi / FIN_SIDES
    front, back = (
        curve(np.column_stack([np.linspace(0, 1, len(edge)), edge]), along).T
        for edge in map(np.array, (leading, trailing))
    )
    normal = np.cross(front[0] - back[0], front[-1] - back[0])
    bulge = np.outer(np.sqrt(1 - along**2) * thickness / 2, normal / np.linalg.norm(normal))
    across = np.cos(angles)[:, None] * (front - back)[:, None] / 2 + np.sin(angles)[:, None] * bulge[:, None]
    part = tube((front + back)[:, None] / 2 + across)
    return part._replace(colours=part.colours + colour, fin=fin)


def bead(centre: ArrayLike, radius: float, colour: ArrayLike = EYE) -> SkinPart:
    points, faces = sphere(6)
    return SkinPart(points * radius + centre, faces, np.zeros_like(points) + colour)


def both_sides(part: SkinPart) -> list[SkinPart]:
    """A part on the right, and its mirror image."""
    left = SkinPart(
        part.points * [1, 1, -1], part.faces[:, ::-1], part.colours, part.fin and part.fin.replace("right", "left")
    )
    return [part, left]


def paint(under: ArrayLike, colour: ArrayLike, depth: np.ndarray) -> np.ndarray:
    """Paint where `depth` is above 0, fading in from -1/2 to 1/2."""
    return under + np.clip(depth + 0.5, 0, 1)[:, None] * np.subtract(colour, under)


def round_spots(points: np.ndarray, centres: np.ndarray, radius: float) -> np.ndarray:
    return 2 * (1 - np.linalg.norm(points[:, None] - centres, axis=2).min(axis=1) / radius)


def skinning_weights(points: np.ndarray, masses: np.ndarray, reach: np.ndarray, say: np.ndarray) -> np.ndarray:
    """(points, masses): moving least squares, which is smooth and carries any affine map of the masses exactly.

    `reach` is how far a mass is heard along each axis, and `say` how loudly each speaks.
    """
    offsets = masses - points[:, None]
    squares = np.square(offsets / reach).sum(axis=2)
    heard = say * (np.exp(squares.min(axis=1, keepdims=True) - squares) + 1e-3 / (1 + squares) ** 3)
    basis = np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=2)
    weighted = basis.transpose(0, 2, 1) * heard[:, None]
    return np.linalg.solve(weighted @ basis, weighted)[:, 0]


class SkinnedMesh:
    """Linear skinning: each point is a fixed weighted sum of the masses."""

    def __init__(self, body: SpringBody, parts: Sequence[SkinPart], reach: Sequence[float]) -> None:
        masses = body.vertices / np.ptp(body.vertices, axis=0).max()
        numbers, weights = np.arange(len(masses)), []
        in_trunk = np.isin(numbers, body.tets)
        for part in parts:
            say = np.maximum(np.isin(numbers, body.fins[part.fin]), FIN_GRIP * in_trunk) if part.fin else in_trunk
            weights.append(skinning_weights(part.points, masses, np.array(reach), say))
        starts = np.cumsum([0, *(len(part.points) for part in parts)])
        self.from_vertices = np.vstack(weights)
        self.faces = np.vstack([part.faces + start for part, start in zip(parts, starts, strict=False)])
        self.colours = np.vstack([part.colours for part in parts])

    def points(self, positions: np.ndarray) -> np.ndarray:
        return np.einsum("pv,vi->pi", self.from_vertices, positions)  # not BLAS, whose idle threads would spin
