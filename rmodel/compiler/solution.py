"""An outcome in the terms of the model as it was written."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmodel.arrays import Array
from rmodel.compiler.standard import Condition, StandardForm
from rmodel.formulation import Constraint, Formulation

ACTIVE_TOLERANCE = 1e-6
_MOST_ENTRIES = 5
_MOST_CONSTRAINTS = 8


@dataclass(frozen=True)
class Solution:
    objective: float
    max_violation: float
    variables: dict[str, Any]
    multipliers: dict[str, Any]
    reports: dict[str, Any]
    violated: dict[str, Array]
    """For each constraint, a mask of the entries that fail. The links of a chain are stacked."""
    active: dict[str, Array]
    """Likewise, of the entries that hold with equality."""
    notes: tuple[str, ...] = ()


def user_value(array: Array) -> Any:
    """A copy of an array, or a Python number if it has no axes."""
    return np.array(array) if np.ndim(array) else np.asarray(array).item()


def linked(formulation: Formulation, written: StandardForm) -> Iterator[tuple[Constraint, list[Condition]]]:
    conditions = iter(written.constraints)
    for constraint in formulation.constraints:
        yield constraint, [next(conditions) for _ in constraint.links]


def by_name(formulation: Formulation, written: StandardForm, arrays: Mapping[Condition, Array]) -> dict[str, Array]:
    """Each constraint's array in the shape that users see. Links of different sizes are laid end to end."""
    named = {}
    for constraint, conditions in linked(formulation, written):
        size = math.prod(constraint.shape)
        links = [arrays[condition] for condition in conditions]
        if all(link.size == size for link in links):
            links = [link.reshape(constraint.shape) for link in links]
            named[constraint.name] = links[0] if len(links) == 1 else np.stack(links)
        else:
            named[constraint.name] = links[0] if len(links) == 1 else np.concatenate(links, axis=None)
    return named


def excess(condition: Condition, residual: Array) -> Array:
    """By how much each entry fails; negative where an inequality has room."""
    return np.abs(residual) if condition.is_equality else residual


def conflict_note(
    formulation: Formulation,
    written: StandardForm,
    residuals: Mapping[Condition, Array],
    multipliers: Mapping[Condition, Array],
) -> str:
    """Name the entries that fail, and those that hold but stand in their way."""
    excesses = {condition: excess(condition, residual) for condition, residual in residuals.items()}
    worst = max((float(amounts.max(initial=0)) for amounts in excesses.values()), default=0.0)
    strongest = max((float(np.abs(own).max(initial=0)) for own in multipliers.values()), default=0.0)
    threshold = min(ACTIVE_TOLERANCE, 1e-3 * worst)
    failing, blocking = [], []
    for constraint, conditions in linked(formulation, written):
        for position, condition in enumerate(conditions):
            amounts, own = excesses[condition], multipliers[condition].ravel()
            label = constraint.name + (f" (comparison {position + 1})" if len(conditions) > 1 else "")
            if (fails := amounts > threshold).any():
                failing.append(f"{label}{_entries(fails, constraint)} fails by {amounts.max():.3g}")
            elif own.size == amounts.size:
                binds = (amounts > -ACTIVE_TOLERANCE) & (np.abs(own) > 1e-4 * strongest)
                blocking += [label + _entries(binds, constraint)] if binds.any() else []
    sets = [f"{v.name} in {v.manifold}" for v in formulation.variables if not v.manifold.free_entries().all()]
    note = f"The constraints conflict at the best point found: {_listed(failing)}."
    return note + (f" Holding it there: {_listed(blocking + sets)}." if blocking or sets else "")


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_CONSTRAINTS
    return "; ".join(items[:_MOST_CONSTRAINTS]) + (f"; and {more} more" if more > 0 else "")


def _entries(mask: Array, constraint: Constraint) -> str:
    if mask.size == 1:
        return ""
    places = np.argwhere(mask.reshape(constraint.shape) if mask.size == math.prod(constraint.shape) else mask) + 1
    shown = ", ".join(str(place.tolist()) for place in places[:_MOST_ENTRIES])
    more = len(places) - _MOST_ENTRIES
    return f" at {'entry' if len(places) == 1 else 'entries'} {shown}" + (f" and {more} more" if more > 0 else "")
