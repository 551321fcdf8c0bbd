"""Numbers, arrays and tables as plain text. Nothing here is read as markup."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rmodel.arrays import Array, Shape, shape_text
from rmodel.errors import printable

_MOST_ROWS = 8
_MOST_COLUMNS = 6
_MOST_LISTED = 10
_MOST_LABELS = 10
_ROUNDING = 1e-13
_NEAR_ZERO = 1e-5


def number(value: Any, digits: int = 6) -> str:
    if value is None:
        return "-"
    if isinstance(value, complex | np.complexfloating):
        return f"{value.real + 0.0:.{digits}g}{value.imag + 0.0:+.{digits}g}im"
    if float(value).is_integer() and abs(value) < 1e12:
        return str(int(value))
    return f"{value:.{digits}g}"


def residual(value: float | None) -> str:
    return "-" if value is None else "0" if value == 0 else f"{value:.1e}"


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1e3:.0f} ms"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds // 60:.0f} min {seconds % 60 // 1:.0f} s"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def shape_words(shape: Shape) -> str:
    if not shape:
        return "scalar"
    return f"vector of {shape[0]}" if len(shape) == 1 else shape_text(shape)


def table(rows: Iterable[Sequence[str]], align: str = "", indent: str = "") -> list[str]:
    """Lines of aligned columns. `align` holds `<` or `>` for each column; the default is `<`."""
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    columns = max(map(len, cells), default=0)
    widths = [max(_width(row[i]) for row in cells if i < len(row)) for i in range(columns)]
    lines = []
    for row in cells:
        padded = [
            " " * (width - _width(cell)) + cell if side == ">" else cell + " " * (width - _width(cell))
            for cell, width, side in zip(row, widths, align.ljust(columns, "<"), strict=False)
        ]
        lines.append((indent + "  ".join(padded)).rstrip())
    return lines


def array_lines(value: Any, most_rows: int = _MOST_ROWS) -> list[str]:
    """A small array in full, and a large one described in a line."""
    array = np.asarray(value)
    if array.ndim == 0:
        return [number(array.item(), 8)]
    if array.size <= _MOST_ROWS * _MOST_COLUMNS:
        array = _tidied(array)
    if array.size == 0 or (array.ndim == 1 and array.size <= _MOST_LISTED // (1 + np.iscomplexobj(array))):
        return ["[" + ", ".join(map(number, array)) + "]"]
    if array.ndim == 1 and array.size <= most_rows:
        array = array[:, None]
    if array.ndim == 2 and len(array) <= most_rows and array.shape[1] <= _MOST_COLUMNS // (1 + np.iscomplexobj(array)):
        return table(([number(entry) for entry in row] for row in array), ">" * array.shape[1])
    return [f"{shape_words(array.shape)}, {_spread(array)}"]


def _tidied(array: Array) -> Array:
    """Rounding error becomes zero, and an entry that is nearly zero beside the others keeps one digit."""
    if np.iscomplexobj(array):
        parts = _tidied(np.stack([array.real, array.imag]))
        return parts[0] + 1j * parts[1]
    tidy = array.astype(float)
    largest = np.abs(tidy[np.isfinite(tidy)]).max(initial=0.0)
    tidy[np.abs(tidy) < _ROUNDING * largest] = 0
    small = np.abs(tidy) < _NEAR_ZERO * min(largest, 1)
    tidy[small] = [float(f"{entry:.0e}") for entry in tidy[small]]
    return tidy


def _spread(array: Array) -> str:
    if np.iscomplexobj(array):
        return f"complex, moduli from {number(np.abs(array).min(), 4)} to {number(np.abs(array).max(), 4)}"
    if np.all(array == np.round(array)):
        labels, counts = np.unique(array, return_counts=True)
        if len(labels) <= _MOST_LABELS:
            return "with " + ", ".join(f"{n} of {number(label)}" for label, n in zip(labels, counts, strict=True))
    return f"from {number(array.min(), 4)} to {number(array.max(), 4)}"


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
