"""Minimising the violation alone: the evidence behind `infeasible` and `unbounded`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import violations
from rmodel.solvers.linalg import EPSILON, largest, norm
from rmodel.solvers.merit import Goal, Trial
from rmodel.solvers.newton import Newton
from rmodel.solvers.ralm import AugmentedLagrangian
from rmodel.solvers.run import Run

_STATIONARY = 1e-6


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


def least_violation(run: Run, iterate: Iterate) -> Iterate:
    """A nearby point that is feasible, or else a local minimiser of the violation."""

    def small_enough(trial: Trial) -> float:
        worst = violations(run.problem, trial.evaluation.constraints) / np.minimum(run.scaling.row_sizes, 1.0)
        return np.inf if largest(worst) < 0.1 * run.options.tol else 0.1 * _STATIONARY * norm(_scaled_violations(trial))

    trial, inner = Newton()(_violation_at(run, iterate), Goal(small_enough, 200))
    return trial.as_iterate(inner)


def far_feasible_point(run: Run, iterate: Iterate) -> Iterate | None:
    """For an iterate that has run off: one as far out that meets the constraints to rounding, if there is one."""
    if largest(violations(run.problem, iterate.evaluation.constraints)) <= run.options.tol:
        return iterate
    length = max(norm(iterate.point.value), run.scaling.length)
    far = replace(run, farthest=np.inf, lowest_objective=-np.inf, scaling=replace(run.scaling, length=length))
    restored = least_violation(far, iterate)
    value, evaluation = restored.point.value, restored.evaluation
    rounding = sum(np.abs(evaluation.jacobian_product(value * run.rng.standard_normal(value.size))) for _ in range(3))
    is_met = np.abs(violations(run.problem, evaluation.constraints)) <= run.options.tol + 100 * EPSILON * rounding
    return restored if is_met.all() and evaluation.objective < iterate.evaluation.objective / 100 < 0 else None
