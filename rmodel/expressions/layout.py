"""Operations that rearrange, repeat or add up all entries: the linear steps that derivative rules are made of."""

from __future__ import annotations

import math

from rmodel.arrays import Shape, shape_text
from rmodel.errors import ShapeError
from rmodel.expressions.arithmetic import always, conj
from rmodel.expressions.leaves import IDENTITY, ONE, ZERO, ones, zeros
from rmodel.expressions.node import Node, Operation, Precedence, apply
from rmodel.expressions.shapes import broadcast_shape, canonical, describe, join, reduced, split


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
