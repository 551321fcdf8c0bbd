"""The Riemannian exact penalty method via smoothing: Algorithm 2 of Liu and Boumal."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers import subsolvers
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import violations
from rmodel.solvers.linalg import largest, norm
from rmodel.solvers.merit import Goal, Merit, Trial
from rmodel.solvers.run import Run

_LARGEST_STIFFNESS = 1e14
_PENALTY_RATIO = 4.0
# The slopes, over the penalty, that a kink can be moved to.
_FLATTEST, _STEEPEST = 1e-8, 0.9
# Section 5.2 of the paper.
_PAPER_FIRST_WIDTH = 1e-1
_PAPER_STEPS = 30
_PAPER_WIDTH_RATIO = (1e-6 / _PAPER_FIRST_WIDTH) ** (1 / _PAPER_STEPS)
_PAPER_VIOLATION = 1e-6


class Smoothing(ABC):
    """`penalty * sum(max(0, g)) + penalty * sum(|h|)` on the scaled rows, with each kink rounded over `width`.

    Given scaled multipliers, each rounded kink is moved, by a few widths at most, so that its slope at zero is that
    row's multiplier. The minimiser is then feasible without the width going to zero.
    """

    def __init__(self, run: Run, penalty: float, width: float, multipliers: Vector | None = None) -> None:
        self._inequalities = split = run.problem.inequalities
        self._rate = run.scaling.rows / width
        self._height = penalty * width
        self._shift = np.zeros(run.problem.rows)
        if multipliers is not None:
            slopes = np.clip(multipliers / penalty, -_STEEPEST, _STEEPEST)
            self._shift = np.append(self.hinge_at(np.maximum(slopes[:split], 0.0)), self.absolute_at(slopes[split:]))
        if run.box is not None:
            self._rate[run.box.rows] = self._shift[run.box.rows] = 0.0

    @abstractmethod
    def hinge(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        """The smoothed max(0, t) of width 1, and its first and second derivatives."""

    @abstractmethod
    def absolute(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        """The smoothed |t| likewise, less its value at zero, which would only drown the objective's digits."""

    @abstractmethod
    def hinge_at(self, slope: Vector) -> Vector:
        """Where the hinge has this slope."""

    @abstractmethod
    def absolute_at(self, slope: Vector) -> Vector: ...

    def value_and_slopes(self, constraints: Vector) -> tuple[float, Vector]:
        hinge, absolute = self._parts(constraints)
        slopes = np.concatenate([hinge[1], absolute[1]]) * self._rate * self._height
        return self._height * float(hinge[0].sum() + absolute[0].sum()), slopes

    def stiffness(self, constraints: Vector, slopes: Vector) -> Vector:
        hinge, absolute = self._parts(constraints)
        return np.concatenate([hinge[2], absolute[2]]) * self._rate**2 * self._height

    def _parts(self, constraints: Vector) -> tuple[tuple[Vector, Vector, Vector], tuple[Vector, Vector, Vector]]:
        t = constraints * self._rate + self._shift
        return self.hinge(t[: self._inequalities]), self.absolute(t[self._inequalities :])


