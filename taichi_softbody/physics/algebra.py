"""The arithmetic in which force laws are written.

A law is a function from an Element to the forces on its corners, in ordinary NumPy matrix code. Given numbers, it
computes them. Given Terms, it records each operation, and the solver replays the record inside a kernel on SIMD
vectors that hold one environment per lane. So a law may not branch on its inputs: it uses the functions below.
"""

import math
import operator
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

Real = Any  # a float or a Term

TINY = 1e-12  # keeps a quotient finite when its divisor vanishes


class Element(NamedTuple):
    """What a law may read about one tet, triangle or fibre. In a planar body, vectors have 2 entries, not 3."""

    x: np.ndarray  # (corners, 3): positions
    v: np.ndarray  # (corners, 3): velocities at the start of the step
    constants: np.ndarray  # its own
    drive: np.ndarray  # linear in the actuators' levels, and held during a control step
    shared: np.ndarray  # constants of the whole set
    moved: np.ndarray = np.zeros(0)  # (corners, 3): how far each has come in this implicit Euler step
    net: np.ndarray = np.zeros(0)  # (corners, 3): all other forces, inertia included; only in a set that reacts


Law = Callable[[Element], np.ndarray]
Record = dict[Hashable, "Term"]  # in the order of evaluation


def _binary(operation: Callable[[Real, Real], Real], *, reflected: bool = False) -> Callable[["Term", Real], Real]:
    def method(self: "Term", other: Real) -> Real:
        if isinstance(other, np.ndarray):
            return NotImplemented  # NumPy then applies the operation entry by entry
        return _combine(operation, other, self) if reflected else _combine(operation, self, other)

    return method


class Term:
    """A recorded value. Equal operations on equal operands give the same Term, so nothing is computed twice."""

    def __init__(self, record: Record, operation: Any, operands: tuple[Real, ...], stage: int) -> None:
        self.record, self.operation, self.operands, self.stage = record, operation, operands, stage
        self.index = len(record)
        inherited = (operand.sources for operand in operands if isinstance(operand, Term))
        self.sources: set[str] = set().union(*inherited) if operands else {operation[0]}  # the Element's fields

    __add__ = __radd__ = _binary(operator.add)
    __mul__ = __rmul__ = _binary(operator.mul)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(operator.truediv, reflected=True)

    def __neg__(self) -> Real:
        return 0 - self

    def __abs__(self) -> Real:
        return maximum(self, -self)

    def __pow__(self, power: Real) -> Real:
        if isinstance(power, Term) or (2 * power) % 1:
            raise TypeError("a law can raise a value only to a fixed multiple of a half, as in x**2 or x**-1.5")
        size = math.prod([self] * int(abs(power)) + ([sqrt(self)] if power % 1 else []), start=1.0)
        return size if power >= 0 else 1 / size

    def sqrt(self) -> Real:
        """What np.sqrt and np.linalg.norm call."""
        return sqrt(self)

    def __bool__(self) -> bool:
        raise TypeError("a law cannot branch on its inputs: use maximum, minimum, clamp or step")

    def __lt__(self, other: Real) -> bool:
        return bool(self)

    __le__ = __gt__ = __ge__ = __lt__


def recorded(record: Record, operation: Any, *operands: Real) -> Term:
    """The Term for this operation. With no operands it is an input, and `operation` says which."""
    key = (operation, *operands)
    if key not in record:
        stage = max((term.stage for term in operands if isinstance(term, Term)), default=0)
        record[key] = Term(record, operation, operands, stage + (operation is defer))
    return record[key]


def recording_element(corners: int, constants: int, drives: int, shared: int, dimensions: int) -> Element:
    """One of these sizes, whose entries are the inputs of a new record."""
    record: Record = {}
    vectors = corners, dimensions
    shapes = vectors, vectors, (constants,), (drives,), (shared,), vectors, vectors
    inputs = [np.empty(shape, object) for shape in shapes]
    for name, array in zip(Element._fields, inputs, strict=True):
        for index in np.ndindex(array.shape):
            array[index] = recorded(record, (name, *index))
    return Element(*inputs)


