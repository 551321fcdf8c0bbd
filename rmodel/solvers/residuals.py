"""The test of a point: its KKT residuals, and the status that they justify.

The test reads the problem, the point, its multipliers and a few sizes measured once at the first point. Methods and
recoveries scale the problem as they like, and cannot reach it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmodel.arrays import Array, LinearMap, Vector, probe_generator
from rmodel.manifolds.base import Point
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg.vectors import EPSILON, largest, norm
from rmodel.solvers.outcome import Residuals
from rmodel.solvers.problem import Lagrangian, Problem
from rmodel.solvers.scaling import Scaling, row_sizes

# How far past the tolerance, as a distance, a constraint in tiny units may be violated and still count as met.
_DISTANCE_SLACK = 100.0
# The least share that counts of the first slope, and of the terms that cancel in an entry of the gradient.
_LEAST_SHARE = 1e-6
# A point is far out at this multiple of the first one's size.
_FAR = 1e3
# The errors of many smoothed norms add up in the objective, so each is held this far within the tolerance.
SMOOTHING_ERROR = 1e-2


@dataclass(frozen=True)
class Assessment:
    problem: Problem
    iterate: Iterate
    objective: float
    """As the user wrote it, like the violation among the residuals."""
    residuals: Residuals
    is_feasible: bool
    is_converged: bool
    distance: float
    """The largest violation over the size of its constraint's gradient, which does not depend on units."""
    error: float
    """The largest residual of the functions that the method sees. It goes on until this is within the tolerance."""
    objective_gradient: Vector
    slope_scale: Vector
    """What each entry of the Lagrangian's gradient is relative to."""
    gradient_norm: float
    resolution: float
    """The change in the objective that the tolerance leaves open."""

    def is_better_than(self, other: Assessment) -> bool:
        if self.is_feasible != other.is_feasible:
            return self.is_feasible
        if not self.is_feasible:
            return self.distance < other.distance
        if self.is_converged and other.is_converged:
            return self.is_clearly_below(other) or (self.error < other.error and not other.is_clearly_below(self))
        if self.is_converged or other.is_converged:
            return not other.is_clearly_below(self) if self.is_converged else self.is_clearly_below(other)
        return self.objective < other.objective

    def is_clearly_below(self, other: Assessment) -> bool:
        """By more than violations within the tolerance can buy, at the multipliers of either point."""
        prices = np.maximum(np.abs(self.iterate.multipliers), np.abs(other.iterate.multipliers))
        prices[self.problem.is_piece] = 0.0
        bought = sum(float(prices.dot(np.abs(own.problem.violations(own.iterate.evaluation)))) for own in (self, other))
        margin = (0.01 if self.is_converged else 10) * other.resolution + 1e-12 * abs(other.objective)
        return other.objective - self.objective > 2 * bought + margin


