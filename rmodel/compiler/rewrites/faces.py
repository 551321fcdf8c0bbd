"""Facial reduction: a matrix inequality with a constant singular block on its diagonal can never hold strictly.

Its multipliers are then unbounded, and a violation of eps moves the optimum by sqrt(eps). For null vectors N of such
blocks, `G << 0` means `G*N == 0` and `B'*G*B << 0`, where B spans the rest (Borwein and Wolkowicz).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, probe_generator
from rmodel.compiler.rewrites.probes import random_values
from rmodel.compiler.standard import Condition, Replacement, Site, StandardForm, semidefinite
from rmodel.expressions.analysis.degree import is_rational
from rmodel.manifolds.matrices import adjoint, hermitian_part

_ROUNDING = 1e-14
# The share by which a multiplier is made definite, so that a finite block for N completes it.
_LIFT = 1e-8


def reduce_faces(form: StandardForm) -> StandardForm:
    return form.replacing(lambda condition: _reduced(condition, form))


def _reduced(condition: Condition, form: StandardForm) -> Replacement | None:
    node, parts = condition.node, condition.combination
    if condition.cone is None or node.batch is not None or not parts.terms:
        return None
    if not all(map(is_rational, ex.walk([node]))):
        return None
    rng = probe_generator()
    # The varying part is compared alone, as a huge constant would absorb it.
    roots = [node, ex.broadcast(parts.without(parts.constants), node.shape)]
    (matrix, first), (_, second) = (ex.evaluate(roots, random_values(form.variables, rng)) for _ in range(2))
    if not np.isfinite(matrix).all():
        return None
    null, rest = _null_space(hermitian_part(matrix), first == second)
    if not null.size or not rest.size:
        return None

    def between(left: Array, right: Array) -> ex.Node:
        return ex.matmul(ex.matmul(ex.data(adjoint(left)), node), ex.data(right))

    whole = np.hstack([null, rest])
    new = (
        replace(condition, node=between(whole, null), is_equality=True, cone=None),
        semidefinite(replace(condition, node=between(rest, rest))),
    )

    def back(multipliers: list[Array], site: Site) -> Array:
        count = null.shape[1]
        weights, inner = (own.reshape(c.node.rows, -1) for own, c in zip(multipliers, new, strict=True))
        corner, side = hermitian_part(weights[:count]), weights[count:] / 2
        if 0 < (size := np.abs(np.concatenate(multipliers)).max()) < np.inf:
            inner = inner + _LIFT * size * np.eye(len(inner))
            corner += np.linalg.eigvalsh(adjoint(side) @ np.linalg.solve(inner, side) - corner)[-1] * np.eye(count)
        return hermitian_part(whole @ np.block([[corner, adjoint(side)], [side, inner]]) @ adjoint(whole)).ravel()

    sentence = (
        f"{condition.name} has a constant singular block on its diagonal, so it cannot hold strictly. It is solved as "
        "equations and a smaller inequality, and its multiplier may be very large on that block."
    )
    return Replacement(condition, new, sentence, back, is_noted=True, changes_violation=True)


def _null_space(matrix: Array, is_fixed: Array) -> tuple[Array, Array]:
    """Orthonormal bases of the null vectors of fixed diagonal blocks, and of the rest."""
    vectors, is_null = np.eye(len(matrix), dtype=matrix.dtype), np.zeros(len(matrix), dtype=bool)
    left = np.flatnonzero(np.diagonal(is_fixed)).tolist()
    while left:
        block: list[int] = []
        for row in left:
            block += [row] * bool(is_fixed[row, block].all())
        left = sorted(set(left).difference(block))
        # With a unit diagonal, rows in small units do not pass for zero.
        sizes = np.sqrt(np.abs(np.diagonal(matrix)[block]))
        sizes[sizes == 0] = 1.0
        values, own = np.linalg.eigh(matrix[np.ix_(block, block)] / np.outer(sizes, sizes))
        is_zero = np.abs(values) <= _ROUNDING * len(block)
        if is_zero.any():
            order = np.argsort(~is_zero, kind="stable")
            vectors[np.ix_(block, block)] = np.linalg.qr(own[:, order] / sizes[:, None])[0]
            is_null[block] = is_zero[order]
    return vectors[:, is_null], vectors[:, ~is_null]
