"""glTF and 3MF: what Blender, gltfpack, lib3mf and trimesh write, each feature of the formats, and their use."""

import json
import pickle
import shutil

import numpy as np
import pytest
import trimesh
from mesh_files import FACES, VERTICES, VOLUME, refusal, saved
from model_files import EXPORTS, Gltf, model_xml, package, zipped
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from taichi_softbody import Scene, load_scene, view
from taichi_softbody.designer.design import Design
from taichi_softbody.geometry.topology import area_vectors
from taichi_softbody.meshes import read_mesh
from taichi_softbody.meshes.edges import half_edges
from taichi_softbody.meshes.repair._holes import volume
from taichi_softbody.model import build_model
from taichi_softbody.model.assembly import assemble
from taichi_softbody.scene.drop import drop_scene


def assert_has_triangles(mesh, expected, tolerance=1e-6):
    """Wherever the diagonals of its quads lie."""
    points = expected.reshape(-1, 3)
    assert len(mesh.faces) == len(expected)
    for ours, theirs in (mesh.vertices, points), (points, mesh.vertices):
        assert KDTree(theirs).query(ours)[0].max() < tolerance


@pytest.mark.parametrize(
    ("name", "source", "tolerance"),
    [
        ("twins.glb", "twins", 1e-6),
        ("twins apart.gltf", "twins", 1e-6),
        ("rig.glb", "rig", 1e-6),
        ("packed.glb", "rig", 5e-4),  # its weights have 8 bits
        ("assembly.3mf", "assembly", 1e-5),
    ],
)
def test_an_export_is_where_its_program_puts_it(name, source, tolerance):
    mesh = read_mesh(EXPORTS / name)
    assert_has_triangles(mesh, np.load(EXPORTS / f"{source}.npy"), tolerance)
    assert (half_edges(mesh.faces)[2] == 2).all()  # the seams are welded
    assert (mesh.unit, mesh.up) == ((0.0254, "z") if name.endswith(".3mf") else (1, "y"))
    assert ["morph" in note or "skin" in note for note in mesh.notes] == [True] * 2 * (source == "rig")


def test_a_nested_scene_agrees_with_trimesh(tmp_path):
    rng, scene, parent = np.random.default_rng(0), trimesh.Scene(), None
    for level in range(4):
        matrix = np.eye(4)
        matrix[:3] = np.column_stack([Rotation.random(random_state=rng).as_matrix() * [-1, 0.8, 1.3], [3, 1, 0]])
        parent = scene.add_geometry(
            trimesh.creation.cone(0.2, 0.5), f"n{level}", parent_node_name=parent, transform=matrix
        )
    expected = scene.to_mesh()
    mesh = read_mesh(saved(tmp_path, "a.glb", scene.export(file_type="glb")))
    assert_has_triangles(mesh, expected.triangles)
    assert volume(mesh) == pytest.approx(expected.volume) and mesh.notes == ()


def test_a_mirrored_sheet_keeps_its_front(tmp_path):
    gltf = Gltf(nodes=[{"mesh": 0, "scale": [-1, 1, 1]}])
    gltf.primitive["indices"] = gltf.add(FACES[0], "u1")
    mesh = read_mesh(gltf.save(tmp_path))
    assert area_vectors(mesh.vertices, mesh.faces) == pytest.approx(area_vectors(VERTICES, FACES[:1]) * [-1, 1, 1])


@pytest.mark.parametrize(("mode", "order"), [(5, [0, 1, 4, 2, 3]), (6, [0, 1, 2, 3, 4])], ids=["strip", "fan"])
def test_strips_and_fans(tmp_path, mode, order):
    gltf, house = Gltf(), np.array([[0, 0, 0], [2, 0, 0], [2, 1, 0], [1, 2, 0], [0, 1, 0]])
    corners = {"POSITION": gltf.add(house[order])}
    gltf["meshes"][0]["primitives"] = [{"attributes": corners, "mode": mode}, gltf.primitive | {"mode": 1}]
    mesh = read_mesh(gltf.save(tmp_path))
    assert area_vectors(mesh.vertices, mesh.faces).sum(axis=0).tolist() == [0, 0, 3] and mesh.notes == ()


def test_interleaved_quantised_and_sparse_accessors(tmp_path):
    gltf = Gltf(extensionsRequired=["KHR_mesh_quantization", "KHR_texture_transform"])
    padded = np.column_stack([np.full(12, 99), np.round(32767 * VERTICES)])
    padded[[2, 7], 1:] = 0
    index = gltf.primitive["attributes"]["POSITION"] = gltf.add(
        padded, "i2", type="VEC3", normalized=True, byteOffset=2
    )
    gltf["bufferViews"][-1]["byteStride"] = 8
    changes = {"indices": gltf.view([2, 7], "u1"), "values": gltf.view(np.round(32767 * VERTICES[[2, 7]]), "i2")}
    gltf["accessors"][index]["sparse"] = {"count": 2, **changes}
    assert read_mesh(gltf.save(tmp_path)).vertices == pytest.approx(VERTICES, abs=2e-5)


