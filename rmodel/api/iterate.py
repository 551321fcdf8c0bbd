"""What a callback is shown."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class Iterate:
    """One outer iteration: a row of the result's history, and the point."""

    iteration: int
    method: str
    objective: float
    max_violation: float
    stationarity: float
    complementarity: float
    penalty: float | None
    inner_iterations: int
    seconds: float
    start: int
    """Which of several starts it belongs to, from 0."""
    _unpack: Callable[[], dict[str, Any]] = field(repr=False, compare=False)

    @cached_property
    def variables(self) -> dict[str, Any]:
        return self._unpack()

    def __getitem__(self, name: str) -> Any:
        return self.variables[name]
