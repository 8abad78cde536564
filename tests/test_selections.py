"""Pins, regions and payloads, by box and by a mesh file's groups."""

import logging
import pickle

import meshio
import numpy as np
import pytest
from bodies import box, edited, run
from mesh_files import FACES, TETS, VERTICES, rows

from taichi_softbody import InputError, Scene, Simulation, load_scene
from taichi_softbody.agents._provenance import scene_summary
from taichi_softbody.agents.runs._record import _with_groups_as_in
from taichi_softbody.model import build_model

LEFT, RIGHT = [[-1, -1, -1], [-0.1, 1, 1]], [[0.1, -1, -1], [1, 1, 1]]
IS_STIFF = VERTICES[TETS].mean(axis=1)[:, 0] > 0
AT_END = VERTICES[:, 0] == VERTICES[:, 0].min()
END_FACES = FACES[AT_END[FACES].all(axis=1)]
STIFF = {"stiffness": 7e6}


def stiff_tets(model):
    moduli = model.energies[0].constants[:, 6]
    return moduli > 10 * moduli.min()


def test_a_box_is_in_the_bodys_own_frame_and_includes_its_faces():
    placed = {"position": (3, 2, 1), "rotation": (0, 90, 0), "pinned": {"box": [[-1, -1, -1], [0.1 / 3, 1, 1]]}}
    model = build_model(box(cells=(3, 2, 2), creature=placed))
    np.testing.assert_array_equal(model.free, np.arange(36) >= 27)


@pytest.mark.parametrize("accuracy", ["fast", "high"])
def test_pins_by_boxes_hold_as_their_indices_do(accuracy):
    ends = []
    for pinned in [{"box": LEFT}, {"box": RIGHT}], [*range(9), *range(18, 27)]:
        sim = Simulation(box(creature={"pinned": pinned}, solver={"accuracy": accuracy}))
        run(sim, 0.1)
        ends.append(sim.positions[0])
    np.testing.assert_array_equal(*ends)
    np.testing.assert_array_equal((ends[0] != sim.model.vertices.astype(np.float32)).any(axis=1), sim.model.free)


@pytest.mark.parametrize("accuracy", ["fast", "high"])
def test_a_bar_of_two_materials_with_a_payload_stretches_as_springs_in_series(accuracy):
    creature = {
        "material": {"youngs_modulus": 1e6, "poissons_ratio": 0, "density": 1},
        "regions": {"stiff": {"box": [[0, -1, -1], [1, 1, 1]], "youngs_modulus": 4e6, "poissons_ratio": 0}},
        "pinned": {"box": LEFT},
        "payloads": [{"box": RIGHT, "mass": 0.1}],
    }
    solver = {"accuracy": accuracy, "damping": 0.5}
    sim = Simulation(
        box((0.2, 0.01, 0.01), (16, 1, 1), creature=creature, medium={"gravity": (10, 0, 0)}, solver=solver)
    )
    run(sim, 1)
    stretch = (sim.positions[0] - sim.model.vertices)[-4:, 0].mean()
    assert stretch == pytest.approx(1 / 1e-4 * (0.1 / 1e6 + 0.1 / 4e6), rel=0.03)


def test_payloads_add_mass_and_weight_but_no_buoyancy():
    payloads = [{"box": RIGHT, "mass": 0.9}, {"box": [[0.1] * 3] * 2, "mass": 1}]
    bare, loaded = (build_model(box(creature={"payloads": own}, medium={"water": {}})) for own in ([], payloads))
    added = np.repeat([0, 0.1, 1.1], [18, 8, 1])
    np.testing.assert_allclose(loaded.masses - bare.masses, added, atol=1e-12)
    np.testing.assert_allclose(loaded.weights[:, 1], -9.81 * added, atol=1e-9)


def test_a_generators_region_can_be_pinned():
    model = build_model(edited("octopus_swim", creature={"pinned": "mantle"}))
    np.testing.assert_array_equal(np.flatnonzero(~model.free), np.unique(model.tets[model.body.regions["mantle"]]))


