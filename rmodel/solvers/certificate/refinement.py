"""A more accurate point, for the certificates alone. The point that a solve returns never changes."""

from __future__ import annotations

from rmodel.arrays import probe_generator
from rmodel.solvers.driver import solve_once
from rmodel.solvers.options import Options
from rmodel.solvers.outcome import Outcome, Start
from rmodel.solvers.problem import Problem
from rmodel.status import StopReason

_LEAST_TOL, _MOST_ITERATIONS = 1e-12, 30


def refined_tol(tol: float, share: float) -> float:
    return max(min(tol, 1e-6) * share, _LEAST_TOL)


def refined(problem: Problem, outcome: Outcome, tol: float, deadline: float) -> Outcome:
    """The end of a short solve from the point, to this smaller tolerance."""
    options = Options(tol=tol, max_iterations=_MOST_ITERATIONS)
    start = Start(outcome.value, outcome.multipliers, outcome.history[-1].penalty if outcome.history else None)
    closer = solve_once(problem, start, options, probe_generator(), deadline)
    if closer.stop_reason is StopReason.INTERRUPTED:
        raise KeyboardInterrupt
    return closer
