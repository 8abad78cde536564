"""Playing a run in a web browser, through viser.

The pictures are drawn here and sent as JPEG images, so the page shows just what a window does. viser's own camera
only reports how the mouse has orbited and zoomed.
"""

import contextlib
import html
import io
import ipaddress
import math
import socket
import time
from collections.abc import Iterator
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

import numpy as np

from taichi_softbody.errors import InputError
from taichi_softbody.extras import install_command
from taichi_softbody.render.camera import MAX_ELEVATION
from taichi_softbody.render.controls import HELP, STEERING, Controls, Input
from taichi_softbody.render.playback import Playback
from taichi_softbody.render.raster import rasterise
from taichi_softbody.render.stage import Stage

if TYPE_CHECKING:
    import viser

LOOPBACK, PORT = "127.0.0.1", 8080
SIZE = (960, 720)  # a page gets at most this many pixels, in its own shape
FRAME_TIME = 1 / 30  # in s, at the least
HOLD_TIME = 0.2  # a page reports no release of a key, so one counts as held for this many seconds after a press
ORBIT_RADIUS = 3.0  # at which viser's camera starts

PAGE_HELP = """\
Space: pause   N: step   R: reset
C: colour   H: hide help   Q: quit
Drag: orbit   Wheel, Z, X: zoom
Click the creature: poke"""
BUTTONS = {"Pause": " ", "Step": "n", "Reset": "r", "Colour": "c"}
ARROW_BUTTONS = {"Left": "left", "Right": "right", "Up": "up", "Down": "down"}
DEPTH_BUTTONS = {"Away": "w", "Towards": "s"}
SPEED_BUTTONS = {"Faster": "e", "Slower": "d", "Task": "t"}
# By viser's name for it, each key as `Controls` knows it.
HOTKEYS = (
    {"space": " "} | {f"arrow{key}": key for key in ARROW_BUTTONS.values()} | {k.upper(): k for k in "nrchqzxwsedtp"}
)
# viser flies its camera with the keys that steer. It listens for that one level above its hotkeys, so they stop there.
_KEEP_KEYS = '<img hidden src="data:," onerror="document.documentElement.onkeydown = key => key.stopPropagation()">'


def check_serving(host: str | None, port: int | None) -> None:
    """Refuse now what would fail later. Given an address that it cannot listen on, viser waits for ever."""
    try:
        import viser  # noqa: F401
    except ImportError as error:
        raise InputError(f"--web needs viser: run {install_command('web')}") from error
    if host is not None and not host.strip():
        raise InputError("--host is empty: give one of this machine's addresses, or drop it")
    try:
        socket.create_server((host or LOOPBACK, port or 0), family=_family(host or LOOPBACK)).close()
    except (OSError, OverflowError, TypeError) as error:
        place = (host or LOOPBACK) + (f", port {port}" if port else "")
        fix = "give --host one of this machine's addresses and --port a free port, or drop them"
        raise InputError(f"cannot listen on {place} ({error}): {fix}") from error


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextlib.contextmanager
def _serving(host: str, port: int) -> Iterator["viser.ViserServer"]:
    import viser

    class Server(viser.ViserServer):
        def request_share_url(self, verbose: bool = True) -> None:
            """A page may ask viser to publish it through a relay on the internet. This one never does."""

    with contextlib.redirect_stdout(io.StringIO()):  # viser prints a banner
        server = Server(host, port, verbose=False)
    try:
        yield server
    finally:
        server.flush()
        time.sleep(2 * FRAME_TIME)  # for the last messages to leave
        with contextlib.redirect_stdout(io.StringIO()):
            server.stop()


