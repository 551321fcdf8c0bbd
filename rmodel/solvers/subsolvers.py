"""Subsolvers by name, and the accuracy that a subproblem needs."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import gradient_scale, objective_gradient
from rmodel.solvers.lbfgs import lbfgs
from rmodel.solvers.linalg import largest, norm
from rmodel.solvers.merit import Goal, Subsolver, Trial
from rmodel.solvers.newton import Newton
from rmodel.solvers.options import Options
from rmodel.solvers.run import Run

# Section 5.2 of the paper.
PAPER_FIRST_ACCURACY = 1e-3
PAPER_LAST_ACCURACY = 1e-6
PAPER_ACCURACY_RATIO = (PAPER_LAST_ACCURACY / PAPER_FIRST_ACCURACY) ** (1 / 30)
PAPER_PENALTY_RATIO = 3.3
PAPER_SHORTEST_STEP = 1e-10
PAPER_INNER_ITERATIONS = 200


def subsolver_name(options: Options) -> str:
    if options.subsolver != "auto":
        return options.subsolver
    return "lbfgs" if options.preset == "paper" else "newton"


def make_subsolver(options: Options) -> Subsolver:
    name = subsolver_name(options)
    if name == "newton":
        return Newton()
    if name == "lbfgs":
        return lbfgs
    from rmodel.solvers.pymanopt_subsolver import pymanopt_subsolver

    return pymanopt_subsolver(name)


def printed_goal(accuracy: float) -> Goal:
    return Goal(lambda _: accuracy, PAPER_INNER_ITERATIONS)


def relative_goal(
    run: Run,
    iterate: Iterate,
    accuracy: float,
    cap: Callable[[Trial], float] | None = None,
    is_feasible: Callable[[Trial], bool] = lambda _: True,
) -> Goal:
    """Shrink the gradient to a fraction of the objective's own and to below `cap`, but no further than `tol` asks."""
    gradient = objective_gradient(run, iterate)
    scale = gradient_scale(run, iterate, gradient) * run.scaling.objective
    wanted = accuracy * max(norm(gradient) * run.scaling.objective, float(np.min(scale)))
    enough = 0.5 * run.options.tol * scale

    def gradient_norm(trial: Trial) -> float:
        capped = math.inf if cap is None else cap(trial)
        asked = max(min(wanted, capped), trial.gradient_norm / (largest(trial.gradient / enough) or 1.0))
        return asked if asked <= capped or is_feasible(trial) else capped

    return Goal(gradient_norm, 100 if subsolver_name(run.options) == "newton" else 1000)
