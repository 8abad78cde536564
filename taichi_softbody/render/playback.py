"""A run in progress: what the viewer needs from a player, and who watches each step."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from taichi_softbody.model import Model
from taichi_softbody.render._colour_map import FIELDS, Colouring, round_top
from taichi_softbody.render._interrupts import patient_interrupt
from taichi_softbody.render.stage import Arrows


class Playable(Protocol):
    """A simulation with its controller. Velocities are (3,), in the world's frame.

    One that moves the scene's props also has `prop_positions`, (m, 3). One with several policies has the name of the
    next as `alternative`, and `switch()`. One with points to show has `markers`, (any, 3).
    It may also have `obstacle_transforms`, `vertex_field(name)`, `measurements()`, and `steer` with `steering_help`.
    """

    @property
    def model(self) -> Model: ...
    @property
    def dt(self) -> float: ...
    @property
    def time(self) -> float: ...
    @property
    def positions(self) -> np.ndarray: ...
    @property
    def vertex_activation(self) -> np.ndarray: ...
    @property
    def velocity(self) -> np.ndarray: ...
    @property
    def finished(self) -> bool: ...
    @property
    def status(self) -> str: ...
    @property
    def target(self) -> np.ndarray | None: ...
    @target.setter
    def target(self, velocity: np.ndarray | None) -> None: ...
    def step(self) -> None: ...
    def reset(self) -> None: ...
    def poke(self, vertex: int, velocity: np.ndarray) -> None: ...


class Playback:
    def __init__(self, player: Playable, seconds: float | None = None) -> None:
        self.player = player
        self.watchers: list[Callable[[], None]] = []  # each is called after every step
        self.steps = 0  # resets do not rewind this
        self._written: list[Path] = []  # the recordings and exports that are complete
        self._seconds = seconds
        self._stepping_time = 0.0
        self.field: str | None = None  # of FIELDS: what the body is coloured by, if not its muscles' activation
        self._tops: dict[str, float] = {}

    def step(self) -> None:
        start = time.perf_counter()
        self.player.step()
        spent = time.perf_counter() - start
        # The first step compiles kernels, so the second's time stands in for it.
        self._stepping_time = 2 * spent if self.steps == 1 else self._stepping_time + spent
        with patient_interrupt() if self.watchers else nullcontext():  # so that each gets the whole of the frame
            self.steps += 1
            for watcher in self.watchers:
                watcher()

    @property
    def elapsed(self) -> float:
        """Seconds simulated."""
        return self.steps * self.player.dt

    @property
    def out_of_time(self) -> bool:
        return self._seconds is not None and self.elapsed >= self._seconds * (1 - 1e-9)

    @property
    def prop_positions(self) -> np.ndarray | None:
        return getattr(self.player, "prop_positions", None)

    @property
    def markers(self) -> np.ndarray | None:
        return getattr(self.player, "markers", None)

    @property
    def obstacles(self) -> np.ndarray | None:
        return getattr(self.player, "obstacle_transforms", None)

    @property
    def colouring(self) -> Colouring | None:
        """Its scale only ever grows, so that a colour keeps its meaning."""
        if not (self.field and (measure := getattr(self.player, "vertex_field", None))):
            return None
        values = measure(self.field)
        self._tops[self.field] = max(self._tops.get(self.field, 0), round_top(np.nan_to_num(values, posinf=0).max()))
        return Colouring(self.field, values, self._tops[self.field])

    def next_field(self) -> None:
        order = [None, *FIELDS]
        self.field, self._tops = order[(order.index(self.field) + 1) % len(order)], {}

    @property
    def arrows(self) -> Arrows:
        target = self.player.target
        return Arrows() if target is None else Arrows(target, self.player.velocity)

    @property
    def caption(self) -> str:
        return f"{self.player.time:.1f} s   {self.player.status}".rstrip()

    @property
    def _shown(self) -> dict[str, Any]:
        """The state to draw, as arguments of `Stage.picture` and `Snapshots.draw`."""
        return {
            "positions": self.player.positions,
            "vertex_activation": self.player.vertex_activation,
            "arrows": self.arrows,
            "prop_positions": self.prop_positions,
            "markers": self.markers,
            "obstacles": self.obstacles,
            "colouring": self.colouring,
        }

    @property
    def summary(self) -> str:
        speed = f" at {self.elapsed / self._stepping_time:.1f}x real time" if self._stepping_time else ""
        return f"Simulated {self.elapsed:.2f} s{speed}.\n{self.player.status}".rstrip()
