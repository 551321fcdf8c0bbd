"""The builder against NumPy itself, with the axes of each operand laid out in every way that the graph allows."""

import operator
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special

import rmodel as rm
from rmodel import expressions as graph
from rmodel.api.builder.term import Term, node_shape

SHAPES = [
    (),
    (1,),
    (3,),
    (4,),
    (1, 1),
    (3, 1),
    (1, 3),
    (3, 3),
    (4, 3),
    (3, 4),
    (1, 3, 3),
    (4, 3, 3),
    (2, 4, 3),
    (4, 1, 1),
]


def variants(name, shape, is_complex=False):
    rng = np.random.default_rng(ord(name))
    value = np.array(rng.uniform(0.2, 0.9, shape) + (1j * rng.normal(size=shape) if is_complex else 0))
    layouts = combinations(range(3), len(shape))
    terms = [Term(graph.variable(name, node_shape(shape, slots), is_complex), shape, slots) for slots in layouts]
    return value, [rm.Expression(term) for term in terms]


def agrees(ours, *shapes, numpy=None, is_complex=False):
    """The same value and shape as NumPy's, or a refusal where NumPy refuses."""
    values, choices = zip(*(variants(n, s, is_complex) for n, s in zip("ab", shapes, strict=False)), strict=True)
    try:
        expected = (numpy or ours)(*values)
    except (ValueError, IndexError):
        expected = None
    for args in product(*choices):
        if expected is None or np.ndim(expected) > 3:
            with pytest.raises(rm.ModelError):
                ours(*args)
            continue
        result = ours(*args)
        assert result.shape == np.shape(expected), (shapes, [arg._term.slots for arg in args])
        assert result._term.node.shape == node_shape(result.shape, result._term.slots)
        np.testing.assert_allclose(result.evaluate(dict(zip("ab", values, strict=False))), expected, atol=1e-12)


@pytest.mark.parametrize("operation", [operator.sub, operator.mul, operator.pow, operator.matmul])
def test_operators_broadcast(operation):
    for a, b in product(SHAPES, SHAPES):
        agrees(operation, a, b)


@pytest.mark.parametrize("operation", [operator.truediv, operator.matmul])
def test_arrays_on_either_side(operation):
    for a, b in product(SHAPES, SHAPES):
        if {a, b} == {(3,), (3, 1)}:
            continue
        array = variants("b", b)[0]
        agrees(lambda x, array=array: operation(x, array), a)
        agrees(lambda x, array=array: operation(array, x), a)


PARTS = [0, -1, 3, np.int64(1), None, ..., slice(None), slice(1, None), slice(None, None, -2), slice(2, 2)]
PARTS += [[2, 0, -1], [0], np.array([True, False, True]), np.array([[0, 1], [2, 0]])]


@pytest.mark.parametrize("shape", [(), (1,), (3,), (3, 1), (4, 3), (3, 3, 3)])
def test_indexing(shape):
    triples = list(product(PARTS, repeat=3))
    chosen = np.random.default_rng(0).choice(len(triples), 400 if len(shape) > 1 else 20, replace=False)
    for key in [*PARTS, *product(PARTS, repeat=2), *(triples[i] for i in chosen), np.ones(shape, dtype=bool), True]:
        agrees(lambda x, key=key: x[key], shape)


REDUCTIONS = {name: getattr(np, name) for name in ("sum", "mean", "prod", "max", "min", "argmax", "argmin")} | {
    "sumsq": lambda x, **keywords: np.sum(x**2, **keywords),
    "norm": lambda x, **keywords: np.sqrt(np.sum(x**2, **keywords)),
    "logsumexp": lambda x, **keywords: np.log(np.sum(np.exp(x), **keywords)),
}


@pytest.mark.parametrize("name", REDUCTIONS)
def test_reductions(name):
    axes = [None, 0, 1, -1, 2] + ([] if name.startswith("arg") else [(0, 1), (1, 2), (0, 2)])
    for shape, axis, keepdims in product(SHAPES[1:], axes, [False, True]):
        keywords = {"axis": axis, "keepdims": keepdims}
        agrees(
            lambda x, k=keywords: getattr(rm, name)(x, **k), shape, numpy=lambda x, k=keywords: REDUCTIONS[name](x, **k)
        )


def test_reshape_and_transpose():
    for shape in SHAPES:
        for new, order in product([-1, (3, -1), (-1, 1), (4, 3), (2, 2, -1), (), (1, 1, -1)], "CF"):
            agrees(lambda x, new=new, order=order: x.reshape(new, order=order), shape)
        for axes in [(1, 0), (0, 2, 1), (2, 0, 1), (0, 0)]:
            agrees(lambda x, axes=axes: x.transpose(axes), shape)
        agrees(lambda x: x.T, shape)
        agrees(lambda x: x.mT, shape)
        agrees(rm.vec, shape, numpy=lambda x: x.ravel("F"))


