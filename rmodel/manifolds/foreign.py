"""Manifolds that come as pymanopt objects. Its own classes map onto ours, and any other is wrapped."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from rmodel.arrays import Array, LinearMap, Vector, probe_generator
from rmodel.errors import ModelError
from rmodel.manifolds.base import Manifold, Point
from rmodel.manifolds.low_rank import PSDFixedRankComplex
from rmodel.manifolds.matrices import flatten, is_computable
from rmodel.manifolds.named import make_manifold
from rmodel.manifolds.transposed import Transposed

_OUR_NAMES = {
    "ComplexEuclidean": "C",
    "Euclidean": "R",
    "FixedRankEmbedded": "FixedRank",
    "HermitianPositiveDefinite": "HPD",
    "SkewSymmetric": "Skew",
    "SpecialOrthogonalGroup": "SO",
    "SymmetricPositiveDefinite": "SPD",
    "UnitaryGroup": "Unitary",
}
# By our names: the attributes that hold the sizes. Where `_k` is none of them, it counts the members of a family.
_SIZES = {
    **dict.fromkeys(("ComplexCircle", "HPD", "PoincareBall", "SO", "SPD", "Unitary"), "n"),
    **dict.fromkeys(("ComplexGrassmann", "Grassmann", "Stiefel"), "np"),
    **dict.fromkeys(("Elliptope", "PSDFixedRank"), "nk"),
    "FixedRank": "mnk",
    "Positive": "mn",
}
# These keep only the shape of a point, of which so many last axes are sizes.
_SIZE_AXES = {"R": 2, "C": 2, "Sphere": 2, "Symmetric": 1, "Skew": 1}
_DIFFERENCE_STEP = 1e-5
_ANCHORS = 6


def from_pymanopt(manifold: Any) -> Manifold:
    """Points keep pymanopt's layout, except that a matrix of fixed rank is the full matrix and not its factors."""
    name = type(manifold).__name__ if type(manifold).__module__.startswith("pymanopt.") else ""
    name = _OUR_NAMES.get(name, name)
    if name in _SIZES:
        member = make_manifold(name, [getattr(manifold, f"_{letter}") for letter in _SIZES[name]])
        count = 1 if "k" in _SIZES[name] else getattr(manifold, "_k", 1)
        return member.family(count) if count > 1 else member
    if name in _SIZE_AXES and len(shape := manifold._shape) <= (2 if name == "Sphere" else 3):
        member = make_manifold(name, shape[-_SIZE_AXES[name] :])
        return member.family(shape[0]) if len(shape) == 3 else member
    if name == "Oblique":
        return Transposed(make_manifold("Oblique", (manifold._n, manifold._m)), (manifold._m, manifold._n))
    if name == "PSDFixedRankComplex":
        return PSDFixedRankComplex(manifold._n, manifold._k)
    return _Wrapped(manifold)


