"""Newton's equations on the tangent space, for the step t and the change y of the multipliers:

    [H + shift    J'        ] [t]     [gradient]
    [J           -diag(dual)] [y] = - [rows    ]

H is the Riemannian Hessian of a Lagrangian and J the Jacobian of c. `dual` is zero for a row that is held, s/z under a
barrier, and the inverse of its curvature under a penalty. The step minimises a model only if the matrix has as many
negative eigenvalues as there are rows: that is the right inertia.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from rmodel.arrays import Array, Vector, probe_generator
from rmodel.manifolds.base import Point
from rmodel.solvers.linalg.kkt import DenseKKT
from rmodel.solvers.linalg.krylov import random_signs
from rmodel.solvers.linalg.vectors import norm
from rmodel.solvers.problem import Evaluation, Lagrangian
from rmodel.solvers.subproblem.trust_region import truncated_cg

ABSENT = 1e100
"""The dual entry of a row that takes no part."""

_MOST_REFINEMENTS = 8
_PROBES = 6
# CG reaches a radius this large only along negative curvature.
_FAR = 1e100


class KKTSystem(ABC):
    """Load it at a point, factorise it, and solve. Subclasses work on [u; y], with u in a basis of their own."""

    products = 0
    """Of the Hessian with a vector, so far."""
    _dual: Vector
    """With the regularisation that dependent rows need."""

    @abstractmethod
    def load(self, point: Point, evaluation: Evaluation, lagrangian: Lagrangian) -> None: ...

    @abstractmethod
    def factorise(self, dual: Vector, shift: float) -> bool:
        """False if the inertia is wrong."""

    def solve(self, gradient: Vector, rows: Vector, accuracy: float = 1e-8) -> tuple[Vector, Vector] | None:
        """None if the inertia turns out to be wrong.

        Dependent rows that contradict each other slightly, as the three that fix a unit vector do, would get huge
        multipliers that cancel. So after one solve, the held rows ask only for the change that it achieved.
        """
        right = -self._packed(gradient, rows)
        solution, duals = self._first_solution(right, accuracy), slice(right.size - self._dual.size, None)
        last = math.inf
        while solution is not None and (size := norm(excess := self._regularisation * solution[duals])) < 0.1 * last:
            right[duals] += excess
            solution, last = self._refined(solution, right, accuracy), size
        return self._unpacked(solution) if solution is not None and np.isfinite(solution).all() else None

    def estimate(self, gradient: Vector, rows: Vector) -> tuple[Vector, Vector] | None:
        """As `solve`, without refinement."""
        solution = self._inverse(-self._packed(gradient, rows))
        return None if solution is None else self._unpacked(solution)

    def _first_solution(self, right: Vector, accuracy: float) -> Vector | None:
        return self._inverse(right)

    def _refined(self, solution: Vector, right: Vector, accuracy: float) -> Vector | None:
        """By generalised conjugate residuals (Eisenstat, Elman and Schultz), with the inverse as preconditioner."""
        scales = np.concatenate([np.ones(right.size - self._weights.size), self._weights])
        residual, enough = scales * (right - self._product(solution)), accuracy * norm(scales * right)
        found: list[tuple[Vector, Vector]] = []
        errors = [math.inf, math.inf, norm(residual)]
        while enough < errors[-1] < 0.5 * errors[-3] and len(found) < _MOST_REFINEMENTS:
            if (step := self._inverse(residual / scales)) is None:
                return None
            image = scales * self._product(step)
            for earlier, unit in found:
                overlap = image.dot(unit)
                step, image = step - overlap * earlier, image - overlap * unit
            if not (length := norm(image)) > 0:
                break
            found.append((step / length, image / length))
            along = residual.dot(image) / length**2
            solution, residual = solution + along * step, residual - along * image
            errors.append(norm(residual))
        return solution

    def _regularise(self, dual: Vector, squares: Vector, share: float) -> None:
        """`squares` are the squared norms of the rows' gradients before projection, which can leave nothing of one."""
        squares = np.where(squares > 0, squares, 1.0)
        self._regularisation = np.maximum(share * squares - dual, 0.0)
        self._dual = dual + self._regularisation
        # In a residual, a row counts for less, the more freely its dual entry lets it move.
        self._weights = np.sqrt(squares) / (squares + dual)

    @abstractmethod
    def _packed(self, gradient: Vector, rows: Vector) -> Vector: ...

    @abstractmethod
    def _unpacked(self, solution: Vector) -> tuple[Vector, Vector]: ...

    @abstractmethod
    def _product(self, solution: Vector) -> Vector: ...

    @abstractmethod
    def _inverse(self, right: Vector) -> Vector | None:
        """An approximate one, which refinement improves on."""


