"""The syntax tree. Every element knows the stretch of text that it came from."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rmodel.arrays import Array
from rmodel.errors import Span

_QUOTE_WIDTH = 40
PRIME = "′"
"""Added to an index that would hide another name. No name in a text can hold it."""


@dataclass(eq=False, repr=False)
class Element:
    """Elements are told apart by identity, so that each use of `e` can have a size of its own."""

    start: int
    stop: int


@dataclass(eq=False, repr=False)
class Number(Element):
    value: float | complex | Array


@dataclass(eq=False, repr=False)
class Text(Element):
    value: str


@dataclass(eq=False, repr=False)
class Name(Element):
    name: str


class Letter(Name):
    """One part of a joined name such as `AX`."""


class Unsized(Name):
    """One use of `e` or `I`. A 1 that stands for the vector of ones is an `e`."""


class End(Element):
    """`end`, in an index."""


class Whole(Element):
    """A lone `:`, in an index."""


@dataclass(eq=False, repr=False)
class Extent(Element):
    """The range that `sum_i` and `for all i` leave out: all that the index is used on."""

    may_be_known: bool = False
    """As in `sum_{j != i}`, where a name that has a value already is no new index."""


@dataclass(eq=False, repr=False)
class Unary(Element):
    operand: Element


class Group(Unary):
    """Brackets."""


class Applied(Group):
    """The brackets of `A(x - b)`: a factor, unless it looks like an index."""


class Negative(Unary):
    pass


class Not(Unary):
    pass


@dataclass(eq=False, repr=False)
class Transpose(Unary):
    conjugate: bool
    is_raised: bool = False
    """It is written `^T` or `^H`, in a model that has no such name."""


@dataclass(eq=False, repr=False)
class Index(Unary):
    indices: list[Element]


@dataclass(eq=False, repr=False)
class Power(Unary):
    operator: str
    exponent: Element


@dataclass(eq=False, repr=False)
class Chain(Element):
    """Operands with an operator between each two. Flat, so that a long sum is no deeper than a short one."""

    operands: list[Element]
    operators: list[str]


class Sum(Chain):
    pass


class Product(Chain):
    pass


class Run(Chain):
    """Factors side by side."""


class Range(Chain):
    pass


class Compare(Chain):
    pass


class Logic(Chain):
    pass


@dataclass(eq=False, repr=False)
class Call(Element):
    name: str
    arguments: list[Element]


@dataclass(eq=False, repr=False)
class Delimited(Call):
    """`|x|`, `||x||` or `<a, b>`, under the name of its function."""

    subscript: str = ""
    is_divisor: bool = False


@dataclass(eq=False, repr=False)
class Expansion(Unary):
    """A call of the model's own function. The operand is a copy of its body, made for this call."""

    arguments: list[Element]
    """Those that are more than a name or a literal."""


class Parameter(Unary):
    """In an expansion, one use of an argument. All its uses share the operand."""


@dataclass(eq=False, repr=False)
class Keyword(Unary):
    name: str


@dataclass(eq=False, repr=False)
class Matrix(Element):
    rows: list[list[Element]]
    is_list: bool
    """Only commas separate the entries, so scalars make a vector."""


@dataclass(eq=False, repr=False)
class Listed(Matrix):
    """The members of a family that are defined one by one, each as a row."""

    first: float = 1


@dataclass(eq=False, repr=False)
class Loop(Unary):
    """`i in 1:n`. With no names it is a condition."""

    names: list[str]


@dataclass(eq=False, repr=False)
class Generator(Unary):
    loops: list[Loop]
    is_closed: bool = False
    """It uses no outer index, so it has one value however many loops surround it."""


@dataclass(eq=False, repr=False)
class Family(Generator):
    """The body of `let d[i] = f for i in 1:n`."""

    index: Element | None = None


class Comprehension(Generator):
    """`[f for i in 1:n]`."""


@dataclass(eq=False, repr=False)
class Statement(Element):
    name: str
    body: Element | None


@dataclass(eq=False, repr=False)
class Param(Statement):
    sizes: list[Element] | None


class Let(Statement):
    pass


@dataclass(eq=False, repr=False)
class Function(Statement):
    parameters: list[str]


@dataclass(eq=False, repr=False)
class Var(Statement):
    """The body is the start."""

    manifold: Call
    members: Element | None
    bound: tuple[str, Element] | None = None
    """As in `var x >= 0`. The parser makes a constraint of it."""
    index: str = ""
    """That of `var x[i] ... for i in 1:n`."""


class Report(Statement):
    pass


