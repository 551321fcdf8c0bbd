"""Generated kernels against hand-written NumPy: `python -m benchmarks.kernels`.

Each problem goes from its model text to a compiled problem. Both sides compute the same numbers, which is checked.
"""

from __future__ import annotations

import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

from rmodel.arrays import Array, LinearMap, Vector
from rmodel.compiler import compile_model
from rmodel.compiler.kernels.functions import program_for
from rmodel.language import bind, parse_text


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    data: dict[str, Any]
    first_order: Callable[[Vector, Vector], tuple[float, Vector, Vector]]
    """f, c and the gradient of f + w'c, from x and w."""
    hessian: Callable[[Vector, Vector, Vector], LinearMap] | None = None
    """Of f + w'c, plus J' diag(s) J, from x, w and s."""


def kmeans(rng: np.random.Generator, n: int, d: int, k: int) -> Case:
    points, e = rng.normal(size=(n, d)), np.ones(n)

    def first_order(x: Vector, w: Vector) -> tuple[float, Vector, Vector]:
        y, sums = x.reshape(n, k), w[n * k :]
        projected, totals = points.T @ y, e @ y
        gradient = points @ (-2 * projected)
        gradient += np.array([sums, e]).T @ np.array([totals, sums @ y])
        gradient -= w[: n * k].reshape(n, k)
        return -np.vdot(projected, projected), np.concatenate([-x, y @ totals - 1]), gradient.ravel()

    def hessian(x: Vector, w: Vector, s: Vector) -> LinearMap:
        y, sums = x.reshape(n, k), w[n * k :]
        totals, on_bounds, on_sums = e @ y, s[: n * k].reshape(n, k), s[n * k :]

        def product(direction: Vector) -> Vector:
            u = direction.reshape(n, k)
            moved = e @ u
            change = on_sums * (u @ totals + y @ moved)
            result = points @ (-2 * (points.T @ u))
            result += np.array([change, sums, e]).T @ np.array([totals, moved, change @ y + sums @ u])
            result += on_bounds * u
            return result.ravel()

        return product

    model = "let D = X*X'; var Y in Stiefel(n, k); minimize -trace(Y'DY); subject to Y >= 0; Y*Y'*e == e"
    return Case(f"k-means, {n}×{d}, k = {k}", model, {"X": points, "k": k}, first_order, hessian)


def pca(rng: np.random.Generator, n: int) -> Case:
    noise = rng.normal(size=(n, n))
    z = noise + noise.T

    def first_order(x: Vector, w: Vector) -> tuple[float, Vector, Vector]:
        image = z @ x
        return -(x @ image), -x, -2 * image - w

    model = "var v in Sphere(n); minimize -v'Zv; subject to v >= 0"
    return Case(f"Non-negative PCA, {n}", model, {"Z": z}, first_order, lambda x, w, s: lambda u: s * u - 2 * (z @ u))


def balanced_cut(rng: np.random.Generator, n: int, density: float) -> Case:
    edges = scipy.sparse.csr_array(np.triu(rng.random((n, n)) < density, 1).astype(float))
    adjacency, e = edges + edges.T, np.ones(n)
    laplacian = scipy.sparse.csr_array(scipy.sparse.diags_array(adjacency @ e) - adjacency)

    def first_order(x: Vector, w: Vector) -> tuple[float, Vector, Vector]:
        y = x.reshape(n, 2)
        image = laplacian @ y
        return np.vdot(y, image) / 4, e @ y, (image / 2 + w).ravel()

    def hessian(x: Vector, w: Vector, s: Vector) -> LinearMap:
        return lambda u: (laplacian @ u.reshape(n, 2) / 2 + s * (e @ u.reshape(n, 2))).ravel()

    model = "var X in Oblique(n, 2); minimize trace(X'LX)/4; subject to X'e == 0"
    return Case(f"Balanced cut, {n}, density {density}", model, {"L": laplacian}, first_order, hessian)


def thomson(n: int) -> Case:
    def first_order(x: Vector, w: Vector) -> tuple[float, Vector, Vector]:
        """Through the Gram matrix, which is quicker than through a list of pairs."""
        points = x.reshape(n, 3)
        squares = np.einsum("ij,ij->i", points, points)
        table = points @ (-2 * points.T)
        table += squares
        table += squares[:, None]
        np.fill_diagonal(table, np.inf)
        inverse = np.reciprocal(np.sqrt(table, out=table), out=table)
        cubes = inverse * inverse
        cubes *= inverse
        return inverse.sum() / 2, w, (cubes @ points - cubes.sum(axis=1)[:, None] * points).ravel()

    model = "var X in Oblique(n, 3); minimize sum(1/norm(X[i, :] - X[j, :]) for i in 1:n, j in i+1:n)"
    return Case(f"Thomson, {n} points", model, {"n": n}, first_order)


