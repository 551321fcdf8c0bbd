"""The data and the CasADi statements of the held-out families.

robot_arm, catalyst_mixing, journal_bearing and polygon follow Dolan, Moré and Munson, "Benchmarking optimization
software with COPS 3.0" (2004).
"""

from __future__ import annotations

from functools import partial
from typing import Any

import casadi
import numpy as np
from casadi import DM, diff, dot, horzcat, sum2, sumsqr, vertcat
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from benchmarks.families.family import Data, Family
from benchmarks.families.program import Program, grid_edges, total, trapezoids
from rmodel.arrays import Array


def robot_arm(p: Program, n: int) -> None:
    t, pi = np.linspace(0, 1, n + 1), np.pi
    start = np.column_stack([4.5 + 0 * t, 2 * pi / 3 * t**2, pi / 4 + 0 * t])
    q, v = p.var(start, [0, -pi, 0], [5, pi, pi]), p.var(np.outer(t, [0, 4 * pi / 3, 0]))
    u, T = p.var(np.zeros((n + 1, 3)), -1, 1), p.var(1.0, 0)
    polar = ((5 - q[:, 0]) ** 3 + q[:, 0] ** 3) / 3
    accelerations = horzcat(u[:, 0] / 5, u[:, 1] / (polar * casadi.sin(q[:, 2]) ** 2), u[:, 2] / polar)
    p.zero(trapezoids(q, v, T / n), trapezoids(v, accelerations, T / n))
    p.zero(q[0, :].T - start[0], q[n, :].T - start[n], v[0, :], v[n, :])
    p.minimize(T)


def catalyst_mixing(p: Program, n: int) -> None:
    a, b, u = p.var(np.ones(n + 1)), p.var(np.zeros(n + 1)), p.var(np.zeros(n + 1), 0, 1)
    rate = u * (10 * b - a)
    p.zero(trapezoids(horzcat(a, b), horzcat(rate, -rate - (1 - u) * b), 1 / n), a[0] - 1, b[0])
    p.maximize(1 - a[n] - b[n])


def unicycle(p: Program, n: int) -> None:
    t = np.linspace(0, 1, n + 1)
    d, x, v = p.var(np.tile([1.0, 0], (n + 1, 1))), p.var(np.outer(t, [4, 1])), p.var(np.full(n, 4.0), 0, 6)
    p.unit_rows(d)
    p.zero(diff(x, 1, 0) - horzcat(v, v) * (d[:-1, :] + d[1:, :]) / (2 * n))
    p.at_most(-((x[:, 0] - 2) ** 2) - (x[:, 1] - 0.2) ** 2, -0.64)
    p.zero(x[0, :], x[n, :].T - DM([4, 1]), d[0, 1], d[n, 1])
    p.minimize(n * sumsqr(diff(d, 1, 0)) + sumsqr(v) / (10 * n))


def _attitudes(n: int) -> Data:
    """A tumbling body. One measurement in twenty is far off."""
    rng, t = np.random.default_rng(0), np.linspace(0, 1, n)
    errors = rng.normal(size=(n, 3)) * np.where(rng.random((n, 1)) < 0.05, 0.5, 0.05)
    true = Rotation.from_euler("ZYX", np.column_stack([5 * t, np.sin(6 * t), 2 * t**2]))
    return {"M": (true * Rotation.from_rotvec(errors)).as_matrix()}


def rotation_smoothing(p: Program, M: Array) -> None:
    Q = p.var(flat := M.reshape(-1, 9))
    p.zero(*(sum2(Q[:, i::3] * Q[:, j::3]) - int(i == j) for i in range(3) for j in range(i + 1)))
    p.minimize(total(casadi.sqrt(0.01 + sum2((Q - flat) ** 2))) + len(M) * sumsqr(diff(Q, 2, 0)))


def journal_bearing(p: Program, n: int) -> None:
    hx, hy, edge = 2 * np.pi / (n + 1), 20 / (n + 1), DM.zeros(1, n)
    x = hx * np.arange(1, n + 1)
    pressure = p.var(np.outer(np.maximum(np.sin(x), 0), np.ones(n)), 0)
    around, along = diff(vertcat(edge, pressure, edge), 1, 0) / hx, diff(vertcat(edge, pressure.T, edge), 1, 0) / hy
    between, at = (DM((1 + 0.1 * np.cos(places)) ** 3) for places in (hx * (np.arange(n + 1) + 0.5), x))
    energy = total(between.T @ around**2) + total(along**2 @ at)
    p.minimize(hx * hy * (energy / 2 - 0.1 * total(DM(np.sin(x)).T @ pressure)))


def boundary_control(p: Program, n: int) -> None:
    h, x, y = 1 / (n - 1), np.linspace(0, 1, n)[1:-1], p.var(np.full((n, n), 2.0), 0, 2.2)
    inner = y[1:-1, 1:-1]
    p.zero(4 * inner - y[:-2, 1:-1] - y[2:, 1:-1] - y[1:-1, :-2] - y[1:-1, 2:] - h**2 * (20 - inner**3))
    rim = sumsqr(y[[0, n - 1], :]) + sumsqr(y[1:-1, [0, n - 1]])
    p.minimize(h**2 / 2 * sumsqr(inner - (2 + 5 * np.outer(x * (x - 1), x * (x - 1)))) + 0.005 * h * rim)