@pytest.mark.parametrize(
    ("lines", "place", "words"),
    [
        ("pinned: {box: [[1, 1, 1], [2, 2, 2]]}", "creature.pinned.box", "holds no vertex.*from .-0.1, -0.1, -0.1. to"),
        (
            "pinned: [{box: [[-1, -1, -1], [1, 1, 1]]}, {box: [[1, 1, 1], [2, 2, 2]]}]",
            "pinned.1..box",
            "holds no vertex",
        ),
        ("regions: {a: {box: [[0.1, -1, -1], [1, 1, 1]], density: 2}}", "regions.a.box", "holds no element"),
        ("payloads: [{box: [[1, 1, 1], [2, 2, 2]], mass: 1}]", "payloads.0..box", "holds no vertex"),
        ("payloads: [{mass: 1}]", "payloads.0.", "selects nothing"),
        ("payloads: [{box: [[0, 0, 0], [1, 1, 1]], mass: -1}]", "payloads.0..mass", "above 0"),
        ("pinned: {box: [[1, 0, 0], [0, 1, 1]]}", "creature.pinned.box", r"write \[\[0.0, 0.0, 0.0\], \[1.0"),
        ("pinned: {box: [[0, 0], [1, 1]]}", "creature.pinned.box", "3 numbers"),
        ("pinned: {bxo: [[0, 0, 0], [1, 1, 1]]}", "creature.pinned.bxo", "did you mean 'box'"),
        ("pinned: {box: [[0, 0, 0], [1, 1, 1]], group: a}", "creature.pinned", "keep one"),
        ("pinned: [0, 1.5]", "creature.pinned", "list of indices"),
        ("pinned: clamp", "creature.pinned", "no group named 'clamp'.*give this a box"),
        ("regions: {a: {density: 2}}", "creature.regions.a", "no region named 'a'"),
    ],
)
def test_a_bad_selection_names_its_line_and_its_fix(tmp_path, lines, place, words):
    (file := tmp_path / "bad.yaml").write_text(f"format: 1\ncreature:\n  body: {{shape: box}}\n  {lines}\n")
    with pytest.raises(InputError, match=f"bad.yaml.*4.*{place}.*{words}"):
        build_model(load_scene(file))


def gmsh_22(file, binary):
    tags = [np.where(IS_STIFF, 1, 2), np.full(len(END_FACES), 1)]
    data, names = {"gmsh:physical": tags, "gmsh:geometrical": tags}, {"Stiff part": [1, 3], "clamp": [1, 2]}
    mesh = meshio.Mesh(VERTICES, [("tetra", TETS), ("triangle", END_FACES)], cell_data=data, field_data=names)
    if binary:
        meshio.write(file, mesh, "gmsh22", binary=True)
    else:
        cells = [[2, 2, 1, 9, *face] for face in END_FACES + 1] + [
            [4, 2, n, 9, *tet] for n, tet in zip(tags[0], TETS + 1, strict=True)
        ]
        numbered = ("".join(rows(i, [row]) for i, row in enumerate(table, 1)) for table in (VERTICES, cells))
        file.write_text(
            '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n2 1 "clamp"\n3 1 "Stiff part"\n'
            "$EndPhysicalNames\n$Nodes\n12\n{}$EndNodes\n$Elements\n12\n{}$EndElements\n".format(*numbered)
        )
    return "Stiff part", "clamp"


def gmsh_41(file, binary):
    """With two volumes, of which one is in two groups, and a surface whose group has no name."""
    blocks = [(2, 5, 2, END_FACES), (3, 1, 4, TETS[~IS_STIFF]), (3, 2, 4, TETS[IS_STIFF])]

    def section(name, *parts):
        encoded = (
            np.array(values, kind).tobytes() if binary else rows("", [np.ravel(values)]).encode()
            for kind, values in parts
        )
        return b"$%b\n%b\n$End%b\n" % (name, b"".join(encoded), name)

    entities = [("u8", [0, 0, 1, 2])]
    for tag, physical in (5, [7]), (1, [1]), (2, [1, 2]):
        entities += [
            ("i4", [tag]),
            ("f8", [0] * 6),
            ("u8", [len(physical)]),
            ("i4", physical),
            ("u8", [1]),
            ("i4", [-3]),
        ]
    nodes = [("u8", [1, 12, 1, 12]), ("i4", [3, 1, 0]), ("u8", [12, *range(1, 13)]), ("f8", VERTICES)]
    elements = [("u8", [3, 12, 1, 12])]
    for *head, cells in blocks:
        elements += [("i4", head), ("u8", [len(cells)]), ("u8", np.insert(cells + 1, 0, 1, axis=1))]
    start = b"$MeshFormat\n4.1 %d 8\n%b$EndMeshFormat\n" % (binary, b"\1\0\0\0\n" * binary)
    names = b'$PhysicalNames\n2\n3 1 "all"\n3 2 "stiff"\n$EndPhysicalNames\n'
    file.write_bytes(
        start + names + section(b"Entities", *entities) + section(b"Nodes", *nodes) + section(b"Elements", *elements)
    )
    return "stiff", "surface 7"


def vtk(file, binary, file_format=None):
    data = {"material": [np.where(IS_STIFF, 2, 1).astype(np.int32), np.full(len(END_FACES), 9, np.int32)]}
    data["strain"] = [np.linspace(0, 1, len(TETS)), np.zeros(len(END_FACES))]
    points = {"held": AT_END.astype(np.uint8), "normal": VERTICES}
    mesh = meshio.Mesh(VERTICES, [("tetra", TETS), ("triangle", END_FACES)], point_data=points, cell_data=data)
    meshio.write(file, mesh, file_format, binary=binary)
    return "material=2", "held=1" if binary else "material=9"


