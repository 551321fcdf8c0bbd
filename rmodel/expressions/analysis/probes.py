"""Identities tested at random points of the manifolds. An analytic one that holds there holds on their components."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rmodel.arrays import Array, probe_generator
from rmodel.expressions.analysis.symmetry import is_hermitian
from rmodel.expressions.evaluation import evaluate
from rmodel.expressions.leaves import VARIABLE, manifold_of
from rmodel.expressions.node import Node, walk
from rmodel.manifolds import Manifold, R

# Mirrored entries may differ by this share of their size, and by this share of the largest entry.
_RELATIVE, _ROUNDING = 1e-8, 1e-11
_RANDOM_POINTS = 3


def samples(nodes: Sequence[Node], manifolds: Mapping[Node, Manifold] | None = None) -> Iterator[list[Array]]:
    """The values at a few points, always the same. `manifolds` gives those that the variables do not know."""
    used = {node: (manifolds or {}).get(node) or _declared(node) for node in walk(nodes) if node.op is VARIABLE}
    rng = probe_generator()
    for turn in range(_RANDOM_POINTS + 1 if used else 1):
        point = {node: _sample(node, manifold, rng, turn) for node, manifold in used.items()}
        yield [np.asarray(value) for value in evaluate(nodes, point)]


def _declared(variable: Node) -> Manifold:
    member = manifold_of(variable)
    return member.family(variable.batch or 1) if member else R(variable.size * (1 + variable.is_complex))


def _sample(variable: Node, manifold: Manifold, rng: np.random.Generator, turn: int) -> Array:
    point = manifold.random(rng)
    if turn == _RANDOM_POINTS:
        # Positive entries and a dominant diagonal lie in the domains of log, sqrt, logm and sqrtm.
        near = rng.uniform(0.5, 1, variable.shape) / (2 * variable.rows) + np.eye(variable.rows, variable.columns) / 2
        point = manifold.point(np.ravel(near + 0j).view(float) if variable.is_complex else np.ravel(near))
    elif turn == 1 and (others := manifold.other_components(point)):
        point = others[0]
    flat = np.ascontiguousarray(point.value)
    return (flat.view(complex) if variable.is_complex else flat).reshape(variable.shape)


@np.errstate(all="ignore")
def asymmetric_entry(matrix: Array, magnitude: Array, least: float = 1e-3) -> tuple[int, int] | None:
    """The row and column, from 1, of an entry that is not the conjugate of its mirror image.

    Rounding is taken to be that of entries of size `least`, at least.
    """
    is_finite = np.isfinite(matrix)
    matrix, magnitude = np.where(is_finite, matrix, 0), np.where(is_finite, magnitude, 0)
    largest = np.maximum(magnitude.max(axis=(-2, -1), keepdims=True, initial=0), least)
    wrong = np.abs(matrix - matrix.swapaxes(-1, -2).conj()) > _RELATIVE * magnitude + _ROUNDING * largest
    wrong |= is_finite != is_finite.swapaxes(-1, -2)
    if not wrong.any():
        return None
    *_, row, column = np.unravel_index(wrong.argmax(), wrong.shape)
    return int(row) + 1, int(column) + 1


def is_hermitian_in_value(node: Node) -> bool:
    """By its structure, or failing that at the sample points."""
    if node.rows != node.columns or is_hermitian(node):
        return node.rows == node.columns
    matrices = (np.atleast_2d(value) for (value,) in samples([node]))
    return not any(asymmetric_entry(matrix, np.abs(matrix), 0.0 if node.is_constant else 1e-3) for matrix in matrices)
