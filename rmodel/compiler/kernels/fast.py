"""What tuned code calls besides the runtime: objects that are prepared once from constants, and batch layouts.

A long batch of small matrices is stored with its batch axis last, behind the usual shape. NumPy's inner loops then run
along the batch rather than along three entries, and its entrywise operations keep that order.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from rmodel.arrays import Array, Shape

# OpenBLAS multiplies without first copying its operands up to this many multiply-adds.
_UNPACKED = 1_000_000
# From this many entries on, a dense matrix no longer fits the fast caches, and reading less of it pays.
_OUT_OF_CACHE = 400_000
# A dense product with this many entries takes as long as SciPy needs to start a sparse one.
_SPARSE_OVERHEAD = 30_000


@cache
def keep_freed_memory() -> None:
    """glibc hands freed arrays back to the system, and faults them in again, until it has seen a larger one freed.

    That would triple the time of kernels whose temporaries take a megabyte. The array here is never touched.
    """
    np.empty(30 << 20, np.uint8)


def is_long(shape: Shape) -> bool:
    return len(shape) == 3 and shape[0] >= 200 and shape[1] * shape[2] <= 16


def batch_last(a: Any) -> Any:
    return a if a.strides[0] == a.itemsize else np.ascontiguousarray(a.transpose(1, 2, 0)).transpose(2, 0, 1)


class Positions:
    """Gathers members of a batch of `count`, and adds a batch into such members."""

    def __init__(self, positions: Array, count: int, rows: int, columns: int) -> None:
        self._positions, self._shape = positions, (count, rows, columns)
        self._long = is_long((len(positions), rows, columns))
        self._targets: Array | None = None
        self._runs: Array | None = None
        if self._long and len(positions) >= 8 * count and np.all(positions[1:] >= positions[:-1]):
            self._runs = np.bincount(positions, minlength=count)
            self._present = np.flatnonzero(self._runs)
            self._starts = (np.cumsum(self._runs) - self._runs)[self._present]

    def take(self, a: Array) -> Array:
        if not self._long:
            return a.take(self._positions, 0)
        a = a.transpose(1, 2, 0)
        taken = a.take(self._positions, 2) if self._runs is None else a.repeat(self._runs, 2)
        return taken.transpose(2, 0, 1)

    def add(self, a: Array) -> Array:
        if a.dtype.kind == "c":
            return self.add(a.real) + 1j * self.add(a.imag)
        count, rows, columns = self._shape
        if self._runs is not None:
            sums = np.zeros(self._shape)
            sums[self._present] = np.add.reduceat(a.transpose(1, 2, 0), self._starts, 2).transpose(2, 0, 1)
            return sums
        if self._targets is None:
            targets = self._positions[:, None] * (rows * columns) + np.arange(rows * columns)
            self._targets = targets.ravel("F" if self._long else "C")
        entries = (a.transpose(1, 2, 0) if self._long else a).ravel()
        totals = np.bincount(self._targets, entries, count * rows * columns)
        return totals.astype(float, copy=False).reshape(self._shape)


def multiplier(matrix: Any, columns: int, is_symmetric: bool) -> Callable[[Array], Array]:
    """The quickest way to multiply this large real matrix by real ones with a few columns."""
    if isinstance(matrix, np.ndarray) and min(matrix.shape) ** 2 >= _OUT_OF_CACHE:
        sample = matrix[:: len(matrix) // 32]
        if np.count_nonzero(sample) <= 0.1 * sample.size:
            matrix = _compressed(matrix)
    if not isinstance(matrix, np.ndarray):
        if matrix.shape[0] * matrix.shape[1] <= _SPARSE_OVERHEAD + 4 * matrix.nnz <= _OUT_OF_CACHE:
            return matrix.toarray().dot
        return _sparse_multiplier(matrix.tocsr(), columns)
    if is_symmetric and columns <= 2 and matrix.size >= _OUT_OF_CACHE and (routine := _dsymv()):
        return _symmetric_multiplier(np.ascontiguousarray(matrix.T if matrix.flags.f_contiguous else matrix), routine)
    if columns == 1 or matrix.size * columns <= _UNPACKED:
        return matrix.dot
    return _tiled_multiplier(np.ascontiguousarray(matrix), columns)


def _compressed(matrix: Array) -> Any:
    from scipy.sparse import csr_array

    rows, columns = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return csr_array((matrix[rows, columns], columns, starts), shape=matrix.shape)


def _sparse_multiplier(matrix: Any, columns: int) -> Callable[[Array], Array]:
    if columns == 2 and matrix.nnz >= 2000:
        # SciPy's loop for one vector is the fast one, and a complex vector is two real ones.
        paired = matrix.astype(complex)
        return lambda b: (paired @ np.ascontiguousarray(b).view(complex).ravel()).view(float).reshape(-1, 2)
    return matrix.__matmul__


def _tiled_multiplier(matrix: Array, columns: int) -> Callable[[Array], Array]:
    rows, inner = matrix.shape
    if 8 * inner * columns <= _UNPACKED:
        height = _UNPACKED // (inner * columns) // 8 * 8
        bands = [slice(start, start + height) for start in range(0, rows, height)]

        def by_rows(b: Array) -> Array:
            b, result = np.ascontiguousarray(b), np.empty((rows, columns))
            for band in bands:
                np.dot(matrix[band], b, out=result[band])
            return result

        return by_rows
    if rows > 64:
        return matrix.dot
    width = _UNPACKED // (rows * columns)
    parts = [slice(start, start + width) for start in range(0, inner, width)]
    tiles = [np.ascontiguousarray(matrix[:, part]) for part in parts]
    return lambda b: np.add.reduce([tile.dot(b[part]) for tile, part in zip(tiles, parts, strict=True)])


@cache
def _dsymv() -> Any:
    """The symmetric product of the BLAS that NumPy's wheels carry, or None with any other build.

    SciPy has it too, but in a second library with its own threads, and importing that takes longer than most solves.
    """
    try:
        routine = ctypes.CDLL(np._core._multiarray_umath.__file__).scipy_cblas_dsymv64_  # type: ignore[attr-defined]
    except (AttributeError, OSError):
        return None
    flag, size, real, address = ctypes.c_int, ctypes.c_int64, ctypes.c_double, ctypes.c_void_p
    routine.argtypes = [flag, flag, size, real, address, size, address, size, real, address, size]
    routine.restype = None
    return routine


def _symmetric_multiplier(matrix: Array, dsymv: Any) -> Callable[[Array], Array]:
    size, row_major, upper = len(matrix), 101, 121

    def multiply(b: Array) -> Array:
        vectors = np.ascontiguousarray(b.T, dtype=float).reshape(-1, size)
        results = np.zeros(vectors.shape)
        entries, x, y = matrix.ctypes.data, vectors.ctypes.data, results.ctypes.data
        for offset in range(0, results.nbytes, 8 * size):
            dsymv(row_major, upper, size, 1.0, entries, size, x + offset, 1, 0.0, y + offset, 1)
        return np.ascontiguousarray(results.T)

    return multiply
