"""How RALM's penalty grows, and how accurately each subproblem is solved."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers.linalg.krylov import lanczos
from rmodel.solvers.linalg.system import ABSENT
from rmodel.solvers.linalg.vectors import largest, norm
from rmodel.solvers.residuals import Assessment
from rmodel.solvers.run import Run
from rmodel.solvers.subproblem.accuracy import absolute_goal, relative_goal
from rmodel.solvers.subproblem.augmented_lagrangian import AugmentedLagrangian
from rmodel.solvers.subproblem.merit import Goal, Trial

_FIRM, _WEAK, _WEAKEST = 10.0, 0.1, 1e-6
_LONGEST_WAIT = 4
# Below this infeasibility, relative to the size of the point, the choice among local minima has been made.
_SETTLED = 1e-2
# The share of a subproblem's iterations that aim beyond the accuracy which the multipliers' update needs.
_CAREFUL = 0.3
# The width over which a maximum is first smoothed, as a share of the mean distance of its pieces from the largest.
_WIDTH = 0.25
# And the most pieces within that width, for each dimension, beside each slack's highest.
_PRESSING = 0.3


class PenaltySchedule(ABC):
    rho_0 = 1.0

    def __init__(self, run: Run, start: Assessment) -> None:
        self._run, self._previous = run, math.inf

    def weights(self, rho: float) -> Vector | float:
        """Each row's share of rho."""
        return 1.0

    def is_weak(self, rho: float) -> bool:
        return False

    @abstractmethod
    def goal(self, x: Assessment, terms: AugmentedLagrangian, eps: float) -> Goal: ...

    @abstractmethod
    def update(
        self, rho: float, eps: float, sigma: Vector, x: Assessment, trial: Trial, is_solved: bool
    ) -> tuple[float, float]:
        """The next rho and eps, after a subproblem that ended at x."""


class FixedRatio(PenaltySchedule):
    """The paper's: rho grows by 3.3 unless the largest entry of sigma has shrunk to 0.8 of the last."""

    def goal(self, x: Assessment, terms: AugmentedLagrangian, eps: float) -> Goal:
        return absolute_goal(eps)

    def update(
        self, rho: float, eps: float, sigma: Vector, x: Assessment, trial: Trial, is_solved: bool
    ) -> tuple[float, float]:
        previous, self._previous = self._previous, largest(sigma)
        return rho if self._previous <= 0.8 * previous else 3.3 * rho, eps


class Continuation(PenaltySchedule):
    """rho starts weak, and doubles while the infeasibility falls by less than half.

    Many constraints make many local minima. A weak penalty leaves one smooth basin, and raising it slowly follows that
    basin's minimiser to the feasible set, where a strong one would lock the point into the nearest local minimum.
    """

    def __init__(self, run: Run, start: Assessment) -> None:
        super().__init__(run, start)
        self._level, self._waits = -math.inf, 0
        self._least = 0.0
        self.rho_0 = _FIRM
        if run.has_many_rows:
            weak = max(_WEAK * _second_mode(run, start), _WEAKEST)
            self._least = min(_WEAK**2 / weak, 1.0)
            self.rho_0 = max(weak, _penalty_for_maxima(run, start))
            if run.algebra.is_direct:
                self._least = max(self._least, _penalty_for_equalities(run, start))

    def weights(self, rho: float) -> Vector | float:
        share = max(1.0, self._least / rho)
        return np.where(self._run.problem.is_equality, share, 1.0) if share != 1 else 1.0

    def is_weak(self, rho: float) -> bool:
        return rho < max(_FIRM, 100 * self.rho_0 * (self.rho_0 != _FIRM))

    def goal(self, x: Assessment, terms: AugmentedLagrangian, eps: float) -> Goal:
        """The gradient must be small beside the multipliers' update (Rockafellar's relative criterion)."""
        run = self._run

        def cap(trial: Trial) -> float:
            return 0.1 * norm((trial.slopes - terms.multipliers) / run.scaling.rows)

        def is_feasible(trial: Trial) -> bool:
            return self._is_met(terms.infeasibility(trial.evaluation.constraints))

        careful = _CAREFUL if self._previous < math.inf and run.has_many_rows else 1.0
        return relative_goal(run, x, eps, cap, is_feasible, careful)

    def update(
        self, rho: float, eps: float, sigma: Vector, x: Assessment, trial: Trial, is_solved: bool
    ) -> tuple[float, float]:
        run, size = self._run, norm(self._run.scaling.rows * sigma)
        previous, level, self._previous, self._level = self._previous, self._level, size, trial.value
        self._waits = 0 if is_solved else self._waits + 1
        if self._is_met(sigma) and x.residuals.complementarity <= run.tol:
            # Only stationarity is left, and a large rho amplifies its rounding error.
            if not eps and self._least > 1:
                self._least = max(self._least / 10, 1.0)
            return rho / 4 if not eps and not self.is_weak(rho / 4) else rho, 0.0
        # rho is not raised after an unfinished subproblem: one that hit its iteration limit, or that ended well below
        # the last, although exact minima can only rise with the multipliers.
        is_unfinished = self._waits % _LONGEST_WAIT or level - trial.value > trial.noise + rho * size**2
        if is_unfinished or size <= (0.5 if run.has_many_rows else 0.25) * previous:
            return rho, eps
        is_gradual = run.has_many_rows and _SETTLED * run.scaling.length < size < 0.95 * previous
        return (2.0 if is_gradual else 4.0) * rho, eps

    def _is_met(self, sigma: Vector) -> bool:
        sigma, tol = sigma / np.minimum(self._run.scaling.row_sizes, 1.0), 0.5 * self._run.tol
        # A matrix is judged by its eigenvalues, which can be far larger than its entries.
        cone = self._run.problem.cone
        return largest(sigma) <= tol and (cone.is_entrywise or max(map(cone.violation, (sigma, -sigma))) <= tol)


