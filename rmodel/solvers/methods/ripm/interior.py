"""A primal-dual point strictly inside its bounds, and the first one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmodel.arrays import Array, Vector
from rmodel.manifolds.base import Point
from rmodel.solvers import thresholds
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.problem import Bounds, Evaluation, Lagrangian
from rmodel.solvers.residuals import Assessment
from rmodel.solvers.run import Run
from rmodel.solvers.scaling import evened

# The first slacks, as a share of their rows' usual size, and the first duality gap, as a share of the objective's.
_PUSH, _GAP = 3e-2, 0.5


@dataclass(frozen=True)
class Rows:
    barred: Array | slice
    """The inequalities that have a slack."""
    kept: Bounds
    """Their slacks are the true distances, so the model is never evaluated beyond them."""
    kept_slacks: Array
    fixed: Bounds
    """Pairs of bounds that meet. They leave no room for a slack, and are held as equalities."""

    @staticmethod
    def of(run: Run) -> Rows:
        # The inequalities are the first rows of c.
        count, box = int(np.count_nonzero(run.problem.is_inequality)), run.box
        if box is None:
            return Rows(slice(count), Bounds(), np.zeros(0, dtype=np.intp), Bounds())
        is_fixed, is_barred = (box.lower == box.upper)[box.bounds.entries], np.ones(count, dtype=bool)
        kept, fixed = box.bounds.select(~is_fixed), box.bounds.select(box.carriers[is_fixed[box.carriers]])
        is_barred[fixed.rows] = False
        barred = np.flatnonzero(is_barred) if fixed.rows.size else slice(count)
        return Rows(barred, kept, (is_barred.cumsum() - 1)[kept.rows], fixed)

    def slacks(self, least: Vector, evaluation: Evaluation) -> Vector:
        """A slack that falls short of its row's room is reset to it (Nocedal and Wright, section 19.3)."""
        room = -evaluation.constraints[self.barred]
        s, own = np.maximum(least, room), room[self.kept_slacks]
        s[self.kept_slacks] = np.where(own > 0, own, s[self.kept_slacks])
        return s


@dataclass
class Interior:
    """y holds the multipliers of all rows, for the objective with its scaling's weight. Those with a slack are z."""

    run: Run
    rows: Rows
    point: Point
    evaluation: Evaluation
    s: Vector
    y: Vector
    residual: Vector
    """g + s, and h."""
    infeasibility: float
    logarithms: float
    """The sum of those of s."""

    @staticmethod
    def at(run: Run, rows: Rows, point: Point, evaluation: Evaluation, s: Vector, y: Vector) -> Interior:
        residual = evaluation.constraints.copy()
        residual[rows.barred] += s
        residual[rows.kept.rows] = 0.0
        infeasibility = float(np.abs(residual).dot(run.scaling.rows))
        return Interior(run, rows, point, evaluation, s, y, residual, infeasibility, float(np.log(s).sum()))

    @property
    def z(self) -> Vector:
        return self.y[self.rows.barred]

    def barrier(self, mu: float) -> float:
        return self.run.scaling.objective * self.evaluation.objective - mu * self.logarithms

    @cached_property
    def lagrangian(self) -> Lagrangian:
        self.run.budget.counts["gradient"] += 1
        return self.evaluation.lagrangian(self.run.scaling.objective, self.y)

    @cached_property
    def gradient(self) -> Vector:
        return self.point.gradient(self.lagrangian.gradient)

    def moved(self, tangent: Vector, ds: Vector) -> Interior:
        point = self.point.retract(tangent)
        evaluation = self.run.evaluate(point)
        return Interior.at(self.run, self.rows, point, evaluation, self.rows.slacks(self.s + ds, evaluation), self.y)

    def as_iterate(self, steps: int = 0) -> Iterate:
        multipliers, fixed = self.y / self.run.scaling.objective, self.rows.fixed
        forces = np.bincount(fixed.entries, multipliers[fixed.rows] * fixed.slopes)
        multipliers[fixed.rows] = np.maximum(forces[fixed.entries] / fixed.slopes, 0.0)
        return Iterate(self.point, self.evaluation, multipliers, None, steps)

    def report(self) -> None:
        self.run.on_step(self.point, self.evaluation, self.gradient, self.run.scaling.objective, self.as_iterate)


def _least_slacks(run: Run, evaluation: Evaluation, entry: float) -> Vector:
    """A row's size is its change along a rough direction. Second differences on m points change m^2 times less along
    a smooth one, so the values that a large block has at the start may lower its slacks by that much.
    """
    problem, least = run.problem, _PUSH * entry * run.scaling.row_sizes
    is_probed = problem.is_inequality.copy()
    is_probed[problem.bounds.rows] = False
    for at in (block.rows for block in problem.blocks):
        if (count := least[at].size) > thresholds.TINY and is_probed[at].any():
            own, usual = evened(least[at]), np.abs(evaluation.constraints[at]).mean()
            least[at] = np.clip(usual, own / count**2, own) if usual and not problem.is_piece[at].any() else own
    return least


def first_point(run: Run, x: Assessment) -> tuple[Interior, float]:
    """With the first mu. A start that brings good multipliers is moved only as far as its residuals call for."""
    scaling, start, rows, value = run.scaling, x.iterate, Rows.of(run), x.iterate.point.value
    entry = scaling.length / math.sqrt(value.size)
    least = _least_slacks(run, start.evaluation, entry)[rows.barred]
    variation = scaling.objective * float(np.abs(x.objective_gradient).dot(np.maximum(np.abs(value), entry)))
    mu, y = _GAP * (variation or scaling.length**2) / max(least.size, 1), np.zeros(run.problem.rows)
    if start.multipliers.any() and x.error < 1:
        share, y = max(1e-2 * x.error**2, run.tol), scaling.objective * start.multipliers
        mu, least = mu * share, np.minimum(least * math.sqrt(share), mu * share / np.maximum(y[rows.barred], 1e-300))

    point, evaluation = start.point, start.evaluation
    if run.box is not None:
        margins, lower, upper = np.zeros(value.size), run.box.lower, run.box.upper
        margins[rows.kept.entries] = least[rows.kept_slacks] / np.abs(rows.kept.slopes)
        margins = np.minimum(margins, np.minimum(0.3 * (upper - lower), _PUSH * np.maximum(np.abs(value), 1.0)))
        if ((inside := np.clip(value, lower + margins, upper - margins)) != value).any():
            point = run.problem.manifold.point(inside)
            evaluation = run.evaluate(point)
    s = rows.slacks(np.maximum(least, evaluation.constraints[rows.barred]), evaluation)
    y[rows.barred] = np.maximum(y[rows.barred], mu / s)
    return Interior.at(run, rows, point, evaluation, s, y), mu
