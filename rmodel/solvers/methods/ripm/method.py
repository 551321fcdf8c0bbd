"""A primal-dual interior-point method on the manifold (Lai and Yoshise), with the safeguards of Wächter and Biegler.

Each inequality g <= 0 gets a slack s > 0 and a multiplier z > 0. Newton's method is applied to

    grad L(x, y, z) = 0,    h = 0,    g + s = 0,    s*z = mu,

and mu falls to zero.
"""

from __future__ import annotations

from dataclasses import replace

from rmodel.solvers.linalg.vectors import largest
from rmodel.solvers.methods.ripm.barrier import Barrier
from rmodel.solvers.methods.ripm.direction import Directions
from rmodel.solvers.methods.ripm.filter import Filter
from rmodel.solvers.methods.ripm.interior import first_point
from rmodel.solvers.residuals import Assessment
from rmodel.solvers.run import Iterates, Run

_MOST_STEPS = 20


def ripm(run: Run, x: Assessment) -> Iterates:
    w, mu = first_point(run, x)
    directions, search = Directions(run), Filter(w)
    barrier = Barrier(directions, mu, max(w.s.size, 1))
    while True:
        # Newton steps, until mu has fallen a thousandfold or leaves a duality gap within the tolerance.
        barrier.begin(least_gap=0.1 * x.resolution * run.scaling.objective)
        steps, is_done = 0, False
        while not is_done and steps < _MOST_STEPS and not run.has_diverged(w.point, w.evaluation):
            w, d = barrier.direction(w)
            moved = None if d is None else search.along(w, d)
            if d is None or moved is None or search.is_jammed:
                yield w.as_iterate(steps)
                return
            is_done = barrier.observe(w, d, moved[1])
            w, steps = moved[0], steps + 1
            w.report()
        x = yield replace(w.as_iterate(steps), is_exploring=barrier.is_falling)
        if steps:
            w = directions.without_cancelling_multipliers(w, largest(x.objective_gradient))
