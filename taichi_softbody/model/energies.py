"""Every energy that a creature can have. docs/architecture.md shows how to add one."""

from collections.abc import Callable, Sequence

from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.flesh import flesh_sets
from taichi_softbody.model.ground import ground_sets
from taichi_softbody.model.polylines import polyline_sets
from taichi_softbody.model.springs import body_spring_sets
from taichi_softbody.model.viscosity import damping_sets
from taichi_softbody.model.water import emerged_sets

# Those that follow from a scene's ordinary keys. Their order is that of the sums, and so fixes the rounding.
STANDARD: tuple[Callable[[Anatomy], Sequence[ElementSet]], ...] = (
    flesh_sets,
    polyline_sets,
    damping_sets,
    body_spring_sets,
    emerged_sets,
    ground_sets,
)


def energy_sets(anatomy: Anatomy) -> tuple[ElementSet, ...]:
    sets = [elements for make in STANDARD for elements in make(anatomy)]
    return tuple(elements for elements in sets if len(elements.corners))
