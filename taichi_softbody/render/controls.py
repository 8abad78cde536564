"""What the keyboard and the mouse do, apart from any window."""

import math
from dataclasses import dataclass

import numpy as np

from taichi_softbody.geometry.vectors import unit
from taichi_softbody.render.camera import OrbitCamera
from taichi_softbody.render.playback import Playback

HELP = """\
Space: pause   N: step   R: reset
C: colour   H: hide help   Q or Esc: quit
Drag: orbit   Right-drag, Z, X: zoom
Click or drag the creature: poke"""
STEERING_HELP = """\
Arrows: steer   W, S: away, towards
E, D: faster, slower   T: task steers"""

# As (right, up, away) from the camera, kept level.
STEERING = {
    "right": (1, 0, 0),
    "left": (-1, 0, 0),
    "up": (0, 1, 0),
    "down": (0, -1, 0),
    "w": (0, 0, 1),
    "s": (0, 0, -1),
}
HELD_KEYS = (*STEERING, "lmb", "rmb")

# In body lengths per second.
STEERING_SPEED = 0.35
SPEED_STEP = 0.05
MAX_SPEED = 1.0
POKE_SPEED = 2.0

PULL = 60.0  # acceleration per unit of distance from the held point to the cursor, in 1/s^2
PULL_REACH = 0.5  # in body lengths; a cursor further off pulls no harder
CLICK_SLOP = 0.01  # in window heights; a press that moves further is a drag
ORBIT_RATE = 200.0  # degrees per window height
ZOOM_STEP = 1.15
DRAG_ZOOM = 8.0  # the factor per window height
MAX_CATCH_UP = 0.2  # seconds simulated per frame; on a slower machine the run falls behind real time


@dataclass(frozen=True)
class Input:
    """One frame's input. Keys are in lower case, with 'lmb' and 'rmb' for the mouse buttons."""

    presses: tuple[str, ...] = ()  # since the last frame, in order
    held: frozenset[str] = frozenset()
    cursor: tuple[float, float] = (0.5, 0.5)  # from (0, 0) at the bottom left to (1, 1)
    aspect: float = 1.0


@dataclass
class _Grip:
    vertex: int
    depth: float
    start: tuple[float, float]
    dragged: bool = False


def pick(origin: np.ndarray, ray: np.ndarray, vertices: np.ndarray, faces: np.ndarray) -> tuple[int, float] | None:
    """The vertex nearest the ray's first hit on a surface, and how many times `ray` it is to that hit."""
    corners = vertices[faces] - origin
    planes = np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
    volumes = (corners[:, 0] * planes[:, 0]).sum(axis=1, keepdims=True)
    weights = planes @ ray / np.where(volumes == 0, np.inf, volumes)  # barycentric, over the distance
    nearness = np.where((weights >= 0).all(axis=1), weights.sum(axis=1), 0)
    if not nearness.any():
        return None
    face = nearness.argmax()
    nearest = np.linalg.norm(corners[face] - ray / nearness[face], axis=1).argmin()
    return int(faces[face, nearest]), float(1 / nearness[face])


def _orbit_and_zoom(camera: OrbitCamera, before: Input, now: Input, *, orbits: bool = True) -> None:
    held = now.held & before.held
    across, up = (now.cursor[0] - before.cursor[0]) * now.aspect, now.cursor[1] - before.cursor[1]
    if orbits and "lmb" in held:
        camera.orbit(-ORBIT_RATE * across, -ORBIT_RATE * up)
    if "rmb" in held:
        camera.zoom(DRAG_ZOOM**up)
    camera.zoom(ZOOM_STEP ** (now.presses.count("z") - now.presses.count("x")))


