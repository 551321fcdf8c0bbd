"""The loop around a method: it judges each iterate, keeps the history and the best point, and enforces the limits."""

from __future__ import annotations

import math
import time
from enum import Enum, auto

from rmodel.solvers.dispatch import BASELINES
from rmodel.solvers.feasibility import is_trapped
from rmodel.solvers.finish import newton_finish
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import Verdict, judge
from rmodel.solvers.outcome import Progress
from rmodel.solvers.run import Halt, Method, Run
from rmodel.status import StopReason

FINISH = "newton finish"

_DEFAULT_ITERATIONS = 3000
_PATIENCE = 12
_PAPER_PATIENCE = 60
_LONGEST_CRAWL = 30
# Up to this many unknowns a Newton finish costs no more than an inner iteration, so it is tried early.
_CHEAP_FINISH = 24


class Ending(Enum):
    SOLVED = auto()
    STALLED = auto()
    RAN_OFF = auto()


class Tracker:
    def __init__(self, run: Run, began: float, is_plain: bool) -> None:
        self.run = run
        self.history: list[Progress] = []
        self.best: Verdict | None = None
        self.best_method = ""
        self.is_plain = is_plain
        """The paper's algorithms and the baselines run with nothing added."""
        self._began = began

    def consider(self, verdict: Verdict, method: str) -> None:
        """Keep the verdict if it is the best so far."""
        if self.best is None or verdict.is_better_than(self.best):
            self.best = verdict
            self.best_method = self.best_method if method == FINISH else method

    def record(self, verdict: Verdict, method: str) -> Verdict:
        self.consider(verdict, method)
        iterate, options = verdict.iterate, self.run.options
        progress = Progress(
            len(self.history),
            method,
            self._written_objective(iterate),
            verdict.residuals,
            iterate.penalty,
            iterate.inner_iterations,
            time.perf_counter() - self._began,
            path=self.run.path_to(iterate.point),
        )
        self.history.append(progress)
        if options.callback is not None and options.callback(progress, iterate.point.value):
            raise Halt(StopReason.INTERRUPTED)
        if progress.iteration >= (options.max_iterations or _DEFAULT_ITERATIONS):
            raise Halt(StopReason.TOLERANCE if verdict.is_converged else StopReason.ITERATION_LIMIT)
        return verdict

    def follow(self, method: Method, name: str, start: Verdict) -> tuple[Ending, Verdict]:
        """Run a method until it has solved the problem or stopped gaining on it."""
        run, tol = self.run, self.run.options.tol
        self.consider(start, name)
        if start.error <= tol:
            return Ending.SOLVED, start
        is_small = run.problem.manifold.size <= _CHEAP_FINISH
        patience, closest, next_finish = _Patience(run, start), start, 1e-2
        run.jump_to(start.iterate.point)
        for iterate in method(run, start.iterate):
            verdict = self.record(judge(run, iterate), name)
            if run.has_run_off(iterate.point, iterate.evaluation) and verdict.error > tol:
                return Ending.RAN_OFF, verdict
            if is_small and 1e-3 * tol < verdict.error <= max(next_finish, tol):
                next_finish = verdict.error / 10
                if finished := self._finish(verdict, name):
                    return Ending.SOLVED, finished
            if verdict.error <= tol:
                return Ending.SOLVED, verdict
            closest = verdict if closest is start or verdict.error < closest.error else closest
            if name not in BASELINES and patience.runs_out_at(verdict):
                break
        if finished := self._finish(closest, name):
            return Ending.SOLVED, finished
        return (Ending.SOLVED, closest) if closest.is_converged else (Ending.STALLED, closest)

    def _finish(self, verdict: Verdict, name: str) -> Verdict | None:
        finished = newton_finish(self.run, verdict) if not self.is_plain and verdict.distance < 0.1 else None
        if finished is None or not finished.error <= finished.tol:
            return None
        self.consider(finished, name)
        return self.record(finished, FINISH)

    def _written_objective(self, iterate: Iterate) -> float:
        """Early on, an epigraph's slack can be far from the maximum that it stands for."""
        problem = self.run.problem
        evaluation = problem.evaluate(problem.tightened(iterate.point.value)) if problem.maxima else iterate.evaluation
        return float(evaluation.objective)


class _Patience:
    """Counts the outer iterations since the residuals last shrank. A falling objective excuses some of them."""

    def __init__(self, run: Run, start: Verdict) -> None:
        self._run = run
        self._objective = start.iterate.evaluation.objective
        self._lowest_error = math.inf
        self._idle = self._crawled = 0

    def runs_out_at(self, verdict: Verdict) -> bool:
        run, objective = self._run, verdict.iterate.evaluation.objective
        has_fallen = verdict.is_feasible and self._objective - objective > 1e-9 * abs(self._objective)
        self._idle += 1
        if verdict.error < 0.9 * self._lowest_error or (verdict.iterate.is_exploring and not verdict.is_feasible):
            self._idle = 0
        elif has_fallen and self._crawled < _LONGEST_CRAWL + run.problem.manifold.size:
            self._idle, self._crawled = 0, self._crawled + 1
        self._objective, self._lowest_error = objective, min(self._lowest_error, verdict.error)
        if run.as_printed:
            return self._idle >= _PAPER_PATIENCE
        return self._idle >= _PATIENCE or (self._idle >= 3 and is_trapped(run, verdict))
