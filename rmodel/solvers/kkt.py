"""The residuals of the first-order conditions, and the status that they justify."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rmodel.arrays import Vector
from rmodel.manifolds.base import Point
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg import EPSILON, largest
from rmodel.solvers.outcome import Residuals
from rmodel.solvers.problem import Lagrangian, Problem
from rmodel.solvers.run import Run
from rmodel.solvers.scaling import is_whitened

# How far past the tolerance, as a distance, a constraint in tiny units may be violated and still count as met.
_DISTANCE_SLACK = 100.0
_SHARED_SCALE = 1e-6


@dataclass(frozen=True)
class Verdict:
    iterate: Iterate
    residuals: Residuals
    distance: float
    """The largest violation over the size of its constraint's gradient, which does not depend on units."""
    tol: float

    @property
    def is_feasible(self) -> bool:
        return self.residuals.violation <= self.tol and self.distance <= _DISTANCE_SLACK * self.tol

    @property
    def is_converged(self) -> bool:
        return self.is_feasible and max(self.residuals.stationarity, self.residuals.complementarity) <= self.tol

    @property
    def error(self) -> float:
        """The largest residual. A run goes on until this is within the tolerance."""
        residuals = self.residuals
        return max(residuals.violation, self.distance, residuals.stationarity, residuals.complementarity)

    def is_better_than(self, other: Verdict) -> bool:
        if self.is_converged != other.is_converged or self.is_feasible != other.is_feasible:
            return (self.is_converged, self.is_feasible) > (other.is_converged, other.is_feasible)
        if not self.is_feasible:
            return self.distance < other.distance
        if self.is_converged and not (self.is_clearly_below(other) or other.is_clearly_below(self)):
            return self.error < other.error
        return self.iterate.evaluation.objective < other.iterate.evaluation.objective

    def is_clearly_below(self, other: Verdict) -> bool:
        """What a violation within the tolerance gains on the objective is no gain."""
        mine, theirs = self.iterate.evaluation.objective, other.iterate.evaluation.objective
        gained = sum(
            float(np.abs(v.iterate.multipliers).dot(np.abs(v.iterate.evaluation.constraints))) for v in (self, other)
        )
        return theirs - mine > 2 * gained + 1e-12 * abs(theirs)


def violations(problem: Problem, constraints: Vector) -> Vector:
    """The constraints, with zero for each inequality that holds."""
    violated = constraints.copy()
    np.maximum(violated[: problem.inequalities], 0.0, out=violated[: problem.inequalities])
    return violated


def objective_gradient(run: Run, iterate: Iterate) -> Vector:
    """Of f alone, not projected."""
    return iterate.point.pull_back(run.problem.objective_at(iterate.evaluation).gradient)


def gradient_scale(run: Run, iterate: Iterate, gradient: Vector) -> Vector | float:
    """What each entry of the Lagrangian's gradient is relative to, given the objective's gradient.

    A plain real entry stands alone, so that a steep one excuses no other. Its floor shrinks far from the origin,
    where a small slope can still mean a large gain.
    """
    free, value, floor = run.free_entries, iterate.point.value, slope_floor(run)
    if free is None:
        return max(_felt_share(run) * largest(gradient), floor)
    sizes = np.abs(gradient)
    tied = _felt_share(run) * largest(sizes[~free])
    # A bound takes up its entry's slope exactly, and passes no rounding error on to the others.
    steepest = max(largest(sizes[free if run.box is None else free & ~run.box.on_bound(value)]), tied)
    own = np.maximum(sizes, floor / np.maximum(np.abs(value), 1.0))
    return np.maximum(np.where(free, own, max(tied, floor)), _SHARED_SCALE * steepest)


def _felt_share(run: Run) -> float:
    """Of the objective's gradient. Projecting it leaves a rounding error, which the tolerance must allow."""
    return min(max(run.scaling.tangent_share, 20 * EPSILON / run.options.tol), 1.0)


def slope_floor(run: Run) -> float:
    """What a slope is relative to where the objective's gradient vanishes."""
    return run.strictness * min(run.scaling.gradient_size or 1.0, 1.0)


def _rounding(point: Point, lagrangian: Lagrangian) -> Vector | float:
    """How much the gradient moves when x is rounded to the nearest floats, so that no point can do better."""
    sizes, hessian = np.abs(point.value), lagrangian.hessian()
    patterns = (np.where(np.arange(sizes.size) % period, sizes, -sizes) for period in (2, 3))
    moves = 10 * EPSILON * np.max([np.abs(point.pull_back(hessian(pattern))) for pattern in patterns], axis=0)
    return largest(moves) if is_whitened(point) else moves


def complementarity(run: Run, iterate: Iterate, objective: Lagrangian | None = None) -> float:
    """Equalities count too, and add up: violations within the tolerance must not buy much of the objective."""
    problem, multipliers = run.problem, iterate.multipliers
    if not problem.rows:
        return 0.0
    gaps, split = multipliers * iterate.evaluation.constraints, problem.inequalities
    wrong_signs = np.minimum(multipliers[:split], 0.0) * run.scaling.row_sizes[:split]
    gap = max(largest(gaps), abs(float(gaps[split:].sum())), largest(wrong_signs))
    gradient = (objective or problem.objective_at(iterate.evaluation)).gradient
    return gap / max(_felt_share(run) * float(np.abs(gradient).dot(np.abs(iterate.point.value))), slope_floor(run))


def judge(run: Run, iterate: Iterate) -> Verdict:
    """Recompute every residual from the point and the multipliers alone."""
    problem, point, tol = run.problem, iterate.point, run.options.tol
    constraints, multipliers = iterate.evaluation.constraints, iterate.multipliers
    violated = violations(problem, constraints)
    violation = problem.written_violation(point.value) if problem.written_violation else largest(violated)
    distance = largest(violated / run.scaling.row_sizes)

    objective = problem.objective_at(iterate.evaluation)
    lagrangian = iterate.evaluation.lagrangian(1.0, multipliers) if multipliers.any() else objective
    scale = gradient_scale(run, iterate, point.pull_back(objective.gradient))
    gradient = np.abs(point.gradient(lagrangian.gradient))
    stationarity = largest(gradient / scale)
    if stationarity > tol and largest(gradient) * run.scaling.objective < 1e-10 * run.scaling.length:
        rounding = _rounding(point, lagrangian)
        stationarity = min(stationarity, largest(np.maximum(gradient - rounding, 0.0) / scale))

    found = (distance, violation, stationarity, complementarity(run, iterate, objective))
    distance, *residuals = (math.inf if math.isnan(residual) else float(residual) for residual in found)
    return Verdict(iterate, Residuals(*residuals), distance, tol)
