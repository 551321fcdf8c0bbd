"""The entries of constant expressions, and where they are not zero."""

from __future__ import annotations

from typing import Any

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array
from rmodel.compiler.assembly.linear import broadcast_from, grid
from rmodel.expressions import Node
from rmodel.expressions.analysis.sparsity import LARGE
from rmodel.expressions.evaluation import is_plain, run_step


class Constants:
    def __init__(self) -> None:
        self._values: dict[Node, Any] = {}

    def value(self, node: Node) -> Any:
        """A SciPy matrix, where the algebra finds a large one to be sparse."""
        if node not in self._values:
            steps = ex.walk([node], self._values)
            if node.args and not all(map(is_plain, steps)):
                self._values[node] = ex.evaluate([node], keep_sparse=True)[0]
            else:
                ex.transform([node], self._step, self._values)
        return self._values[node]

    def dense(self, node: Node) -> Any:
        return _dense(self.value(node))

    def entries(self, node: Node, entries: Array) -> Array:
        if node.op.name in ("ones", "zeros"):
            return np.full(entries.size, float(node.op.name == "ones"))
        if node.op.name == "identity":
            return 1.0 * (entries % (node.rows + 1) == 0)
        value = self.value(node)
        if hasattr(value, "tocsr"):
            return np.asarray(value.tocsr()[np.divmod(entries, node.columns)]).ravel()
        return np.ravel(value)[entries]

    def factor(self, arg: Node, node: Node, entries: Array) -> Any:
        """Of an entrywise operation, at these entries of its result."""
        return self.entries(arg, broadcast_from(arg, node, entries)) if arg.shape else self.value(arg)

    def count_nonzero(self, node: Node) -> float:
        """Estimated from some rows, for a large dense matrix."""
        if node.op.name == "identity":
            return node.rows
        value = self.value(node)
        if hasattr(value, "tocsr"):
            return value.nnz
        sample = value[:: 1 + len(value) // 32]
        return np.count_nonzero(sample) * value.size / sample.size

    def lines(self, node: Node, by_columns: bool) -> tuple[Array, Array, Array]:
        """The nonzeros of all rows or all columns in compressed form: each line's start, their positions and values."""
        if node.op.name == "identity":
            return np.arange(node.rows + 1), np.arange(node.rows), np.ones(node.rows)
        value = self.value(node)
        if hasattr(value, "tocsr"):
            value = value.tocsc() if by_columns else value.tocsr()
            return value.indptr.astype(np.intp), value.indices.astype(np.intp), value.data
        value = value.reshape(grid(node.shape))
        value = (value.mT if by_columns else value).reshape(-1, node.rows if by_columns else node.columns)
        lines, positions = np.divmod(np.flatnonzero(value != 0), value.shape[1])
        return np.searchsorted(lines, np.arange(len(value) + 1)), positions, value[lines, positions]

    def support(self, node: Node, depth: int = 4) -> Array | None:
        """The entries outside which a large matrix is zero because a mostly zero constant masks it, if one does."""
        if node.size < LARGE // 100 or not node.shape or not depth:
            return None
        if node.is_constant and node.op.name != "ones" and 4 * self.count_nonzero(node) < node.size:
            starts, positions, _ = self.lines(node, by_columns=False)
            return np.arange(starts.size - 1).repeat(np.diff(starts)) * node.columns + positions
        keeps_zeros = node.op.name in ("multiply", "negative", "abs_squared", "conj", "view") or (
            node.op.name == "power" and node.args[1].value == 2
        )
        found = (self.support(arg, depth - 1) for arg in node.args if keeps_zeros and arg.size == node.size)
        return None if node.is_constant else next((support for support in found if support is not None), None)

    @staticmethod
    def _step(node: Node, args: list[Any]) -> Any:
        return run_step(node, [_dense(arg) for arg in args])


def _dense(value: Any) -> Any:
    return value.toarray() if hasattr(value, "toarray") else value
