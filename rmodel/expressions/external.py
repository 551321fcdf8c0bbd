"""A user's own Python function inside an expression. Its derivatives come from autograd."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmodel.arrays import Shape
from rmodel.errors import ShapeError
from rmodel.expressions.node import Node, Operation, apply, intern
from rmodel.expressions.shapes import canonical, same


@dataclass(frozen=True)
class External:
    """A function with the shapes that it sees, and those that the graph has."""

    function: Callable[..., Any]
    user_shapes: tuple[Shape, ...]
    shape: Shape
    is_complex: bool

    def __call__(self, *args: Any) -> Any:
        import autograd.numpy as anp

        shaped = [anp.reshape(arg, shape)[()] for arg, shape in zip(args, self.user_shapes, strict=True)]
        return anp.reshape(self.function(*shaped), self.shape) * np.array(1 + 0j if self.is_complex else 1.0)

    def pullback(self, position: int, is_complex: bool) -> _Pullback:
        return _Pullback(self, position, is_complex)


@dataclass(frozen=True)
class _Pullback:
    """The cotangent of one argument of a function, from its arguments followed by its own cotangent."""

    function: External | _Pullback
    position: int
    is_complex: bool

    def __call__(self, *args: Any) -> Any:
        import autograd.numpy as anp
        from autograd import make_vjp

        *inputs, cotangent = args
        if isinstance(self.function, _Pullback) and self.position == len(inputs) - 1:
            inputs[-1] = generic_cotangent(np.shape(inputs[-1]))
        if self.is_complex:
            inputs[self.position] = inputs[self.position] + 0j
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Output seems independent of input")
            pull, _ = make_vjp(self.function, self.position)(*inputs)
        # Autograd's complex cotangents are the conjugates of ours.
        result = pull(anp.conj(cotangent + 0j) if self.function.is_complex else cotangent)
        return (anp.conj(result) if self.is_complex else result) * np.float64(1)

    def pullback(self, position: int, is_complex: bool) -> _Pullback:
        return _Pullback(self, position, is_complex)


def generic_cotangent(shape: Shape) -> Any:
    """Where to differentiate a pullback, which is linear. Zero will not do: autograd's `eigh` skips its terms there."""
    return np.sin(np.arange(1.0, 1 + math.prod(shape)) ** 2).reshape(shape)[()]


def external(
    function: Callable[..., Any],
    args: Sequence[Node],
    user_shapes: Sequence[Shape] | None = None,
    shape: Shape | None = None,
    is_complex: bool = False,
) -> Node:
    """`function(*args)`, where each argument is passed in its `user_shapes` (a vector may be 1-D).

    Without `shape`, the function is called once to learn the shape of its result and whether it is complex.
    """
    shapes = tuple(arg.shape for arg in args) if user_shapes is None else tuple(map(tuple, user_shapes))
    if shape is None:
        probes = [_probe(arg, user_shape) for arg, user_shape in zip(args, shapes, strict=True)]
        with np.errstate(all="ignore"):
            result = np.asarray(function(*probes))
        if result.dtype.kind not in "biufc":
            raise ShapeError("a function in a model must return a number or an array of numbers")
        shape, is_complex = result.shape, result.dtype.kind == "c"
    wrapped = External(function, shapes, canonical(shape), is_complex)
    return _call(intern(CALLABLE, (), (wrapped,), wrapped.shape, value=wrapped), args, is_complex)


def _probe(arg: Node, shape: Shape) -> Any:
    """A harmless value: positive entries, and positive definite if square."""
    if arg.value is not None and not arg.is_sparse:
        return np.reshape(arg.value, shape)[()]
    entries = np.full(arg.shape, 0.25 / max(arg.rows, 1)) + (np.eye(arg.rows) / 2 if arg.rows == arg.columns else 0)
    return (entries.reshape(shape) * (1 + 0j if arg.is_complex else 1))[()]


def _call(handle: Node, args: Sequence[Node], is_complex: bool) -> Node:
    return apply(COMPLEX_CALL if is_complex else CALL, handle, *args)


def _pullback(node: Node, cotangent: Node, i: int) -> Node:
    (handle, *args), wanted = node.args, node.args[i]
    pulled = apply(PULLED, handle, params=(wanted.shape, i - 1, wanted.is_complex))
    return _call(pulled, [*args, cotangent], wanted.is_complex)


def _source(node: Node, function: str, *args: str) -> str:
    return f"{function}({', '.join(args)})"


# These two are functions, not arrays. They have the shape of their result.
CALLABLE = Operation("callable", same, text="function")
PULLED = Operation("pulled", lambda old, new, *_: new, lambda node, f: f"{f}.pullback{node.params[1:]}", "{0}")
CALL = Operation("call", same, _source, pullback=_pullback, field="real")
COMPLEX_CALL = Operation("complex_call", same, _source, pullback=_pullback, field="complex")
