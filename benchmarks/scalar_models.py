"""Reads and judges models in the style of the Hock-Schittkowski collection, with none of rmodel's code.

Such a model has one vector `x`, and one scalar formula or chain of comparisons on a line.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import grad
from scipy.optimize import nnls

from rmodel.arrays import Vector

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}


def _value(node: ast.expr, x: Vector) -> Any:
    match node:
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.Name("pi"):
            return np.pi
        case ast.Subscript(ast.Name("x"), ast.Constant(int(index))):
            return x[index - 1]
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_value(operand, x))
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_value(left, x), _value(right, x))
        case ast.Call(ast.Name(name), [argument]):
            return getattr(anp, f"arc{name[1:]}" if name in ("asin", "acos", "atan") else name)(_value(argument, x))
    raise ValueError(f"the independent check cannot read {ast.unparse(node)}")


def _formula(text: str) -> ast.expr:
    return ast.parse(text.strip().replace("^", "**"), mode="eval").body


@dataclass(frozen=True)
class ScalarModel:
    objective: Callable[[Vector], Any]
    rows: list[Callable[[Vector], Any]]
    """Each is at most zero. An equation makes two."""

    @staticmethod
    def read(path: Path) -> ScalarModel:
        lines = [line.partition("#")[0].strip() for line in path.read_text(encoding="utf-8").splitlines()]
        (objective,) = (_formula(line.removeprefix("minimize")) for line in lines if line.startswith("minimize"))
        rows: list[Callable[[Vector], Any]] = []
        for chain in (_formula(line) for line in lines if "=" in line):
            assert isinstance(chain, ast.Compare)
            for (left, right), relation in zip(pairwise([chain.left, *chain.comparators]), chain.ops, strict=True):
                if not isinstance(relation, ast.GtE):
                    rows.append(partial(_value, ast.BinOp(left, ast.Sub(), right)))
                if not isinstance(relation, ast.LtE):
                    rows.append(partial(_value, ast.BinOp(right, ast.Sub(), left)))
        return ScalarModel(partial(_value, objective), rows)

    def violation(self, x: Vector) -> float:
        return float(np.max([0.0, *(row(x) for row in self.rows)]))

    def kkt_error(self, x: Vector) -> float:
        """The larger of relative stationarity and complementarity, with the multipliers that suit them best."""
        gradient = grad(self.objective)(x)
        target = np.append(-gradient, np.zeros(len(self.rows))) / max(1.0, np.abs(gradient).max())
        if not self.rows:
            return float(np.abs(target).max())
        slacks = np.diag([min(row(x), 0.0) for row in self.rows]) / max(1.0, np.abs(x).max())
        columns = np.vstack([np.transpose([grad(row)(x) for row in self.rows]), slacks])
        columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        return float(np.abs(columns @ nnls(columns, target, maxiter=100 * len(self.rows))[0] - target).max())
