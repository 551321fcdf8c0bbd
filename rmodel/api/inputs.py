"""The data given to a solve, from Python values or from files."""

from __future__ import annotations

import os
from collections.abc import Container, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from rmodel.data import coerce, read_argument, read_bundle
from rmodel.errors import DataError, OptionError

FilePath: TypeAlias = "str | os.PathLike[str]"
DataLike: TypeAlias = "Mapping[str, Any] | FilePath | Inputs | None"


@dataclass(frozen=True)
class Inputs:
    values: Mapping[str, Any] = field(default_factory=dict)
    optional: frozenset[str] = frozenset()
    """The names that came in a bundle, which may hold more than the model needs."""
    notes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, data: DataLike) -> Inputs:
        if isinstance(data, Inputs):
            return data
        if data is None:
            return cls()
        if isinstance(data, str | os.PathLike):
            return cls().with_bundle(data)
        if not isinstance(data, Mapping):
            raise DataError(f"data cannot be a {type(data).__name__}", 'Give each value its name: data={"X": X}.')
        values, notes = {}, {}
        for name, value in data.items():
            if not isinstance(name, str):
                raise DataError("the keys of data must be names", 'Write data={"X": X}.')
            remarks: list[str] = []
            if isinstance(value, str | os.PathLike):
                loaded = read_argument(os.fspath(value), name=name)
                value, remarks = loaded.value, list(loaded.notes)
            values[name] = coerce(name, value, remarks)
            notes[name] = tuple(remarks)
        return cls(values, frozenset(), notes)

    def with_value(self, name: str, value: Any, notes: Iterable[str] = ()) -> Inputs:
        if name in self.values and name not in self.optional:
            raise OptionError(f"{name} is given twice", "Keep one of its values.")
        values = {**self.values, name: coerce(name, value)}
        return Inputs(values, self.optional - {name}, {**self.notes, name: tuple(notes)})

    def with_bundle(self, path: FilePath) -> Inputs:
        bundle = read_bundle(path)
        if twice := sorted(self.optional & bundle.keys()):
            raise OptionError(
                f"{twice[0]} is in {os.fspath(path)} and in another data file",
                f"Choose one by giving it first: --data {twice[0]}=FILE.",
            )
        new = {name: loaded for name, loaded in bundle.items() if name not in self.values}
        return Inputs(
            {**self.values, **{name: loaded.value for name, loaded in new.items()}},
            self.optional | new.keys(),
            {**self.notes, **{name: tuple(loaded.notes) for name, loaded in new.items()}},
        )

    def copied(self) -> Inputs:
        """For a use that outlives the call, during which the caller's arrays could change."""
        return replace(self, values=deepcopy(self.values))

    def notes_for(self, used: Container[str]) -> list[str]:
        """How the data that the model used was read, and what it left aside."""
        notes = [note for name, read in self.notes.items() if name in used for note in read]
        if unused := sorted(name for name in self.optional if name not in used):
            notes.append(
                f"The model does not use {', '.join(unused[:8])}{', ...' * (len(unused) > 8)} from the data file."
            )
        return notes
