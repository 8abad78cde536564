"""Writing frames as a GIF or an MP4, through ffmpeg."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import imageio_ffmpeg
import numpy as np

from taichi_softbody.errors import RunError
from taichi_softbody.files import replacing

AddFrame = Callable[[np.ndarray], None]


@contextmanager
def _ffmpeg(*arguments: str) -> Iterator[Callable[[bytes], object]]:
    """Run ffmpeg, giving a function that writes to its input."""
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise RunError("a video needs ffmpeg, which was not found: install it, or record a .png") from error
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([program, "-y", "-v", "error", *arguments], stdin=subprocess.PIPE, stderr=log)
        assert process.stdin is not None
        try:
            with suppress(BrokenPipeError):  # ffmpeg has stopped, and its log says why
                yield process.stdin.write
        except BaseException:
            process.kill()
            raise
        finally:
            process.communicate()
        if process.returncode:
            log.seek(0)
            reason = log.read().decode(errors="replace").strip().partition("\n")[0] or f"status {process.returncode}"
            raise RunError(f"ffmpeg could not write the video: {reason}")


def _url(path: Path) -> str:
    return f"file:{path}"  # or ffmpeg would read a name with a colon as a protocol


@contextmanager
def _encoder(path: Path, size: tuple[int, int], rate: float, options: str) -> Iterator[AddFrame]:
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -framerate {rate} -i pipe:0"
    with _ffmpeg(*source.split(), *options.split(), _url(path)) as write:

        def add(frame: np.ndarray) -> None:
            write(frame.tobytes())

        yield add


@contextmanager
def mp4_writer(path: Path, size: tuple[int, int], rate: float) -> Iterator[AddFrame]:
    # Players need 4:2:0 colour, which needs even sides.
    options = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2 -c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p"
    with replacing(path) as scratch, _encoder(scratch, size, rate, f"{options} -movflags +faststart -f mp4") as add:
        yield add


@contextmanager
def gif_writer(path: Path, size: tuple[int, int], rate: float) -> Iterator[AddFrame]:
    """One palette and an ordered dither keep still pixels the same from frame to frame, and those cost nothing."""
    with replacing(path) as scratch, tempfile.TemporaryDirectory() as folder:
        frames, palette = Path(folder, "frames.nut"), Path(folder, "palette.png")
        with _encoder(frames, size, rate, "-c:v ffvhuff") as add:
            yield add
        with _ffmpeg("-i", _url(frames), "-vf", "palettegen", _url(palette)):
            pass
        dither = "paletteuse=dither=bayer:bayer_scale=5:diff_mode=rectangle"
        with _ffmpeg("-i", _url(frames), "-i", _url(palette), "-lavfi", dither, "-f", "gif", _url(scratch)):
            pass


@dataclass(frozen=True)
class VideoFormat:
    writer: Callable[[Path, tuple[int, int], float], AbstractContextManager[AddFrame]]
    size: tuple[int, int]  # by default
    rate: float  # frames per second to aim for


VIDEO_FORMATS = {".gif": VideoFormat(gif_writer, (480, 360), 15), ".mp4": VideoFormat(mp4_writer, (800, 600), 30)}
