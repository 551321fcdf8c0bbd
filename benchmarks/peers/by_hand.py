"""The augmented Lagrangian method as a careful user writes it around pymanopt and autograd."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np
import pymanopt
from autograd import grad
from autograd.extend import defvjp, primitive
from pymanopt.optimizers import ConjugateGradient
from pymanopt.optimizers.line_search import AdaptiveLineSearcher

from benchmarks.instances import Instance
from rmodel.arrays import Array


@dataclass(frozen=True)
class _Block:
    function: Callable[[Array], Array]
    is_inequality: bool
    gradient_size: float
    """Of one row, near a solution."""


@primitive
def _symmetric_product(matrix: Any, x: Array) -> Array:
    """Lets autograd use a sparse matrix."""
    return matrix @ x


defvjp(_symmetric_product, None, lambda _, matrix, x: lambda g: _symmetric_product(matrix, g))


def _statement(instance: Instance) -> tuple[Any, Callable[[Array], Any], list[_Block]]:
    """The manifold, objective and constraints. A cut is transposed, as pymanopt's Oblique has unit columns."""
    matrix, n, nonnegative = instance.matrix, instance.size, _Block(anp.negative, True, 1.0)
    if instance.family == "pca":
        return pymanopt.manifolds.Sphere(n), lambda v: -anp.dot(v, anp.dot(matrix, v)), [nonnegative]
    if instance.family == "cut":
        balance = _Block(lambda x: anp.sum(x, axis=1), False, np.sqrt(n))
        return pymanopt.manifolds.Oblique(2, n), lambda x: anp.sum(x.T * _symmetric_product(matrix, x.T)) / 4, [balance]
    partition = _Block(lambda y: anp.dot(y, anp.sum(y, axis=0)) - 1, False, np.sqrt(n))
    stiefel = pymanopt.manifolds.Stiefel(*instance.start.shape)
    return stiefel, lambda y: -anp.sum(anp.dot(matrix.T, y) ** 2), [nonnegative, partition]


def augmented_lagrangian(instance: Instance, tol: float, cap: float) -> Array:
    deadline = time.perf_counter() + cap
    manifold, objective, blocks = _statement(instance)
    orient = np.transpose if instance.family == "cut" else np.asarray
    x = orient(instance.start)
    weight = 1 / np.linalg.norm(grad(objective)(x))
    multipliers = [np.zeros_like(block.function(x)) for block in blocks]
    penalty, accuracy, previous = 1.0, 1e-2, np.inf

    def shifted(point: Array) -> list[Array]:
        rows = [m + penalty / b.gradient_size * b.function(point) for b, m in zip(blocks, multipliers, strict=True)]
        return [anp.maximum(r, 0) if b.is_inequality else r for b, r in zip(blocks, rows, strict=True)]

    @pymanopt.function.autograd(manifold)
    def cost(point: Array) -> Any:
        return weight * objective(point) + sum(anp.sum(rows**2) for rows in shifted(point)) / (2 * penalty)

    problem = pymanopt.Problem(manifold, cost)
    while (seconds := deadline - time.perf_counter()) > 0:
        limits = {"min_gradient_norm": accuracy, "max_iterations": 100, "max_time": seconds}
        # With its usual 10 halvings of a unit step, the search fails from a warm start.
        search = AdaptiveLineSearcher(max_iterations=30)
        x = ConjugateGradient(line_searcher=search, verbosity=0, **limits).run(problem, initial_point=x).point
        multipliers, violation = shifted(x), instance.violation(orient(x))
        if violation <= tol and accuracy <= tol:
            break
        if violation > max(0.5 * previous, tol):
            penalty = min(3 * penalty, 1e12)
        accuracy, previous = max(accuracy / 5, tol), violation
    return orient(x)
