"""Text to syntax tree."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator
from functools import cache
from itertools import pairwise
from operator import is_not
from pathlib import Path
from typing import Any

from lark import Lark
from lark.lexer import Lexer

from rmodel import limits
from rmodel.data import read_text
from rmodel.errors import ModelError, ParseError
from rmodel.language import syntax as s
from rmodel.language.parsing.automaton import Automaton, Parse, Token, UnexpectedToken
from rmodel.language.parsing.calls import with_plain_calls
from rmodel.language.parsing.headings import Line
from rmodel.language.parsing.layout import KEYWORDS, span_of, statements, with_equalities
from rmodel.language.parsing.scanner import OPERAND_ENDS, OPERAND_STARTS, Scanner
from rmodel.language.parsing.sets import with_plain_sets
from rmodel.language.parsing.tree_builder import Refusal, TreeBuilder
from rmodel.language.syntax import Let, Listed, Source, Statement
from rmodel.language.syntax_hints import LIMITS_REMEDY, statement_remedy
from rmodel.language.vocabulary import RANDOM_FUNCTIONS
from rmodel.resources import shipped_folder

_LETTER = re.compile(r"[^\W\d_]\d*")
_LOOP_WITHOUT_FOR = re.compile(r"[\w\])]\s*,\s*[ijk]\s*(?:in|∈|=)$")
_LONGEST_JOINED_NAME = 60


def parse_text(
    text: str, file: str = "<model>", folder: str | os.PathLike[str] | None = None, given: Collection[str] = ()
) -> Source:
    """Check the syntax of a model. `load` paths are relative to `folder`. `given` are names that will get data."""
    source, tokens = _scan(text, file, None if folder is None else Path(folder), given)
    parser = Parse(_grammar()[0])
    under_subject_to, implied = False, []
    for line in statements(source, tokens):
        if line[0].type in ("LET", "PARAM") and line[0].start_pos == line[0].end_pos:
            implied.append(line[1])
        if under_subject_to and line[0].type not in KEYWORDS:
            line = with_equalities(line)
        _feed(parser, source, line)
        if line[0].type in KEYWORDS:
            under_subject_to = line[0].type == "SUBJECT_TO"
        elif not under_subject_to or not any(token.type == "RELATION" for token in line):
            raise _stray_statement(source, line, under_subject_to)
    source.statements = with_plain_sets(source, _with_members_joined(source, parser.finish()))
    source.from_zero = {statement.name for statement in source.statements if s.counts_from_zero(_numbers(statement))}
    _refuse_products_as_names(source, implied)
    return source


def parse_file(path: str | os.PathLike[str]) -> Source:
    text = read_text(path, limits.MODEL_BYTES)
    return parse_text(text, os.fspath(path), Path(path).expanduser().absolute().parent)


def parse_expression(text: str, file: str) -> Source:
    """One expression, as a model whose only statement is a `let` with an empty name."""
    source, tokens = _scan(text, file, None)
    lines = list(statements(source, tokens))
    if len(lines) != 1 or lines[0][0].type in (*KEYWORDS, "LABEL"):
        remedy = "Write a number, or a matrix such as [1 2; 3 4]."
        raise ParseError("this is not one value", remedy, source.between(0, len(text)))
    parser = Parse(_grammar()[0])
    _feed(parser, source, lines[0])
    (statement,) = parser.finish()
    if statement.loops:
        raise ParseError("this is not one value", "Put it in [ ] to make a vector.", source.span(statement))
    source.statements = with_plain_sets(source, [Let(statement.start, statement.stop, "", statement.body)])
    return source


def is_name(text: str) -> bool:
    """Whether a model could declare this name."""
    try:
        tokens = _grammar()[1].scan(Source(text, "", None))
    except ModelError:
        return False
    return len(tokens) == 1 and tokens[0].type == "NAME" and tokens[0] == text


def letters_of(name: str) -> list[str]:
    """`AX2b` as A, X2 and b. Empty if the name is not a row of letters."""
    letters = _LETTER.findall(name) if len(name) <= _LONGEST_JOINED_NAME else []
    return letters if len(letters) > 1 and "".join(letters) == name else []


class _NoLexer(Lexer):
    """Tokens are fed to the parser by hand. This spares lark the building of a lexer."""

    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, *_: Any) -> Iterator[Any]:
        return iter(())


@cache
def _grammar() -> tuple[Automaton, Scanner]:
    text = (shipped_folder("grammar") / "rmodel.lark").read_text(encoding="utf-8")
    builder: Any = TreeBuilder()
    grammar = Lark(text, parser="lalr", lexer=_NoLexer, transformer=builder, maybe_placeholders=False)
    return Automaton(grammar), Scanner(grammar.terminals)


def _scan(text: str, file: str, folder: Path | None, given: Collection[str] = ()) -> tuple[Source, list[Token]]:
    limits.MODEL_CHARACTERS.check(len(text), file)
    source = Source(re.sub("\r\n?|[\x85\u2028\u2029]", "\n", text.removeprefix("\ufeff")), file, folder)
    written = _grammar()[1].scan(source)
    tokens = with_plain_calls(written, given)
    source.has_printed_calls = len(tokens) != len(written) or any(map(is_not, tokens, written))
    names = {str(token) for token in (*written, *tokens) if token.type == "NAME"}
    source.names = frozenset(names.union(*map(letters_of, names)))
    source.uses_at_sign = any(token.type == "TIMES" and token == "@" for token in tokens)
    calls = (name for name, after in pairwise(tokens) if name.type == "NAME" and after.type == "OPEN")
    source.random_calls = [name.start_pos for name in calls if name in RANDOM_FUNCTIONS]
    return source, tokens


def _feed(parser: Parse, source: Source, line: Line) -> None:
    _refuse_ambiguous_spacing(source, line)
    _refuse_equation_number(source, line)
    try:
        parser.feed(line)
    except UnexpectedToken as error:
        raise _syntax_error(source, line, error) from None
    except Refusal as fault:
        raise ParseError(fault.message, fault.remedy, source.between(fault.start, fault.stop)) from None


def _with_members_joined(source: Source, written: list[Statement]) -> list[Statement]:
    """`let A[1] = ...` and `let A[2] = ...` make one family."""
    families: dict[str, Listed] = {}
    joined = []
    for statement in written:
        if not isinstance(member := statement.body, Listed):
            joined.append(statement)
            continue
        family = families.setdefault(statement.name, member)
        expected = 1 if family is member else len(family.rows) + 1
        if member.first != expected:
            remedy = "Number the members 1, 2, 3, ... in the order in which they are written."
            raise ParseError(f"{statement.name}[{expected}] must come next", remedy, source.span(statement))
        if family is member:
            joined.append(statement)
        else:
            family.rows += member.rows
    return joined


def _numbers(statement: Statement) -> s.Element | None:
    """The range that numbers the members of a family."""
    if isinstance(statement, s.Var):
        return statement.members
    return statement.body.loops[0].operand if isinstance(statement.body, s.Family) and statement.body.index else None


def _refuse_products_as_names(source: Source, implied: list[Token]) -> None:
    """With no keyword before it, `Ax = b` is a constraint that is out of place."""
    declared = {statement.name for statement in source.statements}
    for name in implied:
        if (letters := letters_of(name)) and declared.issuperset(letters):
            remedy = f"Put it under subject to, or write let {name} = ... to define a name."
            raise ParseError("this could be a constraint or a definition", remedy, span_of(source, name))


def _text_of(source: Source, line: Line) -> str:
    """With the keyword in full, as the hints expect it."""
    first = f"{line[0][:3]}imize" if line[0].type == "SENSE" else source.text[line[0].start_pos : line[0].end_pos]
    return first + source.text[line[0].end_pos : line[-1].end_pos]


def _refuse_ambiguous_spacing(source: Source, line: Line) -> None:
    for place, (token, following) in enumerate(pairwise(line)):
        touching = token.end_pos == following.start_pos
        if following.type == "LSQB" and (not touching or token.type in ("NUMBER", "TRANSPOSE")):
            remedy = "Write A*[1, 2] for a product, and ( ) to group. An index follows its name directly: A[1, 2]."
            remedy = statement_remedy(_text_of(source, line)) or remedy
            raise ParseError("this [ could start an index or a factor", remedy, span_of(source, following))
        if touching and token.type == "NUMBER" and token in ("1", "1.0") and following in ("i", "j"):
            remedy = "The imaginary unit is im, as in exp(im*t) or 3 + 4im."
            raise ParseError(f"{token}{following} is not a number here", remedy, span_of(source, token, following))
        if touching and token.type == "NUMBER" and following.type in OPERAND_STARTS and place > 1:
            power = line[place - 2] if line[place - 1].type == "SIGN" else line[place - 1]
            # A superscript's ^ has no width, and a superscript shows where the exponent ends.
            if power.type == "POWER" and power.end_pos != power.start_pos:
                remedy = "Write x^2*y or x^(2y)."
                raise ParseError("it is not clear where this exponent ends", remedy, span_of(source, power, following))


def _refuse_equation_number(source: Source, line: Line) -> None:
    """A `(2)` that stands apart at either end of a statement was most likely pasted with it."""
    ends = [(line[:3], line[2], line[3]), (line[-4:-1], line[-5], line[-4])] if len(line) > 4 else []
    for label, before, after in ends:
        is_label = [token.type for token in label] == ["OPEN", "NUMBER", "CLOSE"] and before.type != "NAME"
        if (
            is_label
            and before.type in OPERAND_ENDS
            and after.type in OPERAND_STARTS
            and before.end_pos != after.start_pos
        ):
            remedy = "Put # before an equation's number, or * beside a factor."
            raise ParseError("this could be an equation's number or a factor", remedy, span_of(source, *label[::2]))


def _syntax_error(source: Source, line: Line, error: UnexpectedToken) -> ParseError:
    token, text = error.token, _text_of(source, line)
    remedy = statement_remedy(text)
    if _LOOP_WITHOUT_FOR.search(source.text, max(token.start_pos - 60, 0), token.end_pos):
        example = "var x[i] in M" if line[0].type == "VAR" else "sum(x[i] for i in 1:n), or x[i] >= 0"
        remedy = f"An index set starts with for: {example} for i in 1:n."
        return ParseError(f"unexpected {token}", remedy, span_of(source, token))
    if any(part.type == "BIG" for part in line[:-1] if token.start_pos - 20 < part.start_pos < token.start_pos):
        remedy = LIMITS_REMEDY
    if token.type == "_STOP":
        remedy = remedy or f"Something must follow {line[-2]}."
        return ParseError("this statement is not finished", remedy, span_of(source, line[-2]))
    if token.type == "EQUAL" and line[0].type == "VAR":
        remedy = "A start is written var x in R(2) init [1, 2]. To fix a value, use a constraint or a param."
    elif token.type == "EQUAL" and not remedy:
        remedy = "An equality is written ==."
        if line[0].type == "NAME" and line[1] is token:
            remedy += f" To name an expression write let {line[0]} = ..., and for data param {line[0]} = ..."
    elif token.type != "NAME" and token.isalpha() and "NAME" in error.expected:
        is_declared = line[0].type in KEYWORDS and token is line[1] and line[0].type != "SENSE"
        remedy = remedy if remedy and not is_declared else f"{token} is a keyword, and cannot be a name."
    elif token.type in KEYWORDS:
        remedy = "Start the statement on a new line, or after ;"
    elif token.type == "ELLIPSIS":
        remedy = "Write a range as 1:n or first:step:last, and a list as [x[i] for i in 1:n]."
    elif token.type == "COMMA" and not remedy:
        remedy = "A vector is written [a, b], and a decimal number 0.5."
    elif not remedy:
        remedy = "A name, a number or ( is needed here." if "NUMBER" in error.expected else "An operator is missing?"
    return ParseError(f"unexpected {span_of(source, token).text.strip() or 'space'}", remedy, span_of(source, token))


def _stray_statement(source: Source, line: Line, under_subject_to: bool) -> ParseError:
    span = span_of(source, line[0], line[-1])
    remedy = statement_remedy(_text_of(source, line))
    if any(token.type == "RELATION" for token in line):
        return ParseError("this constraint is not under subject to", remedy or "Write subject to before it.", span)
    if under_subject_to:
        return ParseError("this is not a constraint", remedy or "A constraint compares with ==, <= or >=.", span)
    remedy = remedy or "A statement starts with param, let, var, minimize, maximize, subject to, report or plot."
    return ParseError("this is not a statement", remedy, span)
