"""Every array that the kernels see, and its size.

An array with a vector for each vertex has 3n rows: x, y and z of the first vertex, and so on. In a planar body, z stays
0. On the CPU, each row of state or scratch is a SIMD vector with one environment in each lane. On a GPU, a group is one
environment in one lane, with scratch space of its own.

A kernel takes at most 64 arguments, so all the constant tables are packed into two arrays, `floats` and `integers`.
"""

from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.plan import Plan

Tables = dict[str, Any]
Shapes = dict[str, tuple[int, ...]]

CHUNKS = 16  # on a GPU, a sum over a body's vertices is shared among this many threads
MOST_SUMS = 9  # in one pass over the vertices
# Unused rows between the threads' busiest memory. Without them, one core prefetches what the other is writing.
APART = 128

# All that one step hands to the next. At rest, everything but x is zero.
STATE = (
    "x",
    "v",
    "acceleration",  # of the last step, times h^2: the warm start
    "earlier_acceleration",  # of the step before. It and the next two are the history of second_order.py.
    "kick",  # the last step's shift of velocity, times h
    "free_steps",  # per vertex: since its last contact
    "reactions",  # the force of each element of a reacting set, such as the ground's
    "clearance",  # per vertex, then per patch
    "contact_force",  # per probe
    "contact_mass_scale",  # one row: how many times its own mass a contact has been found to move, less 1
    "contact_sum",  # per vertex: the contact force, summed over the last control step's implicit steps
    "pin_sum",  # likewise, the force that the step leaves unbalanced. At a pin, that is its reaction.
)
# What the host sets for a plan's features. The last four are those of variation.py.
INPUTS = ("force", "pin_step", "poses", "parameters", "own_vertices", "own_bodies", "own_blocks")
TAPES = "tape", "exact_tape"  # see adjoint/tape.py
MULTIPLIERS = "multiplier", "multiplier_rate", "multiplier_change"  # see adjoint/krylov.py
# Like the state, these are (groups, rows, lanes). `live` is 0 in the lanes that only pad the last group.
PER_GROUP = (*STATE, *INPUTS, *TAPES, *MULTIPLIERS, "activation", "live", "report")
# The rows for each vertex, in the arrays that have some.
VERTEX_ROWS = {
    "x": 3,
    "v": 3,
    "acceleration": 3,
    "earlier_acceleration": 3,
    "kick": 3,
    "free_steps": 1,
    "contact_sum": 3,
    "pin_sum": 3,
    "force": 3,  # applied by the caller
    "pin_step": 3,  # how far a pin moves in each implicit step
    "start": 3,  # the position at the start of the step
    "moved": 3,  # from there. Unlike a position, it is small enough for float32.
    "water": 4,  # its force at the start of the step, and that over the speed of the flow
    "implicit_drag": 1,  # as an inertia
    "residual": 3,  # the net force, inertia included
    "base_residual": 3,  # the same, where the last step began
    "step": 3,
    "direction": 3,  # the global solve of the residual, with the contacts' answer to it
    "warp": 9,  # from the world into the vertex's scaled rest frame
    "solution": 3,  # of the global solve, which works in place
    "load": 3,  # the right-hand side, where there are constraints
    "pushed": 3,  # the contacts' change of force in this iteration
    "demand": 2,  # the work that the contacts expect of their load, and how many are beyond the tolerance
    "search": 3,  # of CG or Jacobi
    "inner_residual": 3,
    "product": 3,
    "drift": 3,  # the part of `moved` that is not due to the velocity, in a second-order step
    "stride": 3,  # the rest of `moved`, which is what a law sees
    **dict.fromkeys(MULTIPLIERS, 3),
}
# (workers, rows, lanes)
SCRATCH = (
    *(name for name in VERTEX_ROWS if name not in PER_GROUP),
    *("bodies", "envs", "drive", "reaction_changes", "travel", "extent", "nearest", "corner_forces", "sums"),
    "duals",  # of the reacting sets, in the adjoint
)
IN_LANES = (*PER_GROUP, *SCRATCH)
# The contacts, listed for each worker, and on tape for each group; (dimensions, Taichi's type, NumPy's).
LISTS = {
    "contact_count": (2, ti.f32, np.float32),
    "contacts": (3, ti.f32, np.float32),
    "contact_owners": (3, ti.i32, np.int32),
    "contact_tape": (3, ti.f32, np.float32),
    "contact_tape_starts": (2, ti.i32, np.int32),
}


