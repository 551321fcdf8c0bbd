"""The course of mu: it falls as fast as the steps allow, and rises if it began too low."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmodel.solvers.methods.ripm.direction import Direction, Directions
from rmodel.solvers.methods.ripm.interior import Interior

# A point is near the central path while a step could gain at most this multiple of the duality gap.
_NEAR = 10
# The fall of mu at a point on the path, whatever the predictor says, and in an outer iteration.
_LEAST_FALL, _OUTER_FALL = 0.2, 1e-3
# A shorter share of a step than this is poor.
_SHORT = 0.3
_MOST_RISES = 3


class Barrier:
    def __init__(self, directions: Directions, mu: float, pairs: int) -> None:
        self._directions, self._pairs, self._rises = directions, pairs, 0
        self._mu = self._first = self._least = mu
        self._is_centred = self._trusts_predictor = False

    @property
    def is_falling(self) -> bool:
        return self._least < self._mu < self._first

    def begin(self, least_gap: float) -> None:
        """An outer iteration."""
        self._first, self._least = self._mu, least_gap / self._pairs

    def direction(self, w: Interior) -> tuple[Interior, Direction | None]:
        """With the point that it starts from, whose z rises along with mu."""
        least = min(self._least, self._mu)
        mu = max(least, _LEAST_FALL * self._mu) if self._is_centred else self._mu
        d = self._directions.at(w, mu, least if self._trusts_predictor else mu)
        if d is not None and self._is_too_low(w, d):
            mu, y = d.worth / self._pairs, w.y.copy()
            y[w.rows.barred] = np.maximum(w.z, mu / w.s)
            w, self._first, self._rises = replace(w, y=y), mu, self._rises + 1
            d = self._directions.at(w, mu, mu)
        self._mu = mu if d is None else d.mu
        return w, d

    def observe(self, w: Interior, d: Direction, alpha: float) -> bool:
        """Takes the share of the step from w that was accepted. True if it ends the outer iteration."""
        gap, is_convex, is_long = self._pairs * d.mu, not self._directions.shift, alpha > 0.8
        self._is_centred = is_long and d.dual_limit > 0.5 and d.decrement <= (_NEAR if is_convex else 1) * gap
        is_near = d.decrement <= _NEAR * max(gap, float(w.s.dot(w.z)))
        self._trusts_predictor = is_convex and is_near and alpha >= max(d.primal_limit, _SHORT)
        has_fallen = d.mu < _OUTER_FALL * self._first and alpha > 0.5
        return has_fallen or (is_long and d.mu <= self._least) or (self._is_centred and not w.s.size)

    def _is_too_low(self, w: Interior, d: Direction) -> bool:
        """Infeasible steps crawl along the bounds unless the gap is about what the infeasibility is worth (Wright,
        "Primal-dual interior-point methods", chapter 6).
        """
        if self._rises == _MOST_RISES or self._directions.shift or not d.worth > _NEAR * self._pairs * d.mu:
            return False
        return bool((-_SHORT * d.ds > w.s).any())