@dataclass(eq=False, repr=False)
class Plot(Statement):
    """Its name is the kind of plot."""

    arguments: list[Element]


class Objective(Statement):
    """Its name is "minimize" or "maximize"."""


@dataclass(eq=False, repr=False)
class Constraint(Statement):
    loops: list[Loop]


def children(element: Element) -> list[Element]:
    found: list[Element] = []
    for value in vars(element).values():
        if isinstance(value, Element):
            found.append(value)
        elif isinstance(value, list):
            for item in value:
                found += item if isinstance(item, list) else [item] if isinstance(item, Element) else []
    return found


def walk(elements: Iterable[Element]) -> Iterator[Element]:
    pending, arguments = list(elements)[::-1], set[Element]()
    while pending:
        yield (element := pending.pop())
        if isinstance(element, Parameter):
            if element.operand in arguments:
                continue
            arguments.add(element.operand)
        elif isinstance(element, Expansion):
            arguments.update(element.arguments)
        pending += children(element)[::-1]


def count_from_one(element: Element | None) -> Element | None:
    """The n of `1:n`, if that is what this is."""
    if not isinstance(element, Range) or len(element.operands) != 2:
        return None
    first, last = element.operands
    return last if isinstance(first, Number) and isinstance(first.value, float) and first.value == 1 else None


def counts_from_zero(element: Element | None) -> bool:
    return isinstance(element, Range) and len(element.operands) == 2 and is_zero(element.operands[0])


def raised_letter(power: Power) -> str:
    """The letter of `^T` or `^H`. It means a transpose also where it names a matrix, as in `H^H`."""
    exponent = ungrouped(power.exponent)
    return exponent.name if power.operator == "^" and isinstance(exponent, Name) and exponent.name in ("T", "H") else ""


def is_zero(element: Element) -> bool:
    return isinstance(element, Number) and isinstance(element.value, float) and element.value == 0


def ungrouped(element: Element) -> Element:
    while isinstance(element, Group):
        element = element.operand
    return element


def substituted(element: Element) -> Element:
    """What stands behind brackets, a call of the model's own function or one of its arguments."""
    while isinstance(element, Group | Expansion | Parameter):
        element = element.operand
    return element


def unsigned(element: Element) -> Element:
    while isinstance(element, Negative):
        element = element.operand
    return element


class Document:
    """The text of a model, and how to point into it."""

    def __init__(self, text: str, file: str) -> None:
        self.text = text
        self.file = file

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def column(self, position: int) -> int:
        return position - self._line_starts[bisect_right(self._line_starts, position) - 1] + 1

    def between(self, start: int, stop: int) -> Span:
        line = bisect_right(self._line_starts, start)
        offset, text = start - self._line_starts[line - 1], self._lines[line - 1]
        return Span(self.file, line, offset + 1, max(min(stop - start, len(text) - offset), 1), text)

    def span(self, first: Element, last: Element | None = None) -> Span:
        return self.between(first.start, (last or first).stop)

    def called(self, span: Span, call: Expansion) -> Span:
        """With this call added, if the span lies in the body that it expands, and not in one of its arguments."""
        outermost = span.calls[-1] if span.calls else span
        position = self._line_starts[outermost.line - 1] + outermost.column - 1 if span.file == self.file else -1
        is_inside = call.operand.start <= position < call.operand.stop
        return replace(span, calls=(*span.calls, self.span(call))) if is_inside else span

    def quote(self, first: Element, last: Element | None = None) -> str:
        """The user's own words for an expression, shortened if they are long."""
        start, stop = first.start, (last or first).stop
        if stop - start > _QUOTE_WIDTH:
            return " ".join(f"{self.text[start : start + 20]} ... {self.text[stop - 14 : stop]}".split())
        return " ".join(self.text[start:stop].split())


class Source(Document):
    """A parsed model, before its data is known."""

    def __init__(self, text: str, file: str, folder: Path | None) -> None:
        super().__init__(text, file)
        self.folder = folder
        """Where `load` looks. None is the current folder."""
        self.statements: list[Statement] = []
        self.names: frozenset[str] = frozenset()
        """Every name in the text, and the letters of those that could be products."""
        self.readings: dict[str, str] = {}
        """What the parser took certain words to mean, for a note."""
        self.from_zero: set[str] = set()
        """The families whose first member is number 0."""
        self.without_set: set[str] = set()
        """The variables that are declared with no set, and so are real numbers."""
        self.has_printed_calls = False
        """Whether a form such as `Re x` was read as a call, which data of that name would make a product."""
        self.uses_at_sign = False
        self.random_calls: list[int] = []
        """Where each call of `rand` or `randn` starts."""
