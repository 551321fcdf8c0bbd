"""Standard output and error, made safe against closed pipes, narrow encodings and control characters."""

from __future__ import annotations

import codecs
import contextlib
import io
import os
import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import TextIO

from rmodel.errors import OptionError, printable

_NARROWEST = 40
_PLAIN_FORMS = {"×": "x", "≤": "<=", "≥": ">=", "−": "-", "’": "'", "·": "*", "∈": "in", "…": "...", "ᵀ": "'"}


def prepare() -> None:
    """Spell out the characters that a terminal's encoding lacks, instead of failing on them."""
    codecs.register_error("rmodel-plain", _plain_form)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rmodel-plain")


def show(text: str, colour: str | None = None) -> None:
    """Print to standard output. A colour applies to the first word, on a terminal."""
    text = printable(text)
    if colour and is_terminal(sys.stdout) and not os.environ.get("NO_COLOR"):
        import typer

        word = text.split(maxsplit=1)[0]
        text = text.replace(word, typer.style(word, fg=colour, bold=True), 1)
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise OptionError(f"cannot write to standard output: {error.strerror}") from None


def tell(text: str) -> None:
    """Print to standard error."""
    with contextlib.suppress(OSError):
        _write(sys.stderr, printable(text))


def tell_notes(notes: Iterable[str]) -> None:
    for note in notes:
        text = f"note: {note}"
        if is_terminal(sys.stderr):
            width = max(shutil.get_terminal_size().columns, _NARROWEST)
            text = textwrap.fill(text, width, subsequent_indent=" " * 6, break_long_words=False, break_on_hyphens=False)
        tell(text)


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text + "\n")
        stream.flush()
    except OSError:
        # Python flushes again as it exits, and would complain then.
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), stream.fileno())
        raise


def _plain_form(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_PLAIN_FORMS.get(c) or c.encode("unicode_escape").decode() for c in missing), error.end