class Controls:
    def __init__(self, playback: Playback) -> None:
        self._playback, self._player = playback, playback.player
        self._length = self._player.model.body_length
        self.camera = OrbitCamera(self._player.model)
        self.camera.follow(self._player.positions)
        self.paused = False
        self.quit = False
        self._show_help = True
        self._speed = STEERING_SPEED
        self._input = Input()
        self._grip: _Grip | None = None
        self._tapped: set[str] = set()  # since the last step
        self._owed = 0.0  # wall-clock seconds not yet simulated

    @property
    def caption(self) -> str:
        lines = [self._playback.caption + ("   (paused)" if self.paused else "")]
        if colouring := self._playback.field and self._playback.colouring:
            lines.append("Colour: {1}, from {0} to {2}".format(*colouring.legend))
        if self._show_help:
            lines += [HELP] if self._player.target is None else [HELP, STEERING_HELP]
            lines += filter(None, [getattr(self._player, "steering_help", "")])
            if alternative := getattr(self._player, "alternative", None):
                lines.append(f"P: switch to the {alternative}")
        return "\n".join(lines)

    def update(self, given: Input, elapsed: float) -> None:
        """Act on a frame's input, then simulate the `elapsed` wall-clock seconds since the last frame."""
        before, self._input = self._input, given
        self.camera.aspect = given.aspect
        for key in given.presses:
            self._press(key)
        self._drag(before)
        if not self.paused:
            dt = self._player.dt
            self._owed = min(self._owed + elapsed, max(MAX_CATCH_UP, dt))
            while self._owed >= dt * (1 - 1e-9) and not (self.quit or self._playback.out_of_time):
                self._owed -= dt
                self._step()

    def _step(self) -> None:
        if self._grip and self._grip.dragged:
            view = self.camera.view
            cursor = view.eye + self._grip.depth * view.ray(self._input.cursor, self._input.aspect)
            offset = cursor - self._player.positions[self._grip.vertex]
            offset /= max(1.0, float(np.linalg.norm(offset)) / (PULL_REACH * self._length))
            self._player.poke(self._grip.vertex, PULL * self._player.dt * offset)
        keys, self._tapped = STEERING.keys() & {*self._tapped, *self._input.held}, set()
        if keys and bool(getattr(self._player, "steering_help", None)):
            self._player.steer(self._direction(keys))  # type: ignore[attr-defined]
        self._playback.step()
        if not self._grip:  # a camera that followed a dragged body would carry the cursor along with it
            self.camera.follow(self._player.positions, self._player.dt)

    def _press(self, key: str) -> None:
        match key:
            case "q" | "escape":
                self.quit = True
            case " ":
                self.paused = not self.paused
            case "n":
                self.paused = True
                if not self._playback.out_of_time:
                    self._step()
            case "r":
                self._player.reset()
                self._grip = None
                self.camera.follow(self._player.positions)
            case "p" if getattr(self._player, "alternative", None):
                self._player.switch()  # type: ignore[attr-defined]
            case "c":
                self._playback.next_field()
            case "h":
                self._show_help = not self._show_help
            case "lmb":
                view, cursor = self.camera.view, self._input.cursor
                ray = view.ray(cursor, self._input.aspect)
                hit = pick(view.eye, ray, self._player.positions, self._player.model.surface)
                self._grip = _Grip(*hit, cursor) if hit else None
            case _:
                self._steer(key)

    def _steer(self, key: str) -> None:
        target = self._player.target
        if target is None:
            self._tapped.add(key)
            return
        if key == "t":
            self._player.target = None
        elif key in ("e", "d"):
            speed = float(np.linalg.norm(target)) / self._length + (SPEED_STEP if key == "e" else -SPEED_STEP)
            self._speed = float(np.clip(speed, SPEED_STEP, MAX_SPEED))
            self._player.target = self._speed * self._length * unit(target)
        elif key in STEERING:
            self._player.target = (
                self._speed * self._length * self._direction(STEERING.keys() & {key, *self._input.held})
            )

    def _direction(self, keys: set[str]) -> np.ndarray:
        right, up = self.camera.view.axes[0], np.array([0.0, 1.0, 0.0])
        return unit(np.sum([STEERING[each] for each in keys], axis=0) @ np.array([right, up, np.cross(up, right)]))

    def _poke_direction(self, grip: _Grip) -> np.ndarray:
        """Away from the camera. A planar body cannot go that way, so it is poked towards its centre."""
        model, positions = self._player.model, self._player.positions
        if model.body.planar:
            return unit(np.average(positions, axis=0, weights=model.masses) - positions[grip.vertex])
        return unit(self.camera.view.ray(grip.start, self._input.aspect))

    def _drag(self, before: Input) -> None:
        now = self._input
        if grip := self._grip:
            grip.dragged |= math.dist(now.cursor, grip.start) > CLICK_SLOP
            if "lmb" not in now.held:
                self._grip = None
                if not grip.dragged:
                    self._player.poke(grip.vertex, POKE_SPEED * self._length * self._poke_direction(grip))
        _orbit_and_zoom(self.camera, before, now, orbits=grip is None)
