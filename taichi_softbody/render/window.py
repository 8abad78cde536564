"""Playing a run in a window, in real time."""

import sys
import time
from contextlib import closing

from taichi_softbody import backend
from taichi_softbody.render.controls import Controls
from taichi_softbody.render.playback import Playback
from taichi_softbody.render.screens import SoftwareScreen, VulkanScreen
from taichi_softbody.render.stage import Stage

VULKAN_SIZE = (960, 720)
SOFTWARE_SIZE = (640, 480)
FRAME_TIME = 1 / 60  # in s, at the least


def play_in_window(playback: Playback, title: str, size: tuple[int, int] | None = None) -> None:
    """Return when the user quits or the playback is out of time. Check `screens.has_display` first."""
    stage, controls = Stage(playback.player.model), Controls(playback)
    with closing(_open(title, size)) as screen:
        last = time.perf_counter()
        while screen.is_open and not (controls.quit or playback.out_of_time):
            screen.show(stage.picture(**playback._shown, caption=controls.caption), controls.camera.view)
            time.sleep(max(0.0, last + FRAME_TIME - time.perf_counter()))
            now = time.perf_counter()
            controls.update(screen.read(), now - last)
            last = now


def _open(title: str, size: tuple[int, int] | None) -> VulkanScreen | SoftwareScreen:
    backend.start()
    try:
        return VulkanScreen(title, size or VULKAN_SIZE)
    except RuntimeError:
        print(
            "Vulkan is not available, so this window is drawn in software. "
            "For a faster one, install a Vulkan driver (on Debian or Ubuntu, mesa-vulkan-drivers).",
            file=sys.stderr,
        )
        return SoftwareScreen(title, size or SOFTWARE_SIZE)
