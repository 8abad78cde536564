"""Obstacles. Crossings are judged by geometry/crossing.py, which shares no code with the solver."""

import numpy as np
import pytest
from bodies import SOLVERS, WEIGHTLESS, box, centre, edited, run, velocity
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from taichi_softbody import InputError, NervousSystem, Simulation, backend
from taichi_softbody.backend import ti
from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.geometry.primitives import make_box
from taichi_softbody.geometry.topology import boundary_faces
from taichi_softbody.model._feature_edges import find_feature_edges
from taichi_softbody.model.bvh import build_bvh
from taichi_softbody.model.patches import surface_patches, vertex_clusters
from taichi_softbody.physics.contact import triangle_offset
from taichi_softbody.scene import Octopus

G = 9.81


def triangles(*corners, friction=0.0):
    faces = np.arange(3 * len(corners)).reshape(-1, 3)
    return {"shape": "triangles", "vertices": np.concatenate(corners), "faces": faces, "friction": friction}


def tiled_floor(friction):
    """Many small triangles, so that a sliding body passes over their edges."""
    tile = np.array([[[0, 0, 0], [0, 0, 1], [1, 0, 0]], [[1, 0, 1], [1, 0, 0], [0, 0, 1]]])
    tiles = [0.13 * (half + np.array([i, 0, k])) for i in range(-2, 20) for k in range(-2, 2) for half in tile]
    return triangles(*tiles, friction=friction)


def assert_clear(sim):
    assert not any(sim.model.crosses_obstacle(positions) for positions in sim.positions)


def test_crossing_test_tells_piercing_from_passing():
    flat = np.array([[[0, 0, 0], [2, 0, 0], [0, 2, 0]]])
    upright = np.array([[0.5, 0.5, -1], [0.5, 0.5, 1], [0.6, 0.5, 1]])
    assert crossing_pairs(flat, upright + np.array([[[0, 0, 0]], [[1, 1, 0]], [[0, 0, 1.1]]])).tolist() == [[0, 0]]


def test_bvh_holds_each_triangle_once_inside_all_its_ancestors():
    soup = np.random.default_rng(0).normal(size=(200, 3, 3))
    bvh = build_bvh(soup)
    assert sorted(bvh.triangle[bvh.triangle >= 0]) == list(range(200))
    for node, (bounds, skip) in enumerate(zip(bvh.bounds, bvh.skip, strict=True)):
        below = bvh.triangle[node:skip]
        points = soup[below[below >= 0]].reshape(-1, 3)
        np.testing.assert_array_equal(bounds, [*points.min(axis=0), *points.max(axis=0)])


@pytest.mark.parametrize("solver", SOLVERS)
def test_dropped_block_rests_on_the_floor_and_bears_its_weight(solver):
    """With no friction and no volume energy it shortens by rho g L^2 / 2 k_p."""
    creature = {"position": (0, 0.3, 0), "material": {"volume_stiffness": 0}}
    sim = Simulation(
        box(cells=(4, 4, 4), creature=creature, obstacles=[{"shape": "floor", "friction": 0}]), solver=solver
    )
    run(sim, 3)
    rest, heights = sim.model.vertices[:, 1], sim.positions[0, :, 1]
    np.testing.assert_allclose(heights[rest < 0.201], sim.model.contact_gap, rtol=0.05)
    assert 0.2 + sim.model.contact_gap - heights[rest > 0.399].mean() == pytest.approx(1e3 * G * 0.04 / 2e5, rel=0.05)
    assert np.abs(sim.velocities[..., 1]).max() < 1e-3


@pytest.mark.parametrize(("slope", "friction"), [(20, 0.5), (35, 0.5), (10, 0)])
def test_block_on_a_slope_sticks_or_slides_by_coulombs_law(slope, friction):
    sin, cos = np.sin(np.radians(slope)), np.cos(np.radians(slope))
    medium, creature = {"gravity": (G * sin, -G * cos, 0)}, {"position": (0, 0.026, 0)}
    sections = {"medium": medium, "obstacles": [tiled_floor(friction)], "solver": {"damping": 1}}
    sim = Simulation(box((0.2, 0.05, 0.2), creature=creature, **sections))
    run(sim, 0.4)
    before, start = velocity(sim)[0, 0], centre(sim)[0, 0]
    run(sim, 1)
    if friction * cos > sin:
        assert abs(centre(sim)[0, 0] - start) < 1e-4
    else:
        assert velocity(sim)[0, 0] - before == pytest.approx(G * (sin - friction * cos), rel=0.02)


