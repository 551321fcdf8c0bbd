"""The problem behind each example of pymanopt, in a few lines, against linear algebra."""

import numpy as np
import pytest

import rmodel as rm
from tests.gallery.references import nearest_correlation


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def solve(text, starts=1, **data):
    result = rm.parse(text).solve(data=data, starts=starts)
    assert result.status == "converged"
    return result


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-4)


def projector(basis):
    return basis @ basis.conj().T


def test_dominant_eigenvector():
    A = normal(12, 12) + normal(12, 12).T
    x = solve("var x in Sphere(n); maximize x'Ax", A=A)["x"]
    close(abs(x @ np.linalg.eigh(A)[1][:, -1]), 1)


@pytest.mark.parametrize(("manifold", "unit"), [("Grassmann", 0), ("ComplexGrassmann", 1j)])
def test_dominant_invariant_subspace(manifold, unit):
    B = normal(10, 10) + unit * normal(10, 10, seed=1)
    A = B + B.conj().T
    X = solve(f"var X in {manifold}(n, 3); maximize real(trace(X'AX))", A=A)["X"]
    close(projector(X), projector(np.linalg.eigh(A)[1][:, -3:]))


def test_pca():
    X = normal(50, 4) * [4, 3, 2, 1]
    W = solve("let Z = X - mean(X, 1); var W in Stiefel(d, 2); minimize sumsq(Z - Z*W*W')", X=X)["W"]
    close(projector(W), projector(np.linalg.svd(X - X.mean(axis=0))[2][:2].T))


def test_low_rank_approximation():
    A = normal(6, 5)
    U, s, Vt = np.linalg.svd(A)
    close(solve("var X in FixedRank(m, n, 2); minimize sumsq(X - A)", A=A)["X"], U[:, :2] * s[:2] @ Vt[:2])


def test_low_rank_psd_approximation():
    A = normal(7, 7) + normal(7, 7).T
    values, vectors = np.linalg.eigh(A)
    X = solve("var X in PSDFixedRank(n, 2); minimize norm(X - A)^2", A=A)["X"]
    close(X, vectors[:, -2:] * values[-2:] @ vectors[:, -2:].T)


def test_closest_unit_norm_columns():
    A = normal(5, 8)
    close(solve("var X in Oblique(n, m); minimize sumsq(X' - A)/2", A=A)["X"].T, A / np.linalg.norm(A, axis=0))


def test_regression():
    X, y = normal(40, 3), normal(40, seed=1)
    close(solve("var w in R(d); minimize norm(y - X*w)^2", X=X, y=y)["w"], np.linalg.lstsq(X, y)[0])


def test_optimal_rotations():
    A, B = normal(4, 3, 10), normal(4, 3, 10, seed=1)
    C = A @ B.transpose(0, 2, 1)
    text = """
        param C(m, 9)   # each row is A_i*B_i', by columns
        var Q[1:m] in SO(3)
        maximize sum(trace(Q[i]'*reshape(C[i, :], 3, 3)) for i in 1:m)
    """
    U, _, Vt = np.linalg.svd(C)
    U[:, :, -1] *= np.linalg.det(U @ Vt)[:, None]
    close(solve(text, C=C.transpose(0, 2, 1).reshape(4, 9))["Q"], U @ Vt)


def test_packing_on_the_sphere():
    """Four points form a tetrahedron, where all six inner products are -1/3."""
    text = """
        var X in Elliptope(n, 3)
        minimize s*log(sum(exp(X[i, j]/s) for i in 1:n, j in i+1:n))
    """
    result = solve(text, n=4, s=0.05)
    close(result["X"], (4 * np.eye(4) - 1) / 3)
    close(result.objective, -1 / 3 + 0.05 * np.log(6))


def test_rank_k_correlation():
    A = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)
    nearest = nearest_correlation(A)
    assert np.linalg.matrix_rank(nearest, tol=1e-8) == 3
    X = solve("var X in Oblique(n, 3); minimize sumsq(X*X' - A)/4", A=A)["X"]
    close(X @ X.T, nearest)
