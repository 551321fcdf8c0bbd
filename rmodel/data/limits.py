"""Limits on data. Each is checked before the memory is taken."""

from rmodel.errors import LimitError

MAX_TEXT_BYTES = 500_000_000
MAX_JSON_BYTES = 100_000_000
MAX_BINARY_BYTES = 1_000_000_000
"""For a binary file, and again for what it expands to."""
MAX_WORKBOOK_BYTES = 200_000_000
MAX_ENTRIES = 100_000_000
"""Stored entries of one array, and rows or columns of a sparse one."""
MAX_LINES = 10_000_000
MAX_COLUMNS = 1_000_000
MAX_CELLS = 10_000_000
"""For a table that is read cell by cell: a worksheet, or text with labels, quotes or decimal commas."""
MAX_ARRAYS = 10_000

USE_BINARY = "Save it as .npy, or as .npz or .mtx if it is sparse."


def check_limit(count: int, limit: int, what: str, remedy: str = "Use a smaller data set.") -> None:
    """Refuse a count past its limit. `what` has `{}` where the count goes."""
    if count > limit:
        shown = f"{count:,}" if count < 10**18 else "more than 10^18"
        raise LimitError(f"{what.replace('{}', shown, 1)}, and the limit is {limit:,}", remedy)