def varying(value: Real, like: Term) -> Term:
    """The same value as a Term that has a lane for each environment, as `like` has."""
    return recorded(like.record, operator.add, recorded(like.record, operator.mul, like, 0.0), value)


def _apply(operation: Callable[..., Real], *operands: Real) -> Real:
    terms = [operand for operand in operands if isinstance(operand, Term)]
    if not terms:
        return operation(*operands)
    return recorded(terms[0].record, operation, *(term if isinstance(term, Term) else float(term) for term in operands))


def _combine(operation: Callable[[Real, Real], Real], a: Real, b: Real) -> Real:
    """Drop products with 0 and 1 and sums with 0, so that identity and triangular matrices cost nothing extra."""
    commutes = operation in (operator.add, operator.mul)
    if commutes and (not isinstance(a, Term) or (isinstance(b, Term) and b.index < a.index)):
        a, b = b, a
    if not isinstance(b, Term):
        if operation is operator.truediv:
            operation, b = operator.mul, 1 / b
        if b == (1 if operation is operator.mul else 0):
            return a
        if b == 0:
            return 0.0
    return _apply(operation, a, b)


def defer(value: Real) -> Real:
    """The same value, with a hint: what depends on it belongs to the law's next stage.

    The solver takes a block of elements through one stage before it begins the next. A long chain of roots and
    quotients is fastest in a stage of its own, where the processor can overlap the chains of successive elements.
    """
    return _apply(defer, value) if isinstance(value, Term) else value


def sqrt(value: Real) -> Real:
    return _apply(np.sqrt, value)


def floor(value: Real) -> Real:
    return _apply(np.floor, value)


def maximum(a: Real, b: Real) -> Real:
    return _apply(np.maximum, a, b)


def minimum(a: Real, b: Real) -> Real:
    return _apply(np.minimum, a, b)


def clamp(value: Real, low: Real, high: Real) -> Real:
    return minimum(maximum(value, low), high)


def step(value: Real, spread: float = 0.0) -> Real:
    """1 above zero, and otherwise 0.

    Its derivative is 0, so a gradient misses any jump that it makes in a force. Given a `spread`, a gradient sees that
    jump as a smooth rise from -spread to spread. The value is the same.
    """
    flag = clamp(value / TINY, 0, 1)
    return _apply(_jump, flag, value, spread) if isinstance(value, Term) else flag


def _jump(flag: Real, value: Real, spread: float) -> Real:
    """Marks the result of `step` in a record."""
    return flag


def _if_greater(a: Real, b: Real, yes: Real, no: Real) -> Real:
    """`yes` where a > b, and otherwise `no`. The other may be NaN."""
    if any(isinstance(value, Term) for value in (a, b, yes, no)):
        return _apply(_if_greater, a, b, yes, no)
    return np.where(np.real(a) > np.real(b), yes, no)


def norm(vector: np.ndarray) -> Real:
    """The length, kept above zero so that it can divide."""
    return maximum(sqrt(vector @ vector), TINY)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def balanced(forces: np.ndarray) -> np.ndarray:
    """The forces on every corner, from those on all but the first, such that they add up to zero."""
    return np.array([-forces.sum(axis=0), *forces])


def upper_triangle(entries: np.ndarray) -> np.ndarray:
    """A 3 x 3 matrix from the six entries at np.triu_indices(3)."""
    a, b, c, d, e, f = entries
    return np.array([[a, b, c], [0, d, e], [0, 0, f]])


def symmetric(entries: np.ndarray) -> np.ndarray:
    """A 3 x 3 matrix from the six entries at np.triu_indices(3)."""
    a, b, c, d, e, f = entries
    return np.array([[a, b, c], [b, d, e], [c, e, f]])
