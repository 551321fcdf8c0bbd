"""How small a gap must be for a point to be called optimal."""

from __future__ import annotations

import numpy as np

from rmodel.arrays import Array, probe_generator
from rmodel.solvers.linalg.vectors import largest
from rmodel.solvers.outcome import Outcome
from rmodel.solvers.problem import Problem

_SAMPLES = 5
# An objective counts as zero below this share of its spread.
_ZERO = 1e-3


class Tolerance:
    """`tol` times the objective's size. That is at most its spread, so that an added constant hides no gap."""

    def __init__(self, problem: Problem, outcome: Outcome, tol: float, is_convex: bool) -> None:
        self._tol, self._size = tol, abs(outcome.objective)
        self._spread = spread = _spread(problem, outcome, is_convex)
        at, usual = problem.evaluate(outcome.value), max(self._size, min(spread, 1.0))
        self.scale = min(spread, max(self._size, min(_ZERO * spread, 1.0)))
        # A converged point may be this far from its constraints, and its objective from its Lagrangian.
        slack = min(float(np.abs(outcome.multipliers) @ np.abs(at.constraints)), tol * min(usual, spread))
        self.allowed = tol * self.scale + slack
        if is_convex:
            # There is no other local optimum to tell it from, so the measure is that of the solver's own test.
            fall = abs(outcome.history[0].objective - outcome.objective) if outcome.history else 0.0
            self.scale = max(
                usual, min(fall, 1.0), float(np.abs(problem.objective_at(at).gradient) @ np.abs(outcome.value))
            )
            self.allowed = 10 * tol * self.scale

    def with_rounding(self, rounding: float) -> float:
        """No gap can be shown smaller than the rounding errors in the bound, but they excuse no large one."""
        return max(self.allowed, min(64 * rounding, max(self._tol * self._spread, 1e-13 * self._size)))


def _spread(problem: Problem, outcome: Outcome, is_convex: bool) -> float:
    """How much the objective changes at random points. Plain variables stay where they are, if others change it."""
    manifold, x, rng = problem.manifold, outcome.value, probe_generator()
    here, is_plain = problem.evaluate(x), problem.free_entries
    sizes = np.concatenate([np.full(at.stop - at.start, largest(x[at]) or 1.0) for at in manifold.slices])
    sizes = np.maximum(sizes, 1.0) if is_convex else sizes
    values = [manifold.random(rng).value for _ in range(_SAMPLES)]
    for share in (0.0, 1.0):
        there = [problem.evaluate(problem.tightened(np.where(is_plain, x + share * sizes * v, v))) for v in values]
        # Where the objective is a plain variable, the others act through the constraints.
        if spread := _median(np.array([at.objective - here.objective for at in there])) or _median(
            np.array([np.abs(outcome.multipliers) @ np.abs(at.constraints - here.constraints) for at in there])
        ):
            return spread
    return float(is_convex)


def _median(changes: Array) -> float:
    sizes = np.abs(changes[np.isfinite(changes) & (changes != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0
