"""Arithmetic that emits kernel code as it runs, so that the solver's passes can be written as NumPy matrix code.

Each Value holds one number for each lane, or one for all. There are no branches: a comparison gives a flag, 1 or 0, and
`where` selects by it. So a lane's result never depends on its neighbours. A Value also keeps the operation that made
it, from which adjoint/reverse.py derives a pass's reverse.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from taichi_softbody import backend
from taichi_softbody.backend import ti

FAR = 1e30
UNDERFLOW = 1e-30  # keeps a quotient finite when its divisor vanishes

variable = ti.lang.impl.expr_init
_indices = itertools.count()


def fusable(product: Any) -> Any:
    """The same product of two vectors, marked for cpu/llvm_ir.py to fuse into the sum that takes it.

    LLVM's own choice would differ with the width, and a batch would not give the bits of an environment alone.
    """
    return product if backend.on_gpu() else ti.min(product, product)


def raw(value: Any) -> Any:
    return value.expression if isinstance(value, Value) else float(value)


def broadcast(value: Any, lanes: int) -> Any:
    """A Taichi vector, from a Value or a number."""
    own = raw(value)
    return own if isinstance(value, Value) and own.is_tensor() else ti.lang.matrix.make_matrix([own] * lanes)


def _select(condition: Any, yes: Any, no: Any) -> Any:
    if not condition.is_tensor():
        return ti.select(condition, raw(yes), raw(no))
    return ti.select(condition, *(broadcast(value, condition.get_shape()[0]) for value in (yes, no)))


def _binary(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Callable[["Value", Any], Any]:
    def method(self: "Value", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented  # NumPy then applies the operation entry by entry
        if not isinstance(other, Value) and other == 0:  # as across a planar body, where it saves most of the work
            if operation is operator.mul:
                return 0.0
            if operation is operator.add or (operation is operator.sub and not reflected):
                return self
        values = [self, other][:: -1 if reflected else 1]
        operands = [*map(raw, values)]
        if operation in (operator.add, operator.sub):
            for place in [place for place, value in enumerate(values) if isinstance(value, _Product)][-1:]:
                operands[place] = fusable(operands[place])
        result = Value(operation(*operands), operation, *values)
        if operation is operator.mul and result.expression.is_tensor():
            result.__class__ = _Product
        return result

    return method


def _comparison(operation: Callable[[Any, Any], Any]) -> Callable[["Value", Any], Any]:
    return _binary(lambda a, b: _select(variable(operation(a, b)), 1, 0))


class Value:
    def __init__(self, expression: Any, operation: Any = None, *operands: Any) -> None:
        self.expression = variable(expression)  # or Taichi would repeat the expression at each use
        self.operation, self.operands, self.index = operation, operands, next(_indices)

    __add__ = __radd__ = _binary(operator.add)
    __mul__ = __rmul__ = _binary(operator.mul)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(operator.truediv, reflected=True)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)  # all are 0 for a NaN
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def __neg__(self) -> Any:
        return 0 - self

    def __bool__(self) -> bool:
        raise TypeError("a pass cannot branch on a Value: use where")


class _Product(Value):
    pass


def where(flag: Value, yes: Any, no: Any) -> Any:
    """Of numbers, or entry by entry of arrays. What is not selected may be NaN."""
    condition = variable(flag.expression > 0)

    def chosen(a: Any, b: Any) -> Value:
        return Value(_select(condition, a, b), where, flag, a, b)

    if not isinstance(yes, np.ndarray):
        return chosen(yes, no)
    return np.array([a if a is b else chosen(a, b) for a, b in np.broadcast(yes, no)])


def if_greater(a: Any, b: Any, yes: Any, no: Any) -> Any:
    return Value(_select(variable(raw(a) > raw(b)), yes, no))


def maximum(a: Any, b: Any) -> Any:
    """It is `b` if either is NaN."""
    return Value(_select(variable(raw(a) > raw(b)), a, b), np.maximum, a, b)


def minimum(a: Any, b: Any) -> Any:
    """It is `b` if either is NaN."""
    return Value(_select(variable(raw(a) < raw(b)), a, b), np.minimum, a, b)


def sqrt(value: Value) -> Any:
    return Value(ti.sqrt(value.expression), np.sqrt, value)
