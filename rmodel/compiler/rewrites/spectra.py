"""Extreme eigenvalues and the spectral and nuclear norms, written with cones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, Vector, probe_generator
from rmodel.compiler.rewrites.pieces import is_nuclear_norm
from rmodel.compiler.standard import Condition, Epigraph, Replacement, Site, StandardForm, semidefinite
from rmodel.expressions import Node
from rmodel.expressions.analysis.degree import is_affine
from rmodel.expressions.analysis.squares import gram_factor
from rmodel.expressions.blocks import pad
from rmodel.expressions.node import apply
from rmodel.expressions.shapes import join
from rmodel.expressions.special.eigenvalues import EIG, NUCLEAR_NORM, SVD
from rmodel.limits import MATRIX_INEQUALITY
from rmodel.solvers.matrix_cones import NormCone


class Split(NamedTuple):
    """An expression as a part whose maxima have exact forms, plus a rest whose kinks attract no solution."""

    exact: Node
    rest: Node = ex.number(0)
    levels: tuple[Node, ...] = ()
    """New variables in the exact part, over which that is minimised."""


def spectral_terms(order: Sequence[Node]) -> dict[Node, Node]:
    """The weighted sums of eigenvalues or of singular values, each with those values. `sum(svd(X))` is a maximum."""
    spectra: dict[Node, Node] = {}
    terms = {}
    for node in order:
        if node.is_constant or node.is_complex or is_nuclear_norm(node):
            continue
        if node.op in (EIG, SVD):
            spectra[node] = node
        elif (matrix := _nuclear_argument(node)) is not None:
            terms[node] = apply(SVD, matrix)
        elif spectra:
            below = {spectra.get(arg) for arg in node.args if not arg.is_constant}
            if len(below) == 1 and (values := below.pop()) is not None and is_affine(node):
                spectra[node] = values
                if node.is_scalar and node.batch == values.batch:
                    terms[node] = values
    return terms


def split_spectral(node: Node, values: Node, sign: int, names: Iterator[str]) -> Split | None:
    """`sign` is 1 if the node is to be small, and -1 if large.

    The sum S(k) of the k largest values is convex, and any weighted sum is a combination of S(1), ..., S(n).
    """
    if _nuclear_argument(node) is not None:
        return Split(ex.sum_(values)) if sign > 0 else None
    if (found := _weights(node, values)) is None:
        return None
    (weights, rest), (matrix,), size = found, values.args, values.rows
    is_eig = values.op is EIG
    if not is_eig and sign * weights[-1] < 0 and not weights[:-1].any():
        return Split(ex.multiply(ex.number(weights[-1]), ex.min_(values)), rest)
    # Eigenvalues that are to be large are summed from the smallest, which is concave.
    turn = sign if is_eig else 1
    steps = -np.diff(weights[::-1] if is_eig and sign > 0 else weights, append=0.0)
    exact, levels = ex.number(0), []
    for count in np.flatnonzero(np.abs(steps) > 1e-12 * np.abs(weights).max()) + 1:
        weight, places = ex.number(steps[count - 1]), range(count)
        if is_eig and count == size:
            rest = ex.add(rest, ex.multiply(weight, ex.real(ex.trace(matrix))))
        elif sign * turn * steps[count - 1] < 0:
            places = range(size - count, size) if is_eig and sign > 0 else places
            rest = ex.add(rest, ex.multiply(weight, ex.sum_(ex.index(values, places))))
        elif count in (1, size):
            whole = ex.sum_ if count == size else ex.max_ if turn > 0 else ex.min_
            exact = ex.add(exact, ex.multiply(weight, whole(values)))
        else:
            levels.append(ex.variable(next(names), node.shape))
            bound = _extreme_sum(matrix if is_eig else _dilation(matrix), int(count), turn, levels[-1])
            exact = ex.add(exact, ex.multiply(weight, bound))
    return Split(exact, rest, tuple(levels))


def _weights(node: Node, values: Node) -> tuple[Vector, Node] | None:
    """The weights and the constant, if all members of a family have the same weights, on their own values."""
    free = ex.variable("", values.shape)
    (affine,), (constant,) = (ex.substitute([node], {values: new}) for new in (free, ex.zeros(values.shape)))
    probe = probe_generator().standard_normal(values.shape)
    slopes, value, offset = ex.evaluate(
        [*ex.vjp([affine], [ex.ones(node.shape)], [free]), affine, constant], {free: probe}
    )
    weights = np.ravel(slopes)[: values.rows]
    is_same = np.allclose(probe[..., 0] @ weights + np.ravel(offset), np.ravel(value), rtol=1e-10, atol=0)
    return (weights, constant if np.any(offset) else ex.number(0)) if is_same else None


def _extreme_sum(matrix: Node, count: int, sign: int, level: Node) -> Node:
    """The k largest eigenvalues sum to the least value of k*s + sum(max(eig(A) - s, 0)) (Overton and Womersley)."""
    shifted = ex.subtract(matrix, ex.multiply(level, ex.identity(matrix.rows)))
    spread = ex.multiply(ex.number(sign), ex.sum_(apply(SVD, shifted)))
    halves = ex.divide(ex.add(ex.real(ex.trace(shifted)), spread), ex.number(2))
    return ex.add(ex.multiply(ex.number(count), level), halves)


def _dilation(matrix: Node) -> Node:
    """`[0, X; X', 0]`, whose largest eigenvalues are the singular values of X."""
    size = matrix.rows + matrix.columns
    upper = pad(matrix, range(matrix.rows), range(matrix.rows, size), (size, size))
    return ex.add(upper, ex.adjoint(upper))


def _nuclear_argument(node: Node) -> Node | None:
    """For other spellings than `sum(svd(X))`."""
    name, first = node.op.name, node.args[0] if node.args else node
    if name == "norm_1" and first.op in (EIG, SVD):
        return first.args[0]
    if name == "sum" and node.is_scalar and first.op.name == "abs" and first.args[0].op is EIG:
        return first.args[0].args[0]
    if name == "trace" and first.op.name == "sqrtm":
        return gram_factor(first.args[0])
    return _nuclear_argument(first) if name == "real" else None


def introduce_cones(form: StandardForm) -> StandardForm:
    """One bound on all eigenvalues is a matrix inequality; on all singular values, or on their sum, a norm cone."""
    made: dict[Condition, Condition] = {}

    def rule(condition: Condition) -> Replacement | None:
        if step := _as_cone(condition, form):
            made[condition] = step.new[0]
        return step

    form = form.replacing(rule)

    def renewed(piece: Condition, entries: Array) -> tuple[Condition, Array]:
        if piece not in made:
            return piece, entries
        members = piece.node.batch or 1
        rows = made[piece].node.size * (1 + made[piece].node.is_complex) // members
        return made[piece], entries.reshape(members, -1)[:, 0].repeat(rows)

    epigraphs: list[Epigraph] = [
        replace(e, pieces=tuple(renewed(*piece) for piece in e.pieces)) for e in form.epigraphs
    ]
    return replace(form, epigraphs=tuple(epigraphs))


def _as_cone(condition: Condition, form: StandardForm) -> Replacement | None:
    if not condition.is_entrywise_inequality or not any(part.op in _OPS for part in condition.combination.terms):
        return None
    parts, batch = condition.combination, condition.node.batch
    term = max((part for part in parts.terms if part.op in _OPS), key=lambda part: part.rows)
    weight, bound = parts.terms[term], parts.without({term})
    if not bound.is_scalar or (weight < 0 and term.op is not EIG):
        return None
    matrix = ex.multiply(ex.number(weight), term.args[0])
    if term.op is EIG:
        new = semidefinite(replace(condition, node=ex.add(matrix, ex.multiply(bound, ex.identity(term.rows)))))
    else:
        MATRIX_INEQUALITY.check(min(matrix.rows, matrix.columns), "the matrix in this norm", condition.span)
        entries = ex.view(matrix, join(matrix.batch, matrix.rows * matrix.columns, 1))
        cone = NormCone(matrix.rows, matrix.columns, matrix.is_complex, is_nuclear=term.op is NUCLEAR_NORM)
        new = replace(condition, node=ex.concatenate([bound, entries], 0), cone=cone, scalar_form=condition.node)

    def back(multipliers: list[Array], site: Site) -> Array:
        """The multiplier's own eigenvalues or singular values, in the order of the values that they press on."""
        members = np.nan_to_num(multipliers[0]).reshape(batch or 1, -1)
        if term.op is NUCLEAR_NORM:
            return members[:, 0].real
        matrices = members[:, term.op is SVD :].reshape(-1, matrix.rows, matrix.columns)
        shares = np.linalg.svdvals(matrices)
        return (shares[:, ::-1] if term.op is EIG and weight > 0 else shares).ravel()

    what = {
        EIG: "eigenvalues is a matrix inequality",
        SVD: "singular values is a constraint in the spectral norm's cone",
    }
    sentence = f"In {condition.name}, the bound on the {what.get(term.op, 'nuclear norm is a constraint in its cone')}."
    return Replacement(condition, (new,), sentence, back, changes_violation=True)


_OPS = (EIG, SVD, NUCLEAR_NORM)
