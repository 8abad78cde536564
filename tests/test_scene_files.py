import json
import pickle
from pathlib import Path
from typing import Annotated, Literal

import pytest
from jsonschema import Draft202012Validator
from pydantic import Field, ValidationError

from taichi_softbody._fields import Positive, Section
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Box, Creature, Scene, load_scene, shipped_scenes
from taichi_softbody.scene.io._diagnosis import diagnose
from taichi_softbody.scene.io._yaml_file import MAX_BYTES, read_yaml
from taichi_softbody.scene.json_schema import SCHEMA_FILE, scene_schema
from taichi_softbody.scene.problems import scene_error, scene_name

HEAD = "format: 1\ncreature:\n  body: {shape: box}\n"
FULL = (
    HEAD
    + """\
description: Café at 20°
obstacles:
  - shape: floor
  - shape: bottle
    neck_radius: 1e-1
"""
)


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "my scène.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def refusal(path):
    with pytest.raises(InputError) as caught:
        load_scene(path)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e6", 1e6), ("-1.5E-3", -0.0015), (".5", 0.5), ("+2.", 2.0), ("010", 10), ("0o10", 8), ("0x1F", 31),
        ("-.inf", float("-inf")), ("no", "no"), ("on", "on"), ("1:30", "1:30"), ("2001-01-01", "2001-01-01"),
        ("'1'", "1"), ("''", ""), ("!!str 1", "1"), ("True", True), ("false", False), ("~", None), ("null", None),
    ],
)  # fmt: skip
def test_scalars_follow_yaml_1_2(save, text, value):
    read = read_yaml(save(f"key: {text}"))[0]["key"]
    assert (read, type(read)) == (value, type(value))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_read_the_same_however_they_were_saved(save, encoding, newline):
    scene = load_scene(save(FULL.replace("\n", newline).encode(encoding)))
    assert scene.description == "Café at 20°"
    assert scene.obstacles[1].neck_radius == 0.1
    assert ", line 8: " in str(scene_error(scene, ("obstacles", 1, "neck_radius"), "too tight"))


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        (": ", ":\u00a0"), (": ", "\u00a0: "), ("  ", "\u00a0\u00a0"), ("\n", "\u00a0\n"), ("- ", "-\u00a0"),
        ("-2", "\u22122"), ("-2", "-2.0E+00"), (": ", ":\t"), ("-2}\n", "-2}\n\x1a"), ("\n", "  \n\n"),
    ],
)  # fmt: skip
def test_text_that_was_typed_or_pasted_reads_the_same(save, plain, typed):
    text = FULL.replace("é at", "é\u00a0at") + "camera: {azimuth: -2}\n"
    scene = load_scene(save(text.replace(plain, typed)))
    assert (scene.description, scene.camera.azimuth, scene.obstacles[1].neck_radius) == ("Café\u00a0at 20°", -2, 0.1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_stray_byte_is_reported_and_spoils_nothing_else(save, caplog, encoding):
    assert load_scene(save(FULL.encode(encoding) + b"# 20\xb0\n")).description == "Café at 20°"
    assert "line 9: is not UTF-8" in caplog.text


def test_aliases_and_merges_work(save):
    text = "obstacles:\n- &a {shape: floor, size: 2, friction: 1}\n- {size: 3, <<: *a}\n- *a\n---\n"
    scene = load_scene(save("%YAML 1.2\n---\n" + HEAD + text))
    assert [(floor.size, floor.friction) for floor in scene.obstacles] == [(2, 1), (3, 1), (2, 1)]


@pytest.mark.parametrize(
    ("tail", "line", "words"),
    [
        ("  material:\n    stifness: 1", 5, "creature.material.stifness: unknown key: did you mean 'stiffness'?"),
        ("camera: {zzz: 1}", 4, "camera.zzz: unknown key: use one of distance, "),
        ("gravity: [0, 0, 0]", 4, "gravity: unknown key here: it belongs under medium"),
        ("medium:\n  water:\n    Law: lift", 6, "medium.water.Law: unknown key: did you mean 'law'?"),
        ("nerves:\n  rhythms:\n    inner: {perod: 1}", 6, "rhythms.inner.perod: unknown key: did you mean 'period'?"),
        ("obstacles:\n- shape: floor\n- shape: botle", 6, "[1].shape: unknown shape 'botle': did you mean 'bottle'?"),
        ("obstacles:\n- size: 1", 5, "obstacles[0].shape: is missing: add it, as one of bottle, valley, "),
        ("obstacles:\n- type: floor", 5, "obstacles[0].type: unknown key: did you mean 'shape'?"),
        ("obstacles:\n- floor", 5, "obstacles[0]: should be a section such as {shape: bottle}, not 'floor'"),
        ("obstacles: {shape: floor}", 4, "obstacles: should be a list, with `- ` before each entry"),
        ("obstacles:\n- shape: triangles\n  vertics: []", 6, "[0].vertics: unknown key: did you mean 'vertices'?"),
        ("obstacles:\n- shape: triangles\n  vertices: []", 5, "obstacles[0].faces: is missing: add it"),
        ("obstacles:\n- shape: bottle\n  neck_radius: 9", 5, "obstacles[0]: the neck is wider than the body"),
        ("obstacles:\n- shape: floor\n  size: 0", 6, "obstacles[0].size: should be above 0, not 0"),
        ("solver: {method: choleski}", 4, "solver.method: 'choleski' is not a choice: did you mean 'cholesky'?"),
        ("solver: {substeps: 2.5}", 4, "solver.substeps: should be a whole number, not 2.5"),
        ("solver: {damping: 2}", 4, "solver.damping: should be at most 1, not 2"),
        ("solver: cg", 4, "solver: should be a section with any of method, "),
        ("camera: {distance: .nan}", 4, "camera.distance: should be a finite number"),
        ("camera: {distance: " + "9" * 5000 + "}", 4, "camera.distance: should be a finite number"),
        ("camera:\n  distance: 2,5", 5, "camera.distance: should be a number, not '2,5': write it like 0.25"),
        ("camera: {follow: maybe}", 4, "camera.follow: should be true or false, not 'maybe'"),
        ("  position: [1, 2]", 4, "creature.position: should be a list of 3 numbers, not [1, 2]"),
        ("  position: [1, 2, 3, 4]", 4, "creature.position: should be a list of 3 numbers, not [1, 2, 3, 4]"),
        ("  position:\n  - 1\n  - []\n  - 3", 6, "creature.position[1]: should be a number, not []"),
        ("medium:\n  water:", 5, "medium.water: has no value"),
        ("camera: {distance:2}", 4, "put a space after the colon"),
        ("camera: {}\ncamera: {}", 5, "camera: is already given on line 4"),
        ("camera:\n\tdistance: 2", 5, "indent with spaces"),
        ("  position: [1, 2, 3\ncamera: {}", 5, "close the bracket opened on line 4"),
        ("description: 'open\n\ncamera: {}", 4, "close the quotes"),
        ('controller: {policy: "C:\\my.safetensors"}', 4, "single quotes"),
        ("camera\nsolver: {}", 4, "write `key: value`"),
        (" camera: {}", 4, "line up the keys"),
        ("camera: !!python/tuple []", 4, "is not supported"),
        ("camera: &loop [*loop]", 4, "*loop is not defined yet"),
        ("---\nformat: 1", 5, "a second document"),
        ("```", 4, "remove the lines of backticks"),
        ("solver: {iterations: 1000000000000}", 4, "solver.iterations: should be at most 100000,"),
        ('"two\\nlines": 1', 4, "unknown key"),
        ("# \x00", 4, "control character"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faults_name_the_file_the_line_and_a_fix(save, tail, line, words):
    path = save(HEAD + tail + "\n")
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}: ")
    assert words in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("- 1", "is not a scene"),
        ("creature: {body: {shape: box}}", "add `format: 1`"),
        ("format: true", "write `format: 1`"),
        ("format: 99\nnew_section: {}", "upgrade"),
        ("format: 1", "creature: is missing: add it, as a section with body"),
        (HEAD.encode("utf-16")[:-1], "is cut off"),
        (bytes(range(1, 256)), "control character"),
    ],
    ids=range(8),
)
def test_files_that_are_not_scenes_are_refused(save, content, words):
    assert words in refusal(save(content))


def test_a_file_cut_off_anywhere_loads_or_is_refused(save):
    for end in range(len(FULL)):
        try:
            load_scene(save(FULL[:end]))
        except InputError as error:
            assert ", line " in str(error)


def test_limits_hold(save):
    assert "over the limit" in refusal(save(b"#" * (MAX_BYTES + 1)))
    assert "levels deep" in refusal(save("a: " + "[" * 200))
    chain = "a0: &a0 [0]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40))
    assert "levels deep" in refusal(save(chain))
    doubling = "a0: &a0 [0]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(28))
    assert "aliases expanded" in refusal(save(doubling))
    assert "values, aliases expanded" in refusal(save(f"a: &a {'x' * 100_000}\nb: [{'*a,' * 1000}]"))
    assert "keys, aliases expanded" in refusal(save(f"a: &a {{shape: valley}}\nb: [{'*a,' * 15_000}]"))
    assert "use at most 10,000" in refusal(save(HEAD + f"obstacles: [{'0,' * 10_001}]"))
    assert len(refusal(save(HEAD + f"? {'x' * 100_000}\n: 1"))) < 1000


def test_the_json_schema_is_current():
    assert json.loads(SCHEMA_FILE.read_text()) == json.loads(json.dumps(scene_schema())), (
        "run `python -m taichi_softbody.scene.json_schema`"
    )


def test_the_json_schema_agrees_with_the_reader(save):
    schema = json.loads(SCHEMA_FILE.read_text())
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    for file in (Path(__file__).parents[1] / "scenes").glob("*.yaml"):
        validator.validate(read_yaml(file)[0])
        validator.validate(load_scene(file).model_dump(mode="json"))
    for body in "{shape: mesh, file: a.stl}", "{shape: shell, vertices: [], triangles: [], thickness: 1}":
        validator.validate(read_yaml(save(HEAD.replace("{shape: box}", body)))[0])
    tails = "camra: {}", "  position: [1, 2]", "solver: {damping: 2}", "camera: {distance: 0}", "task: {speed: [1, 2]}"
    for text in (
        HEAD.removeprefix("format: 1"),
        HEAD.replace("shape: box", "cells: [1, 1, 1]"),
        *map(HEAD.__add__, tails),
    ):
        assert not validator.is_valid(read_yaml(save(text))[0]) and refusal(save(text)), text


def test_suggestions_come_from_the_models(save):
    class Swim(Section):
        kind: Literal["swim"]
        speed: Positive

    class Rest(Section):
        kind: Literal["rest"]

    class Plan(Section):
        task: Annotated[Swim | Rest, Field(discriminator="kind")] | None = None

    def message(text):
        data, source = read_yaml(save(text))
        with pytest.raises(ValidationError) as caught:
            Plan.model_validate(data)
        return str(diagnose(Plan, caught.value, source))

    assert message("task:\n  kind: swam").endswith("line 2: task.kind: unknown kind 'swam': did you mean 'swim'?")
    assert message("task:\n  kind: swim\n  sped: 1").endswith("line 3: task.sped: unknown key: did you mean 'speed'?")


def test_policy_is_relative_to_the_scene_file(save, monkeypatch):
    path = save(HEAD + "controller: {policy: policies/swim.safetensors}")
    monkeypatch.chdir(path.parent.parent)
    scene = load_scene(Path(path.parent.name, path.name))
    assert scene.controller.policy == path.parent.resolve() / "policies" / "swim.safetensors"


def test_shipped_scenes_load_by_name_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert shipped_scenes() == sorted(file.stem for file in (Path(__file__).parents[1] / "scenes").glob("*.yaml"))
    for name in shipped_scenes():
        (tmp_path / name).mkdir()  # as a training run might be called
        assert scene_name(load_scene(name)) == name
        assert f"did you mean {name!r}?" in refusal(name[:-1])
        assert "no such file" in refusal(f"scenes/{name}.yaml")


def test_wrong_paths_are_refused(save):
    path = save(HEAD)
    assert f"did you mean {str(path)!r}?" in refusal(path.with_suffix(".yml"))
    assert "is a folder" in refusal(path.parent)


def test_late_faults_are_placed_in_copies_of_the_scene(save):
    path = save(FULL)
    loaded = load_scene(path)
    for scene in loaded, pickle.loads(pickle.dumps(loaded)), loaded.model_copy(update={"description": ""}, deep=True):
        assert scene_name(scene) == "my scène"
        assert str(scene_error(scene, ("obstacles", 1), "no")) == f"{path}, line 7: obstacles[1]: no"
        assert str(scene_error(scene, ("creature", "position"), "no")) == f"{path}, line 2: creature.position: no"


def test_late_faults_of_a_python_scene_name_only_the_keys():
    scene = Scene(creature=Creature(body=Box()))
    assert scene_name(scene) == "scene"
    assert str(scene_error(scene, ("obstacles", 0, "size"), "no")) == "obstacles[0].size: no"
