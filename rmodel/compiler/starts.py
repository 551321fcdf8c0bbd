"""From the values that a user gives to those of the rewritten problem."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from rmodel.arrays import Array, Shape, Vector, shape_text
from rmodel.compiler.layout import Layout
from rmodel.compiler.standard import StandardForm
from rmodel.errors import DataError
from rmodel.expressions import squeezed
from rmodel.formulation import Variable
from rmodel.manifolds.matrices import flatten

_ON_MANIFOLD = 1e-8


def start_value(written: StandardForm, layout: Layout, init: Mapping[str, Array]) -> tuple[Vector | None, list[str]]:
    """NaN where no start is given; and notes on the values that had to be moved."""
    value, notes = np.full(layout.size, np.nan), []
    for declared, variable in zip(written.variables, layout.form.variables, strict=False):
        given = init.get(declared.name, declared.init)
        if given is None:
            continue
        flat = flatten(_checked(declared, np.asarray(given)))
        with np.errstate(all="ignore"):
            projected = variable.manifold.point(flat).value
        if not np.isfinite(projected).all():
            raise DataError(f"the start of {declared.name} is too large to project", "Scale it down.", declared.span)
        if (distance := np.abs(projected - flat).max()) > _ON_MANIFOLD * np.abs(projected).max():
            notes.append(
                f"The start of {declared.name} is not on {variable.manifold}, so it was projected onto it "
                f"(an entry moved by {distance:.2g})."
            )
        value[layout.entries[variable.node]] = projected
    return (None if np.isnan(value).all() else value), notes


def _checked(variable: Variable, given: Array) -> Array:
    """In the variable's shape and field. A number fills it, and one member's value serves a whole family."""
    manifold, what = variable.manifold, f"the start of {variable.name}"
    if given.dtype.kind not in "biufc" or not np.isfinite(given).all():
        raise DataError(f"{what} has an entry that is not a finite number", "Give every entry a value.", variable.span)
    if not manifold.is_complex and given.dtype.kind == "c":
        if given.imag.any():
            raise DataError(f"{what} is complex, but {manifold} is real", "Give its real part.", variable.span)
        given = given.real
    for shape in (manifold.shape, manifold.member_shape, ()):
        if squeezed(shape) == squeezed(given.shape):
            return np.full(manifold.shape, given.reshape(shape), complex if manifold.is_complex else float)
    is_transposed = squeezed(given.shape)[::-1] == squeezed(manifold.shape)
    raise DataError(
        f"{what} is {_described(given.shape)}, but {variable.name} is {_described(manifold.shape)}",
        "Transpose it." if is_transposed else "Give a start of that size, or none for a random one.",
        variable.span,
    )


def _described(shape: Shape) -> str:
    if math.prod(shape) == 1:
        return "a number"
    return f"a vector of {shape[0]}" if len(shape) == 1 else shape_text(shape)