def vtk_scalars(file, binary):
    meshio.write(file, meshio.Mesh(VERTICES, [("tetra", TETS)]), "vtk42", binary=binary)
    with file.open("ab") as out:
        for head, values in (
            (b"CELL_DATA 10\nSCALARS my%20part float 1", IS_STIFF),
            (b"POINT_DATA 12\nSCALARS pin float", AT_END),
        ):
            out.write(b"\n%b\nLOOKUP_TABLE default\n" % head)
            out.write(values.astype(">f4").tobytes() if binary else rows("", [1 * values]).encode())
    return "my part=1", "pin=1"


def abaqus(file, assembled):
    """As Abaqus/CAE does, a set of a face has its nodes, and the elements behind it."""
    nodes, elements = (
        "".join(f"{10 * i}, {', '.join(map(str, row))}\n" for i, row in enumerate(table, 1))
        for table in (VERTICES, 10 * TETS + 10)
    )
    text = f"*Node\n{nodes}*Element, type=C3D4, elset=All\n{elements}*Elset, elset=Half, generate\n60, 100, 10\n"
    sets = "*Nset, nset=CLAMP{0}\n10, 20,\n30\n*Nset, nset=clamp\n{1}40\n*Elset, elset=Clamp{0}\n10, 20\n"
    sets += "*Elset, elset=Stiff\n{1}Half\n"
    if assembled:
        text = f"*Part, name=P\n{text}*End Part\n*Assembly\n*Instance, name=P-1, part=P\n*End Instance\n"
    file.write_text(text + (sets.format(", instance=P-1", "P-1.") if assembled else sets.format("", "")))
    return "Stiff", "Clamp"


WRITERS = {
    "22.msh": gmsh_22,
    "41.msh": gmsh_41,
    "42.vtk": lambda *given: vtk(*given, "vtk42"),
    "51.vtk": vtk,
    "scalars.vtk": vtk_scalars,
    "grid.vtu": vtk,
    "deck.inp": abaqus,
}


def meshed(file, **keys):
    return Scene(creature={"body": {"shape": "mesh", "file": file}, **keys})


@pytest.mark.parametrize("variant", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_a_files_groups_select_its_tets_and_vertices(tmp_path, name, variant):
    region, clamp = WRITERS[name](file := tmp_path / name, variant)
    scenes = [
        meshed(file, regions={region: STIFF}, pinned=clamp),
        meshed(file, regions={"own": STIFF | {"group": region}}, pinned={"group": clamp}),
    ]
    file.unlink()
    for scene in scenes[0], Scene(**scenes[1].model_dump()), pickle.loads(pickle.dumps(scenes[1])):
        model = build_model(scene)
        np.testing.assert_array_equal(stiff_tets(model), model.vertices[model.tets].mean(axis=1)[:, 0] > 0)
        np.testing.assert_array_equal(model.free, ~AT_END)


def test_groups_follow_split_cells_and_welded_and_dropped_vertices(tmp_path):
    cube = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float)
    points, cells = (
        np.vstack([[[9, 9, 9]], np.add(cube, [1, 0, 0]), cube]),
        [("hexahedron", 1 + np.arange(16).reshape(2, 8))],
    )
    meshio.write(file := tmp_path / "cubes.vtu", meshio.Mesh(points, cells, cell_data={"part": [[5, 6]]}))
    model = build_model(meshed(file, regions={"part=5": STIFF}, pinned="part=6"))
    np.testing.assert_array_equal(stiff_tets(model), model.vertices[model.tets].mean(axis=1)[:, 0] > 1)
    np.testing.assert_array_equal(model.free, model.vertices[:, 0] == 2)


def test_a_wrong_group_lists_the_right_ones(tmp_path):
    gmsh_22(file := tmp_path / "bar.msh", False)
    with pytest.raises(InputError, match=r"no group named 'clam': use one of .*Stiff part.*volume 2.*clamp"):
        build_model(meshed(file, pinned="clam"))
    with pytest.raises(InputError, match="'clamp' holds no element"):
        build_model(meshed(file, regions={"clamp": STIFF}))


def test_a_mesh_whose_groups_are_damaged_loads_without_them_and_says_so(tmp_path, caplog):
    abaqus(file := tmp_path / "deck.inp", False)
    file.write_text(file.read_text() + "*Nset, nset=bad\nnowhere\n")
    with caplog.at_level(logging.WARNING):
        scene = meshed(file, pinned="clamp")
    assert "left out its groups (a set names 'nowhere'" in caplog.text
    with pytest.raises(InputError, match="no group named 'clamp'"):
        build_model(scene)


def test_a_run_that_stored_no_groups_still_matches_its_scene(tmp_path):
    gmsh_22(file := tmp_path / "bar.msh", True)
    stored, given = (scene_summary(meshed(file).model_dump(mode="json")) for _ in range(2))
    assert _with_groups_as_in(stored, given) == given
    assert stored["creature"]["body"]["mesh"].pop("groups")
    assert _with_groups_as_in(stored, given) == stored
