"""Text to tokens. The grammar spells the tokens; this adds comments, strings and the symbols of a printed page."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from lark.lexer import TerminalDef

from rmodel import limits
from rmodel.arrays import Array
from rmodel.errors import ParseError
from rmodel.language.parsing.automaton import Token, make_token
from rmodel.language.parsing.delimiters import MARKS, Delimiters
from rmodel.language.parsing.sets import STRICT_ORDERS, without_cone_subscripts
from rmodel.language.syntax import Document
from rmodel.language.syntax_hints import stray_character

CLOSERS = {"OPEN": "CLOSE", "LSQB": "CLOSE_SQUARE", "OPEN_MATRIX": "CLOSE_SQUARE", "OPEN_MARK": "CLOSE_MARK"}
OPERAND_ENDS = frozenset(
    {"NAME", "NUMBER", "NUMBERS", "STRING", "END", "ONES", "TRANSPOSE", "POSITIVE_PART", *CLOSERS.values()}
)
OPERAND_STARTS = frozenset({"NAME", "NUMBER", "NUMBERS", "STRING", "END", "ONES", "BIG", *CLOSERS}) - {"LSQB"}

_SPELLINGS = {
    spelling: plain
    for plain, spellings in {
        "<=": "≤ ⩽ ≦",
        ">=": "≥ ⩾ ≧",
        ">>": "⪰ ≽",
        "<<": "⪯ ≼",
        "!=": "≠ ~=",
        "in": "∈",
        "for": "∀",
        "-": "− – ‐ ‑",
        "'": "’ ′ ´ ᴴ † .H",
        ".'": "ᵀ ⊤ .T .’ ^⊤ ^ᵀ",
        "·": "⋅ ∙",
        "*": "× ∗",
        ".*": "⊙ ∘",
        "/": "÷ ∕",
        "inf": "∞",
        "sqrt": "√",
        "0.5": "½",
        "0.25": "¼",
        "and": "&&",
        "or": "||",
    }.items()
    for spelling in spellings.split()
}
_OTHER_SPELLING = "|".join(re.escape(s) + (r"\b" if s in (".T", ".H") else "") for s in _SPELLINGS)
_BLANK = r"[^\S\n]*"
# The first alternative that matches wins, so ** comes before * and keywords come before names.
_PATTERN_ORDER = ("SENSE", "SUBJECT_TO", "NAME", "NUMBER", "RELATION", "POWER", "TIMES", "TRANSPOSE", "SIGN")
_STRING = re.compile(r"""["“”]([^"“”\n]*)["“”]|['‘’]([^'‘’\n]*)['‘’]""")
_BLOCK_END = re.compile(r"^[^\S\n]*%\}[^\S\n]*$", re.MULTILINE)
# A % that touches a value, and that no words follow.
_PERCENT = re.compile(r"%\s*(?:$|[-+*/#;,<>=)\]\d])")
_PLAIN_NUMBERS = re.compile(r"([-+0-9.eE,; \n]{40,})\]")
_SHORT_SENSES = frozenset({"min", "max", "Minimize", "Maximize", "Minimise", "Maximise"})
# `min_{...}`, or `min_x` where that is not a name being defined.
_SENSE_OVER = re.compile(r"((?:min|max)(?:imi[sz]e)?_)(?:(?=\{)|([^\W\d_])(?=[^\S\n]+[^\s=]))")
_TERMS = re.compile(r"[^\n;#%=<>≤≥]{1,300}")
_SUBSCRIPTS = re.compile(r"_\{?([^\W\d_]+)|\w\[([^\]]*)")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")


def closing(tokens: list[Token], opening: int, step: int = 1) -> int:
    """The place of the bracket that matches this one, or else of the last token. A step of -1 looks back."""
    depth, place = 0, opening
    for place in range(opening, len(tokens) if step > 0 else -1, step):
        depth += (tokens[place].type in CLOSERS) - (tokens[place].type in CLOSERS.values())
        if not depth:
            break
    return place


