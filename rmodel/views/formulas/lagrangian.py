"""The unknowns of a model's Lagrangian, and its derivatives as graphs. The formulas and the code both start here."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from rmodel import expressions as ex
from rmodel.compiler.standard import Condition
from rmodel.expressions import Node
from rmodel.expressions.node import apply


@dataclass(frozen=True)
class Derivatives:
    """One node for each variable."""

    gradients: list[Node]
    hessian_products: list[Node]


def like(node: Node) -> Node:
    """A new unknown of the same shape."""
    return ex.variable("", node.shape, node.is_complex)


def labels(conditions: Sequence[Condition]) -> list[str]:
    """The links of a chain are numbered."""
    totals, seen = Counter(condition.name for condition in conditions), Counter[str]()
    found = []
    for condition in conditions:
        seen[condition.name] += 1
        found.append(f"{condition.name}_{seen[condition.name]}" if totals[condition.name] > 1 else condition.name)
    return found


def multiplier_name(condition: Condition, label: str) -> str:
    return f"{'gamma' if condition.is_equality else 'lambda'}_{label}"


def weighted(condition: Condition, multiplier: Node) -> Node:
    """A constraint's term in the Lagrangian."""
    node = condition.node
    term = ex.real(ex.matmul(ex.adjoint(multiplier), node) if node.columns == 1 else ex.dot(multiplier, node))
    return term if term.batch is None else ex.reduce_batch("sum", term)


def differentiate(
    outputs: Sequence[Node], weights: Sequence[Node], variables: Sequence[Node], directions: Sequence[Node]
) -> Derivatives:
    """Of the sum of `real(dot(weight, output))`."""
    gradients = [_last_term_first(gradient) for gradient in ex.vjp(outputs, weights, variables)]
    return Derivatives(gradients, ex.jvp(gradients, dict(zip(variables, directions, strict=True))))


def _last_term_first(gradient: Node) -> Node:
    """Differentiating in reverse finds the terms in the opposite order to the model's."""
    terms = []
    while gradient.op.name == "add":
        gradient, term = gradient.args
        terms.append(term)
    return reduce(ex.add, [*terms, gradient])


def differentiate_plainly(outputs: Sequence[Node], *rest: Sequence[Node]) -> Derivatives:
    """With the derivative of `prod(x)` as `prod(x)./x`, where the graph has a tree of products that is safe at zero."""
    products: dict[Node, Node] = {}

    def through_logarithms(node: Node, args: list[Node]) -> Node:
        if node.is_constant or not node.op.name.endswith("prod"):
            return ex.rebuild(node, args)
        total = apply(
            ex.OPERATIONS[node.op.name.replace("prod", "sum")], ex.log(args[0]), *args[1:], params=node.params
        )
        products[ex.exp(total)] = node
        return ex.exp(total)

    found = differentiate(ex.transform(outputs, through_logarithms), *rest)
    return Derivatives(ex.substitute(found.gradients, products), ex.substitute(found.hessian_products, products))
