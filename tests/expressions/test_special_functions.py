"""Eigenvalues, singular values, entropies, the small array functions, and expressions that are real."""

import numpy as np
import pytest
import scipy.special

import rmodel as rm
from rmodel import expressions as ex
from rmodel.compiler.kernels import compile_functions
from tests.expressions.checking import assert_close, check_derivatives, flat, sample

F = ex.FUNCTIONS
SYMMETRIC_FUNCTIONS = {
    "squares": ex.sumsq,
    "coupled": lambda d: ex.logsumexp(ex.abs_squared(d)),
    "product": lambda d: ex.prod(F["cosh"](d)),
}


def frame(rng, rows, columns, is_complex):
    return np.linalg.qr(sample(rng, (rows, columns), is_complex))[0]


def reported(text):
    return ex.evaluate([rm.parse(f"var unused in R; report r = {text}").formulation().reports[0].node])[0]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("values", [(1, 1, 1), (0, 0, 0), (-1, 0.5, 0.5), (0, 1e-12, 1), (1, 1 + 1e-6, 2)], ids=str)
@pytest.mark.parametrize("name", SYMMETRIC_FUNCTIONS)
def test_symmetric_functions_at_repeated_values(name, values, is_complex):
    rng, function = np.random.default_rng(0), SYMMETRIC_FUNCTIONS[name]
    a, vectors = ex.variable("A", (3, 3), is_complex), frame(rng, 3, 3, is_complex)
    check_derivatives({a: vectors * values @ vectors.conj().T}, function(F["eig"](F["sym"](a))), rng, autograd=False)
    for rows, columns in ((3, 3), (5, 3), (3, 4)):
        x = ex.variable("X", (rows, columns), is_complex)
        value = frame(rng, rows, 3, is_complex) * values @ frame(rng, columns, 3, is_complex).conj().T
        check_derivatives({x: value}, function(F["svd"](x)), rng, autograd=False)


def test_a_simple_eigenvalue_beside_a_repeated_one():
    rng, a = np.random.default_rng(1), ex.variable("A", (3, 3))
    check_derivatives({a: np.diag([1.0, 1, 3])}, F["lambda_max"](F["sym"](a)), rng, autograd=False)


def test_the_curvature_of_logarithms_of_tiny_eigenvalues():
    a, value = ex.variable("A", (3, 3), manifold=rm.SPD(3)), np.diag([1e-9, 3e-9, 1])
    ways = ex.sum_(ex.log(F["eig"](a))), ex.logdet(a)
    ours, exact = (compile_functions([a], f, [])(value.ravel()).lagrangian(1.0, np.zeros(0)).hessian() for f in ways)
    assert np.allclose(ours(np.ones(9)), exact(np.ones(9)), rtol=1e-6)


@pytest.mark.parametrize("name", ["entr", "xlogy", "rel_entr", "kl_div"])
def test_entropies_have_scipys_values_at_the_edge_and_outside(name):
    grids = np.meshgrid(*[[-1.0, 0, 0.5, 2]] * ex.ENTRYWISE[name].arity)
    (ours,) = ex.evaluate([F[name](*map(ex.data, grids))])
    np.testing.assert_allclose(ours.ravel(), getattr(scipy.special, name)(*grids).ravel(), atol=1e-15)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sum(p .* log2(p))", -1),
        ("-sum(log10(p) .* p)", np.log10(2)),
        ("p'*log(p)", -np.log(2)),
        ("log(p)'*p", -np.log(2)),
        ("dot(p, log2(p))", -1),
        ("sum(-2*p[i]*log2(p[i]/0.25) for i in 1:3)", -2),
        ("sum((1:3) .* p .* log2(3*p ./ (1:3)))", np.log2(1.5) / 2 + np.log2(0.75)),
        ("sum(p .* log(1 - 2*p))", -np.inf),
    ],
)
def test_zero_times_its_logarithm_is_zero(text, value):
    assert reported(f"{text}; param p = [0.5, 0.5, 0]") == pytest.approx(value)


