"""Finding the inequalities that bound a single entry."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, Vector, probe_generator
from rmodel.compiler.kernels import compile_functions
from rmodel.compiler.layout import Layout
from rmodel.expressions import Node
from rmodel.expressions.analysis.degree import degrees
from rmodel.expressions.analysis.selection import selected_entries
from rmodel.expressions.external import CALLABLE
from rmodel.expressions.leaves import VARIABLE
from rmodel.solvers.problem import Bounds, Evaluation

_Found = tuple[Array, Array, Vector, Vector]


def find_bounds(layout: Layout, functions: Callable[[Vector], Evaluation]) -> Bounds:
    """`functions` are those of the layout."""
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
        rows = places = np.concatenate([rows for _, rows in affine])
        # A user's own function is never called at a point that no solver asked for.
        if any(node.op is CALLABLE for node in ex.walk(layout.form.roots)):
            functions = compile_functions(list(layout.entries), ex.number(0), [node for node, _ in affine])
            places = np.arange(rows.size)
        found.append(_probed(functions, layout.size, rows, places))
    if not found:
        return Bounds()
    columns = [np.concatenate(column) for column in zip(*found, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return Bounds(*(column[order] for column in columns))


def _probed(functions: Callable[[Vector], Evaluation], size: int, rows: Array, places: Array) -> _Found:
    """Of an affine row with one entry, two products give the slope and the entry, and a random one confirms them."""
    probe = probe_generator().uniform(1, 2, size)
    with np.errstate(all="ignore"):
        origin = functions(np.zeros(size))
        directions = np.ones(size), np.arange(size, dtype=float), probe
        slopes, moments, probed = (origin.jacobian_product(direction)[places] for direction in directions)
        entries = np.clip(np.nan_to_num(np.rint(moments / slopes)), 0, size - 1).astype(np.intp)
        limits = 0.0 - origin.constraints[places] / slopes
        single = np.isfinite(limits) & (np.abs(probed - slopes * probe[entries]) <= 4e-15 * np.abs(slopes))
    return rows[single], entries[single], slopes[single], limits[single]
