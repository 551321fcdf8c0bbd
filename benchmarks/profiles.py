"""Dolan-Moré performance profiles, one panel for each size, as in the paper's figures."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.contest import DEFAULT, PEERS, SOLVERS
from benchmarks.scores import Race

_COLOURS = ("black", "#0072B2", "#009E73", "#56B4E9", "#7B4FA3", "#D55E00", "#E69F00", "#CC79A7", "#8C6D31")


def log_ratios(races: list[Race], solver: str) -> list[float]:
    """log2 of its time over the quickest solver's, for each instance that it solved, in rising order."""
    return sorted(
        math.log2(race.attempts[solver].seconds / min(a.seconds for s, a in race.attempts.items() if race.solved(s)))
        for race in races
        if race.solved(solver)
    )


def draw_profiles(title: str, panels: dict[str, list[Race]], path: Path) -> None:
    solvers = list(next(iter(panels.values()))[0].attempts)
    ratios = {(name, solver): log_ratios(races, solver) for name, races in panels.items() for solver in solvers}
    right = math.floor(max((found[-1] for found in ratios.values() if found), default=0)) + 1.5
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(3.8 * columns + 1.8, 2.9 * rows + 0.7), layout="constrained")
    for place, (name, races) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for solver in solvers:
            found, rank = ratios[name, solver], SOLVERS.index(solver)
            # Each curve is lowered by a hair, or those at one level would hide each other.
            shares = np.array([0, *range(1, len(found) + 1), len(found)]) / len(races) - 0.006 * rank
            (curve,) = axes.step([0, *found, right], shares, "--" if solver in PEERS else "-", where="post")
            curve.set(label=solver, color=_COLOURS[rank], linewidth=2.5 if solver == DEFAULT else 1.5)
        axes.set(xlim=(-0.15, right), ylim=(-0.07, 1.04), title=f"{name} ({len(races)} in the basket)")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(title, fontweight="bold")
    figure.supxlabel("log₂ of the time over the quickest solver's")
    figure.supylabel("share solved")
    figure.savefig(path, dpi=130)
