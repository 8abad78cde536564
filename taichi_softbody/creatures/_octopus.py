"""An octopus that swims mantle first along +x, with the origin in its head.

The mesh has the symmetry of an octagon: eight turns about x, and a mirror through each arm. Arm 0 is on the +y side
and the others follow by the right-hand rule. Points in an arm's own frame are (x, away from the axis, sideways).

Its regions are `mantle`, `head` and `arms`. Its 32 cords are named like `arm0_inner`, in the groups `inner`, `outer`,
`transverse` and `oblique`.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from taichi_softbody._fields import Count, Firmness, Number, Section, Size
from taichi_softbody.geometry.body import Body, CordRoute, FibreKind
from taichi_softbody.geometry.filling import fill_from_hubs, fill_prisms
from taichi_softbody.geometry.splines import spline_through
from taichi_softbody.geometry.topology import fan_faces, orient_tets, tube_faces

ARMS = 8
_SECTOR = 2 * np.pi / ARMS

# An arm's section is a hexagon around a centre vertex, as (outwards, sideways) in local radii. Corner 0 is outermost.
_SECTION = np.array([[np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)] for k in range(6)] + [[0, 0]])
_CENTRE = 6
# The order of the corners sets the prisms' diagonals, and is the same on both sides of the mirror.
_SECTION_TRIANGLES = np.array([[0, 6, 1], [6, 1, 2], [3, 6, 2], [0, 6, 5], [6, 5, 4], [3, 6, 4]])

# The crown, where the arms' first sections meet edge to edge. Lengths are in mantle radii.
_CROWN_X = -0.62
_CROWN_RADIUS = 0.585  # to the centre of each arm
_ROOT_RADIUS = 0.235
_ROOT_TILT = np.radians(32)
_MOUTH_X = -0.72
_CROWN_HUB = (-0.28, 0.4)

# The head's rings as (x, radius), in mantle radii. The last is the mantle's first.
_HEAD_RINGS = np.array([[-0.2, 0.68], [0.1, 0.72], [0.38, 0.68], [0.62, 0.66]])
_EYE_RING = 1
_HEAD_HUBS = np.array([-0.05, 0.42])
_MANTLE_RINGS = 10
_BANDS_PER_HUB = (2, 2, 2)  # of the mantle, from the head onwards; one more hub takes the rest

# Group: offset outwards and reach, in local radii, and fibres. Seen from an offset of 0.6, the centroids of the near
# half of the section lie within 0.81 and those of the far half beyond 0.97. From the centre, all lie within 0.67.
_CORDS: dict[str, tuple[float, float, FibreKind]] = {
    "inner": (-0.6, 0.87, "longitudinal"),
    "outer": (0.6, 0.87, "longitudinal"),
    "transverse": (0.0, 0.85, "transverse"),
    "oblique": (0.0, 0.85, "oblique"),
}
_CORD_PIECES = 8


@dataclass(frozen=True)
class _Arm:
    """The shape of every arm, in its own frame. A station runs from 0 at the root to 1 at the tip, by arc length."""

    root: tuple[float, float]  # (x, distance from the axis)
    length: float
    radii: tuple[float, float]
    spread: float  # radians
    curl: float  # radians

    def radius(self, stations: np.ndarray) -> np.ndarray:
        return np.interp(stations, [0, 1], self.radii)

    def angle(self, stations: np.ndarray) -> np.ndarray:
        """From -x. The arm leaves the crown squarely, settles to the spread and curls near its tip."""
        return self.spread + (_ROOT_TILT - self.spread) * (1 - stations) ** 4 + self.curl * stations**4

    def points(self, stations: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(stations, offsets, 3), for offsets (outwards, sideways) from the centre line in local radii."""
        nodes, weights = np.polynomial.legendre.leggauss(12)
        passed = self.angle(np.outer(stations, (nodes + 1) / 2))
        x = self.root[0] - self.length * stations * (np.cos(passed) @ weights) / 2
        y = self.root[1] + self.length * stations * (np.sin(passed) @ weights) / 2
        out, side = offsets.T[:, :, None] * self.radius(stations)
        angle = self.angle(stations)
        return np.array([x + out * np.sin(angle), y + out * np.cos(angle), side]).T

    def stations(self, layers: int) -> np.ndarray:
        """Of the sections. Layers shorten as the arm tapers, so all have the same proportions."""
        lengths = np.geomspace(*self.radii, layers)
        lengths[0] *= 0.72  # the crown pinches the root, which would leave slivers in a full-length layer
        return np.concatenate([[0], lengths.cumsum() / lengths.sum()])


class _Vertices:
    """Collects points and hands back their indices."""

    def __init__(self) -> None:
        self.points = np.zeros((0, 3))

    def add(self, points: np.ndarray) -> np.ndarray:
        start = len(self.points)
        self.points = np.concatenate([self.points, points.reshape(-1, 3)])
        return np.arange(start, len(self.points)).reshape(points.shape[:-1])

    def add_on_axis(self, x: np.ndarray | float) -> np.ndarray:
        return self.add(np.multiply.outer(x, [1.0, 0.0, 0.0]))

    def add_ring(self, x: float, radius: float, count: int) -> np.ndarray:
        return self.add(_around(np.array([x, radius, 0]), count))


