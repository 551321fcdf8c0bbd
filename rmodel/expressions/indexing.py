"""Indexing, from 0, and the gathers that index sets compile to."""

from __future__ import annotations

from typing import Any

import numpy as np

from rmodel.arrays import Array, Shape
from rmodel.errors import ShapeError
from rmodel.expressions.blocks import block
from rmodel.expressions.layout import as_rows, transpose, view
from rmodel.expressions.leaves import indices
from rmodel.expressions.node import Node, Operation, Precedence, apply
from rmodel.expressions.shapes import common_batch, join, split

# All of an axis (None), one position, evenly spaced positions, or any positions.
Selector = int | slice | range | Array | list[int] | None


def _positions(selector: Selector, size: int) -> range | Node:
    if selector is None or isinstance(selector, slice):
        return range(size)[selector or slice(None)]
    if isinstance(selector, int | np.integer):
        selector = range(selector, selector + 1)
    if isinstance(selector, range):
        if selector and not (0 <= selector[0] < size and 0 <= selector[-1] < size):
            raise ShapeError(f"an index is out of range for a size of {size}")
        return selector
    listed = indices(selector, size)
    values = listed.value
    if values.size < 2:
        return range(int(values[0]), int(values[0]) + 1) if values.size else range(0)
    return range(int(values[0]), int(values[-1]) + 1) if np.all(np.diff(values) == 1) else listed


def index(a: Node, rows: Selector = None, columns: Selector = None) -> Node:
    """The submatrix of these rows and columns, of each member if `a` is a batch."""
    chosen = _positions(rows, a.rows), _positions(columns, a.columns)
    spans = [c if isinstance(c, range) else range(size) for c, size in zip(chosen, (a.rows, a.columns), strict=True)]
    a = block(a, *spans)
    for axis, positions in enumerate(chosen):
        if isinstance(positions, Node):
            a = apply(TAKE, a, positions, params=(axis,))
    return a


def member(a: Node, positions: int | Array) -> Node:
    """One member of a batch, `Q[2]`, or for an array a batch of members, `Q[i]`."""
    if a.batch is None:
        raise ShapeError("only a family has members")
    chosen = indices(positions, a.batch)
    if np.ndim(positions) == 0:
        return apply(MEMBER, a, params=(int(chosen.value[0]),))
    if chosen.rows == a.batch and np.array_equal(chosen.value, np.arange(a.batch)):
        return a
    return apply(MEMBERS, a, chosen)


def gather(a: Node, rows: Array | None = None, columns: Array | None = None) -> Node:
    """A batch whose member k is `a[rows[k], columns[k]]`. None keeps a whole axis: `X[i, :]`.

    If `a` is a batch too, member k comes from its member k. Use `index` first for a fixed part of the other axis.
    """
    if rows is not None and columns is not None:
        rows, columns = np.broadcast_arrays(rows, columns)
        return apply(GATHER, a, indices(rows, a.rows), indices(columns, a.columns), params=("entries",))
    if rows is not None:
        return apply(GATHER, a, indices(rows, a.rows), params=("rows",))
    return a if columns is None else apply(GATHER, a, indices(columns, a.columns), params=("columns",))


def segment_sum(a: Node, segments: Node, count: int) -> Node:
    return apply(SEGMENT_SUM, a, segments, params=(count,))


def _gather_shape(shape: Shape, positions: Shape, *rest: Any) -> Shape:
    _, rows, columns = split(shape)
    kind = rest[-1]
    batch = common_batch(shape, (positions[0], 1, 1))
    return join(batch, rows if kind == "columns" else 1, columns if kind == "rows" else 1)


def _gather(a: Node, first: Node, *rest: Any) -> Node:
    if rest[-1] == "columns":
        return transpose(_gather(transpose(a), first, "rows"))
    count = 1 if a.batch is None else a.batch
    positions = first.value if a.batch is None else first.value + a.rows * np.arange(count)
    if rest[-1] == "rows":
        return member(view(a, (count * a.rows, 1, a.columns)), positions)
    return member(view(a, (a.size, 1, 1)), positions * a.columns + rest[0].value)


def _take_shape(shape: Shape, positions: Shape, axis: int) -> Shape:
    batch, rows, columns = split(shape)
    return join(batch, rows, positions[0]) if axis else join(batch, positions[0], columns)


def _take(a: Node, positions: Node, axis: int) -> Node:
    if axis:
        return transpose(_take(transpose(a), positions, 0))
    count = 1 if a.batch is None else a.batch
    rows = member(view(a, (count * a.rows, 1, a.columns)), np.add.outer(a.rows * np.arange(count), positions.value))
    return view(rows, join(a.batch, positions.rows, a.columns))


def _member(a: Node, position: int) -> Node:
    row = block(as_rows(a), range(position, position + 1), range(a.rows * a.columns))
    return view(row, (a.rows, a.columns))


def _gather_subscript(node: Node, *positions: str) -> str:
    if node.params[0] == "entries" or (node.args[0].columns == 1 and node.params[0] == "rows"):
        return ", ".join(positions)
    return f"{positions[0]}, :" if node.params[0] == "rows" else f":, {positions[0]}"


def _take_subscript(node: Node, positions: str) -> str:
    return f":, {positions}" if node.params[0] else positions if node.columns == 1 else f"{positions}, :"


_POSTFIX: dict[str, Any] = {
    "precedence": Precedence.POSTFIX,
    "operands": (Precedence.POSTFIX,),
    "selects": True,
}
TAKE = Operation(
    "take",
    _take_shape,
    text=lambda node, a, positions: f"{a}[{_take_subscript(node, positions)}]",
    definition=_take,
    linear="separately",
    **_POSTFIX,
)
GATHER = Operation(
    "gather",
    _gather_shape,
    text=lambda node, a, *positions: f"{a}[{_gather_subscript(node, *positions)}]",
    definition=_gather,
    linear="separately",
    **_POSTFIX,
)
MEMBER = Operation(
    "member",
    lambda shape, position: join(None, *shape[1:]),
    text=lambda node, a: f"{a}[{node.params[0] + 1}]",
    definition=_member,
    linear="jointly",
    **_POSTFIX,
)
MEMBERS = Operation(
    "members",
    lambda shape, positions: (positions[0], *shape[1:]),
    "take_members({0}, {1})",
    "{0}[{1}]",
    pullback=lambda node, g, i: segment_sum(g, node.args[1], node.args[0].shape[0]),
    linear="separately",
    **_POSTFIX,
)
SEGMENT_SUM = Operation(
    "segment_sum",
    lambda shape, segments, count: (count, *shape[1:]),
    lambda node, a, segments: f"add_segments({a}, {segments}, {node.batch})",
    precedence=Precedence.SUM,
    operands=(Precedence.PRODUCT,),
    pullback=lambda node, g, i: apply(MEMBERS, g, node.args[1]),
    linear="separately",
)
