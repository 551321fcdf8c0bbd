"""Writing files so that a failure never leaves half of one."""

from __future__ import annotations

import csv
import io
import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from rmodel.data.text import FilePath
from rmodel.errors import OptionError, printable

RESULT_SUFFIXES = (".json", ".npz", ".mat", ".csv")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def check_destination(path: FilePath, suffixes: Sequence[str] | None = RESULT_SUFFIXES) -> Path:
    """Refuse, before any work is done, a path that could not be written. `None` allows any extension."""
    target = Path(os.path.expanduser(path))
    if os.path.isdir(target):
        raise OptionError(f"cannot write {path}: it is a folder", "Give the name of a file.")
    if suffixes is not None and target.suffix.lower() not in suffixes:
        raise OptionError(f"cannot tell the format of {path}", f"End the name with one of {', '.join(suffixes)}.")
    if not os.path.isdir(target.parent):
        raise OptionError(f"cannot write {path}: there is no folder {target.parent}", "Create the folder first.")
    try:
        scratch = _scratch_beside(_real_file(target))
        scratch.touch(exist_ok=False)
        scratch.unlink()
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None
    return target


def atomic_write(path: FilePath, content: str | bytes) -> None:
    """Replace the file in one step, or leave it as it was. Text is written as UTF-8."""
    try:
        target = _real_file(path)
        scratch = _scratch_beside(target)
        try:
            with open(scratch, "xb") as file:
                file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file atomically. Text stays text in a spreadsheet, and `None` is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    content = text.getvalue()
    # Excel reads UTF-8 only after a byte-order mark.
    atomic_write(path, content if content.isascii() else "\ufeff" + content)


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def _real_file(path: FilePath) -> Path:
    """The file that a link leads to. Renaming would replace a device or a read-only file, so those are refused."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.exists() and not target.is_file():
        raise OSError(0, "It is not an ordinary file")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(0, "It is read-only")
    return target


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")


def _unwritable(path: FilePath, error: Exception) -> OptionError:
    reason = getattr(error, "strerror", None) or str(error)
    return OptionError(
        f"cannot write {path}: {reason.lower()}", "Choose another place, or close the file if it is open."
    )
