"""The panel in which the preview plays."""

import time
import tkinter as tk
from collections.abc import Callable
from tkinter import ttk

from taichi_softbody.designer.design import Design
from taichi_softbody.designer.preview import LONGEST_STRIDE, Preview

SIZE = (400, 250)
REST = 15  # ms between images, left for the mouse
SETTLING = 250  # ms that a new body must stay unchanged before it is simulated


class Screen(ttk.Frame):
    """It stands still while `tracing`, because Tk drops the mouse's moves while it is busy."""

    def __init__(self, parent: tk.Misc, *, tracing: Callable[[], bool]) -> None:
        super().__init__(parent)
        self._tracing = tracing
        self.preview: Preview | None = None
        self._design: Design | None = None
        self._photo = tk.PhotoImage(master=self, width=SIZE[0], height=SIZE[1])
        self._label = ttk.Label(self, image=self._photo, compound="center", background="#dfe6ec")
        self._label.pack()
        self._label.bind("<ButtonPress-1>", self._grab)
        self._label.bind("<B1-Motion>", self._orbit)
        self._pointer = (0, 0)
        self._job: str | None = None
        self._clock = 0.0

    def show(self, design: Design, *, playing: bool) -> None:
        if playing and self.preview and self.preview.model is design.model:
            return
        self._stop()
        self._design, self.preview = design, None
        self._photo.blank()
        if not playing:
            self._label["text"] = "The preview is off."
        elif design.problem:
            self._label["text"] = "The preview needs a body and a muscle."
        else:
            self._label["text"] = "Starting the preview.\nThe first one takes a while to compile."
            self._job = self.after(SETTLING, self._play)

    def destroy(self) -> None:
        self._stop()
        super().destroy()

    def _stop(self) -> None:
        if self._job:
            self.after_cancel(self._job)
        self._job = None

    def _play(self) -> None:
        if not self._tracing():
            self._show_next()
        self._job = self.after(REST, self._play)

    def _show_next(self) -> None:
        assert self._design is not None
        self.preview = self.preview or Preview(self._design, SIZE)
        before, self._clock = self._clock, time.monotonic()
        self.preview.advance(min(self._clock - before, LONGEST_STRIDE))
        self._photo.configure(data=b"P6 %d %d 255\n" % SIZE + self.preview.image().tobytes(), format="ppm")
        self._label["text"] = ""

    def _grab(self, event: tk.Event) -> None:
        self._pointer = event.x, event.y

    def _orbit(self, event: tk.Event) -> None:
        if self.preview:
            self.preview.camera.orbit((self._pointer[0] - event.x) / 2, (event.y - self._pointer[1]) / 2)
        self._grab(event)
