"""The bound of a quadratic problem on a compact manifold whose Hessian is known only by its products."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, cg, eigsh

from rmodel.arrays import Vector, probe_generator
from rmodel.manifolds.equations import Equations
from rmodel.solvers.duality.frames import describe
from rmodel.solvers.duality.relaxation import Multipliers, Relaxation
from rmodel.solvers.duality.structure import NoBoundError, Quadratic
from rmodel.solvers.linalg.krylov import spectral_norm
from rmodel.solvers.linalg.vectors import EPSILON, norm
from rmodel.solvers.problem import Problem

_BASIS, _MOST_RESTARTS, _MOST_PRODUCTS = 40, 150, 2000


def matrix_free_bound(
    problem: Problem, x: Vector, multipliers: Vector, allowed: float, clock: Callable[[], None]
) -> float:
    if not problem.manifold.is_compact:
        raise NoBoundError("the model's Hessian is too large to factorise, which its plain variables need")
    weights, at = problem.cone.project(multipliers), problem.evaluate(x)
    lagrangian, value = at.lagrangian(1.0, weights), at.objective + weights @ at.constraints
    product = lagrangian.hessian()
    hessian = LinearOperator((x.size, x.size), lambda v: product(np.ascontiguousarray(v).ravel()), dtype=float)
    objective = Quadratic(hessian, lagrangian.gradient - hessian @ x, math.nan)
    frames, none = tuple(describe(problem.manifold)[0]), Equations.from_terms(x.size, [])
    whole = Relaxation(objective, none, (), frames, np.full(x.size, np.nan), lambda _: value)
    bound = -math.inf
    for variant in whole.variants():
        bound = max(bound, _bound(variant, variant.multipliers(x, np.zeros(0)), x, allowed, clock))
        if at.objective - bound <= allowed:
            break
    if bound == -math.inf:
        raise NoBoundError("the eigensolver did not converge, so it proves nothing")
    return bound


def _bound(relaxation: Relaxation, own: Multipliers, x: Vector, allowed: float, clock: Callable[[], None]) -> float:
    """All points have one norm, so the shift is `sigma*(sumsq(y) - sumsq(x))/2`."""
    bend, squares, radius = relaxation.rows.hessian(own.rows), own.squares, norm(x)

    def product(v: Vector) -> Vector:
        clock()
        return relaxation.objective.hessian @ v + bend @ v + (0.0 if squares is None else (squares @ v) @ squares)

    def operator(shift: float, sign: float = 1.0) -> LinearOperator:
        return LinearOperator((x.size, x.size), lambda v: sign * product(v) + shift * v, dtype=float)

    value, gradient = relaxation.evaluate(x) + own.rows @ relaxation.rows.values(x), relaxation.gradient(x, own.rows)
    if squares is not None:
        value, gradient = value + norm(squares @ x) ** 2 / 2 - own.limit, gradient + (squares @ x) @ squares
    start, small = probe_generator().standard_normal(x.size), allowed / radius**2
    # ARPACK's tolerance is relative to the eigenvalue, which is near zero until the spectrum is moved.
    top = 2 * spectral_norm(product, start, 10) or 1.0
    try:
        tol = min(max(small / top / 8, EPSILON), 1e-8)
        _, vectors = eigsh(operator(top, -1.0), 1, which="LA", v0=start, ncv=_BASIS, maxiter=_MOST_RESTARTS, tol=tol)
    except ArpackError:
        return -math.inf
    vector = vectors[:, 0] / norm(vectors[:, 0])
    image = product(vector)
    rounding = 16 * EPSILON * (top + np.abs(own.rows).max())
    least = float(vector @ image) - norm(image - (vector @ image) * vector) - rounding
    room = max(small / 2, rounding, -0.05 * least)
    sigma = max(-least, 0.0) + room
    right = gradient + sigma * x
    step = cg(operator(sigma), right, atol=math.sqrt(allowed * room) / 8, rtol=0.0, maxiter=_MOST_PRODUCTS)[0]
    residual = right - operator(sigma) @ step
    # For any step, r'inv(M)r = (r + residual)'step + residual'inv(M)residual.
    bound = value - ((right + residual) @ step + residual @ residual / room) / 2 - rounding * radius**2
    return float(bound) if math.isfinite(bound) else -math.inf
