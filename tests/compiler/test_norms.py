"""Euclidean norms and complex moduli that end at zero, where they have no gradient."""

import numpy as np
import pytest

import rmodel as rm
from tests.compiler.checking import solve

PRELUDE = "param c = [1, -2, 2, 4]; param z = [3 + 4im, 0.5im, -2]\n"
GROUPS = PRELUDE + "var x in R(4); minimize sumsq(x - c)/2 + 3*norm(x[1:2]) + 3*norm(x[3:4])"


@pytest.mark.parametrize("solver", ["ralm", "repms", "repmsd"])
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x in R(4); minimize norm(x - c)", 0),
        ("var x in R(2); minimize 3*norm(x) + norm(x - [1, 0]) + norm(x - [0, 1])", 2),
        ("var x in R(4); var t in R; minimize 20t + sumsq(x - c); subject to norm(x) <= t", 25),
        ("var x in R(4); minimize sumsq(x - c); s.t. norm(x[1:2]) + norm(x[3:4]) <= 1", 5 + (20**0.5 - 1) ** 2),
        ("var x in R(4); minimize 9*norm(x[1:2]) - c'*x; subject to x'x == 1", -(20**0.5)),
        ("var x in R(4); minimize 9*norm([norm(x[1:2]), 2*norm(x[3:4])]) + sumsq(x - c)", 25),
        ("var x in C(3); minimize sumsq(x - z)/2 + norm(x, 1)", 4.5 + 0.125 + 1.5),
        ("var x in C(3); maximize real(z'*x); subject to norm(x, 1) <= 1", 5),
        ("var Q[1:3] in SO(3); minimize sum(norm(Q[i] - Q[j]) for i in 1:3, j in i+1:3)", 0),
    ],
)
def test_optimum(text, optimum, solver):
    assert solve(PRELUDE + text, solver=solver).objective == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("scale", [1, 1e4])
@pytest.mark.parametrize(
    "lengths",
    [
        "norm(X[i, :]) for i in 1:30",
        "sqrt(sum(X.^2, 2))",
        "sqrt(diag(X*X'))",
        "sqrt(X[:, 1].^2 + X[:, 2].^2)",
        "sqrt(X[i, :]*X[i, :]') for i in 1:30",
    ],
)
def test_rows_are_shrunk_however_their_lengths_are_written(lengths, scale):
    B = np.random.default_rng(0).standard_normal((30, 2))
    shrunk = B * np.maximum(1 - 1 / np.linalg.norm(B, axis=1, keepdims=True), 0)
    result = solve(f"var X in R(30, 2); minimize sumsq(X - B)/2 + w*sum({lengths})", {"B": scale * B, "w": scale})
    np.testing.assert_allclose(result["X"] / scale, shrunk, atol=1e-5)


def test_the_runs_are_told_as_one():
    seen = []
    result = solve(GROUPS, callback=lambda iterate: seen.append(iterate.iteration))
    assert seen == [row["iteration"] for row in result.history] == list(range(result.iterations + 1))


@pytest.mark.parametrize("limit", [1, 2])
def test_a_run_cut_short_is_not_converged(limit):
    result = rm.parse(GROUPS).solve(max_iterations=limit)
    assert (result.status, result.stop_reason, result.iterations) == ("feasible", "iteration_limit", limit)


def test_other_settings():
    result = solve(GROUPS, diff="auto", tol=1e-9, starts=2)
    assert result.objective == pytest.approx(7 + 3 * (20**0.5 - 3), abs=1e-8)


def test_a_written_sphere_balances_the_subgradient():
    result = solve(PRELUDE + "var x in R(4); minimize 19*norm(x[1:2] - 0.5) - c'*x; subject to unit: x'x == 1")
    assert result.multipliers["unit"] == pytest.approx(10**0.5, abs=1e-4)
