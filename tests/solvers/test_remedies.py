"""What the defaults do about domains, saddles, components, units, stalls and limits."""

import math
from itertools import pairwise

import numpy as np
import pytest

import rmodel as rm

ROSENBROCK = "var x in R(2) init [-1.2, 1]; minimize 100(x[2] - x[1]^2)^2 + (1 - x[1])^2"
CAP = "var x in Sphere(3); minimize -x[1] - x[2]; s.t. cap: x[1] <= 0.6"


def assert_reaches(text, optimum, **settings):
    result = rm.parse(text).solve(**settings)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-6)
    return result


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x in R(3) init [0, 0, 0]; minimize sum(x.*log(x)); s.t. x >= 0; sum(x) == 1", -math.log(3)),
        ("var x in R(2); minimize sqrt(x[1]) + x[2]^2; s.t. x[1] >= 0", 0),
        ("var x in R(2); minimize x[1]^1.5 + x[1] + x[2]^2; s.t. x[1] >= 0", 0),
        ("var x in R(2); maximize sqrt(1 - x'x) + 3x[1]", math.sqrt(10)),
        ("var x in R init 50; minimize x - log(x)", 1),
    ],
)
def test_the_domain_is_kept(text, optimum):
    assert_reaches(text, optimum)


def test_a_start_outside_the_domain_is_repaired():
    result = assert_reaches("var x in R(2) init [3, 3]; minimize -log(1 - sum(x)) - sum(log(x))", 3 * math.log(3))
    assert any("undefined at the start" in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x in Sphere(3) init [0, 0, 1]; minimize x'*diag([1, 2, 3])*x", 1),
        ("var x in Sphere(3) init [0, 1, 0]; minimize x'*diag([1, 2, 3])*x; s.t. x >= 0", 1),
        ("var x in R(2) init [0, 0]; minimize x[1]^2 - x[2]^2 + x[2]^4", -1 / 4),
        ("var x in R(3) init [0, 0, 0]; maximize prod(x); s.t. x >= 0; sum(x) <= 3", 1),
        ("var x in R(2) init [0, 0]; minimize sum(x.^4) - 3*prod(x)^2 + (x'x)^3", -1 / 432),
        ("var x in R init 0; minimize x^2 - abs(x)", -1 / 4),
        ("var x in R(2) init [0, 0]; minimize sumsq(x) - norm(x)", -1 / 4),
        ("var x in R(2) init [0, 0]; minimize (x[1] - 1)^2 + x[2]^2 - abs(x[2])", -1 / 4),
    ],
)
def test_a_stationary_point_that_is_no_minimum_is_left(text, optimum):
    assert any("no minimum" in note for note in assert_reaches(text, optimum).notes)


def test_a_large_saddle_is_left():
    weights, start = np.arange(1.0, 201), np.eye(200)[5]
    assert_reaches("var x in Sphere(200); minimize sum(d.*x.^2)", 1, data={"d": weights}, init={"x": start})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "text",
    [
        "var Q in O(3); minimize sumsq(Q - diag([1, 1, -1]))",
        "var Q[1:5] in O(3); minimize sum(sumsq(Q[i] - I) for i in 1:5)",
        "var Q[1:20] in O(3); minimize sum(sumsq(Q[i] - Q[j]) for i in 1:20, j in i+1:20)",
    ],
)
def test_the_component_of_the_start_does_not_matter(text, seed):
    assert_reaches(text, 0, seed=seed)


def test_uneven_units():
    """The least sum of three positive numbers with a product of 1, each in a unit of its own."""
    text = """var x in R(3) init [3e5, 2, 2e-4]; minimize x[1]/1e5 + x[2] + 1e4*x[3]
    s.t. prod(x) >= 10; x >= 0; x[3] <= 1e-3"""
    np.testing.assert_allclose(assert_reaches(text, 3)["x"], [1e5, 1, 1e-4], rtol=1e-4)


@pytest.mark.parametrize(("solver", "methods"), [("auto", {"ralm", "repms"}), ("ralm", {"ralm"})])
def test_only_auto_changes_method_after_a_stall(solver, methods):
    """No multipliers exist at the cusp, so every method stalls."""
    result = rm.parse("var x in R(2); minimize x[1]; s.t. x[2] >= 0; x[2] <= x[1]^3").solve(solver=solver)
    assert {row["method"] for row in result.history} == methods
    assert any("ralm stalled, so repms" in note for note in result.notes) == (solver == "auto")
    assert (result.status, result.stop_reason) == ("feasible", "stalled")
    assert abs(result.objective) <= 1e-6 ** (1 / 3)


def test_the_iteration_limit_returns_the_best_point():
    result = rm.parse(ROSENBROCK).solve(max_iterations=1)
    assert (result.status, result.stop_reason, result.iterations) == ("feasible", "iteration_limit", 1)
    assert result.objective == min(row["objective"] for row in result.history) < 24.2


def test_the_time_limit_claims_nothing_of_an_infeasible_start():
    result = rm.parse("var x in R(2) init [3, 4]; minimize x[1]; s.t. x'x <= 1").solve(time_limit=1e-9)
    assert (result.status, result.stop_reason) == ("unfinished", "time_limit")
    assert result.max_violation == pytest.approx(24)


def test_a_warm_start_follows_a_change_of_data():
    model = rm.parse("param c; var x in Sphere(3); minimize -x[1] - x[2]; s.t. x[1] <= c")
    result = model.solve(data={"c": 0.6}, init=model.solve(data={"c": 0.5}))
    assert result.status == "converged"
    np.testing.assert_allclose(result["x"], [0.6, 0.8, 0], atol=1e-6)


@pytest.mark.parametrize(("preset", "tol"), [("default", 1e-10), ("paper", 1e-6)])
def test_ralm_finds_the_point_and_its_multiplier(preset, tol):
    result = assert_reaches(CAP, -1.4, solver="ralm", preset=preset, tol=tol)
    np.testing.assert_allclose(result["x"], [0.6, 0.8, 0], atol=10 * tol)
    assert result.multipliers["cap"] == pytest.approx(1 - 0.6 / 0.8, abs=10 * tol)


def test_ralm_as_printed_keeps_the_papers_schedule_and_adds_nothing():
    text = "var x in R(2); minimize 5*sumsq(x); s.t. x[1] == 1"
    history = assert_reaches(text, 5, solver="ralm", preset="paper").history
    penalties = [row["penalty"] for row in history[1:]]
    assert penalties[0] == 1
    assert {round(after / before, 9) for before, after in pairwise(penalties)} == {1, 3.3}
    assert {row["method"] for row in history} == {"ralm"}
