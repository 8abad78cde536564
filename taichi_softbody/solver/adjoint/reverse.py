"""Reverse-mode differentiation of straight-line arithmetic: a law's Terms, or a pass's Values.

The cotangents are made with the same arithmetic. So a law's are more Terms of its record, and a pass's emit their code.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from taichi_softbody.physics import algebra
from taichi_softbody.physics.algebra import Term
from taichi_softbody.solver import expressions
from taichi_softbody.solver.expressions import Value

Node = Term | Value
Signed = tuple[int, Any]  # the sign is kept apart, so that no negation is computed


def _if_greater(a: Any, b: Any, yes: Any, no: Any) -> Any:
    of_pass = any(isinstance(value, Value) for value in (a, b))
    return (expressions.if_greater if of_pass else algebra._if_greater)(a, b, yes, no)


def _selected(a: Any, b: Any, cotangent: Any, taken: bool) -> Signed:
    """The cotangent where `a > b` is as `taken`."""
    return 1, _if_greater(a, b, *(cotangent, 0)[:: 1 if taken else -1])


def _of_quotient(cotangent: Any, node: Node, place: int) -> Signed:
    numerator, divisor = node.operands
    if place == 0:
        return 1, cotangent / divisor
    if isinstance(numerator, Node):
        return -1, cotangent / divisor * node
    return -1, cotangent * node * node * (1 / numerator) if numerator else 0.0


def _of_jump(cotangent: Any, node: Node, place: int) -> Signed:
    """A triangle of unit area stands for Dirac's delta."""
    _, value, spread = node.operands
    if place == 0 or not spread:
        return 1, 0.0
    return 1, cotangent * algebra.maximum(1 / spread - abs(value) * spread**-2, 0)


# From a node's cotangent to the part that its operand at some place gets. Any other operation has no derivative.
_RULES: dict[Any, Callable[[Any, Node, int], Signed]] = {
    operator.add: lambda cotangent, node, place: (1, cotangent),
    operator.sub: lambda cotangent, node, place: (1 - 2 * place, cotangent),
    operator.mul: lambda cotangent, node, place: (1, cotangent * node.operands[1 - place]),
    operator.truediv: _of_quotient,
    # A norm has no derivative at zero. Taking it as 0 there keeps a body at rest finite.
    np.sqrt: lambda cotangent, node, place: _selected(node, 0, cotangent / (node + node), True),
    np.maximum: lambda cotangent, node, place: _selected(node.operands[0], node.operands[1], cotangent, place == 0),
    np.minimum: lambda cotangent, node, place: _selected(node.operands[1], node.operands[0], cotangent, place == 0),
    expressions.where: lambda cotangent, node, place: (
        _selected(node.operands[0], 0, cotangent, place == 1) if place else (1, 0.0)
    ),
    algebra.defer: lambda cotangent, node, place: (1, algebra.defer(cotangent)),
    algebra._jump: _of_jump,
}


def _ancestors(nodes: Iterable[Node]) -> list[Node]:
    """With the nodes themselves, in the order of evaluation."""
    found, waiting = set[Node](), list(nodes)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += [operand for operand in node.operands if isinstance(operand, Node)]
    return sorted(found, key=lambda node: node.index)


def _total(parts: list[Signed]) -> Signed:
    """Those of a law's earlier stages come first, so that only their sum is carried on."""
    (sign, total), *others = sorted(parts, key=lambda part: getattr(part[1], "stage", 0))
    for own, part in others:
        if own == sign:
            total = total + part
        else:
            sign, total = 1, total - part if sign > 0 else part - total
    return sign, total


def pull_back(outputs: Iterable[Any], seeds: Iterable[Any], inputs: Iterable[Any]) -> dict[Node, Any]:
    """The cotangent of each input that has one, from a seed for each output. Any of them may be a plain number."""
    pairs = [pair for pair in zip(outputs, seeds, strict=True) if all(isinstance(each, Node) for each in pair)]
    nodes, wanted = _ancestors(output for output, _ in pairs), {each for each in inputs if isinstance(each, Node)}
    active = set(wanted)
    for node in nodes:
        if node.operation in _RULES and not active.isdisjoint(node.operands):
            active.add(node)
    parts: defaultdict[Node, list[Signed]] = defaultdict(list)
    for output, seed in pairs:
        parts[output].append((1, seed))
    cotangents = {}
    for node in reversed(nodes):
        if node not in active or node not in parts:
            continue
        sign, total = _total(parts.pop(node))
        if node in wanted:
            cotangents[node] = total if sign > 0 else -total
            continue
        for place, operand in enumerate(node.operands):
            if operand in active:
                own, part = _RULES[node.operation](total, node, place)
                if isinstance(part, Node):
                    parts[operand].append((sign * own, part))
    return cotangents
