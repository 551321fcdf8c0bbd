"""The table of squared distances between points that are data. It has a low rank, so a product need not form it."""

from __future__ import annotations

from rmodel.arrays import Shape
from rmodel.errors import ShapeError
from rmodel.expressions.layout import transpose
from rmodel.expressions.node import Node, Operation, apply
from rmodel.expressions.shapes import describe, join, split


def sqdist(points: Node, others: Node | None = None) -> Node:
    """Between the rows of one constant matrix, or from those of one to those of another."""
    return apply(SQDIST, points, others or points)


def distance_factors(table: Node) -> tuple[Node, Node]:
    """Their product is the table up to rounding, which may leave a distance of zero slightly negative."""
    rank = table.args[0].columns * (1 + any(arg.is_complex for arg in table.args)) + 2
    left, right = (apply(_FACTOR, *table.args, params=(side, rank)) for side in (0, 1))
    return left, transpose(right)


def _table_shape(a: Shape, b: Shape) -> Shape:
    if len(a) == 3 or len(b) == 3 or split(a)[2] != split(b)[2]:
        message = f"sqdist needs two tables of points of one dimension, not {describe(a)} and {describe(b)}"
        raise ShapeError(message, "Give one point a row in both.")
    return join(None, split(a)[1], split(b)[1])


SQDIST = Operation(
    "sqdist",
    _table_shape,
    lambda node, a, b: f"squared_distances({a}, {b})" + ("" if node.shape else "[0, 0]"),
    lambda node, a, b: f"sqdist({a})" if node.args[0] is node.args[1] else f"sqdist({a}, {b})",
    field="real",
)
_FACTOR = Operation(
    "distance_factor",
    lambda a, b, side, rank: ((a, b)[side][0], rank),
    lambda node, a, b: f"distance_factor({a}, {b}, {node.params[0]})",
    field="real",
)
