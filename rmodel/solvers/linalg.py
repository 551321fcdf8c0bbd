"""Small linear algebra on vectors and on maps known only by their products."""

from __future__ import annotations

import math

import numpy as np

from rmodel.arrays import Array, LinearMap, Vector

EPSILON = float(np.finfo(float).eps)


def norm(vector: Vector) -> float:
    return math.sqrt(vector.dot(vector))


def largest(vector: Vector) -> float:
    """The infinity norm."""
    return float(np.abs(vector).max()) if vector.size else 0.0


def random_signs(rng: np.random.Generator, count: int, size: int) -> Array:
    return rng.integers(2, size=(count, size)) * 2.0 - 1


def dominant_diagonal(linear_map: LinearMap, size: int, probes: int, rng: np.random.Generator) -> Vector | None:
    """An estimate from random signs (Hutchinson), or None if two of them show that the other entries drown it."""
    estimates = (signs * linear_map(signs) for _ in range(probes) for signs in random_signs(rng, 1, size))
    first, second = next(estimates), next(estimates)
    return sum(estimates, first + second) / probes if norm(first - second) < 0.6 * norm(first + second) else None


def as_matrix(linear_map: LinearMap, columns: Array) -> Array:
    """The map applied to each column."""
    return np.array([linear_map(column) for column in np.ascontiguousarray(columns.T)]).T


def range_basis(project: LinearMap, size: int) -> Array:
    """Orthonormal columns that span the range of an orthogonal projection."""
    projector = as_matrix(project, np.eye(size))
    diagonal = projector.diagonal()
    if np.count_nonzero(projector) == np.count_nonzero(diagonal):
        return np.eye(size)[:, diagonal > 0.5]
    values, vectors = np.linalg.eigh(projector)
    return vectors[:, values > 0.5]


def spectral_norm(symmetric: LinearMap, vector: Vector, steps: int) -> float:
    """An estimate from below, by the power method."""
    size = norm(vector)
    for _ in range(steps):
        if not 0 < size < math.inf:
            return 0.0
        vector = symmetric(vector / size)
        size = norm(vector)
    return size if size < math.inf else 0.0


def lanczos(symmetric: LinearMap, vector: Vector, steps: int) -> tuple[Vector, Vector]:
    """The Ritz values, ascending, and the vector of the lowest. The values are NaN if a product is not finite."""
    basis = np.empty((steps, vector.size))
    projected = np.zeros((steps, steps))
    for count in range(1, steps + 1):
        basis[count - 1] = vector / norm(vector)
        known = basis[:count]
        image = symmetric(known[-1])
        projected[count - 1, :count] = known @ image
        vector = image - projected[count - 1, :count] @ known
        vector -= (known @ vector) @ known
        if not norm(vector) > 1e-8 * norm(image):
            break
    if not np.isfinite(projected).all():
        return np.full(1, np.nan), basis[0]
    values, vectors = np.linalg.eigh(projected[:count, :count])
    return values, vectors[:, 0] @ known


def conjugate_gradients(product: LinearMap, right_side: Vector, tol: float, steps: int) -> tuple[Vector, bool]:
    from scipy.sparse.linalg import LinearOperator, cg

    operator = LinearOperator((right_side.size, right_side.size), product, dtype=float)
    solution, failure = cg(operator, right_side, rtol=tol, maxiter=steps)
    return solution, not failure
