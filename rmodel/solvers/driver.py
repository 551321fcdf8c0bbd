"""One run from one start: the chosen method, and what to try when it stalls, runs off or ends at a saddle."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from rmodel.manifolds.base import Point
from rmodel.solvers.box import Box
from rmodel.solvers.dispatch import BASELINES, Choice, choose_method, keeps_bounds, load_method
from rmodel.solvers.escape import escape, may_be_saddle
from rmodel.solvers.feasibility import far_feasible_point, is_stuck, least_violation
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import Verdict, judge
from rmodel.solvers.linalg import norm
from rmodel.solvers.options import Options
from rmodel.solvers.outcome import Outcome, Start, UndefinedStartError
from rmodel.solvers.problem import Problem
from rmodel.solvers.run import Halt, Run
from rmodel.solvers.scaling import estimate_scaling
from rmodel.solvers.starting import defined_iterate, draw, first_iterate
from rmodel.solvers.tips import settle_tips
from rmodel.solvers.tracker import Ending, Tracker
from rmodel.solvers.units import in_even_units
from rmodel.status import Status, StopReason

_FARTHEST = 1e10
_DEEPEST = 1e24
_ESCAPES = 5
_STIFFENINGS = 6
_SMALL = 100
_STIFF = 1e3


class _Unbounded(Exception):
    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


def solve_once(
    problem: Problem, start: Start, options: Options, rng: np.random.Generator, deadline: float = math.inf
) -> Outcome:
    """Limits and Ctrl-C end the run with the best point so far."""

    def search(problem: Problem, start: Start, options: Options) -> Outcome:
        return _Search(problem, start, options, rng, deadline).outcome()

    with np.errstate(all="ignore"):
        if problem.rounding is None or options.preset == "paper":
            return search(problem, start, options)
        return settle_tips(search, problem, problem.rounding, start, options)


class _Search:
    def __init__(
        self, problem: Problem, start: Start, options: Options, rng: np.random.Generator, deadline: float
    ) -> None:
        began = time.perf_counter()
        self._choice: Choice = choose_method(problem, options)
        box = Box.of(problem) if keeps_bounds(self._choice, options) else None
        first, was_repaired = first_iterate(problem, box, draw(problem, box, start.value, rng), rng)
        self._reached_feasible = False
        self._restarts = 6 if problem.manifold.size <= _SMALL else 2
        self._is_warm = start.multipliers is not None
        self._first = (
            first if start.multipliers is None else replace(first, multipliers=start.multipliers, penalty=start.penalty)
        )

        scaling = estimate_scaling(problem, first.point, first.evaluation, rng)
        self._run = run = Run(problem, options, rng, scaling, box, deadline)
        run.farthest = _FARTHEST * max(scaling.length, norm(first.point.value), *_bound_sizes(problem))
        run.lowest_objective = first.evaluation.objective - _DEEPEST * scaling.length**2 / scaling.objective
        if run.as_printed:
            run.scaling = replace(scaling, objective=1.0, rows=np.ones(problem.rows))
        # The paper's algorithms and the baselines run with nothing added.
        self._is_plain = run.as_printed or self._choice.method in BASELINES
        self._tracker = Tracker(run, began, may_finish=not self._is_plain)
        if options.solver == "auto":
            run.note(f"Chose {self._choice.method}: {self._choice.reason}.")
        if was_repaired and start.value is not None and not np.isnan(start.value).all():
            run.note("The model or its gradient is undefined at the start, so the run began at another point.")

    def outcome(self) -> Outcome:
        run, tracker = self._run, self._tracker
        first = judge(run, self._first)
        status, reason = None, StopReason.STALLED
        tracker.consider(first, self._choice.method)
        try:
            status = self._search(tracker.record(first, self._choice.method))
        except _Unbounded as unbounded:
            tracker.best, status = unbounded.verdict, Status.UNBOUNDED
            run.note("The objective kept improving at feasible points, beyond every scale of the model.")
        except (Halt, KeyboardInterrupt) as halt:
            reason = halt.reason if isinstance(halt, Halt) else StopReason.INTERRUPTED
            if run.latest is not None:
                tracker.consider(judge(run, run.latest()), tracker.best_method)
        except np.linalg.LinAlgError:
            reason = StopReason.NUMERICAL_ERROR
        best = tracker.best or first
        if status is None:
            status = (
                Status.CONVERGED if best.is_converged else Status.FEASIBLE if best.is_feasible else Status.UNFINISHED
            )
        if status is Status.CONVERGED and reason is StopReason.STALLED:
            reason = StopReason.TOLERANCE
        iterate = best.iterate
        return Outcome(
            iterate.point.value,
            iterate.multipliers,
            float(iterate.evaluation.objective),
            best.residuals,
            status,
            reason,
            tracker.best_method,
            max(len(tracker.history) - 1, 0),
            dict(run.counts),
            tuple(tracker.history),
            tuple(run.notes),
        )

    def _search(self, first: Verdict) -> Status | None:
        """Returns a status only if the problem looks infeasible; the best point tells the rest."""
        run, tracker = self._run, self._tracker
        self._descend(first)
        if not self._is_warm and not self._is_plain:
            for mirror in run.problem.manifold.other_components(first.iterate.point):
                run.note("The manifold has several connected components; a run was made from another as well.")
                self._descend_from(mirror)
        for attempt in range(0 if self._is_plain else self._restarts):
            if self._reached_feasible:
                return None
            run.note("The first run did not end at a feasible point, so others began at random points.")
            self._descend_from(self._elsewhere(attempt), restore_first=attempt % 2 == 1)
        if tracker.best is None or tracker.best.is_feasible or run.as_printed:
            return None
        return self._infeasibility(tracker.best)

    def _infeasibility(self, best: Verdict) -> Status | None:
        """`infeasible` needs a local minimum of the violation, and no feasible point to have come to light."""
        run = self._run
        # A random nudge keeps a saddle of the violation from passing for a minimum.
        nudge = best.iterate.point.project(run.rng.standard_normal(run.problem.manifold.size))
        points = [best.iterate.point.retract(nudge * (1e-3 * run.scaling.length / (norm(nudge) or 1.0)))]
        points += [self._elsewhere(attempt) for attempt in range(self._restarts if self._is_plain else 0)]
        starts = filter(None, (defined_iterate(run.problem, run.box.clip(p) if run.box else p) for p in points))
        ends = [judge(run, least_violation(run, start)) for start in (best.iterate, *starts)]
        least = min(ends, key=lambda end: (not end.is_feasible, end.distance))
        if least.is_feasible:
            # A baseline's result stays its own.
            self._tracker.best = best if self._is_plain else least
        elif is_stuck(run, least.iterate):
            self._tracker.best = least
            return Status.INFEASIBLE
        return None

    def _elsewhere(self, attempt: int) -> Point:
        """A random point, with its plain real entries spread about their first values."""
        run, first = self._run, self._first.point.value
        point = run.problem.manifold.random(run.rng)
        if run.free_entries is not None:
            spread = first + point.value * np.maximum(np.abs(first), 1.0) * 2.0 ** (attempt - 1)
            point = run.problem.manifold.point(np.where(run.free_entries, spread, point.value))
        return run.box.fold(point) if run.box else point

    def _descend_from(self, point: Point, restore_first: bool = False) -> None:
        run = self._run
        try:
            iterate, _ = first_iterate(run.problem, run.box, point, run.rng)
        except UndefinedStartError:
            return
        if restore_first:
            iterate = replace(least_violation(run, iterate), penalty=_STIFF)
        self._rescale(iterate)
        self._descend(judge(run, iterate))

    def _descend(self, start: Verdict) -> None:
        """From one start to a point that no remedy improves."""
        run, name = self._run, self._choice.method
        self._tracker.consider(start, name)
        ending, end = self._follow(name, start)
        if self._is_plain:
            return
        if ending is not Ending.SOLVED:
            ending, end = self._recover(start, end)
        has_moved = end.iterate.point is not start.iterate.point
        self._reached_feasible |= ending is Ending.SOLVED or (has_moved and end.is_feasible)
        for _ in range(_ESCAPES):
            if ending is not Ending.SOLVED or not may_be_saddle(run, start.iterate, end.iterate):
                return
            lower = escape(run, end.iterate)
            if lower is None:
                return
            saddle, (ending, end) = end, self._follow(name, judge(run, lower))
            if (
                not end.is_better_than(saddle)
                or not end.iterate.evaluation.objective < saddle.iterate.evaluation.objective
            ):
                return
            run.note("A stationary point that was no minimum was left along a direction of descent.")

    def _follow(self, name: str, start: Verdict) -> tuple[Ending, Verdict]:
        """Follow a method. If it runs off, either the problem is unbounded or the penalty was too weak."""
        run = self._run
        method = load_method(name) if self._is_plain else partial(in_even_units, load_method(name))
        for _ in range(_STIFFENINGS):
            ending, end = self._tracker.follow(method, name, start)
            if ending is not Ending.RAN_OFF:
                return ending, end
            far = far_feasible_point(run, end.iterate)
            if far is not None and self._has_fallen(far):
                raise _Unbounded(judge(run, far))
            if end.iterate.penalty is None or run.as_printed:
                break
            start = replace(start, iterate=replace(start.iterate, penalty=30 * end.iterate.penalty))
        return Ending.STALLED, start

    def _has_fallen(self, far: Iterate) -> bool:
        """Whether the objective is still falling at a rate that adds up to no limit, unlike that of 1/x."""
        scaling, objective = self._run.scaling, far.evaluation.lagrangian(1.0, np.zeros(self._run.problem.rows))
        rate = float(np.abs(objective.gradient).dot(np.abs(far.point.value)))
        return far.evaluation.objective < self._run.lowest_objective or rate > 1e-2 * scaling.gradient_size

    def _recover(self, start: Verdict, stalled: Verdict) -> tuple[Ending, Verdict]:
        """Go on from a stall: scaled afresh, from a feasible point if there is one near, then with another method."""
        run, name = self._run, self._choice.method
        names = [name, "repms"] if run.options.solver == "auto" and name == "ralm" else [name]
        ending, end = Ending.STALLED, stalled
        for following in names:
            iterate = replace(end.iterate, penalty=None)
            if end.distance > 1e-3:
                restored = judge(run, least_violation(run, iterate))
                self._tracker.consider(restored, name)
                if not restored.is_feasible and not (following == name and start.distance < restored.distance):
                    break
                # A weak penalty let the objective drag the point into a trap.
                iterate = replace((restored if restored.is_feasible else start).iterate, penalty=_STIFF)
            self._rescale(iterate)
            if following != name:
                run.note(f"{name} stalled, so {following} continued from its last point.")
            ending, end = self._follow(following, judge(run, iterate))
            if ending is Ending.SOLVED:
                break
        return ending, end

    def _rescale(self, iterate: Iterate) -> None:
        """Scale the methods' work for this point. What the residuals are measured against stays."""
        run = self._run
        fresh = estimate_scaling(run.problem, iterate.point, iterate.evaluation, run.rng)
        run.scaling = replace(fresh, row_sizes=run.scaling.row_sizes, gradient_size=run.scaling.gradient_size)


def _bound_sizes(problem: Problem) -> list[float]:
    limits = np.abs(problem.bounds.limits)
    return [float(limits[np.isfinite(limits)].max(initial=0.0))]
