"""Random models over the names of `support.HEADER`, and random damage to them."""

import re

from tests.language.support import HEADER

# For each kind of value, the ways to write one. {s} is a scalar, {v} a vector, {m} a matrix and {i} an index.
FORMS = {
    "s": [
        *("t", "2", "0.25", "x[{i}]", "X[{i}, {i}]", "w[{i}]"),
        *("{s} + {s}", "{s} - ({s})", "-({s})", "({s})*({s})", "({s})/(2 + sin({s}))", "({s})^2", "2^cos({s})"),
        *(
            "({v})'({v})",
            "trace({m})",
            "norm({v})",
            "sumsq({m})",
            "dot({v}, {v})",
            "max({v})",
            "det({m})",
            "({v})[{i}]",
        ),
        *("logsumexp({v})", "norm({m}, 1)", "abs(z'*({v}))", "real((1 - 2im)*z[{i}])", "prod({v})", "huber({s}, 1)"),
        *("sum({s} for LOOP)", "max({s} for LOOP)", "mean({s} for LOOP)", "prod(sin({s}) for LOOP)"),
    ],
    "v": [
        *("x", "y", "[1, -2, 3]", "X[:, {i}]", "X[{i}, :]'", "w[2:4]"),
        *("{v} - ({v})", "({m})*({v})", "({s})*({v})", "({v}) .* ({v})", "({v}) ./ (2 + cos({v}))", "tanh({v}).^2"),
        *("diag({m})", "sum({m}, 2)", "[{s}, {s}, {s}]", "S\\({v})", "cross({v}, {v})", "({v})[[3, 1, 1]]", "-({v})"),
        *("max({v}, {s})", "sum({v} for LOOP)", "imag(z .* ({v}))", "vec({m})[2:3:9]", "[sum({v}); A*({v})]"),
    ],
    "m": [
        *("X", "S", "Q[{i}]", "eye(3)", "A'A", "sparse([1, 3], [2, 3], [4, 5], 3, 3)"),
        *("{m} + {m}", "({m})*({m})", "({m})'", "({v})*({v})'", "diag({v})", "[{v}, {v}, {v}]", "({m})^2", "-({m})"),
        *("({m}) .* ({m})", "{m} - ({v})'", "inv(9eye(3) + sin({m}))", "reshape(vec({m}), 3, 3)", "sum({m} for LOOP)"),
        *("expm(sin({m}))", "kron({v}, ({v})')", "({m})/3"),
    ],
}
LEAVES = 6
PIECES = [
    *"()[],;:=+-*/\\^'\"#%\n .0123456789<>eIxXQtiz∈²·",
    *(".*", "==", "<=", "**", "@", "end", " for i in 1:3", " if ", " and ", " not ", " in ", " init ", "inf", "im"),
    *("var ", "let ", "param ", "report ", "minimize ", "s.t. ", "sum(", "size(", "ones(", "eye(", "1e400", "1e18"),
    *("1:0", "0/0", "[]", "(i, j)", "laplacian(", "sqdist(", "standardize(", "sparse(", "reshape(", "n", "R(n)", "k="),
]


def expression(rng, kind, depth, indices=()):
    if kind == "i":
        return rng.choice(["1", "2", "3", *indices, *indices, *(f"4 - {index}" for index in indices)])
    form = rng.choice(FORMS[kind] if depth else FORMS[kind][:LEAVES])
    if "LOOP" in form:
        index, last = f"i{len(indices)}", rng.choice(["3", *indices])
        loop = rng.choice([f"1:{last}", f"{last}:3", "[3, 1]", f"1:3 if {index} != {last}"])
        form, indices = form.replace("LOOP", f"{index} in {loop}"), (*indices, index)
    return re.sub(r"\{(\w)\}", lambda part: expression(rng, part[1], max(depth - 1, 0), indices), form)


def random_model(rng, depth=3):
    def any_of(kinds, *indices):
        return expression(rng, rng.choice(kinds), depth - 1, indices)

    return f"""{HEADER}let shared = {any_of("s")}
{rng.choice(["minimize", "maximize"])} shared*shared + {expression(rng, "s", depth)}
subject to
  {any_of("svm")} {rng.choice(["<=", ">=", "=="])} {any_of("s")}
  box: -1 <= {any_of("vm")} <= shared
  x[k] + {any_of("svm", "k")} == 0 for k in 1:3
report r = {any_of("svm")}
"""


def mutate(rng, text):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 2, 8])
        other = rng.randrange(len(text) + 1)
        insertion = rng.choice(["", rng.choice(PIECES), rng.choice(PIECES), text[other : other + rng.randrange(12)]])
        text = text[:start] + insertion + text[stop:]
    return text
