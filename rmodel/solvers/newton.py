"""Trust-region Newton on the generalised Hessian, with backtracking along a rejected step."""

from __future__ import annotations

import math

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers.dense_step import dense_step
from rmodel.solvers.linalg import EPSILON, norm
from rmodel.solvers.line_search import shortened
from rmodel.solvers.merit import Goal, Trial
from rmodel.solvers.preconditioning import Preconditioner, anticipated_stiffness
from rmodel.solvers.trust_region import Step, truncated_cg
from rmodel.solvers.tune import T

_ALWAYS_DENSE = 24
_LARGEST_DENSE = 600
_BACKTRACKS = 12


class Newton:
    """A subsolver. It carries its radius from one subproblem to the next."""

    def __init__(self) -> None:
        self._radius = 0.0
        self._cg_struggles = 0
        self._preconditioner = Preconditioner()

    def __call__(self, trial: Trial, goal: Goal) -> tuple[Trial, int]:
        run = trial.merit.run
        self._radius = max(self._radius, 1e-3 * run.scaling.length) if self._radius else T.get("r0", 0.5 if run.free_entries is None else 0.02) * run.scaling.length
        failures = 0
        self._values = []
        for iteration in range(goal.max_iterations):
            if goal.is_met(trial):
                return trial, iteration
            run.latest = trial.as_iterate
            self._radius = min(self._radius, trial.longest_step)
            self._values = [*self._values, trial.value][-T.get("nm", 5):]
            following = self._advance(trial, self._model_step(trial, goal))
            failures = failures + 1 if following is None else 0
            if failures > 2 or self._radius < EPSILON * run.scaling.length:
                return following or trial, iteration + 1
            trial = following or trial
        return trial, goal.max_iterations

    def _model_step(self, trial: Trial, goal: Goal) -> Step:
        run, size = trial.merit.run, trial.point.value.size
        step = None
        if size <= _ALWAYS_DENSE or (size <= _LARGEST_DENSE and self._cg_struggles >= 3):
            step = dense_step(trial, self._radius)
        if step is None:
            stiffness = anticipated_stiffness(trial)
            hessian = trial.hessian(stiffness)

            def timed(tangent: Vector) -> Vector:
                run.check_clock()
                return hessian(tangent)

            target = max(T.get("forcing", 0.2) * trial.gradient_norm, 0.5 * goal.gradient_norm(trial))
            limit = min(2 * size, T.get("cgmax", 500))
            step = truncated_cg(timed, trial.gradient, self._preconditioner(trial, stiffness), self._radius, target, limit)
            self._preconditioner.observe(step.products)
            self._cg_struggles += step.products >= min(size, limit)
        run.counts["hessian"] += step.products
        if T.get("v", 0) > 1:
            print(f"      m={trial.value:.10g} g={trial.gradient_norm:.2e} R={self._radius:.2e} len={step.length:.2e} cg={step.products} pred={step.decrease:.2e} act={np.count_nonzero(trial.stiffness)}")
        return step

    def _advance(self, trial: Trial, step: Step) -> Trial | None:
        """Take as much of the step as helps, and set the next radius. None if no part of it does."""
        slope = float(step.tangent.dot(trial.gradient))
        fraction = 1.0
        for _ in range(_BACKTRACKS):
            following = trial.step(step.tangent if fraction == 1 else fraction * step.tangent)
            gain = trial.value - following.value
            promised = -fraction * slope + fraction**2 * (step.decrease + slope)
            if promised < 1e-9 * (abs(trial.value) + 1) and promised <= trial.noise:
                # Values can no longer tell the two points apart.
                if gain >= -trial.noise and following.gradient_norm < 0.9 * trial.gradient_norm:
                    return following
                if not gain > trial.noise:
                    break
            if max(self._values) - following.value > 0.01 * promised and following.is_defined:
                if fraction < 1:
                    self._radius = max(fraction, T.get("shrink", 0.25)) * step.length
                elif gain < 0.25 * promised:
                    self._radius = T.get("poor", 0.5) * step.length
                elif gain > 0.6 * promised:
                    self._radius = max(self._radius, T.get("up", 2.5) * step.length)
                return following
            fraction = shortened(fraction, slope, -gain)
        self._radius = 0.25 * fraction * step.length
        return None
