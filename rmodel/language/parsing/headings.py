"""The head of a problem as it is printed: `min_{x ∈ M}`, `find X`, `maximize z = ...` and intervals."""

from __future__ import annotations

from collections.abc import Iterator

from rmodel.language.parsing.automaton import Token, make_token
from rmodel.language.parsing.scanner import CLOSERS, closing
from rmodel.language.syntax import Document

Line = list[Token]


def outermost(line: Line, past_loops: bool = False) -> Iterator[tuple[int, Token]]:
    """The tokens outside all brackets, up to a `for`."""
    depth = 0
    for place, token in enumerate(line):
        if token.type in CLOSERS:
            depth += 1
        elif token.type in CLOSERS.values():
            depth -= 1
        elif depth == 0 and token.type == "FOR" and not past_loops:
            return
        elif depth == 0:
            yield place, token


def split(line: Line, kind: str = "COMMA") -> list[Line]:
    cuts = [place for place, token in outermost(line, past_loops=True) if token.type == kind]
    return [line[before + 1 : after] for before, after in zip([-1, *cuts], [*cuts, len(line)], strict=True)]


def variable_names(lines: list[Line]) -> set[str]:
    heads = (_with_loop(line) for line in lines if line[0].type == "VAR")
    return {str(name) for line in heads for _, name in outermost(line) if name.type == "NAME"}


def with_plain_headings(document: Document, lines: list[Line]) -> list[Line]:
    """Constraints that a heading or a declaration holds come after all others."""
    declared, plain, constraints = variable_names(lines), list[Line](), list[Line]()
    for line in lines:
        head, under = line[0], list[Token]()
        if head.type == "SENSE" and head.endswith("_"):
            end = closing(line, 1)
            under, line = line[2:end], [head, *line[end + 1 :]]
        elif head == "find" and _kinds(line[:3]) in ("NAME NAME", "NAME NAME COMMA", "NAME NAME IN"):
            under, line = line[1:], []
        own: list[Line] = []
        names: Line = []
        for part in filter(None, split(under)):
            if len(part) == 1:
                names += [] if part[0] in declared else [part[0], _at("COMMA", ",", part[0])]
            elif _kinds(part[:2]) == "NAME IN" and not (part[0] in declared and _interval(document, part)):
                own.append([_at("VAR", "var", head), *names, *part])
                names = []
            else:
                constraints.append(part)
        own += [[_at("VAR", "var", head), *names[:-1]]] if names else []
        for statement in [*own, *_with_name_defined(line)]:
            plain.append(_without_interval(document, _with_loop(statement), constraints))
    return [*plain, [_at("SUBJECT_TO", "s.t.", constraints[0][0])], *constraints] if constraints else plain


def with_interval_as_bounds(document: Document, line: Line) -> Line:
    """The constraint `x ∈ [a, b]`."""
    found = _interval(document, line)
    if found is None or (found[3] and found[3][0].type != "FOR"):
        return line
    inside, low, high, loops = found
    relation = line[len(inside)].update("RELATION", "<=")
    return [*low, relation, *inside, relation, *high, *loops]


def _with_loop(line: Line) -> Line:
    """`var R_i ∈ M, i = 1:n` as `var R[i] in M for i = 1:n`."""
    if line[0].type != "VAR":
        return line
    for place, token in outermost(line, past_loops=True):
        if token.type not in ("COMMA", "FOR"):
            continue
        if _kinds(line[place : place + 3]) == "COMMA NAME EQUAL" or _kinds(line[place : place + 2]) == "FOR NAME":
            index, head = line[place + 1], list[Token]()
            for part in line[: place - (line[place - 1].type == "COMMA")]:
                is_member = part.type == "NAME" and part.endswith(f"_{index}") and head[-1].type in ("VAR", "COMMA")
                subscript = [_at("LSQB", "[", part), _at("NAME", index, part), _at("CLOSE_SQUARE", "]", part)]
                subscript[0].start_pos = part.end_pos
                head += [part.update(value=part.rpartition("_")[0]), *subscript] if is_member else [part]
            if any(part.type == "LSQB" for part in head):
                return [*head, token.update("FOR", "for"), *line[place + 1 :]]
    return line


def _without_interval(document: Document, line: Line, constraints: list[Line]) -> Line:
    """`var x in [a, b]^n` as `var x in R^n`, with its bounds added to the constraints."""
    found = _interval(document, line) if line[0].type == "VAR" else None
    if found is None or not {token.type for token in found[0][1:]} <= {"NAME", "COMMA"}:
        return line
    head, low, high, rest = found
    word, relation = line[len(head)], line[len(head)].update("RELATION", "<=")
    constraints += [[*low, relation, name, relation, *high] for name in head if name.type == "NAME"]
    return [*head, word, line[len(head) + 1].update("NAME", "R"), *rest]


def _interval(document: Document, line: Line) -> tuple[Line, Line, Line, Line] | None:
    """What stands before `in [a, b]`, its two ends, and what follows."""
    place = next((place for place, token in outermost(line) if token.type == "IN"), 0)
    if not place or _kinds(line[place + 1 : place + 2]) != "OPEN_MATRIX":
        return None
    end = closing(line, place + 1)
    ends = split(line[place + 2 : end], "SEPARATOR")
    if document.text[line[place + 1].start_pos] != "[" or len(ends) != 2 or line[place + 2 + len(ends[0])] != ",":
        return None
    return line[:place], ends[0], ends[1], line[end + 1 :]


def _with_name_defined(line: Line) -> list[Line]:
    """`maximize z = ...` defines z, and `minimize f(x) = ...` defines f."""
    if _kinds(line[:2]) != "SENSE NAME":
        return [line] if line else []
    end = closing(line, 2) + 1 if _kinds(line[2:3]) == "OPEN" else 2
    if _kinds(line[end : end + 1]) != "EQUAL" or not {token.type for token in line[3 : end - 1]} <= {"NAME", "COMMA"}:
        return [line]
    return [[line[0], *line[end + 1 :]], [_at("LET", "let", line[0]), *line[1:]]]


def _kinds(tokens: Line) -> str:
    return " ".join(token.type for token in tokens)


def _at(kind: str, value: str, place: Token) -> Token:
    return make_token(kind, value, place.start_pos, place.end_pos)
