"""Results to .json, .npz, .mat and .csv files, and back."""

from __future__ import annotations

import io
import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rmodel import limits
from rmodel.data import result_table
from rmodel.data.text import FilePath, decode, naming, read_bytes
from rmodel.data.values import is_sparse
from rmodel.data.writing import RESULT_SUFFIXES, atomic_write, check_destination, write_table
from rmodel.errors import DataError
from rmodel.result import ARRAY_GROUPS, Result

_RECORD = "rmodel_result"
"""In .npz and .mat: the result as JSON, with each array replaced by its key in the file, shape and type."""
_HEADLINES = ("status", "objective", "max_violation")
_MATLAB_NAME_LENGTH = 63


def write_result(result: Result, path: FilePath) -> None:
    """Write the result atomically, in the format that the extension names."""
    suffix = check_destination(path).suffix.lower()
    if suffix == ".json":
        atomic_write(path, result.to_json() + "\n")
        return
    record = replace(result, variables={}, multipliers={}, reports={}).to_dict()
    arrays = {
        (group, name): value.toarray() if is_sparse(value) else np.asarray(value)
        for group in ("variables", "reports", "multipliers")
        for name, value in getattr(result, group).items()
    }
    if suffix == ".csv":
        write_table(path, result_table.HEADER, result_table.to_rows(record, arrays))
    elif suffix == ".npz":
        from rmodel.data.archives import write_npz

        atomic_write(path, write_npz(_flatten(result, record, arrays, for_matlab=False)))
    else:
        from scipy.io import savemat

        content = io.BytesIO()
        savemat(content, _flatten(result, record, arrays, for_matlab=True), oned_as="column")
        atomic_write(path, content.getvalue())


def read_result(path: FilePath) -> Result:
    """A result that was saved in any of the four formats."""
    suffix = Path(path).suffix.lower()
    with naming(path):
        result = result_in(read_container(path, suffix), suffix) if suffix in RESULT_SUFFIXES else None
        if result is None:
            raise DataError("this is not a saved result", "Give a file that `rmodel solve --output` wrote.")
        return result


def is_result_table(path: FilePath) -> bool:
    # Peeking would use up a pipe.
    if not os.fspath(path).lower().endswith(".csv") or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return ",".join(result_table.HEADER).encode() in file.read(100)
    except OSError:
        return False


def read_container(path: FilePath, suffix: str) -> Any:
    """What a file holds, before it is known whether that is a result or data."""
    if suffix == ".csv":
        return result_table.from_text(decode(read_bytes(path, limits.TEXT_BYTES)))
    if suffix == ".json":
        from rmodel.data.json_data import parse_json

        return parse_json(decode(read_bytes(path, limits.JSON_BYTES)))
    from rmodel.data.archives import read_npz
    from rmodel.data.matlab import read_mat

    return (read_npz if suffix == ".npz" else read_mat)(read_bytes(path, limits.BINARY_BYTES))


def result_in(stored: Any, suffix: str) -> Result | None:
    if not isinstance(stored, dict):
        return None
    if suffix in (".npz", ".mat"):
        return Result.from_dict(_unflatten(stored)) if _RECORD in stored else None
    return Result.from_dict(stored) if "format" in stored and ("variables" in stored or "status" in stored) else None


def _flatten(
    result: Result, record: dict[str, Any], arrays: Mapping[tuple[str, str], Any], for_matlab: bool
) -> dict[str, Any]:
    """Variables and reports go under their own names, so that other tools find them."""
    flat: dict[str, Any] = {_RECORD: ""}
    for (group, name), array in arrays.items():
        key = _free_key(f"multiplier_{name}" if group == "multipliers" else name, flat, for_matlab)
        flat[key] = array
        record[group][name] = {"key": key, "shape": array.shape, "type": array.dtype.name}
    for headline in _HEADLINES:
        value = getattr(result, headline)
        flat.setdefault(headline, str(value) if isinstance(value, str) else value)
    flat[_RECORD] = json.dumps(record)
    return flat


def _free_key(name: str, taken: Mapping[str, Any], for_matlab: bool) -> str:
    stem = re.sub(r"\W", "_", name, flags=re.ASCII if for_matlab else re.UNICODE) or "x"
    if for_matlab:
        stem = (stem if stem[0].isalpha() else f"x{stem}")[: _MATLAB_NAME_LENGTH - 8]
    key, copy = stem, 1
    while key in taken:
        copy += 1
        key = f"{stem}_{copy}"
    return key


def _unflatten(flat: Mapping[str, Any]) -> Any:
    from rmodel.data.archives import damaged

    with damaged("a saved result"):
        record = json.loads(flat[_RECORD].item())
        for group in ARRAY_GROUPS:
            for name, entry in record[group].items():
                array, kind = flat[entry["key"]].reshape(entry["shape"]), np.dtype(entry["type"])
                if kind.kind not in "biufc" or not np.can_cast(array.dtype, complex if kind.kind == "c" else float):
                    raise ValueError(f"{name} is not numeric")
                record[group][name] = array.astype(kind, order="C")
        return record
