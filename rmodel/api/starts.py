"""Where a solve begins: arrays, files or an earlier result."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from rmodel.api.inputs import by_name
from rmodel.arrays import Array
from rmodel.compiler import CompiledModel
from rmodel.data import FilePath, coerce, read_argument, read_bundle, read_result
from rmodel.errors import DataError, did_you_mean
from rmodel.formulation import Formulation
from rmodel.result import Result
from rmodel.solvers.outcome import Start
from rmodel.status import Status

InitLike: TypeAlias = "Mapping[Any, Any] | Result | FilePath | Array | Sequence[Any] | Initial | None"


@dataclass(frozen=True)
class Initial:
    values: Mapping[str, Array] = field(default_factory=dict)
    """Given by name, so each must be a variable."""
    earlier: Result | None = None
    unnamed: Any = None
    """A bare array, which suits a model with one variable."""
    files: tuple[FilePath, ...] = ()

    @classmethod
    def of(cls, init: InitLike) -> Initial:
        if isinstance(init, Initial):
            return init
        if init is None:
            return cls()
        if isinstance(init, Result):
            return cls(earlier=init)
        if isinstance(init, str | os.PathLike):
            return replace(cls._from_file(init), files=(init,))
        if not isinstance(init, Mapping):
            return cls(unnamed=dense_start("the variable", init))
        if isinstance(init.get("variables"), Mapping):
            return cls(earlier=Result.from_dict(init))
        named = by_name(init, "init")
        files = tuple(value for value in named.values() if isinstance(value, str | os.PathLike))
        return cls({name: _value(name, value) for name, value in named.items()}, files=files)

    @classmethod
    def _from_file(cls, path: FilePath) -> Initial:
        try:
            return cls(earlier=read_result(path))
        except DataError as not_a_result:
            try:
                return cls.of({name: loaded.value for name, loaded in read_bundle(path).items()})
            except DataError:
                raise not_a_result from None

    def updated(self, other: Initial) -> Initial:
        return replace(self, values={**self.values, **other.values}, files=(*self.files, *other.files))

    def start(self, formulation: Formulation, compiled: CompiledModel) -> tuple[Start, list[str]]:
        """The solvers' start, and notes on how it was made."""
        names = [variable.name for variable in formulation.variables]
        values = self._by_name(names)
        if self.earlier is None:
            start, notes = compiled.start(values, None)
            return start, list(notes)

        kept = {name: np.asarray(value) for name, value in self.earlier.variables.items() if name in names}
        if not kept:
            raise DataError(
                f"the earlier result is for {', '.join(self.earlier.variables)}, but the model has {', '.join(names)}",
                "Start from a result of this model, or give each variable its start by name.",
            )
        # Multipliers and penalty belong to their point, and a run that diverged leaves none worth having.
        whole = len(kept) == len(names) and not values
        usable = whole and self.earlier.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
        multipliers = _matching_multipliers(self.earlier, formulation) if usable else {}
        start, notes = compiled.start({**kept, **values}, multipliers if usable else None)
        if usable and len(multipliers) == len(formulation.constraints):
            penalties = [row["penalty"] for row in self.earlier.history if row.get("penalty")]
            start = replace(start, penalty=penalties[-1] if penalties else None)
        taken = ", ".join(name for name in kept if name not in values) + (" and the multipliers" if multipliers else "")
        return start, [*notes, *([f"Took {taken} from the earlier result."] if taken else [])]

    def _by_name(self, names: list[str]) -> dict[str, Array]:
        if self.unnamed is not None:
            if len(names) > 1:
                raise DataError("init does not say which variable it is for", f'Write init={{"{names[0]}": ...}}.')
            return {names[0]: self.unnamed}
        for name in self.values:
            if name not in names:
                remedy = did_you_mean(name, names) or f"The variables are {', '.join(names[:12])}."
                raise DataError(f"a start is given for {name}, which is not a variable", remedy)
        return dict(self.values)


def _matching_multipliers(result: Result, formulation: Formulation) -> dict[str, Array]:
    found = {c.name: np.asarray(result.multipliers.get(c.name, np.nan)) for c in formulation.constraints}
    return {name: value for name, value in found.items() if np.isfinite(value).all()}


def _value(name: str, given: Any) -> Array:
    if isinstance(given, str | os.PathLike):
        given = read_argument(os.fspath(given), name=name).value
    if isinstance(given, Result):
        if name not in given.variables:
            raise DataError(f"the earlier result has no variable {name}", f"It has {', '.join(given.variables)}.")
        given = given.variables[name]
    return dense_start(name, given)


def dense_start(name: str, given: Any) -> Array:
    value = coerce(f"the start of {name}", given)
    return np.array(value.toarray() if hasattr(value, "toarray") else value)
