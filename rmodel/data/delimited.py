"""Tables in text files."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from rmodel import limits
from rmodel.arrays import Array
from rmodel.data.cells import BLANKS, COMMA, is_whole, load_plain_numbers
from rmodel.data.choices import Choices, how_to_choose
from rmodel.data.layout import Layout, Row, find_layout
from rmodel.data.separators import Line, content_lines, find_separator, is_comment, split, to_rows
from rmodel.data.table import matrix_from_cells, matrix_from_numbers
from rmodel.data.text import split_lines
from rmodel.errors import DataError

_SAMPLE_CHARACTERS = 3000
_SAMPLE_LINES = 8
_CELLS_A_ROW = 4
"""A row costs about as much memory as this many cells."""
_EXCEL_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def read_delimited(text: str, choices: Choices, notes: list[str]) -> Array:
    if re.match(r"\s*<(?:!doctype|html|\?xml)|version https://git-lfs", text, re.IGNORECASE):
        raise DataError("this is a web page or a pointer, not the table itself", "Download the raw file.")
    lines = split_lines(text)
    declared = _EXCEL_SEPARATOR_LINE.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    elif (matrix := _read_bare_numbers(lines, choices)) is not None:
        return matrix_from_numbers(matrix, (), choices, notes)
    sample = _take_sample(content_lines(lines))
    separator = declared[1] if declared else find_separator(sample, choices.decimal)
    head = list(to_rows(sample, separator))
    if not head:
        raise DataError("there are no numbers in this file", "Check that it was saved completely.")
    layout = find_layout(head, choices.header, notes)
    body = head[layout.start :]
    first = body[0].number if body else head[-1].number + 1
    if not layout.names and first > 1:
        layout = _with_commented_names(layout, lines[first - 2], separator)
    if separator == "," and not layout.names:
        if layout.start and choices.header is None:
            _refuse_split_numbers(head[layout.start - 1], lines, body, layout.width)
        if choices.decimal is None:
            _note_digit_pairs(body, notes)
    matrix = None if choices.decimal == COMMA else load_plain_numbers(lines[first - 1 :], separator)
    if matrix is not None and matrix.shape[1] == layout.width:
        _note_gaps(lines, first, len(matrix), layout.width, notes)
        return matrix_from_numbers(matrix, layout.names, choices, notes)
    rows = _cut_rows(lines, first, separator, layout.width)
    _note_gaps(lines, first, len(rows), layout.width, notes)
    return matrix_from_cells(rows, layout, choices, notes)


def _read_bare_numbers(lines: list[str], choices: Choices) -> Array | None:
    """The short way for the commonest file: three or more columns of numbers from the first line on."""
    separator = "," if "," in lines[0] else "\t" if "\t" in lines[0] else BLANKS
    cells = lines[0].split(None if separator == BLANKS else separator, 3)[:3]
    could_be_header = all(is_whole(cell.strip()) for cell in cells) and (len(cells) < 3 or _ascend(cells))
    if len(cells) < 3 or could_be_header or choices.header or choices.decimal == COMMA:
        return None
    matrix = load_plain_numbers(lines, separator)
    return matrix if matrix is not None and len(matrix) == len(lines) else None


def _ascend(cells: Sequence[str]) -> bool:
    first, second, third = map(int, cells)
    return first < second < third <= first + 20


def _take_sample(lines: Iterator[Line]) -> list[Line]:
    sample, characters = [], 0
    for line in islice(lines, 10_000):
        sample.append(line)
        # Text says little about the data, so a long title does not use the sample up.
        characters += len(line[1]) if re.search(r"\d[\s\"',;|]*$|^[\s\"]*[-+.\d]", line[1][:200]) else 10
        if characters > _SAMPLE_CHARACTERS and len(sample) >= _SAMPLE_LINES:
            break
    return sample


def _cut_rows(lines: list[str], first: int, separator: str, width: int) -> list[Row]:
    what = "the table is not all plain numbers, and"
    limits.MIXED_CELLS.check((len(lines) - first + 1) * max(width, _CELLS_A_ROW), what)
    rows, cells = [], 0
    for row in to_rows((line for line in content_lines(lines) if line[0] >= first), separator):
        rows.append(row)
        cells += len(row.cells)
        limits.MIXED_CELLS.check(cells, what)
    return rows


def _with_commented_names(layout: Layout, line: str, separator: str) -> Layout:
    """`numpy.savetxt` writes its header as a comment."""
    names = split(line.lstrip().lstrip("#%/"), separator) if is_comment(line) else []
    return replace(layout, names=tuple(names)) if len(names) == layout.width and all(names) else layout


def _refuse_split_numbers(top: Row, lines: Sequence[str], body: Sequence[Row], width: int) -> None:
    """Too few names above whole numbers suggest decimal commas in a file that commas also separate."""
    is_prose = ", " in lines[top.number - 1] or not all(top.cells)
    if 1 < len(top.cells) < width and not is_prose and not any("." in cell for row in body for cell in row.cells):
        raise DataError(
            f"row {top.number} has {len(top.cells)} names above {width} columns",
            f"Numbers with commas in them need quotes, or another separator. "
            f"For a title, {how_to_choose('header', 'no')}.",
        )


def _note_digit_pairs(rows: Sequence[Row], notes: list[str]) -> None:
    """Edge lists look like this and must read without fuss, but so does a short column with decimal commas."""
    if rows and all(len(row.cells) == 2 and is_whole(row.cells[0]) and row.cells[1].isdigit() for row in rows):
        notes.append(
            f"read {','.join(rows[0].cells)} as two columns. For a decimal comma, {how_to_choose('decimal', COMMA)}"
        )


def _note_gaps(lines: Sequence[str], first: int, count: int, width: int, notes: list[str]) -> None:
    """A skipped line among the data could be a row whose values are all missing."""
    skipped = len(lines) - first + 1 - count
    if skipped > 0:
        doubt = "; if they are missing values, fill them in" if width == 1 else ""
        notes.append(f"skipped {skipped} empty or comment line{'s' * (skipped > 1)} among the data{doubt}")
