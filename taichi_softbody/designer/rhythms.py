"""Changing one number of a rhythm while keeping the rhythm possible."""

from taichi_softbody.designer.defaults import Data
from taichi_softbody.scene import Rhythm


def changes(rhythm: Rhythm, key: str, value: float) -> Data:
    """The keys that change. A new period stretches the pulse and the delay with it, so that pairs still alternate."""
    changed = {key: value}
    if key == "period":
        stretch = value / rhythm.period
        changed |= {"pulse": min(round(rhythm.pulse * stretch, 6), value), "delay": round(rhythm.delay * stretch, 6)}
    elif key == "pulse":
        changed["pulse"] = min(value, rhythm.period)
    elif key in ("alpha", "beta"):
        other = "beta" if key == "alpha" else "alpha"
        changed[other] = min(getattr(rhythm, other), round(1 - value, 12))
    return changed
