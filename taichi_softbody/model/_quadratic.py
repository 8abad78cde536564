"""A model on quadratic tets, which is what the solver steps at `accuracy: high`.

The midside nodes come after the user's vertices. To all but the tets' laws, the result is an ordinary model whose tets
are each split in eight, so contact, water and the ground act on every node.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from taichi_softbody.geometry.topology import boundary_faces, orient_tets, tet_volumes
from taichi_softbody.model.build import Model
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.flesh import _solid_sets
from taichi_softbody.model.ground import _ground_sets
from taichi_softbody.model.materials import element_materials
from taichi_softbody.model.water import _wetted_set
from taichi_softbody.physics import _actuators as actuators
from taichi_softbody.physics import _hyperelastic, elasticity, flotation, ground, muscles, viscosity
from taichi_softbody.physics import _quadratic as laws
from taichi_softbody.physics._quadratic import EDGES, MASS_SHARES, NODE

# The most of Lame's lambda that acts at each Gauss point, in shear moduli. With less, a rubber beam that is one cell
# across bends too easily; with more, it locks again. A tet with a clamped face has only four nodes left, and gets none.
COMPRESSIBLE = 3.0

_STRESSES = {elasticity.solid: elasticity.stress, _hyperelastic.neo_hookean_solid: _hyperelastic.stress}
_EIGHT_TETS = np.vstack([NODE, [[4, 9, 5, 6], [4, 9, 6, 8], [4, 9, 8, 7], [4, 9, 7, 5]]])
_TO_MIDSIDE = MASS_SHARES[-1] / 2  # of a tet's mass, from each end of an edge
_GROUND = ground.coulomb, ground.directional, ground.penalty


class Edges:
    """The edges of a model's tets, each of which gets a node."""

    def __init__(self, model: Model) -> None:
        self._count = len(model.vertices)
        self._keys = np.unique(self._keys_of(model.tets if _solid_sets(model.energies) else model.tets[:0]))
        self.ends = np.column_stack(np.divmod(self._keys, self._count))

    def _keys_of(self, tets: np.ndarray) -> np.ndarray:
        return np.sort(tets[:, EDGES].astype(np.int64)) @ [self._count, 1]

    def cover(self, tets: np.ndarray) -> bool:
        return tets.shape[1] == 4 and bool(np.isin(self._keys_of(tets), self._keys).all())

    def nodes(self, tets: np.ndarray) -> np.ndarray:
        """(tets, 10)."""
        return np.hstack([tets, self._count + np.searchsorted(self._keys, self._keys_of(tets))])

    def _keys_of_sides(self, faces: np.ndarray) -> np.ndarray:
        return np.sort(np.dstack([faces, np.roll(faces, -1, axis=1)]).astype(np.int64)) @ [self._count, 1]

    def cover_faces(self, faces: np.ndarray) -> bool:
        return bool(np.isin(self._keys_of_sides(faces), self._keys).all())

    def on_sides(self, faces: np.ndarray) -> np.ndarray:
        """(faces, 3): the node on the side from each corner to the next."""
        return self._count + np.searchsorted(self._keys, self._keys_of_sides(faces))

    def interpolated(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, values[self.ends].mean(axis=1)])

    def total(self, tets: np.ndarray, per_tet: np.ndarray) -> np.ndarray:
        """For each edge, over the tets around it."""
        return np.bincount(self.nodes(tets)[:, 4:].ravel() - self._count, per_tet.repeat(6), len(self.ends))

    def moved_to_midsides(self, values: np.ndarray, from_each_end: np.ndarray) -> np.ndarray:
        """This keeps the total and its centre."""
        given = np.bincount(self.ends.ravel(), from_each_end.repeat(2), self._count)
        return np.concatenate([values - given, 2 * from_each_end])


def quadratic_model(model: Model, edges: Edges) -> Model:
    if not len(edges.ends):
        return model
    scene, tets, h = model.scene, model.tets, model.scene.solver._implicit_step
    own = edges.interpolated(model.body.vertices)
    body = replace(model.body, vertices=own, tets=orient_tets(own, edges.nodes(tets)[:, _EIGHT_TETS].reshape(-1, 4)))
    surface, masses = np.vstack([boundary_faces(body.tets), body.triangles]), _node_masses(model, edges)
    volumes = edges.total(tets, _TO_MIDSIDE * tet_volumes(model.body.vertices, tets))
    kept = [_quadratic_set(elements, edges, model.free) for elements in model.energies if elements.law not in _GROUND]
    walls = [elements.corners for elements in kept if elements.law in (actuators.pressure, laws.pressure)]
    return replace(
        model,
        body=body,
        vertices=edges.interpolated(model.vertices),
        surface=surface,
        masses=masses,
        volumes=edges.moved_to_midsides(model.volumes, volumes),
        free=np.concatenate([model.free, model.free[edges.ends].any(axis=1)]),
        energies=(*kept, *_ground_sets(scene, body, model.springs, masses, h)),
        water=_wetted_set(scene, body, surface, masses, h, walls),
    )


