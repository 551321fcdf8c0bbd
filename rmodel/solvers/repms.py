"""The Riemannian exact penalty method via smoothing: Algorithm 2 of Liu and Boumal."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers import subsolvers
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import violations
from rmodel.solvers.linalg import largest, norm
from rmodel.solvers.merit import Merit
from rmodel.solvers.run import Run

_LARGEST_STIFFNESS = 1e14
# Section 5.2 of the paper.
_PAPER_FIRST_WIDTH = 1e-1
_PAPER_LAST_WIDTH = 1e-6
_PAPER_WIDTH_RATIO = (_PAPER_LAST_WIDTH / _PAPER_FIRST_WIDTH) ** (1 / 30)
_PAPER_VIOLATION = 1e-6


class Smoothing(ABC):
    """`penalty * sum(max(0, g)) + penalty * sum(|h|)` on the scaled rows, with each kink rounded over `width`."""

    def __init__(self, run: Run, penalty: float, width: float) -> None:
        self._inequalities = run.problem.inequalities
        self._rate = run.scaling.rows / width
        self._height = penalty * width
        if run.box is not None:
            self._rate[run.box.rows] = 0.0

    @abstractmethod
    def hinge(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        """The smoothed max(0, t) of width 1, and its first and second derivatives."""

    @abstractmethod
    def absolute(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        """The smoothed |t| likewise, less its value at zero, which would only drown the objective's digits."""

    def value_and_slopes(self, constraints: Vector) -> tuple[float, Vector]:
        hinge, absolute = self._parts(constraints)
        slopes = np.concatenate([hinge[1], absolute[1]]) * self._rate * self._height
        return self._height * float(hinge[0].sum() + absolute[0].sum()), slopes

    def stiffness(self, constraints: Vector, slopes: Vector) -> Vector:
        hinge, absolute = self._parts(constraints)
        return np.concatenate([hinge[2], absolute[2]]) * self._rate**2 * self._height

    def _parts(self, constraints: Vector) -> tuple[tuple[Vector, Vector, Vector], tuple[Vector, Vector, Vector]]:
        t = constraints * self._rate
        return self.hinge(t[: self._inequalities]), self.absolute(t[self._inequalities :])


class LinearQuadraticHuber(Smoothing):
    def hinge(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        slope = np.minimum(np.maximum(t, 0.0), 1.0)
        return slope * (t - slope / 2), slope, (t > 0) & (t < 1)

    def absolute(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        root = np.hypot(t, 1.0)
        return t * (t / (root + 1)), t / root, (1 / root) ** 3


class LogSumExp(Smoothing):
    def hinge(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        small = _decay(t)
        share = 1 / (1 + small)
        return np.maximum(t, 0.0) + np.log1p(small), np.where(t > 0, share, small * share), small * share**2

    def absolute(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        slope = np.tanh(t)
        return np.abs(t) + np.log1p(np.expm1(-2 * np.abs(t)) / 2), slope, 1 - slope**2


def _decay(t: Vector) -> Vector:
    """exp(-|t|), which cannot overflow; cut off well above the subnormal numbers, whose arithmetic is slow."""
    return np.exp(-np.minimum(np.abs(t), 200.0))


SMOOTHINGS: dict[str, type[Smoothing]] = {"lqh": LinearQuadraticHuber, "lse": LogSumExp}


def repms(run: Run, start: Iterate) -> Iterator[Iterate]:
    return _as_printed(run, start) if run.as_printed else _tuned(run, start)


def _tuned(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    subsolver, smoothing = subsolvers.make_subsolver(run.options), SMOOTHINGS[run.options.smoothing]
    scaling = run.scaling
    # A scaled row and a scaled multiplier are both about as large as one entry of the point.
    entry = scaling.length / math.sqrt(run.problem.manifold.size)
    width = 0.1 * entry
    penalty = max(iterate.penalty or 0.1 * entry, 2 * largest(scaling.scaled(iterate.multipliers)))
    accuracy = 1e-2
    while penalty / width <= _LARGEST_STIFFNESS:
        merit = Merit(run, scaling.objective, smoothing(run, penalty, width), penalty)
        trial, inner = subsolver(merit.at(iterate.point, iterate.evaluation), subsolvers.relative_goal(run, iterate, accuracy))
        iterate = trial.as_iterate(inner)
        yield iterate
        # A violation beyond the rounded part shows that the penalty is below that row's multiplier.
        if largest(scaling.rows * violations(run.problem, iterate.evaluation.constraints)) > width:
            penalty *= 2
        else:
            width *= 0.3
        accuracy *= 0.5


def _as_printed(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    subsolver, smoothing = subsolvers.make_subsolver(run.options), SMOOTHINGS[run.options.smoothing]
    penalty, width, accuracy = iterate.penalty or 1.0, _PAPER_FIRST_WIDTH, subsolvers.PAPER_FIRST_ACCURACY
    while math.isfinite(penalty):
        first = Merit(run, 1.0, smoothing(run, penalty, width), penalty).at(iterate.point, iterate.evaluation)
        trial, inner = subsolver(first, subsolvers.printed_goal(accuracy))
        iterate = trial.as_iterate(inner)
        yield iterate
        is_tight = accuracy <= subsolvers.PAPER_LAST_ACCURACY and width <= _PAPER_LAST_WIDTH
        if is_tight and norm(trial.point.value - first.point.value) < subsolvers.PAPER_SHORTEST_STEP:
            return
        if width == _PAPER_FIRST_WIDTH or largest(violations(run.problem, trial.evaluation.constraints)) >= _PAPER_VIOLATION:
            penalty *= subsolvers.PAPER_PENALTY_RATIO
        accuracy = max(subsolvers.PAPER_LAST_ACCURACY, subsolvers.PAPER_ACCURACY_RATIO * accuracy)
        width = max(_PAPER_LAST_WIDTH, _PAPER_WIDTH_RATIO * width)
