"""The values that `rmodel sweep` tries."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from rmodel.cli.loading import read_value, split_setting
from rmodel.errors import LimitError, OptionError

MOST_POINTS = 100_000

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?\s*"
_RANGE = re.compile(f"({_NUMBER}):(?:({_NUMBER}):)?({_NUMBER})")


@dataclass(frozen=True)
class GridPoint:
    index: int
    labels: dict[str, Any]
    """As the table shows them: a real number, or else the text that was typed."""
    values: dict[str, Any]
    seed: int


def seed_list(seed: str | None, seeds: str | None) -> list[int]:
    """Both flags take a list or a range. A lone number is the seed for `--seed`, and a count for `--seeds`."""
    if seed is not None and seeds is not None:
        raise OptionError("--seed and --seeds are both given", "Keep one of them.")
    flag, text = ("--seeds", seeds) if seeds is not None else ("--seed", "0" if seed is None else seed)
    items = _items(flag, text)
    if not all(item.isdecimal() and len(item) < 40 for item in items) or (flag == "--seeds" and not text.strip("0 ")):
        raise OptionError(f"{flag} cannot be {text}", "Give a count, --seeds 5, or the seeds: --seed 0,1,2 or 0:9.")
    if flag == "--seeds" and text.strip().isdecimal():
        _check_size(int(text))
        return list(range(int(text)))
    return list(map(int, items))


def grid(settings: Iterable[str], seeds: list[int]) -> list[GridPoint]:
    """Every combination of the values, with the last name and then the seed varying fastest."""
    axes: dict[str, list[tuple[Any, Any]]] = {}
    for argument in settings:
        name, text = split_setting(argument)
        if name in axes:
            raise OptionError(f"{name} is given twice", f"List its values together: --set {name}=1,2,3.")
        values = [(item, read_value(name, item)) for item in _items(f"--set {name}", text)]
        axes[name] = [(_label(item, value), value) for item, value in values]
    _check_size(math.prod(map(len, axes.values())) * len(seeds))
    return [
        GridPoint(
            index,
            {name: label for name, (label, _) in zip(axes, chosen, strict=True)},
            {name: value for name, (_, value) in zip(axes, chosen, strict=True)},
            seed,
        )
        for index, (chosen, seed) in enumerate(itertools.product(itertools.product(*axes.values()), seeds))
    ]


def _label(text: str, value: Any) -> Any:
    if not isinstance(value, int | float):
        return text
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)


def _items(flag: str, text: str) -> list[str]:
    """The text split at the commas outside brackets, with ranges written out."""
    items, depth, begin = [], 0, 0
    for position, character in enumerate(text + ","):
        depth += (character in "([") - (character in ")]")
        if character == "," and (depth <= 0 or position == len(text)):
            items.append(text[begin:position].strip())
            begin = position + 1
    if not all(items):
        raise OptionError(f"{flag} has an empty value in {text}", "Separate values with single commas: 2,3,4.")
    return [value for item in items for value in _written_out(flag, item)]


def _written_out(flag: str, item: str) -> list[str]:
    match = _RANGE.fullmatch(item)
    if not match:
        return [item]
    # Decimal steps land exactly on the end of 0:0.1:0.3.
    first, step, last = (Decimal(part.strip()) for part in match.groups("1"))
    if step == 0 or (last - first) / step < 0:
        raise OptionError(f"the range {item} of {flag} is empty", "Write FIRST:LAST or FIRST:STEP:LAST.")
    count = int((last - first) / step) + 1
    _check_size(count)
    return [str(first + i * step) for i in range(count)]


def _check_size(points: int) -> None:
    if points > MOST_POINTS:
        raise LimitError(f"the sweep has more than {MOST_POINTS:,} points", "Use fewer values, or several sweeps.")