@dataclass(frozen=True)
class KKTTest:
    tol: float
    first: Iterate
    sizes: Scaling
    """Measured at the first point."""

    def __call__(self, problem: Problem, iterate: Iterate) -> Assessment:
        point, evaluation, tol = iterate.point, iterate.evaluation, self.tol
        objective, violation = problem.as_written(point.value, evaluation)
        violated = np.abs(problem.violations(evaluation))
        distances = self._distances(problem, iterate, violated, violation)

        plain = problem.objective_at(evaluation)
        lagrangian = evaluation.lagrangian(1.0, iterate.multipliers) if iterate.multipliers.any() else plain
        slopes, residual = point.pull_back(plain.gradient), np.abs(point.gradient(lagrangian.gradient))
        size = max(self._share * float(np.abs(plain.gradient).dot(np.abs(point.value))), self._floor)
        gap = np.maximum(self._gap(problem, iterate), 1e-3 * self._outward_slope(problem, point, lagrangian)) / size
        may_end = gap <= tol or not iterate.is_exploring
        stationarity, scale = self._stationarity(problem, iterate, lagrangian, slopes, residual, may_end)
        found = (largest(distances), violation, stationarity, gap)
        distance, violation, stationarity, gap = (math.inf if math.isnan(x) else float(x) for x in found)

        error = max(distance, violation, stationarity, gap)
        if problem.smoothing is not None:
            # Until the smoothing is negligible, the constraints as written cannot be met to the tolerance.
            smoothed = max(distance, largest(violated), stationarity, gap)
            missed = problem.smoothing.after(point.value)[1] if max(stationarity, gap) <= tol else 0.0
            error, gap = error if missed <= SMOOTHING_ERROR * tol and smoothed <= tol else smoothed, max(gap, missed)
        # The rows of an epigraph are not the user's: they bear on optimality alone.
        written_distance = largest(distances[~problem.is_piece]) if problem.maxima else distance
        is_feasible = violation <= tol and (not violation or written_distance <= _DISTANCE_SLACK * tol)
        is_converged = is_feasible and max(stationarity, gap, distance / _DISTANCE_SLACK) <= tol
        residuals = Residuals(violation, stationarity, gap)
        verdict = (objective, residuals, is_feasible, is_converged, distance, error)
        return Assessment(problem, iterate, *verdict, slopes, scale, norm(residual), tol * size)

    @cached_property
    def _floor(self) -> float:
        """What a slope is relative to where the objective's gradient vanishes."""
        return min(self.sizes.gradient_size or 1.0, 1.0)

    @cached_property
    def _share(self) -> float:
        """Of the objective's gradient that counts. Projecting it leaves a rounding error, which must be allowed."""
        return min(max(self.sizes.tangent_share, 20 * EPSILON / self.tol), 1.0)

    def _distances(self, problem: Problem, iterate: Iterate, violated: Vector, violation: float) -> Vector:
        distances = violated / self.sizes.row_sizes
        if violation <= self.tol and largest(distances) > 1e3 * max(violation, self.tol) and not problem.maxima:
            # A constraint may have been flat at the first point only.
            rng = probe_generator()
            here = row_sizes(problem, iterate.point, iterate.evaluation, self.sizes.length, rng)
            return np.minimum(distances, violated / here)
        return distances

    def _gap(self, problem: Problem, iterate: Iterate) -> float:
        """The duality gap, and multipliers outside their cone. Small violations of many rows must not add up."""
        multipliers = iterate.multipliers
        if not multipliers.any():
            return 0.0
        gaps = multipliers * iterate.evaluation.constraints
        wrong_signs = (multipliers - problem.cone.project(multipliers)) * self.sizes.row_sizes
        single = gaps if problem.cone.is_entrywise else problem.cone.gaps(multipliers, iterate.evaluation.constraints)
        return max(largest(single), largest(wrong_signs), *(abs(float(gaps[at].sum())) for _, at in problem.cone.parts))

    def _outward_slope(self, problem: Problem, point: Point, lagrangian: Lagrangian) -> float:
        """How fast the Lagrangian falls as a far point of a cone grows. Along the edge, the metric hides that."""
        least = _FAR * self.sizes.length
        if not norm(point.value) > least or not norm(own := point.value * _is_in_metric(problem, point)) > least:
            return 0.0
        outward = point.embed(point.gradient(own / norm(own)))
        return -float(lagrangian.gradient.dot(outward)) * norm(own) / (norm(outward) or 1.0)

    def _stationarity(
        self,
        problem: Problem,
        iterate: Iterate,
        lagrangian: Lagrangian,
        slopes: Vector,
        residual: Vector,
        may_end: bool,
    ) -> tuple[float, Vector]:
        """Each variable is judged by its own slopes, and each plain real entry by its own."""
        point, value, tol = iterate.point, iterate.point.value, self.tol
        own = np.where(problem.free_entries, 1.0, self._share) * _by_variable(problem, slopes)
        if not (problem.is_flat or own.all()):
            by_rows = _by_variable(problem, point.pull_back(lagrangian.gradient))
            own = np.where((own > 0) | problem.free_entries, own, by_rows)
        reach = _reach(problem, point)
        scale = np.maximum(own, self._floor / reach)
        steepest = max(largest(slopes), self.sizes.gradient_size * max(norm(value) / self.sizes.length, 1.0), 1.0)
        if not (may_end and largest(residual) <= tol * steepest) or (residual <= tol * own).all():
            return largest(residual / scale), scale

        # Close to a solution, a slope that vanishes is relative to the terms that cancel in it.
        hessian, transposed = lagrangian.hessian(), iterate.evaluation.jacobian_transpose_product
        bends = _terms(problem, point, hessian, np.where(problem.free_entries, reach, value))
        pulls = _terms(problem, point, transposed, iterate.multipliers)
        # A cone's metric makes slopes shrink with the square of the point.
        least = np.where(_is_in_metric(problem, point) & (bends > 0), _LEAST_SHARE**2, _LEAST_SHARE)
        floor = np.clip(np.maximum(self._share * bends, pulls), least * self._floor, 1.0)
        floor = np.where((own > 0) | (bends > 0), floor, np.maximum(floor, self._floor))
        scale = np.maximum(np.maximum(own, floor / reach), _LEAST_SHARE * pulls)
        if largest(residual / scale) > tol and not self._is_receding(iterate, residual):
            # No point can do better than the change in the gradient when x is rounded to the nearest floats.
            residual = np.maximum(residual - 10 * EPSILON * _terms(problem, point, hessian, value), 0.0)
        return largest(residual / scale), scale

    def _is_receding(self, iterate: Iterate, residual: Vector) -> bool:
        """Whether the point is far out, and the slope that is left explains much of the objective's fall."""
        value, fall = iterate.point.value, self.first.evaluation.objective - iterate.evaluation.objective
        return norm(value) > _FAR * self.sizes.length and float(residual.dot(np.abs(value))) > 1e-3 * fall


def _by_variable(problem: Problem, entries: Vector) -> Vector:
    """The size of each plain real entry, and for the others the largest in their variable."""
    sizes, free, starts = np.abs(entries), problem.free_entries, problem.variable_starts
    if problem.is_flat:
        return sizes
    tied = np.maximum.reduceat(sizes * ~free, starts[:-1]).repeat(np.diff(starts))
    return np.where(free, sizes, tied)


def _reach(problem: Problem, point: Point) -> Vector | float:
    """The size of each variable, at least 1: far out, a small slope can still mean a large gain."""
    if problem.manifold.is_compact:
        return 1.0
    return np.where(_is_in_metric(problem, point), 1.0, np.maximum(_by_variable(problem, point.value), 1.0))


def _is_in_metric(problem: Problem, point: Point) -> Array:
    """A mask of the variables whose metric differs from that of the surrounding space."""
    ones = np.ones(point.value.size)
    pulled = point.pull_back(ones)
    return np.zeros(ones.size, dtype=bool) if pulled is ones else _by_variable(problem, pulled - 1) > 0


def _terms(problem: Problem, point: Point, matrix: LinearMap, vector: Vector) -> Vector:
    """An estimate of `abs(matrix) @ abs(vector)`, from two fixed patterns of signs."""
    if not vector.any():
        return np.zeros(point.value.size)
    every_second, every_third = np.abs(vector), np.abs(vector)
    every_second[::2] *= -1
    every_third[::3] *= -1
    first, second = point.pull_back(matrix(every_second)), point.pull_back(matrix(every_third))
    found = np.maximum(np.abs(first), np.abs(second))
    return _by_variable(problem, np.where(np.isfinite(found), found, 0.0))
