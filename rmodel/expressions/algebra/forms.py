"""The two operations that only normal forms have, and how a normal form is taken apart.

A normal form is `coefficient * (scalar * body)`, broadcast to its shape. A body is a combination, a chain, or any
other operation on normal forms.
"""

from __future__ import annotations

from functools import reduce
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rmodel.arrays import Shape
from rmodel.expressions.arithmetic import MULTIPLY, multiply
from rmodel.expressions.layout import BROADCAST, TRANSPOSE, adjoint
from rmodel.expressions.leaves import DATA, IDENTITY, NUMBER, ONE, ONES, SLOT, number
from rmodel.expressions.node import Node, Operation, apply
from rmodel.expressions.products import DIAGONAL_MATRIX, matmul, product_shape
from rmodel.expressions.shapes import broadcast_shape, common_batch, join

Term = tuple[float, Node]
Factors = tuple[Node, ...]

# Below this many entries, forming a matrix costs less than the calls that would avoid it.
SMALL = 1024
# From this many on, it pays to stack or to factor a matrix as a sparse one.
LARGE = 90_000


def _chain_shape(*shapes: Shape) -> Shape:
    if len(shapes) == 2:
        return product_shape(*shapes)
    return join(common_batch(*shapes), shapes[0][-2], shapes[-1][-1])


def _chain_pullback(node: Node, cotangent: Node, i: int) -> Node:
    left = reduce(lambda product, factor: matmul(adjoint(factor), product), node.args[:i], cotangent)
    return reduce(lambda product, factor: matmul(product, adjoint(factor)), node.args[:i:-1], left)


# The sum of the arguments, each times a real number. The parameter is the tuple of those numbers.
COMBINATION = Operation(
    "combination",
    lambda *args: broadcast_shape(*args[:-1]),
    pullback=lambda node, g, i: multiply(number(node.params[0][i]), g),
    linear="jointly",
    sparse=lambda *args: all(arg.is_sparse for arg in args),
)
# A product of matrices, in no particular order of evaluation.
CHAIN = Operation(
    "chain",
    _chain_shape,
    pullback=_chain_pullback,
    linear="separately",
    sparse=lambda *args: all(arg.is_sparse for arg in args),
)


def compact(node: Node) -> Node:
    """Without the broadcast."""
    return node.args[0] if node.op is BROADCAST else ONE if node.op is ONES else node


def split_coefficient(node: Node) -> Term:
    if node.op is COMBINATION and len(node.args) == 1:
        return node.params[0][0], node.args[0]
    return (node.value, ONE) if node.op is NUMBER and not node.is_complex else (1.0, node)


def split_scalar(node: Node) -> tuple[float, Node, Node]:
    """The coefficient, the scalar and the body. A scalar is its own body."""
    coefficient, node = split_coefficient(node)
    if node.op is MULTIPLY and node.shape and not node.args[0].shape:
        return coefficient, node.args[0], node.args[1]
    return coefficient, ONE, node


def terms_of(node: Node) -> list[Term]:
    return list(zip(node.params[0], node.args, strict=True)) if node.op is COMBINATION else [(1.0, node)]


def factors_of(node: Node) -> Factors:
    return node.args if node.op is CHAIN else (node,)


def product_node(factors: Factors) -> Node:
    return apply(CHAIN, *factors) if len(factors) > 1 else factors[0]


def is_leaf(node: Node) -> bool:
    """Or the transpose of one."""
    return not (node.args[0] if node.op is TRANSPOSE else node).args


def is_low_rank(node: Node) -> bool:
    """Whether it is a chain whose value has more entries than its two halves at the narrowest cut."""
    if node.op is not CHAIN:
        return False
    inner = min(factor.columns for factor in node.args[:-1])
    return (node.rows + node.columns) * inner < node.rows * node.columns


def is_structured(node: Node, depth: int = 3) -> bool:
    """Whether a large matrix, or one of its terms, is cheaper to use than to form."""
    if node.rows * node.columns < SMALL or min(node.rows, node.columns) == 1:
        return False
    body = split_scalar(node)[2]
    if body.op is TRANSPOSE:
        body = body.args[0]
    if body.op is COMBINATION and not body.is_sparse:
        if depth == 0 or len(body.args) > 16:
            return False
        lazy = [is_structured(term, depth - 1) for term in body.args]
        # A constant with a dense term is formed once, at no cost in memory beyond that term's.
        if body.is_constant:
            return all(cheap or term.shape != body.shape for cheap, term in zip(lazy, body.args, strict=True))
        return any(lazy)
    if body.op is CHAIN and all(is_structured(factor, depth - 1) for factor in body.args if depth) and depth:
        return True
    return body.is_sparse or body.op in (IDENTITY, DIAGONAL_MATRIX, ONES, BROADCAST) or is_low_rank(body)


def is_sparse_constant(node: Node) -> bool:
    """Whether solving with it is likely to need no dense matrix."""
    return node.is_constant and node.size >= LARGE and is_structured(node)


_hermitian: WeakKeyDictionary[Node, bool] = WeakKeyDictionary()


def is_hermitian(node: Node) -> bool:
    """Whether it is data that equals its conjugate transpose, up to the rounding of single entries."""
    if node.op is SLOT:
        return bool(node.params[1])
    if node.op is not DATA or len(node.shape) != 2 or node.rows != node.columns:
        return False
    if node not in _hermitian:
        _hermitian[node] = equals_adjoint(node.value)
    return _hermitian[node]


def equals_adjoint(matrix: Any) -> bool:
    if not isinstance(matrix, np.ndarray):
        mirror = matrix.T.tocsr()
        same_pattern = np.array_equal(matrix.indptr, mirror.indptr) and np.array_equal(matrix.indices, mirror.indices)
        return same_pattern and _close(matrix.data, mirror.data.conj())
    # Tiles keep the transposed reads in the cache, and stop early.
    tiles = [slice(start, start + 128) for start in range(0, len(matrix), 128)]
    return all(_close(matrix[i, j], matrix[j, i].conj().T) for k, i in enumerate(tiles) for j in tiles[k:])


def _close(a: Any, b: Any) -> bool:
    if (a == b).all():
        return True
    with np.errstate(invalid="ignore"):
        return bool((np.abs(a - b) <= 1e-15 * np.minimum(np.abs(a), np.abs(b))).all())
