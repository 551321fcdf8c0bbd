"""Maxima, absolute values and norms, against linear programs and closed forms."""

import numpy as np
import pytest
from scipy.optimize import linprog

import rmodel as rm
from tests.compiler.checking import solve

every_solver = pytest.mark.parametrize("solver", ["ralm", "repms", "repmsd"])
PRELUDE = "param c = [1, -2, 2, 4]; param z = [3 + 4im, 0.5im, -2]\n"
A, b = np.random.default_rng(0).standard_normal((12, 3)), np.random.default_rng(1).standard_normal(12)


def notes(result):
    return " ".join(result.notes)


@every_solver
@pytest.mark.parametrize(
    ("objective", "slacks"),
    [
        ("norm(A*x - b, 1)", np.eye(12)),
        ("sum(abs(A[i, :]*x - b[i]) for i in 1:12)", np.eye(12)),
        ("sum(max(A*x - b, b - A*x))", np.eye(12)),
        ("norm(A*x - b, inf)", np.ones((12, 1))),
        ("max(abs(A[i, :]*x - b[i]) for i in 1:12)", np.ones((12, 1))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_fits_agree_with_a_linear_program(objective, slacks, solver):
    cost = np.r_[np.zeros(3), np.ones(slacks.shape[1])]
    expected = linprog(cost, np.block([[A, -slacks], [-A, -slacks]]), np.r_[b, -b], bounds=(None, None))
    result = solve(f"var x in R(3); minimize {objective}", {"A": A, "b": b}, solver=solver)
    assert result.objective == pytest.approx(expected.fun, abs=1e-5)
    assert list(result.variables) == ["x"] and result.multipliers == {} and "Nonsmooth" not in notes(result)


@every_solver
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x in R(4); minimize sumsq(x - c)/2 + 1.5*norm(x, 1)", 9.125),
        ("var x in R(4); minimize 2*sum(c.^2 .* abs(x)) + sumsq(x - c)", 25),
        ("var x in R(4); minimize sumsq(max(0, x + 1)) + sumsq(x - c)", 19),
        ("var x in Sphere(4); minimize norm(x, 1)", 1),
        ("var x in Sphere(4); maximize min(x)", 0.5),
        ("var x in Sphere(4); minimize exp(2*norm(x, inf))", np.e),
        ("var X in Oblique(6, 3); maximize min(norm(X[i, :] - X[j, :]) for i in 1:6, j in i+1:6)", 2**0.5),
        ("var x[1:3] in Sphere(2); minimize max(abs(x[i]'*x[j]) for i in 1:3, j in i+1:3)", 0.5),
    ],
)
def test_kinks_in_the_objective(text, optimum, solver):
    result = solve(PRELUDE + text, solver=solver)
    assert result.objective == pytest.approx(optimum, abs=1e-5) and "Nonsmooth" not in notes(result)


@every_solver
@pytest.mark.parametrize(
    ("constraints", "optimum", "multiplier"),
    [
        ("norm(x, 1) <= 1", 4, 4),
        ("3*norm(x, inf) <= 3", 9, 3),
        ("abs(x) <= 1", 9, [1, 2, 2, 4]),
        ("abs(x[i]) <= i for i in 1:4", 27, [1, 2, 2, 4]),
        ("-1 <= min(x); x <= 1", 9, 2),
        ("max(x) - min(x) <= 1; sum(x) == 0", 3.5, 3.5),
    ],
)
def test_kinks_in_a_constraint_leave_its_own_multiplier(constraints, optimum, multiplier, solver):
    result = solve(f"{PRELUDE}var x in R(4); maximize c'*x; subject to {constraints}", solver=solver)
    assert result.objective == pytest.approx(optimum, abs=1e-5)
    assert result.multipliers["c1"] == pytest.approx(multiplier, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("var x in Sphere(4); maximize norm(x, 1)", "norm(x, 1)"),
        ("var x in R(4); minimize sumsq(x); subject to max(x) >= 1", "max(x)"),
        ("var x in R; minimize abs(abs(x) - 1) + x^2", "abs(x)"),
    ],
)
def test_a_kink_out_of_convex_position_gets_a_note(text, term):
    assert f"not treated exactly: {term}." in notes(rm.parse(text).solve())


def test_a_run_that_stalls_on_a_root_says_so():
    result = rm.parse(PRELUDE + "var x in R(4); minimize 9*norm(x, 3) + sumsq(x - c/4)").solve()
    assert result.status == "feasible" and "norm(x, 3) ended at zero" in notes(result)
