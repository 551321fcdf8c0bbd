"""Runs a method in units in which the plain real entries are all about as large, where the model's own are not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rmodel.arrays import LinearMap, Vector
from rmodel.solvers.box import Box, entry_limits
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.problem import Evaluation, Lagrangian, Problem
from rmodel.solvers.run import Method, Run
from rmodel.solvers.scaling import estimate_scaling

_UNEVEN = 64


def in_even_units(method: Method, run: Run, start: Iterate) -> Iterator[Iterate]:
    units = _units(run, start.point.value)
    if units is None:
        yield from method(run, start)
        return
    problem, manifold = _converted(run.problem, units), run.problem.manifold
    first = replace(
        start, point=manifold.point(start.point.value / units), evaluation=_Evaluation(start.evaluation, units)
    )

    def restored(iterate: Iterate) -> Iterate:
        assert isinstance(iterate.evaluation, _Evaluation)
        return replace(iterate, point=manifold.point(iterate.point.value * units), evaluation=iterate.evaluation.own)

    scaling = estimate_scaling(problem, first.point, first.evaluation, run.rng)
    box = Box.of(problem) if run.box else None
    inner = replace(run, problem=problem, scaling=scaling, box=box, farthest=run.farthest / units.min())
    inner.listener = lambda point, latest: run.reach(manifold.point(point.value * units), lambda: restored(latest()))
    yield from map(restored, method(inner, first))


def _units(run: Run, value: Vector) -> Vector | None:
    """Powers of two, so that converting rounds nothing. An entry's unit is its size, or the room between its bounds."""
    if run.free_entries is None or run.problem.maxima:
        return None
    lower, upper = entry_limits(run.problem.bounds, value.size)
    sizes = np.minimum(np.maximum(np.abs(value), 1.0), np.where(lower < upper, upper - lower, 1.0))
    units = np.where(run.free_entries, 2.0 ** np.round(np.log2(sizes)), 1.0)
    return units if units.max() >= _UNEVEN * units.min() else None


def _converted(problem: Problem, units: Vector) -> Problem:
    bounds = problem.bounds
    return replace(
        problem,
        evaluate=lambda value: _Evaluation(problem.evaluate(value * units), units),
        bounds=replace(
            bounds, slopes=bounds.slopes * units[bounds.entries], limits=bounds.limits / units[bounds.entries]
        ),
        written_violation=None,
    )


@dataclass(frozen=True)
class _Lagrangian:
    own: Lagrangian
    units: Vector

    @property
    def gradient(self) -> Vector:
        return self.own.gradient * self.units

    def hessian(self, stiffness: Vector | None = None, rough: bool = False) -> LinearMap:
        hessian = self.own.hessian(stiffness, rough)
        return lambda direction: hessian(direction * self.units) * self.units


@dataclass(frozen=True)
class _Evaluation:
    own: Evaluation
    units: Vector

    @property
    def objective(self) -> float:
        return self.own.objective

    @property
    def constraints(self) -> Vector:
        return self.own.constraints

    def lagrangian(self, objective_weight: float, weights: Vector) -> Lagrangian:
        return _Lagrangian(self.own.lagrangian(objective_weight, weights), self.units)

    def jacobian_product(self, direction: Vector) -> Vector:
        return self.own.jacobian_product(direction * self.units)

    def jacobian_transpose_product(self, weights: Vector) -> Vector:
        return self.own.jacobian_transpose_product(weights) * self.units
