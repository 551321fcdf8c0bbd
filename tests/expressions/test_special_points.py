"""Repeated eigenvalues, singular matrices, zeros, and points outside a domain."""

import numpy as np
import pytest
import scipy.linalg

from rmodel import expressions as ex
from rmodel.compiler.kernels import compile_functions
from rmodel.expressions import spectral
from tests.expressions.checking import check_derivatives, flat

TWO = ex.number(2)
FRAME = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0.0]])
MATRICES = {
    "identity": np.eye(3),
    "repeated": FRAME @ np.diag([2, 2, 0.5]) @ FRAME.T,
    **{f"gap {gap}": FRAME @ np.diag([2, 2 + gap, 2 + 2 * gap]) @ FRAME.T for gap in (1e-12, 1e-7, 9e-4, 3e-3)},
    "Jordan block": np.eye(3) + np.eye(3, k=1),
    "rotation": FRAME @ scipy.linalg.expm(2.5 * TURN) @ FRAME.T,
    "small rotation": FRAME @ scipy.linalg.expm(1e-9 * TURN) @ FRAME.T,
}


def derivatives(objective, variable, value, direction, diff="symbolic"):
    with np.errstate(all="ignore"):
        at = compile_functions([variable], objective, [], diff)(flat(value, variable.is_complex))
        lagrangian = at.lagrangian(1.0, np.zeros(0))
        return at.objective, lagrangian.gradient, lagrangian.hessian()(flat(direction, variable.is_complex))


@pytest.mark.parametrize("function", ["sqrtm", "logm", "expm"])
@pytest.mark.parametrize("matrix", MATRICES)
def test_matrix_functions(function, matrix):
    a = ex.variable("A", (3, 3))
    reference = getattr(scipy.linalg, function)
    check_derivatives({a: MATRICES[matrix]}, ex.FUNCTIONS[function](a), np.random.default_rng(0), reference)


def test_a_batch_may_mix_every_kind_of_matrix():
    a = ex.variable("A", (len(MATRICES), 3, 3))
    check_derivatives({a: np.array(list(MATRICES.values()))}, ex.logm(a), np.random.default_rng(0))


def test_a_large_matrix_function_takes_its_second_differences_in_slices(monkeypatch):
    monkeypatch.setattr(spectral, "LARGEST_TABLE", 100)
    rng, a = np.random.default_rng(0), ex.variable("A", (8, 8))
    noise, move = rng.normal(size=(2, 8, 8))
    value = np.eye(8) + noise @ noise.T / 8
    # The trace of the logarithm is the logarithm of the determinant.
    ours, theirs = (derivatives(f, a, value, move) for f in (ex.trace(ex.logm(a)), ex.logdet(a)))
    for left, right in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(left, right, atol=1e-8)


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_det_at_a_singular_matrix(rank):
    rng, a = np.random.default_rng(rank), ex.variable("A", (3, 3))
    check_derivatives({a: rng.normal(size=(3, rank)) @ rng.normal(size=(rank, 3))}, ex.det(a), rng, autograd=False)


