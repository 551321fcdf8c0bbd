"""The numerical problem that solvers see: minimise f on a manifold subject to g <= 0 and h == 0.

The constraints form one flat vector c, in blocks that each have a cone. All derivatives here are Euclidean. Outside a
function's domain a value is NaN or infinite; nothing raises, and callers silence NumPy's warnings. A returned array is
never written to again, by either side.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from rmodel.arrays import Array, LinearMap, Shape, Vector
from rmodel.manifolds.base import Manifold
from rmodel.solvers import thresholds
from rmodel.solvers.cones import Cone, Nonnegative, ProductCone, Zero
from rmodel.solvers.sparse.symbolic import Program, Terms


class Lagrangian(Protocol):
    """The function `objective_weight*f + weights'c` at one point."""

    @property
    def gradient(self) -> Vector: ...

    @property
    def weights(self) -> tuple[float, Vector]:
        """Of the objective, and of the rows."""

    def hessian(self, penalty_curvature: Vector | None = None, single_precision: bool = False) -> LinearMap:
        """Its Hessian, plus `J' diag(penalty_curvature) J`, which is what a penalty on c adds.

        With `single_precision`, products with large constant matrices may run in it.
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


class Functions(Protocol):
    def __call__(self, value: Vector, /) -> Evaluation: ...

    def assembly(self, most_terms: float) -> Assembly | None:
        """The same functions with their sparse matrices. None where those take more terms, or are not known.

        Once they are built, they are returned for any number of terms.
        """


class Assembly(Functions, Protocol):
    """A long sum s(x) that many entries use would fill the matrices. It is lifted: it gets an unknown z after those of
    the problem, and a row `s - z` after those of c. Eliminating these gives the problem's own matrices.
    """

    program: Program
    lifted: int
    jacobian: Terms
    hessian: Terms
    """A matrix M. The Lagrangian's Hessian is M + M', times the weight that `load` returns."""

    def load(self, values: Vector, value: Vector, lagrangian: Lagrangian) -> float:
        """Fill in the program's inputs, for a Lagrangian at a flat value."""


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
    cone: Cone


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
    are_norms: bool = False
    """Then a slack t has the pieces `(|u|^2/t + t)/2` and a tiny constant, and must stay positive."""


class NormSmoothing(Protocol):
    """The problem with each Euclidean norm smoothed near zero, where it has no gradient."""

    @property
    def evaluate(self) -> Functions: ...

    def after(self, value: Vector) -> tuple[NormSmoothing, float]:
        """The smoothing for the next run, and how far from the value this one's gradients are exact subgradients."""


@dataclass(frozen=True)
class Problem:
    manifold: Manifold
    evaluate: Functions
    blocks: tuple[Block, ...] = ()
    bounds: Bounds = field(default_factory=Bounds)
    maxima: tuple[Maxima, ...] = ()
    """Innermost first: a piece depends on the slacks of earlier entries only."""
    written: Callable[[Vector, Evaluation], tuple[float, float]] | None = None
    """The objective and the largest violation as the user wrote them, where rewrites made them differ from f and c."""
    smoothing: NormSmoothing | None = None
    """Where a norm may end at zero."""
    degrees: tuple[float, float] = (math.inf, math.inf)
    """Upper bounds, for f and for c as polynomials."""
    interior: Callable[[Vector], Iterator[Vector]] | None = None
    """From a value outside the functions' domains, values that may be inside."""
    open_manifold: Manifold | None = None
    """The same set in the declared metric, where the manifold has that of a closure."""

    @cached_property
    def cone(self) -> ProductCone:
        return ProductCone((block.cone, block.rows) for block in self.blocks)

    @property
    def rows(self) -> int:
        return self.cone.size

    @cached_property
    def is_inequality(self) -> Array:
        return self.cone.rows_of(Nonnegative)

    @cached_property
    def is_equality(self) -> Array:
        return self.cone.rows_of(Zero)

    @cached_property
    def is_piece(self) -> Array:
        """A mask of the rows that bound a slack."""
        mask = np.zeros(self.rows, dtype=bool)
        for maxima in self.maxima:
            mask[maxima.rows] = True
        return mask

    @cached_property
    def free_entries(self) -> Array:
        return self.manifold.free_entries()

    @cached_property
    def is_flat(self) -> bool:
        """Whether every entry is a plain real number."""
        return bool(self.free_entries.all())

    @cached_property
    def is_quadratic_program(self) -> bool:
        return self.degrees[0] <= 2 and self.degrees[1] <= 1 and self.is_flat

    @cached_property
    def variable_starts(self) -> Array:
        """Where each variable begins in a flat value, and where the last one ends."""
        return np.cumsum([0, *(factor.size for factor in self.manifold.factors)])

    @cached_property
    def constant_gradients(self) -> Array | None:
        """The transposed Jacobian as a matrix, if it is the same everywhere and small enough."""
        size = self.manifold.size
        if self.degrees[1] > 1 or size * self.rows > thresholds.DENSE_JACOBIAN:
            return None
        origin = self.evaluate(np.zeros(size))
        return np.array([origin.jacobian_product(unit) for unit in np.eye(size)])

    def violations(self, evaluation: Evaluation) -> Vector:
        """By how much each row fails, with its sign."""
        return self.cone.project(evaluation.constraints)

    def as_written(self, value: Vector, evaluation: Evaluation) -> tuple[float, float]:
        """The objective and the largest violation that the user's own model has at a point."""
        if self.written is not None:
            return self.written(value, evaluation)
        return float(evaluation.objective), self.cone.violation(evaluation.constraints)

    def objective_at(self, evaluation: Evaluation) -> Lagrangian:
        """The derivatives of f alone."""
        return evaluation.lagrangian(1.0, np.zeros(self.rows))

    def tightened(self, value: Vector) -> Vector:
        """The value with each slack set to the largest of its pieces."""
        for maxima in self.maxima:
            excess = np.full(value.size, -np.inf)
            if maxima.are_norms:
                value = value.copy()
                value[maxima.slacks] = 1.0
            np.maximum.at(excess, maxima.slacks, self.cone.excess(self.evaluate(value).constraints)[maxima.rows])
            if maxima.are_norms:
                norms = np.sqrt(2 * excess[maxima.slacks] + 1)
                value[maxima.slacks] = norms + (0.01 * norms.mean() or 1.0)
            else:
                value = value + np.where(np.isfinite(excess), excess, 0.0)
        return value
