"""Factors that make a problem's units irrelevant to the methods."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rmodel.arrays import Array, Vector
from rmodel.manifolds.base import Point
from rmodel.solvers import thresholds
from rmodel.solvers.linalg.krylov import dominant_diagonal, spectral_norm
from rmodel.solvers.linalg.vectors import EPSILON, largest, norm
from rmodel.solvers.problem import Evaluation, Problem

_PROBES = 4
_POWER_STEPS = 3
_MOSTLY_NORMAL = 0.02


@dataclass(frozen=True)
class Scaling:
    """Methods work on `objective*f` and `rows*c`.

    The scaled objective has curvature about 1 and each scaled block a Jacobian of norm about 1, whatever the dimension,
    so a penalty of 1 has the curvature of the objective.
    """

    objective: float
    rows: Vector
    row_sizes: Vector
    """The norm of each constraint's gradient, near the start."""
    gradient_size: float
    """The largest entry of a typical gradient of f; zero when f is constant."""
    length: float
    """The length of a step that changes the point thoroughly."""
    tangent_share: float = 1.0
    """Below 1 where nearly all of f's gradient is normal to the manifold, as for x'(A + 1e7*I)x on a sphere."""

    def unscaled(self, multipliers: Vector) -> Vector:
        """The problem's multipliers, from those of the scaled problem."""
        return multipliers * self.rows / self.objective

    def scaled(self, multipliers: Vector) -> Vector:
        return multipliers * self.objective / self.rows


def estimate_scaling(
    problem: Problem,
    point: Point,
    evaluation: Evaluation,
    rng: np.random.Generator,
    least_length: float = 1.0,
    for_penalty: bool = True,
) -> Scaling:
    """From first and second derivatives at the point. Curvature stands in where a gradient happens to vanish.

    Only a penalty, minimised by CG, needs the diagonal's and the blocks' norms, which take most of the products.
    """
    manifold = problem.manifold
    free = manifold.free_entries()
    length = manifold.typical_distance if is_whitened(point) else norm(point.value)
    length = (max(length, least_length) if free.any() else length) or 1.0

    objective = problem.objective_at(evaluation)
    gradient, hessian = (
        point.pull_back(objective.gradient),
        point.in_coordinates(objective.hessian(single_precision=True)),
    )
    curvature = spectral_norm(hessian, rng.standard_normal(manifold.size), _POWER_STEPS)
    bend = max(curvature, norm(gradient) / length)
    gradient_size = max(largest(gradient), curvature * length / math.sqrt(manifold.size))
    if not bend > 0:
        bend = _secant_slope(problem, point, evaluation, length, rng)[0] / length
        gradient_size = bend * length
    may_have_hubs = for_penalty and manifold.size > thresholds.DENSE
    diagonal = dominant_diagonal(hessian, manifold.size, _PROBES, rng) if may_have_hubs else None
    if diagonal is not None and diagonal.max() > 10 * diagonal.mean() > 0:
        # A few entries of high curvature, as the hubs in a Laplacian, are left to the preconditioner.
        bend = max(float(diagonal.mean()), norm(gradient) / length)

    sizes = row_sizes(problem, point, evaluation, length, rng)
    rows = _block_factors(problem, point, evaluation, 1 / sizes, rng) if for_penalty else 1 / sizes
    share = _tangent_share(problem, point, gradient, length, rng)
    factor = 1 / (share * bend) if bend > 0 else 1.0
    return Scaling(factor, rows, sizes, share * gradient_size, length, share)


def is_whitened(point: Point) -> bool:
    """Whether the metric differs from that of the surrounding space."""
    return not (point.pull_back(np.ones(point.value.size)) == 1).all()


def _tangent_share(problem: Problem, point: Point, gradient: Vector, length: float, rng: np.random.Generator) -> float:
    def ratio(point: Point, gradient: Vector) -> float:
        return largest(point.project(gradient)) / (largest(gradient) or 1.0)

    here = ratio(point, gradient)
    if not here < _MOSTLY_NORMAL or not gradient.any():
        return 1.0
    # The gradient is normal at any stationary point, so look further.
    far = random_step(point, length, rng)
    there = ratio(far, far.pull_back(problem.objective_at(problem.evaluate(far.value)).gradient))
    is_constant = not there > 100 * EPSILON
    return 1.0 if is_constant else min(max(here, there) / _MOSTLY_NORMAL, 1.0)


