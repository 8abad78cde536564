"""The two kinds of window: GGUI on Vulkan, and a plain one that shows the software rasteriser's images."""

import contextlib
import ctypes
import importlib
import sys
import tempfile

import numpy as np

from taichi_softbody.backend import ti
from taichi_softbody.render.camera import View
from taichi_softbody.render.controls import HELD_KEYS, Input
from taichi_softbody.render.lighting import light
from taichi_softbody.render.picture import Picture
from taichi_softbody.render.raster import rasterise

FAR = 200.0  # GGUI's far plane, in camera distances
GLYPH = (7, 17)  # the pixels taken by a character of GGUI's font, with the space between lines
PANEL_MARGIN = (20, 36)  # the pixels taken by a panel's border and title

_TAICHI_KEYS = {"lmb": "LMB", "rmb": "RMB", "left": "Left", "right": "Right", "up": "Up", "down": "Down"}


def has_display() -> bool:
    """Whether a window can open. Taichi ends the process if it tries and fails."""
    if sys.platform != "linux":
        return True
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return False
    x11.XOpenDisplay.restype = ctypes.c_void_p
    display = x11.XOpenDisplay(None)
    if display:
        x11.XCloseDisplay(ctypes.c_void_p(display))
    return bool(display)


def _held(window: "ti.ui.Window | ti.GUI") -> frozenset[str]:
    return frozenset(key for key in HELD_KEYS if window.is_pressed(_TAICHI_KEYS.get(key, key)))


class VulkanScreen:
    """Raises RuntimeError if there is no Vulkan."""

    def __init__(self, title: str, size: tuple[int, int]) -> None:
        if not ti._lib.core.GGUI_AVAILABLE:
            raise RuntimeError("this build of Taichi has no GGUI")
        self._window = ti.ui.Window(title, size, pos=(40, 40))
        self._litter = tempfile.TemporaryDirectory()  # GGUI drops an imgui.ini in the working directory

    @property
    def is_open(self) -> bool:
        return self._window.running

    def read(self) -> Input:
        presses = tuple(event.key.lower() for event in self._window.get_events(ti.ui.PRESS))
        self._window.get_events(ti.ui.RELEASE)  # or they pile up
        width, height = self._size()
        return Input(presses, _held(self._window), self._window.get_cursor_pos(), width / height)

    def show(self, picture: Picture, view: View) -> None:
        width, height = self._size()
        mesh, far = light(picture, view), FAR * view.distance

        # A vertex is position, normal, texture coordinates and colour. The first four make the backdrop.
        vertices = np.zeros((4 + len(mesh.points), 12), dtype=np.float32)
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (width / height, 1)
        vertices[:4, :2], vertices[:4, 2] = 0.9 * far * view.slope * corners, 0.9 * far
        vertices[:4, 8:11], vertices[:4, 11] = picture.backdrop.at(np.array([0, 0, 1, 1])), 1
        vertices[4:, :3], vertices[4:, 8:] = mesh.points, mesh.colours
        vertices[:, 2] *= -1  # GGUI's camera is right-handed, and looks along -z
        vertices[:, 5] = 1
        indices = np.concatenate([[0, 1, 2, 0, 2, 3], mesh.faces.ravel() + 4], dtype=np.int32)

        camera = ti.ui.Camera()
        camera.lookat(0, 0, -1)
        camera.fov(view.field_of_view)
        camera.z_near(view.near)
        camera.z_far(far)
        scene = self._window.get_scene()
        scene.set_camera(camera)
        scene.ambient_light((1, 1, 1))  # the colours are already lit
        # Scene.mesh takes only fields, which have a fixed size and leak. The method beneath it takes NumPy arrays.
        buffer = importlib.import_module("taichi.ui.utils").get_field_info
        scene.scene.mesh(
            buffer(vertices), True, buffer(indices), (1, 1, 1), True, len(indices), 0, len(vertices), 0, False
        )
        self._window.get_canvas().scene(scene)

        lines = picture.caption.splitlines()
        panel = np.array([max(map(len, lines), default=0), len(lines)]) * GLYPH + PANEL_MARGIN
        # A panel keeps the size it first had, so each size needs its own name. What follows ## is not shown.
        with self._window.get_gui().sub_window(f"Viewer##{panel}", 0.01, 0.01, *(panel / (width, height))) as gui:
            for line in lines:
                gui.text(line)
        with contextlib.chdir(self._litter.name):
            self._window.show()

    def close(self) -> None:
        with self._litter, contextlib.chdir(self._litter.name):
            self._window.destroy()

    def _size(self) -> tuple[int, int]:
        width, height = self._window.get_window_shape()
        return max(width, 1), max(height, 1)  # a minimised window has no size


class SoftwareScreen:
    def __init__(self, title: str, size: tuple[int, int]) -> None:
        self._size = size
        self._window = ti.GUI(title, size)

    @property
    def is_open(self) -> bool:
        return self._window.running

    def read(self) -> Input:
        presses = tuple(str(event.key).lower() for event in self._window.get_events(ti.GUI.PRESS))
        return Input(presses, _held(self._window), self._window.get_cursor_pos(), self._size[0] / self._size[1])

    def show(self, picture: Picture, view: View) -> None:
        self._window.set_image(rasterise(picture, view, *self._size)[::-1].transpose(1, 0, 2))
        self._window.show()

    def close(self) -> None:
        self._window.close()