class _Pages:
    """The browsers that are connected. They share one run and one camera."""

    def __init__(self, server: "viser.ViserServer", controls: Controls, title: str, steers: bool) -> None:
        self._server, self._controls = server, controls
        self._events: SimpleQueue[Input] = SimpleQueue()  # viser calls back from its own threads
        self._pressed_at: dict[str, float] = {}
        self._poses: dict[int, np.ndarray] = {}  # of viser's camera in each page, from its pivot
        view = controls.camera.view
        self._start = ORBIT_RADIUS * (view.eye - view.focus) / view.distance

        server.scene.set_up_direction("+y")
        server.initial_camera.position, server.initial_camera.look_at = self._start, (0, 0, 0)
        server.scene.on_click()(self._clicked)
        gui = server.gui
        gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        gui.set_panel_label(title)
        gui.add_html(_KEEP_KEYS)
        self._caption = gui.add_html("")
        rows = {"Run": BUTTONS} | ({"Steer": ARROW_BUTTONS, "Depth": DEPTH_BUTTONS} if steers else {})
        for label, keys in (rows | ({"Speed": SPEED_BUTTONS} if controls._player.target is not None else {})).items():
            gui.add_button_group(label, list(keys)).on_click(self._presser(keys))
        for hotkey, key in HOTKEYS.items():
            gui.add_command(f"Key {hotkey}", hotkey=hotkey).on_trigger(self._presser(key))  # type: ignore[arg-type]

    def _presser(self, keys: str | dict[str, str]) -> Any:
        async def press(event: Any) -> None:  # viser calls coroutines in order
            self._events.put(Input((keys if isinstance(keys, str) else keys[event.target.value],)))

        return press

    def _clicked(self, event: "viser.SceneClickEvent") -> None:
        across, down = event.screen_pos
        self._events.put(Input(("lmb",), cursor=(across, 1 - down), aspect=event.client.camera.aspect))

    def read(self, clients: dict[int, "viser.ClientHandle"]) -> Iterator[Input]:
        """Move the camera as the pages have, and give their presses. The last has none, and is for the next steps."""
        for number, client in clients.items():
            pose, before = client.camera.position - client.camera.look_at, self._poses.get(number, self._start)
            if np.linalg.norm(pose - before) > 1e-4 * np.linalg.norm(before) and pose.any():
                self._poses[number], camera = pose, self._controls.camera
                camera.azimuth = math.degrees(math.atan2(pose[0], pose[2]))
                elevation = math.degrees(math.atan2(pose[1], math.hypot(pose[0], pose[2])))
                camera.elevation = float(np.clip(elevation, -MAX_ELEVATION, MAX_ELEVATION))
                camera.zoom(float(np.linalg.norm(before) / np.linalg.norm(pose)))
        now, narrowest = time.monotonic(), min(_aspect(client) for client in clients.values())
        self._pressed_at = {key: at for key, at in self._pressed_at.items() if now - at < HOLD_TIME}
        while not self._events.empty():
            event = self._events.get()
            self._pressed_at |= {key: now for key in event.presses if key in STEERING}
            aspect = event.aspect if "lmb" in event.presses else narrowest
            yield Input(event.presses, frozenset(self._pressed_at), event.cursor, aspect)
        yield Input((), frozenset(self._pressed_at), aspect=narrowest)

    def say(self, text: str) -> None:
        self._caption.content = (
            f'<pre style="margin: 0 1em 1em; font-size: 11px; white-space: pre-wrap">{html.escape(text)}</pre>'
        )


def _aspect(client: "viser.ClientHandle") -> float:
    return float(np.clip(max(client.camera.image_width, 1) / max(client.camera.image_height, 1), 0.1, 10))


def _image_size(client: "viser.ClientHandle", size: tuple[int, int]) -> tuple[int, int]:
    """viser stretches an image over the page, so it must have the page's shape."""
    pixels, aspect = min(size[0] * size[1], client.camera.image_width * client.camera.image_height), _aspect(client)
    width, height = np.clip(np.round(np.sqrt([pixels * aspect, pixels / aspect])), 1, 4096).astype(int).tolist()
    return width, height


def play_in_browser(
    playback: Playback, title: str, size: tuple[int, int] | None, host: str | None, port: int | None
) -> None:
    """Return when the user quits or the playback is out of time. It plays only while a page is open."""
    player, host = playback.player, host or LOOPBACK
    stage, controls = Stage(player.model), Controls(playback)
    with _serving(host, PORT if port is None else port) as server:
        steers = player.target is not None or bool(getattr(player, "steering_help", ""))
        pages = _Pages(server, controls, title, steers)
        if not _is_loopback(host):
            print(f"Anyone who can reach {host} can watch and steer: there is no password.")
        name = f"[{host}]" if ":" in host else host
        print(f"Open http://{name}:{server.get_port()} in a browser. Ctrl-C quits.", flush=True)
        last = time.perf_counter()
        sent: dict[int, object] = {}  # what each page's image was drawn from
        while not (controls.quit or playback.out_of_time):
            time.sleep(max(0.0, last + FRAME_TIME - time.perf_counter()))
            elapsed, last = time.perf_counter() - last, time.perf_counter()
            if not (clients := server.get_clients()):
                continue
            *presses, rest = pages.read(clients)
            for given in presses:
                controls.update(given, 0)
            controls.update(rest, elapsed)
            pages.say(controls.caption.replace(HELP, PAGE_HELP))
            view = controls.camera.view
            for number, client in clients.items():
                state = playback.steps, view.eye.tolist(), (pixels := _image_size(client, size or SIZE))
                if presses or sent.get(number) != state:
                    image = rasterise(stage.picture(**playback._shown), view, *pixels)
                    client.scene.set_background_image(image, "jpeg", jpeg_quality=85)
                    sent[number] = state
        pages.say("The run has ended.")
