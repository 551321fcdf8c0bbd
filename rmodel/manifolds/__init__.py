"""Geometry. It knows nothing of models or solvers."""

from rmodel.manifolds.base import Manifold, Point
from rmodel.manifolds.curved import HPD, SPD, PoincareBall, Positive
from rmodel.manifolds.foreign import from_pymanopt
from rmodel.manifolds.frames import SO, ComplexGrassmann, ComplexStiefel, Grassmann, O, Stiefel, Unitary
from rmodel.manifolds.linear import C, R, Skew, Symmetric
from rmodel.manifolds.low_rank import Elliptope, FixedRank, PSDFixedRank
from rmodel.manifolds.named import MANIFOLDS, NamedManifold, make_manifold, value_shape
from rmodel.manifolds.product import Product
from rmodel.manifolds.spheres import ComplexCircle, ComplexSphere, Oblique, Simplex, Sphere

__all__ = [
    "HPD", "MANIFOLDS", "SO", "SPD", "C", "ComplexCircle", "ComplexGrassmann", "ComplexSphere", "ComplexStiefel",
    "Elliptope", "FixedRank", "Grassmann", "Manifold", "NamedManifold", "O", "Oblique",
    "PSDFixedRank", "PoincareBall", "Point", "Positive", "Product", "R", "Simplex", "Skew", "Sphere", "Stiefel",
    "Symmetric", "Unitary", "from_pymanopt", "make_manifold", "value_shape",
]  # fmt: skip
