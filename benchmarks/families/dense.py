"""Problems that are dense, or whose factorisations fill in."""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np
from casadi import DM, sum2, sumsqr
from scipy import linalg, sparse

from benchmarks.families.family import Data, Family
from benchmarks.families.program import Program, total, unit
from rmodel.arrays import Array


def _scattered(n: int) -> Data:
    return {"X0": unit(np.random.default_rng(0).normal(size=(n, 3)))}


def electrons(p: Program, X0: Array) -> None:
    X, (i, j) = p.var(X0), np.triu_indices(len(X0), 1)
    p.unit_rows(X)
    p.minimize(total(1 / casadi.sqrt(casadi.sum2((X[i.tolist(), :] - X[j.tolist(), :]) ** 2))))


def _market(n: int) -> Data:
    rng = np.random.default_rng(0)
    return {"F": 0.1 * rng.normal(size=(n, 20)), "d": rng.uniform(0.05, 0.3, n), "mu": rng.normal(0.05, 0.03, n)}


def factor_portfolio(p: Program, F: Array, d: Array, mu: Array) -> None:
    x = p.var(start := np.full(len(mu), 1 / len(mu)), 0, 0.05)
    exposures = p.auxiliary(F.T @ start)  # As variables, they keep the Hessian diagonal.
    p.zero(total(x) - 1, DM(F.T) @ x - exposures)
    p.maximize(casadi.dot(DM(mu), x) - 2 * (sumsqr(exposures) + sumsqr(DM(d) * x)))


def _covariances(n: int) -> Data:
    """Ten symmetric matrices with nearly the same eigenvectors."""
    rng = np.random.default_rng(0)
    basis, noise = linalg.qr(rng.normal(size=(n, n)))[0], 0.02 * rng.normal(size=(10, n, n))
    return {"A": basis * rng.normal(size=(10, 1, n)) @ basis.T + noise + noise.mT}


def joint_diagonalisation(p: Program, A: Array) -> None:
    Q = p.var(np.eye(A.shape[1]))
    p.orthonormal_columns(Q)
    p.maximize(sum(sumsqr(casadi.sum1(Q * (DM(matrix) @ Q))) for matrix in A))


def _random_graph(n: int) -> Data:
    """A mean degree of 8."""
    rng, pairs = np.random.default_rng(0), np.column_stack(np.triu_indices(n, 1))
    return {"E": rng.choice(pairs, 4 * n, replace=False) + 1, "V0": unit(rng.normal(size=(n, 6)))}


def max_cut(p: Program, E: Array, V0: Array) -> None:
    V, (i, j) = p.var(V0), (E.T - 1).tolist()
    p.unit_rows(V)
    p.maximize((len(E) - casadi.dot(V[i, :], V[j, :])) / 2)


def _ratings(n: int) -> Data:
    """About 15 noisy entries in each row of an n×n matrix of rank 3. The start is their truncated decomposition."""
    rng = np.random.default_rng(0)
    is_seen = rng.random((n, n)) < 15 / n
    seen = is_seen * (rng.normal(size=(n, 3)) @ rng.normal(size=(3, n)) + 0.1 * rng.normal(size=(n, n)))
    left = np.linalg.svd(seen)[0][:, :3]
    return {"S": sparse.csr_array(1.0 * is_seen), "T": sparse.csr_array(seen), "U0": left, "V0": seen.T @ left}


def matrix_completion(p: Program, S: Any, T: Any, U0: Array, V0: Array) -> None:
    U, V, (i, j) = p.var(U0), p.var(V0), S.nonzero()
    p.orthonormal_columns(U)
    p.minimize(sumsqr(sum2(U[i.tolist(), :] * V[j.tolist(), :]) - T[i, j]) + 0.001 * sumsqr(V))


def _labelled(n: int) -> Data:
    """Five samples for each of n features, of which a fifth matter."""
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(5 * n, n)), rng.normal(size=n) * (np.arange(n) % 5 == 0)
    return {"X": X, "y": np.sign(X @ weights + rng.logistic(size=5 * n))}


def logistic(p: Program, X: Array, y: Array) -> None:
    n = X.shape[1]
    w, b = p.var(np.zeros(n)), p.var(0.0)
    p.at_most(p.one_norm(w, np.zeros(n)), n / 20)
    p.minimize(total(casadi.log1p(casadi.exp(-DM(y) * (DM(X) @ w + b)))))


FAMILIES = [
    Family(electrons, "dense", (10, 100), 5, _scattered),
    Family(factor_portfolio, "dense", (300, 3000), 30, _market),
    Family(joint_diagonalisation, "dense", (8, 25), 3, _covariances),
    Family(max_cut, "dense", (30, 300), 12, _random_graph),
    Family(matrix_completion, "dense", (30, 300), 8, _ratings),
    Family(logistic, "dense", (20, 200), 6, _labelled),
]
