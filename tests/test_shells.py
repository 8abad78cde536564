"""Thin shells: their laws on plain numbers, closed forms in the solver, scenes, and drawing."""

import meshio
import numpy as np
import pytest
from bodies import WEIGHTLESS, box, run, velocity
from pydantic import ValidationError
from scipy.linalg import eigvalsh
from scipy.spatial.transform import Rotation
from test_laws import forces

from taichi_softbody import InputError, Scene, Simulation
from taichi_softbody.geometry.topology import area_vectors, grid_faces, open_edges
from taichi_softbody.model import build_model
from taichi_softbody.render.skin import Skin
from taichi_softbody.render.trajectory import write_pvd

G, YOUNG, POISSON = 9.81, 1e5, 0.3
MATERIAL = {"youngs_modulus": YOUNG, "poissons_ratio": POISSON}


def sheet(size=(0.4, 0.1), cells=(8, 2), thickness=0.02, jitter=0.0):
    """In the plane y = 0, from the origin along x and z, with its front up. Jitter is in cells."""
    grid = np.indices(np.add(cells, 1)).reshape(2, -1).T
    inner = (grid > 0) & (grid < cells)
    x, z = ((grid + inner * np.random.default_rng(0).uniform(-jitter, jitter, grid.shape)) / cells * size).T
    triangles = grid_faces(np.arange(len(x)).reshape(cells[0] + 1, -1))[:, ::-1]
    return {
        "shape": "shell",
        "vertices": np.column_stack([x, 0 * x, z]),
        "triangles": triangles,
        "thickness": thickness,
    }


def cord(**keys):
    return {"name": "cord", "points": np.linspace([0, 0, 0.05], [0.4, 0, 0.05], 4), "radius": (1, 1)} | keys


def scene(body, *cords, law="tension", creature=None, **sections):
    muscles = {"cords": cords, "falloff": 0, "law": law, "stiffness": 2e4}
    creature = {"body": body, "material": MATERIAL, "muscles": muscles} | (creature or {})
    return Scene(creature=creature, **{"medium": WEIGHTLESS} | sections)


def finned_box():
    """A cube of side 0.1, with a fin from its edge at y = 0 and x = 0.05."""
    cube, fin = box((0.1, 0.1, 0.1)).creature.body.build(), sheet((0.2, 0.1), (4, 2))
    points = np.vstack([cube.vertices, fin["vertices"] + [0.05, 0, -0.05]]).round(9) + 0.0
    vertices, index = np.unique(points, axis=0, return_inverse=True)
    return fin | {
        "vertices": vertices,
        "tets": index[cube.tets],
        "triangles": index[len(cube.vertices) + fin["triangles"]],
    }


def crumpled(law="tension"):
    """Curved at rest, with a solid, a fin and both kinds of fibre."""
    body = finned_box()
    body["vertices"] = body["vertices"] + np.random.default_rng(1).normal(0, 0.006, body["vertices"].shape)
    return build_model(scene(body, cord(), cord(name="curl", fibres="bending", curvature=-8), law=law))


def jacobian(elements, x, levels):
    nudges = 1e-7 * np.eye(x.size).reshape(-1, *x.shape)
    changes = [forces(elements, x + nudge, x, levels) - forces(elements, x - nudge, x, levels) for nudge in nudges]
    return np.reshape(changes, (x.size, x.size)) / 2e-7


@pytest.mark.parametrize("law", ["tension", "length"])
def test_forces_vanish_at_rest_and_have_no_sum_or_torque(law):
    model, rng = crumpled(law), np.random.default_rng(2)
    turned = Rotation.from_rotvec([1, 2, 0]).apply(model.vertices)
    for elements in model.energies:
        assert np.abs(forces(elements, turned, turned, np.zeros(100))).max() < 1e-8
        for spread in (0.005, 0.1):
            x = turned + rng.normal(0, spread, turned.shape)
            force = forces(elements, x, x, rng.random(100))
            assert np.abs([force.sum(axis=0), np.cross(x, force).sum(axis=0)]).max() < 1e-10 * np.abs(force).max()


@pytest.mark.parametrize("number", [1, 2], ids=["membrane", "hinge"])
def test_each_element_has_an_energy_whose_curvature_its_stiffness_bounds(number):
    """Forces are a gradient where their Jacobian is symmetric. Corners stray by about a fifth of an edge."""
    model, rng = crumpled(), np.random.default_rng(3)
    whole = model.energies[number]
    for element in range(len(whole.corners)):
        rows = slice(element * whole.num_drives, (element + 1) * whole.num_drives)
        corners = np.arange(whole.corners.shape[1])[None]
        one = type(whole)(whole.law, corners, whole.constants[[element]], drive=whole.drive[rows])
        x = model.vertices[whole.corners[element]] + rng.normal(0, 0.006, (corners.size, 3))
        hessian, bound = -jacobian(one, x, np.ones(100)), np.kron(whole.stiffness[element], np.eye(3))
        np.testing.assert_allclose(hessian, hessian.T, atol=1e-6 * bound.max())
        assert eigvalsh(bound - hessian).min() > -1e-6 * bound.max()


