"""Long swimmers with four longitudinal cords and fins on the midline: a lamprey and a ribbon eel.

A station runs from 0 at the snout, on +x, to 1 at the tail. Sizes in a profile are in body lengths.

Their regions are `trunk` and `fins`. Their cords are named like `upper_left`, in the groups `left` and `right`.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from taichi_softbody._fields import Count, Firmness, Section, Size
from taichi_softbody.geometry.body import Body, CordRoute
from taichi_softbody.geometry.filling import fill_prisms
from taichi_softbody.geometry.fins import grow_fin
from taichi_softbody.geometry.splines import _pchip
from taichi_softbody.geometry.topology import orient_tets

# A section is an octagon around a centre vertex, as (up, right). Corner 0 is on top.
_SECTION = np.array([[np.cos(k * np.pi / 4), np.sin(k * np.pi / 4)] for k in range(8)] + [[0, 0]])
_TOP, _RIGHT, _BOTTOM, _LEFT, _CENTRE = 0, 2, 4, 6, 8
# The order of the corners sets the prisms' diagonals, and is the same in both mirrors.
_SECTION_TRIANGLES = np.array([[even, _CENTRE, (even + turn) % 8] for even in range(0, 8, 2) for turn in (1, -1)])

_NECK = 0.1  # the station at which the cords start
_EYES = 0.05
# In the body's half heights: a cord's offset up and sideways, and a reach that keeps it to its own quarter.
_CORD_OFFSET, _CORD_REACH = 0.75, 0.82


@dataclass(frozen=True)
class Profile:
    girth: tuple[tuple[float, float, float], ...]  # rows of station, half height and half width
    dorsal: tuple[tuple[float, float], ...]  # rows of station and the fin's height
    ventral: tuple[tuple[float, float], ...]
    fin_thickness: float
    eye_radius: float


LAMPREY = Profile(
    girth=((0, 0.02, 0.02), (0.06, 0.031, 0.029), (0.2, 0.036, 0.032), (0.6, 0.031, 0.025), (1, 0.016, 0.008)),
    dorsal=((0.45, 0.004), (0.54, 0.022), (0.63, 0.006), (0.72, 0.034), (0.87, 0.014), (0.95, 0.026), (1, 0.014)),
    ventral=((0.8, 0.004), (0.94, 0.026), (1, 0.014)),
    fin_thickness=0.006,
    eye_radius=0.008,
)
RIBBON_EEL = Profile(
    girth=((0, 0.008, 0.007), (0.05, 0.019, 0.014), (0.15, 0.023, 0.015), (0.6, 0.02, 0.013), (1, 0.011, 0.006)),
    dorsal=((0.09, 0.004), (0.2, 0.018), (0.8, 0.018), (1, 0.01)),
    ventral=((0.15, 0.004), (0.27, 0.017), (0.8, 0.018), (1, 0.01)),
    fin_thickness=0.004,
    eye_radius=0.006,
)
_BENDING_FACTOR = 30.0  # fin rays


def make_eel(profile: Profile, *, length: float, layers: int, tail_firmness: float) -> Body:
    stations = np.linspace(0, 1, layers + 1)
    halves = _curve(profile.girth, stations)
    x = np.broadcast_to(0.5 - stations[:, None, None], (layers + 1, len(_SECTION), 1))
    sections = np.concatenate([x, _SECTION * halves[:, None]], axis=-1)
    sections[0, :_CENTRE, 0] -= 0.35 / layers  # rounds the snout
    vertices, rings = sections.reshape(-1, 3), np.arange(x.size).reshape(layers + 1, -1)
    # Alternate layers lean opposite ways, so that a shortened body does not bend.
    tets = np.vstack([fill_prisms(rings[i], rings[i + 1], _SECTION_TRIANGLES[:, :: (-1) ** i]) for i in range(layers)])

    fins = []
    for heights, corner, up in ((profile.dorsal, _TOP, 1), (profile.ventral, _BOTTOM, -1)):
        along = stations >= heights[0][0]
        vertices, fin = grow_fin(vertices, rings[along, corner], _curve(heights, stations[along]) * [0, up, 0], 1)
        fins.append(fin[:, ::up])
    triangles = np.vstack(fins)
    rearward = 0.5 - np.concatenate([vertices[cells, 0].mean(axis=1) for cells in (tets, triangles)])

    return Body(
        length * vertices,
        orient_tets(vertices, tets),
        cords=_cords(profile, length),
        regions={"trunk": np.arange(len(tets)), "fins": len(tets) + np.arange(len(triangles))},
        firmness=tail_firmness ** (rearward**2),
        anchors=np.arange(x.size),  # the head swings with every stroke, and a fit to the whole trunk does not
        eyes=tuple(rings[round(_EYES * layers), [_LEFT, _RIGHT]].tolist()),
        eye_radius=profile.eye_radius,
        triangles=triangles,
        thickness=np.full(len(triangles), profile.fin_thickness * length),
        bending_factor=_BENDING_FACTOR,
    )


def _curve(rows: tuple[tuple[float, ...], ...], stations: np.ndarray) -> np.ndarray:
    table = np.array(rows)
    return _pchip(table[:, 0], table[:, 1:])(stations)


def _cords(profile: Profile, length: float) -> tuple[CordRoute, ...]:
    stations = np.linspace(_NECK, 1, 20)
    heights = np.polyval(np.polyfit(stations, _curve(profile.girth, stations)[:, 0], 1), [_NECK, 1]) * length
    x, reach = length * np.array([0.5 - _NECK, -0.5]), (_CORD_REACH * heights[0], _CORD_REACH * heights[1])
    cords = []
    for side, right in (("left", -1), ("right", 1)):
        for level, up in (("upper", 1), ("lower", -1)):
            start, end = np.column_stack([x, up * _CORD_OFFSET * heights, right * _CORD_OFFSET * heights])
            cords.append(CordRoute(f"{level}_{side}", side, np.linspace(start, end, 4), reach))
    return tuple(cords)


class Lamprey(Section):
    """Its regions are trunk and fins."""

    shape: Literal["lamprey"] = "lamprey"
    length: Size = 1.0  # in m
    layers: Annotated[Count, Field(ge=20, le=200)] = 44  # layers of elements along it
    tail_firmness: Firmness = 0.5  # the share of its stiffness that the body keeps at its end

    def build(self) -> Body:
        return make_eel(LAMPREY, **self.model_dump(exclude={"shape"}))


class Eel(Section):
    """A ribbon eel. Its regions are trunk and fins."""

    shape: Literal["eel"] = "eel"
    length: Size = 1.5  # in m
    layers: Annotated[Count, Field(ge=20, le=200)] = 44  # layers of elements along it
    tail_firmness: Firmness = 0.5  # the share of its stiffness that the body keeps at its end

    def build(self) -> Body:
        return make_eel(RIBBON_EEL, **self.model_dump(exclude={"shape"}))
