"""A cuttlefish that swims mantle first along +x: a solid trunk, ten arms, and a shell fin down each side.

Sizes are in body lengths. Arm 0 is just right of the top, and the others follow by the right-hand rule about x.

Its regions are `trunk`, `arms` and `fins`. The arms have 20 cords, named like `arm0_inner`, in the groups `inner` and
`outer`. The fins have 4, named as the stingray's. The cords `dorsal` and `ventral` are in the group `mantle`.
"""

from typing import Literal

import numpy as np

from taichi_softbody._fields import Firmness, Section, Size, Strength
from taichi_softbody.geometry.body import Body, CordRoute
from taichi_softbody.geometry.filling import fill_from_hubs, fill_prisms
from taichi_softbody.geometry.fins import fin_cords, grow_fin, zigzag
from taichi_softbody.geometry.splines import _pchip
from taichi_softbody.geometry.topology import fan_faces, orient_tets, tube_faces

ARMS = 10
_ANGLES = 2 * np.pi * (np.arange(ARMS) + 0.5) / ARMS
_RIGHT, _LEFT = 2, 7  # of a ring's vertices

# From the distance behind the mantle's tip to the half width.
_HALF_WIDTH = _pchip([0.02, 0.12, 0.32, 0.5, 0.59, 0.66, 0.74], [0.018, 0.064, 0.104, 0.1, 0.078, 0.082, 0.074])
_FLATNESS = 0.6  # height over width
_RINGS = np.linspace(0.02, 0.74, 31)
_BANDS_PER_HUB = 3
_FIN_RINGS = 24  # from the tip on; the head has the rest
_EYE_RING = 27
_FIN_SPAN = _pchip([0.02, 0.12, 0.45, 0.58], [0.05, 0.125, 0.14, 0.09])
_FIN_CELLS = 4
_FIN_THICKNESS = 0.01
_BENDING_FACTOR = 30.0
_FIN_LEGS = 3
_FIN_REACH = 0.07
# Two cords arch the mantle, since the arms alone pitch the body by under 5 degrees a second. Each runs this far
# above or below the fins' plane, and its reach ends just short of that plane.
_MANTLE_OFFSET, _MANTLE_REACH = 0.15, 0.145
_MANTLE_SPAN = (0.08, 0.6)

# An arm's section is a kite. In the crown, its corners are at these shares of the head's width.
_OUTER, _SIDE, _INNER = 1.0, 0.72, 0.42
_KITE = np.array([[1, 0, 3], [1, 2, 3]])  # the outer half and the inner half, with the corners in order round it
_ARM_LAYERS = 9
_ARM_SPREAD = 0.1  # outwards, over the distance back
_TIP_SIZE = 0.4  # of the root's
_CORD_OFFSET, _CORD_REACH = 0.6, 0.62  # in the kite's half lengths


def make_cuttlefish(*, length: float, curvature: float, tip_firmness: float) -> Body:
    """`curvature` is that of the fins' cords, in 1 / body length."""
    vertices, trunk, rings, roots = _trunk()
    kites = _kites(vertices[roots])
    sections = len(vertices) + np.arange(kites[:, 1:, :, 0].size).reshape(ARMS, _ARM_LAYERS, 4)
    sections = np.concatenate([roots[:, None], sections], axis=1)
    vertices = np.vstack([vertices, kites[:, 1:].reshape(-1, 3)])
    arms = [fill_prisms(arm[i], arm[i + 1], _KITE[:, :: (-1) ** i]) for arm in sections for i in range(_ARM_LAYERS)]
    tets = np.vstack([trunk, *arms])

    spans = np.outer(_FIN_SPAN(_RINGS[:_FIN_RINGS]), [0, 0, 1])
    vertices, left = grow_fin(vertices, rings[:_FIN_RINGS, _LEFT], -spans, _FIN_CELLS)
    vertices, right = grow_fin(vertices, rings[:_FIN_RINGS, _RIGHT], spans, _FIN_CELLS)
    triangles = np.vstack([left[:, ::-1], right])
    along_arms = np.tile(np.geomspace(1, tip_firmness, _ARM_LAYERS).repeat(3 * len(_KITE)), ARMS)

    return Body(
        length * vertices,
        orient_tets(vertices, tets),
        cords=(
            *_arm_cords(length * kites),
            *_mantle_cords(length),
            *fin_cords(length * _fin_route(), length * _FIN_REACH, curvature / length),
        ),
        regions={
            "trunk": np.arange(len(trunk)),
            "arms": np.arange(len(trunk), len(tets)),
            "fins": len(tets) + np.arange(len(triangles)),
        },
        firmness=np.concatenate([np.ones(len(trunk)), along_arms, np.ones(len(triangles))]),
        anchors=rings[4:_FIN_RINGS:4][:, [0, 4, 5, 9]].ravel(),
        eyes=tuple(rings[_EYE_RING, [_LEFT + 1, _RIGHT - 1]].tolist()),
        eye_radius=0.024,
        triangles=triangles,
        thickness=np.full(len(triangles), length * _FIN_THICKNESS),
        bending_factor=_BENDING_FACTOR,
    )


