"""Light a Picture, vertex by vertex. The window and the rasteriser draw the result, so they look alike."""

from dataclasses import dataclass

import numpy as np

from taichi_softbody.geometry.vectors import unit
from taichi_softbody.render._colour_map import legend_bar
from taichi_softbody.render.camera import View
from taichi_softbody.render.picture import Backdrop, Picture, Shape
from taichi_softbody.render.smoothing import vertex_normals

KEY_DIRECTION = unit(np.array([-0.45, 0.72, -0.53]))  # towards the light, as (right, up, ahead): it moves with the eye
KEY = np.array([0.80, 0.76, 0.68])
SKY = np.array([0.46, 0.52, 0.56])  # ambient light on a surface that faces up
DEEP = np.array([0.22, 0.27, 0.40])  # and on one that faces down
RIM = np.array([0.45, 0.75, 0.85])
GLASS_BIAS = 0.998  # draws clear shapes this much nearer, so that a bottle's base does not flicker against the floor
HAZE_DEPTH = 1.6  # in camera distances behind the focus: a surface there keeps 1/e of its colour


@dataclass(frozen=True)
class LitMesh:
    points: np.ndarray  # (n, 3), as (right, up, depth) from the eye
    colours: np.ndarray  # (n, 4): red, green, blue and opacity
    faces: np.ndarray  # (f, 3), in drawing order: the opaque ones, the shadows, then the rest from far to near


def light(picture: Picture, view: View) -> LitMesh:
    points, colours = [np.empty((0, 3))], [np.empty((0, 4))]
    opaque, clear = [np.empty((0, 3), dtype=int)], [np.empty((0, 3), dtype=int)]
    shadows: list[np.ndarray] = []
    count = 0
    for shape in picture.shapes:
        points.append(view.local(shape.vertices))
        colours.append(_shade(shape, points[-1], view, picture.backdrop))
        if shape.opacity < 1:
            points[-1] *= GLASS_BIAS
        (shadows if shape.shade is not None else clear if shape.opacity < 1 else opaque).append(shape.faces + count)
        count += len(shape.vertices)
    if picture.legend:
        bar, paint, faces = legend_bar(view.slope, 2 * view.near)
        points.append(bar)
        colours.append(np.column_stack([paint, np.ones(len(paint))]))
        opaque.append(faces + count)
    all_points, see_through = np.concatenate(points), np.concatenate(clear)
    ranges = _dot(all_points, all_points)
    far_first = np.argsort(-sum(ranges.take(corner) for corner in see_through.T))
    return LitMesh(
        all_points.astype(np.float32),
        np.concatenate(colours, dtype=np.float32).clip(0, 1),
        np.concatenate([*opaque, *shadows, see_through.take(far_first, axis=0)], dtype=np.int32),
    )


def _shade(shape: Shape, points: np.ndarray, view: View, backdrop: Backdrop) -> np.ndarray:
    rgba = np.full((len(points), 4), float(shape.opacity))
    if shape.shade is not None:
        rgba[:, 3] *= shape.shade
    if shape.finish == "flat":
        rgba[:, :3] = shape.colours
        return rgba

    world_normals = vertex_normals(shape.vertices, shape.faces) if shape.normals is None else shape.normals
    normals = world_normals @ view.axes.T
    to_eye = -unit(points)
    # Stone and glass use only the size of each cosine, so an open mesh looks the same however it is wound.
    facing = normals @ KEY_DIRECTION
    grazing = 1 - np.abs(_dot(normals, to_eye))
    mirror = _dot(normals, unit(to_eye + KEY_DIRECTION))

    if shape.finish == "skin":
        ambient = DEEP + np.outer(0.5 + 0.5 * world_normals[:, 1], SKY - DEEP)
        diffuse = np.clip((facing + 0.3) / 1.3, 0, 1)  # wraps past the terminator, as light does in flesh
        shine = 0.28 * mirror.clip(0) ** 30
        rgb = shape.colours * (ambient + np.outer(diffuse, KEY)) + np.outer(0.3 * grazing**3, RIM) + shine[:, None]
    elif shape.finish == "stone":
        rgb = shape.colours * (0.8 * SKY + np.outer(0.75 * np.abs(facing), KEY))
    else:
        sheen = np.clip(0.75 * grazing**3 + 0.5 * np.abs(mirror) ** 60, 0, 1)
        rgb = shape.colours * (0.65 + 0.3 * np.abs(facing))[:, None]
        rgb += sheen[:, None] * (1 - rgb)
        # Seen face on, a shell's two walls together hide about `opacity` of what is behind them.
        wall = 1 - np.sqrt(1 - shape.opacity)
        rgba[:, 3] = wall + (1 - wall) * 0.6 * sheen

    depth = np.maximum(points[:, 2], view.distance)
    haze = 1 - np.exp((1 - depth / view.distance) / HAZE_DEPTH)
    rgba[:, :3] = rgb + haze[:, None] * (backdrop.at(0.5 + points[:, 1] / (2 * view.slope * depth)) - rgb)
    return rgba


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)