@pytest.mark.parametrize("join", [np.concatenate, np.stack])
def test_joining(join):
    for shape, axis in product(SHAPES, [0, 1, -1]):
        agrees(lambda a, b, axis=axis: join([a, b, a], axis=axis), shape, shape)
    agrees(lambda a, b: join([a, b]), (3, 3), (4, 3))
    agrees(lambda a, b: join([a, b]), (3, 3), (3, 4))


@pytest.mark.parametrize(
    ("function", "pairs"),
    [
        (np.kron, product(SHAPES[:10:2], SHAPES[:10:3])),
        (np.outer, [((3,), (4,)), ((3, 3), (1,))]),
        (np.dot, product(SHAPES[:10:2], SHAPES[:10:2])),
        (np.inner, product([(), (3,), (4, 3), (3, 4)], repeat=2)),
        (np.vdot, [((3,), (3,)), ((4, 3), (4, 3))]),
        (np.cross, product([(3,), (4, 3), (1, 3), (4,)], repeat=2)),
        (np.linalg.solve, product([(3, 3), (4, 3, 3)], [(3,), (3, 4), (4, 3, 3), (4,)])),
        (lambda a, b: np.hstack([a, b]), product([(), (3,), (3, 1), (3, 4)], repeat=2)),
        (lambda a, b: np.vstack([a, b]), product([(), (3,), (1, 3), (4, 3)], repeat=2)),
    ],
)
def test_products_of_complex_arrays(function, pairs):
    for a, b in pairs:
        agrees(function, a, b, is_complex=True)


def test_conjugates():
    for shape in [(3,), (4, 3), (2, 4, 3)]:
        agrees(lambda z: z.H, shape, numpy=lambda z: z.conj().mT if z.ndim > 1 else z.conj(), is_complex=True)
        agrees(lambda z: z.conj().T.conj() + z.T.conj() * z.real.T - abs(z).T * z.imag.T, shape, is_complex=True)
    agrees(lambda a, b: rm.dot(a, b, axis=-1), (4, 3), (3,), numpy=np.vecdot, is_complex=True)


def test_matrix_functions_take_stacks():
    for shape in [(1, 1), (3, 3), (4, 3, 3), (3,)]:
        for function in (np.linalg.det, np.linalg.inv, np.linalg.trace, lambda a: np.linalg.matrix_power(a, 3)):
            agrees(function, shape)
    agrees(rm.expm, (4, 3, 3), numpy=scipy.linalg.expm)
    agrees(rm.diag, (2, 4, 3), numpy=np.linalg.diagonal)
    for shape in [(1,), (3,), (3, 1), (4, 3)]:
        agrees(np.diag, shape)


def test_ufuncs_and_norms():
    for function in (np.exp, np.arcsin, np.square, np.abs, np.log1p, np.sign, lambda x: np.maximum(x, 0.5)):
        agrees(function, (4, 3))
    agrees(lambda x: np.where(x > 0.5, x, np.arange(3)), (4, 3))
    for order in (1, 2, 3, np.inf):
        agrees(lambda x, order=order: np.linalg.norm(x, order, axis=0), (4, 3))


@pytest.mark.parametrize(
    "function",
    [
        np.squeeze,
        np.atleast_2d,
        np.flip,
        np.triu,
        lambda x: np.expand_dims(x, 1),
        lambda x: np.roll(x, 1, axis=-1),
        lambda x: np.tile(x, 2),
        lambda x: np.repeat(x, 2, axis=1),
        lambda x: np.broadcast_to(x, (2, 4, 3)),
        lambda x: np.diff(x, 2, axis=0),
        lambda x: np.column_stack([x, x]),
        lambda x: np.hypot(x, 2),
        lambda x: np.cumsum(x),
        lambda x: np.cumsum(x, axis=0),
        lambda x: np.append(x, 1),
        lambda x: np.append(x, x, axis=-1),
        lambda x: np.block([x[0], 2 * x[1]]),
        lambda x: np.block([[x[0], 2 * x[1]], [x[2], x[0]]]),
        lambda x: np.clip(x, 0.4, None) + np.clip(x, 0.3, 0.6),
        lambda x: np.var(x) + np.std(x, axis=0, ddof=1),
    ],
)
def test_numpys_rearrangements(function):
    for shape in [(3,), (3, 1), (4, 3), (4, 3, 3)]:
        agrees(function, shape)


