"""Faster spellings of steps than their operations' plain NumPy forms, for the shapes where a measurement shows it."""

from __future__ import annotations

from collections.abc import Callable, Container

from rmodel.expressions import Node, Operation
from rmodel.expressions.arithmetic import ADD, DIVIDE, MULTIPLY, NEGATIVE, POWER, SUBTRACT
from rmodel.expressions.layout import SUM
from rmodel.expressions.leaves import TWO
from rmodel.expressions.products import MATMUL
from rmodel.expressions.reductions import DOT, SUMSQ

Namer = Callable[[Node], str]

_SYMBOLS = {ADD: "+", SUBTRACT: "-", MULTIPLY: "*", DIVIDE: "/"}


def is_fresh(step: Node) -> bool:
    """Whether the step's value is a new array that shares memory with nothing else."""
    return step.op in _SYMBOLS or step.op in (NEGATIVE, POWER, MATMUL)


def in_place(step: Node, spare: Container[Node]) -> tuple[int, str] | None:
    """A spare argument that can hold the result, and the statement that puts it there."""
    if step.op in _SYMBOLS:
        for place, arg in enumerate(step.args):
            if arg in spare and arg.shape == step.shape and arg.is_complex == step.is_complex:
                if place == 0 or step.op in (ADD, MULTIPLY):
                    return place, f"{{{place}}} {_SYMBOLS[step.op]}= {{{1 - place}}}"
                return place, f"np.{step.op.name}({{0}}, {{1}}, {{1}})"
    return None


def _matmul(step: Node, name: Namer) -> str | None:
    if step.batch is not None or any(arg.is_sparse for arg in step.args):
        return None
    return f"{name(step.args[0])}.dot({name(step.args[1])})" + ("" if step.shape else "[0, 0]")


def _dot(step: Node, name: Namer) -> str | None:
    if step.batch is not None:
        return None
    return f"np.vdot({name(step.args[0])}, {name(step.args[-1])})" + (
        ".real" if step.args[0].is_complex > step.is_complex else ""
    )


def _sum(step: Node, name: Namer) -> str | None:
    return None if step.shape else f"np.add.reduce({name(step.args[0])}, None)"


def _power(step: Node, name: Namer) -> str | None:
    return f"{name(step.args[0])} * {name(step.args[0])}" if step.args[1] is TWO else None


_TUNED: dict[Operation, Callable[[Node, Namer], str | None]] = {
    MATMUL: _matmul,
    DOT: _dot,
    SUMSQ: _dot,
    SUM: _sum,
    POWER: _power,
}


def tuned_source(step: Node, name: Namer) -> str | None:
    """`name` gives the name of any constant step that a spelling prepares once."""
    rule = _TUNED.get(step.op)
    return rule(step, name) if rule else None
