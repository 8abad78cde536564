"""A four-armed starfish that swims disc first along +x, with its arms along y and z and swept back.

Its regions are `disc` and `arms`. Its 8 cords are named like `arm0_front`, in the groups `front` and `back`.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from taichi_softbody._fields import Count, Firmness, Section, Size
from taichi_softbody.geometry.body import Body, CordRoute
from taichi_softbody.geometry.primitives import make_box
from taichi_softbody.geometry.splines import spline_through

# In arm lengths, at the middle of the disc and at an arm's tip.
_HALF_WIDTHS = (0.25, 0.07)
_HALF_DEPTHS = (0.1, 0.03)
_EDGE_DEPTH = 0.55  # of the depth along an arm's middle
_SWEEP = 0.7  # how far the tips trail the disc
# A cord's reach is round and an arm is flat. So the cord runs this far off the arm's middle plane, and its reach ends
# at that plane: it drives one face of the arm, and none of the other.
_CORD_OFFSET = 0.4
_ARMS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])  # as (y, z)


def make_starfish(*, arm_length: float, arm_layers: int, tip_firmness: float) -> Body:
    """A cross cut from a slab of cells, two deep and two wide, and then tapered. Arms are measured from the centre."""
    cells = (2, 2 * arm_layers + 2, 2 * arm_layers + 2)
    slab = make_box(cells, cells)
    kept = np.abs(slab.vertices[slab.tets, 1:].mean(axis=1)).min(axis=1) < 1
    used, tets = np.unique(slab.tets[kept], return_inverse=True)
    grid, tets = slab.vertices[used].round(), tets.reshape(-1, 4)

    layer, aside = np.abs(grid[:, 1:]).max(axis=1), np.abs(grid[:, 1:]).min(axis=1)
    root = np.interp(0.2, [0, 1], _HALF_WIDTHS)
    station = np.interp(layer, [0, 1, arm_layers + 1], [0, root, 1])
    station -= 0.4 * _HALF_WIDTHS[1] * (layer > arm_layers) * aside  # rounds the tips
    lengthwise = np.abs(grid[:, 1:]) == layer[:, None]
    plan = np.sign(grid[:, 1:]) * np.where(lengthwise, station[:, None], _taper(_HALF_WIDTHS, station)[:, None])
    depth = _taper(_HALF_DEPTHS, station) * np.where(aside, _EDGE_DEPTH, 1)
    vertices = np.column_stack([grid[:, 0] * depth - _SWEEP * (plan**2).sum(axis=1), plan])

    in_disc = layer[tets].max(axis=1) <= 1
    return Body(
        arm_length * vertices,
        tets,
        cords=_cords(arm_length, start=root),
        regions={"disc": np.flatnonzero(in_disc), "arms": np.flatnonzero(~in_disc)},
        firmness=tip_firmness ** (station[tets].mean(axis=1) ** 2),
        anchors=np.flatnonzero(layer <= 1),
    )


def _taper(ends: tuple[float, float], stations: np.ndarray) -> np.ndarray:
    return np.interp(stations, [0, 1], ends)


def _cords(arm_length: float, start: float) -> tuple[CordRoute, ...]:
    stations = np.linspace(start, 1, 5)
    slopes, reach = 2 * _SWEEP * stations, arm_length * _CORD_OFFSET
    cords = []
    for index, arm in enumerate(_ARMS):
        for group, side in (("front", 1), ("back", -1)):
            out = side * _CORD_OFFSET / np.hypot(1, slopes)
            knots = np.column_stack([out - _SWEEP * stations**2, np.outer(stations + out * slopes, arm)])
            cords.append(CordRoute(f"arm{index}_{group}", group, spline_through(arm_length * knots), (reach, reach)))
    return tuple(cords)


class Starfish(Section):
    """Its regions are disc and arms."""

    shape: Literal["starfish"] = "starfish"
    arm_length: Size = 0.35  # in m, from the centre
    arm_layers: Annotated[Count, Field(ge=4, le=20)] = 11  # layers of elements along each arm
    tip_firmness: Firmness = 0.3  # the share of its stiffness that an arm keeps at its end

    def build(self) -> Body:
        return make_starfish(**self.model_dump(exclude={"shape"}))
