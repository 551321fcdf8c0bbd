"""Finding the inequalities that bound a single entry."""

from __future__ import annotations

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, Vector, probe_generator
from rmodel.compiler.layout import Layout
from rmodel.expressions import Node
from rmodel.expressions.analysis.degree import degrees
from rmodel.expressions.analysis.selection import selected_entries
from rmodel.expressions.leaves import VARIABLE
from rmodel.solvers.problem import Bounds

_Found = tuple[Array, Array, Vector, Vector]


def find_bounds(layout: Layout) -> Bounds:
    found: list[_Found] = []
    others: dict[Node, list[Array]] = {}
    for condition, at in layout.rows.items():
        if not condition.is_entrywise_inequality:
            break
        rows, parts = np.arange(at.start, at.stop), condition.combination
        term, weight = next(iter(parts.terms.items()), (None, 0.0))
        picked = (
            selected_entries(term)
            if term is not None and len(parts.terms) == 1 and term.shape == condition.node.shape
            else None
        )
        if picked is not None and not picked[0].is_complex:
            limits = np.full(condition.node.shape, 0.0 - parts.offset / weight).ravel()
            found.append((rows, layout.entries[picked[0]].start + picked[1], np.full(rows.size, weight), limits))
        elif parts.terms and not (len(parts.terms) > 1 and any(own.op is VARIABLE for own in parts.terms)):
            others.setdefault(condition.node, []).append(rows)
    by_degree = zip(others, degrees(list(others)), strict=True)
    affine = [(node, rows) for node, degree in by_degree if degree == 1 for rows in others[node]]
    if affine:
        found.append(_probed(layout, [node for node, _ in affine], np.concatenate([rows for _, rows in affine])))
    if not found:
        return Bounds()
    columns = [np.concatenate(column) for column in zip(*found, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return Bounds(*(column[order] for column in columns))


def _probed(layout: Layout, nodes: list[Node], rows: Array) -> _Found:
    """Of an affine row with one entry, two products give the slope and the entry, and a random one confirms them."""
    # The derivative of an affine row does not depend on x, so x can stand for the direction.
    size, changes = layout.size, ex.jvp(nodes, {variable: variable for variable in layout.entries})
    probe = probe_generator().uniform(1, 2, size)

    def at(roots: list[Node], value: Vector) -> Vector:
        return np.concatenate([np.ravel(own).real for own in ex.evaluate(roots, layout.values(value))])

    with np.errstate(all="ignore"):
        slopes, moments, probed = (at(changes, way) for way in (np.ones(size), np.arange(size, dtype=float), probe))
        entries = np.clip(np.nan_to_num(np.rint(moments / slopes)), 0, size - 1).astype(np.intp)
        single = np.abs(probed - slopes * probe[entries]) <= 4e-15 * np.abs(slopes)
        limits = 0.0 - (at(nodes, np.zeros(size)) if single.any() else slopes) / slopes
    single &= np.isfinite(limits)
    return rows[single], entries[single], slopes[single], limits[single]
