"""Generated code as text that runs without rmodel."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rmodel.compiler.kernels.functions import GeneratedFunctions, constants_of
from rmodel.compiler.kernels.program import Program
from rmodel.compiler.kernels.structure import Graph
from rmodel.errors import ModelError
from rmodel.expressions import Node, render, runtime, spectral, walk
from rmodel.expressions.algebra.sparsity import FACTORS
from rmodel.expressions.external import CALLABLE
from rmodel.expressions.linalg import SPECTRUM

ROUTINES = ("values", "gradient", "hessian", "stiff_hessian", "jacobian", "jacobian_transpose")


@dataclass(frozen=True)
class Listing:
    """`helpers`, then an assignment for each of `constants`, then `functions` make a module.

    `values(x)` returns `f, c, point`; `gradient(point, objective_weight, weights)` returns `gradient, weighted`; and
    `hessian(point, weighted)`, `stiff_hessian(point, weighted, stiffness)`, `jacobian(point)` and
    `jacobian_transpose(point)` each return a function of a flat vector.
    """

    helpers: str
    """The imports, and the helper functions that the rest calls."""
    constants: dict[str, Any]
    """Numbers, arrays and SciPy sparse arrays."""
    origins: dict[str, Node]
    """The leaf of the model's graph, for each constant that is one."""
    functions: str


def list_source(
    variables: Sequence[Node], objective: Node, constraints: Sequence[Node], routines: Sequence[str] = ROUTINES
) -> Listing:
    """The code for `compile_functions` of the same arguments, in NumPy's plain spellings."""
    if any(node.op is CALLABLE for node in walk([objective, *constraints])):
        raise ModelError("a model that calls a Python function cannot be written out as code")
    functions = GeneratedFunctions(Graph.of(variables, objective, constraints))
    program = Program(functions.program.structure, tuned=False)
    written = [getattr(program, name) for name in routines]
    source = "\n\n".join(routine.source for routine in written)
    steps = {name: step for routine in written for name, step in routine.constants.items()}
    # A decomposition of a constant matrix is no array: write it as the call that makes it.
    for name, step in list(steps.items()):
        if step.op in (SPECTRUM, FACTORS):
            steps[name] = step.args[0]
            source = f"{name} = {render(step.op.numpy, step, [name])}\n\n\n{source}"
    constants = constants_of(steps, functions.constants)
    origins = {name: functions.leaves[step] for name, step in steps.items() if step in functions.leaves}
    return Listing(_helpers(source), constants, origins, source)


def _names(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _helpers(source: str) -> str:
    """The definitions in the runtime that the source needs, directly or not."""
    imports: dict[str, str] = {}
    definitions: dict[str, tuple[ast.stmt, str]] = {}
    for module in (runtime, spectral):
        text = inspect.getsource(module)
        for statement in ast.parse(text).body:
            segment = ast.get_source_segment(text, statement) or ""
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                definitions[statement.name] = statement, segment
            elif isinstance(statement, ast.Assign):
                definitions[ast.unparse(statement.targets[0])] = statement, segment
            elif isinstance(statement, ast.Import | ast.ImportFrom):
                imports |= {alias.asname or alias.name: segment for alias in statement.names}
    needed = {"np"}
    pending = _names(ast.parse(source))
    while pending:
        needed |= pending
        pending = {n for name in pending & definitions.keys() for n in _names(definitions[name][0])} - needed
    header = "\n".join(sorted({line for name, line in imports.items() if name in needed}))
    return "\n\n\n".join([header, *(text for name, (_, text) in definitions.items() if name in needed)]) + "\n"
