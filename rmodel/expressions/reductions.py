"""Reductions over the entries of a matrix, and over the members of a batch."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rmodel.arrays import Array, Shape
from rmodel.errors import ShapeError
from rmodel.expressions.arithmetic import abs_squared, conj, divide, multiply, power, subtract, where
from rmodel.expressions.blocks import block, concatenate
from rmodel.expressions.entrywise import COMPARISONS, abs_, exp, pseudo_reciprocal, require_real
from rmodel.expressions.indexing import MEMBERS, member, segment_sum
from rmodel.expressions.layout import (
    BATCH_SUM,
    as_rows,
    reduction_latex,
    reduction_source,
    reduction_text,
    sum_,
    sum_to,
    transpose,
    view,
)
from rmodel.expressions.leaves import ONE, TWO, data, indices, number, ones
from rmodel.expressions.node import OPERATIONS, Node, Operation, apply
from rmodel.expressions.shapes import common_batch, describe, join, reduced, same


def _count(a: Node, axis: int | None) -> int:
    return a.rows * a.columns if axis is None else a.columns if axis else a.rows


def _check(op: Operation, a: Node, axis: int | None) -> None:
    if op not in (MEAN, PROD):
        require_real(op.name, a)
    if op is not PROD and _count(a, axis) == 0:
        raise ShapeError(f"{op.name} of no entries is undefined")


def _reduce(op: Operation, a: Node, axis: int | None) -> Node:
    _check(op, a, axis)
    return a if reduced(a.shape, axis) == a.shape else apply(op, a, params=(axis,))


def mean(a: Node, axis: int | None = None) -> Node:
    return _reduce(MEAN, a, axis)


def prod(a: Node, axis: int | None = None) -> Node:
    return _reduce(PROD, a, axis)


def max_(a: Node, axis: int | None = None) -> Node:
    return _reduce(MAX, a, axis)


def min_(a: Node, axis: int | None = None) -> Node:
    return _reduce(MIN, a, axis)


def logsumexp(a: Node, axis: int | None = None) -> Node:
    return _reduce(LOGSUMEXP, a, axis)


def argmax(a: Node, axis: int | None = None, first: int = 0) -> Node:
    """Positions count from `first`. Over all entries they run by rows if it is 0 and by columns if it is 1."""
    return _position(ARGMAX, a, axis, first)


def argmin(a: Node, axis: int | None = None, first: int = 0) -> Node:
    return _position(ARGMIN, a, axis, first)


def _position(op: Operation, a: Node, axis: int | None, first: int) -> Node:
    _check(op, a, axis)
    return apply(op, a, params=(axis, first)) if a.shape else number(first)


def sumsq(a: Node, axis: int | None = None) -> Node:
    """The sum of squared magnitudes."""
    return apply(SUMSQ, a) if axis is None else sum_(abs_squared(a), axis)


def dot(a: Node, b: Node) -> Node:
    """The sum of `conj(a) .* b`. Rows and columns are alike."""
    if 1 in (a.rows, a.columns) and (a.rows, a.columns) == (b.columns, b.rows) and not a.is_scalar:
        a, b = (transpose(a), b) if a.rows == 1 else (a, transpose(b))
    return apply(DOT, a, b)


def norm(a: Node, order: float = 2) -> Node:
    """Over all entries, so that order 2 is the Frobenius norm of a matrix."""
    if not order >= 1:
        raise ShapeError(f"a norm needs an order of at least 1, not {order:g}", "Write sum(abs(x).^p) if you mean it.")
    if order in (1, 2, math.inf):
        return apply(NORM if order == 2 else NORM_1 if order == 1 else NORM_INF, a)
    return apply(NORM_P, a, params=(float(order),))


def reduce_batch(kind: str, a: Node, segments: Array | None = None, count: int | None = None) -> Node:
    """The `sum`, `mean`, `prod`, `max` or `min` of a batch's members, entry by entry.

    With segments, member k goes into member `segments[k]` of a batch of `count`. Use `broadcast` first on a term
    that is not a batch.
    """
    if a.batch is None:
        raise ShapeError(f"{kind} over an index set needs a term for each index")
    if kind in ("max", "min"):
        require_real(kind, a)
    if segments is None:
        smallest, args = a.batch, [a]
    else:
        assert count is not None
        positions = indices(segments, count)
        common_batch(a.shape, (positions.rows, 1, 1))
        smallest = np.bincount(positions.value, minlength=count).min(initial=1)
        args = [a, positions]
    if smallest == 0 and kind not in ("sum", "prod"):
        raise ShapeError(f"{kind} over an empty index set is undefined", "Check the ranges and the condition.")
    scope, params = ("batch", ()) if segments is None else ("segment", (count,))
    return apply(OPERATIONS[f"{scope}_{kind}"], *args, params=params)


def _prod(a: Node, axis: int | None) -> Node:
    """A tree of products, whose derivatives need no division and so hold where entries are zero."""
    if axis is None:
        return _prod(view(a, join(a.batch, a.rows * a.columns, 1)), 0)
    if axis == 1:
        return transpose(_prod(transpose(a), 0))
    if a.rows == 0:
        return ones(reduced(a.shape, 0))
    columns, odd = range(a.columns), ONE
    while a.rows > 1:
        half = a.rows // 2
        if a.rows % 2:
            odd = multiply(odd, block(a, range(a.rows - 1, a.rows), columns))
        a = multiply(block(a, range(half), columns), block(a, range(half, 2 * half), columns))
    return multiply(a, odd)


def _over_batch(reduce: Callable[[Node, int], Node], a: Node) -> Node:
    return view(reduce(as_rows(a), 0), (a.rows, a.columns))


def _segment_prod(a: Node, segments: Node, count: int) -> Node:
    """Lay the segments out as the rows of a table, filled up with ones."""
    sizes = np.bincount(segments.value, minlength=count)
    order = np.argsort(segments.value, kind="stable")
    table = np.full((count, sizes.max(initial=1)), a.shape[0])
    table[segments.value[order], np.arange(order.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)] = order
    entries = a.rows * a.columns
    padded = view(concatenate([as_rows(a), ones((1, entries))], 0), (a.shape[0] + 1, 1, entries))
    return view(_prod(view(member(padded, table), (*table.shape, entries)), 0), (count, a.rows, a.columns))


def _segment_mean(a: Node, segments: Node, count: int) -> Node:
    sizes = np.bincount(segments.value, minlength=count).reshape(count, 1, 1)
    return divide(segment_sum(a, segments, count), data(sizes))


def _extremum_pullback(node: Node, cotangent: Node, i: int) -> Node:
    """Ties share the cotangent equally."""
    attained = apply(COMPARISONS["=="], node.args[0], node)
    return multiply(attained, divide(cotangent, sum_to(attained, node.shape)))


def _segment_extremum_pullback(node: Node, cotangent: Node, i: int) -> Node:
    a, segments = node.args
    attained = apply(COMPARISONS["=="], a, apply(MEMBERS, node, segments))
    share = divide(cotangent, segment_sum(attained, segments, node.shape[0]))
    return multiply(attained, apply(MEMBERS, share, segments))


def _dot_shape(a: Shape, b: Shape) -> Shape:
    if (a[-2:] or (1, 1)) != (b[-2:] or (1, 1)):
        remedy = "It adds up the products of matching entries. A matrix product is written A*B, or A @ B in Python."
        raise ShapeError(f"dot needs two arguments of one size, not {describe(a)} and {describe(b)}", remedy)
    return join(common_batch(a, b), 1, 1)


def _dot_source(node: Node, a: str, b: str) -> str:
    return reduction_source("np.sum", node, f"np.conj({a}) * {b}" if node.args[0].is_complex else f"{a} * {b}")


def _norm_p(a: Node, order: float) -> Node:
    total = sum_(power(abs_(a), number(order)))
    # The guard keeps the derivatives finite at zero.
    return where(total, power(where(total, total, ONE), number(1 / order)), total)


def _position_source(name: str, node: Node, a: str) -> str:
    axis, first = node.params
    if axis is None:
        entries = f"np.swapaxes({a}, -1, -2)" if first else a
        found = f"np.{name}({entries}.reshape({(*node.shape[:-2], -1)}), axis=-1)"
    else:
        found = f"np.{name}({a}, axis={axis - 2})"
    return f"np.reshape({found} + {float(first)}, {node.shape})[()]"


def _along_axis(name: str, function: str = "", **rules: Any) -> Operation:
    numpy = partial(reduction_source, function) if function else ""
    return Operation(name, reduced, numpy, partial(reduction_text, name), partial(reduction_latex, name), **rules)


def _position_operation(name: str) -> Operation:
    return Operation(
        name,
        lambda shape, axis, first: reduced(shape, axis),
        partial(_position_source, name),
        lambda node, a: reduction_text(name, node, a) if node.params[1] else f"({reduction_text(name, node, a)} - 1)",
        partial(reduction_latex, name),
    )


def _batch_operation(name: str, definition: Callable[[Node], Node]) -> Operation:
    return Operation(f"batch_{name}", BATCH_SUM.shape, definition=definition)


def _segment_operation(name: str, **rules: Any) -> Operation:
    return Operation(f"segment_{name}", OPERATIONS["segment_sum"].shape, **rules)


MEAN = _along_axis("mean", definition=lambda a, axis: divide(sum_(a, axis), number(_count(a, axis))))
PROD = _along_axis("prod", definition=_prod)
MAX = _along_axis("max", "np.max", pullback=_extremum_pullback)
MIN = _along_axis("min", "np.min", pullback=_extremum_pullback)
LOGSUMEXP = _along_axis(
    "logsumexp", "logsumexp", pullback=lambda node, g, i: multiply(g, exp(subtract(node.args[0], node)))
)
ARGMAX = _position_operation("argmax")
ARGMIN = _position_operation("argmin")
SUMSQ = Operation(
    "sumsq",
    reduced,
    lambda node, a: f"np.real({_dot_source(node, a, a)})" if node.args[0].is_complex else _dot_source(node, a, a),
    "sumsq({0})",
    r"\left\|{0}\right\|^2",
    pullback=lambda node, g, i: multiply(multiply(TWO, g), node.args[0]),
    field="real",
)
DOT = Operation(
    "dot",
    _dot_shape,
    _dot_source,
    "dot({0}, {1})",
    r"\left\langle {0}, {1} \right\rangle",
    pullback=lambda node, g, i: multiply(g, node.args[0]) if i else multiply(conj(g), node.args[1]),
    linear="separately",
)
# The square root of a sum of squares, with the zero subgradient at zero.
MAGNITUDE = Operation(
    "magnitude",
    same,
    "np.sqrt({0})",
    "sqrt({0})",
    slope=lambda node, i: multiply(number(0.5), pseudo_reciprocal(node)),
    entrywise=True,
)


def _norm_operation(name: str, text: Any, latex: Any, definition: Callable[..., Node]) -> Operation:
    return Operation(name, lambda shape, *_: reduced(shape), "", text, latex, definition=definition, field="real")


NORM = _norm_operation("norm", "norm({0})", r"\left\|{0}\right\|", lambda a: apply(MAGNITUDE, sumsq(a)))
NORM_1 = _norm_operation("norm_1", "norm({0}, 1)", r"\left\|{0}\right\|_1", lambda a: sum_(abs_(a)))
NORM_INF = _norm_operation("norm_inf", "norm({0}, inf)", r"\left\|{0}\right\|_\infty", lambda a: max_(abs_(a)))
NORM_P = _norm_operation(
    "norm_p",
    lambda node, a: f"norm({a}, {node.params[0]!r})",
    lambda node, a: rf"\left\|{a}\right\|_{{{node.params[0]:g}}}",
    _norm_p,
)

_batch_operation("mean", lambda a: divide(apply(BATCH_SUM, a), number(a.shape[0])))
_batch_operation("prod", partial(_over_batch, prod))
_batch_operation("max", partial(_over_batch, max_))
_batch_operation("min", partial(_over_batch, min_))
_segment_operation("mean", definition=_segment_mean)
_segment_operation("prod", definition=_segment_prod)
_segment_operation(
    "max",
    numpy=lambda node, a, segments: f"segment_maxima({a}, {segments}, {node.batch})",
    pullback=_segment_extremum_pullback,
)
_segment_operation(
    "min",
    numpy=lambda node, a, segments: f"-segment_maxima(-{a}, {segments}, {node.batch})",
    pullback=_segment_extremum_pullback,
)
