"""What the four spring animals look like. Lengths are in body lengths, and `colour` is the scene's."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody.geometry.spring_body import SpringBody
from taichi_softbody.render.hide import Hide, Part, bead, blade, both_sides, curve, trunk, tube
from taichi_softbody.render.picture import Rgb

BLACK, CREAM, WHITE, BLUE = (0.07, 0.06, 0.06), (0.96, 0.88, 0.55), (0.93, 0.93, 0.9), (0.25, 0.6, 1.0)


def _over(under: ArrayLike, colour: ArrayLike, depth: np.ndarray) -> np.ndarray:
    """Paint where `depth` is above 0, fading in from -1/2 to 1/2."""
    return under + np.clip(depth + 0.5, 0, 1)[:, None] * np.subtract(colour, under)


def _spots(points: np.ndarray, centres: np.ndarray, radius: float) -> np.ndarray:
    return 2 * (1 - np.linalg.norm(points[:, None] - centres, axis=2).min(axis=1) / radius)


def _snake(colour: np.ndarray) -> list[Part]:
    """A coral snake: red and black rings, with cream between."""
    profile = [
        (0.52, 0.014, 0, 0), (0.515, 0.014, 0.006, 0.009), (0.495, 0.016, 0.012, 0.017), (0.465, 0.017, 0.016, 0.023),
        (0.43, 0.016, 0.015, 0.017), (0.3, 0.019, 0.019, 0.022), (0, 0.021, 0.021, 0.024), (-0.25, 0.018, 0.018, 0.02),
        (-0.42, 0.01, 0.01, 0.011), (-0.52, 0.003, 0.002, 0.002), (-0.523, 0.003, 0, 0),
    ]  # fmt: skip
    body, _ = trunk(profile, 220, 14)
    from_black = np.abs((0.49 - body.points[:, 0] + 0.08) % 0.16 - 0.08)
    rings = _over(_over(colour, CREAM, (0.045 - from_black) / 0.004), BLACK, (0.027 - from_black) / 0.004)
    eye = [bead((0.488, 0.022, 0.014), 0.005, CREAM), bead((0.489, 0.023, 0.0162), 0.0035)]
    return [body._replace(colours=rings), *both_sides(eye[0]), *both_sides(eye[1])]


def _shark(colour: np.ndarray) -> list[Part]:
    """A leopard shark: dark saddles and spots, five gill slits, and a long upper lobe to the tail."""
    profile = [
        (0.5, -0.005, 0, 0), (0.49, -0.005, 0.007, 0.015), (0.45, -0.002, 0.02, 0.036), (0.37, 0, 0.04, 0.054),
        (0.22, 0.002, 0.06, 0.06), (0.05, 0.002, 0.056, 0.05), (-0.12, 0.002, 0.038, 0.033),
        (-0.29, 0.004, 0.019, 0.016), (-0.38, 0.025, 0.012, 0.008), (-0.48, 0.075, 0, 0),
    ]  # fmt: skip
    body, up = trunk(profile, 150, 32)
    x, dark = body.points[:, 0], 0.33 * colour
    saddles = (0.02 * np.sqrt(np.clip(2 * up - 0.7, 0, 1)) - np.abs((x + 0.02) % 0.095 - 0.0475)) / 0.008 - 0.5
    spots = np.hypot(np.abs((x + 0.0675) % 0.095 - 0.0475) / 0.013, (up - 0.3) / 0.2)
    gills = np.minimum(
        np.cos((x - 0.33) * 2 * np.pi / 0.017) - 0.5, np.minimum(1 - np.abs(x - 0.31) / 0.04, 0.4 - np.abs(up)) * 6
    )
    skin = _over(_over(colour, dark, np.maximum(saddles, 2 - 2 * spots) - 9 * (x > 0.4)), WHITE, (-0.3 - up) / 0.35)
    fin = 0.82 * colour
    upright = [
        ([(0.18, 0.05), (0.13, 0.105), (0.06, 0.145)], [(0.04, 0.045), (0.07, 0.09), (0.06, 0.145)]),
        ([(-0.11, 0.03), (-0.15, 0.065), (-0.2, 0.088)], [(-0.21, 0.02), (-0.19, 0.055), (-0.2, 0.088)]),
        ([(-0.16, -0.02), (-0.19, -0.045), (-0.235, -0.06)], [(-0.23, -0.015), (-0.22, -0.04), (-0.235, -0.06)]),
        ([(-0.28, 0.01), (-0.39, 0.06), (-0.51, 0.12)], [(-0.39, -0.01), (-0.46, 0.04), (-0.51, 0.12)]),
        ([(-0.29, 0.0), (-0.34, -0.045), (-0.41, -0.08)], [(-0.41, 0.015), (-0.39, -0.035), (-0.41, -0.08)]),
    ]  # fmt: skip
    pectoral = blade(
        [(0.28, -0.025, 0.04), (0.23, -0.045, 0.12), (0.14, -0.07, 0.19)],
        [(0.17, -0.028, 0.04), (0.16, -0.047, 0.11), (0.14, -0.07, 0.19)],
        0.012,
        fin,
    )
    pelvic = blade(
        [(0.0, -0.03, 0.025), (-0.07, -0.055, 0.08)], [(-0.07, -0.025, 0.02), (-0.07, -0.055, 0.08)], 0.008, fin
    )
    return [
        body._replace(colours=_over(skin, dark, 2 * gills)),
        *(blade(front, back, 0.012, fin) for front, back in np.pad(upright, [(0, 0), (0, 0), (0, 0), (0, 1)])),
        *(side for part in (pectoral, pelvic, bead((0.425, 0.009, 0.036), 0.0075)) for side in both_sides(part)),
    ]  # fmt: skip


def _ray(colour: np.ndarray) -> list[Part]:
    """Kuhl's stingray: a rhombic disc with blue spots, raised eyes, and a banded tail."""
    outline = [  # z, the leading and trailing edges' x, and half the thickness
        (0, 0.5, -0.17, 0.045), (0.05, 0.48, -0.16, 0.04), (0.12, 0.445, -0.125, 0.024), (0.22, 0.385, -0.04, 0.013),
        (0.32, 0.315, 0.09, 0.007), (0.375, 0.26, 0.17, 0.003), (0.39, 0.22, 0.22, 0),
    ]  # fmt: skip
    z, angles = 0.39 * np.linspace(-1, 1, 91), np.arange(110) * 2 * np.pi / 110
    front, back, half = curve(outline, np.abs(z))[..., None]
    chord = 1 - 2 * np.arccos(np.cos(angles)) / np.pi  # evenly from 1 at the front to -1, and back again beneath
    section = np.sign(np.sin(angles)) * (1 - chord**2) ** 0.75
    grid = np.broadcast_arrays((front + back + chord * (front - back)) / 2, half * section, z[:, None])
    disc = tube(np.stack(grid, axis=-1))
    number = np.arange(44)  # a sunflower's seeds are evenly spread, and in no rows
    seeds = 0.33 * np.sqrt((number + 3) / 47) * np.exp(1j * number * np.pi * (3 - np.sqrt(5)))
    flat = disc.points * [1, 0, 1]
    spots = _spots(flat, np.column_stack([0.18 + 0.75 * seeds.real, 0 * number, seeds.imag]), 0.014)
    mask = 0.6 - np.hypot((flat[:, 0] - 0.36) / 0.05, flat[:, 2] / 0.13)
    skin = _over(_over(_over(colour, 0.5 * colour, mask), BLUE, spots), WHITE, -np.tile(section, len(z)) / 0.1 - 0.5)
    tail, _ = trunk(
        [(-0.05, 0.005, 0.02, 0.035), (-0.2, 0.004, 0.014, 0.018), (-0.4, 0.004, 0.007, 0.007), (-0.62, 0.004, 0, 0)],
        70,
        10,
    )
    x = tail.points[:, 0]
    bands = _over(colour, _over(np.array(BLACK), WHITE, 2 * np.sin(x * 90)), (-0.4 - x) / 0.02)
    pelvic = blade(
        [(-0.08, -0.005, 0.06), (-0.21, -0.005, 0.085)], [(-0.17, -0.005, 0.01), (-0.21, -0.005, 0.085)], 0.012, colour
    )
    eye = bead((0.36, 0.026, 0.04), 0.018, 0.7 * colour), bead((0.364, 0.034, 0.048), 0.01)
    sides = (side for part in (pelvic, *eye) for side in both_sides(part))
    return [disc._replace(colours=skin), tail._replace(colours=bands), *sides]


