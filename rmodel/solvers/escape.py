"""Leaving a stationary point that is no minimum, along a direction of negative or zero curvature."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg import lanczos, norm
from rmodel.solvers.merit import Merit
from rmodel.solvers.ralm import AugmentedLagrangian
from rmodel.solvers.run import Run

_ALWAYS_CHECKED = 24
_LANCZOS_STEPS = 40
_PENALTY = 1e3


def may_be_saddle(run: Run, start: Iterate, end: Iterate) -> bool:
    """Whether looking is worth its cost. Descent from a start with no symmetry almost never ends at a saddle."""
    value = start.point.value
    if value.size <= _ALWAYS_CHECKED or norm(end.point.value - value) < 1e-2 * run.scaling.length:
        return True
    sizes = np.sort(np.abs(start.point.value if run.box is None else value[~run.box.on_bound(value)]))
    return not sizes.size or sizes[0] == 0 or bool((sizes[1:] == sizes[:-1]).any())


def escape(run: Run, iterate: Iterate) -> Iterate | None:
    """A point with a clearly lower augmented Lagrangian, or None."""
    multipliers = run.scaling.objective * iterate.multipliers
    if run.box is not None:
        multipliers[run.box.rows] = 0.0
    penalty = max(iterate.penalty or 0.0, _PENALTY)
    merit = Merit(run, run.scaling.objective, AugmentedLagrangian(run, multipliers, penalty))
    trial = merit.at(iterate.point, iterate.evaluation)
    size = trial.point.value.size
    probe = trial.project(run.rng.standard_normal(size))
    if not norm(probe) > 1e-8:
        return None
    hessian, steps = trial.hessian(), min(size, _LANCZOS_STEPS)
    # The normal space gets the eigenvalue 1, so that rounding cannot pass it off as flat.
    values, lowest = lanczos(lambda v: hessian(tangent := trial.project(v)) + (v - tangent), probe, steps)
    run.counts["hessian"] += values.size
    if not values[0] < 1e-6:
        return None
    lowest = trial.project(lowest)
    directions = [lowest, -lowest] if run.box is None else [lowest, -lowest, trial.project(np.abs(lowest))]
    for distance in run.scaling.length * 0.3 ** np.arange(1, 7):
        best = min((trial.step(distance * direction) for direction in directions), key=lambda found: found.value)
        if trial.value - best.value > 10 * distance * trial.gradient_norm + 1e-8 * distance**2 + trial.noise and best.is_defined:
            return replace(iterate, point=best.point, evaluation=best.evaluation, penalty=penalty, inner_iterations=0)
    return None
