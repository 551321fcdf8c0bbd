"""How fast the augmented Lagrangian's penalty tightens.

A few constraints cost little to enforce at once. Many make many local minima, and a penalty that is stiff too early
locks the point into the nearest; a gentle path passes most of them by.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg import lanczos
from rmodel.solvers.run import Run

FIRM_PENALTY = 10.0

_GENTLE_PENALTY = 0.1
_GENTLEST_PENALTY = 1e-6
_FEW_ROWS = 30
_LARGE = 4000
_LEAST_CARE = 0.2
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
    if run.problem.rows - (run.box.rows.size if run.box else 0) <= _FEW_ROWS:
        return Pace()
    first = max(_GENTLE_PENALTY * _softness(run, start), _GENTLEST_PENALTY)
    # Equalities leave nothing to choose, so they need not wait: they hold a dominant mode of the objective in check.
    on_equalities = min(_GENTLE_PENALTY**2 / first, 1.0)
    size = run.problem.manifold.size
    if size <= _LARGE:
        return Pace(first, on_equalities, growth=2.0, expected_shrinkage=0.5)
    # Here care costs most and gains least, since each row matters little. Equalities have no preconditioner, so they
    # are kept softer than the bounds beside them.
    share = 0.3 if run.penalised_bounds.rows.size else 1.0
    return Pace(first, on_equalities, share, care=max(_LARGE / size, _LEAST_CARE))


def _softness(run: Run, start: Iterate) -> float:
    """How soft the objective's next modes are beside one that dwarfs them, as the mean of raw data does; else 1."""
    point, hessian = start.point, start.evaluation.lagrangian(1.0, np.zeros(run.problem.rows)).hessian()
    probe = run.rng.standard_normal(point.value.size)
    modes = np.sort(np.abs(lanczos(lambda v: point.pull_back(hessian(point.embed(v))), probe, _LANCZOS_STEPS)[0]))
    # Rounding makes Lanczos find a repeated mode more than once.
    modes = modes[(modes > 1e-8 * modes[-1]) & (np.diff(modes, prepend=0.0) > 1e-2 * modes)]
    return float(modes[-3:][0] / modes[-1]) if modes.size > 1 and modes[-2] < 0.1 * modes[-1] else 1.0