class LinearQuadraticHuber(Smoothing):
    def hinge(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        slope = np.minimum(np.maximum(t, 0.0), 1.0)
        return slope * (t - slope / 2), slope, (t > 0) & (t < 1)

    def absolute(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        root = np.hypot(t, 1.0)
        return t * (t / (root + 1)), t / root, (1 / root) ** 3

    def hinge_at(self, slope: Vector) -> Vector:
        return slope

    def absolute_at(self, slope: Vector) -> Vector:
        return slope / np.sqrt(1 - slope**2)


class LogSumExp(Smoothing):
    def hinge(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        small = _decay(t)
        share = 1 / (1 + small)
        return np.maximum(t, 0.0) + np.log1p(small), np.where(t > 0, share, small * share), small * share**2

    def absolute(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        slope = np.tanh(t)
        return np.abs(t) + np.log1p(np.expm1(-2 * np.abs(t)) / 2), slope, 1 - slope**2

    def hinge_at(self, slope: Vector) -> Vector:
        return np.log(np.maximum(slope, _FLATTEST) / (1 - slope))

    def absolute_at(self, slope: Vector) -> Vector:
        return np.arctanh(slope)


def _decay(t: Vector) -> Vector:
    """exp(-|t|), which cannot overflow; cut off well above the subnormal numbers, whose arithmetic is slow."""
    return np.exp(-np.minimum(np.abs(t), 200.0))


_SMOOTHING_TYPES: dict[str, type[Smoothing]] = {"lqh": LinearQuadraticHuber, "lse": LogSumExp}


def repms(run: Run, start: Iterate) -> Iterator[Iterate]:
    return _as_printed(run, start) if run.as_printed else _tuned(run, start)


def _tuned(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    subsolver, smoothing = subsolvers.make_subsolver(run.options), _SMOOTHING_TYPES[run.options.smoothing]
    scaling = run.scaling
    # A scaled row and a scaled multiplier are both about as large as one entry of the point.
    entry = scaling.length / math.sqrt(run.problem.manifold.size)
    given = scaling.scaled(iterate.multipliers)
    penalty = max(iterate.penalty or entry * (0.003 if run.has_many_rows else 1.0), 2 * largest(given))
    multipliers, width, accuracy, previous = given if given.any() else None, 0.1 * entry, 1e-4, math.inf
    while penalty / width <= _LARGEST_STIFFNESS:
        terms = smoothing(run, penalty, width, multipliers)
        first = Merit(run, scaling.objective, terms, penalty).at(iterate.point, iterate.evaluation)
        leash = _Leash(subsolvers.relative_goal(run, iterate, accuracy), max(2 * _violation(first), entry))
        trial, inner = subsolver(first, leash.goal)
        if leash.is_broken(trial):
            penalty *= _PENALTY_RATIO
            continue
        iterate = trial.as_iterate(inner)
        yield iterate
        before, multipliers = multipliers, trial.slopes / scaling.rows
        change = math.inf if before is None else norm(multipliers - before) * width / penalty
        # A slope close to the penalty shows that the penalty is below that row's multiplier.
        if largest(multipliers) > 0.8 * penalty:
            penalty *= _PENALTY_RATIO
        elif change > 0.25 * previous:
            width *= 0.3
        accuracy, previous = (0.5 if inner else 0.01) * accuracy, change


def _violation(trial: Trial) -> float:
    run = trial.merit.run
    return norm(run.scaling.rows * violations(run.problem, trial.evaluation.constraints))


@dataclass(frozen=True)
class _Leash:
    """Ends a subproblem that strays from the feasible set. Too weak a penalty can be unbounded, or lead to a trap."""

    accuracy: Goal
    longest: float

    def is_broken(self, trial: Trial) -> bool:
        return _violation(trial) > self.longest

    @property
    def goal(self) -> Goal:
        wanted = self.accuracy.gradient_norm
        return replace(self.accuracy, gradient_norm=lambda trial: math.inf if self.is_broken(trial) else wanted(trial))


def printed_schedule() -> Iterator[tuple[float, float, bool]]:
    """The paper's accuracy and width for each iteration, and whether both are at their least."""
    for step in count():
        done = min(step, _PAPER_STEPS)
        accuracy = subsolvers.PAPER_FIRST_ACCURACY * subsolvers.PAPER_ACCURACY_RATIO**done
        yield accuracy, _PAPER_FIRST_WIDTH * _PAPER_WIDTH_RATIO**done, done == _PAPER_STEPS


def is_violated_as_printed(run: Run, iterate: Iterate) -> bool:
    return largest(violations(run.problem, iterate.evaluation.constraints)) >= _PAPER_VIOLATION


def _as_printed(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    subsolver, smoothing = subsolvers.make_subsolver(run.options), _SMOOTHING_TYPES[run.options.smoothing]
    penalty = iterate.penalty or 1.0
    for accuracy, width, is_tight in printed_schedule():
        first = Merit(run, 1.0, smoothing(run, penalty, width), penalty).at(iterate.point, iterate.evaluation)
        if not first.is_defined:
            return
        trial, inner = subsolver(first, subsolvers.printed_goal(accuracy))
        iterate = trial.as_iterate(inner)
        yield iterate
        if is_tight and norm(trial.point.value - first.point.value) < subsolvers.PAPER_SHORTEST_STEP:
            return
        if width == _PAPER_FIRST_WIDTH or is_violated_as_printed(run, iterate):
            penalty *= subsolvers.PAPER_PENALTY_RATIO
