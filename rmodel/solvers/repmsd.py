"""The Riemannian exact penalty method by subgradient descent: section 4.2 of Liu and Boumal."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers import subsolvers
from rmodel.solvers.box import Box
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import gradient_scale, objective_gradient
from rmodel.solvers.lbfgs import InverseHessian
from rmodel.solvers.linalg import EPSILON, largest, norm
from rmodel.solvers.line_search import wolfe_search
from rmodel.solvers.repms import is_violated_as_printed, printed_schedule
from rmodel.solvers.repmsd_penalty import ExactPenalty, Probe, Subdifferential, Subgradient
from rmodel.solvers.run import Run

_MEMORY = 30
_DAMPING = 0.2
_PENALTY_RANGE = 1e12


def repmsd(run: Run, start: Iterate) -> Iterator[Iterate]:
    return _as_printed(run, start) if run.as_printed else _tuned(run, start)


def _as_printed(run: Run, start: Iterate) -> Iterator[Iterate]:
    descent = _Descent(run, start, start.penalty or 1.0)
    # The paper gives no values for ε, so it follows the width of the smoothed penalties.
    for accuracy, width, is_tight in printed_schedule():
        descent.epsilon, before = width, descent.probe.point.value
        iterate = descent.descend(accuracy, subsolvers.PAPER_INNER_ITERATIONS)
        yield iterate
        if is_tight and norm(iterate.point.value - before) < subsolvers.PAPER_SHORTEST_STEP:
            return
        if is_violated_as_printed(run, iterate) and descent.is_outweighed and descent.penalty.strength < _PENALTY_RANGE:
            descent.penalty.strength *= subsolvers.PAPER_PENALTY_RATIO


def _tuned(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    scaling = run.scaling
    # At this strength the rows together pull about as hard as the objective.
    pull = scaling.objective * scaling.gradient_size * math.sqrt(run.problem.manifold.size) or scaling.length
    typical = pull / math.sqrt(max(run.problem.rows, 1))
    known = largest(scaling.scaled(iterate.multipliers))
    # A penalty that another method left, or that asks for a stiff retry, is in other units.
    descent = _Descent(run, iterate, max(0.3 * typical, 2 * known, min(iterate.penalty or 0.0, 30 * typical)))
    accuracy, idle = 1e-2, 0
    while descent.penalty.strength < _PENALTY_RANGE * typical and idle < 3:
        gradient = objective_gradient(run, iterate)
        scale = float(np.min(gradient_scale(run, iterate, gradient)))
        wanted = max(accuracy * max(norm(gradient), scale), 0.1 * run.options.tol * scale)
        before = descent.probe
        iterate = descent.descend(wanted * scaling.objective, 50)
        yield iterate
        if descent.is_outweighed:
            descent.penalty.strength *= 2
            accuracy *= 0.7
        else:
            accuracy *= 0.1
            idle = idle + 1 if before.value - descent.probe.value <= before.noise(descent.weights) else 0


class _Descent:
    """Quasi-Newton descent on the exact penalty function. What it learns of curvature outlives a change of penalty."""

    def __init__(self, run: Run, start: Iterate, strength: float) -> None:
        self._run = run
        self.penalty = ExactPenalty(run, strength)
        self.probe = self.penalty.at(start.point)
        self.weights = start.multipliers * run.scaling.objective / self.penalty.factors
        self.epsilon = run.scaling.length
        self._inverse_hessian = InverseHessian(run.problem.manifold.size, _MEMORY)
        self._box = Box.of(run.problem)
        self._worst_violation = max(2 * self.probe.violation, run.scaling.length)

    @property
    def is_outweighed(self) -> bool:
        """Whether the penalty is too weak to hold some constraint."""
        rows = self.penalty.penalised
        is_at_limit = np.abs(self.weights[rows]) >= self.penalty.strength * (1 - 1e-9)
        return bool((is_at_limit & (self.weights[rows] * self.probe.constraints[rows] > 0)).any())

    def descend(self, accuracy: float, max_iterations: int) -> Iterate:
        """Until the shortest subgradient is within `accuracy`, or no step descends."""
        run, far = self._run, 1e3 * max(norm(self.probe.point.value), self._run.scaling.length)
        for iteration in range(max_iterations + 1):
            probe = self.probe
            subdifferential = Subdifferential(probe, self.epsilon, self._inverse_hessian)
            levels = np.zeros(run.problem.rows) if run.as_printed else probe.constraints
            shortest = subdifferential.shortest(self.weights, levels)
            if not math.isfinite(shortest.decrease):
                break
            self.weights = shortest.weights
            run.reach(probe.point, partial(probe.as_iterate, self.weights))
            is_small = norm(shortest.vector) <= accuracy and (iteration > 0 or run.as_printed)
            if is_small or iteration == max_iterations or norm(probe.point.value) > far:
                break
            if not self._step(subdifferential, shortest):
                if not self._inverse_hessian:
                    break
                self._inverse_hessian.clear()
        return self.probe.as_iterate(self.weights, iteration)

    def _step(self, subdifferential: Subdifferential, shortest: Subgradient) -> bool:
        run, probe = self._run, self.probe
        if not shortest.decrease > 0:
            return False
        found = self._search(subdifferential, shortest)
        if found is None:
            return False
        step, following, gradient = found
        if self._runs_away(following):
            self.penalty.strength *= 4
            return True
        tangent = step * shortest.direction
        self._learn(following, tangent, gradient - shortest.vector, -step * shortest.vector)
        if not run.as_printed:
            change = np.abs(following.constraints - probe.constraints)
            self.epsilon = max(10 * largest(change[np.isfinite(change)]) / min(step, 1.0), self.epsilon / 4)
        self.probe = following
        return norm(tangent) > (subsolvers.PAPER_SHORTEST_STEP if run.as_printed else EPSILON * run.scaling.length)

    def _runs_away(self, following: Probe) -> bool:
        """Off a compact manifold, a weak penalty can let the objective fall for ever outside the feasible set."""
        if self._run.as_printed or self._run.problem.manifold.is_compact:
            return False
        return following.violation > max(
            self._worst_violation, self.probe.violation, 1e-8 * norm(following.point.value)
        )

    def _learn(self, following: Probe, tangent: Vector, change: Vector, expected: Vector) -> None:
        """Update the inverse Hessian, with Powell's damping, since a Lagrangian need not be convex."""
        seen, foreseen = float(tangent @ change), float(tangent @ expected)
        if seen < _DAMPING * foreseen:
            share = (1 - _DAMPING) * foreseen / (foreseen - seen)
            change = share * change + (1 - share) * expected
        self._inverse_hessian.update(following.point.project(tangent), following.point.project(change))

    def _search(self, subdifferential: Subdifferential, shortest: Subgradient) -> tuple[float, Probe, Vector] | None:
        """A Wolfe step, the probe there, and the gradient of the Lagrangian there under the same weights."""
        run, probe, direction = self._run, self.probe, shortest.direction
        reach, noise = run.longest_step(probe.point), probe.noise(shortest.weights)
        longest = reach / (norm(direction) or reach)
        full = self._move(direction) if longest >= 1 else None
        bend = np.zeros(direction.size)
        if full and subdifferential.rows.size and not run.as_printed and probe.value + noise < full.value < math.inf:
            # The kinks curve away from a straight step (the Maratos effect), so bend the path back towards them.
            corrected = subdifferential.shortest(shortest.weights, full.constraints - probe.rates(direction))
            if norm(corrected.direction - direction) < norm(direction):
                bend = corrected.direction - direction
                full = self._move(corrected.direction)
        gradients: dict[Probe, Vector] = {}

        def slope_at(trial: Probe) -> float:
            gradients[trial] = trial.gradient(shortest.weights)
            slope = float(gradients[trial] @ direction)
            if (trial is full and not run.as_printed) or abs(trial.value - probe.value) <= noise:
                return slope
            return slope + max(float(trial.gradient(trial.plain_weights()) @ direction) - slope, 0.0)

        found = wolfe_search(
            lambda step: full if full and step == 1 else self._move(step * direction + step**2 * bend),
            slope_at,
            probe.value,
            -shortest.decrease,
            longest,
            noise,
        )
        return None if found is None else (*found, gradients[found[1]])

    def _move(self, tangent: Vector) -> Probe:
        """A penalty lets iterates cross bounds, so they are clipped only where the model is undefined beyond."""
        point = self.probe.point.retract(tangent)
        trial = self.penalty.at(point)
        if trial.value == math.inf and self._box is not None:
            self._box.keep_margin()
            clipped = self._box.clip(point)
            if clipped is not point:
                return self.penalty.at(clipped)
        return trial
