"""The part of the runtime that a piece of generated code needs, as text that runs without rmodel."""

from __future__ import annotations

import ast
import inspect

from rmodel.expressions import runtime, spectral


def _names(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def helper_source(source: str) -> str:
    """The imports and the definitions that the source needs, directly or not."""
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