def test_crushed_shell_has_finite_forces():
    model = crumpled()
    for x in (0 * model.vertices, model.vertices * [1, 0, 0]):
        assert all(np.abs(forces(elements, x, x, np.ones(100))).max() < 1e4 for elements in model.energies[1:])


def curl(cells, curvature, level=1.0, jitter=0.0):
    """How far a strip settles from the cylinder that the law predicts: RMS over its length, once turned to fit."""
    body = sheet(cells=cells, jitter=jitter)
    sim = Simulation(scene(body, cord(fibres="bending", curvature=curvature), solver={"damping": 0.98}))
    run(sim, 8, level)
    (x, _, z), radius = body["vertices"].T, 1 / (curvature * level)
    cylinder = np.column_stack([radius * np.sin((x - 0.2) / radius), -radius * np.cos((x - 0.2) / radius), z])
    settled = sim.positions[0].astype(float)
    turn, distance = Rotation.align_vectors(cylinder - cylinder.mean(axis=0), settled - settled.mean(axis=0))
    assert turn.magnitude() < 0.1  # so it has curled to the right side
    return distance / np.sqrt(len(x)) / 0.4


@pytest.mark.parametrize(("curvature", "level"), [(8, 1), (-8, 1), (8, 0.25)])
def test_strip_curls_from_flat_to_the_cords_curvature_on_the_side_of_its_sign(curvature, level):
    """At 8 / m it makes half a turn, and 1% more curvature would move it by 0.0012 of its length."""
    assert curl((16, 4), curvature, level) < 0.001


def test_curl_converges_on_irregular_meshes():
    """Flat triangles miss a cylinder by an amount of second order in their size."""
    errors = [curl((4 * count, count), 8, jitter=0.3) for count in (2, 4, 8)]
    assert errors[2] < errors[1] / 3 < errors[0] / 9


def test_hanging_membrane_stretches_and_narrows_by_its_closed_form():
    """The strain at depth d above the free end is rho g d / E, and across the strip it is -nu times that."""
    body = sheet((0.4, 0.04), (20, 2), 0.002)
    rest = body["vertices"]
    creature = {"pinned": np.flatnonzero(rest[:, 0] == 0)}
    sim = Simulation(scene(body, creature=creature, medium={"gravity": (G, 0, 0)}, solver={"damping": 0.95}))
    run(sim, 2)
    moved = (sim.positions[0] - rest).reshape(21, 3, 3)
    assert moved[-1, :, 0].mean() == pytest.approx(1000 * G * 0.4**2 / (2 * YOUNG), rel=0.01)
    narrowing = (moved[10:12, 0, 2] - moved[10:12, 2, 2]).mean() / 0.04
    assert narrowing == pytest.approx(POISSON * 1000 * G * 0.19 / YOUNG, rel=0.02)


@pytest.mark.parametrize(("law", "stretch"), [("tension", 1 / 1.1), ("length", 1 - 0.1 / 1.2)])
def test_contractile_cord_shortens_a_shell(law, stretch):
    """With k = E / 5 and e = 1/2: E (s - 1) + k e s = 0, or E (s - 1) + k (s - 1 + e) = 0."""
    sim = Simulation(scene(sheet(), cord(), law=law, solver={"damping": 0.95}))
    run(sim, 2, 0.5)
    assert np.ptp(sim.positions[0, :, 0]) == pytest.approx(0.4 * stretch, rel=1e-3)


def disc_sag(cells):
    """Over q a^4 / 64 D, on equilateral triangles. The radius a is that of a circle with the free vertices' area."""
    side, spacing = 3 * cells + 1, 0.2 / cells
    i, j = np.indices((side, side)).reshape(2, -1) - side // 2
    vertices, grid = spacing * np.column_stack([i + j / 2, 0 * i, j * 0.75**0.5]), np.arange(side**2).reshape(side, -1)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    triangles, free = np.stack([a, d, b, b, d, c], -1).reshape(-1, 3), np.linalg.norm(vertices, axis=1) < 0.201
    body = {"shape": "shell", "vertices": vertices, "triangles": triangles, "thickness": 0.03}
    creature, medium = {"pinned": np.flatnonzero(~free)}, {"gravity": (0, -0.1, 0)}
    sim = Simulation(scene(body, creature=creature, medium=medium, solver={"damping": 0.9}))
    run(sim, 2)
    radius, rigidity = spacing * np.sqrt(free.sum() * 0.75**0.5 / np.pi), YOUNG * 0.03**3 / (12 * (1 - POISSON**2))
    return -sim.positions[0, :, 1].min() / (1000 * 0.03 * 0.1 * radius**4 / (64 * rigidity))


