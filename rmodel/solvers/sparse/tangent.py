"""A block-diagonal basis of the tangent space, found by projecting fixed vectors. It asks nothing more of a manifold.

The basis of a long block, such as one large sphere, would be dense. That block keeps its own coordinates, and each of
its normals becomes a row that the step must be orthogonal to.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rmodel.arrays import Array, Vector, probe_generator
from rmodel.manifolds.base import Blocks, Manifold, Point
from rmodel.solvers import thresholds
from rmodel.solvers.sparse.symbolic import Program, Terms


def is_long(blocks: Blocks) -> bool:
    size = blocks.entries.shape[1]
    return blocks.run is not None and size > thresholds.TINY and 2 * blocks.dim >= size


class TangentBasis:
    """The sparse matrices that act on coordinates u. Arrays over blocks have the block as their last axis."""

    def __init__(self, manifold: Manifold, program: Program) -> None:
        self._size, self.size, self.normal_rows = manifold.size, 0, 0
        self._short: list[_Short] = []
        self._long: list[_Long] = []
        self._parts: dict[str, list[Terms]] = {"basis": [], "embedded": [], "curvature": [], "normals": []}
        is_plain = np.ones(manifold.size, dtype=bool)
        for blocks in manifold.blocks():
            is_plain[blocks.entries] = False
            if blocks.dim and blocks.entries.size:
                (self._add_long if is_long(blocks) else self._add_short)(blocks, program)
        self.curved = self.size
        """The coordinates before this one belong to blocks, and the others are plain entries."""
        plain = Terms.of(np.flatnonzero(is_plain), self._columns(int(is_plain.sum())))
        self.basis = Terms.sum([*self._parts["basis"], plain])
        """From u to a tangent vector."""
        self.embedded = Terms.sum([*self._parts["embedded"], plain])
        """From u to the change of the value."""
        self.curvature = Terms.sum(self._parts["curvature"])
        """Half of the geometry's term in the Hessian, as for `Assembly.hessian`."""
        self.normals = Terms.sum(self._parts["normals"])
        count = max([own.dim for own in self._short] + [own.codimension for own in self._long], default=0)
        program.spend(count * manifold.size)
        self._probes = probe_generator().standard_normal((count, manifold.size))
        self.directions = max([own.dim for own in self._short] + [len(own.runs) for own in self._long], default=0)
        """Along each, loading applies the geometry's maps to a whole vector."""

    def load(self, values: Vector, point: Point, euclidean_gradient: Vector, weight: float) -> None:
        """The curvature is divided by the weight."""
        if not self.curved:
            return
        projected = np.array([point.project(probe) for probe in self._probes])
        tangents = np.zeros((self.directions, self._size))
        bases = [_orthonormal(projected[: own.dim].take(own.entries, axis=1)) for own in self._short]
        for short, basis in zip(self._short, bases, strict=True):
            values[short.basis], tangents[: short.dim, short.entries] = basis.ravel(), basis
        for long in self._long:
            normals = (self._probes - projected)[: long.codimension].take(long.entries, axis=1)
            values[long.normals] = _orthonormal(normals).ravel()
            tangents[np.arange(len(long.runs))[:, None], long.runs] = 1.0

        curvature = point.curvature(euclidean_gradient)
        embedded = np.array([point.embed(tangent) for tangent in tangents])
        bent = np.array([curvature(tangent) for tangent in tangents]) / weight if curvature else 0 * tangents
        for short, basis in zip(self._short, bases, strict=True):
            values[short.embedded] = embedded[: short.dim].take(short.entries, axis=1).ravel()
            images = bent[: short.dim].take(short.entries, axis=1)
            values[short.curvature] = np.einsum("isb,jsb->ijb", basis, images).ravel()
        for long in self._long:
            values[long.embedded] = embedded[np.arange(len(long.runs))[:, None], long.runs].ravel()
            values[long.curvature] = bent[: len(long.runs)].take(long.runs, axis=1).ravel()

    def _columns(self, count: int) -> Array:
        self.size += count
        return np.arange(self.size - count, self.size)

    def _add_curvature(self, columns: Array, program: Program) -> slice:
        at, slots = program.allocate(len(columns), *columns.shape)
        i, j = np.triu_indices(len(columns))
        self._parts["curvature"].append(
            Terms.of(columns[i], columns[j], slots[i, j], np.where(i == j, 0.5, 1)[:, None])
        )
        return at

    def _add_short(self, blocks: Blocks, program: Program) -> None:
        entries, dim = np.ascontiguousarray(blocks.entries.T), blocks.dim
        program.spend(2 * dim * entries.size)
        columns, places = self._columns(dim * entries.shape[1]).reshape(-1, dim).T, []
        for name in ("basis", "embedded"):
            at, slots = program.allocate(dim, *entries.shape)
            self._parts[name].append(Terms.of(entries, columns[:, None], slots))
            places.append(at)
        self._short.append(_Short(entries, dim, places[0], places[1], self._add_curvature(columns, program)))

    def _add_long(self, blocks: Blocks, program: Program) -> None:
        (count, size), run = blocks.entries.shape, blocks.run or 1
        program.spend((size - blocks.dim + run) * blocks.entries.size)
        columns, runs = self._columns(count * size), np.ascontiguousarray(blocks.entries.reshape(-1, run).T)
        self._parts["basis"].append(Terms.of(blocks.entries.ravel(), columns))
        embedded, slots = program.allocate(*runs.shape)
        self._parts["embedded"].append(Terms.of(runs, columns.reshape(-1, run).T, slots))
        normals, slots = program.allocate(size - blocks.dim, size, count)
        rows = self.normal_rows + np.arange(len(slots) * count).reshape(-1, 1, count)
        self._parts["normals"].append(Terms.of(rows, columns.reshape(count, size).T, slots))
        self.normal_rows += rows.size
        curvature = self._add_curvature(columns.reshape(-1, run).T, program)
        self._long.append(_Long(blocks.entries.T.copy(), runs, len(slots), normals, embedded, curvature))


@dataclass(frozen=True)
class _Short:
    entries: Array
    dim: int
    basis: slice
    embedded: slice
    curvature: slice


@dataclass(frozen=True)
class _Long:
    entries: Array
    runs: Array
    codimension: int
    normals: slice
    embedded: slice
    curvature: slice


def _orthonormal(vectors: Array) -> Array:
    """By vector, entry and block. Gram-Schmidt across all blocks at once beats LAPACK on each, for few vectors."""
    if len(vectors) > 6:
        return np.linalg.qr(vectors.T)[0].T
    for i, vector in enumerate(vectors):
        for earlier in vectors[:i]:
            vector -= earlier * np.einsum("sb,sb->b", earlier, vector)
        vector /= np.sqrt(np.einsum("sb,sb->b", vector, vector)) + 1e-300
    return vectors