def _dolphin(colour: np.ndarray) -> list[Part]:
    """A dark cape, pale flanks and a white belly, with a short beak."""
    profile = [
        (0.5, -0.02, 0, 0), (0.494, -0.02, 0.008, 0.009), (0.455, -0.017, 0.016, 0.019), (0.435, -0.004, 0.034, 0.031),
        (0.39, 0.002, 0.054, 0.049), (0.3, 0.002, 0.073, 0.068), (0.15, 0, 0.088, 0.083), (0, 0, 0.082, 0.075),
        (-0.15, 0, 0.06, 0.048), (-0.3, 0, 0.034, 0.021), (-0.39, 0, 0.016, 0.014), (-0.465, 0, 0, 0),
    ]  # fmt: skip
    body, up = trunk(profile, 110, 32)
    x, y, _ = body.points.T
    cape = 0.35 - 0.45 * np.exp(-np.square(x / 0.15)) - 3 * np.clip(-0.15 - x, 0, 1)
    belly = -0.4 - 3 * np.clip(-0.1 - x, 0, 1)
    skin = _over(_over(colour, (colour + 0.85) / 2, (cape - up) / 0.3), WHITE, (belly - up) / 0.2)
    mouth = np.minimum(1.5 - np.abs(y + 0.021) / 0.003, (x - 0.405) / 0.01)
    dorsal = blade(
        [(0.08, 0.07, 0), (0.01, 0.135, 0), (-0.09, 0.175, 0)],
        [(-0.1, 0.055, 0), (-0.065, 0.12, 0), (-0.09, 0.175, 0)],
        0.022,
        0.85 * colour,
    )
    flipper = blade(
        [(0.26, -0.025, 0.055), (0.215, -0.055, 0.14), (0.12, -0.085, 0.205)],
        [(0.17, -0.025, 0.06), (0.14, -0.05, 0.125), (0.12, -0.085, 0.205)],
        0.018,
        0.85 * colour,
        "right flipper",
    )
    fluke = blade(
        [(-0.35, 0, 0), (-0.41, 0, 0.095), (-0.52, 0, 0.17)],
        [(-0.465, 0, 0), (-0.485, 0, 0.07), (-0.52, 0, 0.17)],
        0.018,
        0.85 * colour,
        "right fluke",
    )
    sides = (side for part in (flipper, fluke, bead((0.385, -0.004, 0.046), 0.007)) for side in both_sides(part))
    return [body._replace(colours=_over(skin, 0.4 * colour, mouth)), dorsal, *sides]


# Each animal's parts, and how far a mass moves its skin along x, y and z.
_ANIMALS: dict[str, tuple[Callable[[np.ndarray], list[Part]], tuple[float, float, float]]] = {
    "snake": (_snake, (0.085, 1, 1)),
    "shark": (_shark, (0.14, 1, 1)),
    "ray": (_ray, (0.13, 1, 0.22)),
    "dolphin": (_dolphin, (0.14, 1, 1)),
}


def animal_hide(body: SpringBody, colour: Rgb) -> Hide:
    parts, reach = _ANIMALS[body.animal]
    return Hide(body, parts(np.array(colour)), reach)
