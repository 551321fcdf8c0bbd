"""The filter line search of Wächter and Biegler: a step must lower the infeasibility or the barrier function."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from rmodel.solvers.linalg.vectors import EPSILON, norm
from rmodel.solvers.methods.ripm.direction import Direction
from rmodel.solvers.methods.ripm.interior import Interior

_MARGIN, _ARMIJO = 1e-5, 1e-8
_SHORTEST = 1e-7
_CORRECTIONS = 3
# So many steps that together remove less than this share of the infeasibility are jammed.
_JAM_STEPS, _JAM_GAIN = 5, 0.03
# How far z*s may stray from mu.
_SPREAD = 1e10


class Filter:
    def __init__(self, first: Interior) -> None:
        size = max(first.infeasibility, 1.0)
        self._most, self._small = 10 * size, 1e-4 * size
        self._resets, self._gains = 0, deque[float](maxlen=_JAM_STEPS)
        self._mu = math.nan
        self._pairs: list[tuple[float, float]] = []

    @property
    def is_jammed(self) -> bool:
        """Whether the linearised constraints keep leading out of the bounds, so that only restoration helps."""
        return len(self._gains) == self._gains.maxlen and sum(self._gains) < _JAM_GAIN

    def along(self, w: Interior, d: Direction) -> tuple[Interior, float] | None:
        """The next point and the fraction of the step that led to it."""
        if d.mu != self._mu:
            self._mu, self._pairs = d.mu, []
        alpha = d.primal_limit
        self._gains.append(alpha if w.infeasibility > self._small else 1.0)
        while alpha > _SHORTEST * d.primal_limit:
            trial = w.moved(alpha * d.tangent, alpha * d.ds)
            if following := self._accepted(w, trial, d, alpha, alpha * d.slope):
                return following, alpha
            if alpha == d.primal_limit and w.y.size and (found := self._corrected(w, trial, d)):
                return found
            alpha /= 2
            if self._pairs and alpha < 0.05 * d.primal_limit and self._resets < 5:
                # Old pairs can bar the only way back from a large infeasibility.
                self._pairs, self._resets, alpha = [], self._resets + 1, d.primal_limit
        return None

    def _corrected(self, w: Interior, trial: Interior, d: Direction) -> tuple[Interior, float] | None:
        """A second-order correction, for a step that the curvature of the constraints has spoilt."""
        residual, alpha, last = w.residual, d.primal_limit, math.inf
        for _ in range(_CORRECTIONS):
            if not trial.infeasibility < 0.99 * last or (last == math.inf and trial.infeasibility < w.infeasibility):
                break
            residual, last = alpha * residual + trial.residual, trial.infeasibility
            if (other := d.corrected(residual)) is None:
                break
            alpha = other.primal_limit
            trial = w.moved(alpha * other.tangent, alpha * other.ds)
            if following := self._accepted(w, trial, other, alpha, d.primal_limit * d.slope):
                return following, alpha
        return None

    def _accepted(self, w: Interior, trial: Interior, d: Direction, alpha: float, promised: float) -> Interior | None:
        theta, phi, value = w.infeasibility, w.barrier(d.mu), trial.barrier(d.mu)
        # The ceiling is low, for the sake of objectives that are unbounded off the feasible set. It grows with x.
        if not (trial.infeasibility <= max(self._most, 0.1 * norm(w.point.value)) and math.isfinite(value)):
            return None
        is_descent = theta <= self._small and -promised > 2 * alpha * d.worth

        def is_better(value: float, infeasibility: float) -> bool:
            if any(infeasibility >= other and value >= level for other, level in self._pairs):
                return False
            if is_descent:
                return value <= phi + _ARMIJO * promised
            return infeasibility <= (1 - _MARGIN) * theta or value <= phi - _MARGIN * d.worth

        if not (is_better(value, trial.infeasibility) or is_better(*_less_rounding(w, trial, d.mu))):
            return None

        y, central = w.y + alpha * d.dy, d.mu / trial.s
        # A z that collapses would take its constraint's curvature out of the Hessian.
        z = np.maximum(w.z + d.dual_limit * d.dy[w.rows.barred], np.minimum(0.05 * w.z, central))
        y[w.rows.barred] = np.minimum(np.maximum(z, central / _SPREAD), central * _SPREAD)
        following = replace(trial, y=y)
        if not np.isfinite(following.gradient).all():
            return None
        if not is_descent:
            self._pairs.append(((1 - _MARGIN) * theta, phi - _MARGIN * d.worth))
        return following


def _less_rounding(w: Interior, trial: Interior, mu: float) -> tuple[float, float]:
    """The trial's barrier function and infeasibility, without what rounding alone could have added."""
    sizes = np.abs(w.point.value)
    slack = 10 * EPSILON * float(sizes.sum())
    noise = 50 * EPSILON * (abs(w.barrier(mu)) + float(np.abs(w.lagrangian.gradient).dot(sizes)))
    noise += slack * float(np.abs(w.y / w.run.scaling.rows).mean()) if w.y.size else 0.0
    return trial.barrier(mu) - noise, trial.infeasibility - slack
