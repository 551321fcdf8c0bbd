"""How fast the augmented Lagrangian's penalty tightens.

A few constraints cost little to enforce at once. Many make many local minima, and a penalty that is stiff too early
locks the point into the nearest; a gentle path passes most of them by.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg import lanczos
from rmodel.solvers.run import Run

FIRM_PENALTY = 10.0

_GENTLE_PENALTY = 0.1
_GENTLEST_PENALTY = 1e-6
_SMALL, _LARGE = 1000, 20_000
_LARGEST_THOROUGH = 5000
_FEW_CHOICES = 4
_LANCZOS_STEPS = 6


@dataclass(frozen=True)
class Pace:
    first_penalty: float = FIRM_PENALTY
    least_on_equalities: float = 0.0
    share_on_equalities: float = 1.0
    growth: float = 4.0
    expected_shrinkage: float = 0.25
    """The penalty grows after a subproblem that shrinks the shortfall by less."""
    care: float = 1.0
    """The share of its iterations in which a subproblem aims beyond the accuracy that the multipliers' update needs."""

    def on_equalities(self, penalty: float) -> float:
        return max(self.share_on_equalities * penalty, self.least_on_equalities)


def choose_pace(run: Run, start: Iterate) -> Pace:
    if not run.has_many_rows:
        return Pace()
    first = max(_GENTLE_PENALTY * _softness(run, start), _GENTLEST_PENALTY)
    # Equalities leave nothing to choose, so they need not wait: they hold a dominant mode of the objective in check.
    on_equalities = min(_GENTLE_PENALTY**2 / first, 1.0)
    gentle, size = Pace(first, on_equalities, growth=2.0, expected_shrinkage=0.5), run.problem.manifold.size
    if run.is_thorough and size <= _LARGEST_THOROUGH:
        # A path this slow scatters over more local minima, among them better ones.
        return replace(gentle, first_penalty=first / 5, least_on_equalities=on_equalities / 5, expected_shrinkage=0.7)
    if first < _GENTLE_PENALTY and size <= _LARGEST_THOROUGH:
        return gentle
    # The larger the problem, the more care costs and the less each row matters.
    pace = replace(gentle, care=0.3 if size <= _SMALL else 0.25)
    if size > _LARGE:
        pace = Pace(first, on_equalities, care=0.15)
    bounds = run.penalised_bounds.rows.size
    if bounds > _FEW_CHOICES * run.problem.equalities > 0 and size <= _LARGEST_THOROUGH:
        # Equalities that each choose among many bounded entries multiply the local minima.
        pace = replace(gentle, care=0.6)
    if not bounds or size <= _SMALL:
        return pace
    # Bounds have a preconditioner and equalities have none, so the equalities are kept the softer.
    return replace(pace, share_on_equalities=0.3 if size <= _LARGE else 0.15)


def _softness(run: Run, start: Iterate) -> float:
    """How soft the objective's next modes are beside one that dwarfs them, as the mean of raw data does; else 1."""
    point, hessian = start.point, run.problem.objective_at(start.evaluation).hessian()
    probe = run.rng.standard_normal(point.value.size)
    modes = np.sort(np.abs(lanczos(point.in_coordinates(hessian), probe, _LANCZOS_STEPS)[0]))
    # Rounding makes Lanczos find a repeated mode more than once.
    modes = modes[(modes > 1e-8 * modes[-1]) & (np.diff(modes, prepend=0.0) > 1e-2 * modes)]
    if modes.size < 2 or modes[-2] > 0.1 * modes[-1]:
        return 1.0
    return float(modes[-3] / modes[-1] if modes.size > 2 else (modes[-2] / modes[-1]) ** 2)
