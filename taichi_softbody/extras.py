"""The optional dependencies, and how a user gets one."""

import shlex
import sys
from importlib import metadata

DISTRIBUTION = "taichi-softbody"


def install_command(extra: str) -> str:
    """It names this Python: only where the package is installed does pip not look for its name in an index."""
    installed = any(found.read_text("INSTALLER") for found in metadata.distributions(name=DISTRIBUTION))
    return f'{shlex.quote(sys.executable)} -m pip install "{DISTRIBUTION if installed else "."}[{extra}]"'
