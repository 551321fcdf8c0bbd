"""Makes the syntax tree as the parser reduces: one method for each rule of the grammar."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

from rmodel.language import syntax as s
from rmodel.language.parsing.automaton import Token
from rmodel.language.parsing.scanner import plain_name
from rmodel.language.parsing.sets import NO_SET, POWERS, sphere_size
from rmodel.language.syntax_hints import LIMITS_REMEDY, PLOT_REMEDY, SPACE_REMEDY

Parts = list[Any]
_DELIMITED = {"|": "abs", "||": "norm", "<": "dot"}
_TERMS = frozenset({"abs", "dist", "dot", "log", "logdet", "max", "mean", "norm", "sum", "sumsq", "tr", "trace"})
_BIG_OPERATORS = {"∑": "sum", "Σ": "sum", "∏": "prod", "Π": "prod"}
_NORMS = {"F": "fro", "*": "nuc", "∗": "nuc", "∞": "inf", "Inf": "inf"}


class Refusal(Exception):
    """A fault found while reducing. The parser knows the text, and makes it a ParseError."""

    def __init__(self, message: str, remedy: str, start: int, stop: int) -> None:
        self.message, self.remedy, self.start, self.stop = message, remedy, start, stop


def _chain(kind: type[s.Chain], parts: Parts) -> s.Chain:
    return kind(parts[0].start, parts[-1].stop, parts[::2], [str(operator) for operator in parts[1::2]])


def _logic(operator: str, parts: Parts) -> s.Logic:
    return s.Logic(parts[0].start, parts[-1].stop, parts, [operator] * (len(parts) - 1))


def _with_coefficients(parts: Parts) -> Parts:
    """In `1/2 ||x||^2`, `rho/2 x'x` and `1/n sum(...)`, the fraction is a coefficient. `1/2 x` stays ambiguous."""
    flat = parts[:1]
    for left, operator, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        match right:
            case s.Run(operands=[s.Number() | s.Name() as divisor, factor, *others]) if (
                operator == "/" and divisor.start == left.stop + 1 and divisor.stop < factor.start and _is_term(factor)
            ):
                rest = s.Run(factor.start, right.stop, [factor, *others], [""] * len(others)) if others else factor
                flat += [operator, divisor, "*", rest]
            case _:
                flat += [operator, right]
        base = right.operand if isinstance(right, s.Power) and right.operator == "^" else right
        if operator == "/" and isinstance(base, s.Delimited):
            base.is_divisor = True
    return flat


def _is_term(factor: s.Element) -> bool:
    """Whether a book would set it beside a fraction, and not under the line."""
    while isinstance(factor, s.Power):
        if isinstance(factor.exponent, s.Name) and factor.exponent.name in ("T", "H"):
            return True
        factor = factor.operand
    return isinstance(factor, s.Group | s.Transpose) or (isinstance(factor, s.Call) and factor.name in _TERMS)


def _is_one(element: s.Element) -> bool:
    return isinstance(element, s.Number) and element.stop == element.start + 1 and element.value == 1


def _padded(parts: Parts, count: int) -> Parts:
    """With None for the optional parts that are left out."""
    return [*parts, *[None] * (count - len(parts))]


def _body(parts: Parts) -> s.Element | None:
    """Of a let or a report."""
    (name, index), body, loops = _padded(parts, 3)
    if index and not (loops and isinstance(index, s.Name) and [loop.names for loop in loops] == [[index.name]]):
        remedy = f"Write {name}[i] = ... for i in 1:n, or name the whole: {name} = ..."
        raise Refusal(f"{name} is defined all at once, not entry by entry", remedy, name.start_pos, index.stop + 1)
    return s.Family(body.start, loops[-1].stop, body, loops, index=index) if loops else body


def _indexed_families(variables: list[s.Var], loops: list[s.Loop], start: s.Element | None) -> list[s.Var]:
    remedy = "Write var x[i] in M for i in 1:n. Other variables need a var of their own."
    ranges = {loop.names[0]: loop for loop in loops if len(loop.names) == 1}
    used = {variable.members.name for variable in variables if isinstance(variable.members, s.Name)}
    for loop in loops:
        if len(loop.names) != 1 or loop.names[0] not in used or ranges[loop.names[0]] is not loop:
            raise Refusal("a family has one index, which runs over 1:n", remedy, loop.start, loop.stop)
    families = []
    for variable in variables:
        index, body = variable.members, variable.body or start
        if not isinstance(index, s.Name) or index.name not in ranges:
            raise Refusal(f"{variable.name} has no index of this loop", remedy, variable.start, variable.stop)
        loop = ranges[index.name]
        if any(_mentions(size, index.name) for size in variable.manifold.arguments):
            remedy, space = "Give each size a var of its own.", variable.manifold
            raise Refusal("the members of a family have one size", remedy, space.start, space.stop)
        if body and _mentions(body, index.name):
            body = s.Family(body.start, body.stop, body, [loop], index=index)
        families.append(replace(variable, body=body, members=loop.operand, index=index.name))
    return families


def _mentions(element: s.Element, name: str) -> bool:
    return any(isinstance(part, s.Name) and part.name == name for part in s.walk([element]))


class TreeBuilder:
    def start(self, parts: Parts) -> list[s.Statement]:
        return [statement for part in parts for statement in (part if isinstance(part, list) else [part])]

    several = start

    def parameter(self, parts: Parts) -> s.Param:
        head = parts[0]
        sizes = head.arguments if isinstance(head, s.Call) else None
        return s.Param(head.start, head.stop, head.name, parts[1] if len(parts) > 1 else None, sizes)

    def member(self, parts: Parts) -> tuple[Token, s.Element | None]:
        return parts[0], parts[1] if len(parts) > 1 else None

    def variables(self, parts: Parts) -> list[s.Var]:
        members = [part for part in parts if isinstance(part, tuple)]
        after = members[-1][0].end_pos
        given = {kind: part for option in parts[len(members) :] for kind, part in option.items()}
        manifold = given.get("space") or s.Call(members[0][0].start_pos, after, NO_SET, [])
        init, bound = given.get("init"), given.get("bound")
        return [s.Var(x.start_pos, x.end_pos, str(x), init, manifold, count, bound) for x, count in members]

    def in_space(self, parts: Parts) -> dict[str, s.Call]:
        (head,) = parts
        return {"space": head if isinstance(head, s.Call) else s.Call(head.start, head.stop, head.name, [])}

    def bound(self, parts: Parts) -> dict[str, tuple[str, s.Element]]:
        return {"bound": (str(parts[0]), parts[1])}

    def init(self, parts: Parts) -> dict[str, s.Element]:
        return {"init": parts[0]}

    def space_power(self, parts: Parts) -> s.Call:
        name, operator, last = parts[0], parts[1], parts[-1]
        sizes = parts[3] if len(parts) == 5 else [self._atom(last)]
        if name == "S" and len(sizes) == 1 and (size := sphere_size(sizes[0])):
            return s.Call(name.start_pos, last.end_pos, "Sphere", [size])
        if name not in POWERS or (name == "S" and len(sizes) > 1) or operator != "^":
            raise Refusal(f"cannot read {name}^... as a set", SPACE_REMEDY, name.start_pos, last.end_pos)
        return s.Call(name.start_pos, last.end_pos, POWERS[name], sizes)

    def _atom(self, token: Token) -> s.Element:
        return self.name([token]) if token.type == "NAME" else self.number([token])

    def declaration(self, parts: Parts) -> list[s.Var]:
        """`x[i] in M for i in 1:n` becomes `x[1:n] in M`."""
        start = parts.pop() if isinstance(parts[-1], s.Element) else None
        loops = parts.pop() if isinstance(parts[-1][0], s.Loop) else []
        variables = [variable for part in parts for variable in part]
        if start and (len(parts) > 1 or variables[0].body):
            remedy = "Put each init directly after its manifold."
            raise Refusal("it is not clear which variable this start is for", remedy, start.start, start.stop)
        return _indexed_families(variables, loops, start) if loops else variables

    def function(self, parts: Parts) -> s.Function:
        name, parameters = parts[0], list[str]()
        for parameter in parts[2] if len(parts) == 5 else []:
            if not isinstance(parameter, s.Name) or parameter.name in parameters:
                remedy = f"Write let {name}(a, b) = ..., or for a family let {name}[i] = ... for i in 1:n."
                raise Refusal("each argument needs a name of its own", remedy, parameter.start, parameter.stop)
            parameters.append(parameter.name)
        return s.Function(name.start_pos, name.end_pos, str(name), parts[-1], parameters)

    def definition(self, parts: Parts) -> s.Let:
        name, index, body = self.name(parts[0]), parts[0][1], parts[1]
        if isinstance(index, s.Number) and isinstance(index.value, float) and len(parts) == 2:
            return s.Let(
                name.start, name.stop, name.name, s.Listed(body.start, body.stop, [[body]], False, index.value)
            )
        return s.Let(name.start, name.stop, name.name, _body(parts))

    def report(self, parts: Parts) -> s.Report:
        name = self.name(parts[0])
        return s.Report(name.start, name.stop, name.name, _body(parts) or name)

    def plot(self, parts: Parts) -> s.Plot:
        call = parts[1]
        if not isinstance(call, s.Call):
            raise Refusal("a plot needs its kind", PLOT_REMEDY, parts[0].start_pos, call.stop)
        return s.Plot(call.start, call.stop, call.name, None, call.arguments)

    def objective(self, parts: Parts) -> s.Objective:
        return s.Objective(parts[0].start_pos, parts[0].end_pos, parts[0][:3] + "imize", parts[1])

    def subject_to(self, parts: Parts) -> list[s.Statement]:
        return []

    def constraint(self, parts: Parts) -> s.Constraint:
        name = str(parts.pop(0)) if isinstance(parts[0], Token) else ""
        return s.Constraint(parts[0].start, parts[0].stop, name, parts[0], parts[1] if len(parts) > 1 else [])

    def name(self, parts: Parts) -> s.Name:
        return s.Name(parts[0].start_pos, parts[0].end_pos, str(parts[0]))

    def call(self, parts: Parts) -> s.Call:
        name, arguments = str(parts[0]), parts[2] if len(parts) == 4 else []
        match arguments:
            case [s.Delimited(name="abs") as bars] if name in ("sum", "max", "min", "mean"):
                # There is nothing to reduce in a determinant or a norm, so these bars work entry by entry.
                arguments = [s.Call(bars.start, bars.stop, "abs", bars.arguments)]
        return s.Call(parts[0].start_pos, parts[-1].end_pos, name, arguments)

    def test(self, parts: Parts) -> s.Element:
        return _logic("or", parts)

    def conjunction(self, parts: Parts) -> s.Element:
        return _logic("and", parts)

    def negation(self, parts: Parts) -> s.Element:
        return s.Not(parts[0].start_pos, parts[1].stop, parts[1])

    def comparison(self, parts: Parts) -> s.Element:
        return _chain(s.Compare, parts)

    def range(self, parts: Parts) -> s.Element:
        if len(parts) > 5:
            remedy = "Write first:last, or first:step:last."
            raise Refusal("a range has two or three parts", remedy, parts[0].start, parts[-1].stop)
        return _chain(s.Range, parts)

    def sum(self, parts: Parts) -> s.Element:
        return _chain(s.Sum, parts)

    def product(self, parts: Parts) -> s.Element:
        first, parts = parts[0], _with_coefficients(parts)
        if isinstance(first, s.Negative) and not isinstance(first.operand, s.Number):
            return s.Negative(first.start, parts[-1].stop, _chain(s.Product, [first.operand, *parts[1:]]))
        return _chain(s.Product, parts)

    def signed(self, parts: Parts) -> s.Element:
        sign, operand = parts
        return s.Negative(sign.start_pos, operand.stop, operand) if sign == "-" else operand

    def run(self, parts: Parts) -> s.Element:
        # On a page, the 1 of `P 1`, `x'1` and `a 1'` is the vector of ones.
        if _is_one(last := parts[-1]) and not isinstance(parts[-2], s.Number):
            parts[-1] = s.Unsized(last.start, last.stop, "e")
        for head in parts[1:]:
            is_transposed = isinstance(head, s.Transpose) or (isinstance(head, s.Power) and s.raised_letter(head))
            if is_transposed and _is_one(head.operand):
                continue
            while isinstance(head, s.Power | s.Transpose):
                head = head.operand
            if isinstance(head, s.Number):
                remedy = "Put + or * before it. In a product without *, the number comes first: 2x."
                raise Refusal("an operator is missing before this number", remedy, head.start, head.stop)
        return s.Run(parts[0].start, parts[-1].stop, parts, [""] * (len(parts) - 1))

    def power(self, parts: Parts) -> s.Element:
        base, operator, exponent = parts
        if isinstance(s.unsigned(exponent), s.Transpose):
            remedy = "Add brackets: (A^k)' or A^(k')."
            raise Refusal(
                "this transpose could belong to the power or to its exponent", remedy, base.start, exponent.stop
            )
        return s.Power(base.start, exponent.stop, base, str(operator), exponent)

    def transpose(self, parts: Parts) -> s.Element:
        return s.Transpose(parts[0].start, parts[1].end_pos, parts[0], parts[1] == "'")

    def index(self, parts: Parts) -> s.Element:
        return s.Index(parts[0].start, parts[2].end_pos, parts[0], parts[1])

    def number(self, parts: Parts) -> s.Element:
        token = parts[0]
        value = float(token.replace("−", "-"))
        if math.isinf(value):
            raise Refusal("this number is too large", "For no bound, write inf.", token.start_pos, token.end_pos)
        return s.Number(token.start_pos, token.end_pos, value)

    def ones(self, parts: Parts) -> s.Element:
        return s.Unsized(parts[0].start_pos, parts[0].end_pos, "e")

    def delimited(self, parts: Parts) -> s.Element:
        opener, arguments, closer = parts
        name, start, stop = _DELIMITED[opener], opener.start_pos, closer.end_pos
        subscript = _NORMS.get(plain_name(str(closer)), plain_name(str(closer)))
        if len(arguments) != (2 if name == "dot" else 1) or type(arguments[0]) is s.Generator:
            raise Refusal(f"cannot read this as {name}(...)", "Write |x|, ||x|| or <a, b>.", start, stop)
        if not re.fullmatch(r"(\d+(\.\d+)?)?|fro|nuc|inf", subscript):
            remedy = "The subscript is a number, inf, F or *. For a named order, write norm(x, p)."
            raise Refusal(f"unknown norm _{closer}", remedy, start, stop)
        return s.Delimited(start, stop, name, arguments, subscript)

    def numbers(self, parts: Parts) -> s.Element:
        return s.Number(parts[0].start_pos, parts[0].end_pos, parts[0].value)

    def string(self, parts: Parts) -> s.Element:
        return s.Text(parts[0].start_pos, parts[0].end_pos, str(parts[0]))

    def end(self, parts: Parts) -> s.Element:
        return s.End(parts[0].start_pos, parts[0].end_pos)

    def whole(self, parts: Parts) -> s.Element:
        return s.Whole(parts[0].start_pos, parts[0].end_pos)

    def group(self, parts: Parts) -> s.Element:
        return s.Group(parts[0].start_pos, parts[2].end_pos, parts[1])

    def matrix(self, parts: Parts) -> s.Element:
        start, stop = parts[0].start_pos, parts[-1].end_pos
        separators = {str(separator) for separator in parts[2:-1:2]}
        if {";", "\n"} <= separators:
            remedy = "End every row with ; and put a comma where a row runs on to the next line."
            raise Refusal("some rows of this matrix end in ; and some only in a line end", remedy, start, stop)
        rows: list[list[s.Element]] = [[parts[1]]]
        for separator, entry in zip(parts[2:-1:2], parts[3::2], strict=True):
            if separator in (";", "\n"):
                rows.append([])
            rows[-1].append(entry)
        return s.Matrix(start, stop, rows, separators == {","})

    def comprehension(self, parts: Parts) -> s.Element:
        return s.Comprehension(parts[0].start_pos, parts[3].end_pos, parts[1], parts[2])

    def big_operator(self, parts: Parts) -> s.Element:
        sign, _, loops, term = parts
        generator = s.Generator(sign.start_pos, term.stop, term, loops)
        return s.Call(sign.start_pos, term.stop, _BIG_OPERATORS.get(sign[0], sign.partition("_")[0]), [generator])

    def counted(self, parts: Parts) -> list[s.Loop]:
        count = next(place for place, part in enumerate(parts) if isinstance(part, s.Element))
        if compared := next((loops[-1] for loops in parts[:count] if len(loops) > 1), None):
            raise Refusal("a range starts with =", LIMITS_REMEDY, compared.start, compared.stop)
        first, last = parts[count], parts[-2] if parts[-1].type == "CLOSE" else self._atom(parts[-1])
        values = s.Range(first.start, last.stop, [first, last], [":"])
        return [replace(loop, stop=last.stop, operand=replace(values)) for (loop,) in parts[:count]]

    def over_set(self, parts: Parts) -> list[s.Loop]:
        return [self.loop(parts[:-1])]

    def arguments(self, parts: Parts) -> Parts:
        return parts

    def generator(self, parts: Parts) -> list[s.Element]:
        return [s.Generator(parts[0].start, parts[1][-1].stop, parts[0], parts[1])]

    def keyword(self, parts: Parts) -> s.Element:
        return s.Keyword(parts[0].start_pos, parts[1].stop, parts[1], str(parts[0]))

    def loops(self, parts: Parts) -> list[s.Loop]:
        flat = [
            loop
            for part in parts
            if not isinstance(part, Token)
            for loop in (part if isinstance(part, list) else [part])
        ]
        loops = [part if isinstance(part, s.Loop) else s.Loop(part.start, part.stop, part, []) for part in flat]
        # In `i, j in 1:n` the two share the range.
        for loop, after in reversed(list(pairwise(loops))):
            if isinstance(loop.operand, s.Extent) and after.names and not isinstance(after.operand, s.Extent):
                if not isinstance(after.operand, s.Range):
                    remedy = "Write for (i, j) in E to go through the rows of a table, or give each index its own set."
                    raise Refusal("these indices could share a set or a row of it", remedy, loop.start, after.stop)
                loop.operand = replace(after.operand)
        return loops

    def unranged(self, parts: Parts) -> list[s.Loop]:
        names = [self.name([token]) for token in parts[::2] if token.type == "NAME"]
        if len(parts) == 1:
            (name,) = names
            indices = list(name.name) if re.fullmatch("[ijkl]+", name.name) else [name.name]
            return [s.Loop(name.start, name.stop, s.Extent(name.start, name.stop), [index]) for index in indices]
        condition = _chain(s.Compare, [names[0], parts[1], self._atom(parts[2])])
        loops = [s.Loop(name.start, name.stop, s.Extent(name.start, name.stop, True), [name.name]) for name in names]
        return [*loops, s.Loop(condition.start, condition.stop, condition, [])]

    def loop(self, parts: Parts) -> s.Loop:
        names = [str(token) for token in parts[:-1] if token.type == "NAME"]
        return s.Loop(parts[0].start_pos, parts[-1].stop, parts[-1], names)
