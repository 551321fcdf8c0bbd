"""Results to files and back."""

import json

from rmodel.data.text import PathLike, read_text
from rmodel.data.writing import atomic_write
from rmodel.result import Result


def write_result(result: Result, path: PathLike) -> None:
    atomic_write(path, result.to_json())


def read_result(path: PathLike) -> Result:
    return Result.from_dict(json.loads(read_text(path)))
