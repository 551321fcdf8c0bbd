"""A model on a Grassmann manifold must not depend on which basis stands for the subspace."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, probe_generator
from rmodel.compiler.rewrites.probes import random_values
from rmodel.compiler.standard import StandardForm
from rmodel.manifolds import SO, Unitary
from rmodel.manifolds.frames import Subspaces


def check_subspaces(form: StandardForm) -> StandardForm:
    """Where it does, the search is over bases: moving between subspaces alone would end at an arbitrary point."""
    variables = list(form.variables)
    if not any(isinstance(variable.manifold, Subspaces) for variable in variables):
        return form
    rng = probe_generator()
    values = random_values(variables, rng)
    names = ["the objective", *(condition.name for condition in form.constraints)]
    equalities = [False, *(not condition.is_entrywise_inequality for condition in form.constraints)]
    before = ex.evaluate(form.roots, values)
    for place, variable in enumerate(form.variables):
        space, node = variable.manifold, variable.node
        if not isinstance(space, Subspaces):
            continue
        group = (Unitary if space.is_complex else SO)(node.columns).family(space.members)
        turns = group.unflatten(group.random(rng).value).copy()
        # With a reflection in it, the change of basis is not trivial for a single column either.
        turns[rng.permutation(space.members)[: (space.members + 1) // 2], :, 0] *= -1
        after = ex.evaluate(form.roots, {**values, node: np.reshape(values[node], (-1, *space.sizes)) @ turns})
        changed = [i for i in range(len(names)) if _differ(before[i], after[i])]
        if not changed:
            continue
        variables[place] = replace(variable, manifold=space.bases)
        moved = f"{variable.name} is solved on {space.bases.member}"
        # An equation such as A*X == 0 turns with the basis, but holds for all bases or for none.
        guilty = [i for i in changed if not equalities[i] or _differ(*map(np.linalg.norm, (before[i], after[i])))]
        notes = [
            f"Warning: {variable.name} is on {space.member}, but {name} depends on the choice of basis and not only on "
            f"the subspace. {moved}, where bases differ; declare it there if that is what you mean."
            for name in [names[i] for i in guilty[:1]]
        ]
        form = form.saying([f"{moved}, since {names[changed[0]]} changes with the basis."], notes)
    return replace(form, variables=tuple(variables))


def _differ(a: Array | np.floating, b: Array | np.floating) -> bool:
    is_finite = np.isfinite(a) & np.isfinite(b)
    a, b = np.where(is_finite, a, 0.0), np.where(is_finite, b, 0.0)
    return bool(np.abs(a - b).max(initial=0) > 1e-9 * np.abs(a).max(initial=0) + 1e-14)
