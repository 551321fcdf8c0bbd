"""Graphs as NumPy for people to read: with the model's names, and in nested expressions."""

from __future__ import annotations

import ast
import builtins
import keyword
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Shape
from rmodel.compiler.kernels.domains import selected_first
from rmodel.expressions import Node
from rmodel.expressions.algebra.normal import Normaliser
from rmodel.expressions.algebra.planning import Planner
from rmodel.expressions.algebra.sparsity import dense
from rmodel.expressions.evaluation import namespace
from rmodel.expressions.leaves import literal as number_source

_LONGEST_EXPRESSION = 70
_WIDTH = 112
_ARITHMETIC = ("add", "subtract", "multiply", "divide", "power")


class PythonNames(dict[Node, str]):
    """Names are made safe, so nothing of a model's text can become code."""

    def __init__(self, reserved: Collection[str]) -> None:
        super().__init__()
        self.taken = {*reserved, *keyword.kwlist, *vars(builtins), *namespace(), "scipy", "_"}
        self.constants: dict[Node, None] = {}
        """The data that has been used, in order."""

    def give(self, node: Node, wanted: str) -> Node:
        if node not in self:
            name = unicodedata.normalize("NFKC", wanted)
            name = name if name.isidentifier() else re.sub(r"^(?=\d)|[^0-9A-Za-z]+", "_", name)
            while name in self.taken:
                name += "_"
            self.taken.add(name)
            self[node] = name
        return node

    def constant(self, node: Node) -> str:
        self.give(node, node.name or f"{'index' if node.op.name == 'indices' else 'data'}{len(self.constants) + 1}")
        self.constants[node] = None
        return self[node]


def prepared(nodes: Sequence[Node]) -> list[Node]:
    """As the compiler has them before it differentiates."""
    return Normaliser()(selected_first(ex.expand(nodes)))


def planned(nodes: Sequence[Node]) -> list[Node]:
    """The steps that the compiler would take, each of which has a NumPy form."""
    return [dense(step) for step in Planner()(Normaliser()(ex.expand(nodes)))]


def assignments(nodes: Sequence[Node], names: PythonNames) -> tuple[list[str], list[str], Mapping[Node, str]]:
    """Lines that compute what is shared or long, an expression for each node, and the text of every step."""
    steps = planned(nodes)
    order = ex.walk(steps)
    uses = Counter([*steps, *(arg for step in order for arg in step.args)])
    temporaries = (name for name in map("t{}".format, count(1)) if name not in names.taken)
    lines: list[str] = []
    texts: dict[Node, str] = {}

    def assign(step: Node) -> None:
        name = next(temporaries)
        lines.append(f"{name} = {_folded(texts[step])}")
        texts[step] = name

    for step in order:
        if step.op.name in ("variable", "data", "indices"):
            texts[step] = names[step] if step.op.name == "variable" else names.constant(step)
            continue
        places = [f"_{place}_" for place in range(len(step.args))]
        form = ex.render(step.op.numpy, step, places)
        mentions = Counter(re.findall(r"_\d+_", form))
        is_long = len(form) + sum(len(texts[arg]) for arg in step.args) > _LONGEST_EXPRESSION
        for place, arg in zip(places, step.args, strict=True):
            if not _is_simple(arg, texts[arg]) and (mentions[place] > 1 or (is_long and len(texts[arg]) > 25)):
                assign(arg)
        operands = [f"({_operand(arg, step, texts[arg])})" for arg in step.args]
        texts[step] = ast.unparse(ast.parse(ex.render(step.op.numpy, step, operands))).replace(" + -", " - ")
        if (uses[step] > 1 and not _is_simple(step, texts[step])) or len(texts[step]) > _WIDTH - 20:
            assign(step)
    return lines, [texts[step] for step in steps], texts


def _folded(text: str) -> str:
    """A long call with one argument on each line."""
    call = ast.parse(text, mode="eval").body
    if len(text) < _WIDTH or not isinstance(call, ast.Call):
        return text
    arguments = "".join(f"    {ast.unparse(argument)},\n" for argument in [*call.args, *call.keywords])
    return f"{ast.unparse(call.func)}(\n{arguments})"


def _is_simple(step: Node, text: str) -> bool:
    return step.op.name == "number" or bool(re.fullmatch(r"\w+(\.T|\[\d+, \d+\])?", text))


def _operand(arg: Node, step: Node, text: str) -> str:
    """Beside a NumPy value, a number needs no NumPy type."""
    is_beside_numpy = step.op.name in _ARITHMETIC and any(other.op.name != "number" for other in step.args)
    if arg.op.name != "number" or not is_beside_numpy:
        return text
    is_small_power = step.op.name == "power" and arg is step.args[1] and arg.value in (2, 3, 4)
    return str(int(arg.value.real)) if is_small_power else number_source(arg.value)


def reshaped(text: str, shape: Shape, wanted: Shape) -> str:
    if shape == wanted:
        return text
    return f"np.ravel({text})" if len(wanted) == 1 else f"np.reshape({text}, {wanted})"


def literal(value: Any) -> str:
    """Source that gives a constant back exactly."""
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        values, rows, columns = (
            textwrap.indent(literal(part), "    ") for part in (entries.data, entries.row, entries.col)
        )
        return f"scipy.sparse.csr_array((\n{values},\n    (\n{rows},\n{columns},\n)), shape={value.shape})"
    array = np.asarray(value)
    if not array.shape:
        return f"np.{array.dtype.name}({number_source(array.item())})"
    if not array.size:
        return f"np.zeros({array.shape}, {'int' if array.dtype.kind == 'i' else 'float'})"
    entry = str if array.dtype.kind == "i" else number_source
    if array.ndim == 2 and array.shape[1] > 1:
        return (
            "np.array([\n"
            + "".join(_wrapped(f"[{', '.join(map(entry, row))}],") + "\n" for row in array.tolist())
            + "])"
        )
    listed = ", ".join(map(entry, array.ravel().tolist()))
    listed = listed if len(listed) < _LONGEST_EXPRESSION else f"\n{_wrapped(listed)},\n"
    return f"np.array([{listed}])" + (f".reshape({array.shape})" if array.ndim > 1 else "")


def _wrapped(text: str) -> str:
    lines = re.findall(rf"(.{{1,{_WIDTH}}})(?: |$)", text)
    return "\n".join(f"    {line}" for line in lines)