def test_iteration_and_lists():
    agrees(lambda x: sum(row[0] * row for row in x), (4, 3))
    agrees(
        lambda x: np.ones(2) @ rm.stack([[x[0], 1], [2, x[1]]]), (3,), numpy=lambda x: np.array([x[0] + 2, 1 + x[1]])
    )
    agrees(lambda x: x[:2] @ np.array([x[2], x[0]]), (3,))
    agrees(lambda x: x + rm.sum(x[i] for i in range(0)), (3,), numpy=lambda x: x)
    agrees(lambda x: rm.max(entry**2 for entry in x), (4,), numpy=lambda x: max(x**2))


SPARSE_KINDS = [
    getattr(scipy.sparse, f"{form}_{kind}")
    for form in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
    for kind in ("array", "matrix")
]


@pytest.mark.parametrize("kind", [*SPARSE_KINDS, pd.DataFrame, np.ndarray.tolist])
def test_other_containers_on_either_side(kind):
    rm.Model().var("x", rm.R(1))
    dense = np.array([[1, 0, 2], [0, 3, 0], [4, 0, 0]])
    given = kind(dense)
    operations = [operator.add, operator.sub, operator.matmul, lambda a, b: rm.where(a <= b, 1, 2)]
    for operation in operations + ([] if scipy.sparse.isspmatrix(given) else [operator.mul]):
        plain = (lambda a, b: np.where(a <= b, 1, 2)) if operation is operations[-1] else operation
        agrees(lambda x, f=operation: f(given, x), (3, 3), numpy=lambda x, f=plain: f(dense, x))
        agrees(lambda x, f=operation: f(x, given), (3, 3), numpy=lambda x, f=plain: f(x, dense))
    agrees(lambda x: x @ (given @ x), (3,), numpy=lambda x: x @ dense @ x)
    x = variants("a", (3, 3))[1][-1]
    assert {(given == x).relation, (x == given).relation} == {"=="}


def test_a_series_on_either_side():
    rm.Model().var("x", rm.R(1))
    weights = np.array([1.0, 2.0, 3.0])
    agrees(lambda x: pd.Series(weights).dot(x), (3,), numpy=weights.dot)
    agrees(lambda x: pd.Series(weights) @ x + x @ pd.Series(weights), (3,), numpy=lambda x: 2 * weights @ x)
    assert (pd.Series(weights) @ weights) == 14


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (lambda x: 0 <= x <= 1, "subject_to"),
        (lambda x: 1 if x >= 0 else 0, "neither true nor false"),
        (lambda x: (x >= 0) <= 1, "one by one"),
        (lambda x: max(x[0], 0), "rm.maximum"),
        (lambda x: rm.max(x, 0), "rm.maximum"),
        (lambda x: float(x[0]), "rm.exp"),
        (lambda x: x ^ 2, r"x\*\*2"),
        (lambda x: x + np.array([1, np.nan, 2]), "NaN"),
        (lambda x: x * float("nan"), "NaN"),
        (lambda x: x - pd.DataFrame([1, 2, 3]), "ravel"),
        (lambda x: x + "1", "Give a number"),
        (lambda x: x[x > 0], "masks"),
        (lambda x: x[1.5], "integers"),
        (lambda x: scipy.sparse.eye(3, format="csr") * x, "Write @"),
        (lambda x: np.sort(x), "rm.function"),
        (lambda x: np.eye(3).dot(x), "A @ x"),
        (lambda x: np.ones(3).dot(x), "A @ x"),
        (lambda x: np.asarray(x) - np.ones(3), "one number"),
        (lambda x: rm.sumsq(np.r_[x, x]), "rm.concatenate"),
        (lambda x: np.cbrt(x), "rm.function"),
        (lambda x: np.sum(x, dtype=int), "these arguments"),
        (lambda x: operator.iadd(np.ones(3), x), r"a = a \+ x"),
        (lambda x: operator.setitem(x, 0, 1), "subject_to"),
        (lambda x: rm.trace(x @ x.T), "rm.outer"),
        (lambda x: rm.dot(np.eye(3), x), "Use @"),
        (lambda x: rm.norm(rm.outer(x, x), 2), "spectral"),
        (lambda x: np.linalg.norm(rm.outer(x, x), 1), "operator norm"),
        (lambda x: rm.reshape(x, 3, 1), "one tuple"),
        (lambda x: rm.standardize(x), "arrays"),
    ],
)
def test_mistakes_get_a_remedy(mistake, remedy):
    with pytest.raises(rm.ModelError, match=remedy):
        mistake(variants("a", (3,))[1][1])
