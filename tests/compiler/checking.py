"""Judging a result by the model as it was written: values only, with no rewrite and no derivative rule."""

import numpy as np

import rmodel as rm
from rmodel import expressions as ex
from rmodel.manifolds import Product
from rmodel.manifolds.matrices import flatten


def solve(text, data=None, **options):
    """A converged result whose objective, violation and multipliers are those of the written model."""
    model = rm.parse(text)
    result = model.solve(data=data, **options)
    assert result.status == "converged"
    assert faults(model.formulation(data), result) == []
    return result


def evaluated(formulation, values):
    """The objective to minimise, and by name the residuals and relations of each constraint's links."""
    values = {v.node: np.reshape(values[v.name], v.node.shape) for v in formulation.variables}
    goal, links = formulation.objective, {}
    for constraint in formulation.constraints:
        for link in constraint.links:
            left, right = ex.evaluate([link.left, link.right], values)
            residual = np.ravel(right - left if link.relation == ">=" else left - right)
            links.setdefault(constraint.name, []).append((residual, link.relation == "=="))
    objective = float(ex.evaluate([goal.node], values)[0]) if goal else 0.0
    return -objective if goal and goal.maximize else objective, links


def faults(formulation, result):
    objective, links = evaluated(formulation, result.variables)
    excess = [np.abs(flatten(g)) if is_equality else g for own in links.values() for g, is_equality in own]
    found = []
    if not np.isclose(abs(objective), abs(result.objective), rtol=1e-9, atol=1e-9):
        found.append(f"objective {objective}")
    if not np.isclose(violation := np.concatenate([[0], *excess]).max(), result.max_violation, atol=1e-11):
        found.append(f"violation {violation}")
    for name, own in links.items():
        multipliers = np.ravel(result.multipliers[name])
        signed = np.concatenate([np.full(g.size, not is_equality) for g, is_equality in own])
        slack = np.maximum(np.concatenate([g.real for g, _ in own]), -1e3)
        if multipliers.size != signed.size:
            return [*found, f"size of {name}"]
        if (multipliers.real[signed] < 0).any() or (
            abs(multipliers * slack)[signed] > 1e-4 * (1 + abs(objective))
        ).any():
            found.append(f"complementarity of {name}")
    if (slope := least_slope(formulation, result)) < -2e-3 * (1 + abs(objective)):
        found.append(f"slope {slope}")
    return found


def least_slope(formulation, result, step=1e-4):
    """Of the Lagrangian, from one side, so that it is not negative at a kink either."""
    variables = formulation.variables
    space = Product([variable.manifold for variable in variables])
    given = [np.asarray(result[v.name], complex if v.manifold.is_complex else float) for v in variables]
    point = space.point(np.concatenate([flatten(value) for value in given]))

    def lagrangian(value):
        parts = {v.name: v.manifold.unflatten(value[at]) for v, at in zip(variables, space.slices, strict=True)}
        total, links = evaluated(formulation, parts)
        for name, own in links.items():
            residuals = np.nan_to_num(np.concatenate([g for g, _ in own]), neginf=0)
            total += np.vdot(result.multipliers[name], residuals).real
        return total

    rng = np.random.default_rng(0)
    directions = [point.project(rng.standard_normal(space.size)) for _ in range(4)]
    steps = [side * step / np.linalg.norm(direction) * direction for direction in directions for side in (1, -1)]
    with np.errstate(all="ignore"):
        ahead = np.nan_to_num([lagrangian(point.retract(tangent).value) for tangent in steps], nan=np.inf)
    return (ahead.min() - lagrangian(point.value)) / step
