"""A subsolver on its own, for a problem with no constraints to penalise."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rmodel.arrays import Vector
from rmodel.solvers import subsolvers
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.merit import Goal, Merit
from rmodel.solvers.run import Run


class NoPenalty:
    def value_and_slopes(self, constraints: Vector) -> tuple[float, Vector]:
        return 0.0, np.zeros(constraints.size)

    def stiffness(self, constraints: Vector, slopes: Vector) -> Vector:
        return slopes


def descent(run: Run, iterate: Iterate) -> Iterator[Iterate]:
    """Descends in stages of growing accuracy, so that the history shows the way."""
    subsolver = subsolvers.make_subsolver(run.options)
    trial = Merit(run, run.scaling.objective, NoPenalty()).at(iterate.point, iterate.evaluation)
    while True:
        following, inner = subsolver(trial, _next_stage(run, iterate, 0.03 * trial.gradient_norm))
        iterate = following.as_iterate(inner)
        yield iterate
        if following is trial:
            return
        trial = following


def _next_stage(run: Run, iterate: Iterate, gradient_norm: float) -> Goal:
    return subsolvers.relative_goal(run, iterate, 1.0, lambda _: gradient_norm)
