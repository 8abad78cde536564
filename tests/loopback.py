"""Runs a command where Ray can reach nothing but itself: `python tests/loopback.py COMMAND...`. Linux only.

Ray calls statistics and cloud metadata servers as it starts. So the command gets a network namespace with loopback
alone, and the settings that switch those calls off. It also gets a process namespace, so nothing outlives it.
"""

import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

AS_ROOT = [] if os.name == "posix" and os.geteuid() == 0 else ["--map-root-user"]
UNSHARE = ["unshare", *AS_ROOT, "--net", "--pid", "--kill-child", "--mount-proc"]
LOOPBACK_UP = ["sh", "-c", 'ip link set lo up && "$@"', "sh"]
SETTINGS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def obstacle():
    """Why the namespaces cannot be made here, or an empty string."""
    try:
        result = subprocess.run([*UNSHARE, *LOOPBACK_UP, "true"], capture_output=True, text=True)
    except OSError as error:
        return str(error)
    return (result.stderr.strip() or "unshare failed") if result.returncode else ""


def run(command, **options):
    with tempfile.TemporaryDirectory(dir="/tmp") as home:  # Ray's socket paths must be short
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
        environment.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))  # keeps the compiled kernels
        environment |= SETTINGS | {"HOME": home, "RAY_TMPDIR": home, "PYTHONPATH": str(Path(__file__).parent)}
        return subprocess.run([*UNSHARE, *LOOPBACK_UP, *command], env=environment, **options)


def check_inside():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "start Ray only through tests/loopback.py"
    assert SETTINGS.items() <= os.environ.items()
    assert (Path.home() / "ray_bootstrap_config.yaml").read_text() == "{}"


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]).returncode)
