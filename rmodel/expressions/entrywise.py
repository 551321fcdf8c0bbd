"""Functions that act entry by entry. One line here adds one to the language, the builder and the reference."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from rmodel.errors import ShapeError
from rmodel.expressions.arithmetic import abs_squared, add, always, divide, multiply, negative, power, subtract, where
from rmodel.expressions.leaves import HALF, ONE, TWO, number
from rmodel.expressions.node import Node, Operation, Precedence, apply
from rmodel.expressions.shapes import broadcast_shape, entrywise_shape, same


def require_real(what: str, *args: Node) -> None:
    if any(arg.is_complex for arg in args):
        raise ShapeError(f"{what} needs real values, and this is complex", "Take real(...), imag(...) or abs(...).")


@dataclass(frozen=True)
class Entrywise:
    """The constructor of an entrywise function."""

    op: Operation
    doc: str
    arity: int
    real_only: bool

    def __call__(self, *args: Node) -> Node:
        if self.real_only:
            require_real(self.op.name, *args)
        if self.arity == 2:
            entrywise_shape(args[0].shape, args[1].shape)
        return apply(self.op, *args)


ENTRYWISE: dict[str, Entrywise] = {}


def _function(
    name: str,
    doc: str,
    *slopes: Callable[..., Node],
    numpy: str = "",
    latex: str = "",
    arity: int = 1,
    real_only: bool = False,
) -> Entrywise:
    """Each slope is a partial derivative, from the arguments and the value. Without any it is a step function."""
    places = ", ".join(f"{{{i}}}" for i in range(arity))
    op = Operation(
        name,
        broadcast_shape,
        numpy if "{" in numpy else f"np.{numpy or name}({places})",
        f"{name}({places})",
        latex or rf"\operatorname{{{{{name}}}}}\left({places}\right)",
        slope=(lambda node, i: slopes[i](*node.args, node)) if slopes else None,
        entrywise=True,
    )
    ENTRYWISE[name] = Entrywise(op, doc, arity, real_only)
    return ENTRYWISE[name]


def _square(x: Node) -> Node:
    return power(x, TWO)


def _over(x: Node) -> Node:
    return divide(ONE, x)


sqrt: Entrywise = _function("sqrt", "Square root", lambda x, y: divide(HALF, y), latex=r"\sqrt{{{0}}}")
exp: Entrywise = _function("exp", "Exponential", lambda x, y: y)
log: Entrywise = _function("log", "Natural logarithm", lambda x, y: _over(x))
log2 = _function("log2", "Logarithm to base 2", lambda x, y: divide(number(1 / math.log(2)), x))
log10 = _function("log10", "Logarithm to base 10", lambda x, y: divide(number(1 / math.log(10)), x))
log1p = _function("log1p", "log(1 + x), accurate for small x", lambda x, y: _over(add(ONE, x)))
expm1 = _function("expm1", "exp(x) - 1, accurate for small x", lambda x, y: exp(x))
sin: Entrywise = _function("sin", "Sine, in radians", lambda x, y: cos(x))
cos: Entrywise = _function("cos", "Cosine", lambda x, y: negative(sin(x)))
tan = _function("tan", "Tangent", lambda x, y: add(ONE, _square(y)))
sec = _function("sec", "Secant", lambda x, y: multiply(y, tan(x)), numpy="1 / np.cos({0})")
csc = _function("csc", "Cosecant", lambda x, y: negative(divide(y, tan(x))), numpy="1 / np.sin({0})")
cot = _function("cot", "Cotangent", lambda x, y: negative(add(ONE, _square(y))), numpy="1 / np.tan({0})")
asin = _function("asin", "Inverse sine", lambda x, y: _over(sqrt(subtract(ONE, _square(x)))), numpy="arcsin")
acos = _function(
    "acos", "Inverse cosine", lambda x, y: negative(_over(sqrt(subtract(ONE, _square(x))))), numpy="arccos"
)
atan = _function("atan", "Inverse tangent", lambda x, y: _over(add(ONE, _square(x))), numpy="arctan")
sinh: Entrywise = _function("sinh", "Hyperbolic sine", lambda x, y: cosh(x))
cosh: Entrywise = _function("cosh", "Hyperbolic cosine", lambda x, y: sinh(x))
tanh = _function("tanh", "Hyperbolic tangent", lambda x, y: subtract(ONE, _square(y)))
asinh = _function("asinh", "Inverse hyperbolic sine", lambda x, y: _over(sqrt(add(_square(x), ONE))), numpy="arcsinh")
acosh = _function(
    "acosh",
    "Inverse hyperbolic cosine",
    lambda x, y: _over(multiply(sqrt(subtract(x, ONE)), sqrt(add(x, ONE)))),
    numpy="arccosh",
)
atanh = _function("atanh", "Inverse hyperbolic tangent", lambda x, y: _over(subtract(ONE, _square(x))), numpy="arctanh")
atan2 = _function(
    "atan2",
    "The angle of the point (b, a), between -pi and pi",
    lambda a, b, y: divide(b, add(_square(a), _square(b))),
    lambda a, b, y: negative(divide(a, add(_square(a), _square(b)))),
    numpy="arctan2",
    arity=2,
    real_only=True,
)

sign = _function("sign", "-1, 0 or 1; z/abs(z) for a complex z")
round_ = _function("round", "The nearest whole number, halves away from zero", numpy="nearest({0})", real_only=True)
floor = _function("floor", "Round down", latex=r"\lfloor {0} \rfloor", real_only=True)
ceil = _function("ceil", "Round up", latex=r"\lceil {0} \rceil", real_only=True)
mod = _function("mod", "The remainder of a/b, with the sign of b", arity=2, real_only=True)

# The reciprocal, but zero at zero: it gives norms the zero subgradient there.
PSEUDO_RECIPROCAL: Operation = Operation(
    "pseudo_reciprocal",
    same,
    "pseudo_reciprocal({0})",
    "1 ./ {0}",
    precedence=Precedence.PRODUCT,
    operands=(Precedence.POWER,),
    slope=lambda node, i: negative(_square(node)),
    entrywise=True,
)


def pseudo_reciprocal(a: Node) -> Node:
    return apply(PSEUDO_RECIPROCAL, a)


def _abs_pullback(node: Node, cotangent: Node, i: int) -> Node:
    (a,) = node.args
    if a.is_complex:
        return multiply(multiply(cotangent, pseudo_reciprocal(node)), a)
    return multiply(cotangent, sign(a))


ABS = Operation(
    "abs",
    same,
    "np.abs({0})",
    "abs({0})",
    r"\left|{0}\right|",
    pullback=_abs_pullback,
    entrywise=True,
    field="real",
    sparse=always,
)


def abs_(a: Node) -> Node:
    return apply(ABS, a)


def _comparison(name: str, symbol: str) -> Operation:
    return Operation(
        name,
        broadcast_shape,
        f"np.float64(1) * ({{0}} {symbol} {{1}})",
        f"{{0}} {symbol} {{1}}",
        precedence=Precedence.COMPARISON,
        operands=(Precedence.SUM, Precedence.SUM),
        entrywise=True,
        field="real",
    )


COMPARISONS = {
    "==": _comparison("equal", "=="),
    "!=": _comparison("not_equal", "!="),
    "<": _comparison("less", "<"),
    "<=": _comparison("less_equal", "<="),
    ">": _comparison("greater", ">"),
    ">=": _comparison("greater_equal", ">="),
}


def compare(a: Node, relation: str, b: Node) -> Node:
    """One where the relation holds and zero elsewhere."""
    if relation not in ("==", "!="):
        require_real(f"the comparison {relation}", a, b)
    entrywise_shape(a.shape, b.shape)
    return apply(COMPARISONS[relation], a, b)


def _extremum(name: str, short: str, first_wins: str, second_wins: str) -> Operation:
    return Operation(
        name,
        broadcast_shape,
        f"np.{name}({{0}}, {{1}})",
        f"{short}({{0}}, {{1}})",
        rf"\{short}\left({{0}}, {{1}}\right)",
        slope=lambda node, i: apply(COMPARISONS[second_wins if i else first_wins], *node.args),
        entrywise=True,
    )


MAXIMUM = _extremum("maximum", "max", ">=", "<")
MINIMUM = _extremum("minimum", "min", "<=", ">")


def maximum(a: Node, b: Node) -> Node:
    return Entrywise(MAXIMUM, "", 2, real_only=True)(a, b)


def minimum(a: Node, b: Node) -> Node:
    return Entrywise(MINIMUM, "", 2, real_only=True)(a, b)


def _huber(a: Node, threshold: Node) -> Node:
    """x^2 - (|x| - M)^2 beyond M, in a form that does not cancel."""
    size = abs_(a)
    inside = apply(COMPARISONS["<="], size, threshold)

    return where(inside, abs_squared(a), multiply(threshold, subtract(multiply(TWO, size), threshold)))


HUBER = Operation(
    "huber",
    broadcast_shape,
    text="huber({0}, {1})",
    latex=r"\operatorname{{huber}}\left({0}, {1}\right)",
    definition=_huber,
    entrywise=True,
    field="real",
)


def huber(a: Node, threshold: Node = ONE) -> Node:
    """x^2 up to the threshold M, and 2M|x| - M^2 beyond it."""
    require_real("the threshold of huber", threshold)
    entrywise_shape(a.shape, threshold.shape)
    return apply(HUBER, a, threshold)