def make_octopus(
    *,
    arm_length: float,
    arm_radius: float,
    tip_radius: float,
    mantle_radius: float,
    mantle_length: float,
    spread: float,
    curl: float,
    arm_layers: int,
    tip_firmness: float,
) -> Body:
    """Lengths are in m and angles in degrees. The head and the crown scale with the mantle's radius."""
    root = (_CROWN_X * mantle_radius, _CROWN_RADIUS * mantle_radius)
    arm = _Arm(root, arm_length, (arm_radius, tip_radius), np.radians(spread), np.radians(curl))
    stations = arm.stations(arm_layers)
    vertices = _Vertices()

    roots = _add_roots(vertices, arm, _ROOT_RADIUS * mantle_radius)
    rim = roots[:, :2].ravel()
    head_rings = np.array([vertices.add_ring(x, radius, len(rim)) for x, radius in _HEAD_RINGS * mantle_radius])
    head = _head_faces(vertices, roots, np.vstack([rim, head_rings]), mantle_radius)
    first_of_mantle = len(vertices.points)
    mantle = _mantle_faces(vertices, head_rings[-1], mantle_radius, mantle_length)
    faces, hubs = zip(*head, *mantle, strict=True)
    trunk = fill_from_hubs(np.concatenate(faces), np.repeat(hubs, [len(patch) for patch in faces]))
    in_mantle = (trunk >= first_of_mantle).any(axis=1)
    tets = np.concatenate([trunk, _arm_tets(vertices, arm, stations, roots)])
    along_arm = np.geomspace(1, tip_firmness, arm_layers).repeat(3 * len(_SECTION_TRIANGLES))

    return Body(
        vertices.points,
        orient_tets(vertices.points, tets),
        cords=_cords(arm, start=stations[1] / 4),  # level with the arm's first centroids
        regions={
            "mantle": np.flatnonzero(in_mantle),
            "head": np.flatnonzero(~in_mantle),
            "arms": np.arange(len(trunk), len(tets)),
        },
        firmness=np.concatenate([np.ones(len(trunk)), np.tile(along_arm, ARMS)]),
        anchors=head_rings[[0, 2], ::2].ravel(),
        eyes=(int(head_rings[_EYE_RING, -3]), int(head_rings[_EYE_RING, 3])),
    )


def _around(points: np.ndarray, count: int = ARMS) -> np.ndarray:
    """Copies of the points turned evenly about x, along a new first axis."""
    x, y, z = np.moveaxis(points, -1, 0)
    angles = 2 * np.pi * np.arange(count) / count
    return np.array(
        [np.stack([x, c * y - s * z, s * y + c * z], -1) for c, s in zip(np.cos(angles), np.sin(angles), strict=True)]
    )


def _add_roots(vertices: _Vertices, arm: _Arm, radius: float) -> np.ndarray:
    """Indices (arms, 7) of the first sections. Corners 1 and 2 of each arm are corners 5 and 4 of the next."""
    section = arm.points(np.zeros(1), _SECTION * radius / arm.radii[0])[0]
    section[1:3, 2] = section[1:3, 1] * np.tan(_SECTOR / 2)
    own = vertices.add(_around(section[[0, 1, 2, 3, _CENTRE]]))
    return np.column_stack([own[:, :4], np.roll(own[:, [2, 1]], 1, axis=0), own[:, 4]])


def _arm_tets(vertices: _Vertices, arm: _Arm, stations: np.ndarray, roots: np.ndarray) -> np.ndarray:
    sections = arm.points(stations[1:], _SECTION)
    onwards = sections[-1, _CENTRE] - sections[-2, _CENTRE]
    sections[-1, _CENTRE] += 0.7 * arm.radii[1] * onwards / np.linalg.norm(onwards)  # rounds the tip
    tets = []
    for root, rest in zip(roots, vertices.add(_around(sections)), strict=True):
        for layer, (near, far) in enumerate(zip([root, *rest[:-1]], rest, strict=True)):
            # Alternate layers lean opposite ways, so that a stretched arm does not bend.
            tets.append(fill_prisms(near, far, _SECTION_TRIANGLES[:, ::-1] if layer % 2 else _SECTION_TRIANGLES))
    return np.concatenate(tets)


