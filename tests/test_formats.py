"""Every stored format keeps opening. Add to formats/, and never change what is there.

Each run's files record the command that made them, and its outputs.txt is what `outputs` first gave.
"""

import ast
import csv
import shutil
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from safetensors import safe_open

from taichi_softbody import InputError, load_scene
from taichi_softbody.agents._tensor_file import read_tensors, stored_kind
from taichi_softbody.agents.controllers import _load as controllers
from taichi_softbody.agents.controllers import _policy as policy
from taichi_softbody.agents.controllers._gaits import files as gait_files
from taichi_softbody.agents.learners._methods import METHODS
from taichi_softbody.agents.runs import _checkpoint as checkpoint
from taichi_softbody.agents.runs import _log as training_log
from taichi_softbody.designer.design import Design
from taichi_softbody.meshes import cache, fill, filling, read_mesh
from taichi_softbody.model import build_model
from taichi_softbody.render import trajectory
from taichi_softbody.scene.io._yaml_file import read_yaml
from taichi_softbody.scene.schema import _scene as schema
from taichi_softbody.train import main

FORMATS = Path(__file__).with_name("formats")
ROOT = FORMATS.parents[1]
RUNS = sorted(path.parent.name for path in FORMATS.glob("*/checkpoint.safetensors"))
NEWEST = {
    "scene": schema.FORMAT,
    "policy": policy.FORMAT,
    checkpoint.KIND: checkpoint.FORMAT,
    **checkpoint.EARLIER_KINDS,
    **dict.fromkeys(gait_files.LOADERS, gait_files.FORMAT),
    "log": training_log.FORMAT,
    "npz": trajectory.FORMAT,
    "pvd": trajectory.FORMAT,
    "vtu": trajectory.FORMAT,
    "cache": cache.FORMAT,
}


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def stored(path):
    return read_tensors(path, stored_kind(path), NEWEST[stored_kind(path)])


def kind_and_version(path):
    match path.suffix:
        case ".safetensors":
            with safe_open(path, "np") as file:
                return stored_kind(path), int(file.metadata()["format"])
        case ".yaml":
            return "scene", read_yaml(path)[0]["format"]
        case ".csv":
            return "log", int(rows(path)[0].get("format", 1))
        case ".npz":
            with np.load(path) as arrays:
                return "cache" if "tets" in arrays else "npz", int(arrays.get("format", 1))
        case ".pvd":
            return "pvd", int(ElementTree.parse(path).getroot().get("taichi_softbody_format"))
        case ".vtu":
            return "vtu", meshio.read(path).field_data["format"].item()


def test_every_kind_version_and_method_has_a_fixture():
    found = set(map(kind_and_version, FORMATS.rglob("*"))) - {None}
    assert found == {(kind, version + 1) for kind, newest in NEWEST.items() for version in range(newest)}
    assert set(controllers.LOADERS) <= set(NEWEST)
    records = [stored(FORMATS / run / "checkpoint.safetensors")[0]["record"] for run in RUNS]
    assert {record.get("method", "ppo") for record in records} == set(METHODS)


def test_no_writer_is_new():
    """If one is, list its format in NEWEST and docs/formats.md, and add it to failing_writes.py."""
    counts = {}
    for path in (path for folder in ("taichi_softbody", "envs", "agents") for path in (ROOT / folder).rglob("*.py")):
        text = path.read_text()
        if "taichi_softbody.files" in text or "write_tensors" in text:
            called = [getattr(node.func, "id", "") for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)]
            counts[path.stem] = sum(map(called.count, ("replacing", "append", "write_tensors")))
    assert {name: count for name, count in counts.items() if count} == {
        **dict.fromkeys(("_tensor_file", "_policy", "_checkpoint", "files", "cache", "machine_code", "recording"), 1),
        **dict.fromkeys(("trajectory", "video", "scene_file"), 2),
        "_glb_export": 1,
        "_log": 4,
    }


def outputs(controller):
    if isinstance(controller, policy.Policy):
        moments = controller.observations
        return controller.mean_output(moments.mean + np.sin(np.arange(moments.mean.size)) * np.sqrt(moments.variance))
    if isinstance(controller, gait_files.GaitController):
        return controller.gait.levels(np.linspace(0, 1, 7))
    return (controller if isinstance(controller, gait_files.Macro) else controller.members).levels(np.linspace(0, 1, 7))


@pytest.mark.parametrize("run", RUNS)
def test_a_controller_gives_what_it_gave(run):
    given = outputs(controllers.read_controller(FORMATS / run / "policy.safetensors"))
    assert given.ravel() == pytest.approx(np.loadtxt(FORMATS / run / "outputs.txt"), rel=1e-4, abs=1e-6)  # float32


