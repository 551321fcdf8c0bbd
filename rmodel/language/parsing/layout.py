"""What spaces and line ends mean: where statements end, and what separates the entries of a matrix."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from rmodel import limits
from rmodel.errors import ParseError, Span
from rmodel.language.parsing.automaton import Token
from rmodel.language.parsing.headings import (
    Line,
    outermost,
    split,
    variable_names,
    with_interval_as_bounds,
    with_plain_headings,
)
from rmodel.language.parsing.printed_forms import with_keyword, with_plain_ranges, with_plain_sizes
from rmodel.language.parsing.scanner import (
    CLOSERS,
    OPERAND_ENDS,
    OPERAND_STARTS,
    closing,
    make_token,
)
from rmodel.language.syntax import Document

KEYWORDS = frozenset({"PARAM", "VAR", "LET", "REPORT", "PLOT", "SENSE", "SUBJECT_TO"})
_CLOSING = {"(": ")", "[": "]", "|": "|", "||": "||", "<": ">"}
_INFIX = frozenset({"TIMES", "POWER", "RELATION", "EQUAL", "COMMA", "IN", "INIT", "FOR", "IF", "_AND", "_OR"})
_ENTRY_BOUNDS = frozenset({"OPEN_MATRIX", "SEPARATOR", "COMMA", "_STOP", "CLOSE_SQUARE", "NEWLINE"})


def statements(document: Document, tokens: list[Token]) -> Iterator[Line]:
    """The tokens of each statement, ending in _STOP."""
    matched = _Brackets(document, with_plain_ranges(tokens)).read()
    is_preamble = any(token.type == "SENSE" for token in matched)
    lines = list(_join_signed_lines(document, _lines(document, matched)))
    lines = with_plain_headings(document, lines)
    variables = variable_names(lines)
    for line in lines:
        is_preamble = is_preamble and line[0].type not in ("SENSE", "SUBJECT_TO")
        is_where = [token.type for token in line[:2]] == ["NAME", "NAME"] and line[0] == "where"
        if (is_where or is_preamble) and (definition := with_keyword(line[is_where:])):
            line, is_preamble = definition, True
        if line[0].type == "VAR":
            line = with_plain_sizes(document, line)
        if _is_plot(line):
            line[0] = line[0].update("PLOT")
        for statement in _split_constraints(line, variables):
            if len(statement) > 1 and statement[0].type == "NAME" and statement[1].type == "COLON":
                statement[:2] = [statement[0].update("LABEL")]
            stop, has_label = statement[-1].end_pos, statement[0].type == "LABEL"
            if statement[0].type not in KEYWORDS:
                statement[has_label:] = with_interval_as_bounds(document, statement[has_label:])
            yield [*statement, make_token("_STOP", "", stop, stop)]


def span_of(document: Document, first: Token, last: Token | None = None) -> Span:
    return document.between(first.start_pos, (first if last is None else last).end_pos)


@dataclass
class _Rows:
    """What has been seen of one matrix."""

    separators: list[str] = field(default_factory=list)
    spaced_product: ParseError | None = None
    is_comprehension: bool = False

    def check(self) -> None:
        """MATLAB reads `[P A]` as two blocks. It is a product where commas alone lay out a whole grid."""
        rows = "".join(self.separators).split(";")
        is_grid = len(rows) > 1 and len(set(rows)) == 1 and set(rows[0]) == {","}
        if self.spaced_product and not (is_grid or self.is_comprehension):
            raise self.spaced_product


class _Brackets:
    """Matches brackets, drops the line ends inside them and marks the separators in matrices."""

    def __init__(self, document: Document, tokens: list[Token]) -> None:
        self.document = document
        self.tokens = tokens
        self.kept: list[Token] = []
        self.opened: list[Token] = []
        self.in_matrix = [False]
        self.rows: list[_Rows] = []

    def read(self) -> list[Token]:
        for place, token in enumerate(self.tokens):
            kind = token.type
            if self.opened and kind == "NEWLINE":
                continue
            if self.opened and kind in KEYWORDS and self.tokens[place - 1].type in ("NEWLINE", "_STOP"):
                raise self._never_closed()
            if self.in_matrix[-1]:
                token = self._in_matrix(place, token)
            elif self.opened and kind == "_STOP":
                raise self._rows_in_an_index() if self.opened[-1].type == "LSQB" else self._never_closed()
            if kind in CLOSERS:
                self._open(token)
            elif kind in CLOSERS.values():
                self._close(token)
            self.kept.append(token)
        if self.opened:
            raise self._never_closed()
        return self.kept

    def _open(self, token: Token) -> None:
        self.opened.append(token)
        self.rows.append(_Rows())
        self.in_matrix.append(token.type == "OPEN_MATRIX")
        if len(self.opened) > limits.NESTING.most:
            raise limits.NESTING.exceeded("this expression", span_of(self.document, token))

    def _close(self, token: Token) -> None:
        if not self.opened:
            remedy = "Remove it, or add the opening bracket."
            raise ParseError(f"this {token} closes nothing", remedy, span_of(self.document, token))
        opener = self.opened.pop()
        self.in_matrix.pop()
        self.rows.pop().check()
        if CLOSERS[opener.type] != token.type:
            span, other = span_of(self.document, token), span_of(self.document, opener)
            message = f"this {span.text} does not match the {opener} at line {other.line}, column {other.column}"
            raise ParseError(message, f"Close that one first, with {_CLOSING[opener]}.", span)

    def _never_closed(self) -> ParseError:
        opener = self.opened[-1]
        remedy = f"Add the {_CLOSING[opener]} that it needs."
        span = span_of(self.document, opener)
        if opener.type == "OPEN_MARK" and opener != "<":
            remedy += " Between conditions, write or."
        if "%" in span.line_text[span.column :]:
            remedy += " A % starts a comment; a remainder is mod(a, b)."
        return ParseError(f"this {opener} is never closed", remedy, span)

    def _rows_in_an_index(self) -> ParseError:
        remedy = "Write A*[1; 2] for a product. An index has commas, and ends with ]."
        return ParseError(
            "this [ starts an index, which cannot hold ;", remedy, span_of(self.document, self.opened[-1])
        )

    def _in_matrix(self, place: int, token: Token) -> Token:
        kind, previous = token.type, self.kept[-1]
        rows = self.rows[-1]
        if kind == "FOR":
            self.in_matrix[-1], rows.is_comprehension = False, len(rows.separators) == 0
        elif kind in ("COMMA", "_STOP"):
            rows.separators.append(str(token))
            return token.update("SEPARATOR")
        elif kind == "CLOSE_SQUARE" and previous.type == "SEPARATOR":
            self.kept.pop()
            rows.separators.pop()
        elif previous.type in OPERAND_ENDS and previous.end_pos < token.start_pos and self._starts_entry(place):
            on_new_line = self.tokens[place - 1].type == "NEWLINE"
            if not self._between_numbers(place) and not (on_new_line and kind != "SIGN" and self._row_has_commas()):
                remedy = "Put commas between entries, ; between rows and * between factors: [a, -b; 2*c, d]."
                if kind == "SIGN":
                    remedy = f"Write [a, {token}b] for two entries, or [a {token} b] for one."
                span = span_of(self.document, previous, token)
                error = ParseError("a space inside [ ] separates only plain numbers", remedy, span)
                if kind in ("SIGN", "NUMBER", "LSQB") or on_new_line:
                    raise error
                rows.spaced_product = rows.spaced_product or error
                return token
            rows.separators.append(";" if on_new_line else " ")
            self.kept.append(make_token("SEPARATOR", "\n" if on_new_line else " ", previous.end_pos, token.start_pos))
        return token

    def _starts_entry(self, place: int) -> bool:
        token = self.tokens[place]
        if token.type != "SIGN" or place + 1 == len(self.tokens):
            return token.type in OPERAND_STARTS or token.type == "LSQB"
        following = self.tokens[place + 1]
        return following.type != "NEWLINE" and token.end_pos == following.start_pos

    def _row_has_commas(self) -> bool:
        """Then a line end with no comma ends the row, and does not stand between two factors."""
        for token in reversed(self.kept):
            if token.type == "SEPARATOR" or token is self.opened[-1]:
                return token == ","
        return False

    def _between_numbers(self, place: int) -> bool:
        kept = self.kept[-4:-1] if _is_imaginary(*self.kept[-2:]) else self.kept[-3:]
        before = kept[-3] if kept[-2].type == "SIGN" else kept[-2]
        if kept[-1].type != "NUMBER" or before.type not in ("OPEN_MATRIX", "SEPARATOR"):
            return False
        place += self.tokens[place].type == "SIGN"
        if self.tokens[place].type != "NUMBER":
            return False
        place += place + 1 < len(self.tokens) and _is_imaginary(*self.tokens[place : place + 2])
        if place + 1 == len(self.tokens) or self.tokens[place + 1].type in _ENTRY_BOUNDS:
            return True
        return self.tokens[place].end_pos < self.tokens[place + 1].start_pos and self._starts_entry(place + 1)


def _is_imaginary(number: Token, unit: Token) -> bool:
    return (number.type, unit.type) == ("NUMBER", "NAME") and unit == "im" and number.end_pos == unit.start_pos


def _lines(document: Document, tokens: list[Token]) -> Iterator[Line]:
    """Split at `;` and at line ends, except beside an operator. An empty line stands for `;`."""
    line: Line = []
    broken = False
    for token in tokens:
        kind = token.type
        if kind == "NEWLINE":
            broken = True
            continue
        last = line[-1].type if line else ""
        if kind == "COLON" and last in ("SENSE", "SUBJECT_TO"):
            continue
        if broken and line and line[-1] == "\\" and kind == "SIGN":
            remedy = "Remove it: a line that starts with + or - continues the one before. A\\b is a linear solve."
            raise ParseError("a backslash does not continue a line", remedy, span_of(document, line[-1]))
        ends_here = broken and (kind in KEYWORDS or (last in OPERAND_ENDS and kind not in _INFIX))
        if line and (ends_here or kind in ("_STOP", "SENSE", "SUBJECT_TO") or last == "SUBJECT_TO"):
            yield line[:-1] if (last, kind) == ("COMMA", "SUBJECT_TO") else line
            line = []
        if kind == "_STOP":
            yield []
        else:
            line.append(token)
        broken = False
    yield line


def _is_plot(line: Line) -> bool:
    """`plot` is not reserved. A constraint can start with that name too, but it compares."""
    is_named = line[0].type == "NAME" and line[0] == "plot"
    return is_named and not any(token.type in ("RELATION", "EQUAL", "COLON") for _, token in outermost(line))


def _join_signed_lines(document: Document, lines: Iterator[Line]) -> Iterator[Line]:
    """A line that starts with a sign continues the one before, unless both can stand alone."""
    statement: Line = []
    complete = is_ambiguous = False
    for line in lines:
        compares = any(token.type in ("RELATION", "EQUAL") for _, token in outermost(line))
        if statement and line and line[0].type == "SIGN" and statement[0].type != "SUBJECT_TO":
            indented = document.column(line[0].start_pos) > document.column(statement[0].start_pos)
            spaced = len(line) > 1 and line[0].end_pos < line[1].start_pos
            if not (complete and compares):
                is_ambiguous = complete and not (indented or spaced)
                complete = complete or compares
                statement += line
                continue
            if statement[0].type not in KEYWORDS and (is_ambiguous or (spaced and (indented or line[0] == "+"))):
                remedy = "To continue, end the line before with the operator. For a new constraint, end it with ;"
                message = "this line could continue the constraint before it, or be a new one"
                raise ParseError(message, remedy, span_of(document, line[0]))
        if statement:
            yield statement
        statement, is_ambiguous = line, False
        complete = compares or (bool(line) and line[0].type in KEYWORDS)
    if statement:
        yield statement


def _loop_index(part: Line) -> Token | None:
    """The i of `i = 1:n` or `(i, j) in E`."""
    kinds = [token.type for token in part[:6]]
    if kinds == ["OPEN", "NAME", "COMMA", "NAME", "CLOSE", "IN"]:
        return part[1]
    return part[0] if kinds[:2] in (["NAME", "EQUAL"], ["NAME", "IN"]) else None


def _starts_loop(constraint: Line, following: Line, variables: Container[str]) -> bool:
    """As in `x[i] >= 0, i = 1:n`. No variable can be a subscript, so this is not a second constraint."""
    index = _loop_index(following)
    return index is not None and _has_subscript(constraint, index, variables)


def _has_subscript(constraint: Line, index: Token, variables: Container[str]) -> bool:
    opened: list[str] = []
    for token in constraint:
        if token.type in ("LSQB", "OPEN_MATRIX"):
            opened.append(token.type)
        elif token.type == "CLOSE_SQUARE":
            opened.pop()
        elif "LSQB" in opened and token == index:
            return True
        elif token.type == "NAME" and index in list(token.partition("_")[2]):
            return index not in variables
    return False


def with_equalities(line: Line) -> Line:
    """Among the constraints, `=` compares."""
    places = {place for place, token in outermost(line) if token.type == "EQUAL"}
    return [token.update("RELATION") if place in places else token for place, token in enumerate(line)]


def _with_bounds_repeated(line: Line, variables: Container[str]) -> Line:
    """`x, y >= 0` as `x >= 0, y >= 0`. After `0 <= x,` the names could share that bound too, so they are left."""
    cuts = [-1, *(place for place, token in outermost(line) if token.type == "COMMA"), len(line)]
    parts: list[Line] = []
    bound: Line = []
    for before, after in reversed(list(pairwise(cuts))):
        part = line[before + 1 : after]
        if len(part) > 2 and part[0] in variables and part[1] in ("<=", ">=", ">>", "<<", "<", ">"):
            bound = part[1:] if len(part) == 3 and part[2].type == "NUMBER" else []
        elif len(part) == 1 and part[0] in variables and bound:
            part += bound
        elif bound and part and part[-1] in variables and part[0] not in variables:
            return line
        else:
            bound = []
        parts.append([*part, *line[after : after + 1]])
    return [token for part in reversed(parts) for token in part]


def _split_constraints(line: Line, variables: Container[str]) -> Iterator[Line]:
    """Commas may separate constraints. A loop after several serves each one that has its index as a subscript."""
    if line[0].type in KEYWORDS:
        yield line
        return
    line = _with_bounds_repeated(line, variables)
    commas = [token for _, token in outermost(line, past_loops=True) if token.type == "COMMA"]
    bodies: list[Line] = []
    loops: Line = []
    for comma, part in zip([line[0], *commas], split(line), strict=True):
        if not part and (comma is line[0] or comma is not commas[-1]):
            bodies.append([comma])
        elif not part:
            continue
        elif loops and not _starts_constraint(part, variables):
            loops += [comma, *part][part[0].type == "FOR" :]
        elif bodies and part[0].type == "FOR":
            loops = part
        elif bodies and not loops and _starts_loop(bodies[-1], part, variables):
            loops = [comma.update("FOR", "for"), *part]
        else:
            if loops:
                yield from _with_loops(bodies, loops, variables)
                bodies = []
            cut = next((k for k, token in outermost(part, past_loops=True) if k and token.type == "FOR"), len(part))
            bodies.append(part[:cut])
            loops = part[cut:]
    yield from _with_loops(bodies, loops, variables)


def _with_loops(bodies: list[Line], loops: Line, variables: Container[str]) -> Iterator[Line]:
    index = next((token for token in loops if token.type == "NAME"), None)
    for body in bodies:
        is_served = index is not None and _has_subscript(body, index, variables) and not _binds(body, index)
        yield body + loops if is_served or body is bodies[-1] else body


def _binds(constraint: Line, index: Token) -> bool:
    """Whether a sum within it has an index of that name."""
    heads = [
        constraint[k : closing(constraint, k + 1)] for k, token in enumerate(constraint[:-1]) if token.type == "BIG"
    ]
    is_looped = any(a == index and b.type in ("IN", "EQUAL") for a, b in pairwise(constraint))
    return is_looped or any(index in head and "RELATION" not in {token.type for token in head} for head in heads)


def _starts_constraint(part: Line, variables: Container[str]) -> bool:
    """After a loop and a comma. Neither a loop nor a condition starts with a variable, or compares one."""
    kinds = {token.type for _, token in outermost(part)}
    names = {name for token in part if token.type == "NAME" for name in (token, token.rpartition("_")[0], token[-1])}
    is_loop = part[0].type == "FOR" or (bool(_loop_index(part)) and part[0].partition("_")[0] not in variables)
    return (
        not is_loop and "IF" not in kinds and bool(kinds & {"RELATION", "EQUAL"}) and any(n in variables for n in names)
    )