def _ring(behind: float, half_width: float, angles: np.ndarray = _ANGLES) -> np.ndarray:
    y, z = _FLATNESS * half_width * np.cos(angles), half_width * np.sin(angles)
    return np.column_stack([np.full(ARMS, 0.5 - behind), y, z])


def _trunk() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Vertices, tets, the indices of the rings, and those of each arm's first kite: outer, side, inner, side."""
    end, width = _RINGS[-1], float(_HALF_WIDTH(_RINGS[-1]))
    crown = [_ring(end + 0.006, _SIDE * width, _ANGLES + np.pi / ARMS), _ring(end + 0.012, _INNER * width)]
    levels = (_RINGS[:-1] + _RINGS[1:]).reshape(-1, _BANDS_PER_HUB).mean(axis=1) / 2
    on_axis = np.outer(0.5 - np.array([0, end + 0.012, *levels]), [1, 0, 0])
    vertices = np.vstack([*map(_ring, _RINGS, _HALF_WIDTH(_RINGS)), *crown, on_axis])
    indices = np.arange(len(vertices))
    (*rings, side, inner), (tip, mouth, *hubs) = indices[: -len(on_axis)].reshape(-1, ARMS), indices[-len(on_axis) :]

    roots = np.column_stack([rings[-1], side, inner, np.roll(side, 1)])
    between = [np.column_stack([ring, side, np.roll(ring, -1)]) for ring in (rings[-1], inner)]
    patches = np.split(tube_faces(np.array(rings)), len(hubs))
    patches[0] = np.vstack([fan_faces(tip, rings[0]), patches[0]])
    patches[-1] = np.vstack([patches[-1], roots[:, _KITE].reshape(-1, 3), *between, fan_faces(mouth, inner)])
    tets = fill_from_hubs(np.vstack(patches), np.repeat(hubs, [len(patch) for patch in patches]))
    return vertices, tets, np.array(rings), roots


def _kites(roots: np.ndarray) -> np.ndarray:
    """(arms, sections, 4, 3): each root, carried back and outwards to the end of the body as it shrinks."""
    centres = roots.mean(axis=1, keepdims=True)
    outwards = centres * [0, 1, 1] / np.linalg.norm(centres[..., 1:], axis=-1, keepdims=True)
    stations = np.linspace(0, 1, _ARM_LAYERS + 1)[:, None, None, None]
    reach = (0.5 + centres[..., :1]) * stations * (_ARM_SPREAD * outwards - [1, 0, 0])
    return (centres + reach + (roots - centres) * (1 + (_TIP_SIZE - 1) * stations)).transpose(1, 0, 2, 3)


def _arm_cords(kites: np.ndarray) -> list[CordRoute]:
    cords = []
    for index, arm in enumerate(kites):
        ends = arm[[0, -1]]
        middles, outwards = ends[:, [1, 3]].mean(axis=1), (ends[:, 0] - ends[:, 2]) / 2
        first, last = _CORD_REACH * np.linalg.norm(outwards, axis=1)
        for group, side in (("inner", -1), ("outer", 1)):
            start, end = middles + side * _CORD_OFFSET * outwards
            cords.append(CordRoute(f"arm{index}_{group}", group, np.linspace(start, end, 4), (first, last)))
    return cords


def _mantle_cords(length: float) -> list[CordRoute]:
    line, reach = np.outer(0.5 - np.linspace(*_MANTLE_SPAN, 4), [1, 0, 0]), length * _MANTLE_REACH
    return [
        CordRoute(name, "mantle", length * np.add(line, [0, side * _MANTLE_OFFSET, 0]), (reach, reach))
        for name, side in (("dorsal", 1), ("ventral", -1))
    ]


def _fin_route() -> np.ndarray:
    stations = np.linspace(_RINGS[0], _RINGS[_FIN_RINGS - 1], _FIN_LEGS + 1)
    inner = np.column_stack([0.5 - stations, 0 * stations, -_HALF_WIDTH(stations)])
    return zigzag(inner, inner - np.outer(_FIN_SPAN(stations), [0, 0, 1]))


class Cuttlefish(Section):
    """Swims mantle first along +x. Its regions are trunk, arms and fins."""

    shape: Literal["cuttlefish"] = "cuttlefish"
    length: Size = 0.8  # in m, with the arms
    curvature: Strength = 55.0  # the curvature of the fins' cords, in 1 / body length
    tip_firmness: Firmness = 0.3  # the share of its stiffness that an arm keeps at its end

    def build(self) -> Body:
        return make_cuttlefish(**self.model_dump(exclude={"shape"}))
