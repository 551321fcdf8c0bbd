"""The problems for a solver that knows no manifolds: equations and bounds, with hand-written sparse derivatives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse

from benchmarks.instances import Instance
from rmodel.arrays import Array, Vector

Entries = tuple[Array, Array, Vector]
"""Rows, columns and values, in the same order at every point, and with no place twice."""


@dataclass(frozen=True)
class Form:
    """Minimise the objective subject to `equations(x) == 0` and `x >= lower`. The instance's point comes first in x."""

    start: Vector
    lower: Vector
    objective: Callable[[Vector], tuple[float, Vector]]
    """With its gradient."""
    equations: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Entries]
    hessian: Callable[[float, Vector], Entries]
    """The upper triangle of the Lagrangian's, from the weights of its parts. Being quadratic, they need no x."""


def _entries(*blocks: tuple[Array, Array, Array | float]) -> Entries:
    parts = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    rows, columns, values = (np.concatenate([array.ravel() for array in part]) for part in parts)
    return rows, columns, values


def _pca(instance: Instance) -> Form:
    z, places = instance.matrix, np.arange(instance.size)
    triangle = cache(lambda: np.tril_indices(len(z)))

    def objective(x: Vector) -> tuple[float, Vector]:
        image = z @ x
        return -x @ image, -2 * image

    def hessian(weight: float, multipliers: Vector) -> Entries:
        columns, rows = triangle()
        return rows, columns, 2 * (multipliers[0] * (rows == columns) - weight * z[columns, rows])

    return Form(
        instance.start,
        np.zeros(len(z)),
        objective,
        lambda x: np.array([x @ x - 1]),
        lambda x: (0 * places, places, 2 * x),
        hessian,
    )


def _cut(instance: Instance) -> Form:
    laplacian, n = instance.matrix, instance.size
    places, nodes, ones = np.arange(2 * n).reshape(n, 2), np.arange(n)[:, None], np.ones(n)
    upper = cache(lambda: scipy.sparse.triu(laplacian, 1, format="coo"))

    def objective(x: Vector) -> tuple[float, Vector]:
        image = (laplacian @ x.reshape(n, 2)).ravel()
        return x @ image / 4, image / 2

    def hessian(weight: float, multipliers: Vector) -> Entries:
        diagonal = weight * laplacian.diagonal() / 2 + 2 * multipliers[:n]
        edges = places[upper().row], places[upper().col], weight * upper().data[:, None] / 2
        return _entries((places, places, diagonal[:, None]), edges)

    return Form(
        instance.start.ravel(),
        np.full(2 * n, -np.inf),
        objective,
        lambda x: np.append(x[::2] ** 2 + x[1::2] ** 2 - 1, ones @ x.reshape(n, 2)),
        lambda x: _entries((nodes, places, 2 * x.reshape(n, 2)), (n + np.arange(2), places, 1.0)),
        hessian,
    )


def _kmeans(instance: Instance) -> Form:
    """With the unknowns s = Y'e and W = X'Y beside Y, no derivative has an n×n block.

    The equations are Y*s == e, X'Y == W and Y'Y == I, of which the first and last imply s == Y'e.
    """
    points, (n, k) = instance.matrix, instance.start.shape
    d, (left, right), (above, below) = points.shape[1], np.triu_indices(k), np.triu_indices(k, 1)

    def split(x: Array) -> tuple[Array, Array, Array]:
        return x[: n * k].reshape(n, k), x[n * k : n * k + k], x[n * k + k :].reshape(d, k)

    y_at, s_at, w_at = split(np.arange((n + 1 + d) * k))
    sum_rows, w_rows = np.arange(n)[:, None], n + np.arange(d * k).reshape(d, k)
    gram_rows = np.zeros((k, k), int)
    gram_rows[left, right] = gram_rows[right, left] = n + d * k + np.arange(len(left))

    def objective(x: Vector) -> tuple[float, Vector]:
        w = split(x)[2].ravel()
        return -float(w @ w), np.append(np.zeros(n * k + k), -2 * w)

    def equations(x: Vector) -> Vector:
        y, s, w = split(x)
        return np.concatenate([y @ s - 1, (points.T @ y - w).ravel(), (y.T @ y - np.eye(k))[left, right]])

    def jacobian(x: Vector) -> Entries:
        y, s, _ = split(x)
        return _entries(
            (sum_rows, y_at, s),
            (sum_rows, s_at, y),
            (w_rows, y_at[:, None], points[:, :, None]),
            (w_rows, w_at, -1.0),
            (gram_rows, y_at[:, None], y[:, :, None] * (1 + np.eye(k))),
        )

    def hessian(weight: float, multipliers: Vector) -> Entries:
        return _entries(
            (y_at, y_at, 2 * multipliers[gram_rows.diagonal()]),
            (y_at[:, above], y_at[:, below], multipliers[gram_rows[above, below]]),
            (y_at, s_at, multipliers[sum_rows]),
            (w_at, w_at, -2 * weight),
        )

    start = np.concatenate([instance.start, [instance.start.sum(axis=0)], points.T @ instance.start]).ravel()
    return Form(start, np.where(np.arange(start.size) < n * k, 0, -np.inf), objective, equations, jacobian, hessian)


def form_of(instance: Instance) -> Form:
    return {"pca": _pca, "cut": _cut, "kmeans": _kmeans}[instance.family](instance)
