"""Terms of nested sums, taken out of the inner loop.

In a sum over i and j, `inv(P[j])` is computed once for each j, `dot(x[i], x[j])` is read from one matrix product, and
over all pairs `W[i, j]*x[i]*y[j]` is a matrix, which the algebra then treats as if it had been written as one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, Shape
from rmodel.expressions import Node, linalg
from rmodel.expressions.algebra.contractions import is_cheaper_whole
from rmodel.expressions.indexing import MEMBERS, SEGMENT_SUM
from rmodel.expressions.layout import BATCH_SUM, BROADCAST, VIEW, as_rows
from rmodel.expressions.products import MATMUL
from rmodel.expressions.reductions import DOT, SUMSQ

# In a shorter batch, the number of NumPy calls matters more than what they compute.
_FEWEST = 200
# These take longer than gathering their results does.
_COSTLY = {MATMUL, DOT, SUMSQ, linalg.INV, linalg.SOLVE, linalg.DET, linalg.LOGDET, linalg.FRECHET} | {
    function.op for function in ex.ENTRYWISE.values()
}


class _Place(NamedTuple):
    grid: Shape
    is_outer: bool


class _Index:
    """Positions that count only the members in use, so that nothing is computed outside its domain for the others."""

    def __init__(self, positions: Array, count: int) -> None:
        is_used = np.bincount(positions, minlength=count) > 0
        self.used = np.flatnonzero(is_used)
        self.positions = positions if is_used.all() else (np.cumsum(is_used) - 1)[positions]

    @cached_property
    def place_in_grid(self) -> _Place | None:
        """If it is the outer or the inner index of all pairs."""
        count = self.used.size
        other, rest = divmod(self.positions.size, count)
        if rest or count == 1:
            return None
        if (self.positions.reshape(count, other) == np.arange(count)[:, None]).all():
            return _Place((count, other), is_outer=True)
        if (self.positions.reshape(other, count) == np.arange(count)).all():
            return _Place((other, count), is_outer=False)
        return None


class _Repeated(NamedTuple):
    """A batch that repeats the members of a shorter one."""

    source: Node
    by: _Index
    is_hoisted: bool


def hoisted(roots: Sequence[Node]) -> list[Node]:
    """The same values. The roots have no definitions left to expand."""
    return ex.transform(roots, _Hoister())


class _Hoister:
    def __init__(self) -> None:
        self._indices: dict[tuple[Node, int], _Index] = {}
        self._repeated: dict[Node, _Repeated] = {}
        self._matrices: dict[Node, Node] = {}

    def __call__(self, written: Node, args: list[Node]) -> Node:
        node = ex.rebuild(written, args)
        if (total := self._sum_of_matrix(node)) is not None:
            return total
        if (node.batch or 0) < _FEWEST:
            return node
        matrix = None
        if (repeated := self._as_repeated(node)) is not None:
            if repeated.is_hoisted and node.op is not linalg.SPECTRUM:
                node = ex.member(repeated.source, repeated.by.positions)
            self._repeated[node] = repeated
            if node.is_scalar and (place := repeated.by.place_in_grid):
                column = as_rows(repeated.source)
                self._matrices[node] = ex.broadcast(column if place.is_outer else ex.transpose(column), place.grid)
        elif node.is_scalar and node.op in (DOT, MATMUL) and all(arg in self._repeated for arg in args):
            node, matrix = self._from_inner_products(node)
        elif node.is_scalar and node.op.entrywise:
            matrix = self._entrywise_matrix(node)
        if matrix is not None:
            node = ex.view(matrix, node.shape)
            self._matrices[node] = matrix
        return node

    def _index(self, positions: Node, count: int) -> _Index:
        if (positions, count) not in self._indices:
            self._indices[positions, count] = _Index(positions.value, count)
        return self._indices[positions, count]

    def _as_repeated(self, node: Node) -> _Repeated | None:
        if node.op is MEMBERS:
            whole, positions = node.args
            index = self._index(positions, whole.shape[0]) if whole.shape[0] <= 8 * positions.rows else None
            if index is None or 2 * index.used.size > positions.rows:
                return None
            return _Repeated(ex.member(whole, index.used), index, False)
        parts = {arg: self._repeated.get(arg) for arg in node.args if arg.batch is not None}
        known = {arg: part for arg, part in parts.items() if part is not None and arg.batch == node.batch}
        if not known or len(known) < len(parts) or not _acts_on_each_member(node):
            return None
        index, *others = (part.by for part in known.values())
        if not all(other is index or np.array_equal(other.positions, index.positions) for other in others):
            return None
        sources = [known[arg].source if arg in known else arg for arg in node.args]
        shape = (index.used.size, node.rows, node.columns)
        source = ex.view(sources[0], shape) if node.op is VIEW else ex.rebuild(node, sources)
        return _Repeated(source, index, node.op in _COSTLY or any(part.is_hoisted for part in known.values()))

    def _from_inner_products(self, node: Node) -> tuple[Node, Node | None]:
        """The node, and the matrix of all inner products if the node lists just that."""
        left, right = (self._repeated[arg] for arg in node.args)
        first, second = (as_rows(side.source) for side in (left, right))
        if not is_cheaper_whole(node.shape[0], first.columns, first.rows * second.rows):
            return node, None
        if node.op is DOT:
            first = ex.conj(first)
        if (place := right.by.place_in_grid) and place.is_outer:
            left, right, first, second = right, left, second, first
        table = ex.matmul(first, ex.transpose(second))
        (entries,) = ex.expand([ex.gather(table, left.by.positions, right.by.positions)])
        return entries, table if entries.op is VIEW else None

    def _entrywise_matrix(self, node: Node) -> Node | None:
        grid = next((self._matrices[arg].shape for arg in node.args if arg in self._matrices), None)
        if grid is None:
            return None

        def on_grid(arg: Node) -> Node:
            if arg in self._matrices and self._matrices[arg].shape == grid:
                return self._matrices[arg]
            return arg if arg.batch is None else ex.view(arg, grid)

        return ex.rebuild(node, [on_grid(arg) for arg in node.args])

    def _sum_of_matrix(self, node: Node) -> Node | None:
        if node.op not in (BATCH_SUM, SEGMENT_SUM) or (matrix := self._matrices.get(node.args[0])) is None:
            return None
        if node.op is BATCH_SUM:
            return ex.sum_(matrix)
        place = self._index(node.args[1], node.shape[0]).place_in_grid
        if place != _Place(matrix.shape, is_outer=True) or matrix.rows != node.batch:
            return None
        return ex.view(ex.sum_(matrix, 1), node.shape)


def _acts_on_each_member(node: Node) -> bool:
    return node.op is not BROADCAST and not node.op.name.startswith("segment_") and not node.op.name.endswith("call")
