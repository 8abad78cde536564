"""Every format gives the mesh that was saved, however it was saved, and a bad file gives our own error."""

import base64
import os
import re
import struct
import tracemalloc
import zlib

import meshio
import numpy as np
import pytest
from mesh_files import FACES, FILES, SOLIDS, TETS, TEXT_FILES, VERTICES, VOLUME, obj_text, refusal, rows, saved, write
from mesh_fuzzing import sound_or_refused
from mutations import damaged, generators

from taichi_softbody.meshes import SUFFIXES, read_mesh
from taichi_softbody.meshes.mesh import MAX_BYTES, MAX_COUNT
from taichi_softbody.meshes.repair._holes import volume

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:taichi_softbody")


def assert_is_the_box(mesh, solid):
    assert mesh.is_solid == solid and mesh.notes == ()
    ours, expected = (mesh.tets, TETS) if solid else (mesh.faces, FACES)
    assert len(mesh.vertices) == len(VERTICES) and np.array_equal(mesh.vertices[ours], VERTICES[expected])


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_what_was_saved_under_any_name(tmp_path, name):
    path = write(tmp_path, name)
    for file in list(tmp_path.iterdir()):
        file.rename(tmp_path / f"mon modèle 1.2{file.suffix.upper()}")
    mesh = read_mesh(tmp_path / f"mon modèle 1.2{path.suffix.upper()}")
    assert_is_the_box(mesh, name in SOLIDS)
    assert name.endswith(".stl") or np.array_equal(mesh.vertices, VERTICES)


@pytest.mark.parametrize("name", TEXT_FILES)
def test_text_reads_the_same_however_it_was_saved(tmp_path, name):
    path = write(tmp_path, name)
    text = path.read_text()
    versions = [
        text.replace("\n", newline).encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        for newline in ("\n", "\r\n", "\r")
    ]
    edits = [text.rstrip(), text + "\n\n\x1a", "\n" + text, text.replace("\n", " \t\n"), text.replace("\n", "\n\n  ")]
    edits.append(re.sub(r"-(?=\d)", "\u2212", text))
    if not name.endswith(".vtu"):
        edits += [text.upper(), text.lower(), text.replace(" ", "\u00a0"), re.sub(r"(?<=\d)e(?=[-+])", "D", text)]
    for content in versions + [edit.encode() for edit in edits]:
        path.write_bytes(content)
        assert_is_the_box(read_mesh(path), name in SOLIDS)


@pytest.mark.parametrize("name", ["text.obj", "text.stl", "text.ply", "text.off"])
def test_decimal_commas_are_read(tmp_path, name):
    path = write(tmp_path, name)
    path.write_text(path.read_text().replace(".", ","))
    assert_is_the_box(read_mesh(path), False)


OBJS = {
    "negative": rows("v", VERTICES) + rows("f", FACES - len(VERTICES)) + "# the end",
    "textured": rows("v", VERTICES) + "vt 0 0\nvn 0 0 1\n" + rows("f", np.char.add((FACES + 1).astype(str), "/1/1")),
    "normals": rows("v", VERTICES) + "vn 0 0 1\n" + rows("f", np.char.add((FACES + 1).astype(str), "//1")),
    "coloured": obj_text(np.hstack([VERTICES, VERTICES**2]), FACES),
    "continued": obj_text(VERTICES, FACES).replace("f ", "f \\\n"),
    "grouped": "# Café\nmtllib a b.mtl\no tête\ng\ns off\nusemtl v\n" + obj_text(VERTICES, FACES) + "l 1 2\n",
}


@pytest.mark.parametrize("kind", OBJS)
def test_forms_of_obj(tmp_path, kind):
    assert_is_the_box(read_mesh(saved(tmp_path, "a.obj", OBJS[kind].encode("cp1252"))), False)


def test_negative_obj_indices_count_from_their_own_line(tmp_path):
    mesh = read_mesh(saved(tmp_path, "a.obj", "".join(rows("v", VERTICES[face]) + "f -3 -2 -1\n" for face in FACES)))
    assert np.array_equal(mesh.vertices[mesh.faces], VERTICES[FACES])


def test_obj_tets_may_count_from_1(tmp_path):
    assert_is_the_box(read_mesh(saved(tmp_path, "a.obj", rows("v", VERTICES) + rows("t", TETS + 1))), True)


def test_forms_of_stl(tmp_path):
    binary, text = write(tmp_path, "binary.stl").read_bytes(), write(tmp_path, "text.stl").read_text()
    named = text.replace("solid", "solid vertex test")
    unknown_normals = re.sub("normal .*", "normal -1.#IND00 nan nan", text)
    two_solids = text.replace("endfacet\n", "endfacet\nendsolid a\nsolid b\n", 1)
    headers = [header.ljust(80) + binary[80:] for header in (b"solid part", bytes(80), b"\xff\xfe")]
    for content in named, unknown_normals, two_solids, text.replace("\n", " "), binary + b"\r\n", *headers:
        assert_is_the_box(read_mesh(saved(tmp_path, "a.stl", content)), False)


