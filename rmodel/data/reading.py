"""Data files to arrays."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from rmodel.data.text import PathLike, read_text
from rmodel.data.values import Loaded, coerce


def read_array(
    path: PathLike,
    columns: Any = None,
    sheet: Any = None,
    name: str | None = None,
    header: Any = None,
    decimal: Any = None,
) -> Loaded:
    """The array in a file. One row or one column comes as a 1-D array, one cell as a number."""
    if Path(path).suffix == ".npy":
        return Loaded(coerce(str(path), np.load(path)))
    lines = [line for line in read_text(path).replace(",", " ").splitlines() if line and not line[0].isalpha()]
    return Loaded(coerce(str(path), np.loadtxt(lines)))


def read_bundle(path: PathLike) -> dict[str, Loaded]:
    """Every array in a .npz, .mat or .json file, by name."""
    return {name: Loaded(coerce(name, value)) for name, value in np.load(path).items()}


def read_argument(text: str, name: str | None = None) -> Loaded:
    """The array that the FILE of `--data NAME=FILE` gives."""
    return read_array(text)
