"""Matrix products, traces and diagonals."""

from __future__ import annotations

import numpy as np

from rmodel.arrays import Shape
from rmodel.errors import ShapeError
from rmodel.expressions.arithmetic import multiply, subtract
from rmodel.expressions.blocks import pad
from rmodel.expressions.indexing import index
from rmodel.expressions.layout import adjoint, transpose, vec, view
from rmodel.expressions.leaves import identity
from rmodel.expressions.node import Node, Operation, Precedence, apply
from rmodel.expressions.shapes import common_batch, describe, join, reduced, split, square

_LARGE_KRON = 4096


def matmul(a: Node, b: Node) -> Node:
    """The matrix product. With a scalar on either side it is the `multiply` node."""
    return multiply(a, b) if a.is_scalar or b.is_scalar else apply(MATMUL, a, b)


def trace(a: Node) -> Node:
    return a if a.is_scalar else apply(TRACE, a)


def diag(a: Node) -> Node:
    """The diagonal of a matrix as a column, or the diagonal matrix of a vector."""
    if a.is_scalar:
        return a
    return apply(DIAGONAL_MATRIX, vec(a)) if 1 in (a.rows, a.columns) else apply(DIAGONAL, a)


def kron(a: Node, b: Node) -> Node:
    return multiply(a, b) if a.is_scalar or b.is_scalar else apply(KRON, a, b)


def cross(a: Node, b: Node) -> Node:
    """Of two vectors with three entries. It is a row if both are."""
    return apply(CROSS, a, b)


def product_shape(a: Shape, b: Shape) -> Shape:
    (_, rows, inner), (_, other_inner, columns) = split(a), split(b)
    if inner != other_inner:
        remedy = "The inner sizes differ."
        if (rows, inner) == (other_inner, columns):
            remedy += " Transpose one side, or use .* to multiply entry by entry."
        elif rows == other_inner:
            remedy += " Did you mean to transpose the left side?"
        elif inner == columns:
            remedy += " Did you mean to transpose the right side?"
        raise ShapeError(f"cannot multiply {describe(a)} by {describe(b)}", remedy)
    return join(common_batch(a, b) if len(a) == 3 or len(b) == 3 else None, rows, columns)


def _kron_shape(a: Shape, b: Shape) -> Shape:
    return join(common_batch(a, b), a[-2] * b[-2], a[-1] * b[-1])


def _kron(a: Node, b: Node) -> Node:
    rows, columns = np.arange(a.rows * b.rows), np.arange(a.columns * b.columns)
    left, right = index(a, None, columns // b.columns), index(b, None, columns % b.columns)
    if a.batch is None and b.batch is None:
        return view(multiply(view(left, (a.rows, 1, columns.size)), right), (rows.size, columns.size))
    return multiply(index(left, rows // b.rows), index(right, rows % b.rows))


def kron_product(a: Node, b: Node) -> Node | None:
    """`a*b` through the two factors of a large Kronecker product on either side, which is then never formed."""
    if a.batch is not None or b.batch is not None:
        return None
    if a.op is KRON and a.size >= _LARGE_KRON:
        return _through_factors(a.args[0], a.args[1], b)
    if b.op is KRON and b.size >= _LARGE_KRON:
        return transpose(_through_factors(transpose(b.args[0]), transpose(b.args[1]), transpose(a)))
    return None


def _through_factors(outer: Node, inner: Node, b: Node) -> Node:
    blocks = matmul(inner, view(b, (outer.columns, inner.columns, b.columns)))
    rows = matmul(outer, view(blocks, (outer.columns, inner.rows * b.columns)))
    return view(rows, (outer.rows * inner.rows, b.columns))


def _cross_shape(a: Shape, b: Shape) -> Shape:
    if any(shape[-2:] not in ((3, 1), (1, 3)) for shape in (a, b)):
        raise ShapeError(f"cross needs two vectors with 3 entries, not {describe(a)} and {describe(b)}")
    return join(common_batch(a, b), *((1, 3) if a[-2] == b[-2] == 1 else (3, 1)))


def _cross(a: Node, b: Node) -> Node:
    u, v, after, before = vec(a), vec(b), [1, 2, 0], [2, 0, 1]
    column = subtract(multiply(index(u, after), index(v, before)), multiply(index(u, before), index(v, after)))
    return transpose(column) if a.rows == b.rows == 1 else column


def _diagonal_shape(shape: Shape) -> Shape:
    batch, rows, columns = split(shape)
    return join(batch, min(rows, columns), 1)


def _diagonal_pullback(node: Node, cotangent: Node, i: int) -> Node:
    (a,), matrix = node.args, diag(cotangent)
    return matrix if a.rows == a.columns else pad(matrix, range(node.rows), range(node.rows), (a.rows, a.columns))


MATMUL = Operation(
    "matmul",
    product_shape,
    lambda node, a, b: f"{a} @ {b}" if node.shape else f"({a} @ {b})[0, 0]",
    "{0}*{1}",
    precedence=Precedence.PRODUCT,
    operands=(Precedence.PRODUCT, Precedence.POWER),
    pullback=lambda node, g, i: matmul(adjoint(node.args[0]), g) if i else matmul(g, adjoint(node.args[1])),
    linear="separately",
    sparse=lambda a, b: a.is_sparse and b.is_sparse,
)
TRACE = Operation(
    "trace",
    lambda shape: reduced(square(shape, "trace")),
    lambda node, a: f"np.sum(diagonal({a}), axis=1, keepdims=True)" if node.shape else f"np.trace({a})",
    "trace({0})",
    r"\operatorname{{tr}}\left({0}\right)",
    pullback=lambda node, g, i: multiply(g, identity(node.args[0].rows)),
    linear="jointly",
)
DIAGONAL = Operation(
    "diagonal",
    _diagonal_shape,
    "diagonal({0})",
    "diag({0})",
    r"\operatorname{{diag}}\left({0}\right)",
    pullback=_diagonal_pullback,
    linear="jointly",
    selects=True,
)
DIAGONAL_MATRIX = Operation(
    "diagonal_matrix",
    lambda shape: (*shape[:-1], shape[-2]),
    "diagonal_matrix({0})",
    "diag({0})",
    DIAGONAL.latex,
    pullback=lambda node, g, i: diag(g),
    linear="jointly",
)
KRON = Operation(
    "kron",
    _kron_shape,
    text="kron({0}, {1})",
    latex=r"\left({0} \otimes {1}\right)",
    definition=_kron,
    linear="separately",
)
CROSS = Operation(
    "cross",
    _cross_shape,
    text="cross({0}, {1})",
    latex=r"\left({0} \times {1}\right)",
    definition=_cross,
    linear="separately",
)
