"""The sizes of a batch's working arrays, and whether they fit."""

import math

from taichi_softbody.errors import InputError
from taichi_softbody.solver import layout
from taichi_softbody.solver.addressing import MOST_NUMBERS
from taichi_softbody.solver.adjoint import tape
from taichi_softbody.solver.collision import contacts
from taichi_softbody.solver.collision.deformable import EXTENT_ROWS, SIDES
from taichi_softbody.solver.collision.poses import POSE_ROWS
from taichi_softbody.solver.layout import APART, Shapes, Tables, size_of
from taichi_softbody.solver.memory import check_memory
from taichi_softbody.solver.plan import Plan

_COPIES = 8  # of the positions, or of arrays as large, that a caller and its task hold while they look at the state


def working_shapes(tables: Tables, plan: Plan, actuators: int, groups: int, workers: int) -> Shapes:
    """Of the members of the pack that start as zeros."""
    n, faces, patches = tables["vertices"], len(tables["faces"]), len(tables["patches"])
    bodies, apart = len(tables["body_constants"]), 0 if plan.gpu else APART
    outer, inner = (n + faces) * plan.obstacles, SIDES * (n + len(tables["edges"])) * plan.deformable  # probes
    most_contacts = plan.lanes * (outer + inner + (contacts.CONTACTS_PER_VERTEX - 1) * n * plan.obstacles)
    reactions = 3 * sum(tables["sets"][number][0] for number in plan.reacting)
    steps = tables["implicit_steps"]
    on_tape = steps * plan.lanes * tape.CONTACTS_PER_VERTEX * n * (plan.taped and plan.collides and not plan.adjoint)
    rows = {name: size * n for name, size in layout.VERTEX_ROWS.items()} | {
        "reactions": reactions,
        "reaction_changes": reactions,
        "clearance": n + patches,
        "travel": n + patches,
        "contact_force": 3 * (outer + inner),
        "contact_mass_scale": 1,
        "poses": POSE_ROWS * len(tables["trees"]),
        "parameters": tables["parameters"],
        "own_vertices": size_of(layout.OWN_VERTEX) * n,
        "own_bodies": size_of(layout.BODY_CONSTANTS) * bodies,
        "own_blocks": 9 * len(tables["columns"]),
        "activation": actuators,
        "live": 1,
        "report": size_of(layout.REPORT),
        "bodies": size_of(layout.BODY) * bodies + apart,
        "envs": size_of(layout.ENV) + apart,
        "drive": len(tables["drive_starts"]) - 1,
        "extent": EXTENT_ROWS * patches,
        "nearest": inner,
        "corner_forces": 4 * len(tables["indices"]),
        "tape": steps * 3 * n,
        "exact_tape": steps * tape.exact_rows(bodies, reactions),
        "duals": size_of(tape.DUAL) * reactions // 3,
        "sums": layout.MOST_SUMS * layout.CHUNKS * bodies,
    }
    most_contacts *= not plan.adjoint
    rows |= dict.fromkeys(layout.unused(plan) & rows.keys(), 0)
    return {
        "contact_count": (workers, max(2, apart)),
        "contacts": (workers, most_contacts, contacts.CONTACT_COLUMNS),
        "contact_owners": (workers, most_contacts, contacts.OWNER_COLUMNS),
        "contact_tape": (groups, on_tape, size_of(tape.CONTACT)),
        "contact_tape_starts": (groups, (steps + 1) * plan.taped),
        **{name: (groups, rows[name], plan.lanes) for name in layout.PER_GROUP},
        **{name: (workers, rows[name], plan.lanes) for name in layout.SCRATCH},
    }


def check_fits(shapes: Shapes, num_envs: int, *, on_host: bool = True) -> None:
    sizes = [math.prod(shape) for shape in shapes.values()]
    needed = 4 * (sum(sizes) * on_host + _COPIES * math.prod(shapes["x"]))
    check_memory(needed, f"{num_envs:,} environments", "lower num_envs, or use a coarser mesh")
    if max(sizes) > MOST_NUMBERS:
        most = num_envs * MOST_NUMBERS // max(sizes)
        raise InputError(f"{num_envs:,} environments are more than one simulation can index: use at most {most:,}")
