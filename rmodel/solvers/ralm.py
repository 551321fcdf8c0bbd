"""The Riemannian augmented Lagrangian method: Algorithm 1 of Liu and Boumal."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers import subsolvers
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg import largest, norm
from rmodel.solvers.merit import Merit, Trial
from rmodel.solvers.run import Run
from rmodel.solvers.tune import T

_LARGEST_PENALTY = 1e14
_LARGEST_MULTIPLIER = 1e12
# The paper leaves the multipliers' bound open; this is the one in its authors' code.
_PAPER_LARGEST_MULTIPLIER = 20.0


class AugmentedLagrangian:
    """The penalty terms of the paper's equation for L_rho, less their constant, in the units of the unscaled rows."""

    def __init__(self, run: Run, multipliers: Vector, penalty: float) -> None:
        self._inequalities = run.problem.inequalities
        self.multipliers = multipliers
        self._stiffness = penalty * run.scaling.rows**2
        self._lowest = -multipliers[: self._inequalities] / self._stiffness[: self._inequalities]

    def shortfall(self, constraints: Vector) -> Vector:
        """The paper's sigma and h: zero when the rows are feasible and complementary to the multipliers."""
        if not self._inequalities:
            return constraints
        shortfall = constraints.copy()
        np.maximum(shortfall[: self._inequalities], self._lowest, out=shortfall[: self._inequalities])
        return shortfall

    def value_and_slopes(self, constraints: Vector) -> tuple[float, Vector]:
        slopes = self.multipliers + self._stiffness * constraints
        np.maximum(slopes[: self._inequalities], 0.0, out=slopes[: self._inequalities])
        return float(self.shortfall(constraints).dot(self.multipliers + slopes)) / 2, slopes

    def stiffness(self, constraints: Vector, slopes: Vector) -> Vector:
        stiffness = self._stiffness.copy()
        stiffness[: self._inequalities] *= slopes[: self._inequalities] > 0
        return stiffness


def ralm(run: Run, start: Iterate) -> Iterator[Iterate]:
    return _as_printed(run, start) if run.as_printed else _tuned(run, start)


def _tuned(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    subsolver, weight, rows = subsolvers.make_subsolver(run.options), run.scaling.objective, run.scaling.rows
    multipliers = weight * iterate.multipliers
    penalty = iterate.penalty or T.get("rho0", _first_penalty(run))
    accuracy, previous = T.get("eps0", 1e-2), math.inf
    while penalty <= _LARGEST_PENALTY:
        if run.box is not None:
            multipliers[run.box.rows] = 0.0
        terms = AugmentedLagrangian(run, multipliers, penalty)

        def multiplier_step(trial: Trial, old: Vector = multipliers) -> float:
            return T.get("delta", 0.1) * norm((trial.slopes - old) / rows)

        first = Merit(run, weight, terms, penalty).at(iterate.point, iterate.evaluation)
        goal = subsolvers.relative_goal(run, iterate, accuracy, multiplier_step)
        trial, inner = subsolver(first, goal)
        iterate = trial.as_iterate(inner)
        yield iterate
        multipliers = np.clip(trial.slopes, -_LARGEST_MULTIPLIER * rows, _LARGEST_MULTIPLIER * rows)
        shortfall = (norm if T.get("two", 1) else largest)(rows * terms.shortfall(iterate.evaluation.constraints))
        if _is_met(run, terms.shortfall(iterate.evaluation.constraints)) and accuracy:
            accuracy = 0.0
        elif shortfall > T.get("sigma", 0.25) * previous and (inner < goal.max_iterations or not T.get("wait")):
            penalty *= T.get("grow", 4)
        previous = shortfall
        accuracy *= T.get("epsr", 0.5)


def _first_penalty(run: Run) -> float:
    """Many rows make many local minima, which a gentle start helps to pass by. A few cost little to enforce at once."""
    rows = run.problem.rows - (run.box.rows.size if run.box else 0)
    return T.get("many", 0.1) if rows > 30 else T.get("few", 10.0)


def _is_met(run: Run, shortfall: Vector) -> bool:
    return largest(shortfall / np.minimum(run.scaling.row_sizes, 1.0)) <= 0.5 * run.options.tol


def _as_printed(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    subsolver = subsolvers.make_subsolver(run.options)
    multipliers, penalty = iterate.multipliers, iterate.penalty or 1.0
    accuracy, previous = subsolvers.PAPER_FIRST_ACCURACY, math.inf
    while math.isfinite(penalty):
        terms = AugmentedLagrangian(run, multipliers, penalty)
        first = Merit(run, 1.0, terms, penalty).at(iterate.point, iterate.evaluation)
        trial, inner = subsolver(first, subsolvers.printed_goal(accuracy))
        iterate = trial.as_iterate(inner)
        yield iterate
        moved = norm(trial.point.value - first.point.value)
        if moved < subsolvers.PAPER_SHORTEST_STEP and accuracy <= subsolvers.PAPER_LAST_ACCURACY:
            return
        multipliers = np.clip(trial.slopes, -_PAPER_LARGEST_MULTIPLIER, _PAPER_LARGEST_MULTIPLIER)
        shortfall = largest(terms.shortfall(iterate.evaluation.constraints))
        accuracy = max(subsolvers.PAPER_LAST_ACCURACY, subsolvers.PAPER_ACCURACY_RATIO * accuracy)
        if shortfall > 0.8 * previous:
            penalty *= subsolvers.PAPER_PENALTY_RATIO
        previous = shortfall
