"""Problems from Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), with their optima."""

import re
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import nnls

import rmodel as rm

OPTIMA = {
    "hs001": 0,
    "hs003": 0,
    "hs005": -1.9132229,
    "hs007": -1.7320508076,
    "hs009": -0.5,
    "hs011": -8.498464223,
    "hs013": 1,
    "hs015": 306.5,
    "hs017": 1,
    "hs019": -6961.81381,
    "hs021": -99.96,
    "hs023": 2,
    "hs025": 0,
    "hs027": 0.04,
    "hs029": -22.627416998,
    "hs031": 6,
    "hs033": -4.5857864376,
    "hs035": 0.11111111111,
    "hs037": -3456,
    "hs039": -1,
    "hs041": 1.9259259259,
    "hs043": -44,
    "hs045": 1,
    "hs047": -0.026714182694,
    "hs049": 0,
    "hs051": 0,
    "hs053": 4.0930232558,
    "hs055": 6.3333333333,
    "hs057": 0.02845966972,
    "hs059": -7.8027894,
    "hs061": -143.6461422,
    "hs063": 961.7151721,
    "hs065": 0.9535288567,
    "hs071": 17.0140173,
    "hs073": 29.894378,
    "hs075": 5174.4129,
    "hs077": 0.24150513,
    "hs079": 0.0787768209,
    "hs081": 0.0539498478,
    "hs083": -30665.53867,
    "hs089": 1.3626568149,
    "hs091": 1.3626568149,
    "hs093": 135.075961,
    "hs095": 0.015619514,
    "hs097": 3.1358091,
    "hs099": -831079892,
    "hs101": 1809.76476,
    "hs103": 543.667958,
    "hs105": 1136.3073036,
    "hs107": 5055.011803,
    "hs109": 5362.06928,
    "hs111": -47.76109026,
    "hs113": 24.3062091,
    "hs117": 32.34867897,
    "hs119": 244.899698,
}
# Problem 13 has no multipliers, and the starts of 55 and 59 lead to other local minima.
REACHED = [name for name in OPTIMA if name not in ("hs013", "hs055", "hs059")]
# These have one minimiser near the start, at which the active gradients are independent.
REGULAR = ["hs007", "hs011", "hs019", "hs035", "hs039", "hs043", "hs057", "hs063", "hs071", "hs075", "hs083", "hs113"]
RELATION = "(<=|>=|==)"


def lines_of(name):
    """The declaration, the objective and the constraints."""
    lines = (Path(__file__).parent / "hs" / f"{name}.rmod").read_text().splitlines()
    return lines[1], lines[2].removeprefix("minimize "), [line.strip() for line in lines[4:]]


def solve(declaration, objective, constraints, **settings):
    return rm.parse("\n".join([declaration, f"minimize {objective}", *(f"s.t. {c}" for c in constraints)])).solve(
        **settings
    )


@cache
def solved(name):
    return solve(*lines_of(name))


def value_and_gradient(formula, x):
    """By Python and the complex step, with no help from the package."""
    code = compile(formula.strip().replace("^", "**"), "formula", "eval")
    values = [eval(code, vars(np) | {"x": np.append(0, x + 1e-30j * unit)}) + 0j for unit in np.eye(x.size)]
    return values[0].real, np.imag(values) / 1e-30


def assert_kkt(name, x, tol):
    _, objective, constraints = lines_of(name)
    gradient, normals = value_and_gradient(objective, x)[1], [np.zeros(x.size)]
    for constraint in constraints:
        parts = re.split(RELATION, constraint)
        for (left, right), relation in zip(pairwise(parts[::2]), parts[1::2], strict=True):
            value, normal = value_and_gradient(f"{-1 if relation == '>=' else 1}*(({left}) - ({right}))", x)
            assert (abs(value) if relation == "==" else value) <= tol
            if value >= -10 * tol * max(np.linalg.norm(normal), 1):
                normals += [normal, -normal] if relation == "==" else [normal]
    assert nnls(np.transpose(normals), -gradient)[1] <= 10 * tol * max(np.linalg.norm(gradient), 1)


@pytest.mark.parametrize("name", REACHED)
def test_the_defaults_reach_the_published_optimum(name):
    result = solved(name)
    assert result.status == "converged"
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-5, abs=1e-8)
    assert_kkt(name, result["x"], 1e-6)


@pytest.mark.parametrize("name", REACHED)
def test_a_tight_tolerance_is_reached(name):
    result = solve(*lines_of(name), tol=1e-10)
    assert result.status == "converged"
    assert_kkt(name, result["x"], 1e-10)


@pytest.mark.parametrize("name", ["hs055", "hs059"])
def test_another_local_minimum_is_a_kkt_point(name):
    assert solved(name).status == "converged"
    assert_kkt(name, solved(name)["x"], 1e-6)


@pytest.mark.parametrize("name", REGULAR)
def test_a_warm_start_is_already_solved(name):
    again = solve(*lines_of(name), init=solved(name))
    assert again.status == "converged" and again.iterations <= 1
    np.testing.assert_allclose(again["x"], solved(name)["x"], rtol=1e-6, atol=1e-8)


def assert_same_but_for_factors(result, plain, factors):
    assert result.status == "converged"
    np.testing.assert_allclose(result["x"], plain["x"], rtol=1e-4, atol=1e-5)
    for (name, expected), factor in zip(plain.multipliers.items(), factors, strict=True):
        np.testing.assert_allclose(np.divide(result.multipliers[name], factor), expected, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("name", REGULAR)
def test_a_factor_on_the_objective_only_scales_the_multipliers(name, factor):
    declaration, objective, constraints = lines_of(name)
    result = solve(declaration, f"{factor}*({objective})", constraints)
    assert_same_but_for_factors(result, solved(name), [factor] * len(constraints))


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("name", REGULAR)
def test_a_factor_on_a_constraint_only_scales_its_multiplier(name, factor):
    declaration, objective, (first, *others) = lines_of(name)
    scaled = "".join(part if i % 2 else f" {factor}*({part}) " for i, part in enumerate(re.split(RELATION, first)))
    result = solve(declaration, objective, [scaled, *others])
    assert_same_but_for_factors(result, solved(name), [1 / factor] + [1] * len(others))


def test_a_cusp_without_multipliers_is_not_called_converged():
    """Problem 13, whose minimiser is (1, 0)."""
    constraints = ["(1 - x[1])^3 - x[2] >= 0", "x >= 0"]
    result = solve("var x in R(2) init [-2, -2]", "(x[1] - 2)^2 + x[2]^2", constraints, tol=1e-10)
    assert result.status == "feasible"
    np.testing.assert_allclose(result["x"], [1, 0], atol=1e-3)


def test_ripm_alone_reaches_52_of_the_optima():
    results = {name: solve(*lines_of(name), solver="ripm") for name in OPTIMA}
    reached = {name for name, own in results.items() if own.objective == pytest.approx(OPTIMA[name], 1e-5, 1e-5)}
    # These end at other local minima.
    assert OPTIMA.keys() - reached <= {"hs055", "hs057", "hs097"}
    for name in OPTIMA.keys() - {"hs013"}:
        assert results[name].status == "converged", name
        assert_kkt(name, results[name]["x"], 1e-5)