class _WrappedPoint(Point):
    """Built on the map M from a Euclidean gradient to the change of value along the Riemannian one.

    M is the projection if the metric is the ambient one. Otherwise its square root whitens the tangent space.
    """

    def __init__(self, space: _Wrapped, array: Array) -> None:
        self.space, self.native = space, space.native
        self.array = np.ascontiguousarray(array, dtype=complex if space.is_complex else float)
        self.value = flatten(self.array)

    def _native_gradient(self, ambient: Vector) -> Any:
        return self.native.euclidean_to_riemannian_gradient(self.array, self.space.unflatten(ambient))

    def _rate(self, native_tangent: Any) -> Vector:
        return flatten(np.asarray(self.native.embedding(self.array, native_tangent), dtype=self.array.dtype))

    def inverse_metric(self, ambient: Vector) -> Vector:
        return self._rate(self._native_gradient(ambient))

    @cached_property
    def _spectrum(self) -> tuple[Vector, Array]:
        matrix = np.nan_to_num([self.inverse_metric(unit) for unit in np.eye(self.value.size)])
        squares, axes = np.linalg.eigh(0.5 * (matrix + matrix.T))
        is_tangent = squares > 1e-13 * squares[-1]
        return np.sqrt(squares[is_tangent]), axes[:, is_tangent]

    def power(self, exponent: int, vector: Vector) -> Vector:
        """Of the square root of M, on the tangent space."""
        if not is_computable(self.value):
            return vector * np.nan
        if self.space.is_embedded:
            return self.inverse_metric(vector)
        roots, axes = self._spectrum
        return axes @ (roots**exponent * (vector @ axes))

    def project(self, coordinates: Vector) -> Vector:
        return self.power(0, coordinates)

    def embed(self, tangent: Vector) -> Vector:
        return tangent if self.space.is_embedded else self.power(1, tangent)

    def pull_back(self, ambient: Vector) -> Vector:
        return self.embed(ambient)

    def retract(self, tangent: Vector) -> _WrappedPoint:
        try:
            if is_computable(step := self.power(-1, tangent)):
                return _WrappedPoint(self.space, self.native.retraction(self.array, self._native_gradient(step)))
        except (np.linalg.LinAlgError, ValueError):
            pass
        return _WrappedPoint(self.space, self.array * np.nan)

    def curvature(self, euclidean_gradient: Vector) -> LinearMap:
        gradient, zero = self.space.unflatten(euclidean_gradient), np.zeros_like(self.array)

        def bend(tangent: Vector) -> Vector:
            step = self._native_gradient(self.power(-1, tangent))
            try:
                change = self._rate(self.native.euclidean_to_riemannian_hessian(self.array, gradient, zero, step))
            except NotImplementedError:
                scale = _DIFFERENCE_STEP / (float(np.linalg.norm(tangent)) or 1.0)
                ahead, behind = (self.retract(side * tangent) for side in (scale, -scale))
                change = (ahead.inverse_metric(euclidean_gradient) - behind.inverse_metric(euclidean_gradient)) / (
                    2 * scale
                )
            return self.power(-1, change)

        return bend


class _Wrapped(Manifold):
    def __init__(self, native: Any) -> None:
        self.native = native
        rng = probe_generator()
        with global_seed(rng):
            sample = native.random_point()
        if not isinstance(sample, np.ndarray) or sample.ndim > 3:
            raise ModelError(
                f"a point of {native} is not one vector, matrix or stack of matrices",
                "Declare one variable for each factor of a product.",
            )
        self.shape, self.dim, self.is_complex = sample.shape, int(native.dim), np.iscomplexobj(sample)
        self.count = sample.shape[0] if sample.ndim == 3 else None
        point, probe = _WrappedPoint(self, sample), rng.standard_normal(self.size)
        try:
            once = point.inverse_metric(probe)
            self.is_embedded = bool(np.allclose(point.inverse_metric(once), once, rtol=1e-9, atol=1e-12))
            point.retract(1e-3 * point.project(probe))
        except NotImplementedError as missing:
            raise ModelError(
                f"{native} cannot be optimised over: {missing}",
                "Give its class the methods euclidean_to_riemannian_gradient and retraction.",
            ) from None

    def __repr__(self) -> str:
        return str(self.native)

    def random(self, rng: np.random.Generator) -> _WrappedPoint:
        with global_seed(rng):
            return _WrappedPoint(self, self.native.random_point())

    def point(self, value: Vector) -> Point:
        """pymanopt cannot project a point, so the distance is minimised by Gauss-Newton steps from fixed starts."""
        if not is_computable(value):
            return _WrappedPoint(self, np.full(self.shape, np.nan))
        rng, found = probe_generator(), []
        with np.errstate(all="ignore"):
            for _ in range(_ANCHORS):
                found.append(_nearest(self.random(rng), value))
                if found[-1][0] <= 1e-12 * np.linalg.norm(value):
                    break
        return min(found, key=lambda pair: pair[0])[1]


def _nearest(point: _WrappedPoint, value: Vector) -> tuple[float, _WrappedPoint]:
    distance = float(np.linalg.norm(value - point.value))
    for _ in range(100):
        step = point.power(-1, value - point.value)
        trials = (point.retract(step / 3**shrink) for shrink in range(12))
        closer = next((trial for trial in trials if np.linalg.norm(value - trial.value) < distance), None)
        if closer is None:
            break
        point, distance = closer, float(np.linalg.norm(value - closer.value))
    return distance, point


@contextmanager
def global_seed(rng: np.random.Generator) -> Iterator[None]:
    """pymanopt draws from NumPy's global state, which is borrowed and put back."""
    state = np.random.get_state()
    np.random.seed(rng.integers(2**32))
    try:
        yield
    finally:
        np.random.set_state(state)
