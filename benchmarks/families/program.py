"""A nonlinear program in CasADi's symbols, solved by IPOPT with CasADi's exact sparse derivatives.

The symbols are MX, used on whole arrays. With SX, building the derivatives takes longer than evaluating them saves.
"""

from __future__ import annotations

import math
import time
from typing import Any

import casadi
import numpy as np

from benchmarks.contest import TOLERANCE
from benchmarks.isolation import Outcome


def _by_columns(values: Any, shape: tuple[int, ...]) -> Any:
    return np.broadcast_to(values, shape).ravel(order="F").astype(float)


class Program:
    def __init__(self) -> None:
        self._variables: list[tuple[Any, ...]] = []
        self._constraints: list[tuple[Any, ...]] = []
        self._objective = 0
        self._own: list[Any] = []
        self.sign = 1
        """1 for a minimum, and -1 for a maximum."""
        self.values: list[Any] = []
        """Of the model's own variables, in their order: the start, and after `solve` the solution."""

    def auxiliary(self, start: Any, lower: Any = -math.inf, upper: Any = math.inf) -> Any:
        """A variable that the model file does not have. A vector is a column."""
        shape = np.shape(start)
        symbol = casadi.MX.sym("x", *shape)
        self._variables.append((casadi.vec(symbol), *(_by_columns(values, shape) for values in (start, lower, upper))))
        return symbol

    def var(self, start: Any, lower: Any = -math.inf, upper: Any = math.inf) -> Any:
        self.values.append(np.asarray(start))
        self._own.append(self.auxiliary(start, lower, upper))
        return self._own[-1]

    def between(self, lower: float, expression: Any, upper: float) -> None:
        count = expression.numel()
        self._constraints.append((casadi.vec(expression), np.full(count, lower), np.full(count, upper)))

    def zero(self, *expressions: Any) -> None:
        for expression in expressions:
            self.between(0, expression, 0)

    def at_most(self, expression: Any, upper: float) -> None:
        self.between(-math.inf, expression, upper)

    def unit_rows(self, X: Any) -> None:
        self.zero(casadi.sum2(X**2) - 1)

    def orthonormal_columns(self, X: Any) -> None:
        """One triangle, since the other would repeat it."""
        k = X.shape[1]
        self.zero((X.T @ X - np.eye(k))[np.flatnonzero(np.tri(k)).tolist()])

    def one_norm(self, expression: Any, start: Any) -> Any:
        """The sum of the positive and the negative parts. `start` is the expression's value at the start."""
        positive, negative = (self.auxiliary(np.maximum(sign * start, 0), 0) for sign in (1, -1))
        self.zero(expression - positive + negative)
        return total(positive + negative)

    def minimize(self, objective: Any) -> None:
        self.sign, self._objective = 1, objective

    def maximize(self, objective: Any) -> None:
        self.sign, self._objective = -1, -objective

    def solve(self, began: float, **options: Any) -> Outcome:
        """The seconds count from the processor time `began`."""
        x, *limits = zip(*self._variables, strict=True)
        g, *sides = zip(*self._constraints or [(casadi.MX(0, 1), [], [])], strict=True)
        x0, lbx, ubx, lbg, ubg = map(np.concatenate, (*limits, *sides))
        tuning = {"tol": TOLERANCE, "constr_viol_tol": TOLERANCE, "print_level": 0, "sb": "yes", **options}
        settings: dict[str, Any] = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True, "ipopt": tuning}
        problem = {"x": casadi.vertcat(*x), "f": self._objective, "g": casadi.vertcat(*g)}
        solver = casadi.nlpsol("solver", "ipopt", problem, settings)
        found = solver(x0=x0, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        seconds, statistics = time.process_time() - began, solver.stats()
        self.values = [part.full() for part in casadi.Function("own", [problem["x"]], self._own).call([found["x"]])]
        point, rows = found["x"].full().ravel(), found["g"].full().ravel()
        violation = np.concatenate([[0], lbx - point, point - ubx, lbg - rows, rows - ubg]).max()
        status = statistics["return_status"].replace("Solve_Succeeded", "converged")
        return Outcome(status, self.sign * float(found["f"]), float(violation), statistics["iter_count"], seconds)


def total(X: Any) -> Any:
    return casadi.sum1(casadi.vec(X))


def unit(X: Any) -> Any:
    """Data with its rows normalised."""
    return X / np.linalg.norm(X, axis=-1, keepdims=True)


def grid_edges(nodes: Any) -> Any:
    """The pairs of neighbours in a table of nodes."""
    return np.vstack([np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (nodes, nodes.T)])


def trapezoids(states: Any, rates: Any, step: Any) -> Any:
    """The defects of the trapezoidal rule, with a row for each time."""
    return states[1:, :] - states[:-1, :] - step / 2 * (rates[1:, :] + rates[:-1, :])