def test_knife_edge_between_the_vertices_holds_the_body_up():
    blades = [[[x, 0, -1], [x, 0, 1], [x, -1, 0]] for x in (-0.05, 0.05)]
    scene = box(
        (0.2, 0.05, 0.2), (1, 1, 1), creature={"position": (0, 0.1, 0)}, obstacles=[triangles(*blades, friction=0.5)]
    )
    sim = Simulation(scene)
    for _ in range(60):
        sim.step()
        assert_clear(sim)
    for _ in range(30):  # a triangle has one contact at a time, so across two edges it trembles within the gap
        sim.step()
        np.testing.assert_allclose(centre(sim)[0], [0, 0.025, 0], atol=0.003)


def test_block_settles_in_a_groove():
    sides = [[[0, 0, -1], [0, 0, 1], [x, 1, 0]] for x in (-0.6, 0.6)]
    creature = {"position": (0, 0.4, 0), "rotation": (0, 0, 45), "material": {"stiffness": 1e6}}
    sim = Simulation(box(creature=creature, obstacles=[triangles(*sides, friction=0.3)]))
    run(sim, 3)
    assert_clear(sim)
    assert centre(sim)[0, 1] == pytest.approx(0.1 * np.sqrt(2) / 0.6, rel=0.05)  # wedged by its two side edges
    assert np.abs(sim.velocities).max() < 0.01


THIN_OBSTACLES = {
    "wall": [[[0.5, -20, -20], [0.5, 20, -20], [0.5, 0, 20]]],
    "blade": [[[0.5, -2, 0.01], [0.5, 2, 0.01], [3, 0, 0.01]]],
    "wire": [[[0.5, -2, 0.01], [0.5, 2, 0.01], [0.5, 2, 0.0101]]],
    "needle": [[[0.5, 0.02, 0.01], [3, 0.021, 0.01], [3, 0.02, 0.011]]],
}


@pytest.mark.slow
@pytest.mark.parametrize("speed", [10, 100])
@pytest.mark.parametrize("name", THIN_OBSTACLES)
def test_nothing_tunnels(name, speed):
    """Each control step is one implicit step, so every state is checked. The slab moves twice its thickness in one."""
    sections = {"medium": WEIGHTLESS, "solver": {"control_rate": 240, "substeps": 1}}
    sim = Simulation(box((0.02, 0.3, 0.3), (1, 3, 3), obstacles=[triangles(*THIN_OBSTACLES[name])], **sections), 16)
    rng = np.random.default_rng(0)
    turns = Rotation.from_rotvec(rng.normal(0, 0.2, (16, 3))).as_matrix()
    sim.reset(positions=sim.model.vertices @ turns + rng.normal(0, 0.01, (16, 1, 3)), velocities=[speed, 0, 0])
    slowest = np.full(16, np.inf)
    for _ in range(30):
        sim.step()
        assert_clear(sim)
        slowest = np.minimum(slowest, sim.velocities[..., 0].min(axis=1))
    assert (slowest < 0.5 * speed).all()  # so it was met, not jumped
    assert name != "wall" or sim.positions[..., 0].max() < 0.5


def test_octopus_thrown_about_in_the_bottle_stays_inside_and_whole():
    sim = Simulation(edited("octopus_bottle", medium={"water": None, "gravity": (0, 0, 0)}), 4)
    nerves, rng = NervousSystem(sim.model, 4), np.random.default_rng(0)
    sim.push(np.array([[10, 0, 0], [0, -10, 0], [6, -8, 0], [0, 6, 8]])[:, None])
    for _ in range(15):
        sim.step(nerves.step(rng.uniform(-1, 1, (4, nerves.num_actions))))
        assert_clear(sim)
        assert np.hypot(sim.positions[..., 0], sim.positions[..., 2]).max() < 0.39
        assert sim.positions[..., 1].min() > 0
    assert np.abs(sim.velocities).max() < 15


def test_a_start_inside_an_obstacle_is_refused():
    with pytest.raises(InputError, match=r"obstacles\[0\].*starts touching or crossing"):
        Simulation(box(obstacles=[{"shape": "floor", "position": (0, 0.03, 0)}]))


