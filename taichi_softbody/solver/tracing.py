"""Recording a law once, and replaying it, stage by stage, into the kernel being compiled."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from taichi_softbody.backend import ti
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.physics import ground
from taichi_softbody.physics.algebra import Law, Real, Term, _if_greater, _jump, defer, recording_element, varying
from taichi_softbody.solver.expressions import fusable

_IN_TAICHI: dict[Any, Any] = {
    np.sqrt: ti.sqrt,
    np.floor: ti.floor,
    np.maximum: lambda a, b: ti.select(a > b, a, b),  # one instruction; ti.max takes three, for the sake of NaNs
    np.minimum: lambda a, b: ti.select(a < b, a, b),
    defer: lambda value: value,
    _if_greater: lambda a, b, yes, no: ti.select(a > b, yes, no),
}
# By the real part, so that a complex step passes through them.
_IN_NUMPY: dict[Any, Any] = {
    np.floor: lambda value: np.floor(np.real(value)),
    np.maximum: lambda a, b: np.where(np.real(a) > np.real(b), a, b),
    np.minimum: lambda a, b: np.where(np.real(a) < np.real(b), a, b),
}
_CONSTANT = {"constants", "shared"}


def _varies(value: Real) -> bool:
    """Whether it can differ from one environment to another."""
    return isinstance(value, Term) and not value.sources <= _CONSTANT


@dataclass(frozen=True)
class TracedLaw:
    """A law and the sizes of its inputs: all that the compiled kernel depends on."""

    law: Law
    corners: int
    constants: int
    drives: int
    shared: int
    dimensions: int = 3
    reacts: bool = False
    internal: bool = False

    @classmethod
    def of(cls, elements: ElementSet) -> "TracedLaw":
        sizes = elements.corners.shape[1], elements.constants.shape[1], elements.num_drives, len(elements.shared)
        return cls(
            elements.law, *sizes, elements.dimensions, elements.reacts, elements.internal and not elements.reacts
        )

    @property
    def projects(self) -> bool:
        """Whether it is a law of the ground, whose solution does not depend on its first constant."""
        return getattr(self.law, "unscaled", self.law) in (ground.coulomb, ground.directional, ground.penalty)

    def reads(self, name: str) -> bool:
        return any(key[0] == name for key in self.inputs)

    @cached_property
    def outputs(self) -> np.ndarray:
        """Terms, in a row for each corner. The last corners may have none."""
        element = recording_element(self.corners, self.constants, self.drives, self.shared, self.dimensions)
        outputs = np.array(self.law(element), object)
        for index in np.ndindex(outputs.shape):
            if not _varies(value := outputs[index]):  # such as the zeros of a force along one axis
                outputs[index] = varying(value if isinstance(value, Term) else float(value), element.x[0, 0])
        return outputs

    @cached_property
    def stages(self) -> int:
        return 1 + max(term.stage for term in self.outputs.flat)

    @cached_property
    def _last_stages(self) -> dict[Term, int]:
        """Each Term that the outputs depend on, in the order of evaluation, and the last stage that uses it."""
        terms = list(self.outputs.flat[0].record.values())
        last = dict.fromkeys(self.outputs.flat, self.stages - 1)
        for term in reversed(terms):
            for operand in term.operands if term in last else ():
                last[operand] = max(last.get(operand, 0), term.stage)
        return {term: last[term] for term in terms if term in last}

    @cached_property
    def inputs(self) -> list[tuple[Any, ...]]:
        """The name and index of each input that the law reads and that differs from one element to the next."""
        return [term.operation for term in self._last_stages if not term.operands and term.operation[0] != "shared"]

    @cached_property
    def carried(self) -> dict[Term, int]:
        """The Terms that are kept for a later stage, numbered. Inputs are read again, and constants computed again."""
        kept = [t for t, last in self._last_stages.items() if t.operands and _varies(t) and last > t.stage]
        return {term: number for number, term in enumerate(kept)}

    @cached_property
    def description(self) -> str:
        """Its sizes and its whole record. A law is known by what it computes, not by its name or its source."""

        def named(value: Any) -> Any:
            return ("term", value.index) if isinstance(value, Term) else getattr(value, "__name__", value)

        sizes = [getattr(self, field.name) for field in fields(self)[1:]]
        record = [(term.index, *map(named, (term.operation, *term.operands))) for term in self._last_stages]
        return repr((sizes, self.projects, record, self.outputs.shape, [*map(named, self.outputs.flat)]))

    def scratch_rows(self, alone: bool) -> dict[tuple[Any, ...], int]:
        """The layout of a vector's scratch space, which for an environment alone holds inputs and outputs too."""
        keys: list[tuple[Any, ...]] = [("carried", number) for number in self.carried.values()]
        if alone:
            keys += [*self.inputs, *(("force", number) for number in range(self.outputs.size))]
        return {key: row for row, key in enumerate(keys)}

    def evaluate(self, **inputs: np.ndarray) -> np.ndarray:
        """The outputs for many elements at once, in NumPy. Each input, like the result, has the elements last."""
        done: dict[Term, Any] = {}
        with np.errstate(all="ignore"):
            for term in self._last_stages:
                if term.operands:
                    operands = (done[operand] if isinstance(operand, Term) else operand for operand in term.operands)
                    done[term] = _IN_NUMPY.get(term.operation, term.operation)(*operands)
                else:
                    done[term] = inputs[term.operation[0]][term.operation[1:]]
        values = np.broadcast_arrays(*(done[term] for term in self.outputs.flat), inputs["x"][0, 0])[:-1]
        return np.reshape(values, (*self.outputs.shape, *values[0].shape))

    def _fused_operands(self, term: Term) -> list[int]:
        """The place of a sum's last operand that is a product of the same stage, if it has one."""
        return [
            place
            for place, own in enumerate(term.operands if term.operation in (operator.add, operator.sub) else ())
            if _varies(own) and own.operation is operator.mul and own.stage == term.stage
        ][-1:]

    def replay(self, stage: int, wanted: list[Term], load: Callable[..., Any]) -> Iterator[Any]:
        """Emit the code for each of `wanted` in turn.

        `load(name, *index)` gives an input, and `load("carried", slot)` the rest.
        """
        done: dict[Term, Any] = {}

        def value(term: Real) -> Any:
            if not isinstance(term, Term):
                return term
            if term not in done:
                if not term.operands:
                    expression = load(*term.operation)
                elif term.stage < stage and term in self.carried:
                    expression = load("carried", self.carried[term])
                elif term.operation is _jump:
                    expression = value(term.operands[0])
                else:
                    operands = [*map(value, term.operands)]
                    for place in self._fused_operands(term):
                        operands[place] = fusable(operands[place])
                    expression = _IN_TAICHI.get(term.operation, term.operation)(*operands)
                done[term] = ti.lang.impl.expr_init(expression)  # a variable, or Taichi would repeat the expression
            return done[term]

        return map(value, wanted)
