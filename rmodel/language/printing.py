"""Nodes to model text that parses back to the same values. A batch is printed one member at a time."""

from __future__ import annotations

from collections.abc import Collection, Generator, Mapping
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from rmodel import expressions as ex
from rmodel import limits
from rmodel.arrays import Array
from rmodel.expressions import Node, Precedence
from rmodel.language.literals import Printed, array_literal, formula_of, number_literal

# Entrywise products need no brackets in a sum, but are easier to read with them in a product.
_ENTRYWISE_PRODUCT = Precedence.SUM + 0.5
_SUMS = ("add", "subtract")
_INDEXING = ("block", "take", "gather")


class Place(NamedTuple):
    """Which member of a batch is meant, inside how many loops."""

    member: Printed
    depth: int


# A rule yields each part that it needs, and is sent its text. So depth takes no stack.
Rule = Generator[tuple[Node, Place | None], Printed, Printed]


class Printer:
    def __init__(self, names: Mapping[Node, str], taken: Collection[str]) -> None:
        self.names = names
        self._free_indices = (name for name in chain("ijkl", map("i{}".format, count(1))) if name not in taken)
        self._indices: list[str] = []
        self._done: dict[tuple[Node, Place | None], Printed] = {}

    def index(self, depth: int = 0) -> str:
        while len(self._indices) <= depth:
            self._indices.append(next(self._free_indices))
        return self._indices[depth]

    def loop(self, *nodes: Node) -> str:
        """What follows the text of `member`."""
        return next((f" for {self.index()} in 1:{node.batch}" for node in nodes if node.batch is not None), "")

    def member(self, node: Node) -> Printed:
        root = (node, None if node.batch is None else self._turn(0))
        stack = [(root, self._rule(*root))]
        answer: Printed | None = None
        while stack:
            key, rule = stack[-1]
            try:
                part, place = next(rule) if answer is None else rule.send(answer)
            except StopIteration as finished:
                answer = self._done[key] = finished.value
                limits.MODEL_CHARACTERS.check(len(finished.value.text), "the text of this expression")
                stack.pop()
                continue
            key = (part, None if part.batch is None else place)
            answer = None if part in self.names else self._done.get(key)
            if answer is None:
                stack.append((key, self._rule(*key)))
        assert answer is not None
        return answer

    def _turn(self, depth: int) -> Place:
        return Place(Printed(self.index(depth)), depth)

    def _rule(self, node: Node, place: Place | None) -> Rule:
        op = node.op.name
        if name := self.names.get(node) or node.name:
            return Printed(name if place is None else f"{name}[{place.member.text}]")
        if not node.args:
            return self._leaf(node, place)
        if op in _SUMS:
            return (yield from self._sum(node, place))
        if op in ("multiply", "divide", "matmul", "negative"):
            return (yield from self._product(node, place))
        if op == "member":
            return (yield node.args[0], Place(number_literal(node.params[0] + 1), -1))
        if op == "members":
            assert place is not None
            return (yield node.args[0], Place(self._position(node.args[1], place), place.depth))
        if op.startswith(("batch_", "segment_")):
            return (yield from self._reduction(node, place))
        if op in ("max", "min") and node.params[0] is not None:
            return (yield from self._extremum_along_axis(node, place))
        if op == "view" and node.batch != node.args[0].batch:
            return (yield from self._regrouped(node, place))
        if op in ("view", "broadcast") and (node.rows, node.columns) == (node.args[0].rows, node.args[0].columns):
            return (yield node.args[0], place)
        return (yield from self._by_table(node, place))

    def _by_table(self, node: Node, place: Place | None) -> Rule:
        op, texts = node.op, []
        for position, argument in enumerate(node.args):
            if op.name == "gather" and position:
                assert place is not None
                texts.append(self._position(argument, place).text)
                continue
            part = yield argument, place
            if op.name in _INDEXING and not position:
                texts.append(_indexable(part))
            elif op.name in ("argmax", "argmin") and node.params == (None, 0) and argument.columns > 1:
                # NumPy counts along the rows, and the language down the columns.
                texts.append(f"{part.at_least(Precedence.POSTFIX)}'")
            elif op.name == "concatenate" and " for " in part.text and part.text.startswith("["):
                texts.append(f"({part.text})")
            else:
                texts.append(part.at_least(op.operands[position] if position < len(op.operands) else 0))
        if not op.text:
            return Printed(f"{op.name}({', '.join(texts)})")
        is_loose = op.precedence == Precedence.PRODUCT
        return Printed(ex.render(op.text, node, texts), _ENTRYWISE_PRODUCT if is_loose else op.precedence)

    def _leaf(self, node: Node, place: Place | None) -> Printed:
        op = node.op
        if op.name == "indices":
            return array_literal(node.value + 1)
        if op.name in ("ones", "zeros") and node.columns == 1:
            return Printed(f"{op.name}({node.rows})" if node.rows != 1 else str(int(op.name == "ones")))
        if op.name not in ("number", "data"):
            return Printed(ex.render(op.text, node, []) or op.name)
        if place is None:
            return array_literal(node.value)
        if node.is_scalar:
            return _lookup(node.value.ravel(), place)
        return _rows(array_literal(node.value), node, place)

    def _position(self, indices: Node, place: Place) -> Printed:
        name = self.names.get(indices)
        return Printed(f"{name}[{place.member.text}]") if name else _lookup(indices.value + 1, place)

    def _sum(self, node: Node, place: Place | None) -> Rule:
        spine = [node]
        while (first := spine[-1].args[0]).op.name in _SUMS and first not in self.names:
            spine.append(first)
        texts = [(yield first, place).at_least(Precedence.SUM)]
        for link in reversed(spine):
            term = (yield link.args[1], place).at_least(_ENTRYWISE_PRODUCT)
            texts += ["+" if (link.op.name == "add") != term.startswith("-") else "-", term.removeprefix("-")]
        return Printed(" ".join(texts), Precedence.SUM)

    def _product(self, node: Node, place: Place | None) -> Rule:
        op, left = node.op.name, (yield node.args[0], place)
        if op == "negative":
            text = left.at_least(Precedence.PRODUCT)
            return Printed(text[1:] if text.startswith("-") else f"-{text}", Precedence.PRODUCT)
        (a, b), right = node.args, (yield node.args[1], place)
        if op != "matmul" and not b.is_scalar and (op == "divide" or not a.is_scalar):
            texts = [left.at_least(Precedence.POWER), right.at_least(Precedence.POWER)]
            return Printed(ex.render(node.op.text, node, texts), _ENTRYWISE_PRODUCT)
        runs_on = right.is_chain and op != "divide" and (op == "matmul" or a.is_scalar)
        texts = [left.at_least(Precedence.PRODUCT), right.text if runs_on else right.at_least(Precedence.POWER)]
        is_chain = op == "matmul" and (left.is_chain or left.precedence != Precedence.PRODUCT)
        return Printed(ex.render(node.op.text, node, texts), Precedence.PRODUCT, is_chain)

    def _reduction(self, node: Node, place: Place | None) -> Rule:
        terms, kind = node.args[0], node.op.name.partition("_")[2]
        inner = self._turn(0 if place is None else place.depth + 1)
        term, members = (yield terms, inner), f"1:{terms.batch}"
        if place is not None:
            segments = node.args[1]
            if (np.diff(segments.value) >= 0).all() and segments not in self.names:
                bounds = np.searchsorted(segments.value, np.arange(node.shape[0] + 1))
                members = f"{_lookup(bounds[:-1] + 1, place).text}:{_lookup(bounds[1:], place).text}"
            else:
                members += f" if {self._position(segments, inner).text} == {place.member.text}"
        return Printed(f"{kind}({term.text} for {inner.member.text} in {members})")

    def _extremum_along_axis(self, node: Node, place: Place | None) -> Rule:
        """`max(X, 1)` would compare each entry with 1."""
        name, matrix = node.op.name, (yield node.args[0], place)
        if node.is_scalar:
            return Printed(f"{name}({matrix.text})")
        index = self.index(0 if place is None else place.depth + 1)
        subscript, turn = (f"{index}, :", "") if node.params[0] else (f":, {index}", "'")
        text = f"[{name}({_indexable(matrix)}[{subscript}]) for {index} in 1:{node.rows * node.columns}]{turn}"
        return Printed(text, Precedence.POSTFIX)

    def _regrouped(self, node: Node, place: Place | None) -> Rule:
        """A view that makes or unmakes a batch goes through the members one under the other."""
        (source,) = node.args
        if place is not None:
            return _rows((yield ex.view(source, (node.shape[0] * node.rows, node.columns)), None), node, place)
        name = self.names.get(source) or source.name
        if not name or not source.is_scalar:
            name = f"[{(yield source, self._turn(0)).text}{self.loop(source)}]"
        if node.columns == source.columns:
            return Printed(name)
        return Printed(ex.render(node.op.text, node, [name]), node.op.precedence)


def _indexable(printed: Printed) -> str:
    """`A'[1, 2]` and `2[1]` could be products, so the parser refuses them."""
    needs_brackets = printed.text.endswith("'") or printed.text[0].isdigit()
    return f"({printed.text})" if needs_brackets else printed.at_least(Precedence.POSTFIX)


def _lookup(values: Array, place: Place) -> Printed:
    listed = formula_of(values, place.member)
    return listed or Printed(f"{_indexable(array_literal(values))}[{place.member.text}]", Precedence.POSTFIX)


def _rows(stack: Printed, batch: Node, place: Place) -> Printed:
    """One member's rows, out of a matrix that holds all members one under the other."""
    rows = place.member.text
    if batch.rows > 1:
        last = f"{batch.rows}*{place.member.at_least(Precedence.POWER)}"
        rows = f"{last} - {batch.rows - 1}:{last}"
    return Printed(f"{_indexable(stack)}[{rows}{'' if batch.columns == 1 else ', :'}]", Precedence.POSTFIX)
