"""Array types that every layer shares, and the source of fixed random vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Flat, real and contiguous. A complex entry takes two places: its real part, then its imaginary part.
Vector = NDArray[Any]
LinearMap = Callable[[Vector], Vector]
Shape = tuple[int, ...]


def probe_generator() -> np.random.Generator:
    """A fixed stream that no usual seed gives. A probe equal to a user's random start would be degenerate."""
    return np.random.default_rng(0x5EED_F0B9_0BE5)


def shape_text(shape: Shape) -> str:
    return "×".join(map(str, shape)) or "a scalar"
