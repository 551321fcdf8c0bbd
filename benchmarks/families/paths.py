"""Curves, trajectories and time series.

particle_steering, gas_oil, cam_shape and goddard_rocket follow Dolan, Moré and Munson, "Benchmarking optimization
software with COPS 3.0" (2004).
"""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np
from casadi import DM, diff, dot, horzcat, sum2, sumsqr
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from benchmarks.families.family import Data, Family
from benchmarks.families.program import Program, total, trapezoids, unit
from rmodel.arrays import Array


def chain(p: Program, n: int) -> None:
    s = np.linspace(-1, 1, n + 1)
    U = p.var(unit(np.column_stack([np.ones(n), np.linspace(-1.2, 1.2, n)])))
    X = p.var(np.column_stack([0.42 * (s + 1), 0.23 * (s**2 - 1)]), [-np.inf, -0.25])
    p.unit_rows(U)
    p.zero(X[1:, :] - X[:-1, :] - U / n, X[0, :], X[n, :].T - DM([0.7, 0]))
    p.minimize(total(X[:, 1]) / n)


def sphere_path(p: Program, n: int) -> None:
    a, b = np.array([1, 0, 0]), np.array([-0.6, 0.8, 0])
    P = p.var(unit(np.linspace(a, b, n)))
    p.unit_rows(P[1:-1, :])  # The ends are fixed, so their lengths would be dependent equations.
    p.zero(P[0, :].T - a, P[-1, :].T - b)
    p.at_most(P @ unit(np.array([0.45, 0.85, 0.1])), np.cos(0.5))
    p.minimize(n * sumsqr(casadi.diff(P, 1, 0)) + 0.01 * n**3 * sumsqr(casadi.diff(P, 2, 0)))


def slew(p: Program, n: int) -> None:
    h, J, t = 4 / n, casadi.diag(DM([1, 2, 3])), np.linspace(0, 1, n + 1)
    attitudes = np.column_stack([np.cos(t), 0 * t, 0 * t, np.sin(t)])
    q, w, u = p.var(attitudes), p.var(np.tile([0, 0, 0.5], (n + 1, 1))), p.var(np.zeros((n, 3)))
    p.unit_rows(q[1:-1, :])
    old, new = q[:-1, :], q[1:, :]
    turn = old[:, 0] * new[:, 1:] - new[:, 0] * old[:, 1:] - casadi.cross(old[:, 1:], new[:, 1:], 2)
    p.zero(turn - h / 2 * w[1:, :])
    p.zero((w[1:, :] - w[:-1, :]) @ J - h * (casadi.cross(w[:-1, :] @ J, w[:-1, :], 2) + u))
    p.zero(q[0, :].T - attitudes[0], q[n, :].T - attitudes[n], w[0, :], w[n, :])
    a, b, c, d = casadi.horzsplit(q)
    camera = horzcat(1 - 2 * (c**2 + d**2), 2 * (b * c + a * d), 2 * (b * d - a * c))
    p.at_most(camera @ unit(np.array([0.55, 0.8, 0.15])), np.cos(0.4))
    p.minimize(h * sumsqr(u))


def particle_steering(p: Program, n: int) -> None:
    t = np.linspace(0, 1, n + 1)
    y, u = p.var(np.outer(t, [0, 5, 45, 0])), p.var(0 * t, -np.pi / 2, np.pi / 2)
    T = p.var(1.0, 0)
    p.zero(trapezoids(y, horzcat(y[:, 2:], 100 * casadi.cos(u), 100 * casadi.sin(u)), T / n))
    p.zero(y[0, :], y[n, 1:].T - DM([5, 45, 0]))
    p.minimize(T)


def _cracking(oil: Any, gas: Any, theta: Any) -> list[Any]:
    return [-(theta[0] + theta[2]) * oil**2, theta[0] * oil**2 - theta[1] * gas]


def _concentrations(n: int) -> Data:
    """Twenty simulated measurements. n is a multiple of 20."""
    times = np.arange(1, 21) / 20
    exact = solve_ivp(lambda _, y: _cracking(y[0], y[1], [12, 8, 1]), (0, 1), [1, 0], t_eval=times, rtol=1e-8).y.T
    return {"n": n, "Z": exact + 0.01 * np.random.default_rng(0).normal(size=exact.shape)}


