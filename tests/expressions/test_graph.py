import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from rmodel import expressions as ex
from rmodel.errors import ModelError, ShapeError

F = ex.FUNCTIONS
X, V = ex.variable("X", (4, 3)), ex.variable("v", (4,))


def value_of(node):
    return np.squeeze(ex.evaluate([node])[0]).tolist()


def test_equal_expressions_are_one_node():
    assert ex.add(ex.exp(X), ex.number(2)) is ex.add(ex.exp(X), ex.number(2.0))
    assert ex.gather(X, np.array([0, 2])) is ex.gather(X, [0, 2])
    assert ex.variable("X", (4, 3)) is not X
    assert ex.number(1) is not ex.number(1 + 0j)


def test_a_deep_graph_pickles_and_keeps_its_identity():
    node = V
    for _ in range(5000):
        node = ex.exp(node)
    assert pickle.loads(pickle.dumps(node)) is node


def test_huge_constants_allocate_nothing():
    size = 10**7
    assert value_of(ex.trace(ex.add(ex.identity(size), ex.zeros((size, size))))) == size
    assert value_of(ex.sum_(ex.ones((size, size)))) == size**2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ex.matmul(X, V), "cannot multiply 4×3 by 4×1\n.*transpose the left"),
        (lambda: ex.matmul(V, V), r"\.\* to multiply"),
        (lambda: ex.add(X, ex.transpose(X)), "4×3 and 3×4 do not match\n.*transposed"),
        (lambda: ex.add(V, ex.transpose(V)), "a row and a column"),
        (lambda: ex.trace(X), "trace needs a square matrix, not 4×3"),
        (lambda: ex.matrix_power(V, 2), r"Use \.\^"),
        (lambda: ex.index(V, 4), "out of range"),
        (lambda: ex.gather(V, [0.5, 1]), "whole number"),
        (lambda: ex.concatenate([X, V], 0), "cannot put 4×3 above 4×1"),
        (lambda: ex.add(ex.gather(V, [0, 1]), ex.gather(V, [0, 1, 2])), "families of 2 and 3"),
        (lambda: ex.reduce_batch("max", ex.gather(V, [0, 1]), np.array([0, 0]), 2), "empty index set"),
        (lambda: ex.max_(ex.variable("z", (2,), True)), r"real\("),
        (lambda: F["norm"](X, ex.number(2)), "spectral"),
        (lambda: F["reshape"](X, ex.number(5), ex.number(2)), "multiply to 12"),
        (lambda: F["sum"](X, ex.number(3)), "1 or 2"),
        (lambda: F["ones"](ex.number(-1)), "negative"),
        (lambda: F["dot"](V), "dot takes 2 arguments, not 1"),
    ],
)
def test_a_shape_error_says_what_is_wrong(build, message):
    with pytest.raises(ShapeError, match=message):
        build()


def test_a_variable_has_no_value_of_its_own():
    with pytest.raises(ModelError, match="v is a variable"):
        ex.evaluate([ex.sum_(V)])


def test_functions_for_reports_follow_matlab():
    table = ex.data([[1, 9, -2.5], [4, 0.5, 2.5]])
    assert value_of(F["argmax"](table, ex.number(2))) == [2, 1]
    assert value_of(F["argmin"](table, ex.number(1))) == [1, 2, 1]
    assert value_of(F["argmax"](table)) == 3
    assert value_of(ex.argmax(table)) == 1
    assert value_of(F["round"](table)) == [[1, 9, -3], [4, 1, 3]]
    assert value_of(F["mod"](ex.data([-1, 7]), ex.number(3))) == [2, 1]
    assert value_of(ex.compare(table, ">", ex.number(2))) == [[0, 1, 0], [1, 0, 1]]
    assert value_of(F["eye"](ex.number(2), ex.number(3))) == np.eye(2, 3).tolist()


def test_arithmetic_under_a_step_function_rounds_as_written():
    divisor, matrix = ex.number(49), ex.variable("A", (2, 2))
    assert value_of(F["floor"](ex.divide(ex.data([49, 98]), divisor))) == [1, 2]
    total = ex.sum_(F["floor"](ex.divide(matrix, divisor)))
    assert ex.evaluate([total], {matrix: np.full((2, 2), 49)}) == [4]


def test_two_sizes_may_come_as_one_vector():
    size = F["size"](X)
    assert [F[name](size).shape for name in ("ones", "zeros", "eye")] == [(4, 3)] * 3
    assert F["reshape"](X, ex.data([[2, 6]])).shape == (2, 6)
    assert (F["ones"](ex.number(2)).shape, F["eye"](ex.number(2)).shape) == ((2, 1), (2, 2))


@pytest.mark.parametrize("name", ex.ENTRYWISE)
def test_what_an_entrywise_function_says_of_itself_is_true(name):
    function, grid = ex.ENTRYWISE[name], ex.variable("grid", (61,))
    node, at = function(*[grid] * function.arity), {grid: np.arange(-30, 31) / 10}
    values, slopes = ex.evaluate([node, *ex.gradient(ex.sum_(node), [grid])], at)
    if function.op.slope:
        assert function.partial != np.isfinite([values, slopes]).all()
    if function.increasing:
        assert (np.diff(values[np.isfinite(values)]) >= 0).all() and np.isfinite(values[-1])


def test_an_empty_index_set_sums_to_zero():
    nothing = ex.gather(V, np.zeros(0, dtype=int))
    total = ex.reduce_batch("sum", ex.exp(nothing))
    results = ex.evaluate([total, ex.reduce_batch("prod", nothing), *ex.gradient(total, [V])], {V: np.ones(4)})
    assert [np.squeeze(result).tolist() for result in results] == [0, 1, [0, 0, 0, 0]]


def test_sparse_constants_can_stay_sparse():
    matrix = scipy.sparse.random_array((50, 50), density=0.1, rng=np.random.default_rng(0))
    node = ex.data(matrix)
    (result,) = ex.evaluate([ex.divide(ex.add(node, ex.transpose(node)), ex.number(2))], keep_sparse=True)
    np.testing.assert_allclose(result.toarray(), (matrix + matrix.T).toarray() / 2)


def test_the_kmeans_gradient_is_tidy():
    points = np.arange(8.0).reshape(4, 2)
    gram = ex.data(points @ points.T, "D")
    objective = ex.negative(ex.trace(ex.matmul(ex.matmul(ex.adjoint(X), gram), X)))
    assert ex.simplify(ex.gradient(objective, [X])) == [ex.matmul(ex.multiply(ex.number(-2), gram), X)]


def test_the_reference_lists_every_function():
    page = (Path(__file__).parents[2] / "docs" / "functions.md").read_text(encoding="utf-8")
    tables = page.split("## Data")[0]
    listed = dict(re.findall(r"^\| `(\w+\(.*?\))` \| (.*) \|$", tables, re.MULTILINE))
    assert listed == {function.signature: function.doc for function in F.values()}
