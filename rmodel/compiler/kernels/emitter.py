"""Planned steps as straight-line Python. Only numbers and names made here reach the source."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from types import CodeType

from rmodel.compiler.kernels.tuning import is_fresh, operand, overwriting, spare_operand, tuned_source
from rmodel.expressions import Node, render, walk
from rmodel.expressions.arithmetic import ADD, DIVIDE, MULTIPLY, NEGATIVE, POWER, SUBTRACT
from rmodel.expressions.indexing import MEMBERS, SEGMENT_SUM
from rmodel.expressions.leaves import NUMBER, literal
from rmodel.expressions.node import Stage
from rmodel.expressions.products import MATMUL

_ARITHMETIC = (ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER)
_SUMS = (ADD, SUBTRACT, NEGATIVE)


class Constants(dict[Node, str]):
    """The global name of each constant step that some routine reads."""

    def __missing__(self, step: Node) -> str:
        self[step] = f"c{len(self)}"
        return self[step]


@dataclass(frozen=True)
class Routine:
    name: str
    source: str
    constants: dict[str, Node]
    state: str
    """The name under which later routines take the tuple of its saved steps."""
    saved: dict[Node, int]

    @cached_property
    def code(self) -> CodeType:
        return compile(self.source, f"<generated {self.name}>", "exec")


class _Known:
    def __init__(self, *groups: Container[Node], before: int = Stage.POINT) -> None:
        self._groups, self._before = groups, before

    def __contains__(self, step: object) -> bool:
        assert isinstance(step, Node)
        return step.stage < self._before or any(step in group for group in self._groups)


class Writer:
    """Writes one routine, which may read what the `earlier` ones saved."""

    def __init__(self, constants: Constants, name: str, parameters: str, earlier: Sequence[Routine] = ()) -> None:
        self._name = name
        self._all_constants = constants
        self._constants: dict[str, Node] = {}
        self._earlier = {step: f"{r.state}[{place}]" for r in earlier for step, place in r.saved.items()}
        self._head = [f"def {name}({parameters}):"]
        self._lines: list[str] = []
        self._indent = "    "
        self._inner: tuple[str, str, int] | None = None
        self._captured: dict[str, None] = {}
        self._names: dict[Node, str] = {}
        self._saved: dict[Node, int] = {}

    def _assign(self, step: Node, source: str) -> str:
        name = self._names[step] = f"t{len(self._names)}"
        self._lines.append(f"{self._indent}{name} = {source}")
        return name

    def name(self, step: Node) -> str:
        if step.is_constant:
            self._constants[self._all_constants[step]] = step
            return self._all_constants[step]
        if step not in self._names:
            self._names[step] = f"t{len(self._names)}"
            self._head.append(f"    {self._names[step]} = {self._earlier[step]}")
        if self._inner and step.stage < Stage.DIRECTION:
            self._captured[self._names[step]] = None
        return self._names[step]

    def scalar(self, parameter: str, step: Node) -> None:
        self._saved[step] = len(self._saved)
        self._assign(step, f"np.float64({parameter})")

    def unpack(self, vector: str, steps: Sequence[Node]) -> None:
        """Take the steps from a flat real vector, one after the other."""
        start = 0
        for step in steps:
            end = start + step.size * (1 + step.is_complex)
            part = vector if len(steps) == 1 else f"{vector}[{start}:{end}]"
            if step.is_complex:
                part = f"np.ascontiguousarray({part}).view(complex)"
            if step.shape:
                self._assign(step, f"{part}.reshape({', '.join(map(str, step.shape))})")
            else:
                self._assign(step, f"{part}[0]" if step.is_complex else f"{vector}[{start}]")
            self._saved[step] = len(self._saved)
            start = end

    def prepare(self, results: Sequence[Node]) -> None:
        """Compute all that the results need and that does not depend on the direction."""
        moving = walk(results, _Known(before=Stage.DIRECTION))
        needed = [arg for step in moving for arg in step.args if arg.stage < Stage.DIRECTION]
        self.compute(needed + [step for step in results if step.stage < Stage.DIRECTION])

    def open(self, name: str, parameters: str) -> None:
        """Go on inside a function, which the routine returns."""
        self._inner, self._indent = (name, parameters, len(self._lines)), " " * 8

    def compute(self, results: Sequence[Node], keep: Container[Node] = ()) -> None:
        """A temporary that is not in `keep` is overwritten by the one step that reads it."""
        order = walk(results, _Known(self._names, self._earlier))
        uses = Counter(arg for step in order for arg in step.args)
        uses.update(results)
        # A derivative has no use for a cheap step that only goes into another sum.
        wanted = {node for step in order if step.op not in _SUMS for node in step.args}
        spare: set[Node] = set()
        for step in order:
            place = spare_operand(step, spare)
            if place is None:
                source = tuned_source(step, self.name)
                self._assign(step, source or render(step.op.numpy, step, self._operands(step)))
            else:
                self._lines.append(self._indent + overwriting(step, place, self._operands(step)))
                self._names[step] = self._names[step.args[place]]
            if step in keep and (step in wanted or not _is_cheap(step)):
                self._saved[step] = len(self._saved)
            elif uses[step] == 1 and is_fresh(step):
                spare.add(step)

    def _operands(self, step: Node) -> list[str]:
        if step.op not in _ARITHMETIC:
            return [self.name(arg) for arg in step.args]
        name = partial(operand, step, name=self.name) if step.shape else self.name
        return [_number(arg) if arg.op is NUMBER else name(arg) for arg in step.args]

    def packed(self, steps: Sequence[Node], likes: Sequence[Node]) -> str:
        """The steps as one flat real vector. Each takes the room of a complex array if its `like` is one."""
        parts: list[str | list[str]] = []
        for step, like in zip(steps, likes, strict=True):
            name = self.name(step)
            if like.is_complex:
                parts.append(f"np.ascontiguousarray({name}, complex).ravel().view(float)")
            elif step.shape:
                parts.append(f"{name}.ravel()")
            elif parts and isinstance(parts[-1], list):
                parts[-1].append(name)
            else:
                parts.append([name])
        texts = [part if isinstance(part, str) else f"np.array([{', '.join(part)}])" for part in parts]
        if len(texts) < 2:
            return texts[0] if texts else "np.zeros(0)"
        return f"np.concatenate(({', '.join(texts)}))"

    def finish(self, *results: str, saving: str = "") -> Routine:
        if saving:
            results = (*results, f"({''.join(f'{self._names[step]}, ' for step in self._saved).rstrip()})")
        self._lines.append(f"{self._indent}return {', '.join(results)}")
        if self._inner:
            name, parameters, start = self._inner
            # Python takes quadratic time to compile a closure, so what it would capture comes as defaults.
            defaults = "".join(f", {captured}={captured}" for captured in self._captured)
            self._lines.insert(start, f"\n    def {name}({parameters}{defaults}):")
            self._lines.append(f"\n    return {name}")
        source = "\n".join([*self._head, *self._lines, ""])
        return Routine(self._name, source, self._constants, saving, self._saved if saving else {})


def _is_cheap(step: Node) -> bool:
    """Whether computing the array again costs little more than keeping it."""
    is_outer = step.op is MATMUL and step.args[0].columns <= 4
    return bool(step.shape) and (is_outer or step.op in (*_SUMS, MEMBERS, SEGMENT_SUM))


def _number(node: Node) -> str:
    text = literal(node.value)
    return f"({text})" if text.startswith("-") else text