class _Condensed(KKTSystem):
    """With y eliminated, the matrix is `H + shift + J' diag(1/dual) J`. The right inertia makes it definite."""

    def load(self, point: Point, evaluation: Evaluation, lagrangian: Lagrangian) -> None:
        self._point, self._evaluation, self._lagrangian = point, evaluation, lagrangian
        self._hessian = point.hessian(lagrangian.gradient, lagrangian.hessian())
        probes = probe_generator().standard_normal((_PROBES, point.value.size))
        self._squares = np.mean([self._jacobian(probe) ** 2 for probe in probes], axis=0)

    def _jacobian(self, tangent: Vector) -> Vector:
        return self._evaluation.jacobian_product(self._point.embed(tangent))

    def _transposed(self, weights: Vector) -> Vector:
        return self._point.gradient(self._evaluation.jacobian_transpose_product(weights))

    def _packed(self, gradient: Vector, rows: Vector) -> Vector:
        return np.concatenate([gradient, rows])

    def _unpacked(self, solution: Vector) -> tuple[Vector, Vector]:
        return solution[: self._point.value.size], solution[self._point.value.size :]

    def _product(self, solution: Vector) -> Vector:
        step, weights = self._unpacked(solution)
        top = self._hessian(step) + self._shift * step + self._transposed(weights)
        return self._packed(top, self._jacobian(step) - self._dual * weights)

    def _inverse(self, right: Vector) -> Vector | None:
        top, bottom = self._unpacked(right)
        step = self._condensed_inverse(self._point.project(top) + self._transposed(bottom / self._dual))
        return None if step is None else self._packed(step, (self._jacobian(step) - bottom) / self._dual)

    _shift: float

    @abstractmethod
    def _condensed_inverse(self, right: Vector) -> Vector | None: ...


class DenseSystem(_Condensed):
    """From one product for each dimension, for functions whose matrices cannot be assembled."""

    def load(self, point: Point, evaluation: Evaluation, lagrangian: Lagrangian) -> None:
        super().load(point, evaluation, lagrangian)
        self._matrices = DenseKKT(point.value.size, point.project, self._hessian, self._jacobian)
        self.products += self._matrices.basis.shape[1]

    def factorise(self, dual: Vector, shift: float) -> bool:
        from scipy.linalg import cho_factor

        hessian, jacobian = self._matrices.hessian, self._matrices.jacobian.reshape(dual.size, -1 if dual.size else 0)
        self._shift = shift
        self._regularise(dual, self._squares, 1e-10)
        matrix: Array = hessian + shift * np.eye(len(hessian))
        if dual.size:
            matrix += jacobian.T @ (jacobian / self._dual[:, None])
        try:
            self._factor = cho_factor(matrix)
        except (np.linalg.LinAlgError, ValueError):
            return False
        return True

    def _condensed_inverse(self, right: Vector) -> Vector | None:
        from scipy.linalg import cho_solve

        basis = self._matrices.basis
        return basis @ cho_solve(self._factor, right @ basis, check_finite=False)


class IterativeSystem(_Condensed):
    """Conjugate gradients. The rows are held loosely, for their sake, and refinement makes up for it."""

    def __init__(self, check_clock: Callable[[], None]) -> None:
        self._check_clock, self._rng = check_clock, probe_generator()

    def factorise(self, dual: Vector, shift: float) -> bool:
        self._shift = shift
        self._regularise(dual, self._squares, 1e-6)
        signs, pull = random_signs(self._rng, _PROBES, dual.size), self._evaluation.jacobian_transpose_product
        pulled = (self._point.pull_back(pull(sign / np.sqrt(self._dual))) for sign in signs)
        self._diagonal = 1 + shift + sum(own**2 for own in pulled) / _PROBES
        return True

    def _condensed_inverse(self, right: Vector) -> Vector | None:
        point, lagrangian = self._point, self._lagrangian
        hessian = point.hessian(lagrangian.gradient, lagrangian.hessian(1 / self._dual if self._dual.size else None))

        def product(tangent: Vector) -> Vector:
            self._check_clock()
            return hessian(tangent) + self._shift * tangent

        def precondition(residual: Vector) -> Vector:
            return point.project(residual / self._diagonal)

        step = truncated_cg(product, -right, precondition, _FAR, 1e-9 * norm(right), 20 * right.size)
        self.products += step.products
        return step.tangent if step.length < _FAR else None