def _head_faces(
    vertices: _Vertices, roots: np.ndarray, rings: np.ndarray, scale: float
) -> list[tuple[np.ndarray, int]]:
    """Patches of the head's surface, the arms' roots included, each with its hub."""
    mouth = int(vertices.add_on_axis(_MOUTH_X * scale))
    crown_hubs = vertices.add_ring(_CROWN_HUB[0] * scale, _CROWN_HUB[1] * scale, ARMS)
    rear_hub, front_hub = vertices.add_on_axis(_HEAD_HUBS * scale)
    bands = tube_faces(rings).reshape(len(rings) - 1, -1, 3)
    collars = np.roll(bands[0], 2, axis=0).reshape(ARMS, -1, 3)
    return [
        *(
            (np.concatenate([root[_SECTION_TRIANGLES], collar]), hub)
            for root, collar, hub in zip(roots, collars, crown_hubs, strict=True)
        ),
        (fan_faces(mouth, roots[:, [3, 2]].ravel()), rear_hub),
        (bands[1], rear_hub),
        (np.concatenate(bands[2:]), front_hub),
    ]


def _mantle_faces(vertices: _Vertices, neck: np.ndarray, radius: float, length: float) -> list[tuple[np.ndarray, int]]:
    """Patches of the mantle's surface, each with its hub. The outline is an egg, cut where it meets the head."""
    neck_x, neck_radius = _HEAD_RINGS[-1] * radius
    latitudes = np.linspace(np.pi, 0, 1001)
    widths = np.sin(latitudes) * (1 + 0.16 * np.cos(latitudes))
    widths *= radius / widths.max()
    widest = widths.argmax()
    cut = np.interp(neck_radius, widths[:widest], latitudes[:widest])
    steps = np.linspace(cut, 0, _MANTLE_RINGS + 2)[1:]
    xs = neck_x + length * (np.cos(steps) - np.cos(cut)) / (1 - np.cos(cut))
    radii = np.interp(steps, latitudes[::-1], widths[::-1])
    radii *= radius / radii.max()

    rings = np.array([neck, *(vertices.add_ring(x, r, len(neck)) for x, r in zip(xs[:-2], radii[:-2], strict=True))])
    cap = vertices.add_ring(xs[-2], radii[-2], ARMS)
    apex = int(vertices.add_on_axis(xs[-1]))
    in_line, between = rings[-1].reshape(ARMS, 2).T
    following = np.roll(cap, -1)
    narrowing = np.array(
        [[cap, in_line, between], [cap, between, following], [following, between, np.roll(in_line, -1)]]
    )

    *patches, dome = np.split(tube_faces(rings), 2 * len(neck) * np.cumsum(_BANDS_PER_HUB))
    patches.append(np.concatenate([dome, narrowing.transpose(2, 0, 1).reshape(-1, 3), fan_faces(apex, cap)]))
    # Each hub lies level with its patch, except the dome's, which keeps back from the apex.
    levels = np.array([vertices.points[patch, 0].mean() for patch in patches])
    levels[-1] = xs[sum(_BANDS_PER_HUB) - 1]
    return list(zip(patches, vertices.add_on_axis(levels), strict=True))


def _cords(arm: _Arm, start: float) -> tuple[CordRoute, ...]:
    stations = np.linspace(start, 1, _CORD_PIECES + 1)
    first, last = arm.radius(stations[[0, -1]]).tolist()
    splines = {
        group: _around(spline_through(arm.points(stations, np.array([[offset, 0]]))[:, 0]))
        for group, (offset, _, _) in _CORDS.items()
    }
    return tuple(
        CordRoute(f"arm{index}_{group}", group, splines[group][index], (reach * first, reach * last), fibres)
        for index in range(ARMS)
        for group, (_, reach, fibres) in _CORDS.items()
    )


class Octopus(Section):
    """Swims mantle first along +x. Its regions are mantle, head and arms."""

    shape: Literal["octopus"] = "octopus"
    arm_length: Size = 0.48  # in m
    arm_radius: Size = 0.0255  # at an arm's root, in m
    tip_radius: Size = 0.01  # at an arm's tip, in m
    mantle_radius: Size = 0.085  # in m
    mantle_length: Size = 0.18  # in m
    spread: Annotated[Number, Field(ge=15, le=60)] = 21.0  # the angle between the arms and the body's axis
    curl: Annotated[Number, Field(ge=0, le=90)] = 45.0  # the angle by which each arm turns further outward
    arm_layers: Annotated[Count, Field(ge=10, le=100)] = 14  # layers of elements along each arm
    tip_firmness: Firmness = 0.12  # the share of its stiffness that an arm keeps at its end

    @model_validator(mode="after")
    def _in_proportion(self) -> Self:
        for name, other, low, high in (
            ("arm_radius", "mantle_radius", 0.2, 0.3),
            ("tip_radius", "arm_radius", 0.15, 1),
            ("mantle_length", "mantle_radius", 1.5, 4),
            ("arm_length", "mantle_radius", 3, 12),
        ):
            unit = getattr(self, other)
            if not low <= round(getattr(self, name) / unit, 9) <= high:
                raise ValueError(
                    f"{name} should be {low} to {high} times {other}: "
                    f"choose a value from {low * unit:.6g} to {high * unit:.6g}"
                )
        return self

    def build(self) -> Body:
        return make_octopus(**self.model_dump(exclude={"shape"}))
