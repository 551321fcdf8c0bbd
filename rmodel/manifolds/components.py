"""Which connected components to try when a manifold has too many to try them all."""

import numpy as np

from rmodel.arrays import Array

MOST_MIRRORS = 15
SIGNS_ONLY = (
    "can only take the values 1 and -1. No method moves between them, so the result is the best of the few patterns "
    "that were tried. With a second size of 2 or more the problem is continuous, and its solution can be rounded."
)


def mirror_choices(parts: int) -> Array:
    """Each row says which two-sided parts to mirror: every choice for a few parts, else single ones and all at once."""
    if parts <= MOST_MIRRORS.bit_length():
        return (np.arange(1, 2**parts)[:, None] >> np.arange(parts) & 1).astype(bool)
    # Among many, a single one still breaks the tie of an even split.
    singles = np.eye(parts if parts < MOST_MIRRORS else 1, parts, dtype=bool)
    return np.vstack([singles, np.ones(parts, dtype=bool)])