def gas_oil(p: Program, n: int, Z: Array) -> None:
    theta, y, middle = p.var(np.ones(3), 0), p.var(np.tile([1, 0], (n + 1, 1))), p.var(np.tile([1, 0], (n, 1)))
    f, g = (horzcat(*_cracking(states[:, 0], states[:, 1], theta)) for states in (y, middle))
    p.zero(middle - (y[:-1, :] + y[1:, :]) / 2 - (f[:-1, :] - f[1:, :]) / (8 * n))
    p.zero(n * (y[1:, :] - y[:-1, :]) - (f[:-1, :] + 4 * g + f[1:, :]) / 6, y[0, :].T - DM([1, 0]))
    p.minimize(sumsqr(y[n // 20 :: n // 20, :] - Z))


def _series(n: int) -> Data:
    """A slope that changes about once in 50 steps, under noise."""
    rng = np.random.default_rng(0)
    slopes = rng.uniform(-0.1, 0.1, n)[np.cumsum(rng.random(n) < 0.02)]
    return {"y": np.cumsum(slopes) + 0.5 * rng.normal(size=n)}


def trend_filter(p: Program, y: Array) -> None:
    x = p.var(y)
    p.minimize(sumsqr(x - y) / 2 + 20 * p.one_norm(casadi.diff(x, 2), np.diff(y, 2)))


def _shocks(n: int) -> Data:
    return {"A": np.exp(0.2 * np.random.default_rng(0).normal(size=n))}


def scenario_tree(p: Program, A: Array) -> None:
    nodes = np.arange(1, len(A) + 1)
    c, k = p.var(np.full(len(A), 0.5), 0.01), p.var(np.full(len(A), 2.0), 1)
    inherited = casadi.vertcat(2, k)[(nodes // 2).tolist()]
    p.zero(c + k - DM(A) * inherited**0.36 - 0.9 * inherited)
    p.at_most(0.9 * inherited - k, 0)
    p.maximize(casadi.dot(DM([(0.95 / 2) ** (int(node).bit_length() - 1) for node in nodes]), casadi.log(c)))


def cam_shape(p: Program, n: int) -> None:
    r, step = p.var(np.linspace(1, 2, n + 2)[1:-1], 1, 2), 2 * np.pi / (5 * (n + 1))
    s = casadi.vertcat(1, 1, r, 2, r[-1])
    p.at_most((2 * np.cos(step) * s[:-2] * s[2:] - s[1:-1] * (s[:-2] + s[2:])) / step, 0)
    p.between(-1.5, diff(s[1:-1]) / step, 1.5)
    p.maximize(np.pi * total(r) / n)


def goddard_rocket(p: Program, n: int) -> None:
    t = np.linspace(0, 1, n + 1)
    h, v, m = p.var(np.ones(n + 1), 1), p.var(t * (1 - t), 0), p.var(1 - 0.4 * t, 0.6, 1)
    thrust, T = p.var(np.full(n + 1, 1.75), 0, 3.5), p.var(1.0, 0)
    drag = 310 * v**2 * casadi.exp(-500 * (h - 1))
    p.zero(trapezoids(horzcat(h, v, m), horzcat(v, (thrust - drag) / m - 1 / h**2, -2 * thrust), T / n))
    p.zero(h[0] - 1, v[0], m[0] - 1, m[n] - 0.6)
    p.maximize(h[n])


def _arch(n: int) -> Data:
    """A circular arch, twisted by one radian."""
    s = np.linspace(0, 1, n)
    frames = Rotation.from_euler("XZ", np.column_stack([2.4 * s - 1.2, s])).as_matrix()
    return {"Q0": frames, "X0": np.vstack([np.zeros(3), np.cumsum(frames[:, :, 2], axis=0) / n])}


def elastic_rod(p: Program, Q0: Array, X0: Array) -> None:
    n, flat = len(Q0), Q0.reshape(-1, 9)
    Q, X = p.var(flat), p.var(X0)
    d = [Q[:, j::3] for j in range(3)]
    p.zero(*(sum2(d[i] * d[j])[1:-1] - int(i == j) for i in range(3) for j in range(i + 1)))
    p.zero(Q[0, :].T - flat[0], Q[-1, :].T - flat[-1])
    p.zero(diff(X, 1, 0) - d[2] / n, X[0, :], X[n, :].T - DM([0.1, 0, 0.65]))
    bending = sum(stiffness * sumsqr(diff(d[j], 1, 0)) for j, stiffness in enumerate([0.3, 0.5, 1]))
    p.minimize(n * bending / 2 + 10 * total(X[:, 1]) / n)


def _histogram(n: int) -> Data:
    rng = np.random.default_rng(0)
    draws = np.concatenate([rng.beta(20, 50, 3 * n), rng.beta(60, 25, 2 * n)])
    return {"y": np.histogram(draws, n, (0, 1), density=True)[0]}


def density(p: Program, y: Array) -> None:
    n = len(y)
    f = p.var(np.ones(n), 0)
    p.zero(total(f) / n - 1, dot(DM((np.arange(n) + 0.5) / n), f) / n - 0.5)
    p.minimize(sumsqr(f - y) + (n / 100) ** 2 * sumsqr(diff(f)))


FAMILIES = [
    Family(chain, "chain", (200, 2000), 10),
    Family(sphere_path, "chain", (200, 2000), 12),
    Family(slew, "chain", (60, 600), 6),
    Family(particle_steering, "chain", (200, 2000), 8),
    Family(gas_oil, "chain", (200, 2000), 20, _concentrations),
    Family(trend_filter, "chain", (500, 5000), 30, _series),
    Family(scenario_tree, "sparse", (500, 5000), 10, _shocks),
    Family(cam_shape, "chain", (200, 2000), 10),
    Family(goddard_rocket, "chain", (100, 1000), 30),
    Family(elastic_rod, "chain", (60, 600), 6, _arch),
    Family(density, "chain", (1000, 10000), 20, _histogram),
]
