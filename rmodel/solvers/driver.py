"""A solve from one start: run a method, ask the recoveries for another run, and return the best point of all."""

from __future__ import annotations

import math
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from rmodel.solvers.dispatch import Plan, make_plan
from rmodel.solvers.history import History
from rmodel.solvers.options import Options
from rmodel.solvers.outcome import Outcome, Start
from rmodel.solvers.problem import Problem
from rmodel.solvers.recovery.polishing import POLISHING, polish
from rmodel.solvers.recovery.restoration import is_trapped
from rmodel.solvers.recovery.search import Attempt, Conclusion, Ending, Result, Search
from rmodel.solvers.residuals import Assessment, KKTTest
from rmodel.solvers.run import Budget, Halt, Run
from rmodel.solvers.scaling import estimate_scaling
from rmodel.solvers.starts.initial import draw, first_iterate
from rmodel.solvers.subproblem.bounds import Box
from rmodel.status import Status, StopReason

_DEFAULT_ITERATIONS = 3000
_MOST_SLOW_ITERATIONS = 30


@np.errstate(all="ignore")
def solve_once(
    problem: Problem, start: Start, options: Options, rng: np.random.Generator, deadline: float = math.inf
) -> Outcome:
    """Limits and Ctrl-C end the solve with the best point so far."""
    plan = make_plan(problem, options)
    search, first = _set_up(problem, start, plan, rng, deadline)
    history = search.history
    proposal: Attempt | Conclusion | None = first
    reason = StopReason.STALLED
    try:
        history.iteration(first.start, first.method)
        while isinstance(proposal, Attempt):
            search.endings.append(Ending(proposal, *_follow(search, plan, proposal), search.best))
            proposal = _recover(search, plan)
    except (Halt, KeyboardInterrupt) as halt:
        reason = halt.reason if isinstance(halt, Halt) else StopReason.INTERRUPTED
        if history.latest is not None and isinstance(proposal, Attempt):
            history.consider(search.test(proposal.run.problem, history.latest()), proposal.method)
    except np.linalg.LinAlgError:
        reason = StopReason.NUMERICAL_ERROR

    best = search.best
    status = Status.CONVERGED if best.is_converged else Status.FEASIBLE if best.is_feasible else Status.UNFINISHED
    if isinstance(proposal, Conclusion):
        status, best = proposal.status, proposal.witness
    elif best.is_converged and reason in (StopReason.STALLED, StopReason.ITERATION_LIMIT):
        reason = StopReason.TOLERANCE
    point = (best.iterate.point.value, best.iterate.multipliers, best.objective, best.residuals)
    work = (len(history.iterations) - 1, first.run.budget.counts, tuple(history.iterations), tuple(history.steps))
    evaluate = best.problem.evaluate if best.problem.smoothing else None
    return Outcome(*point, status, reason, history.best_method, *work, tuple(history.notes), evaluate=evaluate)


def _set_up(
    problem: Problem, start: Start, plan: Plan, rng: np.random.Generator, deadline: float
) -> tuple[Search, Attempt]:
    options = plan.options
    budget = Budget(deadline, options.max_iterations or _DEFAULT_ITERATIONS)
    history, method = History(problem, budget, options.callback), plan.choice.method
    problem = plan.problem
    box = Box.of(problem) if plan.keeps_bounds else None
    first, was_repaired = first_iterate(problem, box, draw(problem, box, start.value, rng), rng)
    if start.multipliers is not None:
        first = replace(first, multipliers=start.multipliers, penalty=start.penalty)
    if options.solver == "auto":
        history.note(f"Chose {method}: {plan.choice.reason}.")
    if was_repaired and start.value is not None and not np.isnan(start.value).all():
        history.note("The model or its gradient is undefined at the start, so the run began at another point.")

    sizes = estimate_scaling(problem, first.point, first.evaluation, rng, for_penalty=method != "ripm")
    scaling = sizes if plan.preset.is_scaled else replace(sizes, objective=1.0, rows=np.ones(problem.rows))
    run = Run(problem, options.tol, scaling, box, budget, plan.algebra, rng, history.note, history.step)
    run = run.with_limits(first)
    search = Search(
        KKTTest(options.tol, first, sizes), history, plan.methods, plan.preset.is_scaled, start.multipliers is not None
    )
    attempt = replace(search.attempt(first, run, method), is_fresh=True)
    history.consider(attempt.start, method)
    return search, attempt


