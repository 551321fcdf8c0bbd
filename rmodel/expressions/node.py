"""The immutable expression graph, the record that describes an operation, and the walk over a graph."""

from __future__ import annotations

import math
import operator
import weakref
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from rmodel.arrays import Shape

# A template in which {0}, {1}, ... are the arguments, or a function of the node and the arguments' texts.
Form = str | Callable[..., str]

OPERATIONS: dict[str, Operation] = {}


class Stage(IntEnum):
    """What a value depends on. Each stage changes more often than the one before."""

    CONSTANT = 0
    POINT = 1
    WEIGHTS = 2
    DIRECTION = 3


class Precedence(IntEnum):
    COMPARISON = 1
    SUM = 2
    PRODUCT = 3
    POWER = 4
    POSTFIX = 5
    ATOM = 6


@dataclass(frozen=True, eq=False, repr=False)
class Operation:
    """All that is known of one operation. It has either a `definition`, or a NumPy form and a derivative rule."""

    name: str
    shape: Callable[..., Shape]
    """From the arguments' shapes, followed by the parameters. It raises ShapeError."""
    numpy: Form = ""
    text: Form = ""
    """In the model language. Empty where the language has no direct spelling."""
    latex: Form = ""
    """Of a function or a transpose. Operators, indices and sums are typeset from their text."""
    precedence: Precedence = Precedence.ATOM
    operands: tuple[int, ...] = ()
    """The least precedence with which each argument prints without parentheses."""
    definition: Callable[..., Node] | None = None
    """The same value through simpler operations, from the arguments followed by the parameters."""
    pullback: Callable[[Node, Node, int], Node | None] | None = None
    """The cotangent of argument i, from the node, its cotangent and i, for the inner product Re<a, b>."""
    slope: Callable[[Node, int], Node] | None = None
    """In place of `pullback`, for a holomorphic entrywise operation: the partial derivative by argument i."""
    linear: Literal["jointly", "separately"] | None = None
    entrywise: bool = False
    selects: bool = False
    """Whether each entry of the result is a copy of an entry of the first argument."""
    field: Literal["real", "complex"] | None = None
    """Of the result, where it does not follow the arguments."""
    sparse: Callable[..., bool] | None = None
    """Whether the result is sparse, from the arguments. Without it the NumPy form needs dense arguments."""

    def __post_init__(self) -> None:
        # Passes and pickles know an operation by its name.
        assert self.name not in OPERATIONS, f"two operations are named {self.name}"
        OPERATIONS[self.name] = self

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return _operation_named, (self.name,)


def _operation_named(name: str) -> Operation:
    return OPERATIONS[name]


def render(form: Form, node: Node, arguments: Sequence[str]) -> str:
    """One of an operation's forms, filled in with the texts of the node's arguments."""
    return form.format(*arguments) if isinstance(form, str) else form(node, *arguments)


class Node:
    """An expression. Equal expressions are the same object.

    The shape is `()`, `(rows, columns)` or `(batch, rows, columns)`.
    """

    __slots__ = (
        "__weakref__", "args", "columns", "is_complex", "is_constant", "is_sparse", "op", "params", "rows", "shape",
        "size", "stage", "value",
    )  # fmt: skip

    op: Operation
    args: tuple[Node, ...]
    params: tuple[Any, ...]
    shape: Shape
    size: int
    rows: int
    columns: int
    is_complex: bool
    is_constant: bool
    is_sparse: bool
    stage: int
    """How often its value changes: the latest `Stage` among its leaves."""
    value: Any
    """Of a number, data or indices; otherwise None."""

    @property
    def name(self) -> str | None:
        """Of a variable or of named data."""
        return self.params[0] if self.op.name in ("variable", "data") else None

    @property
    def batch(self) -> int | None:
        return self.shape[0] if len(self.shape) == 3 else None

    @property
    def is_scalar(self) -> bool:
        """Whether it is one number, or one for each member of a batch."""
        return not self.shape or self.shape[-2:] == (1, 1)

    def __repr__(self) -> str:
        label = self.name or (self.value if self.op.name == "number" else "")
        return f"<{self.op.name} {label} {self.shape}>".replace("  ", " ")

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.itemgetter(0), (Bundle((self,)),)

    def __deepcopy__(self, memo: object) -> Node:
        return self


