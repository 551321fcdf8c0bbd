"""The bound of a convex problem: its Lagrangian lies above its tangent plane.

On a simplex that plane has a least value. On an unbounded set it has none unless it is level, so its slope is charged
over the points that are no further away than twice the size of each variable.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from rmodel import manifolds as m
from rmodel.arrays import Vector, probe_generator
from rmodel.manifolds.base import Manifold
from rmodel.manifolds.closures import Closure, Orthant
from rmodel.manifolds.linear import Euclidean, Mirrored
from rmodel.manifolds.matrices import hermitian_part
from rmodel.solvers.linalg.vectors import EPSILON, largest
from rmodel.solvers.outcome import Outcome
from rmodel.solvers.problem import Problem

SEMIDEFINITE = (m.PSD, m.ComplexPSD, m.SPD, m.HPD)
_REACH = 2.0
# A slope is cancelled if it is this share of its terms, and a multiplier is zero at this share of the largest.
_CANCELLED, _NEGLIGIBLE = 1e-3, 1e-6
_PROBES = 4


def is_convex_set(space: Manifold) -> bool:
    return isinstance(space, (Euclidean, Mirrored, Closure, m.Simplex, m.Positive, m.PoincareBall, *SEMIDEFINITE))


def convex_bound(problem: Problem, outcome: Outcome) -> float:
    """A smoothed norm is convex and nowhere above the norm, so the functions that the solver ended with will do."""
    x, weights, manifold = outcome.value, problem.cone.project(outcome.multipliers), problem.manifold
    at = (outcome.evaluate or problem.evaluate)(x)
    gradient = at.lagrangian(1.0, weights).gradient
    parts = zip(manifold.factors, manifold.slices, strict=True)
    fall = sum(_fall(space, x[own], gradient[own]) for space, own in parts)
    rounding = 8 * EPSILON * (abs(at.objective) + np.abs(problem.objective_at(at).gradient) @ np.abs(x))
    bound = float(at.objective + weights @ at.constraints - fall - rounding)
    return bound if math.isfinite(bound) else -math.inf


def has_unchecked_slope(problem: Problem, outcome: Outcome) -> bool:
    """Whether the Lagrangian falls along a plain entry, as `abs(1e-10*x - 1)` does, with nothing to stop it in reach.

    The constraints' gradients may cancel the slope, or the curvature may turn it. Both are judged entry by entry.
    """
    x, manifold, rng = outcome.value, problem.manifold, probe_generator()
    at, weights = (outcome.evaluate or problem.evaluate)(x), problem.cone.project(outcome.multipliers)
    own, reach = problem.objective_at(at).gradient, np.full(x.size, np.inf)
    is_open, has_floor = np.zeros((2, x.size), dtype=bool)
    for space, part in zip(manifold.factors, manifold.slices, strict=True):
        is_open[part] = isinstance(space, Euclidean | Orthant | m.Positive)
        has_floor[part] = space.mask if isinstance(space, Orthant) else isinstance(space, m.Positive)
        reach[part] = _REACH * (largest(x[part]) or 1.0)
    # A barrier leaves small multipliers on inactive rows, which may be the only terms of an entry.
    for kept in (weights, weights * (np.abs(weights) > _NEGLIGIBLE * max(largest(weights), largest(own)))):
        lagrangian = at.lagrangian(1.0, kept)
        slopes, hessian = lagrangian.gradient, lagrangian.hessian()
        terms = np.abs(own) + _row_sizes(lambda v, kept=kept: at.jacobian_transpose_product(kept * v), kept.size, rng)
        held = _CANCELLED * terms + _row_sizes(hessian, x.size, rng) * reach
        is_open &= (np.abs(slopes) > held) & ~(has_floor & (slopes > 0))
    return bool(is_open.any())


def _row_sizes(linear_map: Callable[..., Vector], size: int, rng: np.random.Generator) -> Vector:
    return np.max([np.abs(linear_map(probe)) for probe in rng.standard_normal((_PROBES, size))], axis=0)


def _fall(space: Manifold, x: Vector, gradient: Vector) -> float:
    """The most of `gradient'(x - y)` over the points y of the set."""
    reach = _REACH * (largest(x) or 1.0)
    if isinstance(space, m.Simplex):
        return float(gradient @ x - gradient.reshape(space.members, -1).min(axis=1).sum())
    if isinstance(space, m.PoincareBall):
        return float(gradient @ x + np.linalg.norm(gradient.reshape(space.members, -1), axis=1).sum())
    if isinstance(space, Orthant | m.Positive):
        is_positive = space.mask if isinstance(space, Orthant) else True
        return float(np.abs(gradient) @ np.where(is_positive & (gradient > 0), x, reach))
    if isinstance(space, Euclidean | Mirrored):
        return float(np.abs(space.point(x).project(gradient)).sum() * reach)
    least = np.linalg.eigvalsh(hermitian_part(space.unflatten(gradient)))[..., 0]
    traces = np.trace(space.unflatten(x), axis1=-2, axis2=-1).real
    return float(gradient @ x + np.maximum(-least, 0.0).sum() * (1 + _REACH) * (traces.max() or 1.0))
