"""Taking blocks out of a matrix, and putting them together into one."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from rmodel.arrays import Shape
from rmodel.errors import ShapeError
from rmodel.expressions.arithmetic import always
from rmodel.expressions.node import Node, Operation, Precedence, apply
from rmodel.expressions.shapes import common_batch, describe, join, split


def block(a: Node, rows: range, columns: range) -> Node:
    """The entries in evenly spaced rows and columns."""
    if rows == range(a.rows) and columns == range(a.columns):
        return a
    return apply(BLOCK, a, params=(rows, columns))


def pad(a: Node, rows: range, columns: range, size: tuple[int, int]) -> Node:
    """A matrix of zeros with `a` in these rows and columns."""
    return apply(PAD, a, params=(size, (rows, columns)))


def concatenate(parts: Sequence[Node], axis: int) -> Node:
    """One above the other (axis 0) or side by side (axis 1)."""
    if len(parts) == 1:
        return parts[0]
    ends = accumulate((part.columns if axis else part.rows for part in parts), initial=0)
    return apply(CONCATENATE, *parts, params=(axis, tuple(ends)))


def _concatenated_shape(*args: Any) -> Shape:
    *shapes, axis, ends = args
    across = 1 if axis else 2
    width = split(shapes[0])[across] or 0
    for shape in shapes:
        if split(shape)[across] != width:
            place, what = ("beside", "rows") if axis else ("above", "columns")
            raise ShapeError(
                f"cannot put {describe(shapes[0])} {place} {describe(shape)}", f"They need the same number of {what}."
            )
    return join(common_batch(*shapes), *((width, ends[-1]) if axis else (ends[-1], width)))


def _concatenate_pullback(node: Node, cotangent: Node, i: int) -> Node:
    axis, ends = node.params
    part = range(ends[i], ends[i + 1])
    return block(cotangent, range(node.rows), part) if axis else block(cotangent, part, range(node.columns))


def _concatenate_source(node: Node, *parts: str) -> str:
    if not any(arg.shape for arg in node.args):
        return f"np.array([{', '.join(parts)}]).reshape({node.shape})"
    axis = node.params[0] - 2
    if all(len(arg.shape) == len(node.shape) for arg in node.args):
        return f"np.concatenate([{', '.join(parts)}], axis={axis})"
    shapes = [(*node.shape[:-2], arg.rows, arg.columns) for arg in node.args]
    filled = [p if a.shape == s else f"spread({p}, {s})" for p, a, s in zip(parts, node.args, shapes, strict=True)]
    return f"np.concatenate([{', '.join(filled)}], axis={axis})"


def _slice_source(positions: range, size: int) -> str:
    if positions == range(size):
        return ":"
    if not positions:
        return "0:0"
    text = f"{positions.start}:{positions.stop if positions.stop >= 0 else ''}"
    return text if positions.step == 1 else f"{text}:{positions.step}"


def _block_source(node: Node, a: str) -> str:
    (rows, columns), (whole,) = node.params, node.args
    if whole.is_sparse:
        a += ".tocsr()"
    if not node.shape:
        return f"{a}[{rows[0]}, {columns[0]}]"
    if not whole.shape:
        return f"np.zeros({node.shape})"
    members = "" if node.batch is None else ":, "
    return f"{a}[{members}{_slice_source(rows, whole.rows)}, {_slice_source(columns, whole.columns)}]"


def _pad_source(node: Node, *parts: str) -> str:
    places = [
        f"np.s_[{rows[0]}, {columns[0]}]"
        if not arg.shape and node.batch is None
        else f"np.s_[..., {_slice_source(rows, node.rows)}, {_slice_source(columns, node.columns)}]"
        for arg, (rows, columns) in zip(node.args, node.params[1:], strict=True)
    ]
    if not node.shape:
        return "np.float64(0)"
    pairs = ", ".join(f"({place}, {part})" for place, part in zip(places, parts, strict=True))
    return f"assemble({node.shape}, {'complex' if node.is_complex else 'float'}, {pairs})"


def _pad_shape(*args: Shape) -> Shape:
    count = len(args) // 2
    return join(common_batch(*args[:count]), *args[count])


def _range_text(positions: range, size: int) -> str:
    if len(positions) == 1:
        return str(positions[0] + 1)
    if positions == range(size):
        return ":"
    if positions.step == 1:
        return f"{positions.start + 1}:{positions.stop}"
    return "[" + ", ".join(str(position + 1) for position in positions) + "]"


def _subscript(node: Node) -> str:
    (rows, columns), (whole,) = node.params, node.args
    first = _range_text(rows, whole.rows)
    return first if whole.columns == 1 else f"{first}, {_range_text(columns, whole.columns)}"


def _pad_text(node: Node, *parts: str) -> str:
    terms = []
    for part, (rows, columns) in zip(parts, node.params[1:], strict=True):
        left = "" if rows == range(node.rows) else f"eye({node.rows})[:, {_range_text(rows, node.rows)}]*"
        right = f"*eye({node.columns})[{_range_text(columns, node.columns)}, :]"
        terms.append(f"{left}({part}){'' if columns == range(node.columns) else right}")
    return " + ".join(terms)


BLOCK = Operation(
    "block",
    lambda shape, rows, columns: join(split(shape)[0], len(rows), len(columns)),
    _block_source,
    lambda node, a: f"{a}[{_subscript(node)}]",
    precedence=Precedence.POSTFIX,
    operands=(Precedence.POSTFIX,),
    pullback=lambda node, g, i: pad(g, node.params[0], node.params[1], (node.args[0].rows, node.args[0].columns)),
    linear="jointly",
    selects=True,
    sparse=always,
)
# Any number of blocks, added into one matrix. The parameters are its size, then each block's rows and columns.
PAD = Operation(
    "pad",
    _pad_shape,
    _pad_source,
    _pad_text,
    precedence=Precedence.SUM,
    pullback=lambda node, g, i: block(g, *node.params[i + 1]),
    linear="jointly",
)
CONCATENATE = Operation(
    "concatenate",
    _concatenated_shape,
    _concatenate_source,
    lambda node, *parts: (
        "[" + "; ".join(parts) + "]"
        if node.params[0] == 0
        # Scalars between commas would be read as a column.
        else "[" + ", ".join(parts) + ("].'" if all(arg.is_scalar for arg in node.args) else "]")
    ),
    precedence=Precedence.POSTFIX,
    pullback=_concatenate_pullback,
    linear="jointly",
)
