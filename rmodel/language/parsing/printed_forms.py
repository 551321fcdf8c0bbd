"""Forms from a printed page, rewritten token by token into those of the grammar."""

from __future__ import annotations

import re
from itertools import pairwise

from rmodel.language.parsing.automaton import Token, make_token
from rmodel.language.parsing.scanner import closing
from rmodel.language.syntax import Document
from rmodel.language.vocabulary import CONSTANTS, FUNCTION_NAMES

_SIZE = r"\d+|[^\W\d_]"
_JOINED_SIZES = re.compile(rf"({_SIZE})x({_SIZE})")
_HEAD_KINDS = {"NAME": "a", "OPEN": "(", "CLOSE": ")", "COMMA": ",", "EQUAL": "="}
_HEAD = re.compile(r"a(\(a(,a)*\))?=")
_LONGEST_HEAD = 40


def with_plain_ranges(tokens: list[Token]) -> list[Token]:
    """`i = 1, ..., n` and `i = 1, 2, ..., n` as `i = 1:n`, and `for all` as `for`."""
    plain: list[Token] = []
    for token in tokens:
        if token.type in ("NAME", "OPEN") and _says_for_all(plain[-2:]):
            del plain[-1]
        if token.type == "ELLIPSIS":
            last = [part.type for part in plain[-4:]]
            counts_on = last[1:] == ["NUMBER", "COMMA", "NUMBER"] and last[0] in ("EQUAL", "IN", "OPEN_MATRIX")
            if counts_on and plain[-1].isdigit() and plain[-3].isdigit() and int(plain[-1]) == int(plain[-3]) + 1:
                del plain[-2:]
            before = [part.type for part in plain[:-9:-1] if part.type not in ("NAME", "NUMBER", "SIGN")]
            if before[:1] in (["EQUAL"], ["IN"]) or before[:2] == ["OPEN_MATRIX", "IN"]:
                token = token.update("COLON", ":")
        plain.append(token)
    return plain


def _says_for_all(pair: list[Token]) -> bool:
    return [token.type for token in pair] == ["FOR", "NAME"] and pair[1] in ("all", "each", "every")


def with_keyword(line: list[Token]) -> list[Token] | None:
    """`n = 3` as a `param`, and `D = X*X'` or `f(x) = ...` as a `let`. None for anything else."""
    head = _HEAD.match("".join(_HEAD_KINDS.get(token.type, "?") for token in line[:_LONGEST_HEAD]))
    if not head or line[0] in FUNCTION_NAMES:
        return None
    used = {str(name) for name, after in pairwise([*line, line[0]]) if name.type == "NAME" and after.type != "EQUAL"}
    keyword = "let" if used - FUNCTION_NAMES - CONSTANTS.keys() or head.end() > 2 else "param"
    return [make_token(keyword.upper(), keyword, line[0].start_pos, line[0].start_pos), *line]


def with_plain_sizes(document: Document, line: list[Token]) -> list[Token]:
    """`R^(m×n)`, `R^(m x n)` and `R^(3x3)` as `R^(m, n)`, in a `var` statement."""
    for place in reversed(range(2, len(line) - 1)):
        if (line[place - 2].type, line[place].type, line[place + 1].type) != ("IN", "POWER", "OPEN"):
            continue
        first, last = place + 2, closing(line, place + 1)
        if last <= first:
            continue
        if joined := _JOINED_SIZES.fullmatch(document.text, line[first].start_pos, line[last - 1].end_pos):
            rows, columns = (
                make_token("NUMBER" if joined[k].isdigit() else "NAME", joined[k], *joined.span(k)) for k in (1, 2)
            )
            line[first:last] = [rows, make_token("COMMA", ",", joined.end(1), joined.start(2)), columns]
            continue
        for inner in range(first + 1, last - 1):
            if document.text[line[inner].start_pos - 1 : line[inner].end_pos + 1] == " x " or (
                document.text[line[inner].start_pos] == "×"
            ):
                line[inner] = line[inner].update("COMMA", ",")
    return line
