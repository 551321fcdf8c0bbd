"""Array types that every layer shares."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
# Flat, real and contiguous. A complex entry takes two places: its real part, then its imaginary part.
Vector = NDArray[Any]
LinearMap = Callable[[Vector], Vector]
Shape = tuple[int, ...]


def shape_text(shape: Shape) -> str:
    return "×".join(map(str, shape)) or "a scalar"
