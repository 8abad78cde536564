"""From a drawn route to cords. A route becomes two cords that pull against each other, half a period apart."""

import re
from typing import Literal

import numpy as np

from taichi_softbody.designer.defaults import Build, Data, brief, follow
from taichi_softbody.geometry.splines import arc_lengths, sample_spline, spline_through
from taichi_softbody.model.cords import SEGMENTS

Beat = Literal["vertical", "sideways"]
WAYS: dict[Beat, tuple[str, str]] = {"vertical": ("up", "down"), "sideways": ("port", "starboard")}

RHYTHM = {"pulse": 0.3, "amplitude": 0.6, "period": 0.5, "alpha": 0.9, "beta": 0.1}
MOST_KAPPA = 12.0
MOST_KNOTS = 12

# In body lengths.
REACH = 0.15
CURVATURE = 9.0
WAVELENGTH = 0.7
KNOT_SPACING = 0.2
ON_AXIS = 0.04  # a route that stays this close to the axis is its own mirror image

_NAME = re.compile(r"(.+?)(_left|_right)?_(up|down|port|starboard)", re.DOTALL)


def family(cord: str) -> str:
    """The name that the cords of one drawn route share."""
    return found[1] if (found := _NAME.fullmatch(cord)) else cord


def smooth_route(stroke: np.ndarray, build: Build) -> np.ndarray:
    """Control points, in x and z, of a spline along the stroke."""
    along = arc_lengths(stroke)
    count = int(np.clip(round(along[-1] / (KNOT_SPACING * build.length)) + 1, 3, MOST_KNOTS))
    stations = np.linspace(0, along[-1], count)
    return spline_through(np.column_stack([np.interp(stations, along, column) for column in stroke.T]))


def make_muscle(
    name: str, route: np.ndarray, beat: Beat, build: Build, *, mirror: bool, control_rate: float
) -> tuple[list[Data], Data]:
    """The cords, and their rhythms by name."""
    aside = route[:, 1] - build.axis
    routes = {name: route}
    if mirror and np.abs(aside).max() <= ON_AXIS * build.length:
        routes = {name: route * [1, 0] + [0, build.axis]}
    elif mirror:
        left = -aside if aside.mean() > 0 else aside
        sides = {f"{name}_left": left, f"{name}_right": -left}
        routes = {side: np.column_stack([route[:, 0], build.axis + z]) for side, z in sides.items()}

    waves = arc_lengths(sample_spline(route, SEGMENTS))[-1] / (WAVELENGTH * build.length)
    kappa = SEGMENTS / (waves * RHYTHM["period"] * control_rate * RHYTHM["alpha"])
    cords, rhythms = [], {}
    for group, line in routes.items():
        late = 0 if beat == "sideways" and group == f"{name}_right" else 1  # so that the two sides row together
        for index, (way, keys) in enumerate(zip(WAYS[beat], _lay(line, beat, build), strict=True)):
            cords.append({"name": f"{group}_{way}", "group": group, **keys})
            timing = {"kappa": round(min(float(kappa), MOST_KAPPA), 1), "delay": RHYTHM["period"] / 2 * (index == late)}
            rhythms[f"{group}_{way}"] = RHYTHM | timing
    return cords, rhythms


def _lay(route: np.ndarray, beat: Beat, build: Build) -> list[Data]:
    """A contracting cord lies as far from the route as it reaches, so that it excites only its own side."""
    line, reach = np.insert(route, 1, build.middle(route), axis=1), REACH * build.length
    if beat == "vertical" and not build.solid:
        curvature, shared = brief(CURVATURE / build.length), {"fibres": "bending", "radius": [brief(reach)] * 2}
        return [shared | {"curvature": sign * curvature, "points": build.rounded(line)} for sign in (1, -1)]
    reach = max(reach, build.depth / 2)
    offset = np.array([0.0, 1, 0])
    if beat == "sideways":
        port = np.cross(np.gradient(line, axis=0), offset)  # for a route that runs from head to tail
        offset = port / np.maximum(np.linalg.norm(port, axis=1, keepdims=True), 1e-300)
    return [{"radius": [brief(reach)] * 2, "points": build.rounded(line + sign * reach * offset)} for sign in (1, -1)]


def pairs(cords: list[Data]) -> list[tuple[Beat, np.ndarray, tuple[Data, Data]]]:
    """The cords that came from a route, two by two, each pair with its beat and that route."""
    by_name, found = {cord["name"]: cord for cord in cords}, []
    for beat, (way, other_way) in WAYS.items():
        for name, cord in by_name.items():
            other = by_name.get(name.removesuffix(way) + other_way) if name.endswith(f"_{way}") else None
            if other and len(other["points"]) == len(cord["points"]):
                found.append((beat, np.mean([cord["points"], other["points"]], axis=0)[:, ::2], (cord, other)))
    return found


def refit(cords: list[Data], old: Build, new: Build) -> None:
    """Carry the cords from one body to another, in place."""
    for beat, route, pair in pairs(cords):
        for cord, before, after in zip(pair, _lay(route, beat, old), _lay(route, beat, new), strict=True):
            if before.keys() != after.keys():
                for key in ("fibres", "curvature"):
                    cord.pop(key, None)
                cord.update({key: value for key, value in after.items() if key not in before})
            before.pop("fibres", None)
            follow(cord, before, after, 0.002 * old.length)  # the route is known only as well as it was rounded
