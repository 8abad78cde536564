"""Triangle filling in homogeneous coordinates (Olano and Greer 1997), which needs no clipping of geometry.

A point is (x, y, 1) * depth, with x and y counted in samples from the top left. For a triangle (a, b, c), the weight of
corner a at the sample s = (x, y, 1) is s . (b x c) / det(a, b, c). The three weights are positive inside the triangle,
and their sum is 1 / depth.
"""

from typing import TypeAlias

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


@ti.kernel
def find_rows(points: Points, faces: Faces, near: float, height: int, rows: Rows):  # type: ignore[no-untyped-def]
    """The range of y that each face may cover: all if it crosses the near plane, none if it is wholly nearer."""
    ti.loop_config(serialize=True)
    for face in range(faces.shape[0]):
        top, bottom, ahead = float(height), 0.0, 0
        for corner in ti.static(range(3)):
            point = points[faces[face][corner]]
            if point.z > near:
                y = ti.f32(point.y / point.z)
                top, bottom, ahead = ti.min(top, y), ti.max(bottom, y), ahead + 1
        if 0 < ahead < 3:
            top, bottom = 0.0, height
        rows[face] = ti.math.clamp(ti.math.vec2(top, bottom), 0, height)


@ti.func
def _fill(
    points: Points, colours: Colours, corners: ti.math.ivec3, near: float, top: int, bottom: int, samples: Samples
) -> None:
    a, b, c = points[corners[0]], points[corners[1]], points[corners[2]]
    volume = a.dot(b.cross(c))
    if ti.abs(volume) > 1e-30:
        planes = ti.Matrix.rows([b.cross(c), c.cross(a), a.cross(b)]) / volume
        paints = ti.Matrix.cols([colours[corners[0]], colours[corners[1]], colours[corners[2]]])
        slopes = planes[:, 0]
        for y in range(top, bottom):
            starts = planes @ ti.Vector([_CENTRE_X, ti.f64(y) + _CENTRE_Y, 1.0], ti.f64)
            left, right = ti.f64(0.0), ti.f64(samples.shape[1])
            for k in ti.static(range(3)):
                if slopes[k] > 0:
                    left = ti.max(left, -starts[k] / slopes[k])
                elif slopes[k] < 0:
                    right = ti.min(right, -starts[k] / slopes[k])
                elif starts[k] < 0:
                    right = 0
            if left < right:
                for x in range(ti.ceil(left, int), ti.ceil(right, int)):
                    weights = ti.cast(starts + x * slopes, ti.f32)
                    nearness, behind = weights.sum(), samples[y, x]
                    if nearness > behind.w and nearness * near < 1:
                        paint = paints @ weights / nearness
                        blend = behind + paint.w * (paint - behind)
                        blend.w = ti.select(paint.w > 0.999, nearness, behind.w)
                        samples[y, x] = blend


@ti.kernel
def draw(  # type: ignore[no-untyped-def]
    points: Points,
    colours: Colours,
    faces: Faces,
    rows: Rows,
    near: float,
    backdrop: Colours,
    samples: Samples,
    pixels: Pixels,
):
    """Each band takes the faces in order, so blending is repeatable and needs no atomics."""
    ti.loop_config(block_dim=1)
    for band in range((pixels.shape[0] + BAND - 1) // BAND):
        top, bottom = band * BAND, ti.min((band + 1) * BAND, pixels.shape[0])
        for y in range(SAMPLES * top, SAMPLES * bottom):
            for x in range(samples.shape[1]):
                samples[y, x] = backdrop[y]
        for face in range(faces.shape[0]):
            first, last = ti.max(int(rows[face][0]), SAMPLES * top), ti.min(int(rows[face][1]) + 1, SAMPLES * bottom)
            if first < last:
                _fill(points, colours, faces[face], near, first, last, samples)
        for y in range(top, bottom):
            for x in range(pixels.shape[1]):
                total = ti.math.vec4(0)
                for i, j in ti.static(ti.ndrange(SAMPLES, SAMPLES)):
                    total = total + samples[SAMPLES * y + i, SAMPLES * x + j]
                pixels[y, x] = ti.cast(ti.min(total.xyz * (255 / SAMPLES**2) + 0.5, 255), ti.u8)
