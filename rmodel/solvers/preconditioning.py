"""Diagonal information that steers truncated CG: the stiffness of inequalities, and the units of plain real entries."""

from __future__ import annotations

import numpy as np

from rmodel.arrays import LinearMap, Vector
from rmodel.solvers.linalg import random_signs
from rmodel.solvers.merit import Trial

_PROBES = 6


def anticipated_stiffness(trial: Trial) -> Vector:
    """The penalty's stiffness, with Coleman and Li's damping near an inequality whose term has not set in yet.

    A step then stops near such kinks, instead of being cut short as a whole by the first that it crosses.
    """
    run, kinks = trial.merit.run, trial.merit.kinks
    count = run.problem.inequalities
    if kinks is None or count == (run.box.rows.size if run.box else 0):
        return trial.stiffness
    rates = trial.evaluation.jacobian_product(trial.point.embed(trial.gradient))[:count]
    gaps = np.maximum(kinks.positions - trial.evaluation.constraints[:count], 0.0)
    stiffness = trial.stiffness.copy()
    np.fmin(np.abs(rates) / (gaps * run.scaling.row_sizes[:count] ** 2), kinks.stiffness[:count], out=stiffness[:count])
    if run.box is not None:
        stiffness[run.box.rows] = 0.0
    return stiffness


def jacobi(trial: Trial, stiffness: Vector, units: Vector | None) -> LinearMap | None:
    """Divides each entry by its own stiffness. None where that would make no difference."""
    run = trial.merit.run
    diagonal, bounds = run.scaling.diagonal if units is None else units, run.penalised_bounds
    added = stiffness[bounds.rows] * bounds.slopes**2
    if added.max(initial=0.0) > 2:
        diagonal = np.bincount(bounds.entries, added, trial.point.value.size) + (1 if diagonal is None else diagonal)
    if diagonal is None:
        return None
    inverse, project = 1 / diagonal, trial.project
    return lambda residual: project(residual * inverse)


def probe_units(trial: Trial) -> Vector | None:
    """The relative diagonal of the Hessian, if the entries' units differ by orders of magnitude.

    Random signs give the norms of the Hessian's rows. Equilibrating those in a few passes (Ruiz) recovers the scale of
    each entry, where a plain estimate of the diagonal would drown in the stiffest entries' noise.
    """
    run, point = trial.merit.run, trial.point
    hessian = trial.lagrangian.hessian(trial.stiffness)
    scales = np.ones(point.value.size)
    for _ in range(_PROBES):
        signs = random_signs(run.rng, _PROBES, scales.size)
        images = np.array([scales * point.pull_back(hessian(point.embed(scales * sign))) for sign in signs])
        run.counts["hessian"] += _PROBES
        norms = np.sqrt((images**2).mean(axis=0))
        if not (np.isfinite(norms).all() and norms.any()):
            return None
        scales /= np.sqrt(np.where(norms > 0, norms, np.median(norms[norms > 0])))
    units = scales**-2
    return units / units.max() if units.max() > 1e3 * units.min() else None
