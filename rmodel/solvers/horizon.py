"""How far a run may go before it has run off, and the evidence behind `unbounded`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers.feasibility import least_violation
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import Verdict, judge, violations
from rmodel.solvers.linalg import EPSILON, largest, norm
from rmodel.solvers.run import Run

_FARTHEST = 1e10
_DEEPEST = 1e24
_BOTTOMLESS = 1e100
_MOST_DISTANT_CROSSINGS = 3
_MOST_CROSSINGS = 15
_STEEP = 1e-2


class UnboundedError(Exception):
    def __init__(self, witness: Verdict) -> None:
        super().__init__()
        self.witness = witness


class Horizon:
    """A start tells little of a model's scale, so one crossing proves nothing: the horizon moves further out."""

    def __init__(self, run: Run, first: Iterate) -> None:
        self._run = run
        self._bottom = -_BOTTOMLESS * max(abs(first.evaluation.objective), 1.0)
        self._least_rate = _STEEP * run.scaling.gradient_size
        self._crossings = 0
        self._distant: list[Verdict] = []
        limits = run.problem.bounds.limits
        widest = largest(limits[np.isfinite(limits)])
        run.farthest = _FARTHEST * max(run.scaling.length, norm(first.point.value), widest)
        self._lower_floor(first)

    def falling_point(self, iterate: Iterate) -> Iterate | None:
        """For an iterate that has run off: a feasible one as far out where the objective still falls, unlike 1/x."""
        run, far = self._run, _far_feasible_point(self._run, iterate)
        if far is None or self._crossings == _MOST_CROSSINGS:
            return None
        rate = float(np.abs(run.problem.objective_at(far.evaluation).gradient).dot(np.abs(far.point.value)))
        return far if far.evaluation.objective < run.lowest_objective or rate > self._least_rate else None

    def move_beyond(self, far: Iterate) -> None:
        """Raises UnboundedError once that has been done often enough."""
        run, verdict = self._run, judge(self._run, far)
        self._crossings += 1
        if norm(far.point.value) > run.farthest / 100:
            self._distant.append(verdict)
            run.farthest = _FARTHEST * norm(far.point.value)
        if len(self._distant) == _MOST_DISTANT_CROSSINGS or far.evaluation.objective < self._bottom:
            # Rounding spoils the constraints least at the nearest.
            raise UnboundedError(self._distant[0] if self._distant else verdict)
        self._lower_floor(far)

    def conclude(self, end: Verdict) -> None:
        """Raises UnboundedError if rounding stopped a run beyond the horizon, nowhere near a stationary point."""
        distant, self._distant = self._distant, []
        if distant and end.residuals.stationarity > _STEEP and not self._has_met_wall(distant[0].iterate, end.iterate):
            raise UnboundedError(distant[0])

    def _has_met_wall(self, far: Iterate, end: Iterate) -> bool:
        """Whether an inequality with room to spare at the horizon has lost most of it since."""
        before, after = far.evaluation.constraints, end.evaluation.constraints
        had_room = self._run.problem.is_inequality & (before < -_rounding(self._run, far))
        return bool((after > before / 2)[had_room].any())

    def _lower_floor(self, iterate: Iterate) -> None:
        scaling = self._run.scaling
        self._run.lowest_objective = iterate.evaluation.objective - _DEEPEST * scaling.length**2 / scaling.objective


def _far_feasible_point(run: Run, iterate: Iterate) -> Iterate | None:
    """One about as far out that meets the constraints to rounding, if there is one."""
    if largest(violations(run.problem, iterate.evaluation.constraints)) <= run.options.tol:
        return iterate
    length = max(norm(iterate.point.value), run.scaling.length)
    far = replace(run, farthest=np.inf, lowest_objective=-np.inf, scaling=replace(run.scaling, length=length))
    restored = least_violation(far, iterate)
    is_met = np.abs(violations(run.problem, restored.evaluation.constraints)) <= _rounding(run, restored)
    return restored if is_met.all() and restored.evaluation.objective < iterate.evaluation.objective / 100 < 0 else None


def _rounding(run: Run, iterate: Iterate) -> Vector:
    """How far from zero each constraint may be, given the tolerance and the size of the point."""
    value = iterate.point.value
    changes = [iterate.evaluation.jacobian_product(value * run.rng.standard_normal(value.size)) for _ in range(3)]
    return run.options.tol + 100 * EPSILON * np.abs(changes).sum(axis=0)
