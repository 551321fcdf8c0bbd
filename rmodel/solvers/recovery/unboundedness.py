"""How far a run may go before it has diverged, and the evidence behind `unbounded`.

A start tells little of a model's scale, so one divergence proves nothing: the limits move further out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg.vectors import EPSILON, largest, norm
from rmodel.solvers.recovery.restoration import least_violation
from rmodel.solvers.recovery.search import STIFF_PENALTY, Attempt, Conclusion, Result, Search
from rmodel.solvers.residuals import Assessment
from rmodel.solvers.run import Run
from rmodel.status import Status

_BOTTOMLESS = 1e100
_DISTANT_POINTS = 6
_MOST_RUNS = 20
_MOST_STIFFENINGS = 6
_STEEP = 1e-2


def test_unboundedness(search: Search) -> Attempt | Conclusion | None:
    """After a run that diverged, the solution is far away, or there is none, or the penalty was too weak."""
    last, streak = search.last, search.streak(test_unboundedness)
    run, end = last.attempt.run, last.end.iterate
    steps = list(zip(search.endings[-len(streak) - 1 :], streak, strict=False))
    distant = [
        after.attempt.start for before, after in steps if after.attempt.run.farthest > before.attempt.run.farthest
    ]
    if last.result is Result.DIVERGED and len(streak) < _MOST_RUNS:
        if far := _falling_point(search, end):
            is_distant = norm(far.point.value) > run.farthest / 100
            start = replace(far, penalty=None if end.penalty is None else STIFF_PENALTY)
            # This far out, a barrier's multipliers are lost in rounding.
            method = "ralm" if distant and last.attempt.method == "ripm" else None
            attempt = search.attempt(start, search.rescaled(far).with_limits(far, is_distant), method)
            distant += [attempt.start] * is_distant
            bottom = -_BOTTOMLESS * max(abs(search.test.first.evaluation.objective), 1.0)
            is_far_enough = len(distant) >= (3 if _is_slope_noisy(run, far) else _DISTANT_POINTS)
            if (is_far_enough or far.evaluation.objective < bottom) and _has_no_end(run, distant):
                return _unbounded(run, [*distant, attempt.start])
            return attempt
        stiffenings = sum(after.attempt.run is before.attempt.run for before, after in steps)
        if end.penalty is not None and search.is_scaled and stiffenings < _MOST_STIFFENINGS:
            return search.attempt(replace(last.attempt.start.iterate, penalty=30 * end.penalty))
    # Rounding may stop a run far out, nowhere near a stationary point.
    is_steep = last.end.residuals.stationarity > _STEEP
    if len(distant) > 1 and is_steep and _has_no_end(run, distant) and not _has_met_wall(run, distant[1].iterate, end):
        return _unbounded(run, distant)
    return None


def _unbounded(run: Run, distant: list[Assessment]) -> Conclusion:
    """Rounding spoils the constraints least at the nearest points."""
    run.note("The objective kept improving at feasible points, beyond every scale of the model.")
    return Conclusion(Status.UNBOUNDED, next((x for x in distant[1::-1] if x.is_feasible), distant[0]))


def _falling_point(search: Search, iterate: Iterate) -> Iterate | None:
    """A point about as far out that meets the constraints to rounding, where the objective still falls, unlike 1/x."""
    run, far = search.last.attempt.run, iterate
    if largest(run.problem.violations(iterate.evaluation)) > run.tol:
        scaling = replace(run.scaling, length=max(norm(iterate.point.value), run.scaling.length))
        far = least_violation(search, replace(run.without_limits(), scaling=scaling), iterate)
        is_met = np.abs(run.problem.violations(far.evaluation)) <= _rounding(run, far)
        if not (is_met.all() and far.evaluation.objective < iterate.evaluation.objective / 100 < 0):
            return None
    here, first = (np.abs(run.problem.objective_at(x.evaluation).gradient) for x in (far, search.test.first))
    sizes = np.abs(far.point.value)
    # The entry that ran off is judged by its own first slope, however steep the others were.
    slope = min(search.test.sizes.gradient_size, first[sizes.argmax()])
    return far if far.evaluation.objective < run.lowest_objective or here.dot(sizes) > _STEEP * slope else None


def _has_no_end(run: Run, distant: list[Assessment]) -> bool:
    """Whether the objective falls at least like a logarithm of the distance, and no inequality is drawing near."""
    points = [x.iterate for x in distant[-3:]]
    if len(points) < 2:
        return True
    rates = -np.diff([x.evaluation.objective for x in points]) / np.diff(np.log([norm(x.point.value) for x in points]))
    before, after = (x.evaluation.jacobian_product(x.point.value) for x in points[-2:])
    room = -points[-1].evaluation.constraints
    is_near = run.problem.is_inequality & (after > 10 * np.abs(before) + _rounding(run, points[-1])) & (room > after)
    return bool(rates[-1] > 0.95 * rates[0] > 0 and not is_near.any())


def _is_slope_noisy(run: Run, far: Iterate) -> bool:
    """Whether rounding the point changes the objective's slope so much that no run can get much further."""
    objective, free, value = run.problem.objective_at(far.evaluation), run.problem.free_entries, far.point.value
    noise = objective.hessian()(EPSILON * value * run.rng.standard_normal(value.size))
    return norm(noise[free]) > _STEEP * norm(objective.gradient[free])


def _has_met_wall(run: Run, far: Iterate, end: Iterate) -> bool:
    """Whether an inequality with room to spare at the far point has lost most of it since."""
    before, after = (run.problem.cone.excess(x.evaluation.constraints) for x in (far, end))
    had_room = ~run.problem.is_equality & (before < -_rounding(run, end))
    return bool((after > before / 2)[had_room].any())


def _rounding(run: Run, iterate: Iterate) -> Vector:
    """How far from zero each constraint may be, given the tolerance and the size of the point."""
    value = iterate.point.value
    changes = [iterate.evaluation.jacobian_product(value * run.rng.standard_normal(value.size)) for _ in range(3)]
    return run.tol + 100 * EPSILON * run.problem.cone.pooled(np.abs(changes).sum(axis=0))
