"""The values of expressions, computed once, without generating a program."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from rmodel.errors import ModelError, ShapeError
from rmodel.expressions import runtime, spectral
from rmodel.expressions.algebra.normal import Normaliser
from rmodel.expressions.algebra.planning import Planner
from rmodel.expressions.algebra.sparsity import dense
from rmodel.expressions.analysis.sparsity import LARGE
from rmodel.expressions.derivatives import expand
from rmodel.expressions.leaves import NUMBER, VARIABLE, variable
from rmodel.expressions.node import Node, render, substitute, transform, walk


@cache
def namespace(library: ModuleType = runtime) -> dict[str, Any]:
    """What NumPy forms can call. A library adds to the runtime, or replaces parts of it."""
    return vars(runtime) | vars(spectral) | vars(library)


@lru_cache(maxsize=4096)
def _function(source: str, count: int, library: ModuleType) -> Callable[..., Any]:
    return eval(f"lambda {', '.join(f'a{i}' for i in range(count))}: {source}", namespace(library))


def step_function(step: Node, library: ModuleType = runtime) -> Callable[..., Any]:
    """The NumPy form of a planned step, as a function of its arguments' values."""
    count = len(step.args)
    return _function(render(step.op.numpy, step, [f"a{i}" for i in range(count)]), count, library)


def run_step(step: Node, args: list[Any], library: ModuleType = runtime) -> Any:
    if step.op is VARIABLE:
        raise ModelError(f"{step.name} is a variable, and a constant is needed here")
    if step.value is not None:
        return np.asarray(step.value)[()] if step.op is NUMBER else step.value
    return step_function(step, library)(*args)


def evaluate(nodes: Sequence[Node], values: Mapping[Node, Any] | None = None, keep_sparse: bool = False) -> list[Any]:
    """Each node's value in its shape. Outside a function's domain it is NaN or infinite."""
    given = values or {}
    # The algebra may look through any node but a leaf.
    leaves = {node: node if node.op is VARIABLE else variable("given", node.shape, node.is_complex) for node in given}
    known = {leaves[node]: _shaped(value, node) for node, value in given.items()}
    if any(leaf is not node for node, leaf in leaves.items()):
        nodes = substitute(nodes, leaves)
    steps = expand(nodes)
    if not all(map(is_plain, walk(steps))):
        steps = Planner()(Normaliser()(steps, exact_roots=not keep_sparse))
    with np.errstate(all="ignore"):
        results = transform(steps if keep_sparse else [dense(step) for step in steps], run_step, known)
    return [
        result + 0j if node.is_complex and not step.is_complex else result
        for node, step, result in zip(nodes, steps, results, strict=True)
    ]


def is_plain(node: Node) -> bool:
    """Whether running it as it is written costs less than the algebra that might improve it."""
    # Only the algebra keeps the zeros of these out of products with infinite entries.
    if any(arg.is_sparse or arg.op.name in ("identity", "zeros", "diagonal_matrix") for arg in node.args):
        return False
    return node.size < LARGE and not node.is_sparse and bool(node.op.numpy or not node.args)


def _shaped(value: Any, node: Node) -> Any:
    return np.asarray(value, dtype=complex if node.is_complex else float).reshape(node.shape)[()]


def real_value(node: Node, what: str) -> float:
    """The value of a constant real scalar, such as a size or an order."""
    if not node.is_constant or node.shape or node.is_complex:
        raise ShapeError(f"{what} must be one constant real number", "Give a number, or a parameter that holds one.")
    return float(evaluate([node])[0] if node.value is None else node.value)


def integer_value(node: Node, what: str) -> int:
    value = real_value(node, what)
    if not value.is_integer():
        raise ShapeError(f"{what} must be a whole number, not {value:g}")
    return int(value)
