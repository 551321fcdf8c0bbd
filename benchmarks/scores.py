"""The paper's criterion, and the comparisons that follow from it."""

from __future__ import annotations

from dataclasses import dataclass

from benchmarks.contest import DEFAULT, PEERS, Attempt

FEASIBLE = 5e-4
CLOSE = 0.02


@dataclass(frozen=True)
class Race:
    """The solvers' attempts on one instance."""

    name: str
    family: str
    size: int
    unknowns: int
    attempts: dict[str, Attempt]

    def solved(self, solver: str, violation: float = FEASIBLE) -> bool:
        """Whether its point is feasible, with a cost within 2% of the least of any feasible point."""
        own = self.attempts[solver]
        if not own.violation <= violation:
            return False
        least = min(attempt.cost for attempt in self.attempts.values() if attempt.violation <= FEASIBLE)
        return own.cost - least <= CLOSE * abs(least)

    def among(self, solvers: list[str]) -> Race:
        return Race(self.name, self.family, self.size, self.unknowns, {name: self.attempts[name] for name in solvers})

    @property
    def rival(self) -> str:
        """The quickest peer that solved it or, if none did, the quickest to fail."""
        peers = [solver for solver in self.attempts if solver in PEERS]
        return min(peers, key=lambda peer: (not self.solved(peer), self.attempts[peer].seconds))

    @property
    def speedup(self) -> float:
        return self.attempts[self.rival].seconds / self.attempts[DEFAULT].seconds


def by_size(races: list[Race]) -> dict[tuple[str, int], list[Race]]:
    groups: dict[tuple[str, int], list[Race]] = {}
    for race in races:
        groups.setdefault((race.family, race.size), []).append(race)
    return groups
