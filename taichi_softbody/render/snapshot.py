"""Images of a model from its scene's camera, for videos and for environments' `rgb_array`.

`Stage` turns a state into a `Picture`, `lighting.light` colours its vertices and orders its faces, and either GGUI or
`raster.rasterise` fills them in.
"""

import math

import numpy as np

from taichi_softbody.model import Model
from taichi_softbody.render._colour_map import Colouring
from taichi_softbody.render.camera import OrbitCamera
from taichi_softbody.render.raster import check_size, rasterise
from taichi_softbody.render.stage import Stage


class Snapshots:
    def __init__(self, model: Model, *, width: int = 480, height: int = 360) -> None:
        check_size(width, height)
        self.width, self.height = width, height
        self.camera = OrbitCamera(model)
        self.camera.aspect = width / height
        self._stage = Stage(model)

    def draw(
        self,
        positions: np.ndarray,
        vertex_activation: np.ndarray,
        *,
        arrows: tuple[np.ndarray | None, np.ndarray | None] | None = None,
        caption: str = "",
        elapsed: float = math.inf,
        prop_positions: np.ndarray | None = None,
        markers: np.ndarray | None = None,
        obstacles: np.ndarray | None = None,
        colouring: Colouring | None = None,
    ) -> np.ndarray:
        """A (height, width, 3) uint8 image. `arrows` is the (target, actual) velocity.

        Without `prop_positions` (m, 3), props are drawn where the scene puts them. The rest are as for `Stage`.

        Given the seconds `elapsed` since the last image, the camera eases after the creature. Otherwise the image
        depends on the arguments alone, so one Snapshots can serve a whole batch.
        """
        self.camera.follow(positions, elapsed)
        picture = self._stage.picture(
            positions,
            vertex_activation,
            arrows=arrows,
            caption=caption,
            prop_positions=prop_positions,
            markers=markers,
            obstacles=obstacles,
            colouring=colouring,
        )
        return rasterise(picture, self.camera.view, self.width, self.height)
