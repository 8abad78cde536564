"""Writing frames as a GIF or an MP4, through the ffmpeg that imageio ships.

imageio's own video writer is not used: it ignores ffmpeg's exit status, so a full disk would pass for success.
"""

import errno
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import imageio_ffmpeg
import numpy as np

from taichi_softbody._progress import working
from taichi_softbody.errors import RunError
from taichi_softbody.files import NO_ROOM, replacing
from taichi_softbody.render._threads import LIMIT

AddFrame = Callable[[np.ndarray], None]

# Ctrl-C goes to a whole group of processes, and ffmpeg must live to finish the file.
_OWN_GROUP: dict[str, Any] = {"process_group": 0}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


@contextmanager
def _ffmpeg(*arguments: str) -> Iterator[Callable[[bytes], object]]:
    """Run ffmpeg, giving a function that writes to its input."""
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise RunError("a video needs ffmpeg, which was not found: install it, or record a .png") from error
    *options, output = arguments
    if threads := LIMIT.get():
        options = [*f"-filter_threads {threads} -filter_complex_threads {threads}".split(), *options]
        options = ["-threads", str(threads), *options, "-threads", str(threads)]  # to decode, and to encode
    command = [program, "-y", "-v", "error", *options, output]
    # Its messages are kept in memory, as the disk may be full.
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, **_OWN_GROUP) as process,
        ThreadPoolExecutor(1) as reader,
    ):
        assert process.stdin and process.stderr
        log = reader.submit(process.stderr.read)
        try:
            with suppress(BrokenPipeError):  # ffmpeg has stopped, and its log says why
                yield process.stdin.write
            with suppress(OSError):
                process.stdin.close()
            with working("Encoding the video"):
                process.wait()
        except BaseException:
            process.kill()
            with suppress(OSError):
                process.stdin.close()
            raise
    _check_ending(process.returncode, log.result().decode(errors="replace"))


def _check_ending(status: int, log: str) -> None:
    too_large = hasattr(signal, "SIGXFSZ") and status == -signal.SIGXFSZ
    for code in NO_ROOM:  # whatever the status: ffmpeg can give 0 after it failed to write the end of a file
        if os.strerror(code) in log or (too_large and code == errno.EFBIG):
            raise OSError(code, os.strerror(code))
    if status:
        reason = log.strip().partition("\n")[0] or f"status {status}"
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
    with replacing(path) as scratch:
        frames, palette = scratch.with_name("frames.nut"), scratch.with_name("palette.nut")
        with _encoder(frames, size, rate, "-c:v ffvhuff") as add:
            yield add
        with _ffmpeg("-i", _url(frames), "-vf", "palettegen", "-c:v", "png", _url(palette)):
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
