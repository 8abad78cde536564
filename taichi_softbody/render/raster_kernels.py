"""Triangle filling in homogeneous coordinates (Olano and Greer 1997), which needs no clipping of geometry.

A point is (x, y, 1) * depth, with x and y counted in samples from the top left. For a triangle (a, b, c), the weight of
corner a at the sample s = (x, y, 1) is s . (b x c) / det(a, b, c). The three weights are positive inside the triangle,
and their sum is 1 / depth.
"""

from typing import TypeAlias

import numpy as np

from taichi_softbody.backend import ti

SAMPLES = 2  # along each side of a pixel
BAND = 16  # rows of pixels that one thread fills at a time

# Just off the middle, so that no sample lies exactly on an edge, where both neighbours would blend into it.
_CENTRE_X, _CENTRE_Y = 0.5 + 1.37e-4, 0.5 + 0.73e-4

Points: TypeAlias = ti.types.ndarray(ti.types.vector(3, ti.f64), 1)
Faces: TypeAlias = ti.types.ndarray(ti.types.vector(3, ti.i32), 1)
Rows: TypeAlias = ti.types.ndarray(ti.math.vec2, 1)
Colours: TypeAlias = ti.types.ndarray(ti.math.vec4, 1)
Samples: TypeAlias = ti.types.ndarray(ti.math.vec4, 2)  # red, green, blue and 1 / depth
Pixels: TypeAlias = ti.types.ndarray(ti.types.vector(3, ti.u8), 2)


def find_rows(points: np.ndarray, faces: np.ndarray, near: float, height: int, rows: np.ndarray) -> None:
    """The range of y that each face may cover: all if it crosses the near plane, none if it is wholly nearer."""
    with np.errstate(all="ignore"):
        y = np.where(points[:, 2] > near, (points[:, 1] / points[:, 2]).clip(0, height), np.nan).astype(np.float32)
    a, b, c = y.take(faces.T)
    top, bottom = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    crossing = np.isnan(top)
    rows[:, 0], rows[:, 1] = np.where(crossing, 0, top), np.where(crossing, height, bottom)
    rows[np.isnan(a) & np.isnan(b) & np.isnan(c)] = height, 0


def draw(
    points: np.ndarray,
    colours: np.ndarray,
    faces: np.ndarray,
    rows: np.ndarray,
    near: float,
    backdrop: np.ndarray,
    samples: np.ndarray,
    pixels: np.ndarray,
    threads: int | None = None,
) -> None:
    """Each band takes the faces in order, so blending is repeatable and needs no atomics."""
    bands = -(-len(pixels) // BAND)
    _draw(points, colours, faces, rows, near, backdrop, samples, pixels, bands, min(threads or bands, bands))


# Every process parses the kernel again, with each method of a vector that it calls, such as `cross`. So it calls none.
@ti.kernel
def _draw(  # type: ignore[no-untyped-def]
    points: Points,
    colours: Colours,
    faces: Faces,
    rows: Rows,
    near: float,
    backdrop: Colours,
    samples: Samples,
    pixels: Pixels,
    bands: int,
    jobs: int,
):
    ti.loop_config(block_dim=1)
    for job in range(jobs):
        for band in range(job * bands // jobs, (job + 1) * bands // jobs):
            top, bottom = band * BAND, ti.min((band + 1) * BAND, pixels.shape[0])
            for y in range(SAMPLES * top, SAMPLES * bottom):
                for x in range(samples.shape[1]):
                    samples[y, x] = backdrop[y]
            for face in range(faces.shape[0]):
                first = ti.max(int(rows[face][0]), SAMPLES * top)
                last = ti.min(int(rows[face][1]) + 1, SAMPLES * bottom)
                if first < last:
                    _fill(points, colours, faces[face], near, first, last, samples)
            for y in range(top, bottom):
                for x in range(pixels.shape[1]):
                    total = ti.Vector([0.0, 0.0, 0.0, 0.0])
                    for k in range(SAMPLES**2):
                        total = total + samples[SAMPLES * y + k // SAMPLES, SAMPLES * x + k % SAMPLES]
                    pixels[y, x] = ti.cast(ti.min(total.xyz * (255 / SAMPLES**2) + 0.5, 255), ti.u8)


@ti.func
def _fill(
    points: Points, colours: Colours, corners: ti.math.ivec3, near: float, top: int, bottom: int, samples: Samples
) -> None:
    a, b, c = points[corners[0]], points[corners[1]], points[corners[2]]
    xs, ys, zs = ti.Vector([a.x, b.x, c.x]), ti.Vector([a.y, b.y, c.y]), ti.Vector([a.z, b.z, c.z])
    # The x, y and z of (b x c, c x a, a x b).
    slopes, rises, bases = (
        ys.yzx * zs.zxy - ys.zxy * zs.yzx,
        zs.yzx * xs.zxy - zs.zxy * xs.yzx,
        xs.yzx * ys.zxy - xs.zxy * ys.yzx,
    )
    volume = a.x * slopes.x + a.y * rises.x + a.z * bases.x
    if ti.abs(volume) > 1e-30:
        slopes, rises, bases = slopes / volume, rises / volume, bases / volume
        at_a, at_b, at_c = colours[corners[0]], colours[corners[1]], colours[corners[2]]
        width = ti.f64(samples.shape[1])
        for y in range(top, bottom):
            starts = _CENTRE_X * slopes + (ti.f64(y) + _CENTRE_Y) * rises + bases
            zeros = -starts / ti.select(slopes == 0, 1.0, slopes)
            lefts = ti.select(slopes > 0, zeros, ti.select((slopes == 0) & (starts < 0), width, 0.0))
            rights = ti.select(slopes < 0, zeros, width)
            left, right = ti.max(lefts.x, lefts.y, lefts.z, 0.0), ti.min(rights.x, rights.y, rights.z, width)
            if left < right:
                for x in range(ti.ceil(left, int), ti.ceil(right, int)):
                    weights = ti.cast(starts + x * slopes, ti.f32)
                    nearness, behind = weights.x + weights.y + weights.z, samples[y, x]
                    if nearness > behind.w and nearness * near < 1:
                        paint = (weights.x * at_a + weights.y * at_b + weights.z * at_c) / nearness
                        blend = behind + paint.w * (paint - behind)
                        blend.w = ti.select(paint.w > 0.999, nearness, behind.w)
                        samples[y, x] = blend