def random_step(point: Point, distance: float, rng: np.random.Generator) -> Point:
    step = point.project(rng.standard_normal(point.value.size))
    return point.retract(step * (distance / (norm(step) or 1.0)))


def row_sizes(
    problem: Problem, point: Point, evaluation: Evaluation, length: float, rng: np.random.Generator
) -> Vector:
    size, bounds = problem.manifold.size, problem.bounds
    sizes = np.zeros(problem.rows)
    general = np.ones(problem.rows, dtype=bool)
    general[bounds.rows] = False
    if general.any():
        sizes = _gradient_norms(point, evaluation, general, size, rng)
        # A gradient near a stationary point of its constraint says nothing of the constraint's units.
        sizes = np.maximum(sizes, 0.1 * _secant_slope(problem, point, evaluation, length, rng)[1])
    sizes[bounds.rows] = np.abs(bounds.slopes)
    sizes, value = (
        problem.cone.balanced(np.nan_to_num(sizes, posinf=0.0)),
        problem.cone.pooled(np.abs(evaluation.constraints)),
    )
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, np.where((value > 0) & np.isfinite(value), value, 1.0))


def _gradient_norms(point: Point, evaluation: Evaluation, wanted: Array, size: int, rng: np.random.Generator) -> Vector:
    if np.count_nonzero(wanted) <= min(size, thresholds.TINY):
        norms = np.zeros(wanted.size)
        for row in np.flatnonzero(wanted):
            unit = np.zeros(wanted.size)
            unit[row] = 1.0
            norms[row] = norm(point.pull_back(evaluation.jacobian_transpose_product(unit)))
        return norms
    is_exact = size <= thresholds.TINY
    probes = np.eye(size) if is_exact else rng.standard_normal((_PROBES, size)) / math.sqrt(_PROBES)
    return np.sqrt(sum(evaluation.jacobian_product(point.embed(probe)) ** 2 for probe in probes))


def _secant_slope(
    problem: Problem, point: Point, evaluation: Evaluation, length: float, rng: np.random.Generator
) -> tuple[float, Vector]:
    """How fast f and each row of c change over a short random step; zero where they are undefined there."""
    distance = 0.03 * length
    near = problem.evaluate(random_step(point, distance, rng).value)
    change = np.append(near.constraints - evaluation.constraints, near.objective - evaluation.objective)
    slopes = np.where(np.isfinite(change), np.abs(change), 0.0) / distance
    return float(slopes[-1]), slopes[:-1]


def evened(sizes: Vector) -> Vector:
    """Rows of about one size get the same, as probing is noisy."""
    typical = np.median(sizes)
    return np.where((sizes > typical / 5) & (sizes < typical * 5), typical, sizes)


def _block_factors(
    problem: Problem, point: Point, evaluation: Evaluation, factors: Vector, rng: np.random.Generator
) -> Vector:
    """Scale each large block to a norm of 1."""
    is_bound = np.zeros(problem.rows, dtype=bool)
    is_bound[problem.bounds.rows] = True
    for block in problem.blocks:
        own = factors[block.rows]
        if own.size <= thresholds.TINY or is_bound[block.rows].all():
            continue
        if block.cone.is_entrywise:
            own[:] = evened(own)
        squares = np.zeros(problem.rows)
        squares[block.rows] = own**2

        def gram(tangent: Vector, squares: Vector = squares) -> Vector:
            change = evaluation.jacobian_product(point.embed(tangent))
            return point.gradient(evaluation.jacobian_transpose_product(squares * change))

        probe = point.project(rng.standard_normal(problem.manifold.size))
        own /= math.sqrt(max(spectral_norm(gram, probe, _POWER_STEPS), 1.0))
    return factors
