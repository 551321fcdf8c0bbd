"""Problems as model text, and again as the NumPy that a careful person would write."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from benchmarks.instances import Cut, Kmeans, Pca, cut
from rmodel.arrays import LinearMap, Vector

# f, c and the gradient of f + w'c.
FirstOrder = tuple[Any, Vector, Vector]


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    data: dict[str, Any]
    first_order: Callable[[Vector, Vector], FirstOrder]
    """From x and w."""
    hessian: Callable[[Vector, Vector, Vector], LinearMap] | None = None
    """Of f + w'c, plus J' diag(s) J, from x, w and s."""


def kmeans(rng: np.random.Generator, n: int, d: int, k: int) -> Case:
    points, e = rng.normal(size=(n, d)), np.ones(n)

    def first_order(x: Vector, w: Vector) -> FirstOrder:
        y, sums = x.reshape(n, k), w[n * k :]
        projected, totals = points.T @ y, e @ y
        gradient = points @ (-2 * projected)
        gradient += np.array([sums, e]).T @ np.array([totals, sums @ y])
        gradient -= w[: n * k].reshape(n, k)
        return -np.vdot(projected, projected), np.concatenate([-x, y @ totals - 1]), gradient.ravel()

    def hessian(x: Vector, w: Vector, s: Vector) -> LinearMap:
        y, sums = x.reshape(n, k), w[n * k :]
        totals, on_bounds, on_sums = e @ y, s[: n * k].reshape(n, k), s[n * k :]

        def product(direction: Vector) -> Vector:
            u = direction.reshape(n, k)
            moved = e @ u
            change = on_sums * (u @ totals + y @ moved)
            result = points @ (-2 * (points.T @ u))
            result += np.array([change, sums, e]).T @ np.array([totals, moved, change @ y + sums @ u])
            result += on_bounds * u
            return result.ravel()

        return product

    return Case(f"k-means, {n}×{d}, k = {k}", Kmeans.model, {"X": points, "k": k}, first_order, hessian)


def pca(rng: np.random.Generator, n: int) -> Case:
    noise = rng.normal(size=(n, n))
    z = noise + noise.T

    def first_order(x: Vector, w: Vector) -> FirstOrder:
        image = z @ x
        return -(x @ image), -x, -2 * image - w

    return Case(
        f"Non-negative PCA, {n}", Pca.model, {"Z": z}, first_order, lambda x, w, s: lambda u: s * u - 2 * (z @ u)
    )


def balanced_cut(n: int, density: float) -> Case:
    laplacian, e = cut(n, density).matrix, np.ones(n)

    def first_order(x: Vector, w: Vector) -> FirstOrder:
        y = x.reshape(n, 2)
        image = laplacian @ y
        return np.vdot(y, image) / 4, e @ y, (image / 2 + w).ravel()

    def hessian(x: Vector, w: Vector, s: Vector) -> LinearMap:
        return lambda u: (laplacian @ u.reshape(n, 2) / 2 + s * (e @ u.reshape(n, 2))).ravel()

    return Case(f"Balanced cut, {n}, density {density}", Cut.model, {"L": laplacian}, first_order, hessian)


def thomson(n: int) -> Case:
    def first_order(x: Vector, w: Vector) -> FirstOrder:
        """Through the Gram matrix, which is quicker than through a list of pairs."""
        points = x.reshape(n, 3)
        squares = np.einsum("ij,ij->i", points, points)
        table = points @ (-2 * points.T)
        table += squares
        table += squares[:, None]
        np.fill_diagonal(table, np.inf)
        inverse = np.reciprocal(np.sqrt(table, out=table), out=table)
        cubes = inverse * inverse
        cubes *= inverse
        return inverse.sum() / 2, w, (cubes @ points - cubes.sum(axis=1)[:, None] * points).ravel()

    model = "var X in Oblique(n, 3); minimize sum(1/norm(X[i, :] - X[j, :]) for i in 1:n, j in i+1:n)"
    return Case(f"Thomson, {n} points", model, {"n": n}, first_order)


def rotation_averaging(rng: np.random.Generator, n: int, m: int) -> Case:
    tails, heads = rng.integers(n, size=(2, m))
    measured = np.linalg.qr(rng.normal(size=(m, 3, 3)))[0]
    transposed = measured.mT.copy()
    from_tails, from_heads = (
        scipy.sparse.csr_array((np.ones(m), (ends, np.arange(m))), shape=(n, m)) for ends in (tails, heads)
    )

    def first_order(x: Vector, w: Vector) -> FirstOrder:
        rotations = x.reshape(n, 3, 3)
        misfit = rotations.take(tails, 0) @ measured - rotations.take(heads, 0)
        gradient = from_tails @ (misfit @ transposed).reshape(m, 9) - from_heads @ misfit.reshape(m, 9)
        return np.vdot(misfit, misfit), w, 2 * gradient.ravel()

    model = "var Q[1:n] in SO(3); minimize sum(sumsq(Q[E[k, 1]]*reshape(M[k, :], 3, 3) - Q[E[k, 2]]) for k in 1:m)"
    data = {"n": n, "m": m, "E": np.column_stack([tails, heads]) + 1, "M": transposed.reshape(m, 9)}
    return Case(f"Rotation averaging, {n} and {m} edges", model, data, first_order)
