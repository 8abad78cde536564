"""Muscle fibres as polylines, and the three ways to lay them along a limb (Tan et al. section 4.2)."""

from dataclasses import dataclass

import numpy as np

CORNERS = ((1, 1), (1, -1), (-1, -1), (-1, 1))


@dataclass(frozen=True)
class Polyline:
    """Each segment contracts on its own, and so is one actuator."""

    name: str  # several may share one
    group: str  # the segments of a group share out each element between them
    points: np.ndarray  # (segments + 1, 3)


@dataclass(frozen=True)
class Limb:
    """A straight limb, with two axes across it that reach as far out as its fibres lie."""

    start: np.ndarray
    end: np.ndarray
    across: np.ndarray  # (2, 3)

    def axis(self, shares: np.ndarray) -> np.ndarray:
        return self.start + np.outer(shares, self.end - self.start)

    def longitudinal(self, segments: int, names: tuple[str, ...] = ("long",) * 4) -> list[Polyline]:
        """Four fibres from end to end, which shorten or bend it."""
        axis = self.axis(np.linspace(0, 1, segments + 1))
        pairs = zip(names, CORNERS, strict=True)
        return [Polyline(name, "longitudinal", axis + corner @ self.across) for name, corner in pairs]

    def radial(self, sections: int) -> list[Polyline]:
        """A cross of two short fibres in each section. They thin it, and so lengthen it."""
        centres = self.axis((np.arange(sections) + 0.5) / sections)
        return [Polyline("cross", "radial", np.array([c - span, c + span])) for c in centres for span in self.across]

    def helical(self, segments: int, turns: float, strands: int) -> list[Polyline]:
        """Fibres that wind around it, and twist it."""
        shares = np.linspace(0, 1, segments + 1)
        angles = 2 * np.pi * (turns * shares + np.arange(strands)[:, None] / strands)
        rings = np.stack([np.cos(angles), np.sin(angles)], axis=-1) @ self.across
        return [Polyline("helix", "helical", self.axis(shares) + ring) for ring in rings]
