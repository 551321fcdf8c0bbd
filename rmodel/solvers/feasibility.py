"""Minimising the violation alone: the evidence behind `infeasible`."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from rmodel.arrays import Vector
from rmodel.manifolds.base import Point
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import Verdict, judge, violations
from rmodel.solvers.linalg import largest, norm
from rmodel.solvers.merit import Goal, Trial
from rmodel.solvers.newton import Newton
from rmodel.solvers.ralm import AugmentedLagrangian
from rmodel.solvers.run import Run
from rmodel.solvers.starting import defined_iterate

_STATIONARY = 1e-6
_NEARLY_STATIONARY = 1e-4
_BISECTIONS = 12


def _violation_at(run: Run, iterate: Iterate) -> Trial:
    squares = AugmentedLagrangian(run, np.zeros(run.problem.rows), 1.0)
    return squares.merit(with_objective=False).at(iterate.point, iterate.evaluation)


def _scaled_violations(trial: Trial) -> Vector:
    run = trial.merit.run
    return run.scaling.rows * violations(run.problem, trial.evaluation.constraints)


def is_stuck(run: Run, iterate: Iterate, accuracy: float = _STATIONARY) -> bool:
    """Whether no small move lowers the sum of squared violations, to first order."""
    trial = _violation_at(run, iterate)
    return trial.gradient_norm < accuracy * norm(_scaled_violations(trial))


def is_trapped(run: Run, verdict: Verdict) -> bool:
    """Whether a method is close enough to a minimum of the violation not to get away."""
    return not verdict.is_feasible and is_stuck(run, verdict.iterate, _NEARLY_STATIONARY)


def least_violated(run: Run, points: Iterable[Point]) -> Point:
    def violation(point: Point) -> float:
        size = norm(violations(run.problem, run.evaluate(point).constraints) / run.scaling.row_sizes)
        return size if size < np.inf else np.inf

    return min(points, key=violation)


def last_feasible(run: Run, inside: Iterate, outside: Iterate) -> Iterate:
    """Where the way from a feasible point to another leaves the feasible set, by bisection."""
    beyond = outside.point.value
    for _ in range(_BISECTIONS):
        middle = run.problem.manifold.point((inside.point.value + beyond) / 2)
        iterate = defined_iterate(run.problem, run.within_bounds(middle))
        if iterate is not None and judge(run, iterate).is_feasible:
            inside = iterate
        else:
            beyond = middle.value
    return inside


def least_violation(run: Run, iterate: Iterate) -> Iterate:
    """A nearby point that is feasible, or else a local minimiser of the violation."""

    def small_enough(trial: Trial) -> float:
        worst = violations(run.problem, trial.evaluation.constraints) / np.minimum(run.scaling.row_sizes, 1.0)
        return np.inf if largest(worst) < 0.1 * run.options.tol else 0.1 * _STATIONARY * norm(_scaled_violations(trial))

    trial, inner = Newton()(_violation_at(run, iterate), Goal(small_enough, 200))
    return trial.as_iterate(inner)
