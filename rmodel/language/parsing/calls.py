"""Functions as books print them: `Tr(X)` for `trace(X)`, and `log det X` with no brackets, `sum_i` and `2i`."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import pairwise

from rmodel.language.parsing.automaton import Token, make_token
from rmodel.language.parsing.headings import outermost
from rmodel.language.parsing.scanner import CLOSERS, OPERAND_STARTS, closing
from rmodel.language.vocabulary import FUNCTION_NAMES, UNSIZED

_SYNONYMS = {
    "Tr": "trace",
    "Trace": "trace",
    "Diag": "diag",
    "Re": "real",
    "Im": "imag",
    "ln": "log",
    "λ_max": "lambda_max",
    "λ_min": "lambda_min",
    "σ_max": "opnorm",
    "λmax": "lambda_max",
    "λmin": "lambda_min",
    "σmax": "opnorm",
}
_NEED_NO_BRACKETS = frozenset(
    "cos cosh det exp imag log log10 log2 logdet real sin sinh sqrt tan tanh tr trace".split()  # noqa: SIM905
)
_BIG = re.compile(r"(sum|prod|min|max|Σ|Π)_([^\W\d_]|[ijkl]{2,4})")


def with_plain_calls(tokens: list[Token], given: Collection[str]) -> list[Token]:
    """A name that is used as a value or `given` as data is left alone, and so is a product of two such names."""
    tokens = _with_imaginary_units(_with_big_operators(tokens, given), given)
    return _with_brackets(_with_round_brackets(_with_positive_parts(tokens), given), given)


def _with_positive_parts(tokens: list[Token]) -> list[Token]:
    """`(x)_+` as `max(x, 0)`."""
    plain: list[Token] = []
    for token in tokens:
        if token.type == "POSITIVE_PART" and plain and plain[-1].type in ("CLOSE", "CLOSE_SQUARE"):
            place = closing(plain, len(plain) - 1, -1)
            start, at = plain[place].start_pos, (token.start_pos, token.end_pos)
            if not (place and plain[place - 1].type == "NAME" and plain[place - 1].end_pos == start):
                plain[place : place + 1] = [make_token("NAME", "max", start, start), plain[place].update("OPEN", "(")]
                plain[-1:] = [make_token("COMMA", ",", *at), make_token("NUMBER", "0", *at)]
                token = token.update("CLOSE", ")")
        plain.append(token)
    return plain


def _with_round_brackets(tokens: list[Token], given: Collection[str]) -> list[Token]:
    """Square brackets group in `Tr[A B]`, and round the term of `sum_{i=1}^n [a + b]`."""
    functions = {"Tr", "trace", "exp", "log"}.difference(given)
    for before, token in pairwise(tokens):
        if token.type == "NAME" and before.type in ("LET", "PARAM", "VAR", "REPORT"):
            functions.discard(token)
    if {"T", "r"} <= {*given, *(str(token) for token in tokens if token.type == "NAME")}:
        functions.discard("Tr")
    plain = list(tokens)
    for place, token in enumerate(tokens[:-1]):
        if token.type == "BIG":
            place = closing(tokens, place + 1)
            if place + 2 < len(tokens) and tokens[place + 1].type == "POWER":
                place = closing(tokens, place + 2)
        elif token.type != "NAME" or token not in functions:
            continue
        if place + 1 < len(tokens) and tokens[place + 1].type in ("LSQB", "OPEN_MATRIX"):
            end = closing(tokens, place + 1)
            inside = (part.type for _, part in outermost(tokens[place + 2 : end], past_loops=True))
            if tokens[end].type == "CLOSE_SQUARE" and {"COMMA", "_STOP", "FOR", "COLON"}.isdisjoint(inside):
                plain[place + 1], plain[end] = tokens[place + 1].update("OPEN", "("), tokens[end].update("CLOSE", ")")
    return plain


def _values(tokens: list[Token]) -> set[str]:
    """The names that stand somewhere as no function could."""
    ends = ((name, after) for name, after in pairwise(tokens) if after.type not in OPERAND_STARTS)
    found = {str(a) for a, b in ends if a.type == "NAME" and (b.type != "LSQB" or a.end_pos == b.start_pos)}
    return found | {str(name) for before, name in pairwise(tokens) if before.type in ("LET", "PARAM")}


def _with_big_operators(tokens: list[Token], given: Collection[str]) -> list[Token]:
    """`sum_ij` as `sum_{i, j}`."""
    found = {str(token): big for token in tokens[:-1] if token.type == "NAME" and (big := _BIG.fullmatch(token))}
    if not found:
        return tokens
    taken = _values(tokens) | set(given)
    found = {name: big for name, big in found.items() if taken.isdisjoint({name, big[1]} - FUNCTION_NAMES)}
    plain = []
    for token in tokens:
        if token.type != "NAME" or token not in found:
            plain.append(token)
            continue
        at = token.start_pos, token.end_pos
        plain.append(token.update("BIG"))
        for place, index in enumerate(found[token][2]):
            plain += [
                make_token("COMMA", ",", *at) if place else make_token("OPEN", "(", *at),
                token.update(value=index),
            ]
        plain.append(make_token("CLOSE", ")", *at))
    return plain


def _with_imaginary_units(tokens: list[Token], given: Collection[str]) -> list[Token]:
    """`2i` and `2j` are imaginary in a model that uses the letter for nothing else."""
    units = {"i", "j"}.difference(given)
    for before, token, after in zip(tokens, tokens[1:], [*tokens[2:], *tokens[:1]], strict=False):
        if token.type == "NAME" and (
            before.type != "NUMBER" or before.end_pos < token.start_pos or after.type == "POWER"
        ):
            units.discard(token)
    if not units or "im" in given or any(token.type == "NAME" and token == "im" for token in tokens):
        return tokens
    return [token.update(value="im") if token.type == "NAME" and token in units else token for token in tokens]


def _with_brackets(tokens: list[Token], given: Collection[str]) -> list[Token]:
    names = {str(token) for token in tokens if token.type == "NAME"} & {*_SYNONYMS, *_NEED_NO_BRACKETS}
    if not names:
        return tokens
    values = {str(name) for before, name in pairwise(tokens) if name.type == "NAME" and before.type != "IN"}
    names -= {name for name in names if len(name) == 2 and set(name) <= {*values, *given, *UNSIZED}}.union(given)
    names -= _values(tokens)
    # Read from the right, so that `det X` has its brackets before `log` looks for its argument.
    rest: list[Token] = []
    for token in reversed(tokens):
        if token.type == "NAME" and token in names:
            token = token.update(value=_SYNONYMS[token]) if token in _SYNONYMS else token
            if token in _NEED_NO_BRACKETS and rest and rest[-1].type != "OPEN":
                _bracket_argument(rest)
        rest.append(token)
    return rest[::-1]


def _bracket_argument(rest: list[Token]) -> None:
    """Only where it is plain where the argument ends: not in `tr A B` or `log x / y`. `rest` is reversed."""
    after = _after_factor(rest, len(rest) - 1)
    if after == len(rest) - 1:
        return
    following = rest[after] if after >= 0 else None
    is_function = following is not None and following.type == "NAME" and following in _NEED_NO_BRACKETS
    if following is None or is_function or following.type not in (*OPERAND_STARTS, "TIMES"):
        start, stop = rest[-1].start_pos, rest[after + 1].end_pos
        rest.insert(after + 1, make_token("CLOSE", ")", stop, stop))
        rest.append(make_token("OPEN", "(", start, start))


def _after_factor(rest: list[Token], place: int) -> int:
    """The place of the token that follows an operand with its arguments, indices, transposes and powers."""
    depth, previous = 0, "POWER"
    while place >= 0:
        kind = rest[place].type
        if previous == "POWER":
            belongs = kind == "SIGN" or kind in OPERAND_STARTS
        else:
            is_call = (previous, kind) == ("NAME", "OPEN") and rest[place + 1] in _NEED_NO_BRACKETS
            belongs = is_call or kind in ("LSQB", "TRANSPOSE", "POWER")
        if not (depth or belongs):
            break
        depth += (kind in CLOSERS) - (kind in CLOSERS.values())
        previous = "POWER" if kind == "SIGN" and not depth else kind
        place -= 1
    return place
