"""Parameters that differ between environments: the constants that each lane gets in place of the shared ones.

Forces and inertias are exact. The global solve is only a preconditioner, so an environment takes the factor of the
nearest rung on a ladder of stiffnesses, each factorised once. One whose elements differ widely gets its own.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from taichi_softbody.model._scaled import SCALES, Cells, ScaledSystem
from taichi_softbody.physics import springs
from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver.layout import BODY_CONSTANTS, OWN_ENV, OWN_VERTEX, VERTEX_CONSTANTS, Tables
from taichi_softbody.solver.linear.frames import adjacency
from taichi_softbody.solver.linear.tables import LEAST_FALL
from taichi_softbody.solver.tables import checked_solve_tables

RUNGS = np.log([2**0.5, 2.0, 2**0.5])  # between those of the stiffness, the muscles and the density
EVEN = 2.0  # the most that one element's scale may be of another's, for a rung to serve
KEPT_BYTES = 2**28  # of rungs
_CONSTANTS = "inertia", "contact_inertia", "anchoring", "scaling"


class Variation:
    """`base` has the tables of the global solve for the scene's own values."""

    def __init__(self, cells: Cells, settings: Solver, base: Tables) -> None:
        self._cells, self._scaled, stepped = cells, ScaledSystem(cells, tuple(OWN_ENV)), cells.stepped
        self.system, self._frames, self._h = self._scaled.system, base["frames"], settings._implicit_step
        inner = {"inner_iterations": base["inner_iterations"] + (settings.method == "jacobi")}
        self._settings = settings if settings.method == "cholesky" else settings.model_copy(update=inner)
        self._keys = np.union1d(_keys_of(base), self._possible_keys(base))
        count = stepped.num_vertices
        rows, columns = np.divmod(self._keys, count)
        self.tables = base | {"row_starts": np.searchsorted(rows, np.arange(count + 1)), "columns": 3 * columns}
        self.tables |= {"blocks": np.zeros((0, 9)), "parameters": len(OWN_ENV) + len(SCALES) * cells.size}
        water = stepped.creature.scene.medium.water
        self._displaced = stepped.per_vertex("volumes") * (water.density if water else 0)
        self._free, self._members, self._starts = (
            stepped.per_vertex("free"),
            base["members"],
            base["body_starts"].astype(int),
        )
        self._of_creature = np.arange(count) < stepped.starts[1]
        self._rung = lru_cache(max(4, KEPT_BYTES // (36 * len(self._keys) + 128 * count)))(self._build_rung)
        # If all of the creature's matrix follows the three scales, only their ratios need a rung.
        creature = stepped.creature
        damped = any(
            own.constants[:, 1].any() for own in creature.energies if own.law in (springs.hooke, springs.strain)
        )
        self._proportional = not (damped or creature.scene.creature.payloads or creature.scene.creature.energies)

    def lanes(self, scales: np.ndarray, scalars: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Rows for each environment, from its `scales` (3, cells) and its friction, current and gravity."""
        rungs, sizes = zip(*map(self._solve_for, scales), strict=True)
        size = np.where(self._of_creature, np.array(sizes)[:, None], 1)[..., None]
        old = {name: np.array([rung[name] for rung in rungs]) for name in (*_CONSTANTS, "body_constants")}
        masses, gravity = self._cells.masses(scales[:, 2]), np.column_stack([scalars[f"gravity_{i}"] for i in "xyz"])
        inertia, weight = masses[..., None] / self._h**2, (masses - self._displaced)[..., None] * gravity[:, None]
        vertices = {
            "inertia": inertia,
            "contact_inertia": inertia * old["contact_inertia"] / old["inertia"],
            "anchoring": inertia * old["anchoring"] / old["inertia"],
            "weight": weight,
            "scaling": old["scaling"] / np.sqrt(size),
        }
        falls = np.linalg.norm(weight, axis=2) / inertia[..., 0] * self._free
        fall, bodies = np.maximum.reduceat(falls[:, self._members], self._starts[:-1], axis=1), old["body_constants"]
        column = {name: bodies[..., place[0]] for name, place in BODY_CONSTANTS.items()}
        column["least_error"] += LEAST_FALL * (fall - column["fall"])
        column["fall"][:] = fall
        for name in "flesh_inertia", "stiffness":
            column[name] *= size[:, self._members[self._starts[:-1]], 0]
        heads = [scalars[name] if name in scalars else [rung[name] for rung in rungs] for name in OWN_ENV]
        return {
            "parameters": np.hstack([np.column_stack(heads), scales.reshape(len(scales), -1)]),
            "own_vertices": np.dstack([vertices[name] for name in OWN_VERTEX]).reshape(len(scales), -1),
            "own_bodies": bodies.reshape(len(scales), -1),
            "own_blocks": np.array([rung["blocks"] for rung in rungs]),
        }

    def pull_back(
        self, values: Sequence[np.ndarray], cotangents: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """From the rows `parameters` and `own_vertices` and their cotangents, to those of the arguments of `lanes`."""
        count, heads = len(values[0]), len(OWN_ENV)
        scalars = {name: cotangents[0][:, place[0]].astype(float) for name, place in OWN_ENV.items()}
        scales = cotangents[0][:, heads:].reshape(count, len(SCALES), -1).astype(float)
        own, theirs = (
            {
                name: rows.reshape(count, len(self._free), -1)[..., place[0] : place[-1] + 1]
                for name, place in OWN_VERTEX.items()
            }
            for rows in (values[1], cotangents[1])
        )
        gravity = values[0][:, [OWN_ENV[f"gravity_{axis}"][0] for axis in "xyz"], None]
        of_inertia = theirs["inertia"] + theirs["anchoring"] * own["anchoring"] / own["inertia"]
        of_masses = of_inertia.astype(float) / self._h**2 + theirs["weight"] @ gravity
        scales[:, 2] += of_masses[..., 0] @ self._cells.flesh
        of_gravity = (own["inertia"][..., 0].astype(float) * self._h**2 - self._displaced)[:, None] @ theirs["weight"]
        for axis, part in zip("xyz", of_gravity[:, 0].T, strict=True):
            scalars[f"gravity_{axis}"] += part
        return scales, scalars

    def _solve_for(self, scales: np.ndarray) -> tuple[Tables, float]:
        """Some tables, and the factor on the creature's part of their matrix."""
        own, props = np.split(np.log(scales[:, :-1]), [self._cells.counts[0]], axis=1)
        own = np.column_stack([own, np.log(scales[:, -1])])
        if np.ptp(own, axis=1).max() > np.log(EVEN):
            return self._tables_for(scales), 1.0
        middle = (own.min(axis=1) + own.max(axis=1)) / 2
        unit = middle[2] if self._proportional else 0
        rung, of_props = np.round((middle - unit) / RUNGS), np.round(props[2].mean() / RUNGS[2]) if props.size else 0
        size = np.exp(unit + (middle - unit - rung * RUNGS)[[0, 2]].mean())
        return self._rung(*rung.tolist(), float(of_props)), float(size)

    def _build_rung(self, *rung: float) -> Tables:
        scales = np.exp(rung[:3] * RUNGS)[:, None].repeat(self._cells.size, axis=1)
        scales[:, self._cells.counts[0] : -1] = [[1], [1], [np.exp(rung[3] * RUNGS[2])]]
        return self._tables_for(scales)

    def _tables_for(self, scales: np.ndarray) -> Tables:
        tables = checked_solve_tables(self._scaled.with_values(scales), self._settings, self._frames)
        keys, blocks = _keys_of(tables), np.zeros((len(self._keys), 9), np.float32)
        known = np.isin(keys, self._keys)  # any other has all but underflowed
        blocks[np.searchsorted(self._keys, keys[known])] = tables["blocks"].reshape(-1, 9)[known]
        kept = {name: tables[name] for name in ("body_constants", *(name for name in OWN_ENV if name in tables))}
        kept |= {name: tables["vertex_constants"][:, VERTEX_CONSTANTS[name]] for name in _CONSTANTS}
        return kept | {"blocks": blocks.ravel()}

    def _possible_keys(self, base: Tables) -> np.ndarray:
        """Those of every block that any values could fill. An M-matrix's factor has no zero by cancellation."""
        stepped = self._cells.stepped
        count, free = stepped.num_vertices, sparse.diags_array(stepped.per_vertex("free") * 1.0)
        joined = free @ adjacency(count, *(own.corners for own in stepped.energies if not own.reacts)) @ free
        matrix, order = sparse.csr_array(sparse.diags_array(joined.sum(axis=1) + 1) - joined), np.arange(count)
        if self._settings.method == "cholesky":
            order, options = base["order"], {"SymmetricMode": True}
            matrix = splu(matrix[order][:, order].tocsc(), "NATURAL", diag_pivot_thresh=0, options=options).L
        entries = sparse.coo_array(matrix)
        kept = (entries.row != entries.col) & (entries.data != 0)
        return entries.row[kept].astype(np.int64) * count + order[entries.col[kept]]


def _keys_of(tables: Tables) -> np.ndarray:
    """Each block's row and vertex, as one number."""
    count = len(tables["row_starts"]) - 1
    return np.arange(count, dtype=np.int64).repeat(np.diff(tables["row_starts"])) * count + tables["columns"] // 3
