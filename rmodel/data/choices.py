"""What a user can say about a file: which part to read, and how to settle what it leaves open."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmodel.errors import DataError, listing

FILE_OPTIONS = ("columns", "sheet", "name", "header", "decimal")
_ANSWERS = {"yes": True, "true": True, "1": True, "1.0": True, "no": False, "false": False, "0": False, "0.0": False}
_MARKS = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_RANGE = re.compile(r"(\d{1,9}|end)(?:\s*[:-]\s*(\d{1,9}|end))?", re.ASCII)


@dataclass(frozen=True)
class Choices:
    columns: Any = None
    header: bool | None = None
    decimal: str | None = None

    @classmethod
    def parse(cls, columns: Any, header: object, decimal: object) -> Choices:
        if header is not None and str(header).lower() not in _ANSWERS:
            raise DataError(f"header cannot be {header!r}", 'Give "yes" or "no".')
        if decimal is not None and str(decimal).lower() not in _MARKS:
            raise DataError(f"decimal cannot be {decimal!r}", 'Give "point" or "comma".')
        return cls(columns, _ANSWERS.get(str(header).lower()), _MARKS.get(str(decimal).lower()))


def how_to_choose(option: str, value: str) -> str:
    return f'write {option}="{value}" in load, or FILE:{option}={value} in --data'


def choose_columns(columns: Any, names: Sequence[str], width: int) -> list[int]:
    """Positions from 0, for columns given by name or by their number from 1, alone or in ranges."""
    if isinstance(columns, str):
        wanted = [columns] if columns in names else [part.strip() for part in columns.strip("[]").split(",")]
    else:
        wanted = np.asarray(columns, dtype=object).ravel().tolist()
    positions = [position for part in wanted for position in _positions(part, names, width)]
    if not positions:
        raise DataError("no column is chosen", "Give column numbers such as 1:4, or names.")
    return positions


def _positions(part: object, names: Sequence[str], width: int) -> Sequence[int]:
    text = str(int(part)) if isinstance(part, float) and part.is_integer() else str(part)
    match = _RANGE.fullmatch(text)
    if match:
        first, last = (width if end == "end" else int(end) for end in (match[1], match[2] or match[1]))
        if 1 <= first <= last <= width:
            return range(first - 1, last)
    found = [position for position, name in enumerate(names) if name == text]
    found = found or [position for position, name in enumerate(names) if name.casefold() == text.casefold()]
    if len(found) > 1:
        raise DataError(f"{len(found)} columns are named {text!r}", "Choose by number.")
    if found and text != "0":
        return found
    known = f", named {listing([name for name in names if name], 20)}" if any(names) else ", without names"
    raise DataError(f"there is no column {text!r}", f"The columns are numbered from 1 to {width}{known}.")
