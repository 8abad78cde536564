"""The software rasteriser: a Picture to pixels, with no Vulkan and no display."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from taichi_softbody import backend
from taichi_softbody.errors import InputError
from taichi_softbody.render import raster_kernels
from taichi_softbody.render._colour_map import BAR
from taichi_softbody.render._threads import LIMIT
from taichi_softbody.render.camera import View
from taichi_softbody.render.lighting import light
from taichi_softbody.render.picture import Picture

MAX_SIDE = 4096  # pixels; the samples of a square image then take 1 GB
TEXT = (226, 240, 245)


def check_size(width: int, height: int) -> None:
    if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
        raise InputError(f"an image cannot be {width} x {height} pixels: make each side from 1 to {MAX_SIDE}")


def rasterise(picture: Picture, view: View, width: int, height: int) -> np.ndarray:
    """The picture as (height, width, 3) uint8, top row first."""
    check_size(width, height)
    backend.start(threaded=False)
    if backend.on_gpu():
        from taichi_softbody.render.raster_process import rasterise_apart

        return rasterise_apart(picture, view, width, height)
    backend.start()
    mesh = light(picture, view)
    across, down = raster_kernels.SAMPLES * width, raster_kernels.SAMPLES * height
    focal = down / (2 * view.slope)
    points = mesh.points @ np.array([[focal, 0, 0], [0, -focal, 0], [across / 2, down / 2, 1]])
    faces = mesh.faces
    if not np.isfinite(points).all():
        faces = faces[np.isfinite(points[faces]).all(axis=(1, 2))]

    backdrop = np.zeros((down, 4), dtype=np.float32)
    backdrop[:, :3] = picture.backdrop.at(1 - (np.arange(down) + 0.5) / down)
    rows = np.empty((len(faces), 2), dtype=np.float32)
    samples = np.empty((down, across, 4), dtype=np.float32)
    pixels = np.empty((height, width, 3), dtype=np.uint8)
    raster_kernels.find_rows(points, faces, view.near, down, rows)
    with backend._compiling_with(advanced_optimization=False):  # which takes time, and finds nothing that LLVM misses
        raster_kernels.draw(points, mesh.colours, faces, rows, view.near, backdrop, samples, pixels, LIMIT.get())
    return _with_text(pixels, picture) if picture.caption or picture.legend else pixels


def _with_text(pixels: np.ndarray, picture: Picture) -> np.ndarray:
    size = max(10, min(pixels.shape[:2]) // 32)
    image = Image.fromarray(pixels)
    for row, line in enumerate(picture.caption.splitlines()):
        ImageDraw.Draw(image).text((size, size * (0.7 + 1.3 * row)), line, fill=TEXT, font=_font(size))
    (width, height, bottom), half = BAR, image.height / 2
    for side, anchor, text in zip((-1, 0, 1), ("rb", "mb", "lb"), picture.legend or (), strict=False):
        place = image.width / 2 + side * (width * half + size) / 2, half * (1 - bottom - 1.5 * height * (not side))
        ImageDraw.Draw(image).text(place, text, fill=TEXT, font=_font(size), anchor=anchor)
    return np.array(image)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)