def test_forms_of_off(tmp_path):
    body = rows("", np.hstack([VERTICES, VERTICES**2])) + rows("3", np.hstack([FACES, 255 + 0 * FACES]))
    for header in "COFF\n# made by hand\n12 20 0\n", "OFF12 20 0\n":
        assert_is_the_box(read_mesh(saved(tmp_path, "a.off", header + body)), False)


@pytest.mark.parametrize("order", ["ascii", "binary_big_endian", "binary_little_endian"])
def test_ply_with_mixed_faces_and_other_properties(tmp_path, order):
    pyramid = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 3]]
    faces = [[0, 1, 4], [3, 2, 1, 0], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
    header = (
        f"ply\nformat {order} 1.0\ncomment é\nelement vertex 5\nproperty uchar red\nproperty double x\n"
        "property float y\nproperty float z\nelement face 5\nproperty list uchar uint vertex_index\n"
        "property list uchar float texcoord\nelement edge 0\nproperty int vertex1\nend_header\n"
    )
    records = [("Bdff", [9, *point]) for point in pyramid]
    records += [(f"B{len(face)}IB2f", [len(face), *face, 2, 0.5, 0.5]) for face in faces]
    body = b"".join(struct.pack((">" if "big" in order else "<") + layout, *row) for layout, row in records)
    body = rows("", [row for _, row in records]).encode() if order == "ascii" else body
    assert volume(read_mesh(saved(tmp_path, "a.ply", header.encode() + body))) == pytest.approx(1)


def test_gmsh_with_sparse_labels_parameters_and_data(tmp_path):
    labels = 10**12 - 7 * np.arange(len(VERTICES))
    text = (
        '$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n3 1 "é"\n$EndPhysicalNames\n$Nodes\n2 12 1 1\n'
        f"0 1 0 1\n{labels[0]}\n{rows('', VERTICES[:1])}2 1 1 11\n{rows('', labels[1:, None])}"
        f"{rows('', np.hstack([VERTICES, VERTICES[:, :2]])[1:])}$EndNodes\n$Elements\n2 11 1 11\n0 1 15 1\n"
        f"1 {labels[0]}\n3 1 4 10\n{rows('2', labels[TETS])}$EndElements\n$ElementData\nnp.float64(1)\n"
    )
    assert_is_the_box(read_mesh(saved(tmp_path, "a.msh", text)), True)


def test_abaqus_instances_are_put_in_their_places(tmp_path):
    text = (
        "*Heading\n** a comment\n*Part, name=Tip\n*Node\n1, 0., 0., 0.\n2, 1., 0., 0.\n** another\n3, 0., 1., 0.\n"
        "9, 0., 0., 1.\n*Element, elset=a,\n type=c3d4h\n1, 1, 2,\n3, 9\n*Element, type=B31\n2, 1, 2\n*End Part\n"
        "*Assembly\n*Instance, name=a, part=TIP\n*End Instance\n*Instance, name=b, part=Tip\n5, 0, 0\n"
        "0, 0, 0, 0, 0, 2, 90\n*End Instance\n*Node\n1, 7, 7, 7\n*End Assembly\n*Node Output\nU,\n"
    )
    mesh = read_mesh(saved(tmp_path, "a.inp", text))
    assert mesh.tets.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert mesh.vertices[4:] == pytest.approx(np.array([[0, 5, 0], [0, 6, 0], [-1, 5, 0], [0, 5, 1]]))


def test_what_vtk_itself_writes(tmp_path):
    pyvista = pytest.importorskip("pyvista")
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    grid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: TETS}, VERTICES)
    grid["height"], grid.field_data["time"] = VERTICES[:, 1], [1.0]
    for mode, encode, compressor, pieces in np.ndindex(3, 2, 2, 2):
        writer = vtkXMLUnstructuredGridWriter()
        writer.SetInputData(grid)
        writer.SetFileName(str(tmp_path / "a.vtu"))
        writer.SetDataMode(mode)
        writer.SetEncodeAppendedData(encode)
        writer.SetCompressorType(compressor)
        writer.SetBlockSize(64)
        writer.SetNumberOfPieces(1 + pieces)  # each a copy of the whole
        writer.Write()
        mesh = read_mesh(tmp_path / "a.vtu")
        assert np.array_equal(mesh.vertices[mesh.tets], VERTICES[TETS]) and bool(mesh.notes) == bool(pieces)
    surface = pyvista.PolyData.from_regular_faces(VERTICES, FACES)
    voxels = pyvista.ImageData(dimensions=(3, 2, 2), spacing=(0.25, 0.25, 0.125)).cast_to_unstructured_grid()
    for binary in False, True:
        for data in grid, surface, surface.strip(), voxels:
            data.save(tmp_path / "a.vtk", binary=binary)
            assert volume(read_mesh(tmp_path / "a.vtk")) == pytest.approx(VOLUME)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_empty_junk_and_missing_files_are_refused(tmp_path, suffix):
    write(tmp_path, "text.node")
    path = tmp_path / f"text{suffix}"
    noise = np.random.default_rng(0).bytes(3000)
    for content in b"", b" \n", b"\xef\xbb\xbf", b"# only this\n", b"<html>Not Found</html>\n" * 9, noise, bytes(500):
        refusal(saved(tmp_path, path.name, content))
    path.unlink()
    assert "cannot be read" in refusal(path)
    path.mkdir()
    assert "is a folder" in refusal(path)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:meshio", "ignore::RuntimeWarning:numpy")