def plain_name(name: str) -> str:
    """One spelling for letters that look alike, such as the italic ones of a typeset formula."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name)


class Scanner:
    def __init__(self, terminals: Iterable[TerminalDef]) -> None:
        patterns = {terminal.name: terminal.pattern for terminal in terminals}
        self.words = {pattern.value: kind for kind, pattern in patterns.items() if pattern.type == "str"}
        alternatives = {
            "NEWLINE": r"\n",
            # Also skipped: MATLAB's ... with its line end, and characters with no width.
            "COMMENT": r"[#%].*|\.\.\.[^\S\n]*(?:[#%].*)?\n|[\u200b-\u200d\u2060\ufeff]+",
            "ELLIPSIS": r",[^\S\n]*(?:\.\.\.|…)[^\S\n]*,",
            "COLON": r"\.\.(?!\.)",
            "POSITIVE_PART": r"(?<=[)\]])(?:_\+|_\{\+\}|₊)",
            "ONES": "[𝟏𝟙𝟭]",
            "SUPERSCRIPT": "⁻?[⁰¹²³⁴-⁹]+",
            "SPELLING": _OTHER_SPELLING,
            # With no relation in the braces, a Greek Σ may be a matrix.
            "BIG": r"(?:sum|prod|[∑∏]|(?:min|max)(?:imi[sz]e)?)_(?=\{)|[ΣΠ]_(?=\{[^}\n]{0,80}(?:[=∈<>≠≤≥]| in ))",
            "BIG_NAME": r"[∑∏](?:_[^\W\d_]+|[ᵢⱼₖ]+)",
            # Braces round a name or a number change nothing: X_{ij} is X_ij.
            "BRACED_NAME": r"[^\W\dᵀᴴ]{1,60}_\{(?:[^\W\d_]+|\d+)\}",
            **{kind: patterns[kind].value for kind in _PATTERN_ORDER},
            "CHARACTER": ".",
            "END_OF_TEXT": r"\Z",
        }
        self._next = re.compile(_BLANK + f"(?:{'|'.join(f'(?P<{k}>{p})' for k, p in alternatives.items())})").match

    def scan(self, document: Document) -> list[Token]:
        (text, pluses), position = without_cone_subscripts(document.text), 0
        tokens: list[Token] = []
        previous, delimiters = "NEWLINE", Delimiters(text)
        braces: list[tuple[str, bool]] = []
        preamble = _Preamble()
        limits_end: Token | None = None
        while (match := self._next(text, position)) and match.lastgroup != "END_OF_TEXT":
            kind = match.lastgroup or ""
            start, position = match.span(kind)
            if len(tokens) >= limits.MODEL_TOKENS.most:
                raise limits.MODEL_TOKENS.exceeded("the model", document.between(start, position))
            value, ends_limits = text[start:position], False
            if kind == "COMMENT":
                if previous == "NEWLINE" and value.rstrip() == "%{":
                    position = _end_of_block_comment(document, start)
                if previous in OPERAND_ENDS and tokens[-1].end_pos == start and _PERCENT.match(value):
                    remedy = "Write 0.05 for 5%, and mod(a, b) for a remainder. Put a space before a comment."
                    span = document.between(start, start + 1)
                    raise ParseError("this % could start a comment or be part of the formula", remedy, span)
                continue
            if kind == "SUPERSCRIPT":
                tokens += _superscript(value, start)
                previous = "NUMBER"
                continue
            after_operand = previous in OPERAND_ENDS and not (tokens and tokens[-1] is limits_end)
            if value[0] in MARKS and (mark := delimiters.read(start, after_operand, previous == "NUMBER")):
                kind, value, position = mark
                tokens.append(make_token(previous := kind, value, start, position))
                continue
            if (over := value[0] == "m" and _SENSE_OVER.match(text, start)) and preamble.ends_statement(tokens):
                tokens.append(make_token(previous := "SENSE", over[1], start, position := over.end(1)))
                if over[2]:
                    under = (("OPEN", "("), ("NAME", plain_name(over[2])), ("CLOSE", ")"))
                    tokens += [make_token(*pair, position, over.end()) for pair in under]
                    position = over.end()
                continue
            if value == "{" and (bracket := _brace_as_bracket(tokens, start)):
                braces.append((")" if bracket == "(" else "]", previous in ("SENSE", "BIG")))
                value = bracket
            elif value == "}" and braces:
                value, ends_limits = braces.pop()
            elif kind == "BIG_NAME":
                kind, value = "NAME", ("sum_" if value[0] == "∑" else "prod_") + value[1:].removeprefix("_")
            elif value in "∑∏" and (index := _only_index(text, position)):
                kind, value = "NAME", ("sum_" if value == "∑" else "prod_") + index
            elif kind == "BRACED_NAME":
                kind, value = "NAME", value.replace("{", "").removesuffix("}")
            elif value in STRICT_ORDERS:
                kind = "RELATION"
            if kind == "SPELLING":
                value = _SPELLINGS[value]
                kind = getattr(self._next(value, 0), "lastgroup", "")
            if kind == "NAME":
                value = plain_name(value) + pluses.get(start, "")
                kind = self.words.get(value, kind)
                if value in _SHORT_SENSES and preamble.ends_statement(tokens):
                    kind, value = "SENSE", value.lower()
            elif value in '"“”‘' or (value == "'" and previous not in OPERAND_ENDS):
                kind, value, position = _string(document, start)
            elif kind == "CHARACTER":
                kind = "_STOP" if value == ";" else self.words.get(value, "")
                if not kind:
                    raise stray_character(document, start)
            token = make_token(kind, value, start, position)
            limits_end = token if ends_limits else None
            if kind == "LSQB" and not after_operand:
                token = _open_matrix(text, start)
                position = token.end_pos
            tokens.append(token)
            previous = token.type
        return tokens


class _Preamble:
    """What comes before the objective and the constraints. No statement there can start with the function `min`."""

    def __init__(self) -> None:
        self._read = self._depth = 0
        self._last, self._is_over = "_STOP", False

    def ends_statement(self, tokens: list[Token]) -> bool:
        for token in tokens[self._read :]:
            self._depth += (token.type in CLOSERS) - (token.type in CLOSERS.values())
            self._is_over |= token.type in ("SENSE", "SUBJECT_TO")
            self._last = self._last if token.type == "NEWLINE" else token.type
        self._read = len(tokens)
        is_complete = self._last == "_STOP" or (self._last in OPERAND_ENDS and tokens[-1].type == "NEWLINE")
        return is_complete and not self._depth and not self._is_over


def _brace_as_bracket(tokens: list[Token], start: int) -> str | None:
    """In `A^{-1}`, `sum_{i=1}` and `x_{i+1}`, which drops its underscore; also `max{a, b}` and `in {1, 2}`."""
    if tokens and (tokens[-1].type == "IN" or (tokens[-1].type == "NAME" and tokens[-1] in ("min", "max"))):
        return "[" if tokens[-1].type == "IN" else "("
    if not tokens or (last := tokens[-1]).end_pos != start:
        return None
    if last.type == "NAME" and len(last) > 1 and last.endswith("_"):
        tokens[-1] = last.update(value=last[:-1])
        return "["
    return "(" if last.type in ("POWER", "BIG", "SENSE") else None


def _only_index(text: str, start: int) -> str | None:
    """A bare ∑ runs over the subscript of its terms, if they have but one."""
    terms = _TERMS.match(text, start)
    found = {"".join(groups) for groups in _SUBSCRIPTS.findall(terms[0] if terms else "")}
    return found.pop() if len(found) == 1 and found <= {"i", "j", "k"} else None


def _end_of_block_comment(document: Document, start: int) -> int:
    if end := _BLOCK_END.search(document.text, start):
        return end.end()
    span = document.between(start, start + 2)
    raise ParseError("this block comment is never closed", "End it with %} on a line of its own.", span)


def _superscript(value: str, start: int) -> list[Token]:
    sign = [make_token("SIGN", "-", start, start + 1)] if value[0] == "⁻" else []
    digits = make_token("NUMBER", value[len(sign) :].translate(_SUPERSCRIPTS), start + len(sign), start + len(value))
    return [make_token("POWER", "^", start, start), *sign, digits]


def _string(document: Document, start: int) -> tuple[str, str, int]:
    if match := _STRING.match(document.text, start):
        return "STRING", match[1] or match[2] or "", match.end()
    remedy = "Close the quotes on the same line. A transpose goes after its matrix: A'."
    raise ParseError("this quote is never closed", remedy, document.between(start, start + 1))


def _open_matrix(text: str, start: int) -> Token:
    """A long table of numbers is one token, which is read far faster."""
    match = _PLAIN_NUMBERS.match(text, start + 1)
    table = _read_table(match[1]) if match else None
    if match is None or table is None:
        return make_token("OPEN_MATRIX", "[", start, start + 1)
    token = make_token("NUMBERS", "[...]", start, match.end())
    token.value = table
    return token


def _read_table(text: str) -> Array | None:
    """None for anything but equal rows of numbers. The parser then reads it, or says what is wrong."""
    rows = text.split(";")
    separator = "," if "," in text else None
    if separator is None and any("\n" in row.strip() for row in rows):
        return None
    try:
        table = np.array([[float(entry) for entry in row.split(separator)] for row in rows])
    except ValueError:
        return None
    if not table.size or not np.isfinite(table).all():
        return None
    return table.T if separator and len(rows) == 1 else table
