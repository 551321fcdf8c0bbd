"""Rows that constrain nothing, and rows that repeat others. Either kind makes the multipliers undetermined."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, probe_generator
from rmodel.compiler.rewrites.probes import random_values
from rmodel.compiler.solution import excess
from rmodel.compiler.standard import Condition, Replacement, Site, StandardForm, entries_of, real_size
from rmodel.errors import DomainError
from rmodel.expressions import Node
from rmodel.expressions.analysis.degree import is_rational
from rmodel.manifolds.matrices import flatten

_ROUNDING = 1e-13
_CONSTANT_TOLERANCE = 1e-9
# A repeated inequality only blurs the certificate, which is not worth a search through more entries than this.
_MOST_INEQUALITIES = 40_000


def drop_idle_rows(form: StandardForm) -> StandardForm:
    """Leave out rows with an infinite bound, and constraints without variables that hold."""
    failing = []

    def rule(condition: Condition) -> Replacement | None:
        name, node, offset = condition.name, condition.node, condition.combination.offset
        if not np.isfinite(offset).all():
            is_idle = (offset == -np.inf) & condition.is_entrywise_inequality
            if not (is_idle | np.isfinite(offset)).all():
                raise DomainError(
                    f"{name} can never hold: a constant in it is undefined, or infinite on the wrong side",
                    "An infinite bound must leave the entry free, as in x <= inf or x >= -inf.",
                    condition.span,
                )
            kept = np.flatnonzero(~np.broadcast_to(is_idle, node.shape))
            return _keeping(condition, kept, f"The entries of {name} that have an infinite bound are left out.")
        if condition.combination.terms:
            return None
        values = np.broadcast_to(offset, node.shape) * (1 + 0j if node.is_complex else 1)
        if np.max(excess(condition, values), initial=0) <= _CONSTANT_TOLERANCE:
            step = _keeping(condition, np.arange(0), f"{name} holds whatever the variables are, and is left out.")
            return replace(step, is_noted=True)
        failing.append(f"{name} does not depend on any variable, and does not hold.")
        return None

    form = form.replacing(lambda c: rule(c) if c.node.size else _keeping(c, np.arange(0), ""))
    return form.saying(notes=failing) if failing else form


def drop_repeated_rows(form: StandardForm) -> StandardForm:
    """Count the mirrored entries of a symmetric, skew or Hermitian constraint once, and drop those that are zero."""

    @cache
    def probes() -> list[dict[Node, Array]]:
        rng = probe_generator()
        return [random_values(form.variables, rng) for _ in range(2)]

    def rule(condition: Condition) -> Replacement | None:
        node, parts = condition.node, condition.combination
        is_square = node.rows == node.columns > 1
        is_masked = not node.is_scalar and any(term.op.name in ("multiply", "where") for term in parts.terms)
        if condition.cone or not (parts.terms and (is_square or is_masked or node.is_complex)):
            return None
        if not condition.is_equality and node.size > _MOST_INEQUALITIES:
            return None
        varying = parts.without(parts.constants)
        order = ex.walk([varying])
        if not all(map(is_rational, order)):
            return None
        used = [leaf for leaf in order if leaf.op.name == "variable"]
        samples = [ex.evaluate([varying], {leaf: values[leaf] for leaf in used})[0] for values in probes()]
        dtype = complex if node.is_complex else float
        table = np.array([flatten(np.broadcast_to(v, node.shape).astype(dtype)) for v in (*samples, parts.offset)])
        return _without_repeats(condition, table, is_square) if np.isfinite(table).all() else None

    return form.replacing(rule)


def _without_repeats(condition: Condition, table: Array, is_square: bool) -> Replacement | None:
    """The table has one column for each real row: its varying part at two points, and its constant."""
    node, rows = condition.node, np.arange(table.shape[1])
    noise = _ROUNDING * np.abs(table).max(axis=1, keepdims=True)
    if not condition.is_equality:
        # A huge bound that stands for no bound must not make the others look alike.
        noise[2] = noise[[0, 2]].min()
    is_kept = (np.abs(table[:2] + table[2]) > noise[:2]).any(axis=0)
    mirrors, signs = rows, np.zeros(rows.size)
    if is_square:
        mirrors = rows.reshape(-1, node.rows, node.rows, 1 + node.is_complex).swapaxes(1, 2).ravel()
        for sign in (-1, 1) if condition.is_equality else (1,):
            agree = np.abs(table - sign * table[:, mirrors]) <= noise + 1e-11 * np.abs(table)
            signs[agree.all(axis=0) & (mirrors != rows) & is_kept & is_kept[mirrors]] = sign
        is_kept &= (signs == 0) | (rows < mirrors)
    kept = np.flatnonzero(is_kept)
    if kept.size == rows.size:
        return None
    what = "real equations" if condition.is_equality else "inequalities"
    sentence = (
        f"{condition.name} has {rows.size} {what}, of which {rows.size - kept.size} repeat others or always hold. "
        "They are left out."
    )
    return replace(_keeping(condition, kept, sentence, mirrors[kept], signs[kept]), changes_violation=True)


def _keeping(
    condition: Condition, kept: Array, sentence: str, mirrors: Array | None = None, signs: Array | None = None
) -> Replacement:
    """Only some real rows. A row that equals `sign` times its mirror shares its multiplier equally with it."""
    node = condition.node
    twins, factors = (kept, np.zeros(kept.size)) if mirrors is None or signs is None else (mirrors, signs)

    def back(multipliers: list[Array], site: Site) -> Array:
        full = np.zeros(real_size(node))
        if kept.size:
            shares = multipliers[0] / (1 + np.abs(factors))
            full[kept] = shares
            full[twins] += factors * shares
        return entries_of(full, node)

    def forward(multipliers: Array) -> list[Array]:
        full = flatten(multipliers)
        return [full[kept] + factors * full[twins]] if kept.size else []

    new = (replace(condition, node=_real_rows(node, kept)),) if kept.size else ()
    return Replacement(condition, new, sentence, back, forward)


def _real_rows(node: Node, rows: Array) -> Node:
    if node.is_complex and np.array_equal(rows, 2 * np.arange(node.size)):
        return ex.real(node)
    column = ex.view(node, (node.size, 1))
    if node.is_complex:
        column = ex.view(ex.concatenate([ex.real(column), ex.imag(column)], 1), (2 * node.size, 1))
    return ex.index(column, rows)
