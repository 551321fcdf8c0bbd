"""The quadratic program behind the shortest subgradient: over intervals and simplices, from products alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmodel.arrays import Array, LinearMap, Vector
from rmodel.solvers.linalg import largest

_ROUNDS = 30
_CONJUGATE_STEPS = 25


@dataclass(frozen=True)
class WeightSet:
    """The first weights each lie in an interval. The rest form groups, each non-negative with a given total."""

    lower: Vector
    upper: Vector
    groups: Array
    totals: Vector

    @cached_property
    def _limits(self) -> tuple[Vector, Vector]:
        grouped = self.groups.size
        return np.append(self.lower, np.zeros(grouped)), np.append(self.upper, np.full(grouped, np.inf))

    @cached_property
    def width(self) -> float:
        return max(largest(self.upper - self.lower), largest(self.totals))

    def project(self, weights: Vector, movable: Array | None = None) -> Vector:
        """The nearest member; with `movable`, the nearest that leaves the other grouped weights at zero."""
        count = self.lower.size
        clipped = np.minimum(np.maximum(weights[:count], self.lower), self.upper)
        if not self.groups.size:
            return clipped
        # Michelot's method: shift each group to its total, drop what went negative, and repeat.
        rest = weights[count:]
        kept = np.ones(rest.size, dtype=bool) if movable is None else movable[count:].copy()
        while True:
            shifted = rest - self._group_means(rest, kept, self.totals)
            dropped = kept & (shifted < 0)
            if not dropped.any():
                return np.append(clipped, shifted * kept)
            kept &= ~dropped

    def inside(self, weights: Vector) -> Array:
        """A mask of the weights that are at no limit."""
        lower, upper = self._limits
        return (weights > lower) & (weights < upper)

    def along_face(self, vector: Vector, inside: Array) -> Vector:
        """The projection onto the changes that keep the totals and move only the weights `inside`."""
        vector = vector * inside
        if self.groups.size:
            count = self.lower.size
            vector[count:] -= self._group_means(vector[count:], inside[count:]) * inside[count:]
        return vector

    def room(self, weights: Vector, direction: Vector) -> float:
        """The longest step that stays in the set."""
        lower, upper = self._limits
        moving = direction != 0
        return float(
            np.min((np.where(direction > 0, upper, lower) - weights)[moving] / direction[moving], initial=np.inf)
        )

    def shortfall(self, weights: Vector, values: Vector) -> float:
        """How far `weights'values` is below its maximum over the set."""
        count = self.lower.size
        total = (np.where(values[:count] > 0, self.upper, self.lower) - weights[:count]) @ values[:count]
        if self.groups.size:
            highest = np.full(self.totals.size, -np.inf)
            np.maximum.at(highest, self.groups, values[count:])
            total += weights[count:] @ (highest[self.groups] - values[count:])
        return float(total)

    def _group_means(self, values: Vector, among: Array, less: Vector | float = 0.0) -> Vector:
        sums = np.bincount(self.groups, values * among, self.totals.size) - less
        return (sums / np.maximum(np.bincount(self.groups, among, self.totals.size), 1))[self.groups]


class QuadraticProgram:
    """Minimises a convex quadratic over a `WeightSet`, after Moré and Toraldo.

    A projected gradient step picks a face, and Newton steps descend within it. They are exact if the Hessian comes as a
    matrix, and by conjugate gradients if it comes as a map.
    """

    def __init__(self, allowed: WeightSet, hessian: Array | LinearMap) -> None:
        self._allowed = allowed
        self._matrix = hessian if isinstance(hessian, np.ndarray) else None
        self._product: LinearMap = hessian.dot if isinstance(hessian, np.ndarray) else hessian
        self._step = 1.0

    def minimise(self, weights: Vector, descent: Vector, is_enough: Callable[[Vector, Vector], bool]) -> Vector:
        """From allowed weights and minus the gradient there, until `is_enough` of the two."""
        self._weights, self._descent = weights, descent
        for _ in range(_ROUNDS):
            if is_enough(self._weights, self._descent):
                break
            moved = self._gradient_step()
            for _ in range(1 if self._matrix is None else weights.size):
                was_lower, was_blocked = self._face_step()
                moved |= was_lower
                if not (was_lower and was_blocked):
                    break
            if not moved:
                break
        return self._weights

    def _gradient_step(self) -> bool:
        step = min(self._step, 1e6 * self._allowed.width / (largest(self._descent) or 1.0))
        change = self._allowed.project(self._weights + step * self._descent) - self._weights
        image = self._product(change)
        gain, bend = float(change @ self._descent), float(change @ image)
        if not gain > 0:
            return False
        self._step = float(change @ change) / bend if bend > 0 else 1e3 * step
        fraction = min(gain / bend, 1.0) if bend > 0 else 1.0
        self._weights = self._allowed.project(
            self._weights + fraction * change, self._weights + change + self._weights > 0
        )
        self._descent = self._descent - fraction * image
        return True

    def _face_step(self) -> tuple[bool, bool]:
        """Whether it descended, and whether a limit was in the way."""
        allowed, weights = self._allowed, self._weights
        inside = allowed.inside(weights)
        residual = allowed.along_face(self._descent, inside)
        if not residual.any():
            return False, False
        direction = (
            self._conjugate_gradients(residual, inside) if self._matrix is None else self._newton(residual, inside)
        )
        room = allowed.room(weights, direction)
        step = min(1.0, 10 * allowed.width / (largest(direction) or 1.0))
        for tries_left in range(4, -1, -1):
            moved = allowed.project(weights + step * direction, inside)
            change = moved - weights
            image = self._product(change)
            if change @ (self._descent - image / 2) > 0:
                self._weights, self._descent = moved, self._descent - image
                return True, room < 1
            if step <= room * (1 + 1e-9):
                break
            step = max(step / 4 if tries_left > 1 else 0.0, room * (1 + 1e-12))
        return False, False

    def _newton(self, residual: Vector, inside: Array) -> Vector:
        assert self._matrix is not None
        free = np.flatnonzero(inside)
        reduced = self._matrix[free[:, None], free]
        size = reduced.diagonal().max() or 1.0
        if self._allowed.groups.size:
            labels = np.append(-1 - np.arange(self._allowed.lower.size), self._allowed.groups)[free]
            together = (labels[:, None] == labels) & (labels >= 0)
            means = together / np.maximum(together.sum(axis=0), 1)
            along = np.eye(free.size) - means
            reduced = along @ reduced @ along + size * means
        # Dependent rows leave the matrix singular. The long step that then results runs into a limit, as it should.
        reduced[np.diag_indices(free.size)] += 1e-11 * reduced.diagonal() + 1e-14 * size
        direction = np.zeros(residual.size)
        direction[free] = np.linalg.solve(reduced, residual[free])
        return self._allowed.along_face(direction, inside)

    def _conjugate_gradients(self, residual: Vector, inside: Array) -> Vector:
        allowed = self._allowed
        total, direction = np.zeros(residual.size), residual
        square = first = float(residual @ residual)
        best_gain = 0.0
        for _ in range(_CONJUGATE_STEPS):
            image = allowed.along_face(self._product(direction), inside)
            bend = float(direction @ image)
            longest = allowed.width / largest(direction)
            step = square / bend if bend > 0 else math.inf
            total = total + min(step, longest) * direction
            residual = residual - min(step, longest) * image
            previous, square = square, float(residual @ residual)
            best_gain = max(best_gain, step * previous)
            if step >= longest or square <= 1e-4 * first:
                break
            if step * previous < 0.1 * best_gain and allowed.room(self._weights, total) < 1:
                break
            direction = residual + square / previous * direction
        return total
