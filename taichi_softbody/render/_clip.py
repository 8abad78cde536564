"""A video in memory, which a notebook shows inline."""

import base64
import math
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from numbers import Real
from pathlib import Path

import numpy as np

from taichi_softbody.errors import InputError


@dataclass(frozen=True, repr=False)
class Clip:
    """A video that plays inline when it is the last value of a notebook's cell. It is saved with the notebook.

    Attributes:
        data: The bytes of an MP4 file.
    """

    data: bytes

    @classmethod
    def from_frames(cls, frames: Iterable[np.ndarray], fps: float) -> "Clip":
        """Make a video of images, such as those from an environment's `render`.

        Args:
            frames: Images of one shape, (height, width, 3), in uint8.
            fps: Frames per second. An environment's is `metadata["render_fps"]`.

        Returns:
            The video.

        Raises:
            InputError: There are no frames, one is not such an image, or `fps` is not above 0.
        """
        from taichi_softbody.render.video import mp4_writer

        if not (isinstance(fps, Real) and 0 < float(fps) < math.inf):
            raise InputError(f"fps should be a number above 0, not {fps!r}")
        images = (_image(number, frame) for number, frame in enumerate(frames))
        if (first := next(images, None)) is None:
            raise InputError("there are no frames: give at least one image")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "clip.mp4")
            with mp4_writer(path, (first.shape[1], first.shape[0]), fps) as add:
                for number, image in enumerate(chain([first], images)):
                    if image.shape != first.shape:
                        raise InputError(f"frame {number} has shape {image.shape}: make it {first.shape}, as the first")
                    add(image)
            return cls(path.read_bytes())

    def __repr__(self) -> str:
        return f"<Clip: an MP4 video of {len(self.data):,} bytes>"

    def _repr_html_(self) -> str:
        source = f"data:video/mp4;base64,{base64.b64encode(self.data).decode()}"
        return f'<video src="{source}" controls autoplay loop muted playsinline style="max-width: 100%"></video>'


def _image(number: int, frame: object) -> np.ndarray:
    image = np.asarray(frame)
    if image.ndim != 3 or image.shape[2] != 3 or image.dtype != np.uint8 or not image.size:
        found = "None" if frame is None else f"{image.dtype} of shape {image.shape}"
        raise InputError(
            f"frame {number} is {found}: give uint8 of shape (height, width, 3), "
            "as one environment renders with render_mode='rgb_array'"
        )
    return image