def rotation_averaging(rng: np.random.Generator, n: int, m: int) -> Case:
    tails, heads = rng.integers(n, size=(2, m))
    measured = np.linalg.qr(rng.normal(size=(m, 3, 3)))[0]
    transposed = measured.mT.copy()
    from_tails, from_heads = (
        scipy.sparse.csr_array((np.ones(m), (ends, np.arange(m))), shape=(n, m)) for ends in (tails, heads)
    )

    def first_order(x: Vector, w: Vector) -> tuple[float, Vector, Vector]:
        rotations = x.reshape(n, 3, 3)
        misfit = rotations.take(tails, 0) @ measured - rotations.take(heads, 0)
        gradient = from_tails @ (misfit @ transposed).reshape(m, 9) - from_heads @ misfit.reshape(m, 9)
        return np.vdot(misfit, misfit), w, 2 * gradient.ravel()

    model = "var Q[1:n] in SO(3); minimize sum(sumsq(Q[E[k, 1]]*reshape(M[k, :], 3, 3) - Q[E[k, 2]]) for k in 1:m)"
    data = {"n": n, "m": m, "E": np.column_stack([tails, heads]) + 1, "M": transposed.reshape(m, 9)}
    return Case(f"Rotation averaging, {n} and {m} edges", model, data, first_order)


def cases(rng: np.random.Generator) -> Iterator[Case]:
    yield from (kmeans(rng, *sizes) for sizes in ((336, 5, 3), (2048, 10, 4), (20000, 10, 5)))
    yield from (pca(rng, n) for n in (1000, 2000))
    yield from (balanced_cut(rng, *sizes) for sizes in ((500, 0.02), (5000, 0.01)))
    yield thomson(500)
    yield rotation_averaging(rng, 2000, 10000)


def _best_times(*functions: Callable[[], object]) -> Array:
    """Rounds alternate between the functions, so that a busy machine slows them alike."""
    calls = max(1, int(0.005 / timeit.timeit(functions[0], number=1)))
    return np.min([[timeit.timeit(f, number=calls) / calls for f in functions] for _ in range(25)], axis=0)


def _require_equal(ours: Any, theirs: Any) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9 * np.abs(theirs).max(initial=1))


def measure(case: Case, rng: np.random.Generator) -> str:
    parse_text("var x in R")  # Loads the grammar, which is no part of compiling.
    program_for.cache_clear()
    started = time.perf_counter()
    problem = compile_model(bind(parse_text(case.model), case.data)).problem
    compiling = time.perf_counter() - started
    x, (w, s) = problem.manifold.random(rng).value, rng.random((2, problem.rows))
    # The code is generated when it is first called.
    started = time.perf_counter()
    at = problem.evaluate(x)
    lagrangian = at.lagrangian(1.0, w)
    compiling += time.perf_counter() - started

    for pair in zip((at.objective, at.constraints, lagrangian.gradient), case.first_order(x, w), strict=True):
        _require_equal(*pair)
    ours, theirs = _best_times(lambda: problem.evaluate(x).lagrangian(1.0, w).gradient, lambda: case.first_order(x, w))
    cells = [f"{1e3 * compiling:.1f}", f"{compiling / ours:.0f}", f"{1e6 * ours:.0f}", f"{ours / theirs:.2f}", "", ""]
    if case.hessian:
        u, generated, by_hand = rng.normal(size=x.size), lagrangian.hessian(s), case.hessian(x, w, s)
        _require_equal(generated(u), by_hand(u))
        ours, theirs = _best_times(lambda: generated(u), lambda: by_hand(u))
        cells[4:] = f"{1e6 * ours:.0f}", f"{ours / theirs:.2f}"
    return f"| {case.name} | {' | '.join(cells)} |"


def main() -> None:
    rng = np.random.default_rng(0)
    print("| Problem | Compile, ms | In gradients | Value and gradient, µs | Ratio | Hessian product, µs | Ratio |")
    print("|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for case in cases(rng):
            print(measure(case, rng), flush=True)


if __name__ == "__main__":
    main()
