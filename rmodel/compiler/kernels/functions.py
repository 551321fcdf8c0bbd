"""Generated programs bound to data, behind the interface that solvers call."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import numpy as np

from rmodel.arrays import LinearMap, Vector
from rmodel.compiler.kernels import fast
from rmodel.compiler.kernels.emitter import Routine
from rmodel.compiler.kernels.program import Program
from rmodel.compiler.kernels.structure import Graph, Structure, separate
from rmodel.expressions import Node, transform
from rmodel.expressions.evaluation import namespace, run_step
from rmodel.solvers.problem import Evaluation


def compile_functions(
    variables: Sequence[Node],
    objective: Node,
    constraints: Sequence[Node],
    diff: str = "symbolic",
) -> Callable[[Vector], Evaluation]:
    """The functions of a flat x: the variables in order, each in C order, with complex entries interleaved.

    The flat c holds the constraints likewise. New data of the same shapes reuses the generated code.
    """
    graph = Graph.of(variables, objective, constraints)
    if diff == "auto":
        from rmodel.compiler.kernels.automatic import AutomaticFunctions

        return AutomaticFunctions(graph)
    return GeneratedFunctions(graph)


@lru_cache(maxsize=64)
def program_for(structure: Structure) -> Program:
    return Program(structure)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Graphs have no cycles, and searching a large one for them again and again takes as long as compiling it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class GeneratedFunctions:
    """Its routines appear as attributes, under the program's names, when they are first used."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        fast.keep_freed_memory()
        with _collector_paused():
            structure, self.leaves = separate(graph)
        self.program = program_for(structure)
        self._constants = {slot: leaf.value for slot, leaf in self.leaves.items() if slot.is_constant}
        self._namespace = dict(namespace(fast))

    def constants(self, routine: Routine) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            values = transform(list(routine.constants.values()), partial(run_step, library=fast), self._constants)
        return dict(zip(routine.constants, values, strict=True))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Program, name):
            raise AttributeError(name)
        with _collector_paused():
            routine: Routine = getattr(self.program, name)
        self._namespace.update(self.constants(routine))
        exec(routine.code, self._namespace)
        setattr(self, name, self._namespace[name])
        return self._namespace[name]

    def __call__(self, x: Vector) -> Evaluation:
        return _Evaluation(self, x)

    def __reduce__(self) -> tuple[Any, ...]:
        return GeneratedFunctions, (self._graph,)


class _Evaluation:
    __slots__ = ("_forward", "_reverse", "constraints", "functions", "objective", "point")

    def __init__(self, functions: GeneratedFunctions, x: Vector) -> None:
        self.functions = functions
        objective, self.constraints, self.point = functions.values(x)
        self.objective = float(objective)
        self._forward: LinearMap | None = None
        self._reverse: LinearMap | None = None

    def lagrangian(self, objective_weight: float, weights: Vector) -> _Lagrangian:
        return _Lagrangian(self, objective_weight, weights)

    def jacobian_product(self, direction: Vector) -> Vector:
        if self._forward is None:
            self._forward = self.functions.jacobian(self.point)
        return self._forward(direction)

    def jacobian_transpose_product(self, weights: Vector) -> Vector:
        if self._reverse is None:
            self._reverse = self.functions.jacobian_transpose(self.point)
        return self._reverse(weights)


class _Lagrangian:
    __slots__ = ("_at", "_weighted", "gradient")

    def __init__(self, at: _Evaluation, objective_weight: float, weights: Vector) -> None:
        self._at = at
        self.gradient, self._weighted = at.functions.gradient(at.point, objective_weight, weights)

    def hessian(self, stiffness: Vector | None = None) -> LinearMap:
        at = self._at
        if stiffness is None:
            return at.functions.hessian(at.point, self._weighted)
        return at.functions.stiff_hessian(at.point, self._weighted, stiffness)
