"""One run: its start, the further starts that it may need, and the status of the best point."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from rmodel.manifolds.base import Point
from rmodel.solvers.box import Box
from rmodel.solvers.dispatch import BASELINES, Choice, choose_method, keeps_bounds
from rmodel.solvers.feasibility import is_stuck, least_violated, least_violation
from rmodel.solvers.horizon import UnboundedError
from rmodel.solvers.kkt import Verdict, judge
from rmodel.solvers.options import Options
from rmodel.solvers.outcome import Outcome, Start
from rmodel.solvers.problem import Problem
from rmodel.solvers.pursuit import Pursuit
from rmodel.solvers.run import Halt, Run
from rmodel.solvers.scaling import estimate_scaling, random_step
from rmodel.solvers.starting import defined_iterate, draw, first_iterate
from rmodel.solvers.tips import settle_tips
from rmodel.solvers.tracker import Tracker
from rmodel.status import Status, StopReason

_SMALL = 100
_SCREENED = 40
_MOST_SWEEPS = 8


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
        self._restarts = 6 if problem.manifold.size <= _SMALL else 2
        self._is_warm = start.multipliers is not None
        self._first = (
            first if start.multipliers is None else replace(first, multipliers=start.multipliers, penalty=start.penalty)
        )

        scaling = estimate_scaling(problem, first.point, first.evaluation, rng)
        self._run = run = Run(problem, options, rng, scaling, box, deadline, start.is_further)
        self._tracker = Tracker(run, began, is_plain=run.as_printed or self._choice.method in BASELINES)
        self._pursuit = Pursuit(self._tracker, self._choice.method, first)
        if run.as_printed:
            run.scaling = replace(scaling, objective=1.0, rows=np.ones(problem.rows))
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
            status = self._explore(tracker.record(first, self._choice.method))
        except UnboundedError as unbounded:
            tracker.best, status = unbounded.witness, Status.UNBOUNDED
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

    def _explore(self, first: Verdict) -> Status | None:
        """Returns a status only if the problem looks infeasible; the best point tells the rest."""
        run, tracker, pursuit = self._run, self._tracker, self._pursuit
        pursuit.pursue(first)
        if not self._is_warm and not tracker.is_plain:
            self._try_other_components(first.iterate.point)
        for attempt in range(0 if tracker.is_plain else self._restarts):
            if pursuit.has_reached_feasible:
                return None
            run.note("The first run did not end at a feasible point, so others began at random points.")
            if attempt % 2:
                scattered = (self._elsewhere(index % 8) for index in range(_SCREENED))
                pursuit.restart(least_violated(run, scattered), restore_first=True)
            else:
                pursuit.restart(self._elsewhere(attempt))
        if tracker.best is None or tracker.best.is_feasible or run.as_printed:
            return None
        return self._infeasibility(tracker.best)

    def _try_other_components(self, point: Point) -> None:
        """Mirror the start, and then the best point for as long as that gains."""
        run, tracker = self._run, self._tracker
        for sweep in range(_MOST_SWEEPS):
            before, mirrors = tracker.best, run.problem.manifold.other_components(point)
            for mirror in mirrors:
                run.note("The manifold has several connected components; a run was made from another as well.")
                self._pursuit.restart(mirror)
            best = tracker.best
            if best is None or before is None or len(mirrors) <= 3 or (sweep and not best.is_clearly_below(before)):
                return
            point = best.iterate.point

    def _infeasibility(self, best: Verdict) -> Status | None:
        """`infeasible` needs a local minimum of the violation, and no feasible point to have come to light."""
        run, tracker = self._run, self._tracker
        # A random nudge keeps a saddle of the violation from passing for a minimum.
        points = [random_step(best.iterate.point, 1e-3 * run.scaling.length, run.rng)]
        points += [self._elsewhere(attempt) for attempt in range(self._restarts)]
        starts = filter(None, (defined_iterate(run.problem, run.within_bounds(p)) for p in points))
        ends = [judge(run, least_violation(run, start)) for start in (best.iterate, *starts)]
        least = min(ends, key=lambda end: (not end.is_feasible, end.distance))
        if least.is_feasible:
            # A baseline's result stays its own.
            if not tracker.is_plain:
                self._pursuit.restart(least.iterate.point, restore_first=True)
        elif is_stuck(run, least.iterate):
            tracker.best = least
            return Status.INFEASIBLE
        return None

    def _elsewhere(self, attempt: int) -> Point:
        """A random point, with its plain real entries spread about their first values, more widely at each attempt."""
        run, first = self._run, self._first.point.value
        point = run.problem.manifold.random(run.rng)
        if run.free_entries is not None:
            spread = first + point.value * np.maximum(np.abs(first), 1.0) * 2.0 ** (attempt - 1)
            point = run.problem.manifold.point(np.where(run.free_entries, spread, point.value))
        return run.box.fold(point) if run.box else point