def test_an_entropy_has_a_gradient_beside_an_entry_that_is_always_zero():
    result = rm.parse("var x in Simplex(2); let y = [1 0; 0 1; 0 0]*x; minimize y'*log(y)").solve()
    assert (result.status, result.objective) == ("converged", pytest.approx(-np.log(2)))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("eig([2 1; 1 2])", [[1], [3]]),
        ("eig([1 5; 0 -2])", [[-2], [1]]),
        ("eig([0 1; -1 0])", [[-1j], [1j]]),
        ("abs(eigvecs([2 0; 0 1]))", [[0, 1], [1, 0]]),
        ("svd([3 0; 0 -4; 0 0])", [[4], [3]]),
        ("[opnorm([3, 4]), norm([3 0; 0 -4], 'nuc'), lambda_min(2)]", [[5], [7], [2]]),
        ("cumsum([1 2; 3 4], 2)", [[1, 3], [3, 7]]),
        ("diff([1 4 9])", [[3, 5]]),
        ("tril(ones(2, 2), -1) + triu(1 ./ (1 - eye(2)), 1)", [[0, 1], [1, 0]]),
        ("triu(sparse([1, 2], [2, 1], 7, 2, 2))", [[0, 7], [0, 0]]),
        ("linspace(0, 1, 3)", [[0], [0.5], [1]]),
        ("length(linspace(0, 1))", 100),
        ("partial_trace(kron([1 2; 3 4], eye(3)), [2, 3], 2)", [[3, 6], [9, 12]]),
    ],
)
def test_values_by_hand(text, value):
    assert_close(reported(text), np.array(value), 1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minimize sum(abs(eig(X)))", "eig needs a symmetric or Hermitian matrix"),
        ("minimize max(eig(X))", r"sym\(A\)"),
        ("minimize lambda_max(X)", "lambda_max needs a symmetric matrix"),
        ("minimize sum(eigvecs(sym(X)))", "no useful derivative"),
        ("minimize sum(skew(X[:, 1]))", r"cross\(w, v\)"),
        ("minimize sum(partial_trace(X, [2, 2], 1))", "do not multiply to the 3 rows"),
        ("minimize sum(partial_trace(X, [3, 1], 0))", "numbered 1 to 2"),
        ("minimize sum(diff(X, 3))", "no differences of order 3"),
        ("minimize sum(X*linspace(0, 1, 1e12))", "limit"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(rm.ModelError, match=message) as caught:
        rm.parse(f"var X in R(3, 3); {text}").solve()
    assert caught.value.span


COMPLEX = """
param H = [2, 1im; -1im, 3]; param B = [1, 2im; 3, 4]; param a = 0.5
var x in ComplexSphere(2); var X in HPD(2); var U in Unitary(2)
"""
POINT = {"x": np.array([0.6, 0.8j]), "X": np.array([[2, 1 + 1j], [1 - 1j, 3]]), "U": np.array([[0, 1j], [1, 0]])}


@pytest.mark.parametrize(
    ("text", "is_real"),
    [
        *((text, True) for text in ("x'x", "x'H*x", "x'*inv(X + H)*x", "trace(H*X)", "trace(U'H*U*X)", "dot(X, H)")),
        *((text, True) for text in ("det(X)", "log(det(I + B*X*B'))", "X[1, 1]", "diag(X)", "x'B*x + x'B'x")),
        *((text, False) for text in ("x'B*x", "x.'*x", "trace(B*X)", "X[1, 2]", "det(U)", "trace(H*X*U)")),
    ],
)
def test_what_is_real_by_its_structure(text, is_real):
    formulation = rm.parse(f"{COMPLEX}report r = {text}").formulation()
    node = formulation.reports[0].node
    assert node.is_complex != is_real
    for part in ex.walk([node]):
        if part.op.name == "real":
            (value,) = ex.evaluate(part.args, {v.node: POINT[v.name] for v in formulation.variables})
            assert np.abs(np.imag(value)).max() < 1e-14 * np.abs(value).max()


def test_an_objective_may_be_real_only_in_value():
    written_out = "sum(conj(x[i])*H[i, j]*x[j] for i in 1:2, j in 1:2)"
    result = rm.parse(f"{COMPLEX}maximize {written_out}; subject to x'*[1, a*im; -a*im, 2]*x <= 9").solve()
    assert result.objective == pytest.approx((5 + 5**0.5) / 2)
    with pytest.raises(rm.ShapeError, match="complex"):
        rm.parse(f"{COMPLEX}minimize x'B*x").solve()


def test_the_builder_checks_new_data_against_what_it_concluded():
    rng = np.random.default_rng(0)
    vectors = frame(rng, 3, 3, True)
    model = rm.Model()
    x, A = model.var("x", rm.ComplexSphere(3)), model.param("A", vectors * [1, 2, 3] @ vectors.conj().T)
    model.maximize(x.conj() @ A @ x)
    assert model.solve().objective == pytest.approx(3)
    assert model.solve(data={"A": np.diag([1, 5, 2])}).objective == pytest.approx(5)
    with pytest.raises(rm.DataError, match="with this A, an expression that was real is complex"):
        model.solve(data={"A": vectors})
    model = rm.Model()
    model.minimize(rm.sumsq(rm.eig(model.var("X", rm.Symmetric(2)) - model.param("B", shape=(2, 2)))))
    assert model.solve(data={"B": [[1, 2], [2, 1]]})["X"] == pytest.approx(np.array([[1, 2], [2, 1]]), abs=1e-6)
    with pytest.raises(rm.DataError, match="no longer symmetric"):
        model.solve(data={"B": [[1, 2], [0, 1]]})


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda a: rm.eig(rm.sym(a)), lambda a: np.linalg.eigvalsh((a + a.mT) / 2)),
        (lambda a: np.linalg.eigvalsh(a @ a.mT), None),
        (lambda a: np.linalg.svdvals(a[..., :2]), None),
        (rm.opnorm, lambda a: np.linalg.svdvals(a)[..., 0]),
        (lambda a: rm.norm(a, "nuc"), lambda a: np.linalg.svdvals(a).sum(-1)),
        (lambda a: rm.partial_trace(a, (2, 2), 0), lambda a: a[..., :2, :2] + a[..., 2:, 2:]),
        (lambda a: rm.cumsum(a, 0) + rm.cumsum(a, -1), lambda a: np.cumsum(a, 0) + np.cumsum(a, -1)),
        (rm.cumsum, np.cumsum),
        (rm.diff, np.diff),
        (lambda a: rm.tril(a, 1), lambda a: np.tril(a, 1)),
        (lambda a: scipy.special.entr(a**2), None),
        (lambda a: rm.linspace(a.sum(), 2), lambda a: np.linspace(a.sum(), 2)),
    ],
)
def test_the_builder_follows_numpy_and_writes_the_same_model(ours, theirs):
    for count in (None, 3):
        value = np.random.default_rng(0).normal(size=(4, 4) if count is None else (count, 4, 4))
        model = rm.Model()
        expression, expected = ours(model.var("A", rm.R(4, 4), count=count)), (theirs or ours)(value)
        assert_close(expression.evaluate({"A": value}), expected, 1e-12)
        model.minimize(rm.sumsq(expression))
        formulation = rm.parse(model.to_rmod()).formulation()
        (total,) = ex.evaluate([formulation.objective.node], {formulation.variables[0].node: value})
        assert total == pytest.approx(flat(expected, False) @ flat(expected, False))
        assert "egrad_A" in str(model.explain())


def test_a_models_own_names_come_first():
    text = "param s = 2; param v = 3; param d = 5; param dist = 7; var eig in R; minimize (eig - svd - dist(eig/2))^2"
    assert rm.parse(text).solve()["eig"] == pytest.approx(-12)


@pytest.mark.parametrize(
    ("text", "value"),
    [("eye(2)*w", [np.inf, 1]), ("diag([2, 3])*w", [np.inf, 3]), ("zeros(2, 2)*w", [0, 0]), ("w'*eye(2)", [np.inf, 1])],
)
def test_the_zeros_of_a_diagonal_matrix_do_not_meet_infinite_entries(text, value):
    np.testing.assert_array_equal(np.ravel(reported(f"{text}; param w = [inf, 1]")), value)