def test_clamped_disc_sags_by_its_closed_form():
    """Pinned vertices hold the slope about a cell beyond the rim. That error is of first order, so extrapolate."""
    coarse, fine = disc_sag(10), disc_sag(20)
    assert fine**2 / coarse == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("side", [1, -1])
def test_water_meets_either_side(side):
    """Face on, the lift law's drag coefficient is 1."""
    medium = {"gravity": (0, -side * G, 0), "water": {}}
    sim = Simulation(scene(sheet(), creature={"material": {"density": 1500}}, medium=medium, solver={"damping": 1}))
    run(sim, 1)
    assert velocity(sim)[0, 1] == pytest.approx(-side * np.sqrt(2 * 500 * 0.02 * G / 1000), rel=0.01)


def test_solid_and_fin_are_one_body_and_the_fin_is_clamped():
    model = build_model(scene(finned_box(), medium={"water": {}}))
    assert model.masses.sum() == pytest.approx(1000 * (0.1**3 + 0.2 * 0.1 * 0.02))
    assert (len(model.surface), len(model.water.corners)) == (48 + 16, 48 + 2 * 16)
    swung = model.vertices + np.outer(np.maximum(model.vertices[:, 0] - 0.05, 0), [0, 0.01, 0])
    torque = np.cross(swung - [0.05, 0, 0], forces(model.energies[2], swung, swung, np.zeros(0)))
    rigidity = YOUNG * 0.02**3 / (12 * (1 - POISSON**2))
    assert torque[model.vertices[:, 0] > 0.051, 2].sum() == pytest.approx(-rigidity * 0.1 * 0.01 / 0.025, rel=0.01)


def test_sheet_is_wound_as_its_first_triangle_is():
    body = sheet()
    body["triangles"][1::3] = body["triangles"][1::3, ::-1]
    model = build_model(scene(body))
    assert (area_vectors(model.vertices, model.surface)[:, 1] > 0).all()


def test_lone_triangle_has_no_hinge():
    body = {"shape": "shell", "vertices": np.eye(3), "triangles": [[0, 1, 2]], "thickness": 0.01}
    assert len(build_model(scene(body)).energies) == 1


@pytest.mark.parametrize(
    ("changes", "cords", "message"),
    [
        ({"thickness": 0}, [], "should be above 0"),
        ({"thickness": [0.1, 0.1]}, [], "each of the 32 triangles"),
        ({"triangles": [[0, 1, 3], [3, 1, 0]]}, [], "triangle 1 repeats"),
        ({"triangles": [[0, 1, 2]]}, [], "triangle 0 has no area"),
        ({"triangles": [[0, 1, 3]]}, [], "vertex 2 is in no triangle"),
        ({"triangles": [[0, 1, 99]]}, [], "names vertex 99"),
        ({}, [cord(fibres="bending")], "need a curvature"),
        ({}, [cord(curvature=3)], "have no curvature"),
    ],
)
def test_bad_shells_are_refused(changes, cords, message):
    with pytest.raises(ValidationError, match=message):
        scene(sheet() | changes, *cords)


def test_bending_cord_needs_a_shell():
    with pytest.raises(InputError, match=r"cords\[0\].fibres: bending fibres need a shell"):
        build_model(scene({"shape": "box"}, cord(fibres="bending", curvature=3)))


def test_shell_is_drawn_closed_with_its_thickness_and_exported_with_the_tets(tmp_path):
    body = build_model(scene(sheet())).body
    skin = Skin(body)
    points = skin.points(body.vertices)
    assert not len(open_edges(skin.faces))
    outward_volume = (area_vectors(points, skin.faces) * points[skin.faces[:, 0]]).sum() / 3
    assert outward_volume == pytest.approx(0.4 * 0.1 * 0.02)

    model = crumpled()
    write_pvd(tmp_path / "run.pvd", model, [0.0], [model.vertices], [model.vertex_activation(np.ones(100))])
    mesh = meshio.read(tmp_path / "run_vtu" / "creature_000000.vtu")
    np.testing.assert_equal(mesh.cells_dict, {"tetra": model.tets, "triangle": model.body.triangles})
    assert (mesh.point_data["activation"] == 1).all()


@pytest.mark.parametrize("thickness", [0.002, 0.02])
def test_gliding_sheet_gains_no_energy_from_explicit_lift(thickness):
    sim = Simulation(scene(sheet(thickness=thickness), medium={"water": {"law": "lift"}}, solver={"damping": 1}))
    sim.push([2, 0.2, 0])
    run(sim, 2)
    assert np.linalg.norm(velocity(sim)) < np.hypot(2, 0.2)
