"""Recording a law once, and replaying it, stage by stage, into the kernel being compiled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from taichi_softbody.backend import ti
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.physics.algebra import Element, Law, Real, Record, Term, defer, recorded

_IN_TAICHI: dict[Any, Any] = {
    np.sqrt: ti.sqrt,
    np.maximum: lambda a, b: ti.select(a > b, a, b),  # one instruction; ti.max takes three, for the sake of NaNs
    np.minimum: lambda a, b: ti.select(a < b, a, b),
    defer: lambda value: value,
}
_SAME_IN_EVERY_LANE = ("constants", "shared")


@dataclass(frozen=True)
class TracedLaw:
    """A law and the sizes of its inputs: all that the compiled kernel depends on."""

    law: Law
    corners: int
    constants: int
    drives: int
    shared: int

    @classmethod
    def of(cls, elements: ElementSet) -> "TracedLaw":
        sizes = elements.corners.shape[1], elements.constants.shape[1], elements.num_drives, len(elements.shared)
        return cls(elements.law, *sizes)

    @cached_property
    def outputs(self) -> np.ndarray:
        """(corners, any) Terms."""
        record: Record = {}
        shapes = (self.corners, 3), (self.corners, 3), (self.constants,), (self.drives,), (self.shared,)
        inputs = [np.empty(shape, object) for shape in shapes]
        for name, array in zip(Element._fields, inputs, strict=True):
            for index in np.ndindex(array.shape):
                array[index] = recorded(record, (name, *index))
        return self.law(Element(*inputs))

    @cached_property
    def stages(self) -> int:
        return 1 + max(term.stage for term in self.outputs.flat)

    @cached_property
    def carried(self) -> dict[Term, int]:
        """The Terms that a later stage than their own needs, and the scratch slot of each."""
        terms = list(self.outputs.flat[0].record.values())
        varying: set[Term] = set()
        for term in terms:
            if varying.intersection(term.operands) if term.operands else term.operation[0] not in _SAME_IN_EVERY_LANE:
                varying.add(term)
        last_use = dict.fromkeys(self.outputs.flat, self.stages - 1)
        for term in reversed(terms):
            for operand in term.operands if term in last_use else ():
                last_use[operand] = max(last_use.get(operand, 0), term.stage)
        # Inputs are read again, and what is the same in every lane is cheap to compute again.
        kept = [term for term in terms if term.operands and term in varying and last_use.get(term, 0) > term.stage]
        return {term: slot for slot, term in enumerate(kept)}

    def replay(self, stage: int, wanted: list[Term], load: Callable[..., Any]) -> list[Any]:
        """Emit the code for `wanted`. `load(name, *index)` gives an input, and `load("carried", slot)` the rest."""
        done: dict[Term, Any] = {}

        def value(term: Real) -> Any:
            if not isinstance(term, Term):
                return term
            if term not in done:
                if not term.operands:
                    expression = load(*term.operation)
                elif term.stage < stage and term in self.carried:
                    expression = load("carried", self.carried[term])
                else:
                    expression = _IN_TAICHI.get(term.operation, term.operation)(*map(value, term.operands))
                done[term] = ti.lang.impl.expr_init(expression)  # a variable, or Taichi would repeat the expression
            return done[term]

        return [value(term) for term in wanted]
