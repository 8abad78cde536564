"""What changes the geometry is honoured or refused by name, content decides the format, and meshio is watched."""

import gzip
import struct

import meshio
import numpy as np
import psutil
import pytest
from mesh_files import FILES, TETS, VERTICES, VOLUME, refusal, saved, write
from model_files import CASES, EXPORTS, GENERATED_INP, THROUGH_MESHIO, XDMF, write_for_meshio, zipped

from taichi_softbody import view
from taichi_softbody.meshes import read_mesh
from taichi_softbody.meshes.formats import _meshio
from taichi_softbody.meshes.repair._holes import volume
from taichi_softbody.scene.io._paths import is_mesh_file

CORNER = np.vstack([np.zeros(3), np.eye(3)])
NODES = "*Node\n1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1\n"
TET = NODES + "*Element, type=C3D4\n1, 1, 2, 3, 4\n"


@pytest.mark.parametrize(
    ("name", "x"), [("cylindrical.inp", 0), ("shifted.inp", 10), ("xml_inside.vtk", 0), ("parametric.msh", 0)]
)
def test_cases_of_one_tet(name, x):
    mesh = read_mesh(CASES / name)
    assert len(mesh.tets) == 1 and mesh.vertices == pytest.approx(CORNER + np.array([x, 0, 0]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("*System\n1, 2, 3, 1, 7, 9\n" + TET, [[1, 2, 3], [1, 3, 3], [0, 2, 3], [1, 2, 4]]),  # z stays z
        ("*System\n1, 0, 0, 1, 5, 0\n1, 2, 4\n" + TET, [[1, 0, 0], [1, 1, 0], [1, 0, 1], [2, 0, 0]]),
        ("*System\n5, 5, 5\n*System\n" + TET, CORNER),
        ("*System\n5, 5, 5, , ,\n" + TET, CORNER + 5),
        ("*Part, name=a\n*System\n5, 5, 5\n*End Part\n*Part, name=b\n" + TET + "*End Part\n", CORNER),
        (
            "*Syst\n, , 2\n" + TET.replace("*Node", "*Node, sys=c").replace("3, 0, 1", "3, 1, 90"),
            np.add(CORNER, [0, 0, 2]),
        ),
        (TET.replace(NODES, "*Node\n1, 0, 0\n2, 1\n3, , 1\n4, , , 1, 0, 0, 1\n"), CORNER),
        (f"*Part, name=a\n{TET}*End Part\n*Instance, part=a\n, 4\n*End Instance\n", np.add(CORNER, [0, 4, 0])),
    ],
)
def test_abaqus_nodes_are_where_their_system_puts_them(tmp_path, text, expected):
    assert read_mesh(saved(tmp_path, "a.inp", text)).vertices == pytest.approx(np.array(expected))


def test_abaqus_generates_nodes_and_elements(tmp_path):
    mesh = read_mesh(saved(tmp_path, "a.inp", GENERATED_INP))
    grid = [[x, y, z] for x in (10, 11, 12) for y in (0, 1.5, 3) for z in (0, 1)]
    assert sorted(mesh.vertices.tolist()) == grid and volume(mesh) == pytest.approx(6)
    assert (len(mesh._groups["all"].elements), len(mesh._groups["rim"].vertices)) == (len(mesh.tets), 12)


def test_abaqus_names_what_it_cannot_read(tmp_path):
    for name in "NFILL", "NCOPY", "NMAP", "ELCOPY", "IMPERFECTION", "SYMMETRIC MODEL GENERATION", "INCLUDE":
        assert f"*{name}" in refusal(saved(tmp_path, "a.inp", f"{TET}*{name.title()}, nset=a\n1, 2\n"))
    for text, words in [
        (TET + "*Ncopy, shift\n", "line 8: has *NCOPY"),
        (TET.replace("*Node", "*Node, system=S"), "SYSTEM='S'"),
        (TET + "*Ngen, line=C\n1, 4\n", "LINE='C'"),
        (TET + "*Ngen\n1, 9\n", "*NGEN names node 9"),
        (TET + "*Ngen\n1, 4, 2\n", "in steps of 2"),
        (TET + "*Elgen\n5, 2\n", "*ELGEN names element 5"),
        (TET + "*Elgen\n1, 1000, 1, 1, 1000, 1, 1000, 1000, 1, 1000000\n", "limit"),
        ("*System\n1, 1, 1, 1, 1, 5\n" + TET, "*SYSTEM whose points give no axes"),
        (TET + "*Instance, part=b\n*End Instance\n", "the part 'b'"),
        (TET + "*Instance, library=old, instance=a\n*End Instance\n", "*INSTANCE with LIBRARY"),
        (TET.replace("C3D4", "U1"), "type 'U1'"),
    ]:
        assert words in refusal(saved(tmp_path, "a.inp", text))
    others = "*Element, type=COH3D6\n2, 1, 2, 3, 1, 2, 3\n*Element, type=B31\n3, 1, 2\n*Parameter\na = 1\n"
    assert read_mesh(saved(tmp_path, "a.inp", TET + others)).notes == ("left out its elements of the type 'COH3D6'",)


