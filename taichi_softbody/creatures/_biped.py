"""A planar biped, seen from its right: a trunk with a raised head and a tail, on a hind leg and a fore leg.

It stands on y = 0, and has 12 muscles.
"""

from typing import Any, Literal

import numpy as np

from taichi_softbody._fields import Section, Size, Strength
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.planar import planar_body
from taichi_softbody.geometry.springs import make_springs

THICKNESS = 0.1  # in body lengths
MUSCLE_STIFFNESS = 1.0e4  # in N/m, for a body 1 m long
MUSCLE_DAMPING = 4.0e-3  # times the stiffness, in s
CONTRACTED = 0.45
TRUNK_FIRMNESS = 4.0  # or the head would flop at each stride

# In body lengths.
_TRUNK = {
    "tail": (-0.46, 0.62), "rump": (-0.27, 0.59), "back": (-0.05, 0.63), "withers": (0.15, 0.62),
    "buttock": (-0.29, 0.45), "flank": (-0.15, 0.49), "centre": (0.0, 0.49), "shoulder": (0.15, 0.49),
    "chest": (0.30, 0.49), "belly": (-0.01, 0.37), "nape": (0.23, 0.73), "throat": (0.36, 0.63),
    "crown": (0.33, 0.83), "eye": (0.37, 0.745), "brow": (0.45, 0.81), "snout": (0.54, 0.71), "chin": (0.46, 0.655),
    "hind hip 0": (-0.26, 0.35), "hind hip 1": (-0.11, 0.35), "fore hip 0": (0.10, 0.35), "fore hip 1": (0.25, 0.35),
}  # fmt: skip
_TRUNK_TRIANGLES = """
tail buttock rump; rump buttock flank; rump flank back; back flank centre; back centre shoulder; back shoulder withers;
withers shoulder chest; withers chest throat; withers throat nape; nape throat eye; nape eye crown; crown eye brow;
brow eye snout; eye chin snout; eye throat chin; buttock h0 flank; flank h0 h1; flank h1 belly; flank belly centre;
centre belly f0; centre f0 shoulder; shoulder f0 f1; shoulder f1 chest
"""
_SHORT = {"h0": "hind hip 0", "h1": "hind hip 1", "f0": "fore hip 0", "f1": "fore hip 1"}
# Below the middle of its hip: the back and the front of a leg at the knee, the ankle and the sole.
_LEG = np.array([[[-0.045, 0.22], [0.075, 0.22]], [[-0.055, 0.085], [0.035, 0.085]], [[-0.065, 0.0], [0.085, 0.0]]])


def make_biped(length: float = 1.0, strength: float = 1.0) -> Body:
    """Each leg has six muscles: down the back and the front of the thigh and of the shank, and across each."""
    number = {name: index for index, name in enumerate(_TRUNK)}
    number |= {short: number[name] for short, name in _SHORT.items()}
    points = np.array(list(_TRUNK.values()))
    triangles = [[number[name] for name in corners.split()] for corners in _TRUNK_TRIANGLES.split(";")]
    muscles, trunk = [], len(triangles)
    for hip in [number["h0"], number["h1"]], [number["f0"], number["f1"]]:
        rows = np.vstack([hip, len(points) + np.arange(6).reshape(3, 2)]).tolist()
        points = np.vstack([points, _LEG.reshape(-1, 2) + np.array([points[hip, 0].mean(), 0])])
        for level in range(3):
            (back, front), (low_back, low_front) = rows[level : level + 2]
            triangles += [[back, low_back, low_front], [back, low_front, front]]
            muscles += [[back, low_back], [front, low_front], [back, low_front]] if level < 2 else []
    stiffness = MUSCLE_STIFFNESS * strength * length
    springs = make_springs(
        points * length,
        muscles,
        stiffness=stiffness,
        damping=MUSCLE_DAMPING * stiffness,
        actuators=np.arange(len(muscles)),
        contracted=CONTRACTED,
    )
    frame = number["centre"], number["shoulder"]
    firmness = np.where(np.arange(len(triangles)) < trunk, TRUNK_FIRMNESS, 1.0)
    parts: dict[str, Any] = {"springs": springs, "firmness": firmness, "eyes": (number["eye"],)}
    return planar_body(points * length, np.array(triangles), THICKNESS * length, frame=frame, **parts)


class Biped(Section):
    """A trunk with a head and a tail, on two legs. It stands on y = 0."""

    shape: Literal["biped"] = "biped"
    length: Size = 1.0  # in m
    strength: Strength = 1.0  # a factor on its muscles' stiffness

    def build(self) -> Body:
        return make_biped(self.length, self.strength)
