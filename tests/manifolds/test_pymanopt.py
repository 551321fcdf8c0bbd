import numpy as np
import pymanopt.manifolds as theirs
import pytest

import rmodel as rm
from rmodel.manifolds import from_pymanopt
from rmodel.manifolds.matrices import flatten


class OwnSphere(theirs.Sphere):
    pass


class OwnRotations(theirs.SpecialOrthogonalGroup):
    pass


class OwnDefinite(theirs.SymmetricPositiveDefinite):
    pass


class SphereWithoutHessian(theirs.Sphere):
    def euclidean_to_riemannian_hessian(self, *args):
        raise NotImplementedError


# Those whose gradient and Hessian pymanopt has right, in a metric that is ours too.
SOUND = [
    theirs.Euclidean(3),
    theirs.Euclidean(2, 3, 4),
    theirs.ComplexEuclidean(2, 3),
    theirs.Sphere(4),
    theirs.Sphere(3, 2),
    theirs.Sphere(2, 2, 3),
    theirs.Oblique(3, 5),
    theirs.ComplexCircle(4),
    theirs.Stiefel(5, 2),
    theirs.Stiefel(4, 2, k=3),
    theirs.SpecialOrthogonalGroup(3),
    theirs.Symmetric(3, k=2),
    theirs.SkewSymmetric(3),
    theirs.SymmetricPositiveDefinite(3),
    theirs.SymmetricPositiveDefinite(2, k=2),
    theirs.Positive(2, 3, k=2),
    theirs.PoincareBall(3),
    theirs.SphereSubspaceIntersection(np.vander(np.arange(5.0), 3)),
    OwnSphere(4),
    OwnRotations(3, retraction="polar"),
    OwnDefinite(3),
]
OTHERS = [
    theirs.Grassmann(5, 2, k=2),
    theirs.ComplexGrassmann(4, 2),
    theirs.UnitaryGroup(3),
    theirs.HermitianPositiveDefinite(2, k=2),
    theirs.PoincareBall(3, k=2),
    theirs.SpecialHermitianPositiveDefinite(3),
]


@pytest.mark.parametrize("native", SOUND + OTHERS, ids=str)
def test_their_points_are_ours(native):
    np.random.seed(0)
    x, manifold = native.random_point(), from_pymanopt(native)
    assert manifold.shape == x.shape
    assert np.allclose(manifold.point(flatten(x)).value, flatten(x))


@pytest.mark.parametrize("native", SOUND, ids=str)
def test_gradient_and_hessian_agree_with_pymanopt(native):
    rng, manifold = np.random.default_rng(0), from_pymanopt(native)
    point, shaped = manifold.random(rng), manifold.unflatten
    x, (g, h) = shaped(point.value), rng.standard_normal((2, manifold.size))
    gradient = native.euclidean_to_riemannian_gradient(x, shaped(g))
    assert np.allclose(shaped(point.embed(point.gradient(g))), native.embedding(x, gradient))
    product = native.euclidean_to_riemannian_hessian(x, shaped(g), shaped(h), gradient)
    ours = point.hessian(g, lambda _: h)(point.gradient(g))
    assert np.allclose(shaped(point.embed(ours)), native.embedding(x, product))


def test_a_missing_hessian_is_found_by_differences():
    rng = np.random.default_rng(0)
    point, g = from_pymanopt(SphereWithoutHessian(4)).random(rng), rng.standard_normal(4)
    tangent = point.project(rng.standard_normal(4))
    assert np.allclose(point.curvature(g)(tangent), -(point.value @ g) * tangent)


def test_sampling_is_seeded_and_leaves_the_global_state_alone():
    np.random.seed(5)
    first, second = (from_pymanopt(OwnSphere(3)).random(np.random.default_rng(1)).value for _ in range(2))
    assert np.array_equal(first, second) and np.random.rand() == np.random.RandomState(5).rand()


def nearest(native, target):
    model = rm.Model()
    model.minimize(rm.sumsq(model.var("X", native) - target))
    result = model.solve(tol=1e-8)
    assert result.status == "converged"
    return result["X"]


def test_oblique_has_unit_columns():
    A = np.random.default_rng(0).standard_normal((3, 5))
    assert np.allclose(nearest(theirs.Oblique(3, 5), A), A / np.linalg.norm(A, axis=0))


@pytest.mark.parametrize(
    "native", [theirs.FixedRankEmbedded(3, 3, 2), theirs.PSDFixedRank(3, 2), theirs.PSDFixedRankComplex(3, 2)], ids=str
)
def test_a_fixed_rank_variable_is_the_full_matrix(native):
    assert np.allclose(nearest(native, np.diag([3.0, 1, 2])), np.diag([3, 0, 2]), atol=1e-6)


def test_unknown_classes_are_solved_on():
    assert np.allclose(nearest(OwnSphere(2), np.array([3.0, 4])), [0.6, 0.8])
    assert np.allclose(nearest(OwnDefinite(2), np.array([[2.0, 0], [1, 3]])), [[2, 0.5], [0.5, 3]])
    assert np.allclose(nearest(theirs.SpecialHermitianPositiveDefinite(2), 1.5 * np.eye(2)), np.eye(2), atol=1e-6)


def test_a_product_is_refused_with_the_remedy():
    with pytest.raises(rm.ModelError, match="one variable for each factor"):
        from_pymanopt(theirs.Product([theirs.Sphere(2), theirs.Sphere(3)]))