def _recover(search: Search, plan: Plan) -> Attempt | Conclusion | None:
    for recovery in plan.recoveries:
        if proposal := recovery(search):
            return replace(proposal, cause=recovery) if isinstance(proposal, Attempt) else proposal
    return None


def _follow(search: Search, plan: Plan, attempt: Attempt) -> tuple[Result, Assessment]:
    """Run a method until it has solved the problem, diverged or stopped gaining."""
    run, name, found, history = attempt.run, attempt.method, attempt.start, search.history
    history.consider(found, name)
    if found.error <= run.tol:
        return Result.SOLVED, found
    history.begin(name, found.iterate.point)
    stall, closest, was_outdated = _StallTest(run, found, plan.patience(name)), found, plan.is_outdated
    # On a tiny problem polishing costs no more than an inner iteration, so it is tried early.
    polish_below = 1e-2 if plan.polishes and run.is_tiny else -math.inf
    with closing(plan.load(name)(run, found)) as iterates, suppress(StopIteration):
        iterate = next(iterates)
        while True:
            found = search.test(run.problem, iterate)
            history.outer_step(found, name)
            history.consider(found, name)
            history.iteration(found, name)
            if found.error > run.tol and run.has_diverged(iterate.point, iterate.evaluation):
                return Result.DIVERGED, found
            if 1e-3 * run.tol < found.error <= polish_below:
                polish_below = max(found.error / 10, run.tol)
                found = _polished(search, attempt, found) or found
            if found.error <= run.tol:
                return Result.SOLVED, found
            if plan.is_outdated and not was_outdated:
                return Result.OUTDATED, found
            closest = found if closest is attempt.start or found.error < closest.error else closest
            if stall.is_reached(found):
                break
            iterate = iterates.send(found)
    closest = (_polished(search, attempt, closest) if plan.polishes else None) or closest
    return Result.SOLVED if closest.is_converged or closest.error <= run.tol else Result.STALLED, closest


def _polished(search: Search, attempt: Attempt, found: Assessment) -> Assessment | None:
    """The steps count only if they reach the tolerance."""
    steps, history = polish(attempt.run, search.test, found), search.history
    if not steps or not steps[-1].error <= attempt.run.tol:
        return None
    for step in steps:
        history.outer_step(step, POLISHING)
    history.consider(steps[-1], attempt.method)
    history.iteration(steps[-1], POLISHING)
    return steps[-1]


class _StallTest:
    """Counts the outer iterations since the residuals last shrank. A falling objective excuses some of them."""

    def __init__(self, run: Run, start: Assessment, patience: float) -> None:
        self._run, self._patience = run, patience
        self._objective, self._least_error, self._last_error = start.objective, math.inf, 0.0
        self._idle = self._slow = 0

    def is_reached(self, found: Assessment) -> bool:
        has_fallen = found.is_feasible and self._objective - found.objective > 1e-9 * abs(self._objective)
        # Residuals that halve are on their way back from a peak.
        if not found.error < 0.5 * self._last_error:
            self._idle += 1
        self._last_error = found.error
        if found.error < 0.9 * self._least_error or (found.iterate.is_exploring and found.distance > self._run.tol):
            self._idle = 0
        elif has_fallen and self._slow < _MOST_SLOW_ITERATIONS + self._run.problem.manifold.size:
            self._idle, self._slow = 0, self._slow + 1
        self._objective, self._least_error = found.objective, min(self._least_error, found.error)
        # On the ill-conditioned models that factorisations are for, the violation is nearly stationary everywhere.
        may_be_trapped = self._idle >= self._patience / 4 and not self._run.algebra.is_direct
        return self._idle >= self._patience or (may_be_trapped and is_trapped(self._run, found))
