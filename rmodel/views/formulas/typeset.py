"""A whole model, typeset for a notebook or a web page."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rmodel.formulation import Formulation
from rmodel.language import parse_text
from rmodel.language import syntax as s
from rmodel.views.formulas.latex import Typesetter, brackets, name_latex, plain_words

if TYPE_CHECKING:
    from rmodel.api.model import Model

Row = tuple[str, str, str]
"""A word such as "minimize", a formula in LaTeX, and a constraint's name. The first and the last may be empty."""

_MOST_ROWS = 24
_SPACES = {"R": r"\mathbb{R}", "C": r"\mathbb{C}"}


def model_latex(model: Model, formulation: Formulation | None = None) -> str:
    """One `array` for display mathematics. A model from text needs no data; a built one raises if it lacks some."""
    lines = [
        rf"\text{{{word}}} & \displaystyle {formula} & " + (rf"\quad\text{{({plain_words(name)})}}" if name else "")
        for word, formula, name in _shown_rows(model, formulation)
    ]
    return "\\begin{array}{rll}\n" + " \\\\\n".join(lines) + "\n\\end{array}"


def model_html(model: Model, formulation: Formulation | None = None) -> str:
    """A table of MathML formulas, which a browser shows with no script, style sheet or network."""
    from html import escape

    from latex2mathml.converter import convert

    cell = '<td style="padding:0.2em 0.5em;text-align:{};vertical-align:baseline">{}</td>'.format
    rows = [
        cell("right", word)
        + cell("left", convert(rf"\displaystyle {formula}"))
        + cell("left", escape(f"({name})") if name else "")
        for word, formula, name in _shown_rows(model, formulation)
    ]
    return '<table class="rmodel-model">' + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _shown_rows(model: Model, formulation: Formulation | None) -> list[Row]:
    source = parse_text(model.to_rmod())
    rows = statement_rows(source, Typesetter(_is_complex(source, formulation)))
    hidden = len(rows) - _MOST_ROWS
    return rows if hidden <= 1 else [*rows[:_MOST_ROWS], ("", rf"\text{{and {hidden} more lines}}", "")]


def _is_complex(source: s.Source, formulation: Formulation | None) -> bool:
    if formulation is not None and any(node.is_complex for node in formulation.parameters.values()):
        return True
    manifolds = [statement.manifold.name for statement in source.statements if isinstance(statement, s.Var)]
    return any(map(_is_complex_manifold, manifolds)) or not source.names.isdisjoint({"im", "real", "imag", "conj"})


def _is_complex_manifold(name: str) -> bool:
    from rmodel.manifolds import MANIFOLDS

    return name in MANIFOLDS and MANIFOLDS[name].make.is_complex


def statement_rows(source: s.Source, latex: Typesetter) -> list[Row]:
    """The objective, the variables, the constraints and the definitions, in the order of a paper."""

    def rows(word: str, formulas: Iterable[tuple[str, str]]) -> list[Row]:
        return [("" if place else word, formula, name) for place, (formula, name) in enumerate(formulas)]

    goals = [(st.name, latex(st.body), "") for st in source.statements if isinstance(st, s.Objective) and st.body]
    variables = [(_variable(st, latex), "") for st in source.statements if isinstance(st, s.Var)]
    constraints = [(_constraint(st, latex), st.name) for st in source.statements if isinstance(st, s.Constraint)]
    definitions = [(_definition(st, latex), "") for st in source.statements if isinstance(st, s.Let)]
    return [
        *goals,
        *rows("over" if goals else "find", variables),
        *rows("subject to", constraints),
        *rows("where", definitions),
    ]


def _variable(variable: s.Var, latex: Typesetter) -> str:
    manifold, name = variable.manifold, name_latex(variable.name)
    sizes = [latex(size) for size in manifold.arguments]
    if manifold.name in _SPACES:
        space = _SPACES[manifold.name] + ("^{" + r" \times ".join(sizes) + "}" if sizes else "")
    else:
        space = rf"\mathrm{{{plain_words(manifold.name)}}}" + (brackets(", ".join(sizes)) if sizes else "")
    if last := s.count_from_one(variable.members):
        name = rf"{{{name}}}_1, \dots, {{{name}}}_{{{latex(last)}}}"
    return rf"{name} \in {space}"


def _constraint(constraint: s.Constraint, latex: Typesetter) -> str:
    assert constraint.body is not None
    return latex(constraint.body) + (rf", \quad {latex.loops(constraint.loops)}" if constraint.loops else "")


def _definition(let: s.Let, latex: Typesetter) -> str:
    assert let.body is not None
    name = name_latex(let.name)
    if isinstance(let.body, s.Family) and let.body.index:
        name = f"{{{name}}}_{{{latex(let.body.index)}}}"
    return f"{name} = {latex(let.body)}"
