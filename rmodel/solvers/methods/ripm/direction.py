"""The Newton direction of the barrier problem, with the Hessian shifted until the inertia is right."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers.linalg.vectors import largest, norm
from rmodel.solvers.methods.ripm.interior import Interior
from rmodel.solvers.run import Run

_LEAST_SHIFT, _MOST_SHIFT = 1e-14, 1e20
_TO_BOUNDARY = 0.995
_LEAST_CENTRING = 1e-3
# A constraint's force over the objective's. Along a chain of n links it is rightly up to n.
_HUGE = 1e5


class Direction(NamedTuple):
    mu: float
    tangent: Vector
    ds: Vector
    dy: Vector
    slope: float
    """Of the barrier function."""
    decrement: float
    """What the step would gain, with `worth`."""
    worth: float
    """Of the constraints' residuals, at the new multipliers."""
    primal_limit: float
    dual_limit: float
    """The longest fractions of the step that keep s, and z, positive."""
    corrected: Callable[[Vector], Direction | None]
    """The direction for other residuals of the constraints, from the same factors."""


class Directions:
    def __init__(self, run: Run) -> None:
        self._run, self._system = run, run.algebra.system(run.problem, run.budget.check_clock)
        self.shift = self._next_shift = 0.0

    def at(self, w: Interior, mu: float, least: float) -> Direction | None:
        """It may aim at a smaller mu, down to `least`. The shifts follow Algorithm IC of Wächter and Biegler."""
        system, dual, products = self._system, np.zeros(w.y.size), self._system.products
        dual[w.rows.barred] = w.s / w.z
        system.load(w.point, w.evaluation, w.lagrangian)
        shift, found, reach, tries = 0.0, None, np.inf, 0
        first = self._next_shift or max(1e-2 * norm(w.gradient) / self._run.scaling.length, 1e-10)
        while shift < _MOST_SHIFT:
            self._run.budget.check_clock()
            direction = self._aimed(w, mu, least, shift) if system.factorise(dual, shift) else None
            if direction is not None:
                # A step far beyond where a curved model holds is damped too, for as long as that shortens it.
                before, reach, found, self.shift = reach, self._reach(w, direction.tangent, shift), direction, shift
                if reach <= 2 or (reach > 0.7 * before and tries > 1):
                    break
            shift, tries = 8 * shift or first, tries + 1
        self._next_shift = max(self.shift / (3 if tries > 1 else 10), _LEAST_SHIFT) if self.shift else self._next_shift
        self._run.budget.counts["hessian"] += max(system.products - products, 1)
        return found

    def without_cancelling_multipliers(self, w: Interior, objective_slope: float) -> Interior:
        """Dependent rows keep any huge multipliers that cancel, whose rounding errors then swamp the gradient."""
        held, scaling = w.y.copy(), self._run.scaling
        held[w.rows.barred] = 0.0
        if not largest(held * scaling.row_sizes) > _HUGE * scaling.objective * objective_slope:
            return w
        pull = w.point.gradient(w.evaluation.jacobian_transpose_product(held))
        if (solved := self._system.solve(-pull, 0 * held)) is None:
            return w
        least = solved[1].copy()
        least[w.rows.barred] = 0.0
        return replace(w, y=w.y - held + least) if norm(least) < 1e-2 * norm(held) else w

    def _reach(self, w: Interior, tangent: Vector, shift: float) -> float:
        """The step's length, as a multiple of the longest that is taken. An exact convex model sets no limit."""
        problem = self._run.problem
        if problem.is_quadratic_program and not shift:
            return 0.0
        curved = 0.0 if problem.is_flat else largest(tangent * ~problem.free_entries)
        return max(curved, norm(tangent) / self._run.longest_step(w.point))

    def _aimed(self, w: Interior, mu: float, least: float, shift: float) -> Direction | None:
        """Mehrotra's predictor and corrector, where the model is convex, as in Nocedal, Wächter and Waltz."""
        if shift or not w.s.size:
            return self._solved(w, mu, mu, w.residual, shift)
        rows = w.residual.copy()
        rows[w.rows.barred] -= w.s
        if (predicted := self._system.estimate(w.gradient, rows)) is None:
            return None
        # The step towards mu = 0, relative to z and to s, and the gap that is left where it meets the bounds.
        z_rates, products = predicted[1][w.rows.barred] / w.z, w.s * w.z
        s_rates = -1 - z_rates
        primal, dual, gap = 1 / max(1.0, -s_rates.min()), 1 / max(1.0, -z_rates.min()), float(products.sum())
        left = float((products * (1 + primal * s_rates)).dot(1 + dual * z_rates))
        mu = min(mu, max(least, gap / w.s.size * max((left / gap) ** 2, _LEAST_CENTRING)))
        # A prediction that the bounds cut short says less of the second-order term.
        found = self._solved(w, mu, mu - math.sqrt(primal * dual) * products * s_rates * z_rates, w.residual, 0.0)
        is_harmful = found is not None and (found.primal_limit < primal / 2 or found.slope > found.worth)
        return self._solved(w, mu, mu, w.residual, 0.0) if is_harmful else found

    def _solved(self, w: Interior, mu: float, goal: Vector | float, residual: Vector, shift: float) -> Direction | None:
        """`goal` is what each s*z is to become."""
        barred, kept, s, z = w.rows.barred, w.rows.kept, w.s, w.z
        rows, aim = residual.copy(), goal / z - s
        rows[barred] += aim
        solved = self._system.solve(w.gradient, rows)
        if solved is None:
            return None
        tangent, dy = solved
        tangent[w.rows.fixed.entries], dz = 0.0, dy[barred].copy()
        ds = aim - s / z * dz
        ds[w.rows.kept_slacks] = -kept.slopes * tangent[kept.entries]
        change = -residual
        change[barred] -= ds
        along, rates = float(w.gradient.dot(tangent)), ds / s
        slope = along - float(w.y.dot(change)) - mu * float(rates.sum())
        curvature = -along - float(dy.dot(change)) + float((z * ds).dot(rates))
        if shift and s.size < dy.size and (undone := self._system.solve(-shift * tangent, 0 * rows, 1e-2)):
            # The shift resists the step towards feasibility, and the equalities' multipliers must not pay for that.
            dy = dy + undone[1]
            dy[barred] = dz
        worth = float(np.abs(w.y + dy).dot(np.abs(residual)))
        primal = 1 / max(1.0, -rates.min(initial=0.0) / _TO_BOUNDARY, self._reach(w, tangent, shift))
        dual = 1 / max(1.0, -(dz / z).min(initial=0.0) / _TO_BOUNDARY)
        corrected = partial(self._solved, w, mu, goal, shift=shift)
        return Direction(mu, tangent, ds, dy, slope, abs(curvature) + worth, worth, primal, dual, corrected)
