"""Newton's equations as one sparse matrix, factorised by QDLDL (Stellato and others).

QDLDL orders the matrix once, and does not pivot. That needs pivots that are not zero, so small entries are added to the
diagonal, and refinement takes their effect out again. The signs of the pivots give the inertia.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from rmodel.arrays import Array, Vector
from rmodel.manifolds.base import Manifold, Point
from rmodel.solvers.linalg.system import KKTSystem
from rmodel.solvers.linalg.vectors import norm
from rmodel.solvers.problem import Assembly, Evaluation, Lagrangian
from rmodel.solvers.sparse.fill import Fill, Graph, banded_fill, peeled_fill
from rmodel.solvers.sparse.symbolic import Terms
from rmodel.solvers.sparse.tangent import TangentBasis

# For a Hessian of size 1: the least pivot of an unknown, and of a row over its squared norm. They are tried in turn.
_LEAST_PIVOTS = ((1e-8, 1e-12), (1e-6, 1e-12), (1e-4, 1e-11), (1e-4, 1e-8))
# Of a row, where the rows prove to be independent.
_NEXT_TO_NONE = 1e-22
# Multiply-adds of a factorisation that takes long enough to be run where it can be abandoned.
_SLOW = 3e8


class SparseSystem(KKTSystem):
    """The unknowns are the tangent coordinates and the lifted sums. The rows are c, the sums' and the normals."""

    def __init__(self, manifold: Manifold, rows: int, assembly: Assembly, most_terms: float) -> None:
        """Raises TooDenseError."""
        self.check_clock: Callable[[], None] = lambda: None
        self.assembly, self._rows, self._ambient, self._is_flat = assembly, rows, manifold.size, not manifold.blocks()
        self._program = program = assembly.program.extended(most_terms)
        self._tangent = tangent = TangentBasis(manifold, program)
        self.directions = tangent.directions
        self.unknowns, lifted = tangent.size + assembly.lifted, np.arange(assembly.lifted)
        self.size = self.unknowns + rows + assembly.lifted + tangent.normal_rows
        hessian, jacobian = assembly.hessian, assembly.jacobian
        if not self._is_flat:
            embedded = Terms.sum([tangent.embedded, Terms.of(manifold.size + lifted, tangent.size + lifted)])
            half = program.compressed(program.product(hessian, embedded))
            hessian = program.product(embedded.transposed, half).folded
            jacobian = program.product(jacobian, embedded)
        jacobian = Terms.sum([jacobian, tangent.normals.shifted(rows + assembly.lifted)]).shifted(self.unknowns)
        diagonal = Terms.of(np.arange(self.size), np.arange(self.size), 0, 0.0)
        # The lower triangle by rows is the upper one by columns.
        lower = [hessian.transposed, tangent.curvature.transposed, jacobian]
        self.terms = terms = program.compressed(Terms.sum([*lower, diagonal]))
        starts = np.append(0, np.bincount(terms.rows).cumsum())
        self._diagonal, self._hessian_end = starts[1:] - 1, starts[self.unknowns]
        self._upper = csc_array((np.zeros(terms.size), terms.columns, starts), shape=(self.size, self.size))
        self._row_of_term = terms.rows[self._hessian_end :] - self.unknowns
        self._values, self._level = program.blank(), 0
        self._lower, self._units = self._upper.T, np.ones(self.unknowns)
        self._solver: Any = None
        # The loads so far, and those at which no regularisation, and a lower level of it, are next tried.
        self._loads = self._next_trial = self._next_easing = 0
        self._was_dropped = False
        self._graph, self._is_refined = Graph.of(self._upper), False
        self.fill, self.shift = banded_fill(self._graph), math.inf
        """The last shift that gave the right inertia."""

    @property
    def work(self) -> int:
        """The terms that are computed at each point."""
        return self._program.terms

    def refine_fill(self, may_factorise: bool) -> None:
        """The first prediction is quick, and can be far too high. A factorisation of the pattern alone is exact."""
        if self._is_refined:
            return
        self._is_refined = True
        if not may_factorise:
            self.fill = peeled_fill(self._graph, self.fill)
            return
        self._upper.data[:] = 0.0
        self._upper.data[self._diagonal] = 1.0
        self._pivots()
        counts = np.diff(self._solver.factors()[0].indptr).astype(float)
        self.fill = Fill(counts.sum(), counts @ counts / 2, self.fill.depth)

    @cached_property
    def _basis(self) -> tuple[Array, Any, Any]:
        """Its slots, the matrix and its transpose, which share their entries."""
        terms = self._tangent.basis.select(self._tangent.basis.rows.argsort(kind="stable"))
        starts = np.append(0, np.bincount(terms.rows, minlength=self._ambient).cumsum())
        matrix = csr_array((np.ones(terms.size), terms.columns, starts), shape=(self._ambient, self.size))
        return terms.slots, matrix, matrix.T

    def load(self, point: Point, evaluation: Evaluation, lagrangian: Lagrangian) -> None:
        values, terms, data = self._values, self.terms, self._upper.data
        weight = self.assembly.load(values, point.value, lagrangian)
        self._tangent.load(values, point, lagrangian.gradient, weight)
        self._program.run(values)
        self._loads += 1
        self._level = max(self._level - (self._loads >= self._next_easing), 0)
        np.multiply(terms.factors, values.take(terms.slots), out=data)
        data[: self._hessian_end] *= weight
        self._hessian_diagonal = 2 * data[self._diagonal[: self.unknowns]]
        self._squares = np.bincount(self._row_of_term, np.square(data[self._hessian_end :]))
        if self._tangent.curved:
            own = self.assembly.jacobian
            ambient = np.bincount(own.rows, np.square(own.factors * values.take(own.slots)), self._squares.size)
            np.maximum(self._squares, ambient, out=self._squares)
            slots, matrix, _ = self._basis
            values.take(slots, out=matrix.data)
        # A lifted sum moves as much faster than the unknowns as its gradient is long.
        self._units[self._tangent.size :] = 1 / self._squares[self._rows : self._rows + self.assembly.lifted]

    def factorise(self, dual: Vector, shift: float) -> bool:
        if dual.size < self._squares.size:
            dual = np.concatenate([dual, np.zeros(self._squares.size - dual.size)])
        self._asked = dual, shift
        for level in range(self._level, len(_LEAST_PIVOTS)):
            surplus = self._surplus_of_negative_pivots(*_LEAST_PIVOTS[level])
            if surplus == 0:
                self._level, self.shift = level, shift
            if surplus >= 0:
                return surplus == 0
            self._next_easing = self._loads + 3
        return False

    def _surplus_of_negative_pivots(self, least_primal: float, least_dual: float) -> int:
        """Factorises. Too few of them, or a zero pivot, are the work of rounding, and give a negative number."""
        (dual, shift), primal = self._asked, self._hessian_diagonal.copy()
        primal[: self._tangent.size] += shift
        sizes = np.abs(primal)
        sample = np.sort(sizes[:: 1 + sizes.size // 100])
        size = max(1.0, shift, *sample[sample.size // 2 :][:1])
        least = least_primal * size * self._units
        self._regularise(dual, self._squares, least_dual / size)
        diagonal = np.concatenate([np.where(sizes < least, least, primal), -self._dual])
        self._upper.data[self._diagonal] = diagonal
        # The two triangles each hold the diagonal, and the products are without the least pivots.
        diagonal[: primal.size] += diagonal[: primal.size] - primal
        self._excess = diagonal
        pivots = self._pivots()
        if not math.isfinite(pivots.sum()):
            return 1
        surplus = int(np.count_nonzero(pivots < 0)) - dual.size
        return surplus if surplus or np.count_nonzero(pivots) == pivots.size else -1

    def _first_solution(self, right: Vector, accuracy: float) -> Vector | None:
        """The regularisation is dropped where it shapes the step although the rows can be met without it.

        Second differences on n points are independent, yet their least singular value is only about 1/n^2.
        """
        solution, rows = self._solver.solve(right), slice(self.unknowns, None)
        missed = self._regularisation * solution[rows]
        # The regularisation's part of t'Ht + y'Dy.
        energy = solution.dot(right) - 2 * solution[rows].dot(right[rows])
        matters = missed.dot(solution[rows]) > 1e-4 * abs(energy)
        if self._loads < self._next_trial or not (matters or self._was_dropped):
            return solution
        self._next_trial, self._was_dropped = self._loads + 1, True
        if self._surplus_of_negative_pivots(_LEAST_PIVOTS[self._level][0], _NEXT_TO_NONE) == 0:
            other = self._refined(self._solver.solve(right), right, accuracy)
            if other is not None:
                left = (self._product(other) - right)[rows] + self._regularisation * other[rows]
                if norm(self._weights * left) < 0.1 * norm(self._weights * missed):
                    return other
        self._was_dropped = False
        if matters:
            # The rows are dependent. Doubling the wait keeps the trials to a few in a solve.
            self._next_trial = 2 * self._loads
        self.factorise(*self._asked)
        return solution

    def _pivots(self) -> Array:
        import qdldl

        def factorise() -> None:
            if self._solver is not None:
                self._solver.update(self._upper, upper=True)
                return
            try:
                self._solver = qdldl.Solver(self._upper, upper=True)
            except RuntimeError:
                return

        if self.fill.work > _SLOW:
            worker = threading.Thread(target=factorise, daemon=True)
            worker.start()
            while worker.is_alive():
                self.check_clock()
                worker.join(0.02)
        else:
            factorise()
        return np.zeros(1) if self._solver is None else self._solver.factors()[1]

    def _packed(self, gradient: Vector, rows: Vector) -> Vector:
        if self._is_flat:
            packed = np.zeros(self.size)
            packed[: gradient.size] = gradient
        else:
            packed = self._basis[2] @ gradient
        packed[self.unknowns : self.unknowns + self._rows] = rows
        return packed

    def _unpacked(self, solution: Vector) -> tuple[Vector, Vector]:
        tangent = solution[: self._ambient] if self._is_flat else self._basis[1] @ solution
        return tangent, solution[self.unknowns : self.unknowns + self._rows]

    def _product(self, solution: Vector) -> Vector:
        return self._upper @ solution + self._lower @ solution - self._excess * solution

    def _inverse(self, right: Vector) -> Vector | None:
        return self._solver.solve(right)
