"""The first point of a run: drawn or given, within the bounds, and inside the domain of every function."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from rmodel.arrays import Vector
from rmodel.manifolds.base import Manifold, Point
from rmodel.solvers.box import Box
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import violations
from rmodel.solvers.linalg import norm
from rmodel.solvers.outcome import UndefinedStartError
from rmodel.solvers.problem import Problem
from rmodel.solvers.scaling import is_whitened

_RANDOM_TRIES = 60
_MOST_DECADES = 13


def draw(problem: Problem, box: Box | None, given: Vector | None, rng: np.random.Generator) -> Point:
    """The given value, with its missing variables drawn at random."""
    manifold = problem.manifold
    if given is not None and not np.isnan(given).any():
        return manifold.point(given)
    point = manifold.random(rng)
    point = box.fold(point) if box else point
    if given is not None:
        point = manifold.point(np.where(np.isnan(given), point.value, given))
    if not is_whitened(point):
        return point
    for where, factor in zip(manifold.slices, manifold.factors, strict=True):
        if (given is None or np.isnan(given[where]).all()) and _is_curved_cone(factor, point.value[where]):
            point = manifold.point(_resized(problem, point.value, where))
    return point


def _is_curved_cone(manifold: Manifold, value: Vector) -> bool:
    larger = manifold.point(1e3 * value)
    return is_whitened(larger) and norm(larger.value - 1e3 * value) < 1e-6 * norm(value)


def _resized(problem: Problem, value: Vector, where: slice) -> Vector:
    """With one variable times the power of ten that suits the model, unless every power is better than the last.

    On its way to another size, a cone's point can leave a part of itself behind at the edge, where the metric hides it.
    """

    def times(factor: float) -> Vector:
        scaled = value.copy()
        scaled[where] *= factor
        return scaled

    @cache
    def badness(power: int) -> tuple[float, float]:
        evaluation = problem.evaluate(problem.tightened(times(10.0**power)))
        return norm(violations(problem, evaluation.constraints)), evaluation.objective

    way = 1 if badness(1) < badness(0) else -1
    powers = range(0, way * _MOST_DECADES, way)
    best = next((power for power in powers if not badness(power + way) < badness(power)), 0)
    return times(10.0**best) if abs(best) > 1 else value


def first_iterate(problem: Problem, box: Box | None, point: Point, rng: np.random.Generator) -> tuple[Iterate, bool]:
    """The point if all is defined there, or else one near it; and whether it had to be repaired."""
    iterate = defined_iterate(problem, box.clip(point) if box else point)
    if iterate is not None:
        return iterate, False
    box = box or Box.of(problem)
    for value in _repairs(problem, point, rng):
        if np.isfinite(value).all():
            candidate = problem.manifold.point(value)
            iterate = defined_iterate(problem, box.fold(candidate) if box else candidate)
            if iterate is not None:
                return iterate, True
    raise UndefinedStartError(point.value)


def defined_iterate(problem: Problem, point: Point) -> Iterate | None:
    if problem.maxima:
        point = problem.manifold.point(problem.tightened(point.value))
    evaluation = problem.evaluate(point.value)
    if not (np.isfinite(evaluation.objective) and np.isfinite(evaluation.constraints).all()):
        return None
    if not np.isfinite(evaluation.lagrangian(1.0, np.ones(problem.rows)).gradient).all():
        return None
    return Iterate(point, evaluation, np.zeros(problem.rows))


def _repairs(problem: Problem, point: Point, rng: np.random.Generator) -> Iterator[Vector]:
    """Values to try, the nearest first. Domains are mostly cones, balls about zero, or the constraints' interior."""
    value, size = point.value, point.value.size
    reach = max(norm(value) / np.sqrt(size), 1.0)
    for radius in (1e-2, 1e-1, 1.0):
        nudge = radius * reach * rng.uniform(0.5, 1.0, size)
        yield from (value + nudge, np.abs(value) + nudge, value - nudge)
    yield from _towards_interior(problem, point)
    patterns = (value, np.abs(value) + 0.1, _identities(problem), -np.abs(value) - 0.1)
    for factor in (1.0, 0.1, 10.0, 1e-2, 1e2, 1e-4, 1e4, 1e-7, 1e7):
        yield from (factor * pattern for pattern in patterns)
    for attempt in range(_RANDOM_TRIES):
        yield problem.manifold.random(rng).value * 10.0 ** (attempt % 4 - 1)


def _towards_interior(problem: Problem, point: Point) -> Iterator[Vector]:
    """Overshooting projections onto the violated inequalities."""
    for _ in range(200):
        evaluation = problem.evaluate(point.value)
        excess = np.zeros(problem.rows)
        excess[: problem.inequalities] = np.fmax(evaluation.constraints[: problem.inequalities], 0.0)
        gradient = point.gradient(evaluation.jacobian_transpose_product(excess))
        if not 0 < norm(gradient) < np.inf:
            return
        point = point.retract(gradient * (-1.9 * excess.dot(excess) / gradient.dot(gradient)))
        yield point.value


def _identities(problem: Problem) -> Vector:
    """An identity for each matrix variable, and ones elsewhere."""
    parts = []
    for factor in problem.manifold.factors:
        identity = np.eye(factor.shape[-2], factor.shape[-1]) if len(factor.shape) > 1 else 1.0
        pattern = np.broadcast_to(identity, factor.shape)
        parts.append(np.array(pattern, dtype=complex if factor.is_complex else float).ravel().view(float))
    return np.concatenate(parts)
