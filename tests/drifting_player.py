"""A player with no physics, for testing the viewer alone. As a script, it opens the window and reports its state."""

import json
import sys
from pathlib import Path

import numpy as np

from taichi_softbody.files import replacing
from taichi_softbody.model import build_model
from taichi_softbody.scene import Scene

TASK_TARGET = (0.0, 0.0, 0.01)
PANE = {  # clear and green, between the camera and the left half of the cube
    "shape": "triangles",
    "vertices": [[-0.3, -0.15, 0.15], [0, -0.15, 0.15], [0, 0.15, 0.15], [-0.3, 0.15, 0.15]],
    "faces": [[0, 1, 2], [0, 2, 3]],
    "colour": [0, 1, 0],
    "opacity": 0.5,
}


def cube_model(obstacles=(), **camera):
    """A red cube of side 0.2 at the origin, seen from +z."""
    creature = {"body": {"shape": "box", "cells": [2, 2, 2]}, "colour": [1, 0, 0]}
    camera = {"azimuth": 0, "elevation": 0, "distance": 4} | camera
    return build_model(Scene.model_validate({"creature": creature, "obstacles": obstacles, "camera": camera}))


class DriftingPlayer:
    dt = 1 / 30
    status = "drifting"
    finished = False

    def __init__(self, model, velocity=(0.0, 0.0, 0.0), task_target=TASK_TARGET):
        self.model, self.velocity = model, np.array(velocity)
        self.vertex_activation = np.zeros(len(model.vertices), dtype=np.float32)
        self.positions = np.empty(model.vertices.shape, dtype=np.float32)
        self.pokes = []
        self._task_target, self._target = task_target, None
        self.reset()

    @property
    def target(self):
        target = self._task_target if self._target is None else self._target
        return None if target is None else np.array(target)

    @target.setter
    def target(self, velocity):
        self._target = velocity

    def reset(self):
        self.time = 0.0
        self.positions[:] = self.model.vertices

    def step(self):
        self.time += self.dt
        self.positions += self.dt * self.velocity  # in place, so a recorder that does not copy is caught

    def poke(self, vertex, velocity):
        self.pokes.append((vertex, list(velocity)))


class ReportingPlayer(DriftingPlayer):
    frames = 0

    @property
    def status(self):  # the window reads this once a frame
        self.frames += 1
        state = {"frames": self.frames, "time": self.time, "target": list(self.target), "pokes": self.pokes}
        with replacing(Path(sys.argv[1])) as scratch:
            scratch.write_text(json.dumps(state))
        return "drifting"


if __name__ == "__main__":
    from taichi_softbody.render.playback import Playback
    from taichi_softbody.render.window import play_in_window

    play_in_window(Playback(ReportingPlayer(cube_model([PANE]))), "viewer-test", (480, 360))
