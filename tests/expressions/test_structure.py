"""Models in which the compiler finds structure that was not written, against the same models evaluated as written."""

import numpy as np
import pytest
import scipy.sparse

from rmodel import expressions as ex
from rmodel.compiler.kernels import compile_functions
from rmodel.language import bind, parse_text
from tests.expressions.checking import check_derivatives, everything, flat, peak_bytes, sample, source_of

DECLARATIONS = """
param A(n, n); param S(n, n); param K(n, n); param b(n)
var x in R(n); var z in C(n); var Y in R(n, 3); var U[1:n] in C(2); var P[1:n] in R(2, 2)
"""
PAIRS = "for i in 1:n, j in 1:n"
LOOPS = [
    f"sum(A[i, j]*x[i]*x[j] {PAIRS})",
    f"sum(S[i, j]*(1 - dot(Y[i, :], Y[j, :])) {PAIRS})",
    f"sum(A[j, i]*conj(z[i])*z[j] + b[j] {PAIRS})",
    f"sum(A[i, j]*dot(U[j], U[i]) + dot(U[i], U[j])/(i + j) {PAIRS})",
    f"sum(A[i, j]*U[j]'*P[i]*U[i] {PAIRS})",
    f"sum(atan2(x[i], 2 + x[j]^2) + huber(x[i] - Y[j, 2]) {PAIRS})",
    f"max(x[i]*Y[j, 1] + A[i, j] {PAIRS})",
    "sum(abs(U[i]'*U[j])^4 for i in 1:n, j in i+1:n)",
    "sum(exp(Y[i, :]*Y[j, :]') for i in 2:n, j in 1:n-3)",
    "sum((sum(A[i, j]*x[j] for j in 1:n) - b[i])^2 for i in 1:n)",
    "sum(sum(sin(x[i])*z[j] for j in 1:n if i > 2)^2 for i in 1:n)",
    f"sum(det(P[j])*sumsq(inv(P[j] + 3I)*U[i]) + trace(expm(P[i])*P[j]) {PAIRS})",
    "sum(x[i]*x[j]*Y[k, 1]*dot(Y[i, :], Y[k, :]) for i in 1:n, j in 1:3, k in 2:5)",
    "sum(log(b[i] + x[i]/1000)*x[j] for i in 1:n, j in 1:n if b[i] > 0.1)",
]
WEIGHTED = ["sum(A .* x)", "sum(exp(Y*Y') .* z', 1)", "sum(A .* x' .* z, 2)", "dot(x, A*x)", "x'A*x"]
NEVER_FORMED = [
    "x'*(K\\x)",
    "z'*inv(K + I/2)*S*z",
    "inv(K)'*Y + K\\b",
    "((1 + im)*K)\\z",
    "[x; Y[:, 1]]'*[S, I; zeros(n, n), -K]*[x; x]",
    "[S, b; b', 1]*[z; 1]",
    "diag(exp(x))\\Y + inv(sqrtm(diag(exp(b))))*Y",
    "sumsq(Y'*diag(z)'*Y)",
    "sum(S .* (1 - Y*Y'))",
    "kron(S, P[1])*[x; z]",
    "vec(Y)'*kron(Y[1:3, :], K)*vec(Y)",
]


def instance(text, n):
    rng = np.random.default_rng(0)
    data = {
        "A": rng.normal(size=(n, n)),
        "S": scipy.sparse.random_array((n, n), density=3 / n, rng=rng),
        "K": scipy.sparse.diags_array([-1.0, 4.0, 2.0], offsets=[-1, 0, 1], shape=(n, n)),
        "b": rng.normal(size=n),
    }
    (node,) = (report.node for report in bind(parse_text(f"{DECLARATIONS}minimize 0; report r = {text}"), data).reports)
    values = {v: sample(rng, v.shape, v.is_complex) / 2 for v in ex.walk([node]) if v.op.name == "variable"}
    return values, node, rng


def flat_point(values):
    return np.concatenate([flat(value, variable.is_complex) for variable, value in values.items()])


@pytest.mark.parametrize("text", LOOPS + WEIGHTED)
def test_nested_sums_keep_their_values(text):
    check_derivatives(*instance(text, 36))


@pytest.mark.parametrize("text", LOOPS[:2])
def test_a_sum_over_all_pairs_gathers_nothing(text):
    values, node, _ = instance(text, 36)
    assert ".take(" not in source_of(compile_functions(list(values), node, []))


def test_a_term_of_one_index_is_computed_once_for_each_value():
    values, node, _ = instance(f"sum(det(P[j])*x[i]^A[i, j] {PAIRS})", 36)
    assert ".reshape((36, 1, 1))" in next(
        line for line in source_of(compile_functions(list(values), node, [])).splitlines() if "det(" in line
    )


@pytest.mark.parametrize("text", NEVER_FORMED)
def test_large_sparse_matrices_stay_sparse(text):
    check_derivatives(*instance(text, 300))
    n = 1500
    values, node, _ = instance(text, n)
    x = flat_point(values)
    assert peak_bytes(lambda: everything(compile_functions(list(values), ex.number(0), [node]), x)) < 2 * n * n


def test_a_singular_sparse_matrix_gives_no_value():
    values, node, _ = instance("(K - K.*I)\\x", 301)
    assert np.isnan(ex.evaluate([node], values)[0]).all()


@pytest.mark.parametrize(
    "text", ["x'A*x", "dot(x, A*x)", "logdet(Y'*(A + A')*Y)", "trace(Y'*(A + A')*Y*diag([1, 2, 3]))"]
)
def test_a_hessian_product_of_a_quadratic_form_reads_its_matrix_once(text):
    values, node, _ = instance(text, 400)
    product = compile_functions(list(values), node, []).program.hessian
    large = [name for name, step in product.constants.items() if step.shape == (400, 400)]
    assert sum(product.source.count(f"= {name}(") for name in large) == 1


@pytest.mark.parametrize("field", [1, 1 + 2j])
def test_a_product_with_squared_distances_forms_no_table(field):
    rng, n = np.random.default_rng(0), 1500
    points, others = 1e4 + field * rng.normal(size=(n, 3)), 1e4 + rng.normal(size=(n // 2, 3))
    table = (np.abs(points[:, None] - others) ** 2).sum(axis=2)
    y = ex.variable("y", (n,))
    node = ex.matmul(ex.transpose(ex.negative(ex.sqdist(ex.data(points), ex.data(others)))), y)
    x = rng.normal(size=n)
    np.testing.assert_allclose(compile_functions([y], ex.number(0), [node])(x).constraints, -x @ table, atol=1e-8)
    assert peak_bytes(lambda: everything(compile_functions([y], ex.number(0), [node]), x)) < n * n


def test_squared_distances_are_exact_where_they_are_formed():
    points = 1e6 + np.random.default_rng(0).normal(size=(400, 2))
    (distances,) = ex.evaluate([ex.sqrt(ex.sqdist(ex.data(points)))])
    np.testing.assert_allclose(distances, np.linalg.norm(points[:, None] - points, axis=2), rtol=1e-14)
