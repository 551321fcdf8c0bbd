"""What rank means for a quadratic problem.

Its quadratic terms, the frames' equations among them, split the unknowns into blocks. Equal blocks are the layers of
one matrix: the columns of X in `trace(X'LX)`, or the rows of all Q and t in a pose graph. The rank rises by one with
one more copy of each distinct block, which has the quadratic terms and the linear equations, but no constants.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rmodel.arrays import Array, Vector, probe_generator
from rmodel.manifolds import Product, R
from rmodel.manifolds.equations import ONE, Equations
from rmodel.solvers.cones import Zero
from rmodel.solvers.duality.blocks import equal_blocks
from rmodel.solvers.duality.frames import Frames, moved, stacked
from rmodel.solvers.duality.relaxation import Multipliers, Relaxation
from rmodel.solvers.duality.structure import Quadratic
from rmodel.solvers.problem import Block, Problem
from rmodel.solvers.staircase.functions import QuadraticFunctions


class Layers:
    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, rows, size = relaxation, relaxation.rows, relaxation.size
        # Blocks that are equal for random multipliers are equal for all.
        bend = rows.hessian(probe_generator().uniform(1, 2, rows.count))
        hessian, linear = relaxation.objective.hessian, relaxation.linear_part[relaxation.linear_rows]
        scale = np.abs(hessian.data).max(initial=0.0) / np.abs(bend.data).max(initial=1.0) or 1.0
        self.moving = moving = np.flatnonzero(np.isnan(relaxation.fixed))
        matrix = sparse.block_array([[hessian + scale * bend, linear.T], [linear, None]], format="csr")
        kept = np.append(moving, size + np.arange(linear.shape[0]))
        tables = [kept[table] for table in equal_blocks(matrix[kept][:, kept])]
        self.tables = [table[:, table[0] < size] for table in tables]
        """For each distinct block, its entries, with a row for each layer."""
        self.entries = np.concatenate([table[0] for table in self.tables])
        """Those that a further layer copies."""
        self.rank = max(len(table) for table in self.tables)
        self.is_homogeneous = not (relaxation.objective.gradient.any() or relaxation.linear_part.nnz > linear.nnz) and (
            not rows.targets[relaxation.linear_rows].any()
        )

    def spread(self, layers: Array) -> Vector:
        """The value whose layers are the first rows of a matrix with a column for each of `entries`."""
        value, start = np.nan_to_num(self.relaxation.fixed), 0
        for table in self.tables:
            value[table] = layers[: len(table), start : start + table.shape[1]]
            start += table.shape[1]
        return value

    def gathered(self, value: Vector) -> Array:
        """The inverse of `spread`."""
        return np.hstack([np.pad(value[table], ((0, self.rank - len(table)), (0, 0))) for table in self.tables])


@dataclass(frozen=True)
class Lift:
    """The problem with further layers. Its natural order is the original value, and then each further layer."""

    layers: Layers
    count: int

    @cached_property
    def _places(self) -> Array:
        """Of each original entry in each further layer, or -1."""
        size, entries = self.layers.relaxation.size, self.layers.entries
        places = np.full((self.count, size), -1)
        places[:, entries] = size + np.arange(self.count * entries.size).reshape(self.count, -1)
        return places

    @property
    def _size(self) -> int:
        return self.layers.relaxation.size + self.count * self.layers.entries.size

    def _lifted(self, rows: Equations) -> Equations:
        places = self._places
        own = (rows.second != ONE) & (places[0, rows.first] >= 0)
        copies = rows.rows[own], places[:, rows.first[own]], places[:, rows.second[own]], rows.coefficients[own]
        return Equations.from_terms(
            self._size, rows.targets, (rows.rows, rows.first, rows.second, rows.coefficients), copies
        )

    @cached_property
    def _frames(self) -> list[Frames]:
        """Each member gains the rows that are copied. Members that end with the same shape make a family."""
        found = []
        for frames in self.layers.relaxation.frames:
            is_copied = self._places[0, frames.entries[:, :, 0, 0]] >= 0
            gains = is_copied.sum(axis=1)
            for gain in np.unique(gains):
                own = frames.entries[gains == gain]
                rows = own[is_copied[gains == gain]].reshape(len(own), gain, *own.shape[2:])
                found.append(Frames(np.concatenate([own, *self._places[:, rows]], axis=1)))
        return found

    @cached_property
    def _order(self) -> Array:
        """The natural place of each entry of the lifted problem's value: the frames, then the plain entries."""
        framed = np.concatenate([np.zeros(0, dtype=np.intp), *(frames.entries.ravel() for frames in self._frames)])
        is_plain = np.ones(self._size, dtype=bool)
        is_plain[: self.layers.relaxation.size] = np.isnan(self.layers.relaxation.fixed)
        is_plain[framed] = False
        return np.append(framed, np.flatnonzero(is_plain))

    @cached_property
    def _objective(self) -> Quadratic:
        own, entries = self.layers.relaxation.objective, self.layers.entries
        hessian = sparse.block_diag([own.hessian, *[own.hessian[entries][:, entries]] * self.count], format="csr")
        return Quadratic(hessian, np.pad(own.gradient, (0, self._size - own.gradient.size)), own.constant)

    @cached_property
    def _constraints(self) -> tuple[Equations, list[Block], Array]:
        """The rows, their blocks, and the original row of each of the first ones. Constant rows are left out."""
        relaxation = self.layers.relaxation
        rows, blocks, kept = self._lifted(relaxation.constraints), [], np.zeros(0, dtype=np.intp)
        for block in relaxation.blocks:
            own = np.arange(block.rows.start, block.rows.stop)
            own = own[relaxation.degrees[own] > 0] if block.cone.is_entrywise else own
            blocks += [replace(block, rows=slice(kept.size, kept.size + own.size))] if own.size else []
            kept = np.append(kept, own)
        numbers = np.searchsorted(kept, rows.rows)
        rows = replace(rows, rows=numbers, targets=rows.targets[kept])
        linear = relaxation.linear_part[relaxation.linear_rows][:, self.layers.entries]
        linear = sparse.kron(sparse.eye_array(self.count), linear[np.diff(linear.indptr) > 0], format="coo")
        if count := linear.shape[0]:
            terms = linear.row, relaxation.size + linear.col, ONE, linear.data
            rows = stacked(self._size, rows, Equations.from_terms(self._size, np.zeros(count), terms))
            blocks.append(Block("", slice(kept.size, kept.size + count), (count, 1), Zero()))
        return rows, blocks, kept

    def problem(self, centre: Vector) -> Problem:
        """It computes its objective from a packed value near the solution, so that little cancels."""
        order, (rows, blocks, _) = self._order, self._constraints
        places = np.zeros(self._size, dtype=np.intp)
        places[order] = np.arange(order.size)
        own = self._objective
        objective = Quadratic(own.hessian[order][:, order], own.gradient[order], own.constant)
        spaces = [frames.manifold for frames in self._frames]
        plain = order.size - sum(space.size for space in spaces)
        functions = QuadraticFunctions(objective, moved(rows, places, order.size), centre)
        return Problem(Product([*spaces, *([R(plain)] if plain else [])]), functions, tuple(blocks))

    def packed(self, value: Vector, further: Array) -> Vector:
        return np.append(value, further)[self._order]

    def _natural(self, packed: Vector) -> Vector:
        natural = np.zeros(self._size)
        natural[: self.layers.relaxation.size] = np.nan_to_num(self.layers.relaxation.fixed)
        natural[self._order] = packed
        return natural

    def unpacked(self, packed: Vector) -> tuple[Vector, Array]:
        value, further = np.split(self._natural(packed), [self.layers.relaxation.size])
        return value, further.reshape(self.count, -1)

    def own_multipliers(self, multipliers: Multipliers) -> Vector:
        rows, _, kept = self._constraints
        return np.pad(multipliers.rows[kept], (0, rows.count - kept.size))

    def multipliers(self, packed: Vector, own: Vector) -> Multipliers:
        """Of the relaxation's rows, from a KKT point of the lifted problem. The frames' are found by least squares."""
        relaxation, (rows, _, kept), natural = self.layers.relaxation, self._constraints, self._natural(packed)
        gradient = self._objective.hessian @ natural + self._objective.gradient + own @ rows.jacobian(natural)
        first = relaxation.constraints.count
        jacobian, weights = self._lifted(relaxation.rows).jacobian(natural)[first:], np.zeros(first)
        weights[kept] = own[: kept.size]
        return Multipliers(
            relaxation.padded(np.append(weights, -(jacobian @ gradient) / jacobian.power(2).sum(axis=1)))
        )
