"""Sparse matrices whose pattern is fixed and whose values change.

A matrix is a list of terms `factor * values[slot]`, each at a row and a column; terms at one place add up. Slot 0 holds
1, so a constant term costs nothing after it is built. Multiplying matrices works out the indices once, and leaves in a
`Program` the few array operations that must be repeated for new values.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rmodel.arrays import Array, Vector

# Below this many terms, SciPy's overhead outweighs its speed.
_FEW_TERMS = 3000


class TooDenseError(Exception):
    """The matrices would have more terms than were allowed."""


def runs(starts: Array, lengths: Array) -> Array:
    """The ranges with these starts and lengths, end to end."""
    ends = lengths.cumsum()
    return (starts - ends + lengths).repeat(lengths) + np.arange(ends[-1] if ends.size else 0)


@dataclass(slots=True)
class Terms:
    rows: Array
    columns: Array
    slots: Array
    factors: Vector

    @staticmethod
    def of(rows: Any, columns: Any, slots: Any = 0, factors: Any = 1.0) -> Terms:
        """The arguments are broadcast."""
        shape = np.broadcast(rows, columns, slots, factors).shape
        places, values = np.empty((3, *shape), np.intp), np.empty(shape)
        places[0], places[1], places[2], values[...] = rows, columns, slots, factors
        places = places.reshape(3, values.size)
        return Terms(places[0], places[1], places[2], values.ravel())

    @staticmethod
    def sum(parts: Sequence[Terms]) -> Terms:
        parts = [part for part in parts if part.size] or [NO_TERMS]
        if len(parts) == 1:
            return parts[0]
        return Terms(*map(np.concatenate, zip(*((p.rows, p.columns, p.slots, p.factors) for p in parts), strict=True)))

    @property
    def size(self) -> int:
        return self.rows.size

    @property
    def transposed(self) -> Terms:
        return Terms(self.columns, self.rows, self.slots, self.factors)

    @property
    def folded(self) -> Terms:
        """In the upper triangle. M + M' is the same for both."""
        return Terms(np.minimum(self.rows, self.columns), np.maximum(self.rows, self.columns), self.slots, self.factors)

    def select(self, which: Array) -> Terms:
        """By a mask or by positions."""
        if which.dtype == bool:
            which = which.nonzero()[0]
            if which.size == self.size:
                return self
        return Terms(self.rows[which], self.columns[which], self.slots[which], self.factors[which])

    def shifted(self, rows: int) -> Terms:
        return Terms(self.rows + rows, self.columns, self.slots, self.factors)

    def constant_matrix(self, shape: tuple[int, int]) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.factors, (self.rows, self.columns)), shape=shape)


NO_TERMS = Terms.of([], [])


@dataclass
class Program:
    """Fills the slots that depend on others, in order. Its user fills the inputs first."""

    most_terms: float
    size: int = 1
    terms: int = 0
    """Formed so far, which measures the work of building and of running it."""
    steps: list[tuple[slice, Callable[[Vector], Vector]]] = field(default_factory=list)

    def extended(self, most_terms: float) -> Program:
        """A copy, to which more can be added."""
        return replace(self, most_terms=most_terms, steps=list(self.steps))

    def allocate(self, *shape: int) -> tuple[slice, Array]:
        """New slots, as a range and as an array of this shape."""
        slots = np.arange(self.size, self.size + math.prod(shape)).reshape(shape)
        self.size += slots.size
        return slice(self.size - slots.size, self.size), slots

    def blank(self) -> Vector:
        return np.ones(self.size)

    def run(self, values: Vector) -> None:
        for at, step in self.steps:
            values[at] = step(values)

    def product(self, a: Terms, b: Terms) -> Terms:
        if not (a.size and b.size):
            return NO_TERMS
        inner = int(max(a.columns.max(), b.rows.max())) + 1
        counts = np.bincount(b.rows, minlength=inner)
        lengths = counts[a.columns]
        total = int(lengths.sum())
        if total > 10 * _FEW_TERMS and not (a.slots.any() or b.slots.any()):
            self.spend(total // 8)
            shape = (int(a.rows.max()) + 1, int(b.columns.max()) + 1)
            whole = (a.constant_matrix((shape[0], inner)) @ b.constant_matrix((inner, shape[1]))).tocoo()
            return Terms.of(whole.row, whole.col, 0, whole.data)
        self.spend(total)
        right = b.rows.argsort(kind="stable")[runs((counts.cumsum() - counts)[a.columns], lengths)]
        first, second = a.slots.repeat(lengths), b.slots[right]
        slots, both = first + second, np.flatnonzero(first * second)
        if both.size:
            first, second = first[both], second[both]
            slots[both] = self._computed(both.size, lambda values: values.take(first) * values.take(second))
        return Terms(a.rows.repeat(lengths), b.columns[right], slots, a.factors.repeat(lengths) * b.factors[right])

    def compressed(self, terms: Terms) -> Terms:
        """With one term at each place, sorted by rows and then by columns."""
        if not terms.size:
            return terms
        keys = terms.rows * (terms.columns.max() + 1) + terms.columns
        order = keys.argsort(kind="stable")
        keys = keys[order]
        is_first = np.concatenate(([True], keys[1:] != keys[:-1]))
        merged = terms.select(order[is_first])
        if merged.size == terms.size:
            return merged
        places, slots, factors = is_first.cumsum() - 1, terms.slots[order], terms.factors[order]
        is_mixed = np.zeros(merged.size, dtype=bool)
        is_mixed[places[slots != merged.slots[places]]] = True
        merged.factors[:] = np.where(is_mixed, 1.0, np.bincount(places, factors))
        if is_mixed.any():
            added = is_mixed[places].nonzero()[0]
            total = _adder(np.bincount(places)[is_mixed], slots[added], factors[added], self.size)
            merged.slots[is_mixed] = self._computed(int(is_mixed.sum()), total)
        return merged

    def spend(self, terms: int) -> None:
        self.terms += terms
        if self.terms > self.most_terms:
            raise TooDenseError

    def _computed(self, count: int, step: Callable[[Vector], Vector]) -> Array:
        at, slots = self.allocate(count)
        self.steps.append((at, step))
        return slots


def _adder(lengths: Array, slots: Array, factors: Vector, width: int) -> Callable[[Vector], Vector]:
    if slots.size < _FEW_TERMS:
        places = np.arange(lengths.size).repeat(lengths)
        return lambda values: np.bincount(places, factors * values.take(slots))
    from scipy.sparse import csr_array

    matrix = csr_array((factors, slots, np.append(0, lengths.cumsum())), shape=(lengths.size, width))
    return lambda values: matrix @ values[:width]
