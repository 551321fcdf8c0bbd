"""A file's bytes, and its text whatever the encoding and line ending."""

from __future__ import annotations

import codecs
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rmodel import limits
from rmodel.errors import DataError, LimitError, ModelError

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAVE_AS_TEXT = "Save it as plain text in UTF-8, or give it the extension of its real format."
_CHUNK = 1 << 22


def read_text(path: FilePath, limit: limits.Limit = limits.TEXT_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, with "\\n" for every line ending."""
    with naming(path):
        return decode(read_bytes(path, limit))


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of any error about it."""
    try:
        yield
    except MemoryError:
        raise LimitError(f"{path}: there is not enough memory to read it", limits.USE_BINARY) from None
    except ModelError as error:
        if not error.message.startswith(f"{path}:"):
            error.message = f"{path}: {error.message}"
            error.args = (error.message,)
        raise


def read_bytes(path: FilePath, limit: limits.Limit) -> bytes:
    """The content of a file or a pipe, expanded if it is gzipped."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limit.check(size, "the file")
            chunks, total = [file.read(size)], size
            # A pipe does not tell its size.
            while chunk := file.read(_CHUNK):
                chunks.append(chunk)
                total += len(chunk)
                if total > limit.most:
                    raise limit.exceeded("the file")
    except FileNotFoundError:
        raise DataError("no such file", _look_nearby(Path(path))) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise DataError(f"cannot be read: {reason.lower()}", "Give the path of a readable file.") from None
    content = b"".join(chunks)
    return inflate(content, limit) if content.startswith(b"\x1f\x8b") else content


def inflate(packed: bytes, limit: limits.Limit, spent: int = 0) -> bytes:
    """Expand zlib or gzip streams, but no further than what is left of the limit."""
    chunks, total = [], spent
    for _ in range(limits.FILE_PARTS.most):
        stream = zlib.decompressobj(wbits=47)
        # Deflate expands at most about a thousandfold, so small bites bound the memory.
        for start in range(0, len(packed), 1 << 16):
            try:
                chunks.append(stream.decompress(packed[start : start + (1 << 16)]))
            except zlib.error:
                break
            total += len(chunks[-1])
            if total > limit.most:
                raise limit.exceeded("the expanded file")
            if stream.eof:
                break
        if not stream.eof:
            break
        packed = stream.unused_data + packed[start + (1 << 16) :]
        if not packed.strip(b"\0"):
            return b"".join(chunks)
    raise DataError("the compressed data is damaged or cut short", "Save or download the file again.")


def decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise DataError(f"the file is not valid {encoding.upper()} text", _SAVE_AS_TEXT) from None
        # Digits and separators are the same in every Windows code page; only labels can come out wrong.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise DataError("this is not a text file", _SAVE_AS_TEXT)
    if "\r" in text:
        # Python's csv module on Windows doubles the carriage return.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _unmarked(content: bytes) -> str:
    """UTF-16 without a byte-order mark shows in the zero half of each ASCII character."""
    even, odd = content[0:4000:2], content[1:4000:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 4 * odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _look_nearby(path: Path) -> str:
    import difflib

    try:
        close = difflib.get_close_matches(path.name, os.listdir(path.parent), n=1, cutoff=0.75)
    except OSError:
        close = []
    return f"Did you mean {path.parent / close[0]}?" if close else f"Check the path: it leads to {path.absolute()}."
