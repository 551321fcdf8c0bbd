"""Factorisations, ripm and the dispatcher, on models that are too large for dense algebra to go unnoticed."""

import time
import tracemalloc

import numpy as np
import pytest
from scipy import linalg, optimize

import rmodel as rm
from benchmarks.families import FAMILIES
from rmodel.compiler import compile_model
from rmodel.solvers.linalg import selection

# A string under a load rests on a floor. In the limit it touches down at t = 1/4, and its energy is -4/3.
STRING = """
param n = 400
var x in R(n)
minimize n*sumsq(diff(x))/2 + 8*sum(x)/n
subject to ends: [x[1], x[n]] == 0; floor: x >= -0.25
"""
# The shortest curve between two points of the equator is the quarter circle.
ARC = """
param n = 300
var p[i] in Sphere(3) init [n - i, i, 30] for i in 1:n
minimize (n - 1)*sum(sumsq(p[i+1] - p[i]) for i in 1:n-1)
subject to p[1] == [1, 0, 0]; p[n] == [0, 1, 0]
"""


def methods(result):
    return {step["method"] for step in result.steps}


@pytest.mark.parametrize("solver", ["auto", "ripm", "ralm", "repms"])
def test_an_obstacle_problem(solver):
    result = rm.parse(STRING).solve(solver=solver)
    assert result.status == "converged" and result.objective == pytest.approx(-4 / 3, rel=5e-3)
    np.testing.assert_allclose(result.multipliers["floor"][150:250], 8 / 400, rtol=1e-3)
    assert result.evaluations["hessian"] < 1000


@pytest.mark.parametrize("n", [2000, 10000])
def test_second_differences_on_a_fine_mesh_are_not_taken_for_dependent_rows(n):
    # The least effort from rest to rest is that of the cubic 3t^2 - 2t^3.
    result = rm.parse("""
    param n
    var x in R(n + 1)
    var u in R(n - 1)
    minimize sumsq(u)/n
    subject to
      x[i+1] - 2*x[i] + x[i-1] == u[i-1]/n^2 for i in 2:n
      [x[1], x[2], x[n], x[n+1]] == [0, 0, 1, 1]
      -7 <= u <= 7
    """).solve({"n": n})
    assert result.status == "converged" and result.objective == pytest.approx(12, rel=4 / n)
    assert methods(result) == {"ripm"} and len(result.steps) < 60


def test_long_steps_within_linear_constraints_are_not_damped():
    # The highest curve whose second derivative is at least -1 is t(1 - t)/2.
    result = rm.parse("""
    param n = 2000
    var x in R(n + 1) init zeros(n + 1)
    maximize mean(x)
    subject to n^2*diff(diff(x)) >= -1; x[1] == 0; x[n+1] == 0
    """).solve()
    assert result.status == "converged" and result.objective == pytest.approx(1999 / 24000, rel=1e-6)
    assert len(result.steps) < 40


@pytest.mark.parametrize("solver", ["auto", "ralm"])
def test_a_geodesic_with_dependent_constraints(solver):
    result = rm.parse(ARC).solve(solver=solver)
    assert result.status == "converged"
    assert result.objective == pytest.approx((299 * 2 * np.sin(np.pi / 4 / 299)) ** 2, rel=1e-6)


@pytest.mark.parametrize("family", [f for f in FAMILIES.values() if not f.is_held_out], ids=lambda family: family.name)
def test_the_defaults_agree_with_ipopt(family):
    own, peer = family.rmodel(family.sizes[0]), family.ipopt(family.sizes[0])
    assert own.is_converged and own.objective == pytest.approx(peer.objective, rel=1e-3)


def test_the_dispatcher_factorises_a_chain_and_says_why():
    result = rm.parse(STRING).solve()
    assert result.solver == "ripm" and len(result.steps) < 30
    assert any("Chose ripm" in note and "Hessian products" in note for note in result.notes)


def test_the_dispatcher_keeps_products_for_dense_data():
    matrix = np.random.default_rng(0).standard_normal((600, 600))
    result = rm.parse("var x in Sphere(600); maximize sumsq(A*x); subject to x >= 0").solve({"A": matrix})
    assert result.status == "converged" and methods(result) == {"ralm"}
    assert not any("direct" in note for note in result.notes)


def test_the_dispatcher_changes_over_when_cg_is_slow():
    result = rm.parse("var x in Sphere(3000); minimize 3000^2*sumsq(diff([0; x; 0]))").solve()
    assert result.status == "converged" and any("direct solves took over" in note for note in result.notes)
    assert result.objective == pytest.approx((6000 * np.sin(np.pi / 6002)) ** 2, rel=1e-6)


@pytest.mark.parametrize("solver", ["auto", "ripm"])
def test_a_factor_that_would_not_fit_is_never_made(solver, monkeypatch):
    monkeypatch.setattr(selection, "_MOST_ENTRIES", 100)
    monkeypatch.setattr("qdldl.Solver", None)
    result = rm.parse(STRING).solve({"n": 120}, solver=solver)
    assert result.status == "converged" and result.objective == pytest.approx(-4 / 3, rel=2e-2)


def test_the_time_limit_ends_a_long_factorisation(monkeypatch):
    finished = []
    monkeypatch.setattr("rmodel.solvers.sparse.system._SLOW", 0)
    monkeypatch.setattr("qdldl.Solver", lambda *_, **__: finished.append(time.sleep(3)))
    result = rm.parse(STRING).solve(solver="ripm", time_limit=0.3)
    assert result.stop_reason == "time_limit" and not finished