def test_gmsh_with_binary_parameters_or_repeated_sections(tmp_path):
    nodes = [struct.pack(f"<i3d2i{d % 3}d", d + 1, *CORNER[d], d, 1, *[0.5] * (d % 3)) for d in range(4)]
    binary = b"$MeshFormat\n2.2 1 8\n\1\0\0\0\n$EndMeshFormat\n$ParametricNodes\n4\n%b\n$EndParametricNodes\n"
    binary = binary % b"".join(nodes) + b"$Elements\n1\n%b\n$EndElements\n" % struct.pack("<8i", 4, 1, 0, 1, 1, 2, 3, 4)
    assert np.array_equal(read_mesh(saved(tmp_path, "a.msh", binary)).vertices, CORNER)
    more = "$Nodes\n1\n5 0 0 -2\n$EndNodes\n$Elements\n1\n2 4 0 1 3 2 5\n$EndElements\n"
    mesh = read_mesh(saved(tmp_path, "a.msh", (CASES / "parametric.msh").read_text() + more))
    assert volume(mesh) == pytest.approx(1 / 6 + 2 / 6)


def test_other_formats_name_the_shapes_that_they_cannot_read(tmp_path):
    strips = "element tristrips 1\nproperty list int int vertex_indices\nend_header"
    for name, old, new, words in [
        ("text.obj", "\nf ", "\nsurf 0 1 0 1 1 2 3 4\nf ", "a free-form surface ('surf')"),
        ("text.obj", "\nf ", "\ncall fin.obj\nf ", "a part in another file ('call')"),
        ("text.mesh", "End", "HexahedraQ2\n0\nEnd", "HexahedraQ2"),
        ("text.ply", "end_header", strips, "'tristrips'"),
        ("text.vtu", "UnstructuredGrid", "PolyData", "'PolyData'"),
    ]:
        assert words in refusal(saved(tmp_path, name, write(tmp_path, name).read_text().replace(old, new)))


@pytest.mark.parametrize(
    "name", [name for name in FILES if not name.endswith((".node", ".ele"))] + ["rig.glb", "assembly.3mf"]
)
def test_content_decides_where_the_extension_misleads(tmp_path, name):
    path = write(tmp_path, name) if name in FILES else EXPORTS / name
    expected = read_mesh(path)
    for suffix in {".obj", ".stl", ".vtk", ".msh", ".gltf", ".xml", ".step", ".txt", ""} - {path.suffix}:
        mesh = read_mesh(copy := saved(tmp_path, f"copy{suffix}", path.read_bytes()))
        assert np.array_equal(mesh.vertices, expected.vertices) and np.array_equal(mesh.faces, expected.faces)
        assert "going by its content" in mesh.notes[0] and is_mesh_file(copy)


def test_a_header_or_a_comment_does_not_mislead(tmp_path):
    stl, obj = write(tmp_path, "binary.stl").read_bytes(), write(tmp_path, "text.obj").read_bytes()
    for name, content in ("a.stl", b"ISO-10303-21".ljust(80) + stl[80:]), ("a.obj", b"# vtk DataFile\n" + obj):
        assert volume(read_mesh(saved(tmp_path, name, content))) == pytest.approx(VOLUME)
    assert not is_mesh_file(saved(tmp_path, "scene", "format: 1\n"))
    assert not is_mesh_file(saved(tmp_path, "mesh.json", '{"pos": [[0, 0]], "triangles": []}'))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.step", b"ISO-10303-21;\nHEADER;\n", "is STEP, which cannot be read: export a mesh from your CAD program"),
        ("a.usda", b"#usda 1.0\n", "is USD, which cannot be read: open it in Blender, and export it as glTF"),
        ("a.usdc", b"PXR-USDC\0\x08", "is USD"),
        ("a.usdz", zipped({"a.usdc": b"PXR-USDC"}), "is USD"),
        ("a.gz", gzip.compress(b"v 0 0 0", mtime=0), "unpack it first"),
    ],
    ids=lambda value: value if isinstance(value, str) and "." in value else "",
)
def test_formats_that_are_refused_say_what_to_export(tmp_path, capsys, name, content, words):
    assert words in refusal(saved(tmp_path, "a.3mf", content))
    assert view.main([str(saved(tmp_path, name, content)), "--headless"]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "suffix", [*THROUGH_MESHIO[:1], *(pytest.param(suffix, marks=pytest.mark.slow) for suffix in THROUGH_MESHIO[1:])]
)
def test_meshio_reads_the_other_formats(tmp_path, suffix):
    mesh = read_mesh(write_for_meshio(tmp_path, suffix))
    assert np.array_equal(mesh.vertices, VERTICES) and np.array_equal(mesh.tets, TETS) and mesh.notes == ()


