"""A node seen as a NumPy array, and NumPy's rules for shapes.

A node has three slots: batch, rows and columns. A term says which slot holds each of its NumPy axes. The slots keep
the order of the axes, so a term and its node list their entries in the same C order.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np

from rmodel import expressions as graph
from rmodel.arrays import Array, Shape
from rmodel.errors import ShapeError
from rmodel.expressions import Node
from rmodel.limits import ARRAY_ENTRIES

BATCH, ROWS, COLUMNS = range(3)
Slots = tuple[int, ...]
USUAL_SLOTS: tuple[Slots, ...] = ((), (ROWS,), (ROWS, COLUMNS), (BATCH, ROWS, COLUMNS))


class Term(NamedTuple):
    node: Node
    shape: Shape
    slots: Slots

    @classmethod
    def usual(cls, node: Node, shape: Shape) -> Term:
        """With a vector as a column and a stack of matrices as a batch."""
        slots = usual_slots(shape)
        return cls(arranged(node, node_shape(shape, slots)), shape, slots)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def placed(self, slots: Slots | None = None) -> Node:
        """The node with its axes in other slots; by default the usual ones."""
        slots = usual_slots(self.shape) if slots is None else slots
        return self.node if slots == self.slots else arranged(self.node, node_shape(self.shape, slots))

    def axis(self, axis: Any) -> int:
        """An axis as NumPy takes it, counted from the front."""
        position = whole_number(axis, "an axis")
        if not -self.ndim <= position < self.ndim:
            raise ShapeError(f"an expression of shape {self.shape} has no axis {axis}", "Axes count from 0.")
        return position % self.ndim


def whole_number(value: Any, what: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise ShapeError(f"{what} must be a Python integer, not {value!r}") from None


def usual_slots(shape: Shape) -> Slots:
    if len(shape) >= len(USUAL_SLOTS):
        raise ShapeError(
            f"an expression cannot have the shape {shape}", "It has at most three axes: a stack of matrices."
        )
    return USUAL_SLOTS[len(shape)]


def node_shape(shape: Shape, slots: Slots) -> Shape:
    sizes = [1, 1, 1]
    for slot, size in zip(slots, shape, strict=True):
        sizes[slot] = size
    if BATCH in slots:
        return tuple(sizes)
    return () if sizes == [1, 1, 1] else (sizes[ROWS], sizes[COLUMNS])


def arranged(node: Node, shape: Shape) -> Node:
    """The node's entries in another shape, written as a model would write it where there is a way."""
    if node.shape == shape:
        return node
    if node.op.name == "data" and node.name is None and not node.is_sparse:
        return graph.data(node.value.reshape(shape))
    if node.op.name in ("ones", "zeros"):
        return graph.ones(shape) if node.op.name == "ones" else graph.zeros(shape)
    if 1 in node.shape[-2:] and shape == (*node.shape[:-2], node.columns, node.rows):
        return transposed(node)
    if len(shape) == 3 and node.batch is None and shape[0] == node.rows > 1 and 1 in shape[1:]:
        return arranged(graph.gather(node, np.arange(node.rows)), shape)
    return graph.view(node, shape)


def transposed(node: Node) -> Node:
    if node.op.name == "conj":
        return graph.adjoint(node.args[0])
    return graph.conj(node.args[0]) if node.op.name == "adjoint" else graph.transpose(node)


def conjugated(node: Node) -> Node:
    return graph.adjoint(node.args[0]) if node.op.name == "transpose" else graph.conj(node)


def reshaped(term: Term, shape: Shape) -> Term:
    """In C order. The node stays as it is if it can, and a batch stays a batch."""
    usual = usual_slots(shape)
    for slots in (usual, *combinations(range(3), len(shape))):
        if node_shape(shape, slots) == term.node.shape:
            return Term(term.node, shape, slots)
    if len(shape) == 2 and term.node.batch == shape[0]:
        return Term(arranged(term.node, (*shape, 1)), shape, (BATCH, ROWS))
    return Term.usual(term.node, shape)


