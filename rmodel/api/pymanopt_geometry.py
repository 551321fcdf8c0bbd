"""A pymanopt manifold for each of ours."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pymanopt.manifolds

from rmodel.arrays import Array, Vector
from rmodel.manifolds import Manifold, NamedManifold, Point

# Those that have our conventions and are known to be right.
_NATIVE = {
    "R": "Euclidean",
    "Sphere": "Sphere",
    "Stiefel": "Stiefel",
    "Grassmann": "Grassmann",
    "SO": "SpecialOrthogonalGroup",
    "SPD": "SymmetricPositiveDefinite",
}


def flat(manifold: Manifold, array: Any) -> Vector:
    return np.array(array, dtype=complex if manifold.is_complex else float, order="C").ravel().view(float)


def shaped(manifold: Manifold, vector: Vector) -> Array:
    """A copy, because pymanopt's optimizers write into what they are given."""
    return manifold.unflatten(vector).copy()


def counterpart(manifolds: list[Manifold]) -> Any:
    """Its points are the variables in their own shapes: one array, or a list of several."""
    factors = []
    for manifold in manifolds:
        native = _NATIVE.get(type(manifold).__name__)
        if native and isinstance(manifold, NamedManifold) and manifold.count is None and manifold.sizes:
            factors.append(getattr(pymanopt.manifolds, native)(*manifold.sizes))
        else:
            factors.append(_Adapter(manifold))
    return factors[0] if len(factors) == 1 else _Product(factors)


class _Product(pymanopt.manifolds.Product):
    def embedding(self, point: Any, tangent_vector: Any) -> Any:
        """pymanopt's own leaves this out, which makes the Hessian wrong with a factor such as SO(n)."""
        return [m.embedding(p, v) for m, p, v in zip(self.manifolds, point, tangent_vector, strict=True)]


class _Adapter(pymanopt.manifolds.manifold.Manifold):
    """Our geometry, with what the optimizers that use derivatives need. It has no distance or logarithm."""

    def __init__(self, manifold: Manifold) -> None:
        super().__init__(str(manifold), manifold.dim)
        self._ours = manifold
        self._latest: tuple[Vector, Point] | None = None

    @property
    def typical_dist(self) -> float:
        return self._ours.typical_distance

    def inner_product(self, point: Array, tangent_vector_a: Array, tangent_vector_b: Array) -> float:
        return np.float64(np.vdot(tangent_vector_a, tangent_vector_b).real)

    def norm(self, point: Array, tangent_vector: Array) -> float:
        return math.sqrt(self.inner_product(point, tangent_vector, tangent_vector))

    def projection(self, point: Array, vector: Array) -> Array:
        return shaped(self._ours, self._at(point).project(flat(self._ours, vector)))

    to_tangent_space = projection

    def transport(self, point_a: Array, point_b: Array, tangent_vector_a: Array) -> Array:
        return self.projection(point_b, tangent_vector_a)

    def embedding(self, point: Array, tangent_vector: Array) -> Array:
        return shaped(self._ours, self._at(point).embed(flat(self._ours, tangent_vector)))

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        return shaped(self._ours, self._at(point).retract(flat(self._ours, tangent_vector)).value)

    def euclidean_to_riemannian_gradient(self, point: Array, euclidean_gradient: Array) -> Array:
        return shaped(self._ours, self._at(point).gradient(flat(self._ours, euclidean_gradient)))

    def euclidean_to_riemannian_hessian(
        self, point: Array, euclidean_gradient: Array, euclidean_hessian: Array, tangent_vector: Array
    ) -> Array:
        ours = self._ours
        hessian = self._at(point).hessian(flat(ours, euclidean_gradient), lambda _: flat(ours, euclidean_hessian))
        return shaped(ours, hessian(flat(ours, tangent_vector)))

    def zero_vector(self, point: Array) -> Array:
        return shaped(self._ours, np.zeros(self._ours.size))

    def random_point(self) -> Array:
        return shaped(self._ours, self._ours.random(_generator()).value)

    def random_tangent_vector(self, point: Array) -> Array:
        tangent = self._at(point).project(_generator().standard_normal(self._ours.size))
        return shaped(self._ours, tangent / np.linalg.norm(tangent))

    def _at(self, point: Array) -> Point:
        value = flat(self._ours, point)
        if self._latest is None or not np.array_equal(value, self._latest[0]):
            self._latest = value, self._ours.point(value)
        return self._latest[1]


def _generator() -> np.random.Generator:
    """pymanopt's users seed NumPy's global state."""
    return np.random.default_rng(np.random.randint(2**31))