DECK = "grid,1,,0.,0.,0.\ngrid,2,,1.,0.,0.\nGRID\t3\t\t0.\t10.-1\t0.\ngrid,9,0,0.,0.,1.\nctetra,1,1,1,2,3,9\nenddata"


def test_nastran_as_people_type_it(tmp_path):
    text = "cord2r,5,,0.,0.,0.,0.,0.,1.\n" + DECK
    mesh = read_mesh(saved(tmp_path, "a.nas", text.replace("\n", "\r\n").encode("utf-16")))
    assert np.array_equal(mesh.vertices, CORNER) and len(mesh.tets) == 1


def test_xdmf_with_its_data_in_hdf_reads_as_in_text(tmp_path):
    text = read_mesh(write_for_meshio(tmp_path, ".xdmf"))
    meshio.write(tmp_path / "b.xdmf", meshio.Mesh(text.vertices, [("tetra", text.tets)]))
    binary = read_mesh(tmp_path / "b.xdmf")
    assert (tmp_path / "b.h5").exists()
    assert np.array_equal(binary.vertices, text.vertices) and np.array_equal(binary.tets, text.tets)


def test_what_meshio_would_skip_is_refused(tmp_path):
    zones = write_for_meshio(tmp_path, ".dat").read_text()
    elsewhere = XDMF.replace('Format="XML">', 'Format="HDF">{}:/points</DataItem><DataItem>', 1)
    for name, text, words in [
        (
            "a.bdf",
            "CORD2C,5\n" + DECK.replace("9,0,", "9,5,"),
            "line 5: has a GRID in a local coordinate system (CORD2C)",
        ),
        ("a.bdf", "INCLUDE 'more.bdf'\n" + DECK, "line 1: has the card 'INCLUDE'"),
        ("a.bdf", DECK.replace("ctetra", "ctetra*"), "'CTETRA*'"),
        ("a.bdf", DECK.removesuffix("enddata"), "no ENDDATA"),
        ("a.dat", zones + zones[zones.index("ZONE") :], "more than one zone"),
        ("a.su2", 2 * write_for_meshio(tmp_path, ".su2").read_text(), "more than one zone"),
        ("a.xml", write_for_meshio(tmp_path, ".xml").read_text().replace('x index="3"', 'x index="2"'), "its vertices"),
        ("a.xdmf", XDMF.replace("<Topology ", '<Topology BaseOffset="1" '), "BaseOffset"),
        ("a.xdmf", elsewhere.format("a.h5"), "'a.h5' is not beside it"),
        ("a.xdmf", elsewhere.format(tmp_path / "a.h5"), "only relative paths"),
    ]:
        assert words in refusal(saved(tmp_path, name, text))


@pytest.mark.parametrize(
    ("does", "words"),
    [
        ("while True: pass", "it had not finished after 1 s"),
        ("sys.exit(1)", "it stopped with status 1"),
        ("held = b'x' * 300_000_000; time.sleep(60)", "it took over 0.2 GB of memory"),
        ("raise ModuleNotFoundError(name='netCDF4')", "-m pip install netCDF4"),
        ("raise AssertionError('no cells')", "meshio could not read it (AssertionError: no cells)"),
    ],
)
def test_meshio_can_neither_hang_nor_exit_nor_take_all_memory(tmp_path, monkeypatch, does, words):
    saved(tmp_path, "meshio.py", f"import sys, time\nclass xdmf:\n    def read(path):\n        {does}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(_meshio, "LEAST_SECONDS", 1.0 if "while" in does else 10.0)
    monkeypatch.setattr(_meshio, "MAX_MEMORY", 200_000_000)
    before = psutil.Process().children()
    assert words in refusal(saved(tmp_path, "a.xdmf", XDMF))
    assert set(psutil.Process().children()) <= set(before)