class Bundle(tuple[Node, ...]):
    """Nodes that pickle as one table, so that depth needs no recursion and what they share is written once."""

    def __reduce__(self) -> tuple[Any, ...]:
        order = walk(self)
        place = {node: i for i, node in enumerate(order)}
        table = [
            (n.op, [place[arg] for arg in n.args], n.params, n.shape, n.is_complex, n.stage, n.is_sparse, n.value)
            for n in order
        ]
        return _restore, (table, [place[root] for root in self])


class _Reference(weakref.ref):
    __slots__ = ("key",)
    key: tuple[Any, ...]


_interned: dict[tuple[Any, ...], _Reference] = {}


def _forget(reference: _Reference, interned: dict[tuple[Any, ...], _Reference] = _interned) -> None:
    if interned.get(reference.key) is reference:
        del interned[reference.key]


def intern(
    op: Operation,
    args: tuple[Node, ...],
    params: tuple[Any, ...],
    shape: Shape,
    is_complex: bool = False,
    stage: int = 0,
    is_sparse: bool = False,
    value: Any = None,
) -> Node:
    """The one node with this operation, arguments and parameters."""
    key = (op, args, params)
    reference = _interned.get(key)
    if reference is not None and (known := reference()) is not None:
        return known
    node = Node()
    node.op, node.args, node.params, node.shape, node.value = op, args, params, shape, value
    node.is_complex, node.is_constant, node.is_sparse = is_complex, not stage, is_sparse
    node.stage, node.size = stage, math.prod(shape)
    node.rows, node.columns = shape[-2:] or (1, 1)
    reference = _interned[key] = _Reference(node, _forget)
    reference.key = key
    return node


def _restore(table: list[tuple[Any, ...]], roots: list[int]) -> Bundle:
    nodes: list[Node] = []
    for op, places, *rest in table:
        nodes.append(intern(op, tuple(nodes[i] for i in places), *rest))
    return Bundle(nodes[i] for i in roots)


def apply(op: Operation, *args: Node, params: tuple[Any, ...] = ()) -> Node:
    """The operation on these arguments, with its shape checked and nothing simplified."""
    reference = _interned.get((op, args, params))
    if reference is not None and (known := reference()) is not None:
        return known
    is_complex, stage, is_sparse = False, 0, False
    shapes = []
    for arg in args:
        shapes.append(arg.shape)
        is_complex |= arg.is_complex
        if arg.stage > stage:
            stage = arg.stage
        is_sparse |= arg.is_sparse
    shape = op.shape(*shapes, *params)
    if op.field:
        is_complex = op.field == "complex"
    is_sparse = is_sparse and op.sparse is not None and len(shape) == 2 and op.sparse(*args)
    return intern(op, args, params, shape, is_complex, stage, is_sparse)


def rebuild(node: Node, args: Sequence[Node]) -> Node:
    """The node's operation on other arguments."""
    args = tuple(args)
    return node if args == node.args else apply(node.op, *args, params=node.params)


def walk(roots: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """Every node under the roots once, arguments first. Nodes in `known` are neither listed nor entered."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack: list[tuple[Any, Any]] = [(None, iter(roots))]
    while stack:
        parent, remaining = stack[-1]
        for node in remaining:
            if node in seen or node in known:
                continue
            seen.add(node)
            if node.args:
                stack.append((node, iter(node.args)))
                break
            order.append(node)
        else:
            stack.pop()
            if stack:
                order.append(parent)
    return order


def transform(
    roots: Sequence[Node], rule: Callable[[Node, list[Any]], Any], results: dict[Node, Any] | None = None
) -> list[Any]:
    """Compute `rule(node, results of its arguments)` for every node that is not yet in `results`."""
    done = {} if results is None else results
    for node in walk(roots, done):
        done[node] = rule(node, [done[arg] for arg in node.args])
    return [done[root] for root in roots]


def substitute(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """The roots with some of their subexpressions replaced."""
    return transform(roots, rebuild, dict(replacements))
