"""Generated kernels against hand-written NumPy, and the time that compiling takes."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.kernels_by_hand import Case, balanced_cut, kmeans, pca, rotation_averaging, thomson
from benchmarks.report import Plan, Report
from benchmarks.timing import best_times
from rmodel import expressions as ex
from rmodel.compiler import compile_model
from rmodel.compiler.kernels import compile_functions
from rmodel.compiler.kernels.functions import program_for
from rmodel.language import bind, parse_text
from rmodel.solvers.problem import Lagrangian, Problem

_METHOD = (
    "Both sides compute the same numbers, which is checked, on one BLAS thread. A ratio is the generated code's time "
    "over that of the hand-written. Compiling runs from the model's text to its first gradient, and `again` is the "
    "same with the generated code at hand."
)


class _Timing(NamedTuple):
    seconds: float
    ratio: float

    def cells(self) -> list[str]:
        return [f"{1e6 * self.seconds:.0f}", f"{self.ratio:.2f}"]


class _Measured(NamedTuple):
    name: str
    compiling: float
    again: float
    gradient: _Timing
    hessian: _Timing | None

    @property
    def compiling_in_gradients(self) -> float:
        return self.compiling / self.gradient.seconds

    def cells(self) -> list[str]:
        times = [f"{1e3 * self.compiling:.1f}", f"{1e3 * self.again:.1f}"]
        return [self.name, *times, *self.gradient.cells(), *(self.hessian.cells() if self.hessian else ["", ""])]


def _against(ours: Callable[[], Any], theirs: Callable[[], Any]) -> _Timing:
    for found, expected in zip(ours(), theirs(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max(initial=1))
    seconds, by_hand = best_times(ours, theirs, rounds=25)
    return _Timing(seconds, seconds / by_hand)


def _compiled(case: Case) -> tuple[Problem, Lagrangian]:
    """The code is generated when it is first called."""
    problem = compile_model(bind(parse_text(case.model), case.data)).problem
    x = np.linspace(1, 2, problem.manifold.size)
    return problem, problem.evaluate(x).lagrangian(1.0, np.ones(problem.rows))


def _afresh(work: Callable[[], object]) -> None:
    program_for.cache_clear()
    work()


def _measure(case: Case, rng: np.random.Generator) -> _Measured:
    compiling, again = best_times(partial(_afresh, partial(_compiled, case)), partial(_compiled, case), rounds=3)
    problem, _ = _compiled(case)
    x, (w, s) = problem.manifold.random(rng).value, rng.random((2, problem.rows))

    def first_order() -> tuple[Any, ...]:
        at = problem.evaluate(x)
        return at.objective, at.constraints, at.lagrangian(1.0, w).gradient

    gradient, hessian = _against(first_order, partial(case.first_order, x, w)), None
    if case.hessian:
        u, by_hand = rng.normal(size=x.size), case.hessian(x, w, s)
        generated = problem.evaluate(x).lagrangian(1.0, w).hessian(s)
        hessian = _against(lambda: [generated(u)], lambda: [by_hand(u)])
    return _Measured(case.name, compiling, again, gradient, hessian)


def _loop(terms: int) -> tuple[ex.Node, ex.Node]:
    x, total = ex.variable("x", (terms,)), ex.number(0)
    for i in range(terms):
        total = ex.add(total, ex.power(ex.subtract(ex.index(x, i), ex.number(i)), ex.number(2)))
    return x, total


def _shared(depth: int) -> tuple[ex.Node, ex.Node]:
    """As a tree it would have 3^depth leaves."""
    node = x = ex.variable("x", (3,))
    for _ in range(depth):
        node = ex.subtract(ex.FUNCTIONS["sin"](node), ex.multiply(node, node))
    return x, ex.sumsq(node)


def _growth(build: Callable[[int], tuple[ex.Node, ex.Node]], size: int) -> float:
    """Of the time to build a graph and generate its derivatives, from a tenth of this size."""

    def work(count: int) -> None:
        x, objective = build(count)
        compile_functions([x], objective, [])(np.zeros(x.size)).lagrangian(1.0, np.zeros(0)).hessian()

    small, large = best_times(*(partial(_afresh, partial(work, n)) for n in (size // 10, size)), rounds=2)
    return large / small


def _peak_bytes(case: Case) -> int:
    tracemalloc.start()
    try:
        problem, lagrangian = _compiled(case)
        lagrangian.hessian(np.ones(problem.rows))(lagrangian.gradient)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def run(plan: Plan) -> Report:
    rng, report = np.random.default_rng(0), Report("Generated kernels against hand-written NumPy", [_METHOD])
    cases = [
        *(kmeans(rng, *sizes) for sizes in ((336, 5, 3), (2048, 10, 4), (20000, 10, 5))),
        *(pca(rng, n) for n in (1000, 2000)),
        *(balanced_cut(*sizes) for sizes in ((500, 0.01), (5000, 0.005))),
    ]
    with threadpool_limits(1):
        paper = [_measure(case, rng) for case in cases]
        indexed = [_measure(case, rng) for case in (thomson(500), rotation_averaging(rng, 2000, 10000))]
        growths = _growth(_loop, 10_000), _growth(_shared, 1000)
    header = "Problem", "Compile, ms", "Again, ms", "Value and gradient, µs", "Ratio", "Hessian product, µs", "Ratio"
    report.add_table(header, (row.cells() for row in paper + indexed))

    worst = max(timing.ratio for row in paper for timing in (row.gradient, row.hessian) if timing)
    report.add_verdict(
        "the paper's problems take at most 1.3 times NumPy's time", worst <= 1.3, f"{worst:.2f} at worst"
    )
    for row in indexed:
        ratio, count = row.gradient.ratio, row.compiling_in_gradients
        report.add_verdict(f"{row.name}: a gradient takes at most 3 times NumPy's time", ratio <= 3, f"{ratio:.2f}")
        report.add_verdict(f"{row.name}: compiling takes less than 100 gradients", count < 100, f"{count:.0f}")
    figures = f"{growths[0]:.1f} for a loop of 10,000 terms and {growths[1]:.1f} for a shared expression 1,000 deep"
    report.add_verdict("ten times the graph compiles in at most 20 times the time", max(growths) <= 20, figures)
    n = 20_000
    peak = _peak_bytes(kmeans(rng, n, 10, 5))
    figures = f"a peak of {peak / 1e6:.0f} MB for {n:,} points, where such an array takes {8 * n * n / 1e6:,.0f} MB"
    report.add_verdict("k-means forms no n×n array", peak < n * n, figures)
    return report
