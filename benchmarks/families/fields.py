"""Functions on grids and graphs.

torsion and minimal_surface follow Dolan, Moré and Munson, "Benchmarking optimization software with COPS 3.0" (2004).
"""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np
from casadi import DM, diff, horzcat, sumsqr
from scipy import linalg, sparse
from scipy.spatial import KDTree

from benchmarks.families.family import Data, Family
from benchmarks.families.program import Program, grid_edges, total, unit
from rmodel.arrays import Array


def sparse_modes(p: Program, n: int) -> None:
    bumps = np.exp(-(((np.arange(n)[:, None] - (np.arange(4) + 0.5) * n / 4) / (n / 10)) ** 2))
    X = p.var(start := linalg.polar(bumps)[0])
    p.orthonormal_columns(X)
    energy = sumsqr(X - casadi.vertcat(X[1:, :], X[0, :])) / (2 * (50 / n) ** 2)
    p.minimize(energy + 0.1 * p.one_norm(X, start))


def transport_plan(p: Program, n: int) -> None:
    x = np.arange(1, n + 1) / n
    P = p.var(np.full((n, n), 1 / n**2), 0)
    # The last column's sum follows from the others.
    p.zero(casadi.sum2(P) - x / x.sum(), (casadi.sum1(P).T - (1.1 - x) / np.sum(1.1 - x))[:-1])
    p.minimize(casadi.dot(P, np.subtract.outer(x, x) ** 2 + 0.03 * casadi.log(P)))


def torsion(p: Program, n: int) -> None:
    to_edge = np.minimum(np.arange(n), np.arange(n)[::-1]) / (n - 1)
    distance = np.minimum.outer(to_edge, to_edge)
    v = p.var(distance, -distance, distance)
    p.minimize((sumsqr(diff(v, 1, 0)) + sumsqr(diff(v, 1, 1))) / 2 - 5 * total(v) / (n - 1) ** 2)


def minimal_surface(p: Program, n: int) -> None:
    steps = np.arange(n + 1)
    start = np.outer(1 - (2 * steps / n - 1) ** 2, np.ones(n + 1))
    is_inner, is_central = (steps > 0) & (steps < n), abs(steps - n / 2) <= n / 4
    is_free, obstacle = np.outer(is_inner, is_inner), np.where(np.outer(is_central, is_central), 1, -np.inf)
    v = p.var(np.maximum(start, obstacle), np.where(is_free, obstacle, start), np.where(is_free, np.inf, start))
    down, across = (n * diff(v, 1, 0)) ** 2, (n * diff(v, 1, 1)) ** 2
    areas = casadi.sqrt(1 + down[:, :-1] + across[:-1, :]) + casadi.sqrt(1 + down[:, 1:] + across[1:, :])
    p.minimize(total(areas) / (2 * n**2))


def _trap(n: int) -> Data:
    """A harmonic trap with an optical lattice, on an n×n grid inside [-8, 8]²."""
    h = 16 / (n + 1)
    x = h * np.arange(1, n + 1) - 8
    kinetic = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) / (2 * h**2)
    line = kinetic + sparse.diags_array(x**2 / 2 + 10 * np.sin(np.pi * x / 4) ** 2)
    return {"H": sparse.kronsum(line, line, "csr"), "h": h, "u0": unit(np.exp(-np.add.outer(x**2, x**2) / 16).ravel())}


def condensate(p: Program, H: Any, h: float, u0: Any) -> None:
    u = p.var(u0)
    p.zero(sumsqr(u) - 1)
    p.minimize(casadi.dot(u, DM(sparse.csc_matrix(H)) @ u) + 250 / h**2 * sumsqr(u**2))


def _sensors(n: int) -> Data:
    """Noisy phase differences from each point in a square to its six nearest neighbours."""
    rng = np.random.default_rng(0)
    places, angles = rng.random((n, 2)), rng.uniform(0, 2 * np.pi, n)
    a, b = np.repeat(np.arange(n), 6), KDTree(places).query(places, 7)[1][:, 1:].ravel()
    measured = np.exp(1j * (angles[a] - angles[b] + 0.3 * rng.normal(size=a.size)))
    return {"a": a + 1, "b": b + 1, "w": measured, "z0": np.exp(1j * (angles + 0.5 * rng.normal(size=n)))}


def phases(p: Program, a: Array, b: Array, w: Array, z0: Array) -> None:
    z = p.var(np.column_stack([z0.real, z0.imag]))
    p.unit_rows(z)
    x, y = casadi.horzsplit(z[(b - 1).tolist(), :])
    real, imaginary = DM(w.real), DM(w.imag)
    p.minimize(sumsqr(z[(a - 1).tolist(), :] - horzcat(real * x - imaginary * y, real * y + imaginary * x)))


def _film(n: int) -> Data:
    """On the rim of an n×n grid, the spins wind twice about the vertical."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, n)] * 2))
    nodes = np.arange(1, n * n + 1).reshape(n, n)
    edges = grid_edges(nodes)
    start = unit(np.column_stack([x**2 - y**2, 2 * x * y, 0.3 + 0.1 * x]))
    return {"E": edges, "rim": nodes.ravel()[np.maximum(abs(x), abs(y)) == 1], "S0": start}


def harmonic_map(p: Program, E: Array, rim: Array, S0: Array) -> None:
    is_fixed = np.isin(np.arange(1, len(S0) + 1), rim)[:, None]
    S, (i, j) = p.var(S0, np.where(is_fixed, S0, -np.inf), np.where(is_fixed, S0, np.inf)), (E.T - 1).tolist()
    p.unit_rows(S[np.flatnonzero(~is_fixed).tolist(), :])
    p.minimize(sumsqr(S[i, :] - S[j, :]) / 2)


FAMILIES = [
    Family(sparse_modes, "sparse", (128, 512), 24),
    # IPOPT would otherwise relax the bound, and step to where the logarithm is undefined.
    Family(transport_plan, "sparse", (20, 63), 4, ipopt_options={"bound_relax_factor": 0}),
    Family(torsion, "sparse", (32, 101), 7),
    Family(minimal_surface, "sparse", (30, 97), 6),
    Family(condensate, "sparse", (32, 101), 7, _trap),
    Family(phases, "sparse", (300, 3000), 10, _sensors),
    Family(harmonic_map, "sparse", (16, 51), 5, _film),
]
