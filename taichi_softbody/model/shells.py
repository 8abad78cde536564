"""The element sets of a thin shell: a membrane on each triangle, and a hinge across each edge."""

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.topology import boundary_faces, sides_that_meet, triangle_areas
from taichi_softbody.model.cords import FibreTable
from taichi_softbody.model.elements import ElementSet, _Scaling, fibre_tension, rest_frames
from taichi_softbody.physics import shells

# 2 sin(angle / 2) changes ever more slowly towards a full fold. Hinges are stiffened to make up for that, up to this.
MOST_STIFFENING = 4.0
FOLDED_DOUBLE = 1e-3  # radians between two triangles at rest, below which they get no hinge
# Bounds the curvature that the turning of the normal adds to a hinge's energy, per unit of target. It is about 3 in an
# unstrained hinge, and grows as the hinge is squeezed.
TURNING = 8.0


def plane_stress(moduli: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lame's constants for a sheet that is free to thin, from the k_p and k_v of its material."""
    mu, lame = moduli[:, 0] / 2, moduli[:, 1] / 3
    return mu, 2 * mu * lame / (lame + 2 * mu)


def membrane_set(body: Body, moduli: np.ndarray, fibres: FibreTable, num_actuators: int) -> ElementSet:
    """Triangles with moduli (k_p, k_v), and the fibres in them that follow the tension law."""
    Q, B, area = rest_frames(body.vertices, body.triangles)
    volume = area * body.thickness
    mu, lame = np.array(plane_stress(moduli)) * volume
    drive, stiffness = fibre_tension(Q, B, volume, 2 * (mu + lame), fibres, num_actuators)
    constants = np.column_stack([B[:, *np.triu_indices(2)], mu, lame])
    scaling = _Scaling(stiffness=(3, 4), drive=True)
    return ElementSet(
        shells.membrane, body.triangles, constants, drive=drive, stiffness=stiffness, internal=True, _scaling=scaling
    )


def hinge_set(body: Body, moduli: np.ndarray, fibres: FibreTable, num_actuators: int) -> ElementSet:
    """Hinges between triangles, and between a triangle and the faces of a solid, which so clamps its fins.

    The `stiffness` of these fibres is the curvature that they ask for, in 1/m.
    """
    faces, count = np.vstack([body.triangles, boundary_faces(body.tets)]), len(body.triangles)
    sides = sides_that_meet(faces)
    sides = sides[sides[:, 0] < 3 * count]
    sides = sides[_opening(body.vertices, _corners(faces, sides)) > FOLDED_DOUBLE]
    corners, owners = _corners(faces, sides), sides // 3
    x = body.vertices[corners]
    length, wings = _wings(x)
    bend, across = wings.sum(axis=1), wings[:, 0] - wings[:, 1]
    opening = _opening(body.vertices, corners)  # 2 cos(angle / 2)
    along, across = np.outer(1 / length, [-1, 1, 0, 0]), across / opening[:, None]
    bent, *spans = (np.einsum("hc,hcx->hx", weights, x) for weights in (bend, along, across))
    target = (bent * np.cross(*spans)).sum(axis=1)

    mu, lame = plane_stress(moduli)
    rigidity = body.bending_factor * (2 * mu + lame) * body.thickness**3 / 12
    compliance = np.zeros(len(faces))
    compliance[:count] = triangle_areas(body.vertices, body.triangles) / rigidity
    share = np.where(owners[:, 1] < count, 1, 0.5)  # a solid has two faces at the edge
    k = share * length**2 / compliance[owners].sum(axis=1) * np.minimum(4 / opening**2, MOST_STIFFENING)

    same_way = faces.ravel()[sides[:, 1]] == corners[:, 0]
    gains = np.column_stack([np.ones(len(k)), np.where(same_way, -1, 1)]) * opening[:, None] / 2
    drive = _bending_drive(x, wings * gains[..., None], owners, fibres, (len(faces), num_actuators))
    swing = (abs(drive).sum(axis=1) + np.abs(drive.sum(axis=1))) / 2  # with all the fibres of one sign excited
    greatest = (np.abs(target) + np.minimum(swing, shells.SHARPEST))[:, None, None]
    stiffness = (1 + greatest) * _outer(bend) + TURNING * greatest * (_outer(along) + _outer(across))
    constants = np.column_stack([bend[:, 1:], along[:, 1], across[:, 1:], k, target])
    stiffness, scaling = k[:, None, None] * stiffness, _Scaling(stiffness=(7,), drive=True)
    return ElementSet(
        shells.hinge, corners, constants, drive=drive, stiffness=stiffness, internal=True, _scaling=scaling
    )


def _corners(faces: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """The edge, as the first face runs along it, then each face's far corner."""
    start, end, far = (np.roll(faces, -shift, axis=1).ravel() for shift in range(3))
    return np.column_stack([start[sides[:, 0]], end[sides[:, 0]], far[sides]])


def _wings(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's length, and the weights (hinges, 2, 4) that make the unit vector from it squarely into each face."""
    edge, far = x[:, 1] - x[:, 0], x[:, 2:] - x[:, :1]
    length = np.linalg.norm(edge, axis=1)
    foot = np.einsum("hsx,hx->hs", far, edge) / length[:, None] ** 2
    height = np.linalg.norm(far - foot[..., None] * edge[:, None], axis=-1)
    weights = np.dstack([foot - 1, -foot, np.broadcast_to(np.eye(2), (len(x), 2, 2))])
    return length, weights / height[..., None]


def _opening(vertices: np.ndarray, corners: np.ndarray) -> np.ndarray:
    first, second = (_wings(vertices[corners])[1] @ vertices[corners]).transpose(1, 0, 2)
    return np.linalg.norm(first - second, axis=1)


def _outer(weights: np.ndarray) -> np.ndarray:
    return weights[:, :, None] * weights[:, None, :]


def _bending_drive(
    x: np.ndarray, wings: np.ndarray, owners: np.ndarray, fibres: FibreTable, shape: tuple[int, int]
) -> sparse.csr_array:
    """A fibre along m lifts its triangle's corners by curvature (m . r)^2 / 2, with r from the middle of the edge.

    Each hinge's target changes by the slopes that this gives its two wings. So under uniform fibres the targets fit
    one cylinder, on any mesh.
    """
    from_middle = x - x[:, :2].mean(axis=1, keepdims=True)
    slopes = np.einsum("hsc,hcx,hcy->hsxy", wings, from_middle, from_middle) / 2
    places = np.arange(len(x)).repeat(18), (9 * owners[..., None] + np.arange(9)).ravel()
    from_curvatures = sparse.csr_array((slopes.ravel(), places), (len(x), 9 * shape[0]))
    curvatures = (fibres.stiffness * fibres.weight)[:, None, None] * _outer(fibres.direction)
    places = (9 * fibres.element[:, None] + np.arange(9)).ravel(), fibres.actuator.repeat(9)
    return from_curvatures @ sparse.csr_array((curvatures.ravel(), places), (9 * shape[0], shape[1]))
