"""The warning that linear tets may lock, held to what quadratic tets show."""

import warnings

import numpy as np
import pytest
from bodies import box
from mechanics import SmallStrain
from silicone_beam import beam
from specimens import Bar

from taichi_softbody import Simulation, load_scene, view
from taichi_softbody.errors import LockingWarning
from taichi_softbody.model import build_model
from taichi_softbody.model._locking import locking_advice
from taichi_softbody.model.assembly import assemble
from taichi_softbody.scene import shipped_scenes

FAST = {"accuracy": "fast"}


def advice(scene):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Simulation(scene)
    return [str(warning.message) for warning in caught if warning.category is LockingWarning]


@pytest.mark.parametrize("name", shipped_scenes())
def test_no_shipped_scene_warns(name):
    assert locking_advice(assemble(build_model(load_scene(name))).bodies) is None


def test_one_warning_names_the_setting_and_the_cause():
    (message,) = advice(beam((10, 4, 4)).scene(solver=FAST))
    assert "accuracy: high" in message and "incompressible" in message
    assert not advice(beam().scene())
    rod = {"body": {"shape": "box", "size": (1, 0.02, 0.02), "cells": (20, 1, 1)}}
    (message,) = advice(box(props=[rod | {"position": (0, height, 0)} for height in (1, 2)]))
    assert "prop 0" in message and "slender" in message


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_cantilever_warns_if_it_is_much_too_stiff_and_not_if_it_is_nearly_right(seed):
    rng = np.random.default_rng(seed)
    across, slenderness, ratio = rng.integers(1, 6), rng.uniform(4, 6), rng.choice([0, 0.3, 0.45, 0.499])
    bar = Bar(1, 1 / slenderness, (min(round(across * slenderness), 16), across, min(across, 3)), 1e6, ratio)
    linear, quadratic = (
        SmallStrain(build_model(bar.scene(solver=solver))).sag()[0][:, 1].min() for solver in (FAST, {})
    )
    assert quadratic / linear > 1.05 if advice(bar.scene(solver=FAST)) else quadratic / linear < 1.15


def test_a_beam_that_is_a_quarter_too_stiff_warns():
    bar = Bar(0.16, 0.02, (20, 4, 4), 8e5, 0.3)
    assert "slender" in advice(bar.scene(solver=FAST))[0]


@pytest.mark.parametrize("cells", [(1, 1, 1), (4, 4, 4)])
def test_a_stout_body_warns_only_if_it_is_rubber(cells):
    for ratio, count in (0.3, 0), (0.499, 1):
        assert (
            len(advice(box(cells=cells, creature={"material": {"youngs_modulus": 1e6, "poissons_ratio": ratio}})))
            == count
        )


@pytest.mark.filterwarnings("always::taichi_softbody.errors.LockingWarning")
def test_view_prints_it_and_takes_its_fix_for_a_bare_mesh(tmp_path, capsys):
    rod = Bar(0.2, 0.02, (4, 1, 1), 1e6, 0.3).scene().creature.body.build()
    lines = [
        f"{key} {' '.join(map(str, row))}\n" for key, rows in (("v", rod.vertices), ("t", rod.tets)) for row in rows
    ]
    (file := tmp_path / "rod.obj").write_text("".join(lines))
    for more, count in ([], 1), (["--accuracy", "high"], 0):
        assert view.main([str(file), "--headless", "--seconds", "0.05", *more]) == 0
        assert capsys.readouterr().err.count("warning: the linear tets") == count