def _node_masses(model: Model, edges: Edges) -> np.ndarray:
    """The tets' own mass is shared as MASS_SHARES says, in proportion where `vertex_masses` gives less than that.

    Any more, such as a payload, spreads along the edges that have it at both ends, as Simpson's rule would.
    """
    tets, count = model.tets, len(model.vertices)
    per_tet = element_materials(model.scene, model.body)[0][: len(tets)] * tet_volumes(model.body.vertices, tets)
    flesh = np.bincount(tets.ravel(), per_tet.repeat(4) / 4, count)
    present = np.minimum(model.masses[edges.ends] / flesh[edges.ends], 1).min(axis=1)
    extra = np.where(model.masses > flesh * (1 + 1e-9), model.masses - flesh, 0)[edges.ends]
    loaded = np.bincount(edges.ends[extra.all(axis=1)].ravel(), minlength=count)[edges.ends]
    spread = 2 / 3 * (extra / np.maximum(loaded, 1)).min(axis=1)
    return edges.moved_to_midsides(model.masses, edges.total(tets, _TO_MIDSIDE * per_tet) * present + spread)


def _quadratic_set(linear: ElementSet, edges: Edges, free: np.ndarray) -> ElementSet:
    """A set that is not on tets, or whose law is a user's own, stays on the corners."""
    law, constants, drive = linear.law, np.array(linear.constants), linear.drive
    if law is actuators.cable:
        return _quadratic_cables(linear, edges)
    if law is actuators.pressure and edges.cover_faces(linear.corners):
        return replace(linear, law=laws.pressure, corners=np.hstack([linear.corners, edges.on_sides(linear.corners)]))
    if not edges.cover(linear.corners):
        return linear
    if law is flotation.emerged_weight:
        law = laws.body_force(law)
    elif law is muscles.length_fibre:
        law, constants[:, -1] = laws.integrated(law), constants[:, -1] / 4
    elif law in (*_STRESSES, viscosity.rayleigh, muscles.polyline_fibres):
        constants[:, 6:] /= 4
        limit = COMPRESSIBLE * (free[linear.corners].sum(axis=1) > 1)
        drive = None if drive is None else sparse.csr_array(drive / 4)
        if law is muscles.polyline_fibres:
            law = laws.integrated(law)
        elif law is viscosity.rayleigh:
            law, constants = laws.mixed_rayleigh, _with_pressure(constants, limit, 1, 1)
        else:
            law, constants = laws.mixed_solid(_STRESSES[law]), _with_pressure(constants, limit, 2, 3)
    else:
        return linear
    corners, scaling = edges.nodes(linear.corners), linear._scaling
    if constants.shape[1] > linear.constants.shape[1]:  # the pressure's
        scaling = replace(scaling, stiffness=(*scaling.stiffness, constants.shape[1] - 1))
    return replace(linear, law=law, corners=corners, constants=constants, drive=drive, stiffness=None, _scaling=scaling)


def _quadratic_cables(linear: ElementSet, edges: Edges) -> ElementSet:
    """Each end gets the shape functions of its tet. One in a shell's triangle keeps its own, and is padded."""
    cells, weights = linear.corners.reshape(-1, 4), linear.constants[:, :-1].reshape(-1, 4)
    nodes, shapes = np.hstack([cells, cells[:, [0] * 6]]), np.pad(weights, [(0, 0), (0, 6)])
    solid = cells[:, 3] != cells[:, 0]
    own = weights[solid]
    nodes[solid], shapes[solid] = edges.nodes(cells[solid]), np.hstack([own * (2 * own - 1), 4 * own[:, EDGES].prod(2)])
    constants = np.column_stack([shapes.reshape(-1, 20), linear.constants[:, -1]])
    return replace(linear, corners=nodes.reshape(-1, 20), constants=constants)


def _with_pressure(constants: np.ndarray, limit: np.ndarray, per_mu: float, per_lambda: float) -> np.ndarray:
    """Columns 6 and 7 are these multiples of Lame's constants. What is over `limit` moves to a new last column."""
    excess = np.maximum(constants[:, 7] / per_lambda - limit * constants[:, 6] / per_mu, 0)
    constants[:, 7] -= per_lambda * excess
    return np.column_stack([constants, excess])
