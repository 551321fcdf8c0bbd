"""Points at which to test an identity. A rational one that holds at random points holds everywhere."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from rmodel.arrays import Array
from rmodel.compiler.standard import entries_of
from rmodel.expressions import Node
from rmodel.formulation import Variable


def random_values(variables: Iterable[Variable], rng: np.random.Generator) -> dict[Node, Array]:
    """On each variable's manifold, unless that has several components: what holds on one need not on another."""
    values = {}
    for variable in variables:
        manifold = variable.manifold
        point = manifold.random(rng)
        is_connected = manifold.dim > 0 and not manifold.other_components(point)
        flat = point.value if is_connected else rng.standard_normal(manifold.size)
        values[variable.node] = entries_of(flat, variable.node).reshape(variable.node.shape)
    return values