def test_instances_are_placed_within_their_node(tmp_path):
    gltf = Gltf(nodes=[{"mesh": 0, "scale": [1, 2, 1]}], extensionsRequired=["EXT_mesh_gpu_instancing"])
    given = {"TRANSLATION": [[0, 0, 0], [0, 3, 0]], "ROTATION": [[0, 0, 0, 1], [0, 0, 0.5**0.5, 0.5**0.5]]}
    given = {name: gltf.add(values) for name, values in (given | {"SCALE": [[1, 1, 1], [4, 1, 1]]}).items()}
    gltf["nodes"][0]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": given}}
    x, y, z = VERTICES.T
    expected = np.vstack([VERTICES, np.column_stack([-y, 4 * x + 3, z])]) * [1, 2, 1]
    assert read_mesh(gltf.save(tmp_path)).vertices == pytest.approx(expected, abs=1e-6)


def test_only_what_the_default_scene_shows_is_read(tmp_path):
    hidden = {"children": [3], "extensions": {"KHR_node_visibility": {"visible": False}}}
    nodes = [{"mesh": 0}, {"mesh": 0, "translation": [5, 0, 0], "weights": [0.5]}, hidden, {"mesh": 0}]
    gltf = Gltf(nodes=nodes, scenes=[{"nodes": [0]}, {"nodes": [1, 2]}], scene=1, animations=[{}])
    gltf.primitive["targets"], gltf["meshes"][0]["weights"] = [{"POSITION": gltf.add(VERTICES)}], [1]
    mesh = read_mesh(gltf.save(tmp_path))
    assert mesh.vertices == pytest.approx(1.5 * VERTICES + [5, 0, 0])
    assert "left out 1 scene beside its default one" in mesh.notes and "left out its animation" in mesh.notes


def test_faults_in_gltf_are_named(tmp_path):
    assert "meshopt (EXT_meshopt_compression): export it without" in refusal(EXPORTS / "meshopt.glb")
    for keys, words in [
        ({"extensionsRequired": ["KHR_draco_mesh_compression"]}, "compressed with Draco"),
        ({"extensionsRequired": ["ACME_nurbs"]}, "extension 'ACME_nurbs'"),
        ({"asset": {"version": "1.0"}}, "export it as glTF 2.0"),
        ({"nodes": [{"mesh": 0, "children": [0]}]}, "nodes[0] is in a loop"),
        ({"nodes": [{"mesh": -1}]}, "nodes[0] is malformed"),
        ({"meshes": [{}]}, "meshes[0] lacks or misuses 'primitives'"),
        ({"scenes": [{"nodes": [0] * 100_001}], "meshes": [{"primitives": []}]}, "over 100,000 nodes"),
    ]:
        assert words in refusal(Gltf(**keys).save(tmp_path))
    for count, words in (13, "too small for the 13 values"), (11, "names vertex 11 of 11"), (10**9, "limit"):
        (gltf := Gltf())["accessors"][0]["count"] = count
        assert words in refusal(gltf.save(tmp_path))
    assert "'twins apart.bin' cannot be read" in refusal(shutil.copy(EXPORTS / "twins apart.gltf", tmp_path))


def test_a_buffer_is_only_ever_a_relative_path(tmp_path):
    buffer = saved(tmp_path, "a b.bin", VERTICES.astype("f4").tobytes())
    (gltf := Gltf())["buffers"][0]["uri"] = "./a%20b.bin"
    assert volume(read_mesh(gltf.save(tmp_path))) == pytest.approx(VOLUME)
    for uri in buffer.as_uri(), str(buffer), f"/{buffer}", "scheme:a.bin":
        gltf["buffers"][0]["uri"] = uri
        assert "only relative paths are followed" in refusal(gltf.save(tmp_path))


@pytest.mark.parametrize(
    ("header", "metres"), [("", 1e-3), ('unit="centimeter"', 0.01), ('unit="foot"', 0.3048), ('unit="micron"', 1e-6)]
)
def test_3mf_brings_its_unit_and_stands_on_z(tmp_path, header, metres):
    file = saved(tmp_path, "a.3mf", package(model_xml(VERTICES / metres, header=header)))
    scene = Scene(creature={"body": {"shape": "mesh", "file": file, "thickness": 0.01}})
    file.unlink()
    for copy in scene, pickle.loads(pickle.dumps(scene)), Scene(**json.loads(scene.model_dump_json())):
        assert copy.creature.body.build().vertices == pytest.approx(VERTICES[:, [0, 2, 1]] * [1, 1, -1])


