"""The soft letters of Tan et al., with about as many tets as in their table 1.

Each is drawn about 1 m long and stands on y = 0. The upright ones are read from +z.

Every letter has longitudinal fibres. All but F and O have radial ones, and T has helical ones. The longitudinal fibres
of `flat_I` are named `upper` and `lower`, and those of O `inner` and `outer`.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from taichi_softbody._fields import Section, Size
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.polylines import Limb, Polyline
from taichi_softbody.geometry.primitives import make_box
from taichi_softbody.geometry.topology import orient_tets

X, Y, Z = np.eye(3)
Block = tuple[slice, ...]


def _carved(xs: np.ndarray, ys: np.ndarray, zs: np.ndarray, blocks: list[Block], fibres: list[Polyline]) -> Body:
    """The cells in these blocks, out of a grid with these planes."""
    kept = np.zeros((len(xs) - 1, len(ys) - 1, len(zs) - 1), bool)
    for block in blocks:
        kept[block] = True
    tets = make_box((1, 1, 1), (len(xs) - 1, len(ys) - 1, len(zs) - 1)).tets.reshape(kept.size, -1)[kept.ravel()]
    used, renumbered = np.unique(tets, return_inverse=True)
    vertices = np.stack(np.meshgrid(xs, ys, zs, indexing="ij"), axis=-1).reshape(-1, 3)[used]
    return Body(vertices, renumbered.reshape(-1, 4), polylines=tuple(fibres))


def _even(half: float, cells: int) -> np.ndarray:
    return np.linspace(-half, half, cells + 1)


def _flanked(inner: np.ndarray, *outer: float) -> np.ndarray:
    return np.concatenate([-np.array(outer[::-1]), inner, outer])


def _stem(x: float, wide: float, deep: float, top: float = 1.0) -> Limb:
    return Limb(x * X, x * X + top * Y, np.array([wide * X, deep * Z]))


def _warped(body: Body, warp: Callable[[np.ndarray], np.ndarray]) -> Body:
    vertices = warp(body.vertices)
    fibres = tuple(replace(fibre, points=warp(fibre.points)) for fibre in body.polylines)
    return Body(vertices, orient_tets(vertices, body.tets), polylines=fibres)


def _h() -> Body:
    xs = _flanked(_even(0.17, 4), 0.245, 0.32, 0.395)
    legs = [_stem(x, 0.08, 0.11) for x in (-0.2825, 0.2825)]
    fibres = [fibre for leg in legs for fibre in (*leg.longitudinal(5), *leg.radial(3))]
    return _carved(xs, np.linspace(0, 1, 15), _even(0.16, 4), [np.s_[:3, :], np.s_[7:, :], np.s_[:, 6:8]], fibres)


def _i() -> Body:
    ys, stem = np.array([0, 0.06, *np.linspace(0.12, 0.88, 9), 0.94, 1]), _stem(0, 0.1, 0.12)
    blocks: list[Block] = [np.s_[1:5, :], np.s_[:, :2], np.s_[:, 10:]]
    return _carved(_flanked(_even(0.13, 4), 0.22), ys, _even(0.17, 4), blocks, stem.longitudinal(12) + stem.radial(4))


def _f() -> Body:
    xs = np.array([*_even(0.16, 3), 0.225, 0.29, 0.35, 0.41])
    ys = np.array([*np.linspace(0, 0.48, 6), 0.55, 0.62, 0.7, 0.78, 0.86, 0.93, 1])
    blocks: list[Block] = [np.s_[:3, :], np.s_[:, 10:], np.s_[:5, 5:7]]
    return _carved(xs, ys, _even(0.17, 3), blocks, _stem(0, 0.12, 0.12).longitudinal(12))


def _t() -> Body:
    ys, stem = np.array([*np.linspace(0, 0.8, 10), 0.87, 0.93, 1]), _stem(0, 0.12, 0.12)
    fibres = stem.longitudinal(6) + stem.radial(2) + _stem(0, 0.14, 0.14, 0.8).helical(6, 0.9, 4)
    return _carved(_flanked(_even(0.16, 4), 0.27, 0.38), ys, _even(0.16, 4), [np.s_[2:6, :], np.s_[:, 9:]], fibres)


def _o() -> Body:
    def ring(points: np.ndarray) -> np.ndarray:
        angle, radius, z = points.T
        return np.column_stack([radius * np.sin(angle), 0.5 - radius * np.cos(angle), z])

    loop = np.outer(np.linspace(0, 2 * np.pi, 21), X)
    fibres = [Polyline(name, "longitudinal", loop + radius * Y) for name, radius in (("inner", 0.32), ("outer", 0.49))]
    strip = _carved(np.linspace(0, 2 * np.pi, 45), np.linspace(0.3, 0.5, 3), _even(0.18, 2), [np.s_[:, :]], fibres)
    body, around = _warped(strip, ring), len(strip.vertices) // 45 * 44
    return replace(body, vertices=body.vertices[:around], tets=body.tets % around)  # the last section is the first


def _flat_i() -> Body:
    limb = Limb(0.06 * Y - 0.5 * X, 0.06 * Y + 0.5 * X, np.array([0.05 * Y, 0.08 * Z]))
    fibres = limb.longitudinal(5, ("upper", "upper", "lower", "lower")) + limb.radial(3)
    blocks: list[Block] = [np.s_[:, :, 1:5], np.s_[:2, :], np.s_[12:, :]]
    return _carved(_even(0.5, 14), np.linspace(0, 0.12, 3), _flanked(_even(0.12, 4), 0.2), blocks, fibres)


def _x() -> Body:
    """A flat cross whose limbs arch down to four level feet. It is an X from above."""
    half, bend, shin = 0.09, 0.24, 0.16
    reach = half + bend * np.pi / 2 + shin

    def arch(points: np.ndarray) -> np.ndarray:
        x, y, z = points.T
        along = np.maximum(np.abs(x), np.abs(z)) - half
        outward = np.where((np.abs(x) > np.abs(z))[:, None], np.outer(np.sign(x), X), np.outer(np.sign(z), Z))
        angle = np.clip(along / bend, 0, np.pi / 2)
        shift = (bend + y) * np.sin(angle) - np.maximum(along, 0)
        height = shin + (bend + y) * np.cos(angle) - np.maximum(along - bend * np.pi / 2, 0)
        x, _, z = (points + outward * shift[:, None]).T
        return np.column_stack([(x - z) / np.sqrt(2), height, (x + z) / np.sqrt(2)])

    limbs = [Limb(half * out, reach * out, 0.07 * np.array([Y, np.cross(out, Y)])) for out in (X, Z, -X, -Z)]
    fibres = [fibre for limb in limbs for fibre in (*limb.longitudinal(6), *limb.radial(2))]
    planes = _flanked(_even(half, 2), *np.linspace(half, reach, 14)[1:])
    return _warped(_carved(planes, _even(half, 2), planes, [np.s_[13:15, :], np.s_[:, :, 13:15]], fibres), arch)


LETTERS = {"H": _h, "I": _i, "F": _f, "T": _t, "O": _o, "flat_I": _flat_i, "X": _x}


def make_letter(letter: str, size: float = 1.0, groups: Collection[str] | None = None) -> Body:
    """`size` scales it. It keeps the fibres of these groups, or by default all that it has."""
    body = _warped(LETTERS[letter](), lambda points: points * size)
    return replace(body, polylines=tuple(f for f in body.polylines if groups is None or f.group in groups))


Group = Literal["longitudinal", "radial", "helical"]


class Letter(Section):
    shape: Literal["letter"] = "letter"
    letter: Literal["H", "I", "F", "T", "O", "flat_I", "X"] = "I"  # which letter it is
    size: Size = 1.0  # a factor on its lengths; at 1 an upright letter is 1 m tall
    groups: tuple[Group, ...] | None = None  # the groups of fibres that it keeps; by default, all that it has

    @model_validator(mode="after")
    def _has_groups(self) -> Self:
        own = dict.fromkeys(line.group for line in make_letter(self.letter).polylines) if self.groups else {}
        for group in self.groups or ():
            if group not in own:
                raise ValueError(f"{self.letter} has no {group} fibres: use {', '.join(own)}, or add muscles.polylines")
        return self

    def build(self) -> Body:
        return make_letter(self.letter, self.size, self.groups)
