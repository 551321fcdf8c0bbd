"""The sections of an explanation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from rmodel import expressions as ex
from rmodel.compiler import CompiledModel
from rmodel.compiler.rewrites.monotonicity import KINKS
from rmodel.compiler.standard import Condition
from rmodel.expressions import Node
from rmodel.formulation import Variable
from rmodel.language import Source
from rmodel.solvers.dispatch import choose_method
from rmodel.solvers.options import Options
from rmodel.views.formulas.geometry import Geometry, geometry_of
from rmodel.views.formulas.lagrangian import differentiate_plainly, labels, like, multiplier_name, weighted
from rmodel.views.formulas.latex import name_latex
from rmodel.views.formulas.restating import Restater

# A formula up to this long is written out in full, rather than through the names of earlier ones.
_SHORT = 64
_MOST_TABLE_ENTRIES = 10**6
_SYMBOLS = {
    "egrad": r"\nabla_{{{0}}} f",
    "ehess": r"\nabla^2_{{{0}}} f[{1}]",
    "rgrad": r"\operatorname{{grad}}_{{{0}}} f",
    "rhess": r"\operatorname{{Hess}}_{{{0}}} f[{1}]",
    "lgrad": r"\nabla_{{{0}}} \mathcal{{L}}",
    "lhess": r"\nabla^2_{{{0}}} \mathcal{{L}}[{1}]",
}


class _Named(NamedTuple):
    """The two ways to use a derivative in a later formula."""

    by_name: Node
    in_full: Node


class Derivation:
    """Making one writes its `sheet`."""

    def __init__(self, compiled: CompiledModel, source: Source | None, options: Options) -> None:
        self.compiled = compiled
        self.restater = restater = Restater(compiled.formulation, source)
        self.sheet, self.notation, self.written = restater.sheet, restater.notation, restater.written
        self.symbols: dict[str, str] = {}
        """The LaTeX for the names that are made up here."""
        for slack in compiled.standard_form.variables[len(self.written.variables) :]:
            self.notation.invent(slack.name, slack.node)
        self._points = [variable.node for variable in self.written.variables]
        self._directions = [self.notation.invent(f"d{self.notation.names[x]}", like(x)) for x in self._points]
        for x, direction in zip(self._points, self._directions, strict=True):
            self.notation.roles[self.notation.names[direction]] = 2
            self.symbols[self.notation.names[direction]] = rf"\dot{{{name_latex(self.notation.names[x])}}}"
        self._objective = self.notation.invent("f", like(self.written.objective))
        restater.model()
        restater.reports()
        self._standard_form()
        gradients, products = self._euclidean()
        self._riemannian(gradients, products)
        if self.written.constraints:
            self._lagrangian([g.by_name for g in gradients], [h.by_name for h in products])
        self._rewrites()
        self._solver(options)

    def _standard_form(self) -> None:
        sheet, name = self.sheet, self.notation.names[self._objective]
        sheet.begin("Standard form")
        aim = f"Minimize `{name}`" + (", the negative of the objective" if self.compiled.formulation.sign < 0 else "")
        sheet.say(f"{aim}, with each constraint as g <= 0 or h == 0." if self.written.constraints else f"{aim}.")
        sheet.formula(name, self.restater.text(self.written.objective))
        sheet.state(*self.restater.conditions(self.written.constraints))

    def _euclidean(self) -> tuple[list[_Named], list[_Named]]:
        """The gradient and the Hessian product, by each variable."""
        sheet, names = self.sheet, self.notation.names
        found = differentiate_plainly([self.written.objective], [ex.number(1)], self._points, self._directions)
        sheet.begin("Euclidean gradient")
        gradients = [
            _Named(self._define("egrad", x, node), node) for x, node in zip(self._points, found.gradients, strict=True)
        ]
        sheet.say(*self._caveats())
        sheet.begin("Euclidean Hessian product")
        sheet.say(f"The rate at which the gradient changes along {_listed([names[u] for u in self._directions])}.")
        for direction in self._directions:
            sheet.declare(names[direction], direction)
        products = [
            _Named(self._define("ehess", x, node), node)
            for x, node in zip(self._points, found.hessian_products, strict=True)
        ]
        return gradients, products

    def _caveats(self) -> list[str]:
        moving = {node.op.name for node in ex.walk(self.written.roots) if not node.is_constant}
        symmetric = sorted(self.notation.symmetric)
        kind = "Hermitian" if any(node.is_complex for node in self.notation.names) else "symmetric"
        return [
            f"{_listed(symmetric)} {'is' if len(symmetric) == 1 else 'are'} {kind}." if symmetric else "",
            "By a complex variable, it is the derivative by the real part plus `im` times that by the imaginary part."
            * any(x.is_complex for x in self._points),
            "The model has kinks: the formulas hold away from them." * bool(moving & KINKS),
            "h1, h2, ... are Python functions, and D1h1(x, g) is the gradient of dot(g, h1(x)) by the first argument."
            * bool(moving & {"call", "complex_call"}),
        ]

    def _riemannian(self, gradients: list[_Named], products: list[_Named]) -> None:
        self.sheet.begin("Riemannian gradient and Hessian product")
        variables = self.compiled.solved_variables
        for variable, g, h, u in zip(variables, gradients, products, self._directions, strict=True):
            place = f"`{self.notation.names[variable.node]}` on {self.restater.space(variable.manifold)}"
            if (geometry := geometry_of(variable.manifold, variable.node)) is None:
                self.sheet.say(f"For {place}, the manifold's own code converts the Euclidean ones.")
            else:
                self._on_manifold(variable, geometry, place, g, h, u)

    def _on_manifold(self, variable: Variable, geometry: Geometry, place: str, g: _Named, h: _Named, u: Node) -> None:
        x, sheet, names = variable.node, self.sheet, self.notation.names
        is_flat = geometry.gradient(g.by_name) is g.by_name
        sheet.say(
            f"For {place}, {geometry.remark}.",
            f"`{names[u]}` is a tangent vector." * (not is_flat and bool(geometry.bent)),
        )
        if geometry.bases:
            bases = [
                names[self.notation.invent(f"{side}_{names[x]}", b)]
                for side, b in zip("UV", geometry.bases, strict=True)
            ]
            sheet.say(f"{_listed(bases)} hold the leading left and right singular vectors of `{names[x]}`.")
            for name, basis in zip(bases, geometry.bases, strict=True):
                sheet.declare(name, basis)
        texts = [sheet.formulas[names[derivative.by_name]] for derivative in (g, h)]
        ways = [(g.by_name, h.by_name)]
        if not is_flat and all(len(text) <= _SHORT and ";" not in text for text in texts):
            ways.append((g.in_full, h.in_full))
        self._define("rgrad", x, self._best([geometry.gradient(gradient) for gradient, _ in ways]))
        if geometry.bent is None:
            sheet.say("The Hessian product needs a Sylvester equation to be solved, so it has no formula here.")
            return
        bent = self._best([geometry.bent(*way, u) for way in ways])
        if geometry.project(bent) is not bent and self._length(bent) > _SHORT / 4:
            bent = self._define("W", x, bent)
        self._define("rhess", x, geometry.project(bent))

    def _lagrangian(self, gradients: list[Node], products: list[Node]) -> None:
        sheet, conditions = self.sheet, self.written.constraints
        sheet.begin("Lagrangian")
        sheet.say("Each inequality has a multiplier `lambda` >= 0, and each equality a multiplier `gamma`.")
        multipliers = [self._multiplier(c, label) for c, label in zip(conditions, labels(conditions), strict=True)]
        name = self.notation.namespace.spell("lagrangian")
        self.symbols[name] = r"\mathcal{L}"
        terms = [weighted(c, multiplier) for c, multiplier in zip(conditions, multipliers, strict=True)]
        sheet.formula(name, self.restater.text(reduce(ex.add, terms, self._objective)))
        found = differentiate_plainly([c.node for c in conditions], multipliers, self._points, self._directions)
        sheet.say("Its Euclidean derivatives. They become Riemannian just as those of the objective do.")
        for stem, own, parts in (("lgrad", gradients, found.gradients), ("lhess", products, found.hessian_products)):
            for x, objective_part, part in zip(self._points, own, parts, strict=True):
                self._define(stem, x, ex.add(objective_part, part))

    def _multiplier(self, condition: Condition, label: str) -> Node:
        """That of a scalar constraint for each i and j is a matrix, of which only those entries count."""
        whole = used = like(condition.node)
        indices = next(c.indices for c in self.compiled.formulation.constraints if c.name == condition.name)
        if condition.node.is_scalar and len(indices) == 2:
            table = np.array(list(indices.values()))
            is_regular = table.min() >= 1 and not (table % 1).any() and table.max(axis=1).min() > 1
            if (
                is_regular
                and table.max(axis=1).prod() <= _MOST_TABLE_ENTRIES
                and np.unique(table, axis=1).shape == table.shape
            ):
                whole = ex.variable("", tuple(table.max(axis=1)), whole.is_complex)
                used = ex.gather(whole, *(table - 1))
        self.notation.invent(multiplier_name(condition, label), whole)
        self.sheet.declare(self.notation.names[whole], whole)
        return used

    def _rewrites(self) -> None:
        sheet, final = self.sheet, self.compiled.standard_form
        sheet.begin("Rewrites")
        for sentence in self.compiled.rewrites or ["None: the solver gets the standard form."]:
            sheet.say(sentence)
        if self.compiled.rewrites:
            sheet.say("The solver gets this problem, and the result is given for the model as written:")
            self.restater.rewritten(final)

    def _solver(self, options: Options) -> None:
        choice = choose_method(self.compiled.problem, options)
        self.sheet.begin("Solver")
        inner = f", with the {choice.subsolver} subsolver" if choice.subsolver not in (None, choice.method) else ""
        self.sheet.say(f"{choice.method}{inner}: {choice.reason}.")

    def _define(self, stem: str, x: Node, node: Node) -> Node:
        """Write a formula, and give the unknown that stands for it."""
        names = self.notation.names
        named = self.notation.invent(f"{stem}_{names[x]}", like(node))
        self.notation.roles[names[named]] = None
        if stem in _SYMBOLS:
            directions = [self.symbols[names[u]] for u in self._directions]
            along = ", ".join(directions if len(directions) <= 3 else [directions[0], r"\dots"])
            self.symbols[names[named]] = _SYMBOLS[stem].format(name_latex(names[x]), along)
        self.sheet.formula(*self.restater.members.definition(names[named], node))
        return named

    def _length(self, node: Node) -> int:
        return len(self.restater.members.definition("", node)[1])

    def _best(self, forms: Sequence[Node]) -> Node:
        """The last form if it is short, and otherwise the shortest."""
        return forms[-1] if len(forms) == 1 or self._length(forms[-1]) <= _SHORT else min(forms, key=self._length)


def _listed(names: Sequence[str]) -> str:
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} and {last}" if first else last
