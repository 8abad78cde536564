"""A rocky canyon: a U-shaped section swept along a path that runs down the middle of the passage."""

import numpy as np

from taichi_softbody.geometry.body import Surface
from taichi_softbody.geometry.splines import arc_lengths, sample_spline
from taichi_softbody.geometry.topology import grid_faces

# From the middle of the floor, up one wall and over its rim: (sideways in half widths, up in half heights).
_HALF_SECTION = np.array(
    [[0, -1], [0.55, -0.96], [0.88, -0.72], [1, -0.36], [1, 0], [1, 0.36], [1.12, 0.72], [1.42, 1], [1.95, 0.94]]
)
_SECTION = np.vstack([_HALF_SECTION[:0:-1] * [-1, 1], _HALF_SECTION])
_STATIONS = 60
_FUNNEL_LENGTH = 1.5  # in widths
_FUNNEL_GAIN = np.array([0.9, 0.35])  # how much wider and taller the entrance is
_ROUGHNESS = 0.13  # the deepest hollow, in widths
# Waves as (radians per width along the path, radians per point across it, phase). Their periods share no multiple.
_WAVES = np.array([[2.3, 0.41, 0.0], [4.1, -0.83, 1.0], [7.7, 1.37, 2.0], [12.9, -2.11, 3.0]])
_STEEPEST = np.radians(60)


def make_valley(*, path: np.ndarray, width: float, height: float) -> Surface:
    """Faces look into the passage. The rock is only ever hollowed out, so the walls are at least `width` apart.

    Raises ValueError for a path that the section cannot follow.
    """
    centres = sample_spline(path, _STATIONS)
    tangents = np.gradient(centres, axis=0, edge_order=2)
    if (np.abs(tangents[:, 1]) >= np.sin(_STEEPEST) * np.linalg.norm(tangents, axis=1)).any():
        raise ValueError(f"the path must move on, and climb or dive by less than {np.degrees(_STEEPEST):.0f} degrees")
    sideways = np.cross(tangents, [0, 1, 0])
    sideways /= np.linalg.norm(sideways, axis=1, keepdims=True)

    offsets = _sections(arc_lengths(centres) / width, height / width) * width
    points = centres[:, None] + offsets[..., :1] * sideways[:, None] + offsets[..., 1:] * [0, 1, 0]
    advance = np.einsum("ijk,ik->ij", np.diff(points, axis=0)[..., ::2], np.diff(centres, axis=0)[:, ::2])
    if (advance <= 0).any():
        raise ValueError("the path bends so tightly that the inner wall folds over: ease the bend or lower the width")
    grid = np.arange(_STATIONS * len(_SECTION)).reshape(_STATIONS, -1)
    return Surface(points.reshape(-1, 3), grid_faces(grid[:, ::-1]))


def _sections(distances: np.ndarray, height: float) -> np.ndarray:
    """(stations, points, 2): sideways and up from the path. All lengths are in widths."""
    section = _SECTION * [0.5, height / 2]
    into_rock = np.gradient(section, axis=0)[:, ::-1] * [1, -1]
    into_rock /= np.linalg.norm(into_rock, axis=1, keepdims=True)
    along, across, phase = _WAVES.T
    waves = np.sin(distances[:, None, None] * along + np.arange(len(section))[:, None] * across + phase)
    depths = _ROUGHNESS * (1 + waves.mean(axis=-1, keepdims=True)) / 2
    funnel = np.clip(1 - distances / _FUNNEL_LENGTH, 0, 1)[:, None, None] ** 2
    return section * (1 + funnel * _FUNNEL_GAIN) + depths * into_rock
