"""A taped contact, or an element of the ground, as the adjoint sees it. dual.py solves for their forces."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.adjoint import layers, tape
from taichi_softbody.solver.adjoint.contact_law import CONTACT_LAW
from taichi_softbody.solver.adjoint.pullbacks import Routes, pullback
from taichi_softbody.solver.elements import COUNT, REACTIONS, in_mesh, set_starts
from taichi_softbody.solver.expressions import Value, broadcast, raw, variable, where
from taichi_softbody.solver.layout import size_of
from taichi_softbody.solver.passes import Env, Fields, Vertex
from taichi_softbody.solver.tracing import TracedLaw

# Contacts on faces and edges often outnumber the freedoms that they hold. Rigid ones would then carry huge opposed
# forces, and the gradient would blow up. So each yields along its normal, by this times its force over its stiffness.
COMPLIANCE, VERTEX_COMPLIANCE = 0.02, 0.002


class Constraint(Fields):
    """Its point is the sum of its `corners` times their `weights`. Its fields are those of `tape.DUAL`."""

    law: TracedLaw
    corners: list[Vertex]
    weights: Sequence[Any]
    env: Env
    inertia: Any  # times one more than the `mass_scale`, it is the step's own stiffness
    mass_scale: Any
    reaction: np.ndarray  # the step's force

    def gather(self, name: str) -> np.ndarray:
        weighted = zip(self.corners, self.weights, strict=False)
        return np.asarray(sum(getattr(corner, name) * weight for corner, weight in weighted))

    def scatter(self, name: str, force: np.ndarray, layer: layers.Layer | None = None) -> None:
        for corner, weight in zip(self.corners, self.weights, strict=False):
            fields = corner.in_layer(layer) if layer else corner
            setattr(fields, name, getattr(fields, name) + force * weight)

    def softened(self, force: np.ndarray) -> np.ndarray:
        return force

    def pull_back(self, routes: Routes, seeds: Sequence[np.ndarray]) -> dict[tuple[Any, ...], Value]:
        """Through its law, from a seed for each row of that law's outputs."""
        law, given = pullback(self.law, routes), self._inputs() | {"seed": np.array(seeds)}

        def load(name: str, *index: int) -> Any:
            return self._expression(given[name][index]) if name in given else self._input(name, *index)

        wanted = law.replay(0, list(law.outputs.flat), load) if law.targets else []
        return dict(zip(law.targets, map(Value, wanted), strict=True))

    def _expression(self, value: Any) -> Any:
        return broadcast(value, self.plan.lanes) if self._lane is None else variable(raw(value))

    def _inputs(self) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def _input(self, name: str, *index: int) -> Any:
        """One that `_inputs` leaves out."""
        raise NotImplementedError

    def add_to_drive(self, index: int, cotangent: Value) -> None:
        raise NotImplementedError


class GroundElement(Constraint):
    def __init__(self, a: Any, p: Any, number: int, element: Any, substep: Any, g: Any, w: Any) -> None:
        super().__init__(a, p, g, w, variable(a.sets[number, REACTIONS] + element))
        law = p.energies[number]
        mesh = in_mesh(a, p, law, set_starts(a, number), element, a.residual, g, w)
        corners = [Vertex(a, p, g, w, mesh("corner", corner)) for corner in range(law.corners)]
        vars(self).update(law=law, corners=corners, weights=[corners[0].free[0]], env=Env(a, p, g, w))
        vars(self).update(inertia=corners[0].contact_inertia, _mesh=mesh, _substep=substep)

    def _places(self, name: str) -> list[Any]:
        a, first = self._a, 3 * self._index
        if name == "mass_scale":
            return [at(a.exact_tape, self._g, tape.exact_start(a, self._substep) + tape.MASS_SCALE)]
        if name == "reaction":
            return self._rows("exact_tape", lambda: tape.reactions_start(a, self._substep) + first, range(3))
        if name == "last_force":
            return self._rows("reactions", lambda: first, range(3))
        return self._rows("duals", lambda: size_of(tape.DUAL) * self._index, tape.DUAL[name])

    def _inputs(self) -> dict[str, np.ndarray]:
        given = {name: np.array([getattr(corner, name) for corner in self.corners]) for name in ("x", "moved")}
        return given | {"net": -self.reaction[None], "constants": np.array([self.stiffness])}

    def _input(self, name: str, *index: int) -> Any:
        return self._mesh(name, *index)

    def add_to_drive(self, index: int, cotangent: Value) -> None:
        a = self._a
        place = at(a.drive, layers.cotangent(a, self._g, self._w)[1], self._mesh("drive_row") + index)
        place._assign(place + cotangent.expression)


class Contact(Constraint):
    def __init__(self, a: Any, p: Any, entry: Any, substep: Any, g: Any, w: Any) -> None:
        super().__init__(a, p, g, w, entry)
        vars(self).update(_row=variable((g * a.contact_tape.shape[1] + entry) * size_of(tape.WORKING_CONTACT)))
        lane, *vertices = map(self._whole, (self.lane, *self.vertices))
        corners = [Vertex(a, p, g, w, vertex, lane) for vertex in vertices]
        vars(self).update(law=CONTACT_LAW, corners=corners, weights=self.weights[: 3 + p.deformable])
        vars(self).update(env=Env(a, p, g, w, lane=lane), _lane=lane, _substep=substep)

    def softened(self, force: np.ndarray) -> np.ndarray:
        normal = self.normal
        return np.asarray(force - normal * (normal @ force * where(self.count > 1, COMPLIANCE, VERTEX_COMPLIANCE)))

    @staticmethod
    def _whole(value: Value) -> Any:
        return variable(ti.cast(value.expression, ti.i32))

    def _places(self, name: str) -> list[Any]:
        a = self._a
        if name == "mass_scale":
            return [at(at(a.exact_tape, self._g, tape.exact_start(a, self._substep) + tape.MASS_SCALE), self._lane)]
        if name == "last_force":
            return self._rows("contact_force", lambda: 3 * self._whole(self.probe), range(3))
        return [at(a.contact_tape, 0, 0, self._row + column) for column in tape.WORKING_CONTACT[name]]

    def _inputs(self) -> dict[str, np.ndarray]:
        starts = np.array([corner.start for corner in self.corners])
        x, weights = starts - starts[0], np.array([*self.weights, 0.0][:4])
        foot, numbers = weights @ x - self.normal * self.distance, (self.distance, self.rise, self.rise_slope)
        return {
            "x": x,
            "moved": np.array([corner.moved for corner in self.corners]),
            "net": -self.reaction[None],
            "constants": np.array([*weights, *self.spans, *self.directions, *foot, *numbers, self.stiffness]),
            "drive": np.array([self.friction]),
        }

    def add_to_drive(self, index: int, cotangent: Value) -> None:
        if self.plan.varied:
            own = self.env.in_layer(layers.cotangent)
            own.friction_scale = own.friction_scale + cotangent * self.friction / self.env.friction_scale


Stage = Callable[[Constraint, Env], None]


@macro
def _visit(stage: Stage, kind: type, *where: Any) -> None:
    constraint = kind(*where)
    stage(constraint, constraint.env)


@ti.func
def visit_all(a: ti.template(), p: ti.template(), stage: ti.template(), substep: int, g: int, w: int) -> None:
    for number in ti.static(p.reacting):
        for element in range(a.sets[number, COUNT]):
            _visit(stage, GroundElement, a, p, number, element, substep, g, w)
    if ti.static(p.collides):
        for entry in range(a.contact_tape_starts[g, substep], a.contact_tape_starts[g, substep + 1]):
            _visit(stage, Contact, a, p, entry, substep, g, w)