@pytest.mark.parametrize("name", FILES)
def test_a_nan_or_an_index_out_of_range_is_refused(tmp_path, name):
    for value in np.nan, np.inf, 1e30:
        assert "finite number" in refusal(write(tmp_path, name, np.where(VERTICES > 0.2, value, VERTICES)))
    if not name.endswith(".stl"):
        kind, cells = ("tetra", TETS) if name in SOLIDS else ("triangle", FACES)
        for index in 13, -1 if "softcon" not in name else -13:
            bad = np.where(cells == 5, index, cells).astype(np.int32)
            assert "names vertex" in refusal(write(tmp_path, name, cells=[(kind, bad)]))


def test_messages_say_what_to_do(tmp_path):
    assert "export it as one of .glb" in refusal(saved(tmp_path, "a.max", "a model"))
    assert "line 2: '1,000' is not a number" in refusal(saved(tmp_path, "a.obj", "v 0 0 0\nv 1,000 0 0\n"))
    assert "not points or lines" in refusal(saved(tmp_path, "a.obj", rows("v", VERTICES)))
    assert "seems cut off" in refusal(saved(tmp_path, "a.obj", obj_text(VERTICES, FACES[:3]).rstrip()))
    assert "git lfs pull" in refusal(saved(tmp_path, "a.stl", "version https://git-lfs.github.com/spec/v1\n"))
    assert "another file" in refusal(saved(tmp_path, "a.inp", "*INCLUDE, INPUT=a.inp\n"))
    meshio.write(tmp_path / "a.msh", meshio.Mesh(VERTICES, [("tetra", TETS)]), file_format="ansys")
    assert "ANSYS" in refusal(tmp_path / "a.msh")
    write(tmp_path, "text.ele").unlink()
    assert "its other half, text.ele: cannot be read" in refusal(tmp_path / "text.node")
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe.stl")
        assert "not an ordinary file" in refusal(tmp_path / "pipe.stl")


@pytest.mark.parametrize("name", FILES)
def test_any_cut_or_mutation_gives_a_sound_mesh_or_our_error(tmp_path, name):
    path = write(tmp_path, name)
    data, rng = path.read_bytes(), np.random.default_rng(zlib.crc32(name.encode()))
    for end in [*range(0, 40, 3), *rng.integers(len(data), size=60)]:
        mesh = sound_or_refused(saved(tmp_path, name, data[:end]))
        # Only OBJ and Abaqus have neither counts nor a last line. Elsewhere a cut can hide in the last number alone.
        assert mesh is None or path.suffix in (".obj", ".inp") or end > len(data) - 30
    for rng in generators(name, 100):
        sound_or_refused(saved(tmp_path, name, damaged(data, rng)))


def packed_vtu(declared):
    """20 MB of zeros in 20 kB, whose header declares this length."""
    packed = zlib.compress(bytes(20_000_000), 1)
    array = base64.b64encode(struct.pack("<4I", 1, declared, declared, len(packed)) + packed).decode()
    return (
        '<VTKFile compressor="vtkZLibDataCompressor"><UnstructuredGrid><Piece NumberOfPoints="4" NumberOfCells="1">'
        f'<Points><DataArray type="Float64" format="binary">{array}</DataArray></Points>'
        "</Piece></UnstructuredGrid></VTKFile>"
    )


def test_limits_are_met_before_memory_is_spent(tmp_path):
    many = MAX_COUNT + 1
    files = {
        "a.off": f"OFF\n{many} 1 0\n",
        "a.ply": f"ply\nformat ascii 1.0\nelement vertex {many}\nend_header\n",
        "a.msh": f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 {many} 1 1\n",
        "a.vtk": f"# vtk DataFile Version 2.0\n\nASCII\nDATASET POLYDATA\nPOINTS {many} float\n",
        "a.mesh": f"MeshVersionFormatted 1\nVertices {many}\n",
        "a.node": f"{many} 3 0 0\n",
        "a.vtu": packed_vtu(2**31),
        "a.obj": "\nv 0 0 0" * many,
        "a.inp": "*part,name=a\n*node\n" + "1,0,0,0\n" * 2000 + "*element,type=s3\n1,1,1,1\n*end part\n"
        + "*instance,part=a\n*end instance\n" * 501,
    }  # fmt: skip
    paths = [saved(tmp_path, name, text) for name, text in files.items()]
    os.truncate(large := saved(tmp_path, "a.stl", ""), MAX_BYTES + 1)
    understated = saved(tmp_path, "b.vtu", packed_vtu(96))
    tracemalloc.start()
    try:
        assert all("limit" in refusal(path) for path in [*paths, large]) and "damaged" in refusal(understated)
        assert tracemalloc.get_traced_memory()[1] < 15_000_000  # the OBJ itself is 8 MB
    finally:
        tracemalloc.stop()
