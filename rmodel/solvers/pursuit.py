"""From one start to a point that no remedy improves: what to try when a method stalls, runs off or ends at a saddle."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from rmodel.manifolds.base import Point
from rmodel.solvers.dispatch import load_method
from rmodel.solvers.escape import escape
from rmodel.solvers.feasibility import is_trapped, last_feasible, least_violation
from rmodel.solvers.horizon import Horizon
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import Verdict, judge, objective_gradient, slope_floor, violations
from rmodel.solvers.linalg import largest
from rmodel.solvers.outcome import UndefinedStartError
from rmodel.solvers.scaling import estimate_scaling
from rmodel.solvers.starting import first_iterate
from rmodel.solvers.tracker import Ending, Tracker
from rmodel.solvers.units import in_even_units

_ESCAPES = 5
_SHARPENINGS = 3
_STIFFENINGS = 6
_STIFF = 1e3
_STRICTER = 1e-3
_NEARLY_FEASIBLE = 1e-3


class Pursuit:
    """Every point that it reaches goes to the tracker, which keeps the best."""

    def __init__(self, tracker: Tracker, method: str, first: Iterate) -> None:
        self._tracker, self._run, self._method = tracker, tracker.run, method
        self._horizon = Horizon(tracker.run, first)
        self.has_reached_feasible = False

    def restart(self, point: Point, restore_first: bool = False) -> None:
        run = self._run
        try:
            iterate, _ = first_iterate(run.problem, run.box, point, run.rng)
        except UndefinedStartError:
            return
        if restore_first:
            self._rescale(iterate)
            iterate = replace(least_violation(run, iterate), penalty=_STIFF)
        self._rescale(iterate)
        self.pursue(judge(run, iterate))

    def pursue(self, start: Verdict) -> None:
        ending, end = self._follow(self._method, start)
        if self._tracker.is_plain:
            return
        if ending is not Ending.SOLVED:
            ending, end = self._recover(start, end)
        has_moved = end.iterate.point is not start.iterate.point
        self.has_reached_feasible |= ending is Ending.SOLVED or (has_moved and end.is_feasible)
        if ending is Ending.SOLVED:
            self._leave_saddles(start, self._sharpen(end))

    def _sharpen(self, end: Verdict) -> Verdict:
        """Go on where the objective has turned out far flatter than at the start, which set the residuals' floor."""
        run = self._run
        for _ in range(_SHARPENINGS):
            flat = 0.1 * slope_floor(run)
            if largest(objective_gradient(run, end.iterate)) > flat:
                break
            fresh = estimate_scaling(run.problem, end.iterate.point, end.iterate.evaluation, run.rng)
            if not 0 < fresh.gradient_size < flat:
                break
            run.scaling = replace(fresh, row_sizes=run.scaling.row_sizes)
            ending, following = self._follow(self._method, judge(run, replace(end.iterate, penalty=None)))
            if ending is not Ending.SOLVED:
                break
            end = following
        return end

    def _leave_saddles(self, start: Verdict, end: Verdict) -> None:
        run = self._run
        for _ in range(_ESCAPES):
            lower = escape(run, start.iterate, end.iterate)
            if lower is None:
                return
            # Where a slope passed for zero, the next descent must look more closely than the last.
            run.strictness = _STRICTER
            saddle, (ending, end) = end, self._follow(self._method, judge(run, lower))
            run.strictness = 1.0
            if ending is not Ending.SOLVED:
                ending, end = self._recover(end, end)
            if ending is not Ending.SOLVED or not end.is_clearly_below(saddle):
                return
            run.note("A stationary point that was no minimum was left along a direction of descent.")

    def _follow(self, name: str, start: Verdict) -> tuple[Ending, Verdict]:
        """Follow a method. If it runs off, the solution is far away, or there is none, or the penalty was too weak."""
        run, horizon, stiffenings = self._run, self._horizon, 0
        method = load_method(name) if self._tracker.is_plain else partial(in_even_units, load_method(name))
        while stiffenings < _STIFFENINGS:
            ending, end = self._tracker.follow(method, name, start)
            if ending is not Ending.RAN_OFF:
                break
            if far := horizon.falling_point(end.iterate):
                self._rescale(far)
                horizon.move_beyond(far)
                start = judge(run, replace(far, penalty=None if end.iterate.penalty is None else _STIFF))
                continue
            stiffenings += 1
            if end.iterate.penalty is None or run.as_printed:
                break
            start = replace(start, iterate=replace(start.iterate, penalty=30 * end.iterate.penalty))
        horizon.conclude(end)
        return (Ending.STALLED, start) if ending is Ending.RAN_OFF else (ending, end)

    def _recover(self, start: Verdict, stalled: Verdict) -> tuple[Ending, Verdict]:
        """Go on from a stall: scaled afresh, from a feasible point if there is one near, then with another method."""
        run, name = self._run, self._method
        names = [name, "repms"] if run.options.solver == "auto" and name == "ralm" else [name]
        end = stalled
        for following in names:
            iterate = replace(end.iterate, penalty=None)
            if end.distance > _NEARLY_FEASIBLE or is_trapped(run, end):
                restored = self._restore(iterate, start)
                if not restored.is_feasible and not (following == name and start.distance < restored.distance):
                    return Ending.STALLED, end
                # A weak penalty let the objective drag the point into a trap.
                iterate = replace((restored if restored.is_feasible else start).iterate, penalty=_STIFF)
            self._rescale(iterate)
            if following != name:
                run.note(f"{name} stalled, so {following} continued from its last point.")
            ending, end = self._follow(following, judge(run, iterate))
            if ending is Ending.SOLVED:
                return ending, end
        # Where no multipliers exist, as at a cusp, every good iterate is slightly infeasible.
        return Ending.STALLED, end if end.is_feasible else self._restore(end.iterate, start)

    def _restore(self, iterate: Iterate, start: Verdict) -> Verdict:
        run = self._run
        restored = judge(run, least_violation(run, iterate))
        if start.is_feasible and not restored.is_feasible:
            restored = judge(run, last_feasible(run, start.iterate, restored.iterate))
        self._tracker.consider(restored, self._method)
        return restored

    def _rescale(self, iterate: Iterate) -> None:
        """Scale the methods' work for this point.

        The residuals' measures change only near the feasible set, so that violations elsewhere stay comparable.
        """
        run, old = self._run, self._run.scaling
        if run.as_printed:
            return
        fresh = estimate_scaling(run.problem, iterate.point, iterate.evaluation, run.rng)
        if largest(violations(run.problem, iterate.evaluation.constraints) / fresh.row_sizes) <= _NEARLY_FEASIBLE:
            run.scaling = replace(fresh, gradient_size=max(fresh.gradient_size, old.gradient_size))
        else:
            run.scaling = replace(fresh, row_sizes=old.row_sizes, gradient_size=old.gradient_size)
