"""Where a result is to be saved. It must not take the place of the data that it came from."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from rmodel.api.inputs import Inputs
from rmodel.api.starts import Initial
from rmodel.data import FilePath, check_destination, read_result, split_argument
from rmodel.errors import ModelError, OptionError
from rmodel.language import Source, syntax


def loaded_files(source: Source) -> list[Path]:
    """The files that a model's text names in `load`."""
    calls = (part for part in syntax.walk(source.statements) if isinstance(part, syntax.Call) and part.name == "load")
    names = [argument.value for call in calls for argument in call.arguments if isinstance(argument, syntax.Text)]
    return [(source.folder or Path()) / os.path.expanduser(name.replace("\\", "/")) for name in names]


def check_output(path: FilePath | None, source: Source | None, inputs: Inputs, initial: Initial) -> None:
    """Of the files that a run reads, only an earlier result may be replaced."""
    if path is None:
        return
    target = check_destination(path)
    read = [*(loaded_files(source) if source else ()), *inputs.files, *initial.files]
    if not target.exists() or not any(_is_same_file(target, os.fspath(file)) for file in read):
        return
    try:
        read_result(target)
    except ModelError:
        raise OptionError(f"saving to {path} would replace data that this run reads", "Choose another name.") from None


def _is_same_file(target: Path, argument: str) -> bool:
    with suppress(OSError, ValueError):
        return target.samefile(os.path.expanduser(split_argument(argument)[0]))
    return False
