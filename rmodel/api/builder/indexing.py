"""NumPy's indexing: integers, slices, new axes, integer arrays and masks."""

from __future__ import annotations

from typing import Any

import numpy as np

from rmodel import expressions as graph
from rmodel.api.builder.term import BATCH, COLUMNS, ROWS, Term, picked, positions, reshaped
from rmodel.errors import ShapeError


class BadIndexError(ShapeError, IndexError):
    """An index that NumPy would refuse."""


def indexed(term: Term, key: Any) -> Term:
    parts = tuple(map(_plain, key if isinstance(key, tuple) else (key,)))
    try:
        shape = np.broadcast_to(False, term.shape)[parts].shape
    except (IndexError, TypeError, ValueError) as error:
        raise BadIndexError(
            f"cannot index an expression of shape {term.shape}: {error}",
            "Indices count from 0 and are plain integers, slices, integer arrays or masks.",
        ) from None
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if all(array.ndim == 1 for array in arrays):
        selectors = _by_axis(term, parts)
        if not arrays or (len(arrays) == 1 and _stays_in_place(parts)):
            return reshaped(_by_slot(term, selectors), shape)
        if len(arrays) == term.ndim == 2 and shape:
            return reshaped(Term(graph.gather(term.placed(), *selectors), (max(shape),), (BATCH,)), shape)
    return picked(term, np.asarray(positions(term)[parts]))


def _plain(part: Any) -> Any:
    if part is None or part is Ellipsis or isinstance(part, slice) or type(part) is int:
        return part
    try:
        array = np.asarray(part)
    except ValueError:
        raise BadIndexError("the rows of an index differ in length") from None
    if array.dtype.kind in "iu" and array.ndim == 0:
        return int(array)
    # An edge list read from a file holds whole numbers as floats.
    if array.dtype.kind == "f" and array.ndim and np.all(np.abs(array) < 2**53) and np.all(array == np.floor(array)):
        return array.astype(np.intp)
    return array


def _stays_in_place(parts: tuple[Any, ...]) -> bool:
    """NumPy moves an array's axis to the front when a slice comes between the array and an integer."""
    places = [place for place, part in enumerate(parts) if isinstance(part, int | np.ndarray)]
    return places[-1] - places[0] < len(places)


def _by_axis(term: Term, parts: tuple[Any, ...]) -> list[Any]:
    """One selector for each axis, with positions counted from the front."""
    given = [part for part in parts if part is not None]
    gap = next((place for place, part in enumerate(given) if part is Ellipsis), len(given))
    before, after = given[:gap], given[gap + 1 :]
    selectors: list[Any] = []
    whole_axes = [slice(None)] * (term.ndim - len(before) - len(after))
    for part, size in zip([*before, *whole_axes, *after], term.shape, strict=True):
        if isinstance(part, slice):
            selectors.append(range(size)[part])
        elif isinstance(part, np.ndarray):
            selectors.append(np.flatnonzero(part) if part.dtype.kind == "b" else part.astype(np.intp) % max(size, 1))
        else:
            selectors.append(part % size)
    return selectors


def _by_slot(term: Term, selectors: list[Any]) -> Term:
    chosen = dict(zip(term.slots, selectors, strict=True))
    node = term.node
    if BATCH in chosen:
        members = chosen[BATCH]
        node = graph.member(node, np.array(members, dtype=np.intp) if isinstance(members, range) else members)
    kept = {slot: len(selector) for slot, selector in chosen.items() if not isinstance(selector, int)}
    return Term(graph.index(node, chosen.get(ROWS), chosen.get(COLUMNS)), tuple(kept.values()), tuple(kept))
