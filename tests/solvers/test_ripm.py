"""The course of the interior-point method, on models that a fixed schedule or a poor first point would make crawl."""

import re

import numpy as np
import pytest

import rmodel as rm
from benchmarks.families import FAMILIES


@pytest.mark.parametrize("n", [200, 10_000])
def test_second_differences_alone_hold_back_a_linear_objective(n):
    text = "param n; var x in R(n+1) init 0; maximize mean(x); subject to n^2*diff(x, 2) >= -1; x[1] == 0; x[end] == 0"
    result = rm.parse(text).solve({"n": n})
    assert (result.status, result.solver) == ("converged", "ripm")
    # The mean of t*(1 - t)/2 on the mesh.
    assert result.objective == pytest.approx((n - 1) / (12 * n), rel=1e-5)
    assert len(result.steps) <= 10


def test_a_uniform_fit_on_many_points_takes_few_steps():
    t = np.linspace(-1, 1, 2000)
    model = rm.parse("param V; param f; var a in R(6); minimize norm(V*a - f, inf)")
    result = model.solve({"V": np.vander(t, 6), "f": t**6}, solver="ripm")
    # What is left is Chebyshev's polynomial over 2^5.
    assert (result.status, result.objective) == ("converged", pytest.approx(2**-5, rel=1e-4))
    assert len(result.steps) <= 25


def test_mu_rises_when_the_start_is_far_from_feasible():
    """The least energy that moves a mass by 1 from rest to rest. The force is linear within sqrt(0.15) of half-time."""
    text = """
    param n = 2000
    var x in R(n+1) init 0
    var u in R(n-1) init 0
    minimize sumsq(u)/n
    subject to diff(x, 2) == u/n^2; x[1:2] == 0; x[n:n+1] == 1; -5 <= u <= 5
    """
    result = rm.parse(text).solve()
    assert (result.status, result.objective) == ("converged", pytest.approx(25 - 100 / 3 * 0.15**0.5, rel=3e-3))
    assert len(result.steps) <= 17


@pytest.mark.parametrize("seed", range(3))
def test_no_member_of_a_random_start_is_left_without_a_tangent_basis(seed):
    model = rm.parse("var U in Oblique(300, 2); maximize sum(U*[3, 4])")
    result = model.solve(solver="ripm", seed=seed)
    assert (result.status, result.objective) == ("converged", pytest.approx(1500))
    assert len(result.steps) <= 20


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_pin_a_unit_vector_do_not_keep_huge_multipliers(seed):
    text = re.sub(" init .*", "", FAMILIES["sphere_path"].path.read_text())
    result = rm.parse(text).solve(solver="ripm", seed=seed)
    assert result.status == "converged"
    # They balance forces of about 100 on the ends. The path may pass on either side of the cone.
    assert max(np.abs(own).max() for own in result.multipliers.values()) < 1e5


@pytest.mark.parametrize("seed", range(4))
def test_the_seed_does_not_change_where_a_given_start_leads(seed):
    model, data = FAMILIES["slew"].model(60)
    assert model.solve(data, seed=seed + 1).objective == pytest.approx(6.941013, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_an_unbounded_model_is_called_so_from_any_start(seed):
    model = rm.parse("var x in R(150); maximize sumsq(diff(x)); subject to x[1] == 0; x >= -0.25")
    assert model.solve(solver="ripm", seed=seed).status == "unbounded"
