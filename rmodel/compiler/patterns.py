"""Reading structure off an expression, however it was bracketed."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array
from rmodel.expressions import Node

_LONGEST_CHAIN = 64


def constant_value(node: Node) -> Array:
    """An array that broadcasts to the shape of a constant node."""
    while node.op.name == "broadcast":
        (node,) = node.args
    if node.op.name in ("ones", "zeros"):
        return np.asarray(float(node.op.name == "ones"))
    return np.asarray(ex.evaluate([node])[0] if node.value is None or node.is_sparse else node.value)


def real_scalar(node: Node) -> float | None:
    """The value of a node that is one finite real constant."""
    if node.is_constant and not node.shape and not node.is_complex and np.isfinite(value := constant_value(node)):
        return float(value)
    return None


def weighted_operands(node: Node) -> list[tuple[float, Node]]:
    """The operands of a sum or of a constant multiple, with their weights; else nothing."""
    name, args = node.op.name, node.args
    if node.is_constant:
        return []
    if name in ("add", "subtract"):
        return [(1.0, args[0]), (1.0 if name == "add" else -1.0, args[1])]
    if name in ("negative", "broadcast"):
        return [(-1.0 if name == "negative" else 1.0, args[0])]
    if name in ("multiply", "divide") and (weight := real_scalar(args[1])):
        return [(weight if name == "multiply" else 1 / weight, args[0])]
    if name == "multiply" and (weight := real_scalar(args[0])):
        return [(weight, args[1])]
    return []


class _Unless(Container[Node]):
    """Stops a walk at everything but sums and multiples."""

    def __contains__(self, node: object) -> bool:
        return isinstance(node, Node) and not weighted_operands(node)


@dataclass(frozen=True)
class Combination:
    """An expression as a weighted sum of terms that vary, plus constant ones."""

    terms: dict[Node, float]
    constants: dict[Node, float]

    @staticmethod
    def of(node: Node) -> Combination:
        weights = {node: 1.0}
        for inner in reversed(ex.walk([node], _Unless())):
            outer = weights.pop(inner)
            for weight, operand in weighted_operands(inner):
                weights[operand] = weights.get(operand, 0.0) + outer * weight
        return Combination(
            {term: weight for term, weight in weights.items() if weight and not term.is_constant},
            {term: weight for term, weight in weights.items() if weight and term.is_constant},
        )

    @cached_property
    def offset(self) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(sum(weight * constant_value(term) for term, weight in self.constants.items()))

    def without(self, left_out: Container[Node]) -> Node:
        """The sum of the other terms and constants."""
        total = ex.number(0)
        for term, weight in (self.terms | self.constants).items():
            if term not in left_out:
                total = (ex.add if weight > 0 else ex.subtract)(total, ex.multiply(ex.number(abs(weight)), term))
        return total


def gram_factor(node: Node) -> Node | None:
    """The F for which the node is `F'F`."""
    factors: list[Node] = []
    pending = [(node, False)]
    while pending:
        part, is_flipped = pending.pop()
        name, args = part.op.name, part.args
        if name == "adjoint" or (name == "transpose" and not part.is_complex) or (name == "conj" and part.is_scalar):
            pending.append((args[0], not is_flipped))
        elif name == "matmul" or (name == "multiply" and _is_matrix_product(*args)):
            pending += [(arg, is_flipped) for arg in (args if is_flipped else args[::-1])]
        else:
            factors.append(_adjoint(part) if is_flipped else part)
        if len(factors) + len(pending) > _LONGEST_CHAIN:
            return None
    half = len(factors) // 2
    if len(factors) % 2 or any(_adjoint(factors[i]) is not factors[-1 - i] for i in range(half)):
        return None
    return reduce(ex.matmul, factors[half:])


def _is_matrix_product(a: Node, b: Node) -> bool:
    return a.columns == b.rows == 1 and (a.is_scalar or b.is_scalar)


def _adjoint(node: Node) -> Node:
    return ex.ones((node.columns, node.rows)) if node.op.name == "ones" and node.batch is None else ex.adjoint(node)


def squared_entries(node: Node) -> Node | None:
    """The a for which the node is `abs(a).^2`."""
    name, args = node.op.name, node.args
    if name == "abs_squared" or (name == "power" and not node.is_complex and real_scalar(args[1]) == 2):
        return args[0]
    if name == "multiply" and ex.conj(args[0]) is args[1]:
        return args[0] if args[1].op.name == "conj" else args[1]
    return None


def summed_squares(node: Node) -> tuple[Node, int | None] | None:
    """The a and the axis for which the node is `sum(abs(a).^2, axis)`."""
    if node.op.name == "real":
        (node,) = node.args
    name, args = node.op.name, node.args
    if name == "sumsq" or (name == "dot" and args[0] is args[1]):
        return args[0], None
    if name == "sum" and (base := squared_entries(args[0])):
        return base, node.params[0]
    if name in ("trace", "diagonal") and (base := gram_factor(args[0])):
        return base, None if name == "trace" else 0
    if name == "sum" and node.params[0] is None and (base := gram_factor(args[0])):
        return ex.sum_(base, 1), None
    if node.is_scalar and (base := gram_factor(node)):
        return base, None
    return None