def _town(n: int) -> Data:
    """Two-way roads on an n×n grid. Everyone drives to the centre, whose row is left out."""
    rng, nodes = np.random.default_rng(0), np.arange(n * n).reshape(n, n)
    ends = grid_edges(nodes)
    ends = np.vstack([ends, ends[:, ::-1]])
    m = len(ends)
    incidence = sparse.csr_array((np.tile([1.0, -1.0], m), (ends.ravel(), np.arange(m).repeat(2))))
    kept = np.delete(nodes.ravel(), nodes[n // 2, n // 2])
    costs = {"time": rng.uniform(1, 3, m), "capacity": n * rng.uniform(0.5, 2, m)}
    return {"A": incidence[kept], "supply": rng.random(kept.size), **costs}


def traffic(p: Program, A: Any, supply: Array, **roads: Array) -> None:
    f, capacity = p.var(np.ones(A.shape[1]), 0), DM(roads["capacity"])
    p.zero(DM(sparse.csc_matrix(A)) @ f - supply)
    p.minimize(dot(DM(roads["time"]), f + 0.03 * capacity * (f / capacity) ** 5))


def _picture(n: int) -> Data:
    x, y = np.meshgrid(*[np.linspace(-1, 1, n)] * 2)
    return {"F": (x**2 + y**2 < 0.4) + 0.5 * (x > y + 0.5) + 0.2 * np.random.default_rng(0).normal(size=(n, n))}


def image_denoising(p: Program, F: Array) -> None:
    U = p.var(F)
    p.minimize(sumsqr(U - F) / 2 + 0.15 * sum(p.one_norm(diff(U, 1, k), np.diff(F, axis=k)) for k in (0, 1)))


def _ranges(n: int) -> Data:
    """From each place to its eight nearest neighbours, which are about 1 away."""
    rng = np.random.default_rng(0)
    places = np.sqrt(n) * rng.random((n, 2))
    distances, neighbours = (found[:, 1:].ravel() for found in KDTree(places).query(places, 9))
    start = places + 0.1 * rng.normal(size=(n, 2)) * (np.arange(n) % 10 > 0)[:, None]
    measured = distances * (1 + 0.02 * rng.normal(size=distances.size))
    return {"X0": start, "a": np.arange(1, n + 1).repeat(8), "b": neighbours + 1, "d": measured}


def localisation(p: Program, X0: Array, a: Array, b: Array, d: Array) -> None:
    is_known = (np.arange(len(X0)) % 10 == 0)[:, None]
    X = p.var(X0, np.where(is_known, X0, -np.inf), np.where(is_known, X0, np.inf))
    p.minimize(sumsqr(casadi.sqrt(sum2((X[(a - 1).tolist(), :] - X[(b - 1).tolist(), :]) ** 2)) - d))


def polygon(p: Program, n: int) -> None:
    s, (i, j) = np.arange(1, n + 1) / (n + 1), (index.tolist() for index in np.triu_indices(n, 1))
    r, a = p.var(4 * s * (1 - s), 0, 1), p.var(np.pi * s, 0, np.pi)
    p.at_most(r[i] ** 2 + r[j] ** 2 - 2 * r[i] * r[j] * casadi.cos(a[i] - a[j]), 1)
    p.at_most(-diff(a), 0)
    p.maximize(total(r[:-1] * r[1:] * casadi.sin(diff(a))) / 2)


def _kernel(n: int) -> Data:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 4))
    y = np.sign(X[:, 0] * X[:, 1] + X[:, 2] + 0.3 * rng.normal(size=n))
    return {"Q": np.outer(y, y) * np.exp(-cdist(X, X, "sqeuclidean") / 4), "y": y}


def support_vectors(p: Program, Q: Array, y: Array) -> None:
    a = p.var(np.full(len(y), 0.5), 0, 1)
    p.zero(dot(DM(y), a))
    p.maximize(total(a) - casadi.bilin(DM(Q), a, a) / 2)


def _clouds(n: int) -> Data:
    rng = np.random.default_rng(0)
    A = rng.normal(size=(2 * n, n))
    return {"A": A, "B": A @ np.linalg.qr(rng.normal(size=(n, 4)))[0] + 0.3 * rng.normal(size=(2 * n, 4))}


def procrustes(p: Program, A: Array, B: Array) -> None:
    X = p.var(np.eye(A.shape[1], B.shape[1]))
    p.orthonormal_columns(X)
    p.minimize(sumsqr(DM(A) @ X - B))


_HeldOut = partial(Family, is_held_out=True)
FAMILIES = [
    _HeldOut(robot_arm, "chain", (100, 1000), 8),
    _HeldOut(catalyst_mixing, "chain", (200, 2000), 10),
    _HeldOut(unicycle, "chain", (100, 1000), 10),
    _HeldOut(rotation_smoothing, "chain", (60, 600), 5, _attitudes),
    _HeldOut(journal_bearing, "sparse", (32, 101), 6),
    _HeldOut(boundary_control, "sparse", (20, 63), 6),
    _HeldOut(traffic, "sparse", (12, 37), 3, _town),
    _HeldOut(image_denoising, "sparse", (16, 51), 4, _picture),
    _HeldOut(localisation, "sparse", (200, 2000), 21, _ranges),
    _HeldOut(polygon, "dense", (10, 100), 4),
    _HeldOut(support_vectors, "dense", (50, 500), 10, _kernel),
    _HeldOut(procrustes, "dense", (15, 150), 5, _clouds),
]
