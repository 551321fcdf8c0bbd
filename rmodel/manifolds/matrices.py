"""Helpers for matrices, stacks of matrices and their flat forms, real or complex."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np

from rmodel.arrays import Array, Vector


def flatten(array: Array) -> Vector:
    """The flat real form of a real or complex array."""
    flat = array.ravel()
    return flat.view(np.float64) if flat.dtype.kind == "c" else flat


def end_to_end(sizes: Iterable[int]) -> list[slice]:
    """Where parts of these sizes lie in one flat vector."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def adjoint(matrix: Array) -> Array:
    return matrix.mT.conj() if matrix.dtype.kind == "c" else matrix.mT


def hermitian_part(matrix: Array) -> Array:
    doubled = matrix + adjoint(matrix)
    doubled *= 0.5
    return doubled


def is_computable(array: Array) -> bool:
    """Whether squares of the entries are finite. LAPACK raises, or never returns, on anything else."""
    return bool(np.vdot(array, array).real < 1e300)


def growth(step: Array) -> Array:
    """Positive, increasing and equal to exp to second order, but too slow to overflow or to collapse to zero."""
    return np.exp(np.arcsinh(step))