@pytest.mark.parametrize("settings", [{"linear_solver": "iterative"}, {"diff": "auto"}], ids=str)
def test_ripm_works_without_the_sparse_matrices(settings):
    model = rm.parse(STRING)
    result, known = model.solve({"n": 40}, solver="ripm", **settings), model.solve({"n": 40}, solver="slsqp")
    assert result.status == "converged" and result.objective == pytest.approx(known.objective, rel=1e-5)


def test_a_warm_start_saves_ripm_steps():
    model = rm.parse(STRING.replace("8*sum", "load*sum") + "param load = 8")
    first = model.solve()
    assert not model.solve(init=first).steps
    cold, warm = model.solve({"load": 8.05}), model.solve({"load": 8.05}, init=first)
    assert warm.status == "converged" and warm.objective == pytest.approx(cold.objective, rel=1e-6)
    assert len(warm.steps) < len(cold.steps)


def test_a_dense_row_and_a_low_rank_term_do_not_fill_the_matrix():
    """With them multiplied out, the matrix would not fit in memory."""
    rng, n = np.random.default_rng(0), 30_000
    loadings, risks = rng.standard_normal((n, 2)) / 100, rng.uniform(1, 2, n)
    model = rm.parse("var x in R(n); minimize sumsq(F'x) + sum(d .* x.^2); subject to sum(x) == 1")
    result = model.solve({"F": loadings, "d": risks}, solver="ripm")
    scaled = loadings / risks[:, None]
    total = np.sum(1 / risks) - scaled.sum(0) @ linalg.solve(np.eye(2) + loadings.T @ scaled, scaled.sum(0))
    assert result.status == "converged" and result.objective == pytest.approx(1 / total, rel=1e-6)
    assert result.evaluations["hessian"] < 10


@pytest.mark.parametrize("solver", ["ripm", "ralm"])
def test_long_sums_in_very_different_units(solver):
    rng = np.random.default_rng(5)
    plain, target = rng.standard_normal((170, 120)), rng.standard_normal(170)
    model = rm.parse("var x in R(n); minimize sumsq(A*x - b); subject to x >= 0")
    result = model.solve(
        {"A": plain * 10 ** rng.uniform(0, 4, 120), "b": target}, solver=solver, linear_solver="direct"
    )
    assert result.status == "converged" and len(result.steps) < 100
    assert result.objective == pytest.approx(optimize.nnls(plain, target)[1] ** 2, rel=1e-6)


def test_many_norms_that_end_at_zero():
    """Each row is shrunk towards zero by 1."""
    rows = np.random.default_rng(0).standard_normal((200, 2))
    model = rm.parse("var X in R(n, 2); minimize sumsq(X - Y)/2 + sum(norm(X[i, :]) for i in 1:n)")
    result = model.solve({"Y": rows})
    shrunk = rows * np.maximum(1 - 1 / np.linalg.norm(rows, axis=1, keepdims=True), 0)
    assert result.status == "converged" and methods(result) == {"ripm"}
    np.testing.assert_allclose(result["X"], shrunk, atol=2e-3)
    optimum = np.sum((shrunk - rows) ** 2) / 2 + np.linalg.norm(shrunk, axis=1).sum()
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_a_bound_on_norms_keeps_its_multipliers():
    """The least fuel to move a distance of 1 is spent at full thrust, while it gains most."""
    text = """var U in R(n, 2); minimize sum(norm(U[i, :]) for i in 1:n)
    subject to reach: w'U == [0.6, 0.8]'*sum(w[1:n/4]); thrust: norm(U[i, :]) <= 1.001 for i in 1:n"""
    gains = np.linspace(2, 1, 80)
    result = rm.parse(text).solve({"w": gains})
    assert result.status == "converged" and methods(result) == {"ripm"}
    np.testing.assert_allclose(result.multipliers["thrust"], np.maximum(gains / gains[19] - 1, 0), atol=1e-3)


@pytest.mark.parametrize(
    ("change", "status"), [(("ends: [", "sum(x) <= -n; ["), "infeasible"), (("n*sumsq", "-n*sumsq"), "unbounded")]
)
def test_ripm_gives_the_other_statuses(change, status):
    assert rm.parse(STRING.replace(*change)).solve(solver="ripm").status == status


def test_the_ipopt_baseline_gets_sparse_derivatives():
    result = rm.parse(STRING).solve({"n": 20_000}, solver="ipopt")
    assert result.objective == pytest.approx(-4 / 3, rel=1e-3)


def test_a_dense_hessian_is_given_up_before_its_places_are_listed():
    problem = compile_model(rm.parse("var X in SPD(300); minimize trace(X) - logdet(X)").formulation()).problem
    tracemalloc.start()
    assembly, peak = problem.evaluate.assembly(2e6), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert assembly is None and peak < 1e8


def test_ralm_gets_below_the_rounding_error_of_its_stiff_penalty():
    model, data = FAMILIES["sphere_path"].model(1000)
    result = model.solve(data, solver="ralm")
    # IPOPT's optimum.
    assert (result.status, result.objective) == ("converged", pytest.approx(5.57641, rel=1e-5))


def test_an_infinite_bound_behind_an_identity_leaves_the_others_finite():
    text = "param u; var x in R(150) init 0; minimize sumsq(x - 2) + sumsq(diff(x)); subject to x <= eye(150)*u"
    result = rm.parse(text).solve({"u": np.append(np.inf, np.ones(149))})
    # The free entry lies halfway between 2 and its neighbour's 1.
    assert (result.status, result.solver) == ("converged", "ripm")
    assert result.objective == pytest.approx(149.5, rel=1e-6)
