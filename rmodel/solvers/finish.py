"""Newton's method on the KKT equations of the active constraints, for the last digits of a small problem."""

from __future__ import annotations

import numpy as np

from rmodel.arrays import Array, Vector
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.kkt import Verdict, judge
from rmodel.solvers.linalg import as_matrix, largest, norm, range_basis
from rmodel.solvers.run import Run

LARGEST_SIZE = 500
_LARGEST_JACOBIAN = 2_000_000
_STEPS = 8


def newton_finish(run: Run, verdict: Verdict) -> Verdict | None:
    """A verdict with smaller residuals, or None. The steps stay near the point and never climb towards a saddle."""
    size = run.problem.manifold.size
    if size > LARGEST_SIZE or size * run.problem.rows > _LARGEST_JACOBIAN:
        return None
    best, iterate = verdict, verdict.iterate
    for count in range(1, _STEPS + 1):
        following = _newton_step(run, iterate, count)
        if following is None:
            break
        iterate, latest = following, judge(run, following)
        if latest.error < best.error:
            best = latest
        elif count > 2 or best.error <= best.tol:
            break
        if best.error <= 1e-3 * best.tol:
            break
    return None if best is verdict else best


def _newton_step(run: Run, iterate: Iterate, count: int) -> Iterate | None:
    problem, scaling, point, evaluation = run.problem, run.scaling, iterate.point, iterate.evaluation
    basis = range_basis(point.project, problem.manifold.size)
    if not basis.size:
        return None
    constraints, multipliers = scaling.rows * evaluation.constraints, scaling.scaled(iterate.multipliers)
    is_inequality = problem.is_inequality
    active = ~is_inequality | (multipliers + constraints > 0)
    lagrangian = evaluation.lagrangian(scaling.objective, scaling.rows * multipliers * active)
    hessian = basis.T @ as_matrix(point.hessian(lagrangian.gradient, lagrangian.hessian()), basis)
    jacobian = scaling.rows[:, None] * as_matrix(lambda v: evaluation.jacobian_product(point.embed(v)), basis)
    run.counts["hessian"] += basis.shape[1]
    if not (np.isfinite(hessian).all() and np.isfinite(jacobian).all()):
        return None
    gradient = point.gradient(lagrangian.gradient) @ basis
    solved = _solve_kkt((hessian + hessian.T) / 2, gradient, jacobian[active], constraints[active])
    if solved is None or not norm(solved[0]) < 0.1 * max(scaling.length, norm(point.value)):
        return None
    multipliers[active] += solved[1]
    multipliers[~active | (is_inequality & (multipliers < 0))] = 0.0
    point = point.retract(basis @ solved[0])
    point = run.within_bounds(point)
    evaluation = run.evaluate(point)
    if not (np.isfinite(evaluation.objective) and np.isfinite(evaluation.constraints).all()):
        return None
    return Iterate(point, evaluation, scaling.unscaled(multipliers), iterate.penalty, count)


def _solve_kkt(hessian: Array, gradient: Vector, jacobian: Array, constraints: Vector) -> tuple[Vector, Vector] | None:
    """The shortest step and change of multipliers, by the null-space method. None where the curvature is negative."""
    rows, size = jacobian.shape
    left, singular, right = np.linalg.svd(jacobian, full_matrices=rows < size)
    rank = int(np.count_nonzero(singular > 1e-10 * largest(singular)))
    inverse, null = (right[:rank].T / singular[:rank]) @ left[:, :rank].T, right[rank:].T
    step = -inverse @ constraints
    if null.size:
        values, vectors = np.linalg.eigh(null.T @ hessian @ null)
        if values[0] < -1e-4 * max(values[-1], 1e-3):
            return None
        # A symmetry's flat direction has a curvature of the order of the gradient.
        curved = values > max(1e-12 * values[-1], -10 * values[0], 0.0)
        along = null @ vectors[:, curved]
        step -= along @ (((gradient + hessian @ step) @ along) / values[curved])
    return step, -(gradient + hessian @ step) @ inverse