def _fields(sizes: dict[str, int]) -> dict[str, range]:
    ends = accumulate(sizes.values())
    return {name: range(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


def size_of(fields: dict[str, range]) -> int:
    return sum(map(len, fields.values()))


# The rows of `bodies` for each body: a connected piece of the mesh. The passes that set them say what they are.
BODY = _fields(
    dict.fromkeys(("centre", "net", "torque", "translation", "rotation", "shift", "turn"), 3)
    | dict.fromkeys(("direction_translation", "direction_rotation", "step_rotation", "base_net", "base_torque"), 3)
    | dict.fromkeys(("first_centre", "first_rotation"), 3)
    | {"inverse_inertia": 6, "turn_compliance": 6}
    | dict.fromkeys(("floor", "noise", "trusted", "secant", "curvature", "back", "boost", "slope", "step_size"), 1)
    | dict.fromkeys(
        ("size", "decrement", "conjugacy", "old_slope", "error", "most_demand", "of_direction", "of_step"), 1
    )
    | dict.fromkeys(("total_anchoring", "arc", "arc_slope", "braking", "inner_size", "inner_length", "inner_kept"), 1)
    | {"kept": 1, "extrapolation": 1, "contact_range": 1, "sum_cotangents": MOST_SUMS}
)
# The rows of `envs`. Flags are 0 or 1.
ENV = _fields(
    dict.fromkeys(("active", "iteration", "rejected", "solving", "met", "finishing", "slack", "recovery"), 1)
    | dict.fromkeys(("dual_iteration", "unsettled", "pushing", "expected", "share"), 1)
    # The rest are the adjoint's.
    | dict.fromkeys(("slope", "curvature", "length", "boost", "decrement", "conjugacy", "old_slope", "kept"), 1)
    | dict.fromkeys(
        ("allowed", "first_decrement", "last_decrement", "miss_size", "overlap", "image_size", "last_image_size"), 1
    )
)
# The rows of `report`, which are of a whole control step.
REPORT = _fields(dict.fromkeys(("checksum", "misses", "worst", "iterations", "solves"), 1))

# The entries of each field that are not always 0 in a planar body, where some are.
IN_PLANE = {
    **{name: (0, 1) for name, size in VERTEX_ROWS.items() if size == 3},
    **{
        name: (2,) if name.endswith(("torque", "rotation", "turn")) else (0, 1) for name in BODY if len(BODY[name]) == 3
    },
    **{"free": (0, 1), "weight": (0, 1), "warp": (0, 1, 3, 4), "inverse_inertia": (5,), "turn_compliance": (5,)},
}

# The constants of each vertex and body, and of the whole system.
VERTEX_CONSTANTS = _fields(
    {"inertia": 1, "contact_inertia": 1, "anchoring": 1, "free": 3, "weight": 3, "scaling": 6, "is_flat": 1}
)
BODY_CONSTANTS = _fields(
    dict.fromkeys(("per_vertex", "flesh_inertia", "floating", "length", "spacing", "fall"), 1)
    | dict.fromkeys(("stiffness", "least_error", "rigidity", "spin_friction", "flutter"), 1)
)
# In a varied plan, each environment has its own of these constants, and of every body's.
OWN_VERTEX = _fields({"inertia": 1, "contact_inertia": 1, "anchoring": 1, "weight": 3, "scaling": 6})
OWN_ENV = _fields(  # the first rows of `parameters`
    dict.fromkeys(("friction_scale", "current_x", "current_y", "current_z", "gravity_x", "gravity_y", "gravity_z"), 1)
    | dict.fromkeys(("exactness", "spectrum_centre", "spectrum_radius"), 1)
)
_SCALARS = {
    "floats": (
        *("h", "damping", "gap", "body_gap", "most_slip", "tolerance", "most_iterations", "fixed", "exactness"),
        *("spectrum_centre", "spectrum_radius", "current_x", "current_y", "current_z", "tape_scale"),
    ),
    "integers": ("num_envs", "vertices", "implicit_steps", "inner_iterations", "stiff", "rounded", "half_tape"),
}
# Each table's columns. A table of one column takes one index.
_TABLES = {
    "floats": {
        "vertex_constants": size_of(VERTEX_CONSTANTS),
        "body_constants": size_of(BODY_CONSTANTS),
        **{"constants": 1, "drive_gains": 1, "blocks": 9, "frame_weights": 3},
        **{"triangles": 34, "feature_edges": 16, "bounds": 6, "friction": 2},
    },
    "integers": {
        **dict.fromkeys(("indices", "drive_starts", "drive_actuators", "shares", "share_starts"), 1),
        **dict.fromkeys(("members", "body_starts", "body_of", "frame_starts", "frame_neighbours"), 1),
        **dict.fromkeys(("order", "row_starts", "columns", "patch_vertices", "obstacle_of"), 1),
        **{"sets": 4, "trees": 3, "links": 2, "clusters": 1, "faces": 10, "patches": 3, "pairs": 4, "edges": 5},
    },
}
_TABLE_NAMES = [name for tables in _TABLES.values() for name in tables]


def pack_tables(tables: Tables) -> dict[str, np.ndarray]:
    """Each array starts with its scalars. The integers go on with each table's offset and number of rows."""
    directory = np.zeros((len(_TABLE_NAMES), 2), np.int32)
    packs = {}
    for kind, dtype in ("floats", np.float32), ("integers", np.int32):
        parts = [np.array([tables[name] for name in _SCALARS[kind]], dtype)]
        parts += [directory] * (kind == "integers")
        for name, width in _TABLES[kind].items():
            rows = np.asarray(tables[name], dtype).reshape(-1, width)
            directory[_TABLE_NAMES.index(name)] = sum(part.size for part in parts), len(rows)
            parts.append(rows)
        packs[kind] = np.concatenate([part.ravel() for part in parts])
    return packs


class Table:
    """One of the packed tables, inside a kernel. It is indexed like an array."""

    def __init__(self, flat: Any, integers: Any, name: str, width: int) -> None:
        self.flat, self.width, self._integers = flat, width, integers
        self._entry = len(_SCALARS["integers"]) + 2 * _TABLE_NAMES.index(name)

    @property
    def offset(self) -> Any:
        return at(self._integers, self._entry)

    @property
    def rows(self) -> Any:
        return at(self._integers, self._entry + 1)

    def __getitem__(self, index: Any) -> Any:
        row, column = index if isinstance(index, tuple) else (index, 0)
        return at(self.flat, self.offset + (row if self.width == 1 else row * self.width + column))


class Arrays:
    """Inside a kernel: every array, table and scalar, by name."""

    def __init__(self, pack: Any, plan: Plan) -> None:
        self._pack, self.plan = pack, plan

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        for kind, scalars in _SCALARS.items():
            if name in scalars:
                return at(getattr(self._pack, kind), scalars.index(name))
            if name in _TABLES[kind]:
                return Table(getattr(self._pack, kind), self._pack.integers, name, _TABLES[kind][name])
        return getattr(self._pack, name)


@macro
def unpacked(pack: Any, plan: Plan) -> Arrays:
    return Arrays(pack, plan)


def unused(plan: Plan) -> set[str]:
    """What the pack leaves out, since each argument adds to the time of a launch."""
    needs = {
        "corner_forces sums": plan.gpu,
        "carried": not plan.gpu,
        "water implicit_drag": plan.wet,
        "search inner_residual": plan.method != "cholesky",
        "product": plan.method == "cg",
        "load pushed demand contact_mass_scale contact_sum": plan.constrained,
        "reactions reaction_changes": bool(plan.reacting),
        "contact_force": plan.collides,
        "contacts contact_owners contact_count": plan.collides and not plan.adjoint,
        "clearance travel": plan.obstacles and not plan.adjoint,
        "extent nearest": plan.deformable and not plan.adjoint,
        "tape exact_tape": plan.taped,
        "contact_tape contact_tape_starts": plan.taped and plan.collides,
        "multiplier multiplier_rate multiplier_change": plan.adjoint,
        "duals": plan.adjoint and bool(plan.reacting),
        "earlier_acceleration kick free_steps drift stride": plan.second_order,
        "pin_sum": plan.pinned,
        "force": plan.loaded,
        "pin_step": plan.driven,
        "poses": plan.moving,
        "parameters own_vertices own_bodies own_blocks": plan.varied,
    }
    return {name for names, needed in needs.items() if not needed for name in names.split()}


@cache
def member_types(plan: Plan) -> dict[str, Any]:
    members = {"floats": ti.types.ndarray(ti.f32, 1), "integers": ti.types.ndarray(ti.i32, 1)}
    members |= {name: ti.types.ndarray(kind, dimensions) for name, (dimensions, kind, _) in LISTS.items()}
    members |= dict.fromkeys(IN_LANES, ti.types.ndarray(plan.Lanes, 2))
    members["carried"] = ti.types.ndarray(ti.types.vector(plan.width, ti.f32), 2)  # from one stage of a law to the next
    return {name: kind for name, kind in members.items() if name not in unused(plan)}


@cache
def pack_type(plan: Plan) -> Any:
    return ti.types.argpack(**member_types(plan))


def packed(arrays: dict[str, Any], plan: Plan) -> Any:
    kind = pack_type(plan)
    return kind(**{name: arrays[name] for name in kind.members})
