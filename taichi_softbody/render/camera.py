"""A pinhole view, and the orbiting camera that makes one."""

import math
from dataclasses import dataclass

import numpy as np

from taichi_softbody.model import Model

FIELD_OF_VIEW = 40.0  # from the bottom of the image to the top, in degrees
FOLLOW_TIME = 0.35  # in s: long enough to hide the surge of each stroke
EASY_LAG = 0.4  # in body lengths; further behind, the camera hurries so that a fast body stays in the frame
MAX_ELEVATION = 89.0
ZOOM_RANGE = (0.2, 50.0)  # distances, in body lengths
_FILL = 0.88  # the share of the image's width and height that the creature may reach across
_RETURN_TIME = 4.0  # in s: having backed away, the camera returns slowly, so that it does not move with each stroke


@dataclass(frozen=True)
class View:
    """Image points are (u, v), from (0, 0) at the bottom left to (1, 1). `aspect` is width over height."""

    eye: np.ndarray
    focus: np.ndarray
    field_of_view: float = FIELD_OF_VIEW

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.focus - self.eye))

    @property
    def near(self) -> float:
        """Nothing at a smaller depth is drawn."""
        return 0.02 * self.distance

    @property
    def slope(self) -> float:
        """Half the height of the image at unit depth."""
        return math.tan(math.radians(self.field_of_view) / 2)

    @property
    def axes(self) -> np.ndarray:
        """The rows are the directions right, up and ahead."""
        ahead = (self.focus - self.eye) / self.distance
        right = np.array([-ahead[2], 0.0, ahead[0]]) / math.hypot(ahead[0], ahead[2])
        return np.array([right, np.cross(right, ahead), ahead])

    def local(self, points: np.ndarray) -> np.ndarray:
        """World points as (right, up, depth) from the eye."""
        return (points - self.eye) @ self.axes.T

    def ray(self, point: tuple[float, float], aspect: float) -> np.ndarray:
        """The step from the eye, through an image point, to unit depth."""
        u, v = point
        return np.array([(2 * u - 1) * aspect * self.slope, (2 * v - 1) * self.slope, 1.0]) @ self.axes


class OrbitCamera:
    def __init__(self, model: Model) -> None:
        self._settings = settings = model.scene.camera
        self._body_length = model.body_length
        self._weights = model.shares
        centre = self._weights @ model.vertices
        self.focus = centre if settings.look_at is None else np.array(settings.look_at, dtype=float)
        self._offset = self.focus - centre
        self.azimuth, self.elevation, self.distance = settings.azimuth, settings.elevation, settings.distance
        self.aspect = 4 / 3  # of the image: width over height
        self._backed = 1.0  # the factor on `distance` that keeps the creature in view

    def follow(self, positions: np.ndarray, elapsed: float = math.inf) -> None:
        """Ease towards the creature over `elapsed` seconds. By default, jump to it.

        Rather than crop the creature, the camera lags less, and then backs away. A zoom is a factor on top of that.
        """
        if not (self._settings.follow and np.isfinite(positions).all()):
            return
        goal = self._weights @ positions + self._offset
        lag = self.focus - goal
        haste = max(1.0, float(lag @ lag) / (EASY_LAG * self._body_length) ** 2)
        lag *= math.exp(-haste * elapsed / FOLLOW_TIME)

        centred, lagging = (self._needed(positions - focus) for focus in (goal, goal + lag))
        least = max(1.0, centred)
        self._backed = least + max(0.0, self._backed - least) * math.exp(-elapsed / _RETURN_TIME)
        if lagging > self._backed:  # the need is convex in the lag, so this share of it fits
            lag *= (self._backed - centred) / (lagging - centred)
        self.focus = goal + lag

    def _needed(self, offsets: np.ndarray) -> float:
        """The least factor on the scene's distance that shows these points, given from the focus."""
        view = self.view
        right, up, ahead = view.axes @ offsets.T
        distances = np.maximum(np.abs(right) / self.aspect, np.abs(up)) / (_FILL * view.slope) - ahead
        return float(distances.max()) / (self._settings.distance * self._body_length)

    def orbit(self, azimuth: float, elevation: float) -> None:
        """Turn by these angles, in degrees."""
        self.azimuth += azimuth
        self.elevation = float(np.clip(self.elevation + elevation, -MAX_ELEVATION, MAX_ELEVATION))

    def zoom(self, factor: float) -> None:
        """A factor above 1 moves closer."""
        nearest, farthest = min(ZOOM_RANGE[0], self._settings.distance), max(ZOOM_RANGE[1], self._settings.distance)
        self.distance = float(np.clip(self.distance / factor, nearest, farthest))

    @property
    def view(self) -> View:
        around, above = math.radians(self.azimuth), math.radians(self.elevation)
        outward = np.array([math.sin(around) * math.cos(above), math.sin(above), math.cos(around) * math.cos(above)])
        return View(self.focus + self._backed * self.distance * self._body_length * outward, self.focus)
