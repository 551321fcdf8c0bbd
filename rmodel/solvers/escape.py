"""Leaving a stationary point that is no minimum, along a direction of negative or zero curvature."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg import lanczos, norm
from rmodel.solvers.merit import Trial
from rmodel.solvers.ralm import AugmentedLagrangian
from rmodel.solvers.run import Run

_ALWAYS_CHECKED = 24
_LANCZOS_STEPS = 40
_PENALTY = 1e2
_FLAT = 1e-3
_STRIDES = 4


def may_be_saddle(run: Run, start: Iterate, end: Iterate) -> bool:
    """Whether looking is worth its cost. Descent from a start with no symmetry almost never ends at a saddle."""
    value = start.point.value
    if value.size <= _ALWAYS_CHECKED or norm(end.point.value - value) < 1e-2 * run.scaling.length:
        return True
    sizes = np.sort(np.abs(start.point.value if run.box is None else value[~run.box.on_bound(value)]))
    return not sizes.size or sizes[0] == 0 or bool((sizes[1:] == sizes[:-1]).any())


def escape(run: Run, iterate: Iterate) -> Iterate | None:
    """A point from which descent should get lower, or None."""
    penalty = max(iterate.penalty or 0.0, _PENALTY)
    merit = AugmentedLagrangian(run, run.scaling.objective * iterate.multipliers, penalty).merit()
    trial = merit.at(iterate.point, iterate.evaluation)
    direction = _least_curved(trial)
    found = None if direction is None else _lower_along(trial, direction) or _slope_along(trial, direction)
    if found is None:
        return None
    return replace(iterate, point=found.point, evaluation=found.evaluation, penalty=penalty, inner_iterations=0)


def _least_curved(trial: Trial) -> Vector | None:
    """The direction of least curvature, unless that is clearly positive."""
    run, size = trial.merit.run, trial.point.value.size
    probe = trial.project(run.rng.standard_normal(size))
    if not norm(probe) > 1e-8:
        return None
    hessian, steps = trial.hessian(), min(size, _LANCZOS_STEPS)
    # The normal space gets the eigenvalue 1, so that rounding cannot pass it off as flat.
    values, lowest = lanczos(lambda v: hessian(tangent := trial.project(v)) + (v - tangent), probe, steps)
    run.counts["hessian"] += values.size
    return trial.project(lowest) if values[0] < _FLAT else None


def _lower_along(trial: Trial, direction: Vector) -> Trial | None:
    run = trial.merit.run
    directions = [direction, -direction]
    if run.box is not None and (on_bound := run.box.on_bound(trial.point.value)).any():
        inward = np.where(trial.point.value - run.box.lower < run.box.upper - trial.point.value, 1.0, -1.0)
        directions.append(trial.project(np.where(on_bound, inward * np.abs(direction), direction)))
    for distance in run.scaling.length * 0.25 ** np.arange(1, 6):
        best = min((_corrected(trial.step(distance * way)) for way in directions), key=lambda found: found.value)
        margin = 10 * distance * trial.gradient_norm + 1e-9 * distance**2 + trial.noise
        if trial.value - best.value > margin and best.is_defined:
            return best
    return None


def _corrected(trial: Trial) -> Trial:
    """After one step of steepest descent, which mostly undoes a straight step's drift off curved constraints."""
    if not trial.is_defined or not trial.stiffness.any() or not trial.gradient_norm > 0:
        return trial
    curvature = float(trial.gradient.dot(trial.hessian()(trial.gradient)))
    if not curvature > 0:
        return trial
    return min(trial, trial.step(trial.gradient * (-(trial.gradient_norm**2) / curvature)), key=lambda t: t.value)


def _slope_along(trial: Trial, direction: Vector) -> Trial | None:
    """A level valley can lead to where a bound no longer holds the point: with r = 0, r*d is level in d."""
    run = trial.merit.run
    if trial.unpinned is None:
        return None
    for heading in (direction, -direction):
        far = trial
        for _ in range(_STRIDES):
            heading = far.project(heading)
            far = far.step(heading * (1.5 * run.scaling.length / (norm(heading) or 1.0)))
            if not (far.value <= trial.value + trial.noise and far.is_defined):
                break
            if far.gradient_norm > 1e-4 * run.scaling.length:
                return far
    return None
