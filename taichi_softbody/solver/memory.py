"""Every array that the kernels see, and its size.

A vector with a value per vertex has 3n rows: x, y and z of the first vertex, and so on. In a planar body, z stays 0.
On the CPU, each row of state or scratch is a SIMD vector with one environment in each lane. On a GPU, a group is one
environment in one lane, with scratch space of its own.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from taichi_softbody.backend import ti
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.scene.schema import Solver
from taichi_softbody.solver import probes
from taichi_softbody.solver.forces import WIDTH, scratch_size
from taichi_softbody.solver.tables import Tables
from taichi_softbody.solver.touching import EXTENT_ROWS
from taichi_softbody.solver.tracing import TracedLaw

Shapes = dict[str, tuple[int, ...]]

# Unused rows between the threads' busiest memory. Without them, one core prefetches what the other is writing.
_APART = 128
CHUNKS = 16  # on a GPU, a sum over the vertices is shared among this many threads

# (groups, rows, lanes): all that one step hands to the next. At rest, everything but x is zero.
STATE = (
    "x",
    "v",
    "kick",  # how far weight and water moved each vertex off its course, in the last step
    "correction",  # and how far elasticity and contact did
    "clearance",  # per vertex, then per patch
    "contact_force",  # per probe
    "boldness",  # one row: how many times its own mass a contact has been found to move, less 1
)
# (groups, rows, lanes): the step's input, and rows that are finite if all positions and velocities are
_EXCHANGED = ("activation", "checksum")
# (workers, rows, lanes)
_SCRATCH = (
    *("residual", "direction", "move", "search", "product", "water", "drive", "turns"),
    *("start", "travel", "extent"),  # for contact
    *("corner_forces", "sums"),  # on a GPU
)
IN_LANES = (*STATE, *_EXCHANGED, *_SCRATCH)
# The rest, by number of dimensions. Scalars have none.
_FLOATS = {
    0: ("h", "damping", "gap", "body_gap"),
    1: ("inertia", "free", "weights", "constants", "drive_gains", "values", "inverse_pivots", "translation_compliance"),
    2: ("outer_weights", "inner_weights", "triangles", "ridges", "bounds", "friction", "contact_count"),
    3: ("contacts", "nearest"),
}
_INTEGERS = {
    0: ("num_envs", "vertices", "substeps"),
    1: (
        *("indices", "drive_starts", "drive_actuators", "shares", "share_starts", "body_starts", "body_of"),
        *("row_starts", "columns", "order", "patch_vertices", "next_group"),
    ),
    2: ("sets", "links", "clusters", "faces", "patches", "pairs", "edges"),
    3: ("contact_owners",),
}
PLAIN = [
    (name, dimensions, taichi_type, numpy_type)
    for dimensions in range(4)  # Taichi needs a pack's scalars to come first
    for names, taichi_type, numpy_type in [(_FLOATS, ti.f32, np.float32), (_INTEGERS, ti.i32, np.int32)]
    for name in names[dimensions]
]


@dataclass(frozen=True)
class Plan:
    """What a kernel is compiled for."""

    gpu: ClassVar[bool] = False

    lanes: int  # environments per group: 1 or WIDTH
    threaded: bool
    method: str
    exact_turns: bool
    energies: tuple[TracedLaw, ...]
    water: TracedLaw | None
    obstacles: bool
    touching: bool  # whether bodies collide with each other or themselves

    @classmethod
    def of(cls, system: Assembly, lanes: int, threaded: bool, settings: Solver, **more: Any) -> Self:
        energies = tuple(map(TracedLaw.of, system.energies))
        water = TracedLaw.of(system.water) if system.water else None
        contact = bool(system.creature.obstacles), system.touching
        return cls(lanes, threaded, settings.method, settings.exact_turns, energies, water, *contact, **more)

    @property
    def acting(self) -> list[int]:
        """The numbers of the energies that run first."""
        return [number for number, law in enumerate(self.energies) if not law.reacts]

    @property
    def reacting(self) -> list[int]:
        """And of those that run once all other forces are known."""
        return [number for number, law in enumerate(self.energies) if law.reacts]

    @property
    def wet(self) -> bool:
        return self.water is not None

    @property
    def contact(self) -> bool:
        return self.obstacles or self.touching

    @property
    def Lanes(self) -> Any:
        return ti.types.vector(self.lanes, ti.f32)


def _unused(plan: Plan) -> set[str]:
    """What the pack leaves out. A kernel takes at most 64 arguments, and each adds to the time of a launch."""
    needs = {
        "corner_forces sums shares share_starts": plan.gpu,
        "carried next_group substeps": not plan.gpu,
        "order": plan.method == "cholesky",
        "search product inner_weights translation_compliance": plan.method != "cholesky",
        "turns": plan.exact_turns,
        "start contacts contact_owners contact_count contact_force boldness faces patches patch_vertices": plan.contact,
        "gap triangles ridges bounds links clusters clearance travel": plan.obstacles,
        "body_gap pairs edges friction extent nearest": plan.touching,
    }
    return {name for names, needed in needs.items() if not needed for name in names.split()}


@cache
def pack_type(plan: Plan) -> Any:
    members = {name: ti.types.ndarray(kind, dimensions) if dimensions else kind for name, dimensions, kind, _ in PLAIN}
    members |= dict.fromkeys(IN_LANES, ti.types.ndarray(plan.Lanes, 2))
    members["carried"] = ti.types.ndarray(ti.types.vector(WIDTH, ti.f32), 2)  # from one stage of a law to the next
    return ti.types.argpack(**{name: kind for name, kind in members.items() if name not in _unused(plan)})


def packed(arrays: dict[str, Any], plan: Plan) -> Any:
    kind = pack_type(plan)
    return kind(**{name: arrays[name] for name in kind.members})


def working_shapes(tables: Tables, plan: Plan, actuators: int, groups: int, workers: int) -> Shapes:
    """Of the members of the pack that start as zeros."""
    gpu, n, faces, patches = plan.gpu, tables["vertices"], len(tables["faces"]), len(tables["patches"])
    outer, inner = (n + faces) * plan.obstacles, (n + len(tables["edges"])) * plan.touching  # probes
    most_contacts = plan.lanes * (outer + inner + (probes.CONTACTS_PER_VERTEX - 1) * n * plan.obstacles)
    rows = {
        "clearance": (n + patches) * plan.obstacles,
        "contact_force": 3 * (outer + inner),
        "boldness": 1,
        "checksum": CHUNKS if gpu else 1,
        "activation": actuators,
        "water": 4 * n * plan.wet,
        "drive": len(tables["drive_starts"]) - 1,
        "start": 3 * n * plan.contact,
        "travel": (n + patches) * plan.obstacles,
        "extent": EXTENT_ROWS * patches * plan.touching,
        "corner_forces": 4 * len(tables["indices"]) * gpu,
        "turns": 3 * (len(tables["body_starts"]) - 1),
        "sums": 3 * CHUNKS * (len(tables["body_starts"]) - 1) * gpu,
    }
    laws = [law for law in (*plan.energies, plan.water) if law]
    carried = 0 if gpu else _APART + max(scratch_size(law, plan.lanes == 1) for law in laws)
    return {
        "next_group": (1,),
        "contact_count": (workers, 2 if gpu else _APART),
        "contacts": (workers, most_contacts, probes.CONTACT_COLUMNS),
        "contact_owners": (workers, most_contacts, probes.OWNER_COLUMNS),
        "nearest": (workers, inner, plan.lanes),
        **{name: (workers if name in _SCRATCH else groups, rows.get(name, 3 * n), plan.lanes) for name in IN_LANES},
        "carried": (workers, carried, WIDTH),
    }
