"""Taichi's cache of compiled kernels, after a process was killed while saving it."""

import os
import subprocess
import sys
import time

import pytest

PROGRAM = """
from taichi_softbody.backend import start, ti

@ti.kernel
def answer() -> int:
    return 6 * 7

start()
print(answer())
"""


@pytest.mark.parametrize(("age", "abandoned"), [(0, False), (3600, True)])
def test_only_an_abandoned_lock_is_removed_and_kernels_are_then_saved_again(tmp_path, age, abandoned):
    cache, program = tmp_path / "cache", tmp_path / "program.py"
    cache.mkdir()
    program.write_text(PROGRAM)
    lock = cache / "ticache.lock"
    lock.touch()
    os.utime(lock, (time.time() - age,) * 2)
    variables = os.environ | {"TI_OFFLINE_CACHE_FILE_PATH": str(cache)}
    assert subprocess.check_output([sys.executable, program], env=variables, text=True) == "42\n"
    assert lock.exists() != abandoned
    assert any(cache.glob("*.tic")) == abandoned
