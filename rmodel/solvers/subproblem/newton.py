"""Trust-region Newton on the generalised Hessian, with backtracking along a rejected step."""

from __future__ import annotations

import math
from collections import deque

from rmodel.arrays import Vector
from rmodel.solvers import thresholds
from rmodel.solvers.linalg.vectors import EPSILON
from rmodel.solvers.subproblem.dense_step import dense_step
from rmodel.solvers.subproblem.direct_step import DirectSteps
from rmodel.solvers.subproblem.line_search import shortened
from rmodel.solvers.subproblem.merit import Goal, Trial
from rmodel.solvers.subproblem.preconditioning import Jacobi, anticipated_curvature
from rmodel.solvers.subproblem.trust_region import Step, truncated_cg

_MOST_ITERATIONS = 100
_MOST_PRODUCTS = 500
# How far CG shrinks the gradient. Among kinks the model holds less far, so solving it well pays less.
_FORCING, _FORCING_AT_KINKS = 0.1, 0.2
_BACKTRACKS, _CORRECTIONS = 12, 2
_MOST_STEPS_IN_NOISE = 20
# A step need only beat the worst of this many latest values, as in Grippo, Lampariello and Lucidi's nonmonotone search.
# The edge of a matrix cone is curved: full steps leave the narrow valley along it, and need longer to come back.
_MEMORY, _MEMORY_WITH_MATRICES = 5, 20


class Newton:
    """A subsolver. It carries its radius, and what it has learnt of CG's progress, from one subproblem to the next."""

    def __init__(self) -> None:
        self._radius = self._steepest = 0.0
        self._cg_struggles = 0
        self._steps_in_noise = 0
        self._jacobi, self._direct_step = Jacobi(), DirectSteps()
        self._single_precision = True

    def __call__(self, trial: Trial, goal: Goal) -> tuple[Trial, int, bool]:
        run = trial.merit.run
        # A long first step in a plain entry can leave the basin that the start was chosen in.
        first_radius = 0.5 if not run.problem.free_entries.any() else 0.02
        self._radius = max(self._radius, (1e-3 if self._radius else first_radius) * run.scaling.length)
        memory = _MEMORY if run.problem.cone.is_entrywise else _MEMORY_WITH_MATRICES
        failures, least_gradient, values = 0, math.inf, deque[float](maxlen=memory)
        limit = goal.max_iterations or _MOST_ITERATIONS
        for iteration in range(limit):
            if goal.is_met(trial, iteration / limit):
                return trial, iteration, True
            values.append(trial.value)
            self._radius = min(self._radius, trial.longest_step)
            was_direct = run.algebra.is_direct
            step = self._model_step(trial, goal.gradient_norm(trial, iteration / limit))
            if following := self._advance(trial, step, max(values)):
                following.report()
            failures = failures + 1 if following is None else 0
            self._single_precision &= not failures
            if trial.gradient_norm < 0.5 * least_gradient:
                least_gradient, self._steps_in_noise = trial.gradient_norm, 0
            if (
                failures > 2
                or self._steps_in_noise > _MOST_STEPS_IN_NOISE
                or self._radius < EPSILON * run.scaling.length
            ):
                return following or trial, iteration + 1, True
            trial = following or trial
            if run.algebra.is_direct and not was_direct and run.problem.rows:
                # Another method may make better use of factorisations.
                return trial, iteration + 1, False
        return trial, limit, False

    def _model_step(self, trial: Trial, enough: float) -> Step:
        run, step = trial.merit.run, None
        # With no penalty to make it ill-conditioned, even a tiny problem begins with CG.
        struggles_allowed = 3 if not run.is_tiny else 0 if run.problem.rows else 1
        is_small = trial.point.value.size <= thresholds.DENSE and self._cg_struggles >= struggles_allowed
        if run.algebra.is_direct and run.problem.cone.is_entrywise and not run.is_tiny:
            step = self._direct_step(trial, self._radius)
        elif run.algebra.is_direct or (is_small and run.algebra.wanted != "iterative"):
            step = dense_step(trial, self._radius)
        if step is None:
            step = self._cg_step(trial, enough)
            if run.algebra.observe(run.problem, step.products):
                run.note(f"CG was slow, so direct solves took over: {run.algebra.reason}.")
        run.budget.counts["hessian"] += step.products
        return step

    def _cg_step(self, trial: Trial, enough: float) -> Step:
        run, size = trial.merit.run, trial.point.value.size
        curvature = anticipated_curvature(trial)
        hessian = trial.hessian(curvature, single_precision=self._single_precision)

        def timed(tangent: Vector) -> Vector:
            run.budget.check_clock()
            return hessian(tangent)

        forcing = _FORCING_AT_KINKS if run.penalised_inequalities else _FORCING
        target = max(forcing * trial.gradient_norm, 0.5 * enough)
        if not run.problem.rows:
            # A forcing term that falls with the gradient gives quadratic convergence (Absil, Baker and Gallivan).
            self._steepest = max(self._steepest, trial.gradient_norm)
            target = max(min(forcing, trial.gradient_norm / self._steepest) * trial.gradient_norm, 1e-3 * enough)
        limit = min(2 * size, _MOST_PRODUCTS)
        step = truncated_cg(timed, trial.gradient, self._jacobi.at(trial, curvature), self._radius, target, limit)
        self._jacobi.observe(trial, step.products)
        if step.products >= min(run.problem.manifold.dim if run.is_tiny else size, limit):
            self._cg_struggles += 1
            self._single_precision = False
            if self._cg_struggles % 10 == 1 and run.problem.free_entries.any():
                self._jacobi.find_units(trial)
        return step

    def _advance(self, trial: Trial, step: Step, to_beat: float) -> Trial | None:
        """Take as much of the step as helps, and set the next radius. None if no part of it does."""
        slope = float(step.tangent.dot(trial.gradient))
        fraction = 1.0
        for _ in range(_BACKTRACKS):
            following = trial.step(step.tangent if fraction == 1 else fraction * step.tangent)
            promised = -fraction * slope + fraction**2 * (step.decrease + slope)
            following = _corrected(trial, step, fraction * step.tangent, following, trial.value - 0.6 * promised)
            gain = trial.value - following.value
            if promised < 1e-9 * (abs(trial.value) + 1) and promised <= trial.noise:
                # Values can no longer tell the two points apart, but slopes still can.
                self._steps_in_noise += 1
                if gain >= -trial.noise and following.gradient_norm < 0.9 * trial.gradient_norm:
                    return following
                if abs(gain) <= trial.noise:
                    gain = -fraction * (slope + float(step.tangent.dot(following.gradient))) / 2
                is_better = gain > 0.01 * promised
            else:
                is_better = to_beat - following.value > 0.01 * promised
            if is_better and following.is_defined:
                if fraction < 1:
                    self._radius = max(fraction, 0.25) * step.length
                elif gain < 0.25 * promised:
                    self._radius = 0.5 * step.length
                elif gain > 0.6 * promised:
                    self._radius = max(self._radius, 2.5 * step.length)
                return following
            fraction = shortened(fraction, slope, -gain)
        self._radius = 0.25 * fraction * step.length
        return None


def _corrected(trial: Trial, step: Step, tangent: Vector, following: Trial, good: float) -> Trial:
    """Second-order corrections, without which a stiff penalty on curved constraints allows short steps only."""
    moved = tangent
    for _ in range(_CORRECTIONS if step.correction else 0):
        if not good < following.value < math.inf or step.correction is None:
            break
        moved = moved + step.correction(tangent, following.evaluation.constraints)
        other = trial.step(moved)
        if not other.value < following.value:
            break
        following = other
    return following
