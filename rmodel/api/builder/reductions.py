"""Reductions along any of NumPy's axes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from rmodel import expressions as graph
from rmodel.api.builder.term import BATCH, COLUMNS, ROWS, Term, permuted, reshaped
from rmodel.errors import ShapeError
from rmodel.expressions import Node

# How each reduces one matrix, and then how the members of a batch combine, if they can.
REDUCTIONS: dict[str, tuple[Callable[[Node, int | None], Node], str | None]] = {
    "sum": (graph.sum_, "sum"),
    "mean": (graph.mean, "mean"),
    "prod": (graph.prod, "prod"),
    "max": (graph.max_, "max"),
    "min": (graph.min_, "min"),
    "sumsq": (graph.sumsq, "sum"),
    "logsumexp": (graph.logsumexp, None),
    "argmax": (graph.argmax, None),
    "argmin": (graph.argmin, None),
}


def reduced(name: str, term: Term, axis: Any = None, keepdims: bool = False) -> Term:
    of_matrix, of_batch = REDUCTIONS[name]
    axes = _axes(term, axis)
    if of_batch is None and 0 in axes and BATCH in term.slots and term.ndim < 3:
        term = Term.usual(term.node, term.shape)
    slots = {term.slots[axis] for axis in axes}
    if not slots or (of_batch is None and BATCH in slots):
        return reduced_whole(lambda node: of_matrix(node, None), term, axes, keepdims)

    node, inner = term.node, slots - {BATCH}
    if inner:
        node = of_matrix(node, None if inner == set(term.slots) - {BATCH} else 0 if ROWS in inner else 1)
    elif name == "sumsq":
        node = graph.abs_squared(node)
    if of_batch and BATCH in slots:
        node = graph.reduce_batch(of_batch, node)
    kept = [axis for axis in range(term.ndim) if axis not in axes]
    result = Term(node, tuple(term.shape[axis] for axis in kept), tuple(term.slots[axis] for axis in kept))
    return _with_kept_axes(result, term, axes) if keepdims else result


def reduced_whole(of_member: Callable[[Node], Node], term: Term, axis: Any = None, keepdims: bool = False) -> Term:
    """For a reduction that takes all of a matrix, such as a norm: each result gets a member of a batch."""
    axes = _axes(term, axis)
    kept = [axis for axis in range(term.ndim) if axis not in axes]
    shape = tuple(term.shape[axis] for axis in kept)
    if not kept:
        node = term.node if term.node.batch is None else graph.view(term.node, (term.size, 1))
        result = Term(of_member(node), (), ())
    else:
        if kept == [0] and term.slots[0] == BATCH:
            members = term.node
        else:
            sizes = (math.prod(shape), math.prod(term.shape[axis] for axis in axes))
            members = reshaped(permuted(term, [*kept, *axes]), sizes).placed((BATCH, COLUMNS))
        result = reshaped(Term(of_member(members), (math.prod(shape),), (BATCH,)), shape)
    return _with_kept_axes(result, term, axes) if keepdims else result


def _axes(term: Term, axis: Any) -> list[int]:
    if axis is None:
        return list(range(term.ndim))
    axes = sorted(map(term.axis, axis if isinstance(axis, Sequence) else [axis]))
    if len(set(axes)) < len(axes):
        raise ShapeError(f"axis={axis} names an axis twice")
    return axes


def _with_kept_axes(result: Term, term: Term, axes: list[int]) -> Term:
    return reshaped(result, tuple(1 if axis in axes else size for axis, size in enumerate(term.shape)))
