"""Reading time against numpy.loadtxt and against the size of the input."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.report import Plan, Report
from benchmarks.timing import Job, best_times
from rmodel.data import read_array
from rmodel.language import bind, parse_text

_AGAINST_LOADTXT = 2.0
_FOR_TEN_TIMES_THE_INPUT = 15.0
_CLEAN_CELLS = 500_000
# The number of columns, the form of a number, and whether there is a header.
_CLEAN = [
    (1, "%.6f", False),
    (2, "%d", False),
    (10, "%.6f", True),
    (10, "%.18e", False),
    (1000, "%.4f", True),
]


def _numbers(cells: int, columns: int) -> np.ndarray:
    return 1000 * np.random.default_rng(0).random((cells // columns, columns))


def _against_loadtxt(folder: Path) -> Iterator[tuple[str, float]]:
    path = folder / "clean.csv"
    for columns, form, has_header in _CLEAN:
        table = _numbers(_CLEAN_CELLS, columns)
        np.savetxt(path, table, form, ",", header=",".join(["x"] * columns * has_header), comments="")
        loadtxt = partial(np.loadtxt, path, delimiter=",", skiprows=int(has_header))
        np.testing.assert_array_equal(read_array(path).value, loadtxt())
        ours, theirs = best_times(partial(read_array, path), loadtxt, rounds=9)
        yield f"{len(table)}×{columns} as {form}{', with a header' * has_header}", ours / theirs


def _table_job(folder: Path, row: str, mark: str, cells: int) -> Job:
    path = folder / f"{cells}.csv"
    path.write_text("\n".join(row.format(*numbers) for numbers in _numbers(cells, 4).round(4)).replace(".", mark))
    return partial(read_array, path)


def _model_job(terms: int) -> Job:
    text = f"var x in R({terms}); minimize " + " + ".join(f"(x[{i + 1}] - {i}.5)^2" for i in range(terms))
    return lambda: bind(parse_text(text))


def _growth(folder: Path) -> Iterator[tuple[str, float]]:
    kinds: dict[str, tuple[Callable[[int], Job], int]] = {
        "clean table": (partial(_table_job, folder, "{},{},{},{}", "."), 100_000),
        "table with labels": (partial(_table_job, folder, "{},{},{},{},red", "."), 20_000),
        "table with decimal commas": (partial(_table_job, folder, "{};{};{};{}", ","), 20_000),
        "model": (_model_job, 300),
    }
    for name, (job_of, size) in kinds.items():
        small, large = best_times(job_of(size), job_of(10 * size), rounds=9)
        yield name, large / small


def run(plan: Plan) -> Report:
    report = Report("Reading data and models")
    with tempfile.TemporaryDirectory() as name:
        for title, measure, most in (
            ("a clean CSV file against numpy.loadtxt", _against_loadtxt, _AGAINST_LOADTXT),
            ("the time for ten times the input", _growth, _FOR_TEN_TIMES_THE_INPUT),
        ):
            ratios = dict(measure(Path(name)))
            report.add_table([f"Ratio of {title}", ""], ([case, f"{ratio:.2f}"] for case, ratio in ratios.items()))
            worst = max(ratios.values())
            report.add_verdict(f"the ratio of {title} is at most {most:g}", worst <= most, f"{worst:.2f} at worst")
    return report
