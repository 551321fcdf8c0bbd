"""Norms and their squares in disguise, which have derivatives at zero only once they are recognised."""

from __future__ import annotations

from rmodel.expressions.algebra.forms import CHAIN, COMBINATION, split_coefficient
from rmodel.expressions.algebra.sums import conjugated, flipped, product, times
from rmodel.expressions.arithmetic import ABS_SQUARED, DIVIDE, MULTIPLY, POWER, REAL, power
from rmodel.expressions.entrywise import ABS
from rmodel.expressions.layout import BATCH_SUM, SUM, TRANSPOSE, VIEW
from rmodel.expressions.leaves import ONES, TWO
from rmodel.expressions.node import Node, apply
from rmodel.expressions.reductions import MAGNITUDE, SUMSQ


def smooth_square(node: Node, depth: int = 3) -> Node | None:
    """The square of a normal form such as `norm(x)/s`, without the norm. None if it has no such factor."""
    coefficient, body = split_coefficient(node)
    if body.op is ABS or body.op is MAGNITUDE:
        return times(coefficient * coefficient, power(body, TWO))
    if not depth or body.op not in (MULTIPLY, DIVIDE):
        return None
    squares = [smooth_square(arg, depth - 1) for arg in body.args]
    if not any(squares):
        return None
    a, b = (square or product(arg, arg) for square, arg in zip(squares, body.args, strict=True))
    return times(coefficient * coefficient, product(a, b) if body.op is MULTIPLY else apply(DIVIDE, a, b))


def is_sum_of_squares(node: Node, depth: int = 3) -> bool:
    op, args = node.op, node.args
    if op is SUMSQ or op is ABS_SQUARED:
        return True
    if op is POWER:
        return args[1] is TWO and not node.is_complex
    if op is CHAIN and node.is_scalar and args == tuple(conjugated(flipped(factor)) for factor in reversed(args)):
        return True
    if op is CHAIN:
        args = tuple(factor for factor in args if factor.op is not ONES)
    is_sum = op in (SUM, BATCH_SUM, VIEW, TRANSPOSE, REAL) or (op is CHAIN and len(args) == 1)
    is_sum = is_sum or (op is COMBINATION and min(node.params[0]) > 0)
    return is_sum and depth > 0 and all(is_sum_of_squares(arg, depth - 1) for arg in args)