def test_a_given_scale_or_up_replaces_that_of_a_3mf(tmp_path, caplog):
    file = saved(tmp_path, "a.3mf", package(model_xml(1000 * VERTICES, FACES[:2])))
    dropped = drop_scene(file).creature.body
    assert (dropped.scale, dropped.up) == (0.001, "z") and "across" not in caplog.text
    assert dropped.thickness == pytest.approx(0.02 * np.ptp(dropped.upright_vertices(), axis=0).max())
    given = drop_scene(file, scale=0.002, up="y").creature.body
    assert given.upright_vertices() == pytest.approx(2 * VERTICES[np.unique(FACES[:2])])
    assert "declares a unit of 0.001 m, which the scale of 0.002 replaces" in caplog.text


def test_3mf_leaves_out_supports_and_unplaced_objects(tmp_path):
    use = '<components><component objectid="1" transform="1 0 0 0 1 0 0 0 1 5 0 0"/></components></object>'
    objects = f'<object id="2" type="support">{use}<object id="3">{use}'
    text = model_xml(objects=objects, build='<item objectid="1"/><item objectid="2"/>')
    for encoding in "utf-8", "utf-8-sig", "utf-16":
        mesh = read_mesh(saved(tmp_path, "a.3mf", package(text.encode(encoding))))
        assert np.array_equal(mesh.vertices, VERTICES) and mesh.notes == ("left out 1 support",)


def test_faults_in_3mf_are_named(tmp_path):
    loop = '<object id="2"><components><component objectid="2"/><component objectid="2"/></components></object>'
    negative = {"Metadata/model_settings.config": '<part id="2" subtype="negative_part">'}
    for content, words in [
        (package(model_xml(header='unit="yard"')), "line 2: has the unit 'yard'"),
        (package(model_xml(header='xmlns:s="/slice/2015/07" requiredextensions="s"')), "'/slice/2015/07'"),
        (package(model_xml().replace("</mesh>", "<b:beamlattice/></mesh>")), "<beamlattice>"),
        (package(model_xml(faces=FACES + 1)), "names vertex 12"),
        (package(model_xml().replace(' y="', ' w="')), "lacks the attribute 'y'"),
        (package(model_xml(build='<item objectid="7"/>')), "the object '7'"),
        (package(model_xml(objects=loop, build='<item objectid="2" transform="1 0 0"/>')), "transform of 3 numbers"),
        (package(model_xml(objects=loop, build='<item objectid="2"/>')), "over 100,000 nodes"),
        (package(model_xml().replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>')), "DOCTYPE"),
        (package(model_xml(), **negative), "a slicer's negative_part"),
        (zipped({"readme.txt": "no model"}), "without the 3MF part"),
    ]:
        assert words in refusal(saved(tmp_path, "a.3mf", content))
    bomb = bytearray(package(model_xml()))
    bomb[bomb.index(b"PK\1\2") + 27] = 0x7F  # the top byte of its declared size
    assert "unpacks to over the limit" in refusal(saved(tmp_path, "a.3mf", bytes(bomb)))


def test_a_glb_is_a_body_a_prop_or_an_obstacle(tmp_path):
    shutil.copytree(EXPORTS, tmp_path / "art")
    text = (
        "format: 1\ncreature: {body: {shape: mesh, file: art/rig.glb, thickness: 0.002}}\n"
        "props: [{body: {shape: mesh, file: art/twins.glb, thickness: 0.002}, position: [0, 2, 0]}]\n"
        "obstacles: [{shape: mesh, file: art/assembly.3mf, position: [0, -3, 0]}]\n"
    )
    creature, prop = assemble(build_model(load_scene(saved(tmp_path, "scene.yaml", text)))).bodies
    printed = 0.0254 * np.load(EXPORTS / "assembly.npy")[..., [0, 2, 1]] * [1, 1, -1]
    assert_has_triangles(creature.obstacles[0], printed - [0, 3, 0])
    for body, name, height in (creature, "rig", 0), (prop, "twins", 2):
        expected = np.load(EXPORTS / f"{name}.npy").reshape(-1, 3) + np.array([0, height, 0])
        assert KDTree(body.vertices).query(expected)[0].max() < 1e-6


@pytest.mark.slow
def test_a_glb_is_dropped_and_takes_muscles_in_the_designer(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TSB_CACHE_DIR", str(tmp_path / "cache"))
    file = saved(tmp_path, "fish.glb", trimesh.Trimesh(VERTICES, FACES).export(file_type="glb"))
    assert view.main([str(file), "--headless", "--fill-size", "0.08"]) == 0
    assert "It came to rest" in capsys.readouterr().out
    design = Design.from_mesh(file, fill_size=0.08)
    design.add_muscle([[0.2, 0.02], [-0.2, 0.02]])
    design.save(tmp_path / "fish.yaml")
    model = build_model(load_scene(tmp_path / "fish.yaml"))
    assert model.cords and model.masses.sum() == pytest.approx(1000 * VOLUME, rel=0.03)
