"""What the parts of one run share: the problem, its scaling, the clock, the counts and the notes."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rmodel.arrays import Array, Vector
from rmodel.manifolds.base import Point
from rmodel.solvers.box import Box
from rmodel.solvers.iterate import Iterate
from rmodel.solvers.linalg import norm
from rmodel.solvers.options import Options
from rmodel.solvers.problem import Bounds, Evaluation, Problem
from rmodel.solvers.scaling import Scaling
from rmodel.status import StopReason

# Enough to draw a model on the plane, the circle or the sphere, since written variables come first.
PATH_ENTRIES = 4
_FEW_ROWS = 30


class Halt(Exception):
    """Ends a run from wherever it is. The driver returns the best point so far."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass
class Run:
    problem: Problem
    options: Options
    rng: np.random.Generator
    scaling: Scaling
    """All ones under the paper's preset."""
    box: Box | None = None
    """None under the paper's preset, and for methods that treat bounds like any other constraint."""
    deadline: float = math.inf
    """On the clock of `time.perf_counter`."""
    is_thorough: bool = False
    """Whether a better local minimum is worth a slower path."""
    farthest: float = math.inf
    lowest_objective: float = -math.inf
    strictness: float = 1.0
    """Shrinks the floor under the stationarity's scale, after a point that passed has proved to be no minimum."""
    counts: dict[str, int] = field(default_factory=lambda: {"objective": 0, "gradient": 0, "hessian": 0})
    notes: list[str] = field(default_factory=list)
    latest: Callable[[], Iterate] | None = None
    """Gives the newest inner iterate, should the run be halted between outer ones."""
    listener: Callable[[Point, Callable[[], Iterate]], None] | None = None
    """Takes over `reach`, for a run inside another."""
    _path: list[Vector] = field(default_factory=list, init=False)

    @property
    def as_printed(self) -> bool:
        return self.options.preset == "paper"

    @cached_property
    def free_entries(self) -> Array | None:
        free = self.problem.manifold.free_entries()
        return free if free.any() else None

    @property
    def penalised_inequalities(self) -> int:
        return self.problem.inequalities - (self.box.rows.size if self.box else 0)

    @property
    def penalised_bounds(self) -> Bounds:
        return self.problem.bounds if self.box is None else self.box.penalised

    @property
    def has_many_rows(self) -> bool:
        """Many penalised rows make many local minima, which a gentle start helps to pass by."""
        return self.problem.equalities + self.penalised_inequalities > _FEW_ROWS

    def within_bounds(self, point: Point) -> Point:
        return point if self.box is None else self.box.clip(point)

    def longest_step(self, point: Point) -> float:
        length = self.scaling.length
        return 2 * length if self.problem.manifold.is_compact else 10 * max(length, norm(point.value))

    def has_run_off(self, point: Point, evaluation: Evaluation) -> bool:
        """Whether the point or the objective has left every scale that the problem suggested."""
        if evaluation.objective < self.lowest_objective:
            return True
        return not self.problem.manifold.is_compact and norm(point.value) > self.farthest

    def evaluate(self, point: Point) -> Evaluation:
        self.check_clock()
        self.counts["objective"] += 1
        return self.problem.evaluate(point.value)

    def reach(self, point: Point, latest: Callable[[], Iterate]) -> None:
        """For a subsolver, at each step that it takes."""
        if self.listener is not None:
            self.listener(point, latest)
            return
        self.latest = latest
        self._path.append(point.value[:PATH_ENTRIES].copy())

    def jump_to(self, point: Point) -> None:
        entries = point.value[:PATH_ENTRIES].copy()
        self._path += [np.full_like(entries, np.nan), entries]

    def path_to(self, point: Point) -> tuple[Vector, ...]:
        """The steps since the last call, and then this point."""
        path, self._path = (*self._path, point.value[:PATH_ENTRIES].copy()), []
        return path

    def check_clock(self) -> None:
        if time.perf_counter() > self.deadline:
            raise Halt(StopReason.TIME_LIMIT)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


Method = Callable[[Run, Iterate], Iterator[Iterate]]
"""Yields outer iterates from a start, and returns when it can do no more.

The driver judges each iterate, keeps the history and the limits, and stops asking once one has converged.
"""
