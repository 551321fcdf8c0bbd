"""The loop around a method: it judges each iterate, keeps the history and the best point, and enforces the limits."""

from __future__ import annotations

import math
import time
from enum import Enum, auto

from rmodel.solvers.dispatch import BASELINES
from rmodel.solvers.feasibility import is_stuck
from rmodel.solvers.finish import newton_finish
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import Verdict, judge
from rmodel.solvers.outcome import Progress
from rmodel.solvers.run import Halt, Method, Run
from rmodel.solvers.tune import T
from rmodel.status import StopReason

FINISH = "newton finish"

_DEFAULT_ITERATIONS = 3000
_PATIENCE = 12
_PAPER_PATIENCE = 60
# Up to this many unknowns a Newton finish costs no more than an inner iteration, so it is tried early.
_CHEAP_FINISH = 24


class Ending(Enum):
    SOLVED = auto()
    STALLED = auto()
    RAN_OFF = auto()


class Tracker:
    def __init__(self, run: Run, began: float, may_finish: bool) -> None:
        self.run = run
        self.history: list[Progress] = []
        self.best: Verdict | None = None
        self.best_method = ""
        self._began = began
        self._may_finish = may_finish

    def consider(self, verdict: Verdict, method: str) -> None:
        """Keep the verdict if it is the best so far."""
        if self.best is None or verdict.is_better_than(self.best):
            self.best = verdict
            self.best_method = self.best_method if method == FINISH else method

    def record(self, verdict: Verdict, method: str) -> Verdict:
        self.consider(verdict, method)
        iterate, options = verdict.iterate, self.run.options
        seconds = time.perf_counter() - self._began
        objective, penalty = float(iterate.evaluation.objective), iterate.penalty
        progress = Progress(len(self.history), method, objective, verdict.residuals, penalty, iterate.inner_iterations, seconds, path=self.run.path_to(iterate.point))
        self.history.append(progress)
        if T.get("v"):
            print(f"{progress.iteration:3} {method} f={objective:.10g} vio={verdict.residuals.violation:.1e} st={verdict.residuals.stationarity:.1e} co={verdict.residuals.complementarity:.1e} rho={penalty} in={iterate.inner_iterations} {self.run.counts} {seconds:.3f}")
        if options.callback is not None and options.callback(progress, iterate.point.value):
            raise Halt(StopReason.INTERRUPTED)
        if progress.iteration >= (options.max_iterations or _DEFAULT_ITERATIONS):
            raise Halt(StopReason.TOLERANCE if verdict.is_converged else StopReason.ITERATION_LIMIT)
        return verdict

    def follow(self, method: Method, name: str, start: Verdict) -> tuple[Ending, Verdict]:
        """Run a method until it has solved the problem or stopped gaining on it."""
        run, tol = self.run, self.run.options.tol
        is_small = run.problem.manifold.size <= _CHEAP_FINISH
        patience = math.inf if name in BASELINES else _PAPER_PATIENCE if run.as_printed else _PATIENCE
        verdict = closest = start
        next_finish, idle, lowest_error = 1e-2, 0, math.inf
        if start.error <= tol:
            return Ending.SOLVED, start
        run.jump_to(start.iterate.point)
        for iterate in method(run, start.iterate):
            previous, verdict = verdict, self.record(judge(run, iterate), name)
            if run.has_run_off(iterate.point, iterate.evaluation) and verdict.error > tol:
                return Ending.RAN_OFF, verdict
            if is_small and 1e-3 * tol < verdict.error <= max(next_finish, tol):
                next_finish = verdict.error / 10
                if finished := self._finish(verdict, name):
                    return Ending.SOLVED, finished
            if verdict.error <= tol:
                return Ending.SOLVED, verdict
            closest = verdict if closest is start or verdict.error < closest.error else closest
            gains = verdict.error < 0.9 * lowest_error or _still_descends(previous, verdict)
            idle = 0 if gains or iterate.is_exploring else idle + 1
            lowest_error = min(lowest_error, verdict.error)
            if idle >= patience or (patience == _PATIENCE and idle >= 3 and not verdict.is_feasible and is_stuck(run, iterate, 1e-4)):
                break
        if finished := self._finish(closest, name):
            return Ending.SOLVED, finished
        return (Ending.SOLVED, closest) if closest.is_converged else (Ending.STALLED, closest)

    def _finish(self, verdict: Verdict, name: str) -> Verdict | None:
        finished = newton_finish(self.run, verdict) if self._may_finish and verdict.distance < 0.1 else None
        if finished is None or not finished.error <= finished.tol:
            return None
        self.consider(finished, name)
        return self.record(finished, FINISH)


def _still_descends(previous: Verdict, verdict: Verdict) -> bool:
    before, now = previous.iterate.evaluation.objective, verdict.iterate.evaluation.objective
    return verdict.is_feasible and before - now > 1e-9 * abs(before)
