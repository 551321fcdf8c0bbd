"""Operations that move, repeat or add up entries: the linear steps that other derivative rules are made of."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from rmodel.arrays import Shape, shape_text
from rmodel.errors import ShapeError
from rmodel.expressions.arithmetic import always, conj
from rmodel.expressions.leaves import IDENTITY, ONE, ZERO, ones, zeros
from rmodel.expressions.node import Node, Operation, Precedence, apply
from rmodel.expressions.shapes import broadcast_shape, canonical, common_batch, describe, join, reduced, split


def transpose(a: Node) -> Node:
    """The plain transpose, `A.'`."""
    if a.is_scalar or a.op is IDENTITY:
        return a
    return a.args[0] if a.op is TRANSPOSE else apply(TRANSPOSE, a)


def adjoint(a: Node) -> Node:
    """The conjugate transpose, `A'`. Of a real matrix it is the `transpose` node."""
    if not a.is_complex:
        return transpose(a)
    if a.is_scalar:
        return conj(a)
    return a.args[0] if a.op is ADJOINT else apply(ADJOINT, a)


def view(a: Node, shape: Shape) -> Node:
    """The same entries in C order, batch included, in another shape."""
    shape = canonical(shape)
    if a.op is VIEW:
        (a,) = a.args
    return a if a.shape == shape else apply(VIEW, a, params=(shape,))


def as_rows(batch: Node) -> Node:
    """A matrix with a row for each member."""
    return view(batch, (batch.shape[0], batch.rows * batch.columns))


def reshape(a: Node, rows: int, columns: int) -> Node:
    """By columns, as in MATLAB."""
    return a if (a.rows, a.columns) == (rows, columns) else apply(RESHAPE, a, params=(rows, columns))


def vec(a: Node) -> Node:
    return reshape(a, a.rows * a.columns, 1)


def broadcast(a: Node, shape: Shape) -> Node:
    """Repeat a scalar, a row, a column or a member of a batch to fill a shape."""
    if a.shape == shape or a.shape == (shape := canonical(shape)):
        return a
    if a is ONE or a is ZERO:
        return ones(shape) if a is ONE else zeros(shape)
    return apply(BROADCAST, a.args[0] if a.op is BROADCAST else a, params=(shape,))


def sum_(a: Node, axis: int | None = None) -> Node:
    """Of all entries, of each column (axis 0) or of each row (axis 1)."""
    return a if reduced(a.shape, axis) == a.shape else apply(SUM, a, params=(axis,))


def sum_to(a: Node, shape: Shape) -> Node:
    """Add up along the axes that broadcasting from this shape would have filled."""
    if a.shape == shape:
        return a
    batch, rows, columns = split(shape)
    if a.batch is not None and batch is None:
        a = apply(BATCH_SUM, a)
    if rows != a.rows:
        return sum_(a, None if columns == 1 else 0)
    return sum_(a, None if rows == 1 else 1) if columns != a.columns else a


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


def _transposed_shape(shape: Shape) -> Shape:
    batch, rows, columns = split(shape)
    return join(batch, columns, rows)


def _view_shape(old: Shape, new: Shape) -> Shape:
    if math.prod(old) != math.prod(new):
        raise ShapeError(f"cannot arrange {math.prod(old)} entries as {shape_text(new)}")
    return new


def _reshape_shape(shape: Shape, rows: int, columns: int) -> Shape:
    batch, old_rows, old_columns = split(shape)
    if rows * columns != old_rows * old_columns or min(rows, columns) < 0:
        raise ShapeError(
            f"cannot reshape {describe(shape)} to {rows}×{columns}",
            f"The new sizes must multiply to {old_rows * old_columns}.",
        )
    return join(batch, rows, columns)


def _broadcast_shape(old: Shape, new: Shape) -> Shape:
    if broadcast_shape(old, new) != new:
        raise ShapeError(f"cannot repeat {describe(old)} to fill {describe(new)}")
    return new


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


def reduction_source(function: str, node: Node, a: str) -> str:
    """A NumPy reduction along the axis in the node's parameters, in the node's shape."""
    if not node.shape:
        return f"{function}({a})"
    axis = node.params[0] if node.params else None
    return f"{function}({a}, axis={(-2, -1) if axis is None else axis - 2}, keepdims=True)"


def reduction_text(name: str, node: Node, a: str) -> str:
    return f"{name}({a})" if node.params[0] is None else f"{name}({a}, {node.params[0] + 1})"


def reduction_latex(name: str, node: Node, a: str) -> str:
    axis = "" if node.params[0] is None else f"_{{{node.params[0] + 1}}}"
    return rf"\operatorname{{{name}}}{axis}\left({a}\right)"


TRANSPOSE = Operation(
    "transpose",
    _transposed_shape,
    lambda node, a: f"{a}.T" if node.batch is None else f"np.swapaxes({a}, 1, 2)",
    lambda node, a: f"{a}.'" if node.is_complex else f"{a}'",
    r"{0}^\top",
    Precedence.POSTFIX,
    (Precedence.POSTFIX,),
    pullback=lambda node, g, i: transpose(g),
    linear="jointly",
    selects=True,
    sparse=always,
)
ADJOINT = Operation(
    "adjoint",
    _transposed_shape,
    text="{0}'",
    latex="{0}^*",
    precedence=Precedence.POSTFIX,
    operands=(Precedence.POSTFIX,),
    definition=lambda a: transpose(conj(a)),
    linear="jointly",
)
VIEW = Operation(
    "view",
    _view_shape,
    lambda node, a: f"{a}.reshape({node.shape})" if node.shape else f"np.ravel({a})[0]",
    lambda node, a: f"reshape(({a}).', {node.columns}, {node.rows}).'",
    precedence=Precedence.POSTFIX,
    pullback=lambda node, g, i: view(g, node.args[0].shape),
    linear="jointly",
    selects=True,
)
RESHAPE = Operation(
    "reshape",
    _reshape_shape,
    text=lambda node, a: f"vec({a})" if node.columns == 1 else f"reshape({a}, {node.rows}, {node.columns})",
    latex=lambda node, a: (
        rf"\operatorname{{vec}}\left({a}\right)"
        if node.columns == 1
        else rf"\operatorname{{reshape}}\left({a}, {node.rows}, {node.columns}\right)"
    ),
    definition=lambda a, rows, columns: transpose(view(transpose(a), join(a.batch, columns, rows))),
    linear="jointly",
    selects=True,
)
BROADCAST = Operation(
    "broadcast",
    _broadcast_shape,
    lambda node, a: f"spread({a}, {node.shape})",
    lambda node, a: f"{a} .* ones({node.rows}, {node.columns})",
    precedence=Precedence.PRODUCT,
    operands=(Precedence.PRODUCT,),
    pullback=lambda node, g, i: g,
    linear="jointly",
    selects=True,
)
SUM = Operation(
    "sum",
    reduced,
    lambda node, a: reduction_source("np.sum", node, a),
    lambda node, a: reduction_text("sum", node, a),
    lambda node, a: reduction_latex("sum", node, a),
    pullback=lambda node, g, i: broadcast(g, node.args[0].shape),
    linear="jointly",
)
BATCH_SUM = Operation(
    "batch_sum",
    lambda shape: join(None, *shape[1:]),
    lambda node, a: f"np.sum({a}, axis=0)" if node.shape else f"np.sum({a})",
    precedence=Precedence.SUM,
    operands=(Precedence.PRODUCT,),
    pullback=lambda node, g, i: broadcast(g, node.args[0].shape),
    linear="jointly",
)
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
