"""The diagonal blocks of a symmetric sparse matrix, and which of them are equal.

The Hessian of `trace(X'AX)` has the same block for each column of X. One factorisation serves them all, and one more
copy of that block is one more column.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from rmodel.arrays import Array, probe_generator
from rmodel.solvers.linalg.vectors import EPSILON


def equal_blocks(matrix: Any, least: int = 1) -> list[Array]:
    """For each distinct block, a table with the indices of a copy in each row. Those smaller than `least` make one."""
    size = matrix.shape[0]
    labels = connected_components(matrix, directed=False)[1]
    labels = np.unique(np.where(np.bincount(labels)[labels] < least, -1, labels), return_inverse=True)[1]
    order, sizes = labels.argsort(kind="stable"), np.bincount(labels)
    if sizes.size == 1:
        return [order[None]]
    starts, places = sizes.cumsum() - sizes, np.empty(size, dtype=np.intp)
    places[order] = np.arange(size) - starts.repeat(sizes)
    # Equal blocks have equal products with a vector that is the same on each.
    probe = probe_generator().uniform(1, 2, size)[places]
    images, scales = matrix @ probe, abs(matrix) @ probe
    found: list[list[Array]] = []
    for label in np.lexsort((np.bincount(labels, images * probe), sizes)):
        own = order[starts[label] : starts[label] + sizes[label]]
        other = found[-1][0] if found else own[:0]
        if other.size == own.size and (np.abs(images[own] - images[other]) <= 4 * EPSILON * scales[own]).all():
            found[-1].append(own)
        else:
            found.append([own])
    return [np.array(sorted(copies, key=lambda own: own[0])) for copies in found]
