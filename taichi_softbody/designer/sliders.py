"""The sliders for one cord's rhythm."""

import tkinter as tk
from collections.abc import Callable
from functools import partial
from tkinter import ttk

from taichi_softbody.scene import Rhythm

# The label, the ends and the decimals.
SLIDERS = {
    "pulse": ("theta 1: pulse, s", 0.04, 2.0, 2),
    "amplitude": ("theta 2: amplitude", 0.0, 1.0, 2),
    "period": ("theta 3: period, s", 0.2, 2.0, 2),
    "delay": ("delay, s", 0.0, 2.0, 2),
    "alpha": ("alpha: passed on", 0.0, 1.0, 2),
    "beta": ("beta: kept", 0.0, 1.0, 2),
    "kappa": ("kappa: speed", 0.0, 20.0, 1),
}


class Sliders(ttk.Frame):
    def __init__(self, parent: tk.Misc, *, change: Callable[[str, float], None], finish: Callable[[], None]) -> None:
        super().__init__(parent)
        self._change = change
        self._values = {key: tk.DoubleVar(self) for key in SLIDERS}
        self._readings = {key: ttk.Label(self, width=6, anchor="e") for key in SLIDERS}
        self.scales: dict[str, ttk.Scale] = {}
        self.columnconfigure(1, weight=1)
        for row, (key, (label, low, high, decimals)) in enumerate(SLIDERS.items()):
            scale = ttk.Scale(self, from_=low, to=high, variable=self._values[key], command=partial(self._moved, key))
            # Tk's own steps are of 1, which is the whole range of most of these.
            for sequence in ("<Button-1>", "<B1-Motion>"):
                scale.bind(sequence, partial(self._jump, scale))
            for sequence, sign in (("<Left>", -1), ("<Down>", -1), ("<Right>", 1), ("<Up>", 1)):
                scale.bind(sequence, partial(self._nudge, scale, sign * 10.0**-decimals))
            for sequence in ("<ButtonRelease-1>", "<KeyRelease>"):
                scale.bind(sequence, lambda event: finish())
            ttk.Label(self, text=label).grid(row=row, column=0, sticky="w")
            scale.grid(row=row, column=1, sticky="ew", padx=6, pady=2)
            self._readings[key].grid(row=row, column=2)
            self.scales[key] = scale

    def show(self, rhythm: Rhythm | None) -> None:
        for key, scale in self.scales.items():
            scale.state(["!disabled" if rhythm else "disabled"])
            self._values[key].set(getattr(rhythm, key) if rhythm else 0)
            self._readings[key]["text"] = f"{getattr(rhythm, key):.3g}" if rhythm else ""

    def _moved(self, key: str, value: str) -> None:
        self._change(key, round(float(value), SLIDERS[key][3]))

    @staticmethod
    def _jump(scale: ttk.Scale, event: tk.Event) -> str:
        scale.focus_set()
        scale.set(scale.get(event.x, event.y))
        return "break"

    @staticmethod
    def _nudge(scale: ttk.Scale, step: float, event: tk.Event) -> str:
        scale.set(scale.get() + step)
        return "break"
