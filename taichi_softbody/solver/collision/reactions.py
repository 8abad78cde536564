"""Element sets that react, such as the ground, as constraints in the dual iterations of response.py.

In equilibrium the net force on a vertex, apart from its reaction, is minus that reaction. Given that, and where the
vertex is about to move, such a law answers with the next reaction. For the ground it is a projection onto the friction
cone, whose step is the law's first constant.
"""

from typing import Any

import numpy as np

from taichi_softbody.backend import at, macro
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.elements import REACTIONS, in_mesh, set_starts
from taichi_softbody.solver.expressions import Value, broadcast, where
from taichi_softbody.solver.passes import Env, Vertex
from taichi_softbody.solver.tracing import TracedLaw

SINKING = 0.25  # of `most_slip`: the ground has no gap to hide an error in, and lifting a vertex out adds energy


def _places(a: Any, array: Any, owner: Any, number: int, element: Any) -> list[Any]:
    first = flat(array, owner, 3 * (a.sets[number, REACTIONS] + element))
    return [at(array, 0, first + axis) for axis in range(3)]


def _values(places: list[Any]) -> np.ndarray:
    return np.array([Value(place) for place in places])


@macro
def add_force(a: Any, p: Any, number: int, g: Any, w: Any, element: Any) -> None:
    mesh = in_mesh(a, p, p.energies[number], set_starts(a, number), element, a.residual, g, w)
    vertex = Vertex(a, p, g, w, mesh("corner", 0))
    vertex.residual = vertex.residual + _values(_places(a, a.reactions, g, number, element))


@macro
def tally(a: Any, p: Any, number: int, g: Any, w: Any, element: Any) -> None:
    mesh = in_mesh(a, p, p.energies[number], set_starts(a, number), element, a.residual, g, w)
    vertex = Vertex(a, p, g, w, mesh("corner", 0))
    vertex.contact_sum = vertex.contact_sum + _values(_places(a, a.reactions, g, number, element))


@macro
def propose(a: Any, p: Any, number: int, g: Any, w: Any, element: Any) -> None:
    """Take the chosen share of the last change, and add the next one to the load."""
    law: TracedLaw = p.energies[number]
    mesh, env = in_mesh(a, p, law, set_starts(a, number), element, a.residual, g, w), Env(a, p, g, w)
    corners = [Vertex(a, p, g, w, mesh("corner", corner)) for corner in range(law.corners)]
    vertex = corners[0]
    forces, changes = _places(a, a.reactions, g, number, element), _places(a, a.reaction_changes, w, number, element)
    force = where(env.pushing, _values(forces) + _values(changes) * env.share, _values(forces))
    stiffness = vertex.contact_inertia * (1 + env.contact_mass_scale) if law.projects else vertex.inertia
    moved = [corner.moved + corner.direction for corner in corners]
    given = {
        "moved": np.array(moved),
        "x": np.array([corner.start + move for corner, move in zip(corners, moved, strict=True)]),
        "net": np.array([-force, *[force * 0] * (law.corners - 1)]),
    }

    def load(name: str, *index: int) -> Any:
        if law.projects and (name, *index) == ("constants", 0):
            return stiffness.expression
        return broadcast(given[name][index], p.lanes) if name in given else mesh(name, *index)

    wanted = [*map(Value, law.replay(0, list(law.outputs.flat), load)), 0]
    change = (np.array(wanted[:3]) - force) * vertex.free
    for place, value in zip([*forces, *changes], [*force, *change], strict=True):
        place._assign(broadcast(value, p.lanes))
    size, slip = change @ change, stiffness * env.most_slip
    sinking = change[1] > slip * SINKING if law.projects else 0
    vertex.load = vertex.load + change
    if p.second_order:
        vertex.free_steps = where(force @ force, 0, vertex.free_steps)
    vertex.demand = vertex.demand + np.array([size / stiffness, (size > slip * slip) + sinking])
