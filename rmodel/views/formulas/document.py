"""An explanation as a LaTeX document, and as HTML for a notebook."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from html import escape
from itertools import groupby

from rmodel import expressions as ex
from rmodel.language import parse_text
from rmodel.language import syntax as s
from rmodel.views.formulas.derivation import Derivation
from rmodel.views.formulas.latex import Typesetter, name_latex
from rmodel.views.formulas.sheet import Section
from rmodel.views.formulas.typeset import Row, html_table, sized_brackets, statement_row

# A formula is a ragged paragraph, so that TeX breaks a long one at its operators.
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[a4paper,margin=2.2cm]{geometry}
\usepackage{amsmath,amssymb}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5ex}
\setcounter{MaxMatrixCols}{12}
\newcommand{\row}[3]{\par{\raggedright\lineskiplimit=4pt\lineskip=6pt\hangindent=8em
  \makebox[6em][r]{#1\quad}$\displaystyle #2$\qquad#3\par}\smallskip}
\begin{document}"""
_ESCAPES = {c: f"\\{c}" for c in "#$%&{}"} | {
    "_": r"\_",
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308"


def latex_document(derivation: Derivation, title: str) -> str:
    lines = [_PREAMBLE, *([rf"{{\LARGE {_text(title)}}}"] if title else [])]
    for section, parts in _typeset(derivation):
        lines.append(f"\n\\subsection*{{{section}}}")
        for part in parts:
            if isinstance(part, str):
                lines.append(f"{_text(part)}\\par")
                continue
            formula = re.sub(r"[^\x00-\x7f]", lambda match: _character(match[0]), sized_brackets(part.formula))
            formula = formula.replace(r";\ ", r";\ \allowbreak ").replace(r"\quad ", r"\quad\allowbreak ")
            lines.append(rf"\row{{{part.word}}}{{{formula}}}{{{part.label and _text(f'({part.label})')}}}")
    return "\n".join([*lines, r"\end{document}", ""])


def html_page(derivation: Derivation) -> str:
    blocks = []
    for section, parts in _typeset(derivation):
        blocks.append(f"<h4>{section}</h4>")
        for is_prose, run in groupby(parts, lambda part: isinstance(part, str)):
            group = list(run)
            rows = [part for part in group if isinstance(part, Row)]
            blocks += [f"<p>{escape(str(part))}</p>" for part in group] if is_prose else [html_table(rows)]
    return "<div>" + "\n".join(blocks) + "</div>"


def _typeset(derivation: Derivation) -> Iterator[tuple[str, list[Row | str]]]:
    is_complex = any(node.is_complex for node in ex.walk([*derivation.written.roots, *derivation.notation.names]))
    latex = Typesetter(is_complex, derivation.symbols)
    # A declaration does not say whether its values are complex.
    of_real = Typesetter(False, derivation.symbols)
    complex_names = {name for node, name in derivation.notation.names.items() if node.is_complex}
    for section in derivation.sheet.sections:
        parts: list[Row | str] = []
        previous = ""
        for word, statement in _statements(section):
            if isinstance(statement, str):
                parts.append(statement)
                continue
            is_real = isinstance(statement, s.Param) and statement.name not in complex_names
            row = statement_row(statement, of_real if is_real else latex)
            if word == previous == "given" and isinstance(last := parts[-1], Row):
                parts[-1] = last._replace(formula=rf"{last.formula}, \quad {row.formula}")
            else:
                parts.append(row._replace(word=row.word or word * (word != previous)))
            previous = word
        yield section.title, parts


def _statements(section: Section) -> Iterator[tuple[str, s.Statement | str]]:
    """Each line, parsed, with the word that introduces its kind."""
    words = {s.Param: "given", s.Var: "variables", s.Let: "let", s.Constraint: "subject to", s.Report: "report"}
    for line in section.lines:
        if line.kind == "prose":
            yield "", line.text
            continue
        opening = {"formula": "let ", "constraint": "subject to "}.get(line.kind, "")
        for statement in parse_text(opening + line.text).statements:
            yield "" if line.kind == "formula" else words.get(type(statement), ""), statement


def _text(prose: str) -> str:
    escaped = "".join(_ESCAPES.get(c) or (c if " " <= c <= "~" else _character(c)) for c in prose)
    return escaped.replace("$<$=", r"$\le$").replace("$>$=", r"$\ge$").replace("==", "=")


def _character(character: str) -> str:
    """In text mode. One that plain pdflatex has no glyph for is shown by its code."""
    letter, *marks = unicodedata.normalize("NFD", character)
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS and character < "\u0100":
        return character
    greek = name_latex(character) if character.isalpha() else ""
    return f"${greek}$" if greek.endswith(" ") else f"[U+{ord(character):04X}]"