@pytest.mark.parametrize("diff", ["symbolic", "auto"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_squares_of_norms_at_zero(is_complex, diff):
    x, direction = ex.variable("x", (2,), is_complex), np.array([1.0, -3.0]) * (1 + 2j if is_complex else 1)
    size, doubled = ex.norm(x), ex.multiply(TWO, ex.norm(x))
    squares = ex.power(size, TWO), ex.multiply(size, size), ex.divide(ex.power(doubled, TWO), ex.number(4))
    scale = ex.data(3.0, "scale")
    disguised = ex.power(ex.sqrt(ex.real(ex.matmul(ex.adjoint(x), x))), TWO), ex.sumsq(ex.sqrt(ex.sumsq(x, 1)))
    scaled = ex.power(ex.divide(size, scale), TWO), ex.sumsq(ex.divide(ex.abs_(x), ex.data([3, -3])))
    for objective in (
        *squares,
        *disguised,
        *(ex.multiply(ex.number(9), square) for square in scaled),
        ex.sum_(ex.power(ex.abs_(x), TWO)),
        ex.sumsq(ex.abs_(x)),
    ):
        value, gradient, product = derivatives(objective, x, np.zeros(2), direction, diff)
        assert value == 0
        assert not gradient.any()
        np.testing.assert_allclose(product, 2 * flat(direction, is_complex))


@pytest.mark.parametrize("order", [1, 2, 3, np.inf])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_norm_has_the_zero_subgradient_at_zero(order, is_complex):
    x = ex.variable("x", (2,), is_complex)
    value, gradient, product = derivatives(ex.norm(x, order), x, np.zeros(2), np.ones(2))
    assert value == 0
    assert not gradient.any()
    assert np.isfinite(product).all()


def test_huber_of_a_norm_at_zero_is_its_square():
    x = ex.variable("x", (2,))
    np.testing.assert_allclose(derivatives(ex.huber(ex.norm(x)), x, np.zeros(2), [1, 3])[2], [2, 6])


def test_prod_with_zeros():
    x = ex.variable("x", (3,))
    _, gradient, product = derivatives(ex.prod(x), x, [0, 2, 5], [0, 1, 0])
    np.testing.assert_allclose([gradient, product], [[10, 0, 0], [5, 0, 0]])


def test_powers_from_data_at_zero():
    x = ex.variable("x")
    polynomial = ex.sum_(ex.power(x, ex.data([0, 1, 2, 3])))
    assert [float(np.squeeze(part)) for part in derivatives(polynomial, x, 0.0, 1.0)] == [1, 1, 2]


def test_logsumexp_does_not_overflow():
    x = ex.variable("x", (3,))
    value, gradient, product = derivatives(ex.logsumexp(x), x, [1e4, 1e4, -1e4], [1, 0, 0])
    assert value == pytest.approx(1e4 + np.log(2))
    np.testing.assert_allclose([gradient, product], [[0.5, 0.5, 0], [0.25, -0.25, 0]])


@pytest.mark.parametrize("diff", ["symbolic", "auto"])
@pytest.mark.parametrize(
    ("function", "matrix"),
    [
        (ex.logdet, np.diag([1.0, -1.0])),
        (ex.inv, np.ones((2, 2))),
        (lambda a: ex.solve(a, ex.ones((2,))), np.zeros((2, 2))),
        (ex.sqrtm, np.diag([1.0, -2.0])),
        (ex.logm, np.array([[1.0, 1.0], [0.0, -2.0]])),
        *((f, np.full((2, 2), bad)) for f in (ex.expm, ex.logm, ex.inv, ex.det) for bad in (np.nan, np.inf)),
    ],
)
def test_outside_a_domain_nothing_raises(function, matrix, diff):
    a = ex.variable("A", (2, 2))
    assert not np.isfinite(derivatives(ex.sum_(function(a)), a, matrix, np.eye(2), diff)[0])


@pytest.mark.parametrize(
    ("build", "value"),
    [
        (lambda x: ex.divide(TWO, x), 0.0),
        (lambda x: ex.divide(x, ex.number(0)), 1.0),
        (lambda x: ex.power(x, ex.number(0.3)), -1.0),
        (lambda x: ex.power(TWO, x), 1e4),
        (lambda x: ex.add(x, ex.power(ex.number(-8), ex.number(1 / 3))), 1.0),
        (ex.log, -1.0),
    ],
)
def test_scalars_neither_raise_nor_turn_complex(build, value):
    x = ex.variable("x")
    objective, gradient, _ = derivatives(build(x), x, value, 1.0)
    assert not np.isfinite(objective)
    assert gradient.dtype == float


@pytest.mark.parametrize("diff", ["symbolic", "auto"])
def test_entries_that_are_not_used_may_be_undefined(diff):
    x = ex.variable("x", (3,))
    roots = ex.add(ex.sqrt(x), ex.divide(ex.number(0), x))
    parts = ex.index(roots, 0), ex.reduce_batch("sum", ex.gather(ex.transpose(roots), [0], [0]))
    for objective in (*parts, ex.sum_(ex.where(ex.data([1, 0, 0]), roots, ex.number(0)))):
        value, gradient, product = derivatives(objective, x, [4, 0, -1], [1, 1, 1], diff)
        np.testing.assert_allclose([value, *gradient, *product], [2, 1 / 4, 0, 0, -1 / 32, 0, 0])


@pytest.mark.parametrize("diff", ["symbolic", "auto"])
def test_the_jacobian_is_defined_where_the_objective_is_not(diff):
    a = ex.variable("A", (2, 2))
    with np.errstate(all="ignore"):
        at = compile_functions([a], ex.logdet(a), [ex.trace(a)], diff)(np.zeros(4))
        assert not np.isfinite(at.lagrangian(1.0, np.ones(1)).gradient).any()
        assert at.jacobian_product(np.ones(4)).tolist() == [2]
        assert at.jacobian_transpose_product(np.ones(1)).tolist() == [1, 0, 0, 1]
