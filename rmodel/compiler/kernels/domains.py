"""Entries that a model does not use are left out before a function is applied, because zero times NaN is NaN.

Without this, the diagonal of `D = sqrt(2 - 2*X*X')` would spoil the gradient of a sum over `D[i, j]` for i < j.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rmodel import expressions as ex
from rmodel.expressions import Node
from rmodel.expressions.arithmetic import DIVIDE, POWER, WHERE
from rmodel.expressions.blocks import BLOCK
from rmodel.expressions.indexing import MEMBERS
from rmodel.expressions.layout import TRANSPOSE, VIEW
from rmodel.expressions.leaves import NUMBER, ONE

# How many operations may lie between a function and the choice of its entries.
_FARTHEST = 5
_PARTIAL = frozenset(function.op for function in ex.ENTRYWISE.values() if function.partial)


def selected_first(roots: Sequence[Node]) -> list[Node]:
    """The same values. The roots have no definitions left to expand."""
    distances: dict[Node, int] = {}

    def pushed(select: Callable[[Node], Node], node: Node, reach: int = _FARTHEST) -> Node:
        if distances.get(node, reach + 1) > reach:
            return select(node)
        if node.op.selects:
            return pushed(lambda part: select(ex.rebuild(node, [part])), node.args[0], reach - 1)

        def select_filled(part: Node) -> Node:
            return select(ex.broadcast(part, node.shape))

        return ex.rebuild(node, [pushed(select_filled, arg, reach - 1) if arg.shape else arg for arg in node.args])

    def rule(written: Node, args: list[Node]) -> Node:
        node = ex.rebuild(written, args)
        if node.is_constant or not args:
            return node
        if node.op is WHERE and args[0].is_constant:
            mask, first, second = args
            first = pushed(lambda part: ex.where(mask, part, ONE), first)
            node = ex.where(mask, first, pushed(lambda part: ex.where(mask, ONE, part), second))
        elif (node.op is BLOCK or node.op is MEMBERS) and args[0] in distances and node.size < args[0].size:
            node = pushed(lambda part: ex.rebuild(written, [part, *args[1:]]), args[0])
        if node.shape and _is_partial(node):
            distances[node] = 0
        elif node.op.entrywise or node.op is VIEW or node.op is TRANSPOSE:
            nearest = min(distances.get(arg, _FARTHEST) for arg in node.args)
            if nearest < _FARTHEST:
                distances[node] = nearest + 1
        return node

    return ex.transform(roots, rule)


def _is_partial(node: Node) -> bool:
    """Whether the function or its slope is undefined for some arguments."""
    if node.op is POWER:
        exponent = node.args[1]
        return exponent.op is not NUMBER or exponent.is_complex or exponent.value < 0 or exponent.value % 1 != 0
    return node.op in _PARTIAL or (node.op is DIVIDE and not node.args[1].is_constant)
