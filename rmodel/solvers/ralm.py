"""The Riemannian augmented Lagrangian method: Algorithm 1 of Liu and Boumal."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers import subsolvers
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import complementarity
from rmodel.solvers.linalg import largest, norm
from rmodel.solvers.merit import Kinks, Merit, Subsolver, Trial
from rmodel.solvers.pace import FIRM_PENALTY, choose_pace
from rmodel.solvers.run import Run

_FIRST_ACCURACY = 1e-2
_FULL_GROWTH = 4.0
_LONGEST_WAIT = 4
# Below this shortfall, relative to the size of the point, the choice among local minima has been made.
_SETTLED = 1e-2
_LARGEST_PENALTY = 1e14
_LARGEST_MULTIPLIER = 1e12
# The paper leaves the multipliers' bound open; this is the one in its authors' code.
_PAPER_LARGEST_MULTIPLIER = 20.0


class AugmentedLagrangian:
    """The penalty terms of the paper's equation for L_rho, less their constant, in the units of the unscaled rows."""

    def __init__(self, run: Run, multipliers: Vector, penalty: float, on_equalities: float | None = None) -> None:
        self.run = run
        self.multipliers = multipliers if run.box is None else run.box.without_multipliers(multipliers)
        self._penalty = penalty
        self._inequalities = run.problem.inequalities
        self._stiffness = penalty * run.scaling.rows**2
        if on_equalities is not None:
            self._stiffness[self._inequalities :] *= on_equalities / penalty
        self._lowest = -self.multipliers[: self._inequalities] / self._stiffness[: self._inequalities]

    def merit(self, with_objective: bool = True) -> Merit:
        weight = self.run.scaling.objective if with_objective else 0.0
        return Merit(
            self.run, weight, self, self._penalty if with_objective else None, Kinks(self._lowest, self._stiffness)
        )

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
    subsolver, pace, rows = subsolvers.make_subsolver(run.options), choose_pace(run, iterate), run.scaling.rows
    multipliers = run.scaling.objective * iterate.multipliers
    penalty = iterate.penalty or pace.first_penalty
    accuracy, previous, level, waits = _FIRST_ACCURACY, math.inf, -math.inf, 0
    while penalty <= _LARGEST_PENALTY:
        terms = AugmentedLagrangian(run, multipliers, penalty, pace.on_equalities(penalty))
        trial, inner, is_solved = _minimise(
            subsolver, terms, iterate, accuracy, pace.care if previous < math.inf else 1.0
        )
        iterate = replace(trial.as_iterate(inner), is_exploring=penalty < FIRM_PENALTY)
        yield iterate
        multipliers = np.clip(trial.slopes, -_LARGEST_MULTIPLIER * rows, _LARGEST_MULTIPLIER * rows)
        shortfall = terms.shortfall(iterate.evaluation.constraints)
        size = norm(rows * shortfall)
        # A stiffer penalty would only slow down a point that is still on its way: one whose subproblem ran out of
        # iterations, or ended well below the last, although exact minima can only rise with the multipliers.
        waits = 0 if is_solved else waits + 1
        is_on_its_way = waits % _LONGEST_WAIT or level - trial.value > trial.noise + penalty * size**2
        if _is_met(run, shortfall) and complementarity(run, iterate) <= run.options.tol:
            # Only stationarity is left, to which a stiff penalty is noise.
            penalty /= _FULL_GROWTH if not accuracy and penalty > FIRM_PENALTY else 1.0
            accuracy = 0.0
        elif size > pace.expected_shrinkage * previous and not is_on_its_way:
            is_shaping = size > _SETTLED * run.scaling.length and size < 0.95 * previous
            penalty *= pace.growth if is_shaping else _FULL_GROWTH
        previous, level = size, trial.value
        accuracy /= 2


def _minimise(
    subsolver: Subsolver, terms: AugmentedLagrangian, iterate: Iterate, accuracy: float, care: float
) -> tuple[Trial, int, bool]:
    """One subproblem: its last trial, the iterations that it took, and whether they sufficed."""
    run = terms.run

    def small_beside_update(trial: Trial) -> float:
        return 0.1 * norm((trial.slopes - terms.multipliers) / run.scaling.rows)

    def is_feasible(trial: Trial) -> bool:
        return _is_met(run, terms.shortfall(trial.evaluation.constraints))

    goal = subsolvers.relative_goal(run, iterate, accuracy, small_beside_update, is_feasible)
    first = terms.merit().at(iterate.point, iterate.evaluation)
    careful = round(care * goal.max_iterations)
    trial, inner = subsolver(first, replace(goal, max_iterations=careful))
    if inner == careful < goal.max_iterations:
        loose = subsolvers.relative_goal(run, iterate, 1.0, small_beside_update)
        trial, more = subsolver(trial, replace(loose, max_iterations=goal.max_iterations - inner))
        inner += more
    return trial, inner, inner < goal.max_iterations


def _is_met(run: Run, shortfall: Vector) -> bool:
    return largest(shortfall / np.minimum(run.scaling.row_sizes, 1.0)) <= 0.5 * run.options.tol


def _as_printed(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    subsolver = subsolvers.make_subsolver(run.options)
    multipliers, penalty = iterate.multipliers, iterate.penalty or 1.0
    accuracy, previous = subsolvers.PAPER_FIRST_ACCURACY, math.inf
    while math.isfinite(penalty):
        terms = AugmentedLagrangian(run, multipliers, penalty)
        first = terms.merit().at(iterate.point, iterate.evaluation)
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