def _penalty_for_maxima(run: Run, start: Assessment) -> float:
    """The rho at which only the highest pieces of the maxima press on their slacks.

    Under a weaker one the slacks sink below all pieces, and the subproblem minimises their mean, not their maximum.
    """
    problem, evaluation = run.problem, start.iterate.evaluation
    if not problem.maxima:
        return 0.0
    if not problem.is_inequality[problem.is_piece].all():
        return _FIRM
    slacks = np.unique(np.concatenate([maxima.slacks for maxima in problem.maxima]))
    slope = run.scaling.objective * np.abs(start.objective_gradient[slacks]).sum()
    gaps = np.maximum(-evaluation.constraints[problem.is_piece], 0.0)
    pressing = slacks.size + _PRESSING * (problem.manifold.dim - slacks.size)
    width = min(_WIDTH * gaps.mean(), np.quantile(gaps, min(pressing / gaps.size, 1.0)))
    support = run.scaling.rows[problem.is_piece] ** 2 @ np.maximum(width - gaps, 0.0)
    return min(float(slope / support), 1e6) if support > 0 else _FIRM


def _penalty_for_equalities(run: Run, start: Assessment) -> float:
    """The rho at which an update removes most of the multipliers' error, which CG could not afford.

    That error shrinks by 1/(1 + rho*s), for an eigenvalue s of J*inv(H)*J'. In a chain of n links, s is about 1/n^2.
    """
    problem, scaling, x = run.problem, run.scaling, start.iterate
    if not problem.is_equality.any():
        return 0.0
    system, lagrangian = run.algebra.system(problem, run.budget.check_clock), problem.objective_at(x.evaluation)
    system.load(x.point, x.evaluation, x.evaluation.lagrangian(0.0, np.zeros(problem.rows)))
    if not system.factorise(np.where(problem.is_equality, 0.0, ABSENT), 1.0):
        return 0.0
    gradient, rows, growth = scaling.objective * x.point.gradient(lagrangian.gradient), x.evaluation.constraints, 0.0
    for _ in range(3):
        if (solved := system.solve(gradient, rows * problem.is_equality, 1e-2)) is None:
            return 0.0
        growth = norm(solved[1] / scaling.rows)
        gradient, rows = 0 * gradient, solved[1] / scaling.rows**2 / (growth or 1.0)
    return _FIRM * growth if growth > _FIRM**2 else 0.0


def _second_mode(run: Run, start: Assessment) -> float:
    """The objective's next curvatures over one that dwarfs them, as the mean of raw data does; else 1."""
    point, hessian = start.iterate.point, run.problem.objective_at(start.iterate.evaluation).hessian()
    probe = run.rng.standard_normal(point.value.size)
    modes = np.sort(np.abs(lanczos(point.in_coordinates(hessian), probe, 6)[0]))
    # Rounding makes Lanczos find a repeated mode more than once.
    modes = modes[(modes > 1e-8 * modes[-1]) & (np.diff(modes, prepend=0.0) > 1e-2 * modes)]
    if modes.size < 2 or modes[-2] > 0.1 * modes[-1]:
        return 1.0
    return float(modes[-3] / modes[-1] if modes.size > 2 else (modes[-2] / modes[-1]) ** 2)
