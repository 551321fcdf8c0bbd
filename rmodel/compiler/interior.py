"""Phase one: a start inside the domains of the model's functions, found by least squares."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from rmodel import expressions as ex
from rmodel import solvers
from rmodel.arrays import Vector
from rmodel.compiler.bounds import find_bounds
from rmodel.compiler.domains import Domain, domains_of
from rmodel.compiler.layout import Layout
from rmodel.expressions import Node
from rmodel.expressions.node import apply
from rmodel.expressions.special.eigenvalues import EIG
from rmodel.manifolds import Product
from rmodel.solvers.options import Options
from rmodel.solvers.outcome import Start, UndefinedStartError
from rmodel.solvers.problem import Problem

# A wide margin gives a central start, and a narrow one fits a thin domain.
_MARGINS = (1.0, 1e-1, 1e-2, 1e-4, 1e-7)
_ITERATIONS = 30


@dataclass(frozen=True)
class InteriorSearch:
    layout: Layout

    def __call__(self, value: Vector) -> Iterator[Vector]:
        """Values to try. An argument that is itself undefined waits until the functions inside it are defined."""
        form = self.layout.form
        arguments = [_argument(domain) for domain in domains_of(form.roots)]
        bounds = tuple(c for c in form.constraints if c.is_entrywise_inequality and self._is_bound(c.combination.terms))
        layout = Layout(replace(form, constraints=bounds))
        for margin in _MARGINS if arguments else ():
            found = zip(arguments, ex.evaluate(arguments, layout.values(value)), strict=True)
            misses = [_miss(node, margin) for node, entries in found if np.isfinite(entries).all()]
            functions = layout.functions(reduce(ex.add, misses, ex.number(0)))
            space = Product([variable.manifold for variable in form.variables])
            problem = Problem(space, functions, layout.blocks, find_bounds(layout))
            try:
                value = solvers.solve(problem, Start(value), Options(max_iterations=_ITERATIONS)).value
            except UndefinedStartError:
                return
            yield value

    def _is_bound(self, terms: dict[Node, float]) -> bool:
        return len(terms) == 1 and all(term in self.layout.entries or term.op.selects for term in terms)


def _argument(domain: Domain) -> Node:
    return apply(EIG, domain.node) if domain.kind == "definite" else domain.node


def _miss(node: Node, margin: float) -> Node:
    short = ex.maximum(ex.subtract(ex.number(1), ex.divide(node, ex.number(margin))), ex.number(0))
    return ex.sumsq(ex.view(short, (node.size, 1)))
