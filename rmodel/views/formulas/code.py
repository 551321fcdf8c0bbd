"""A model as a NumPy module that runs without rmodel."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from rmodel import expressions as ex
from rmodel.arrays import Shape
from rmodel.compiler import CompiledModel
from rmodel.compiler.kernels import helper_source
from rmodel.compiler.standard import StandardForm
from rmodel.errors import ModelError
from rmodel.expressions import Node
from rmodel.views.formulas.geometry import geometry_of
from rmodel.views.formulas.lagrangian import differentiate, labels, like, multiplier_name
from rmodel.views.formulas.python_text import PythonNames, assignments, literal, prepared, reshaped

_FUNCTIONS = (
    "objective", "constraints", "euclidean_gradient", "euclidean_hessian", "riemannian_gradient", "riemannian_hessian",
    "lagrangian_gradient", "lagrangian_hessian",
)  # fmt: skip


def numpy_module(compiled: CompiledModel) -> str:
    return _Module(compiled).text()


class _Module:
    def __init__(self, compiled: CompiledModel) -> None:
        self.formulation, self.written = compiled.formulation, StandardForm.of(compiled.formulation)
        if any(node.op.name == "callable" for node in ex.walk(self.written.roots)):
            remedy = "Write it with the functions of the language, or print the explanation as text."
            raise ModelError("a model that calls a Python function cannot be written out as code", remedy)
        self.variables = compiled.solved_variables
        self.names = names = PythonNames(_FUNCTIONS)
        self.points = [names.give(variable.node, variable.name) for variable in self.variables]
        for name, node in self.formulation.parameters.items():
            names.give(node, name)
        self.directions = [names.give(like(x), f"d{names[x]}") for x in self.points]
        conditions = self.written.constraints
        self.labels = labels(conditions)
        self.multipliers = [
            names.give(like(c.node), multiplier_name(c, label))
            for c, label in zip(conditions, self.labels, strict=True)
        ]
        spaces = [variable.manifold.shape for variable in self.formulation.variables]
        shapes = {constraint.name: constraint.shape for constraint in self.formulation.constraints}
        self.shapes: dict[Node, Shape] = dict(zip(self.points, spaces, strict=True))
        self.shapes |= dict(zip(self.directions, spaces, strict=True))
        self.shapes |= {m: shapes[c.name] for m, c in zip(self.multipliers, conditions, strict=True)}

    def text(self) -> str:
        functions = "\n\n\n".join(self._functions())
        data = [f"{self.names[node]} = {literal(node.value)}" for node in self.names.constants]
        imports, _, helpers = helper_source(functions).rstrip().partition("\n\n\n")
        if any(node.is_sparse for node in self.names.constants):
            imports += "\nimport scipy.sparse"
        parts = [
            f"{self._docstring()}\n\n{imports}",
            functions,
            helpers,
            "\n".join(data) and "\n".join(["# The data.", *data]),
        ]
        return "\n\n\n".join(filter(None, parts)) + "\n"

    def _docstring(self) -> str:
        spaces = ", ".join(f"{self.names[v.node]} in {v.manifold}" for v in self.variables)
        sentences = [
            f"The problem is to minimize `objective` over {spaces}.",
            "That is the negative of what the model maximizes." * (self.formulation.sign < 0),
            "Vectors go in and come out as 1-D arrays.",
            "Each derivative is a tuple, with one entry for each variable." * (len(self.points) > 1),
            "The data is at the end." * bool(self.names.constants),
        ]
        text = " ".join(filter(None, sentences)).replace("\\", "/").replace('"', "'")
        return f'"""A model and its derivatives, written by rmodel.\n\n{textwrap.fill(text, 100)}\n"""'

    def _functions(self) -> Iterator[str]:
        x, u, conditions, one = self.points, self.directions, self.written.constraints, ex.number(1)
        roots = prepared(self.written.roots)
        yield self._function("objective", x, "The function to minimize.", roots[:1], [()])
        if conditions:
            doc = "By name: an equality holds where its value is 0, and an inequality where it is at most 0."
            shapes = [self.shapes[multiplier] for multiplier in self.multipliers]
            yield self._function("constraints", x, doc, roots[1:], shapes, keys=self.labels)
        plain = differentiate(roots[:1], [one], x, u)
        yield self._derivative("euclidean_gradient", x, "Of the objective.", plain.gradients)
        yield self._derivative("euclidean_hessian", [*x, *u], "Its change along a direction.", plain.hessian_products)
        yield from self._riemannian(plain.gradients, plain.hessian_products)
        if conditions:
            whole = differentiate(roots, [one, *self.multipliers], x, u)
            doc = "The Euclidean gradient of the objective plus each constraint times its multiplier."
            yield self._derivative("lagrangian_gradient", [*x, *self.multipliers], doc, whole.gradients)
            arguments = [*x, *self.multipliers, *u]
            yield self._derivative(
                "lagrangian_hessian", arguments, "Its change along a direction.", whole.hessian_products
            )

    def _riemannian(self, gradients: Sequence[Node], products: Sequence[Node]) -> Iterator[str]:
        converted, bent, setup = [], [], []
        for variable, g, h, u in zip(self.variables, gradients, products, self.directions, strict=True):
            if (geometry := geometry_of(variable.manifold, variable.node)) is None:
                return
            if geometry.bases:
                name, rank = self.names[variable.node], geometry.bases[0].columns
                left, right = (
                    self.names[self.names.give(b, f"{side}_{name}")]
                    for side, b in zip("UV", geometry.bases, strict=True)
                )
                setup.append(f"{left}, _, {right} = np.linalg.svd({name}, full_matrices=False)")
                setup.append(f"{left}, {right} = {left}[..., :{rank}], np.swapaxes({right}, -1, -2)[..., :{rank}]")
            converted.append(geometry.gradient(g))
            bent += [geometry.project(geometry.bent(g, h, u))] if geometry.bent else []
        yield self._derivative("riemannian_gradient", self.points, "At a point of the manifold.", converted, setup)
        if len(bent) == len(converted):
            yield self._derivative(
                "riemannian_hessian", [*self.points, *self.directions], "Along a tangent vector.", bent, setup
            )

    def _derivative(
        self, name: str, arguments: Sequence[Node], doc: str, nodes: Sequence[Node], setup: Sequence[str] = ()
    ) -> str:
        return self._function(name, arguments, doc, nodes, [self.shapes[x] for x in self.points], setup=setup)

    def _function(
        self,
        name: str,
        arguments: Sequence[Node],
        doc: str,
        nodes: Sequence[Node],
        shapes: Sequence[Shape],
        keys: Sequence[str] = (),
        setup: Sequence[str] = (),
    ) -> str:
        lines, results, used = assignments(nodes, self.names)
        results = [reshaped(text, node.shape, shape) for text, node, shape in zip(results, nodes, shapes, strict=True)]
        if keys:
            returned = "".join(
                ["{\n", *(f"    {key!r}: {text},\n" for key, text in zip(keys, results, strict=True)), "}"]
            )
        else:
            returned = (
                results[0] if len(results) == 1 else "".join(["(\n", *(f"    {text},\n" for text in results), ")"])
            )
        body = [f'"""{doc}"""', *self._as_matrices(arguments, used), *setup, *lines, f"return {returned}"]
        head = f"def {name}({', '.join(self.names[argument] for argument in arguments)}):"
        return head + "\n" + textwrap.indent("\n".join(body), "    ")

    def _as_matrices(self, arguments: Sequence[Node], used: Mapping[Node, object]) -> Iterator[str]:
        for node in filter(used.__contains__, arguments):
            name = self.names[node]
            if not node.shape:
                yield f"{name} = np.ravel({name})[0] * {'(1 + 0j)' if node.is_complex else '1.0'}"
            elif node.shape != self.shapes[node]:
                yield f"{name} = np.reshape({name}, {node.shape})"