@pytest.mark.parametrize("run", RUNS)
def test_a_run_is_restored_exactly_and_carries_on(tmp_path, monkeypatch, run):
    monkeypatch.setattr(training_log.TrainingLog, "draw", lambda self, title: None)
    folder = shutil.copytree(FORMATS, tmp_path / "formats") / run
    command = [str(folder / "scene.yaml"), "--out", str(folder), "--resume", "--threads", "1"]
    earlier = rows(folder / "log.csv")

    assert main(command) == 0  # its budget is spent, so it saves just what it has read
    for name in "checkpoint.safetensors", "policy.safetensors":
        (old_header, old), (header, tensors) = stored(FORMATS / run / name), stored(folder / name)
        assert old_header.pop("record")["steps"] == header["record"]["steps"] == int(earlier[-1]["steps"])
        np.testing.assert_equal({key: header[key] for key in old_header}, old_header)
        np.testing.assert_equal({key: tensors[key] for key in old}, old)

    assert main([*command, "--steps", str(int(earlier[-1]["steps"]) + 1)]) == 0
    *kept, added = rows(folder / "log.csv")
    assert kept == [row | {"format": str(training_log.FORMAT)} for row in earlier]
    assert (
        int(added["steps"]) == stored(folder / "checkpoint.safetensors")[0]["record"]["steps"] > int(kept[-1]["steps"])
    )


def test_a_newer_log_is_refused_and_left_alone(tmp_path):
    (tmp_path / "log.csv").write_text(text := f"steps,format\n8,{training_log.FORMAT + 1}\n")
    with pytest.raises(InputError, match="Upgrade"):
        training_log.TrainingLog(tmp_path, 8)
    assert (tmp_path / "log.csv").read_text() == text


def test_a_scene():
    scene = load_scene(FORMATS / "scene.yaml")
    model = build_model(scene)
    assert model.masses.sum() == pytest.approx(500 * 0.2**3) and model.vertices.mean(axis=0) == pytest.approx([0, 1, 0])
    assert (scene.creature.material.youngs_modulus, scene.solver.control_rate) == (1e5, 20)
    assert (len(scene.props), [obstacle.shape for obstacle in scene.obstacles]) == (1, ["floor"])


def test_a_design_and_an_unfinished_one():
    design, draft = (Design.open(FORMATS / name) for name in ("design.yaml", "design_draft.yaml"))
    assert design.outline.tolist() == [[0.4, 0], [0.33, -0.1], [0.1, -0.16], [-0.2, -0.12], [-0.4, 0]]
    assert draft.outline.tolist() == design.outline[:2].tolist() and draft.problem and not design.problem
    model = build_model(load_scene(FORMATS / "design.yaml"))
    assert len(model.cords) == 4 and model.body_length == pytest.approx(0.8)


def test_exports_keep_their_layout(tmp_path):
    """Other programs read them, so today's must hold all that the fixtures do."""
    model, old = build_model(load_scene(FORMATS / "scene.yaml")), dict(np.load(FORMATS / "export.npz"))
    times, positions, props = old["time"].tolist(), list(old["positions"]), list(old["prop_positions"])
    assert times == pytest.approx([0, 0.05, 0.1])
    fallen = 10 * 0.05**2 * np.array([0, 1, 3])  # by implicit Euler
    assert old["positions"][..., 1].mean(axis=1) == pytest.approx(1 - fallen, abs=1e-4)

    trajectory.write_npz(tmp_path / "export.npz", model, times, positions, props)
    with np.load(tmp_path / "export.npz") as new:
        for name in old.keys() - {"format"}:
            assert new[name].dtype == old[name].dtype and new[name] == pytest.approx(old[name])

    trajectory.write_pvd(tmp_path / "export.pvd", model, times, positions, [np.zeros(8, np.float32)] * 3, props)
    entries, new_entries = (
        [entry.attrib for entry in ElementTree.parse(folder / "export.pvd").iter("DataSet")]
        for folder in (FORMATS, tmp_path)
    )
    assert len(entries) == 9 and new_entries == entries
    for entry in entries:
        mesh, again = (meshio.read(folder / entry["file"]) for folder in (FORMATS, tmp_path))
        assert again.points == pytest.approx(mesh.points)
        np.testing.assert_equal(again.cells_dict, mesh.cells_dict)
        assert all(again.point_data[name] == pytest.approx(values) for name, values in mesh.point_data.items())


def test_a_cached_mesh_is_found_and_a_newer_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("TSB_CACHE_DIR", str(shutil.copytree(FORMATS / "cache", tmp_path / "cache")))
    monkeypatch.setattr(filling, "_run_tetwild", lambda *_: pytest.fail("the entry was not found"))
    solid = fill(read_mesh(FORMATS / "tetrahedron.obj"), 1.0)
    volumes = np.linalg.det(np.diff(solid.vertices[solid.tets], axis=1)) / 6
    assert len(volumes) == 67 and volumes.sum() == pytest.approx(1 / 6, rel=0.05)  # fTetWild moves the surface

    entry = tmp_path / "cache" / "meshes" / "key.npz"
    np.savez(entry, format=cache.FORMAT + 1, vertices=np.zeros((4, 3)), tets=solid.tets[:1])
    assert len(cache.cached("key", lambda: (solid.vertices, solid.tets))[1]) == 67
    assert kind_and_version(entry) == ("cache", cache.FORMAT)
