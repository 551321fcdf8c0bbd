"""Which entries of each constraint hold with equality at a result's point, and which fail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rmodel.arrays import Array, probe_generator
from rmodel.compiler import StandardForm
from rmodel.compiler.layout import Layout
from rmodel.compiler.solution import by_name, excess
from rmodel.formulation import Formulation
from rmodel.manifolds.matrices import flatten
from rmodel.result import Result
from rmodel.solvers.cones import ProductCone
from rmodel.status import Status

PERTURBATION = 1e-5
_PROBES = 4


@dataclass(frozen=True)
class Activity:
    """Arrays shaped like the constraint's multipliers."""

    excess: Array
    """By how much each entry fails; negative where an inequality has slack."""
    active: Array
    violated: Array


def activities(formulation: Formulation, result: Result) -> dict[str, Activity]:
    """An entry is active if perturbing the point changes it by as much as its slack, whatever its units."""
    written = StandardForm.of(formulation)
    layout = Layout(written)
    evaluate = layout.functions(written.objective)
    parts = [flatten(np.asarray(result.variables[variable.name])) for variable in formulation.variables]
    value = np.concatenate(parts)
    sizes = np.concatenate([np.full(part.size, max(np.abs(part).max(), 1.0)) for part in parts])
    perturbations = PERTURBATION * sizes * probe_generator().standard_normal((_PROBES, value.size))
    with np.errstate(all="ignore"):
        here = evaluate(value).constraints
        change = np.fmax.reduce(
            [np.zeros(here.size), *(np.abs(evaluate(value + n).constraints - here) for n in perturbations)]
        )
    change = ProductCone((block.cone, block.rows) for block in layout.blocks).pooled(change)
    excesses = by_name(formulation, written, {c: excess(c, row) for c, row in layout.by_condition(here).items()})
    changes = by_name(formulation, written, {c: np.abs(row) for c, row in layout.by_condition(change).items()})

    may_fail = result.status in (Status.INFEASIBLE, Status.UNFINISHED)
    found = {}
    for name, amounts in excesses.items():
        violated = ~(amounts <= np.minimum(changes[name], result.max_violation / 10)) & may_fail
        found[name] = Activity(amounts, (amounts >= -changes[name]) & ~violated, violated)
    return found