def test_a_reset_into_an_obstacle_still_steps():
    """The sweep repeats until nothing hits, which a triangle that starts crossing must not prevent."""
    sim = Simulation(edited("octopus_bottle"), 16, threads=1)
    sim.reset(positions=sim.model.vertices + np.array([0, 0.56, 0]), velocities=[0.2, 1.5, 0])
    assert sim.model.crosses_obstacle(sim.positions[0])
    for _ in range(4):
        sim.step(np.random.default_rng(2).random((16, sim.num_actuators)))
    assert np.abs(sim.velocities).max() < 25


def test_ridges_are_the_edges_that_are_not_flat():
    cube = make_box((1, 1, 1), (2, 2, 2))
    soup = cube.vertices[boundary_faces(cube.tets)]
    soup[::3] = soup[::3, ::-1]
    ridges = find_feature_edges(soup)
    assert len(ridges.ends) == 12 * 2
    np.testing.assert_allclose(ridges.folds, np.pi / 2)
    middles = ridges.ends.mean(axis=1)
    np.testing.assert_allclose(
        ridges.frames[:, 1], np.sign(middles) * (np.abs(middles) == 0.5) / np.sqrt(2), atol=1e-12
    )
    np.testing.assert_allclose(find_feature_edges(soup[:1]).folds, [np.pi] * 3)


def test_patches_hold_each_triangle_once_and_clusters_each_vertex():
    body = Octopus().build()
    surface = boundary_faces(body.tets)
    members, sizes = surface_patches(body.vertices, surface)
    assert sorted(members[np.arange(16) < sizes[:, None]]) == list(range(len(surface)))
    assert sizes.mean() > 12
    assert sorted(v for row in vertex_clusters(body.vertices, body.tets) for v in set(row)) == list(
        range(len(body.vertices))
    )


@pytest.mark.parametrize(("size", "modulus"), [(0.01, 1e8), (0.3, 3e9)])
def test_stiff_brick_topples_like_a_rigid_one_with_exact_turns(size, modulus):
    """On a rough floor it pivots on its edge. Without exact turns it would hardly move."""
    lean, width, height = 40, 0.3 * size, size
    creature = {"rotation": (0, 0, -lean), "material": {"youngs_modulus": modulus, "poissons_ratio": 0.3}}
    sections = {"solver": {"exact_turns": True, "control_rate": 100 / np.sqrt(size), "damping": 1}}
    rest = Simulation(box((width, height, size), (2, 4, 2), creature=creature)).model
    floor = {"shape": "floor", "friction": 2, "position": (0, rest.vertices[:, 1].min() - rest.contact_gap, 0)}
    sim = Simulation(box((width, height, size), (2, 4, 2), creature=creature, obstacles=[floor], **sections))
    run(sim, 0.25 * np.sqrt(size))
    upright = sim.positions[0, 12] - sim.positions[0, 0]
    arms = rest.vertices - rest.vertices[rest.vertices[:, 1].argmin()]
    inertia, (x, y, _) = rest.masses @ (arms[:, :2] ** 2).sum(axis=1), rest.masses @ arms
    swing = solve_ivp(
        lambda t, s: [s[1], G * (x * np.cos(s[0]) + y * np.sin(s[0])) / inertia], (0, sim.time[0]), [0, 0]
    )
    assert np.arctan2(upright[0], upright[1]) - np.radians(lean) == pytest.approx(swing.y[0, -1], rel=0.05)


def test_distance_between_triangles_matches_dense_sampling():
    @ti.kernel
    def distance(ours: ti.math.mat3, theirs: ti.math.mat3) -> float:
        offset = ti.math.vec3(0)
        for _ in range(1):  # or the function's own loop would be the parallel one
            offset = triangle_offset(ours, theirs)[1]
        return offset.norm()

    backend.start()
    rng = np.random.default_rng(0)
    weights = np.array([(i, j, 40 - i - j) for i in range(41) for j in range(41 - i)]) / 40
    for ours, theirs in rng.random((20, 2, 3, 3)) + np.array([0, 1])[:, None, None] * [1, 0, 0]:
        sampled = cdist(weights @ ours, weights @ theirs).min()
        assert sampled - 0.01 < distance(ti.math.mat3(ours), ti.math.mat3(theirs)) < sampled + 1e-6
