"""A model from the Python builder is written as text that has the same values."""

import numpy as np
import pytest
import scipy.sparse

import rmodel as rm
from tests.language.support import POINT, all_values

I, J = np.array([0, 3, 1, 1, 2, 0, 3, 3, 2, 1, 0]), np.array([1, 2, 3, 0, 1, 3, 0, 1, 0, 2, 2])  # noqa: E741
STACK = np.random.default_rng(0).normal(size=(len(I), 3, 3))
BAND = scipy.sparse.diags_array([[1.0, 2, 3], [4.0, 5]], offsets=[0, 1]).tocsr()
EXPRESSIONS = [
    lambda x, X, Q, z: x @ BAND @ x + X * x,
    lambda x, X, Q, z: rm.max(X, axis=0) - rm.min(X, axis=1),
    lambda x, X, Q, z: rm.max(Q, axis=0) + rm.max(Q, axis=1)[0] + rm.mean(Q, axis=(1, 2))[2],
    lambda x, X, Q, z: rm.max(Q, axis=2),
    lambda x, X, Q, z: Q[I] @ STACK - Q[J],
    lambda x, X, Q, z: rm.sumsq(Q[I] @ STACK - Q[J]),
    lambda x, X, Q, z: Q @ x,
    lambda x, X, Q, z: Q.reshape(6, 6)[::-2, 1:],
    lambda x, X, Q, z: Q[:, 0, 1] * np.arange(4),
    lambda x, X, Q, z: X[I % 3, J % 3],
    lambda x, X, Q, z: rm.norm(X[I % 3] - X[J % 3] + 1, axis=1),
    lambda x, X, Q, z: x[:, None] * x[None, :],
    lambda x, X, Q, z: X[:, None, :] - X[None, :, :],
    lambda x, X, Q, z: X.reshape(9)[[8, 0, 3]] ** -2,
    lambda x, X, Q, z: rm.argmax(X, axis=1) + rm.argmin(X),
    lambda x, X, Q, z: abs(z.conj() @ (STACK[0] + 1j * STACK[1]) @ z) + rm.real((2 - 1j) * z),
]


@pytest.mark.parametrize("number", range(len(EXPRESSIONS)))
def test_a_built_model_reads_back(number):
    model = rm.Model()
    x, X = model.var("x", rm.Sphere(3), init=[0, 0, 1]), model.var("X", rm.R(3, 3))
    Q, z = model.var("Q", rm.SO(3), count=4, init=np.eye(3)), model.var("z", rm.C(3))
    model.maximize(model.param("gain", 2.5) * x[0])
    model.subject_to(x >= 0, x <= 1, name="box")
    model.subject_to(Q[:, 0, 0] >= 0, rm.trace(X) == 1)
    model.report("answer", EXPRESSIONS[number](x, X, Q, z))
    built, read = model.formulation(), rm.parse(model.to_rmod()).formulation()
    for first, second in zip(all_values(built, POINT), all_values(read, POINT), strict=True):
        np.testing.assert_allclose(np.ravel(second), np.ravel(first), atol=1e-12)
    assert [(c.name, c.shape) for c in read.constraints] == [(c.name, c.shape) for c in built.constraints]
    assert read.reports[0].shape == built.reports[0].shape
    assert read.objective.maximize
