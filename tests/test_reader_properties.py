"""Any scene file gives a scene that can be simulated, or our own error. test_mesh_formats.py does so for meshes.

TSB_MUTATIONS=50 makes the runs that many times longer.
"""

import json
import logging
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml
from mesh_files import write
from mutations import altered, damaged, generators

from taichi_softbody import InputError, load_scene
from taichi_softbody.agents.controllers._algovivo import load_algovivo_policy
from taichi_softbody.model import build_model
from taichi_softbody.model.assembly import assemble
from taichi_softbody.solver.tables import build_tables

SHIPPED = Path(__file__).parents[1] / "scenes"
UNSHIPPED = yaml.safe_load(Path(__file__).with_name("unshipped_scenes.yaml").read_text())
TEXTS = {file.stem: file.read_bytes() for file in sorted(SHIPPED.glob("*.yaml"))} | {
    name: yaml.dump({"format": 1, **tree}).encode() for name, tree in UNSHIPPED.items()
}
DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
CREATURE = {
    "pos": [[0, 0], [1, 0], [0.5, 1], [2, 0]],
    "triangles": [[0, 2, 1]],
    "rsi": [[[0, 1], [1, -0.5]]],
    "muscles": [[1, 3], [2, 3]],
    "l0": [1, 1.8],
}
POLICY = {
    "fc1": {"weight": [[0.1] * 16] * 3, "bias": [1, 0, 0]},
    "fc2": {"weight": [[-9, 0, 0], [0, 1, 0]], "bias": [0, 0]},
    **{"min_a": 0.6, "max_abs_da": 0.05, "center_vertex_id": 0, "forward_vertex_id": 1},
}

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, on numbers such as 1e300


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("scenes")
    shutil.copytree(SHIPPED / "creatures", made / "creatures")
    write(made, "text.off"), write(made, "text.mesh")
    return made


@pytest.fixture(scope="module")
def trees(folder):
    """Each scene with every key written out, so that the defaults are altered too."""

    def written_out(text):
        (folder / "scene.yaml").write_bytes(text)
        dump = load_scene(folder / "scene.yaml").model_dump_json()
        return json.loads(dump, object_hook=lambda keys: {key: keys[key] for key in keys if key != "mesh"})

    return {name: written_out(text) for name, text in TEXTS.items()}


@contextmanager
def or_our_error(path, content):
    path.write_bytes(content)
    logging.disable()
    try:
        yield
    except InputError as error:
        assert str(error).startswith(str(path.parent)) and "\n" not in str(error) and len(str(error)) < 2000, content
    except Exception as error:
        error.add_note(f"{path.name} held {content[:5000]!r}")
        raise
    finally:
        logging.disable(logging.NOTSET)


def check_scene(scene, *, build=True):
    assert type(scene).model_validate_json(scene.model_dump_json()).model_dump() == scene.model_dump()
    if build:
        system = assemble(build_model(scene))
        assert np.isfinite(system.per_vertex("vertices")).all() and (system.per_vertex("masses") > 0).all()
        assert build_tables(system, scene.solver)["vertices"] == system.num_vertices


@pytest.mark.parametrize("name", TEXTS)
def test_damaged_text(folder, name):
    for rng in generators(name, 20):
        with or_our_error(folder / "scene.yaml", damaged(TEXTS[name], rng)):
            check_scene(load_scene(folder / "scene.yaml"), build=name in UNSHIPPED)


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
def test_altered_values(folder, trees, name):
    for rng in generators(name, 40 if name in UNSHIPPED else 8):
        tree = altered(trees[name], list(trees.values()), rng)
        with or_our_error(folder / "scene.yaml", yaml.dump(tree, Dumper=DUMPER, default_flow_style=None).encode()):
            check_scene(load_scene(folder / "scene.yaml"))


@pytest.mark.parametrize("name", ["worm.obj", "worm_groups.obj"])
def test_damaged_planar_meshes(tmp_path, name):
    shutil.copytree(SHIPPED / "creatures", tmp_path / "creatures")
    scene, whole = shutil.copy(SHIPPED / "worm_walk.yaml", tmp_path), (SHIPPED / "creatures" / name).read_bytes()
    for rng in generators(name, 40):
        (tmp_path / "creatures" / name).write_bytes(damaged(whole, rng))
        with or_our_error(tmp_path / "worm_walk.yaml", TEXTS["worm_walk"]):
            check_scene(load_scene(scene))


def spoilt(tree, rng):
    if rng.random() < 0.4:
        return damaged(json.dumps(tree, indent=1).encode(), rng)
    return json.dumps(altered(tree, [CREATURE, POLICY], rng)).encode()


def test_damaged_algovivo_creatures(tmp_path):
    for rng in generators("creature", 150):
        with or_our_error(tmp_path / "mesh.json", spoilt(CREATURE, rng)):
            check_scene(load_scene(tmp_path / "mesh.json"))


def test_damaged_algovivo_policies(tmp_path):
    (tmp_path / "mesh.json").write_text(json.dumps(CREATURE))
    scene = load_scene(tmp_path / "mesh.json")
    for rng in generators("policy", 150):
        with or_our_error(tmp_path / "policy.json", spoilt(POLICY, rng)):
            check_scene(load_algovivo_policy(tmp_path / "policy.json").adapted(scene), build=False)