def reshape(term: Term, shape: Any, order: str = "C") -> Term:
    sizes = tuple(whole_number(size, "a size") for size in (shape if isinstance(shape, Sequence) else [shape]))
    try:
        sizes = np.broadcast_to(False, term.size).reshape(sizes).shape
    except ValueError:
        remedy = f"The sizes must multiply to {term.size}; one of them may be -1."
        raise ShapeError(f"cannot reshape {term.shape} to {sizes}", remedy) from None
    if order == "C":
        return reshaped(term, sizes)
    if order != "F":
        raise ShapeError(f"unknown order {order!r}", 'Use "C" to go by rows or "F" to go by columns.')
    if term.ndim == 2 and len(sizes) in (1, 2):
        return Term.usual(graph.reshape(term.placed(), *(*sizes, 1)[:2]), sizes)
    return permuted(reshaped(permuted(term), sizes[::-1]))


def permuted(term: Term, axes: Sequence[int] | None = None) -> Term:
    """NumPy's `transpose`."""
    order = tuple(reversed(range(term.ndim))) if axes is None else tuple(map(term.axis, axes))
    if sorted(order) != list(range(term.ndim)):
        raise ShapeError(f"{axes} does not list each axis of the shape {term.shape} once")
    shape = tuple(term.shape[axis] for axis in order)
    if order == tuple(range(term.ndim)):
        return term
    if order in ((1, 0), (0, 2, 1)):
        return Term.usual(transposed(term.placed()), shape)
    return picked(term, positions(term).transpose(order))


def positions(term: Term) -> Array:
    ARRAY_ENTRIES.check(term.size, "the expression")
    return np.arange(term.size).reshape(term.shape)


def picked(term: Term, chosen: Array) -> Term:
    """The entries at these flat positions, in the shape of the array."""
    node = term.node if term.node.batch is None else graph.view(term.node, (term.size, 1))
    return Term.usual(graph.gather(node, *np.divmod(chosen.ravel(), node.columns)), chosen.shape)


def aligned(terms: Sequence[Term]) -> tuple[list[Node], Shape, Slots]:
    """Nodes that the graph will broadcast as NumPy does the terms, and the layout of the result."""
    arrays = [term for term in terms if term.shape]
    if not arrays or all(term[1:] == arrays[0][1:] for term in arrays):
        return [term.node for term in terms], *(arrays or terms)[0][1:]
    shape = common_shape([term.shape for term in terms])
    _refuse_column_against_vector(arrays)
    widest = [term for term in terms if term.ndim == len(shape)]
    slots = max(widest, key=lambda term: (not term.node.is_constant, term.node.batch == shape[0])).slots
    whole = node_shape(shape, slots)
    nodes = [fitted(term.placed(slots[len(slots) - term.ndim :]), whole) for term in terms]
    # The model language refuses a row against a column, which NumPy takes.
    if whole and all((node.rows, node.columns) != whole[-2:] for node in nodes):
        nodes = [node if node.is_scalar else graph.broadcast(node, node.shape[:-2] + whole[-2:]) for node in nodes]
    return nodes, shape, slots


def _refuse_column_against_vector(terms: Sequence[Term]) -> None:
    """NumPy makes a square table of `A @ x - b` when the data b is a column, which is seldom what was meant."""
    for vector, column in permutations(terms, 2):
        one_is_data = vector.node.is_constant != column.node.is_constant
        if one_is_data and vector.ndim == 1 and vector.size > 1 and column.shape == (vector.size, 1):
            raise ShapeError(
                f"a vector of shape {vector.shape} against a column of shape {column.shape} would make a matrix",
                "Make the column a vector with .ravel(). For the matrix, make the vector a row: v[None, :].",
            )


def fitted(node: Node, whole: Shape) -> Node:
    """The graph broadcasts a single matrix over a batch, but not a batch of one."""
    return graph.member(node, 0) if node.batch == 1 and len(whole) == 3 and whole[0] != 1 else node


def common_shape(shapes: Sequence[Shape]) -> Shape:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        remedy = (
            "Shapes broadcast as in NumPy, from the last axis. Use @ for a matrix product, or x[:, None] for a column."
        )
        raise ShapeError(f"the shapes {' and '.join(map(str, shapes))} do not match", remedy) from None


def entrywise(build: Callable[..., Node], *terms: Term) -> Term:
    nodes, shape, slots = aligned(terms)
    return Term(graph.broadcast(build(*nodes), node_shape(shape, slots)), shape, slots)
