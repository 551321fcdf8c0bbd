"""The cones that constraints lie in. A block of rows c holds when -c is in its cone K.

Multipliers lie in the dual cone K*. The projection P onto K* is all that a penalty method needs: P(c) is the violation,
and P(lam + rho*c) is the update of the multipliers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rmodel.arrays import Array, LinearMap, Vector


class Cone(ABC):
    is_entrywise = True
    """Whether each row is a constraint of its own."""

    @abstractmethod
    def project(self, rows: Vector) -> Vector:
        """Onto the dual cone."""

    @abstractmethod
    def derivative(self, rows: Vector) -> Vector:
        """A generalised Jacobian of `project` is this diagonal plus the `coupling`."""

    def coupling(self, rows: Vector, reach: float = 0.0) -> LinearMap | None:
        """It also takes several changes at once, as the rows of a matrix.

        A cone may add damping where a change of the size `reach` would bring a slack to zero.
        """
        return None

    def project_about(self, rows: Vector, shift: Vector) -> Vector:
        """`project(rows + shift) - shift`. A cone that can avoid the cancellation does."""
        return self.project(rows + shift) - shift

    def violation(self, rows: Vector) -> float:
        return float(np.abs(self.project(rows)).max(initial=0.0))

    def excess(self, rows: Vector) -> Vector:
        """For each row, by how much its inequality fails. It is negative where that has room."""
        return rows

    def pooled(self, sizes: Vector) -> Vector:
        """For each row, the largest size among the rows of its constraint."""
        return sizes

    def balanced(self, sizes: Vector) -> Vector:
        """Sizes near these, by which the rows can be divided without changing the cone. Zero stands for unknown."""
        return sizes

    def gaps(self, multipliers: Vector, rows: Vector) -> Vector:
        """Zero where the two are complementary, in the units of the objective."""
        return multipliers * rows


@dataclass(frozen=True)
class Zero(Cone):
    """`c == 0`. The multipliers are free."""

    def project(self, rows: Vector) -> Vector:
        return rows

    def derivative(self, rows: Vector) -> Vector:
        return np.ones(rows.size)

    def project_about(self, rows: Vector, shift: Vector) -> Vector:
        return rows


@dataclass(frozen=True)
class Nonnegative(Cone):
    """`c <= 0`, entry by entry."""

    def project(self, rows: Vector) -> Vector:
        return np.maximum(rows, 0.0)

    def derivative(self, rows: Vector) -> Vector:
        return rows > 0

    def project_about(self, rows: Vector, shift: Vector) -> Vector:
        return np.maximum(rows, -shift)


class ProductCone(Cone):
    """Cones laid end to end. Equal neighbours are merged, so that they cost one NumPy call."""

    def __init__(self, parts: Iterable[tuple[Cone, slice]]) -> None:
        self.parts: list[tuple[Cone, slice]] = []
        for cone, rows in parts:
            if self.parts and self.parts[-1][0] == cone:
                rows = slice(self.parts.pop()[1].start, rows.stop)
            self.parts.append((cone, rows))
        self.size = self.parts[-1][1].stop if self.parts else 0
        self.is_entrywise = all(cone.is_entrywise for cone, _ in self.parts)

    def rows_of(self, kind: type[Cone]) -> Array:
        """A mask."""
        return _joined([np.full(at.stop - at.start, isinstance(cone, kind)) for cone, at in self.parts]).astype(bool)

    def project(self, rows: Vector) -> Vector:
        return _joined([cone.project(rows[at]) for cone, at in self.parts])

    def derivative(self, rows: Vector) -> Vector:
        return _joined([cone.derivative(rows[at]) for cone, at in self.parts])

    def project_about(self, rows: Vector, shift: Vector) -> Vector:
        return _joined([cone.project_about(rows[at], shift[at]) for cone, at in self.parts])

    def violation(self, rows: Vector) -> float:
        return float(np.array([0.0, *(cone.violation(rows[at]) for cone, at in self.parts)]).max())

    def coupling(self, rows: Vector, reach: float = 0.0) -> LinearMap | None:
        maps = [(own, at) for cone, at in self.parts if (own := cone.coupling(rows[at], reach))]

        def product(change: Array) -> Array:
            image = np.zeros(change.shape)
            for own, at in maps:
                image[..., at] = own(change[..., at])
            return image

        return product if maps else None

    def excess(self, rows: Vector) -> Vector:
        return rows if self.is_entrywise else _joined([cone.excess(rows[at]) for cone, at in self.parts])

    def pooled(self, sizes: Vector) -> Vector:
        return sizes if self.is_entrywise else _joined([cone.pooled(sizes[at]) for cone, at in self.parts])

    def balanced(self, sizes: Vector) -> Vector:
        return sizes if self.is_entrywise else _joined([cone.balanced(sizes[at]) for cone, at in self.parts])

    def gaps(self, multipliers: Vector, rows: Vector) -> Vector:
        return _joined([cone.gaps(multipliers[at], rows[at]) for cone, at in self.parts])


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts or [np.zeros(0)])
