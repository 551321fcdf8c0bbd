"""The numerical problem that solvers see: minimise f on a manifold subject to g <= 0 and h == 0.

The constraints form one flat vector c, the inequalities first. All derivatives here are Euclidean. Outside a
function's domain a value is NaN or infinite; nothing raises, and callers silence NumPy's warnings. A returned array is
never written to again, by either side.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from rmodel.arrays import Array, LinearMap, Shape, Vector
from rmodel.manifolds.base import Manifold


class Lagrangian(Protocol):
    """The function `objective_weight*f + weights'c` at one point."""

    @property
    def gradient(self) -> Vector: ...

    def hessian(self, stiffness: Vector | None = None, rough: bool = False) -> LinearMap:
        """Its Hessian, plus `J' diag(stiffness) J`, which is what a penalty on c adds.

        If `rough`, products with large constant matrices may run in single precision.
        """


class Evaluation(Protocol):
    """The problem's functions at one point. Derivatives reuse what the values computed."""

    @property
    def objective(self) -> float: ...

    @property
    def constraints(self) -> Vector: ...

    def lagrangian(self, objective_weight: float, weights: Vector) -> Lagrangian: ...

    def jacobian_product(self, direction: Vector) -> Vector: ...

    def jacobian_transpose_product(self, weights: Vector) -> Vector: ...


def _no_indices() -> Array:
    return np.zeros(0, dtype=np.intp)


def _no_values() -> Vector:
    return np.zeros(0)


@dataclass(frozen=True)
class Block:
    """The rows of c that one comparison makes."""

    name: str
    rows: slice
    shape: Shape


@dataclass(frozen=True)
class Bounds:
    """The inequalities that bound one entry: `c[rows] = slopes * (x[entries] - limits)`."""

    rows: Array = field(default_factory=_no_indices)
    entries: Array = field(default_factory=_no_indices)
    slopes: Vector = field(default_factory=_no_values)
    limits: Vector = field(default_factory=_no_values)

    def select(self, mask: Array) -> Bounds:
        return Bounds(self.rows[mask], self.entries[mask], self.slopes[mask], self.limits[mask])


@dataclass(frozen=True)
class Maxima:
    """Maxima written through their epigraphs: `c[rows] = piece - x[slacks]`, where each slack is a free entry.

    With each slack at its largest piece, the problem's functions are the nonsmooth ones that the user wrote.
    """

    rows: Array
    slacks: Array
    in_objective_only: bool
    """Whether the slacks appear in no row of c but these."""


class Rounding(Protocol):
    """The problem with the tip of each Euclidean norm rounded off."""

    @property
    def evaluate(self) -> Callable[[Vector], Evaluation]: ...

    def is_outgrown(self, value: Vector) -> bool:
        """Whether a norm is so much larger here than was expected that its tip is as good as sharp."""

    def after(self, value: Vector) -> tuple[Rounding, float]:
        """The rounding for the next run, and how far from the value this one's gradients are exact subgradients."""


@dataclass(frozen=True)
class Problem:
    manifold: Manifold
    evaluate: Callable[[Vector], Evaluation]
    inequalities: int = 0
    equalities: int = 0
    blocks: tuple[Block, ...] = ()
    bounds: Bounds = field(default_factory=Bounds)
    maxima: tuple[Maxima, ...] = ()
    """Innermost first: a piece depends on the slacks of earlier entries only."""
    written_violation: Callable[[Vector], float] | None = None
    """Maxvio of the constraints as the user wrote them, where rewrites made it differ from that of c."""
    rounding: Rounding | None = None
    """Where a norm may end at zero, at which `evaluate` has no gradient."""

    @property
    def rows(self) -> int:
        return self.inequalities + self.equalities

    @property
    def is_inequality(self) -> Array:
        return np.arange(self.rows) < self.inequalities

    def objective_at(self, evaluation: Evaluation) -> Lagrangian:
        """The derivatives of f alone."""
        return evaluation.lagrangian(1.0, np.zeros(self.rows))

    def tightened(self, value: Vector) -> Vector:
        """The value with each slack set to the largest of its pieces."""
        for maxima in self.maxima:
            excess = np.full(value.size, -np.inf)
            np.maximum.at(excess, maxima.slacks, self.evaluate(value).constraints[maxima.rows])
            value = value + np.where(np.isfinite(excess), excess, 0.0)
        return value
