"""Diagonal information that steers truncated CG: the stiffness of bounds, and the diagonal of the objective's Hessian."""

from __future__ import annotations

import numpy as np

from rmodel.arrays import LinearMap, Vector
from rmodel.solvers.merit import Trial
from rmodel.solvers.tune import T

_PROBES = 4
_PRODUCTS_BEFORE_PROBING = 12


def anticipated_stiffness(trial: Trial) -> Vector:
    """The penalty's stiffness, with Coleman and Li's damping of entries near a bound that has not set in yet.

    A step then stops near such kinks, instead of being cut short as a whole by the first that it crosses.
    """
    bounds, kinks = trial.merit.run.penalised_bounds, trial.merit.kinks
    if kinks is None or not bounds.rows.size:
        return trial.stiffness
    gaps = kinks.positions[bounds.rows] - trial.evaluation.constraints[bounds.rows]
    damping = np.abs(trial.gradient[bounds.entries] / bounds.slopes) / np.maximum(gaps, 0.0)
    stiffness = trial.stiffness.copy()
    stiffness[bounds.rows] = np.fmin(damping, kinks.stiffness[bounds.rows])
    return stiffness


class Preconditioner:
    """Jacobi's. The Hessian's own diagonal is sought only once CG has proved slow."""

    def __init__(self) -> None:
        self._diagonal: Vector | None = None
        self._products = 0
        self._next_probe = T.get("probe", _PRODUCTS_BEFORE_PROBING)

    def observe(self, products: int) -> None:
        self._products = products

    def __call__(self, trial: Trial, stiffness: Vector) -> LinearMap | None:
        if self._products >= self._next_probe:
            self._next_probe *= 1000
            self._diagonal = _probed_diagonal(trial)
        diagonal, bounds = self._diagonal, trial.merit.run.penalised_bounds
        added = stiffness[bounds.rows] * bounds.slopes**2
        if added.max(initial=0.0) > 2:
            diagonal = np.bincount(bounds.entries, added, trial.point.value.size) + (1 if diagonal is None else diagonal)
        if diagonal is None:
            return None
        inverse, project = 1 / diagonal, trial.project
        return lambda residual: project(residual * inverse)


def _probed_diagonal(trial: Trial) -> Vector | None:
    """The norms of the rows of the objective's Hessian, relative to their mean; None if they are all alike."""
    run, point = trial.merit.run, trial.point
    hessian = trial.evaluation.lagrangian(1.0, np.zeros(run.problem.rows)).hessian()
    signs = run.rng.integers(2, size=(T.get("probes", _PROBES), point.value.size)) * 2.0 - 1
    images = np.array([sign * point.pull_back(hessian(point.embed(sign))) for sign in signs])
    run.counts["hessian"] += len(signs)
    means, noise = images.mean(axis=0), images.std(axis=0)
    if not np.median(means - noise) > 0:
        return None
    diagonal = np.maximum(np.sqrt(means**2 + noise**2), 1e-3 * np.median(means))
    diagonal /= diagonal.mean()
    return diagonal if diagonal.max() > 3 * np.median(diagonal) else None
