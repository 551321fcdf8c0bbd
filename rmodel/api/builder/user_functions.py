"""`rm.function`: a user's own Python function inside an expression."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from rmodel import expressions as graph
from rmodel.api.builder.expression import Expression, as_term, holds_expression
from rmodel.api.builder.term import Term
from rmodel.arrays import Shape
from rmodel.errors import ModelError

_REMEDY = "Write it with autograd.numpy in place of numpy, return one number or array, and assign into no array."


def function(f: Callable[..., Any]) -> Callable[..., Any]:
    """Let a function written with `autograd.numpy` take expressions. Its derivatives come from autograd.

    It is called at once on harmless values, to learn the shape of its result. Other arguments reach it as given.
    """
    if not callable(f):
        raise ModelError(f"rm.function needs a function, not {f!r}", "Write rm.function(f)(x).")

    @wraps(f)
    def applied(*args: Any, **keywords: Any) -> Any:
        given: dict[Any, Any] = {**dict(enumerate(args)), **keywords}
        terms = {place: as_term(value) for place, value in given.items() if holds_expression(value)}
        if not terms:
            return f(*args, **keywords)
        fixed = {
            place: v.copy() if isinstance(v, np.ndarray) else v for place, v in given.items() if place not in terms
        }
        places, count, names = list(terms), len(args), list(keywords)

        def of_expressions(*values: Any) -> Any:
            filled = {**fixed, **dict(zip(places, values, strict=True))}
            return f(*(filled[place] for place in range(count)), **{name: filled[name] for name in names})

        return Expression(_call(of_expressions, list(terms.values()), getattr(f, "__name__", "the function")))

    return applied


def _call(f: Callable[..., Any], terms: list[Term], name: str) -> Term:
    shapes: list[Shape] = []

    def trial(*values: Any) -> Any:
        """Stands in for f while the graph probes it."""
        result = _traced(f, values, name)
        shapes.append(np.shape(result))
        return result

    nodes, user_shapes = [term.node for term in terms], [term.shape for term in terms]
    is_complex = graph.external(trial, nodes, user_shapes).is_complex
    return Term.usual(graph.external(f, nodes, user_shapes, shapes[0], is_complex), shapes[0])


def _traced(f: Callable[..., Any], values: tuple[Any, ...], name: str) -> Any:
    """The function's result, once autograd has been seen to follow it."""
    from autograd import make_vjp

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", message="Output seems independent")
            pull, result = make_vjp(lambda packed: f(*packed))(values)
            if not isinstance(result, np.ndarray | np.number | float | complex) or np.asarray(result).dtype == object:
                raise TypeError(f"it returns a {type(result).__name__}")
            pull(np.ones_like(result))
    except Exception as error:
        raise ModelError(f"autograd cannot differentiate {name}: {type(error).__name__}: {error}", _REMEDY) from error
    return result
