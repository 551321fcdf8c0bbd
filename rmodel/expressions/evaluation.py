"""The values of expressions, computed once, without generating a program."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rmodel.errors import ModelError, ShapeError
from rmodel.expressions import runtime
from rmodel.expressions.derivatives import expand
from rmodel.expressions.leaves import NUMBER, VARIABLE
from rmodel.expressions.node import Node, render, transform

NAMESPACE = vars(runtime)


@lru_cache(maxsize=4096)
def _function(source: str, count: int) -> Callable[..., Any]:
    return eval(f"lambda {', '.join(f'a{i}' for i in range(count))}: {source}", NAMESPACE)


def evaluate(nodes: Sequence[Node], values: Mapping[Node, Any] | None = None, keep_sparse: bool = False) -> list[Any]:
    """Each node's value in its shape. Outside a function's domain it is NaN or infinite."""
    known = {node: np.reshape(value, node.shape)[()] for node, value in (values or {}).items()}

    def rule(node: Node, args: list[Any]) -> Any:
        if node.op is VARIABLE:
            raise ModelError(f"{node.name} is a variable, and a constant is needed here")
        if node.value is not None and node.op is not NUMBER:
            return node.value.toarray() if node.is_sparse else node.value
        return _function(render(node.op.numpy, node, [f"a{i}" for i in range(len(args))]), len(args))(*args)

    with np.errstate(all="ignore"):
        return transform(expand(nodes), rule, known)


def real_value(node: Node, what: str) -> float:
    """The value of a constant real scalar, such as a size or an order."""
    if not node.is_constant or node.shape or node.is_complex:
        raise ShapeError(f"{what} must be one constant real number")
    return float(evaluate([node])[0] if node.value is None else node.value)


def integer_value(node: Node, what: str) -> int:
    value = real_value(node, what)
    if not value.is_integer():
        raise ShapeError(f"{what} must be a whole number, not {value:g}")
    return int(value)
