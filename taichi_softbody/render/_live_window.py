"""A window on a run that other code steps, for environments' `human` render mode."""

import math
import time
import warnings
from typing import Any

from taichi_softbody.model import Model
from taichi_softbody.render.camera import OrbitCamera
from taichi_softbody.render.controls import Input, _orbit_and_zoom
from taichi_softbody.render.screens import has_display
from taichi_softbody.render.stage import Stage
from taichi_softbody.render.window import FRAME_TIME, _open

HELP = "Space: pause   Q or Esc: close\nDrag: orbit   Right-drag, Z, X: zoom"


class LiveWindow:
    """Once it is closed, or if there is no display, showing does nothing and takes no time."""

    def __init__(self, model: Model, size: tuple[int, int] | None) -> None:
        self._stage, self._camera = Stage(model), OrbitCamera(model)
        self._input, self._last, self._paused = Input(), -math.inf, False
        self._screen = _open("taichi_softbody", size) if has_display() else None
        if self._screen is None:
            message = "there is no display, so render_mode='human' shows nothing: use 'rgb_array', which needs none"
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def show(self, state: dict[str, Any], elapsed: float) -> None:
        """Draw `state`, the arguments of `Stage.picture`. It keeps to real time, and returns only when not paused.

        `elapsed` is the time simulated since the last call, or infinity after a reset.
        """
        while screen := self._screen:
            before, self._input = self._input, screen.read()
            presses = self._input.presses
            if not screen.is_open or {"q", "escape"} & set(presses):
                return self.close()
            self._paused ^= bool(presses.count(" ") % 2)
            self._camera.aspect = self._input.aspect
            _orbit_and_zoom(self._camera, before, self._input)
            self._camera.follow(state["positions"], elapsed)
            picture = self._stage.picture(**state, caption=HELP + "\n(paused)" * self._paused)
            wait = FRAME_TIME if self._paused or math.isinf(elapsed) else elapsed
            time.sleep(max(0.0, self._last + wait - time.perf_counter()))
            self._last, elapsed = time.perf_counter(), 0.0
            screen.show(picture, self._camera.view)
            if not self._paused:
                return

    def close(self) -> None:
        screen, self._screen = self._screen, None
        if screen:
            screen.close()
