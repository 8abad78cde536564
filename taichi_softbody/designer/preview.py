"""The design moving under its central patterns alone, with the water off (SoftCon section 5.3)."""

import dataclasses
import warnings

import numpy as np

from taichi_softbody.actuation._nerves import NervousSystem
from taichi_softbody.designer.design import Design
from taichi_softbody.errors import InputError
from taichi_softbody.render.snapshot import Snapshots
from taichi_softbody.scene import Camera
from taichi_softbody.simulation import DivergenceWarning, Simulation

CAMERA = Camera(distance=1.3, azimuth=10, elevation=25)
LONGEST_STRIDE = 0.15  # s of motion between two images; on a slow machine, the preview slows down


class Preview:
    """Of the body and cords that the design has now. Its rhythms may change while it plays."""

    def __init__(self, design: Design, size: tuple[int, int] = (400, 260)) -> None:
        if design.model is None:
            raise InputError(str(design.problem))
        self.model, self._design = design.model, design
        self.simulation = Simulation(self.model.scene, threads=1)
        framed = dataclasses.replace(self.model, scene=self.model.scene.model_copy(update={"camera": CAMERA}))
        self._snapshots = Snapshots(framed, width=size[0], height=size[1])
        self.camera = self._snapshots.camera
        self._rhythms, self._nerves = self.model.rhythms, NervousSystem(self.model)
        self._owed = 0.0

    def advance(self, seconds: float) -> None:
        """A body that blows up starts again from rest."""
        self._retune()
        self._owed += seconds
        while self._owed >= self.simulation.dt - 1e-9:
            self._owed -= self.simulation.dt
            with warnings.catch_warnings(action="ignore", category=DivergenceWarning):
                self.simulation.step(self._nerves.step())
            if self.simulation.diverged[0]:
                self.simulation.reset()
                self._nerves.reset()

    def image(self) -> np.ndarray:
        flush = self.model.vertex_activation(self._nerves.activation[0])
        return self._snapshots.draw(self.simulation.positions[0], flush)

    def _retune(self) -> None:
        rhythms = tuple(self._design.rhythm(cord.name) for cord in self.model.cords)
        if rhythms != self._rhythms:
            state = self._nerves.get_state(0)
            self._rhythms, self._nerves = rhythms, NervousSystem(dataclasses.replace(self.model, rhythms=rhythms))
            self._nerves.set_state(0, state)
