"""Runs on rounded norms, one after the other, until the rounding no longer matters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from rmodel.arrays import Vector
from rmodel.solvers.kkt import violations
from rmodel.solvers.linalg import largest
from rmodel.solvers.options import Options
from rmodel.solvers.outcome import Outcome, Progress, Start
from rmodel.solvers.problem import Problem, Rounding
from rmodel.status import Status, StopReason

Search = Callable[[Problem, Start, Options], Outcome]

_MOST_RUNS = 25
_MOST_FAILURES = 4
_CHECKPOINTS = (1, 2, 4, 8)
# The misses of many norms add up in the objective, so each is held well within the tolerance.
_MISS = 1e-2


def settle_tips(search: Search, problem: Problem, rounding: Rounding, start: Start, options: Options) -> Outcome:
    """One run is enough unless a norm ends near zero. The outcome's values are those of the exact norms."""
    outcomes = _outcomes(_Runs(search, options), problem, rounding, start, options.tol)
    last = next(outcomes)
    try:
        for outcome in outcomes:
            last = outcome
    except KeyboardInterrupt:
        return replace(last, stop_reason=StopReason.INTERRUPTED)
    return last


def _outcomes(runs: _Runs, problem: Problem, rounding: Rounding, start: Start, tol: float) -> Iterator[Outcome]:
    is_close, failures = False, 0
    for _ in range(_MOST_RUNS):
        # Until the rounding is negligible, the constraints as written cannot be met to the tolerance.
        written = partial(_violation, problem) if is_close else None
        rounded = replace(problem, evaluate=rounding.evaluate, written_violation=written, rounding=None)
        outcome, outgrown = runs.add(rounded, start, rounding)
        following, miss = rounding.after(outcome.value)
        reason = runs.stop_reason(outcome)
        exact = _exact(problem, replace(outcome, evaluate=rounded.evaluate), miss, tol, reason)
        yield exact
        if reason:
            return
        if outgrown is not None:
            rounding, start, is_close = rounding.after(outgrown)[0], Start(outgrown), False
            continue
        is_close, has_failed = miss <= _MISS * tol, outcome.status is not Status.CONVERGED
        failures += has_failed
        if (is_close and (has_failed or exact.status is Status.CONVERGED)) or failures == _MOST_FAILURES:
            return
        rounding, start = following, _warm_start(outcome)


def _exact(problem: Problem, outcome: Outcome, miss: float, tol: float, reason: StopReason | None) -> Outcome:
    """What a run on rounded norms has shown of the exact ones."""
    violation, gap = _violation(problem, outcome.value), max(outcome.residuals.complementarity, miss)
    if outcome.status in (Status.CONVERGED, Status.FEASIBLE) and max(violation, miss) > tol:
        status = Status.FEASIBLE if violation <= tol else Status.UNFINISHED
        outcome = replace(outcome, status=status, stop_reason=reason or StopReason.STALLED)
    residuals = replace(outcome.residuals, violation=violation, complementarity=gap)
    return replace(outcome, objective=float(problem.evaluate(outcome.value).objective), residuals=residuals)


def _violation(problem: Problem, value: Vector) -> float:
    if problem.written_violation:
        return problem.written_violation(value)
    return largest(violations(problem, problem.evaluate(value).constraints))


def _warm_start(outcome: Outcome) -> Start:
    if outcome.status is not Status.CONVERGED:
        return Start(outcome.value)
    penalties = [progress.penalty for progress in outcome.history if progress.penalty]
    return Start(outcome.value, outcome.multipliers, penalties[-1] if penalties else None)


class _Runs:
    """Several runs told as one: a single history, one count of iterations and one clock."""

    def __init__(self, search: Search, options: Options) -> None:
        self._search = search
        self._options = options
        self._history: list[Progress] = []
        self._counts: Counter[str] = Counter()
        self._notes: dict[str, None] = {}

    def add(self, problem: Problem, start: Start, rounding: Rounding) -> tuple[Outcome, Vector | None]:
        """Make a run. It is cut short at a value, given too, for which the rounding has become too sharp to help."""
        callback, limit = self._options.callback, self._options.max_iterations
        outgrown, is_early = None, self._iterations < _CHECKPOINTS[-1]

        def watch(progress: Progress, value: Vector) -> bool:
            nonlocal outgrown
            if callback and self._is_new(progress) and callback(self._continued(progress), value):
                return True
            if is_early and progress.iteration in _CHECKPOINTS and rounding.is_outgrown(value):
                outgrown = value
            return outgrown is not None

        options = replace(self._options, callback=watch, max_iterations=limit and limit - self._iterations)
        outcome = self._search(problem, start, options)
        if outgrown is not None:
            outcome = replace(outcome, stop_reason=StopReason.STALLED)
        self._history += [self._continued(progress) for progress in outcome.history if self._is_new(progress)]
        self._counts.update(outcome.evaluations)
        self._notes.update(dict.fromkeys(outcome.notes))
        history, counts, notes = tuple(self._history), dict(self._counts), tuple(self._notes)
        return replace(outcome, history=history, iterations=self._iterations, evaluations=counts, notes=notes), outgrown

    def stop_reason(self, outcome: Outcome) -> StopReason | None:
        """Why no further run may begin."""
        if outcome.status is Status.UNBOUNDED or outcome.stop_reason not in (StopReason.TOLERANCE, StopReason.STALLED):
            return outcome.stop_reason
        return StopReason.ITERATION_LIMIT if self._iterations == self._options.max_iterations else None

    @property
    def _iterations(self) -> int:
        return max(len(self._history) - 1, 0)

    def _is_new(self, progress: Progress) -> bool:
        return progress.iteration > 0 or not self._history

    def _continued(self, progress: Progress) -> Progress:
        elapsed = self._history[-1].seconds if self._history else 0.0
        return replace(progress, iteration=self._iterations + progress.iteration, seconds=elapsed + progress.seconds)
