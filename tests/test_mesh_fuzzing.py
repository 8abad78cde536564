"""Every damaged mesh file loads or is refused by name, within a cap on time and memory. See mesh_fuzzing.py."""

import json
import subprocess
import sys

import mesh_fuzzing
import numpy as np
import pytest


@pytest.mark.parametrize(
    ("group", "cases"),
    [
        ("scenes", 30),
        *(pytest.param(*run, marks=pytest.mark.slow) for run in [("scenes", 300), ("cells", 60), ("meshio", 4)]),
    ],
)
def test_each_damaged_file_loads_or_is_refused(tmp_path, group, cases):
    command = [sys.executable, mesh_fuzzing.__file__, tmp_path, str(cases), group]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    loaded, refused = np.transpose(list(json.loads(run.stdout).values()))
    assert loaded.sum() > 0 and (refused > 0).all()  # so the damage reaches the readers, and some of it gets past them
