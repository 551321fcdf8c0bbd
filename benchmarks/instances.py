"""The problems of section 5.1 of Liu and Boumal, and a judge of points that shares no code with any solver."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from rmodel.arrays import Array

# The paper's clusters, and the least inertia of 200 runs of scikit-learn's KMeans. Fewest unknowns first.
KMEANS_SETS = {
    "sonar": (2, 10598.440),
    "iris": (3, 140.027),
    "wine": (3, 1270.749),
    "pima": (2, 5122.059),
    "ecoli": (8, 440.539),
    "vehicle": (4, 5973.552),
    "cloud": (4, 5817.823),
}


@dataclass(frozen=True)
class Instance(ABC):
    family: ClassVar[str]
    model: ClassVar[str]
    variable: ClassVar[str]
    matrix_name: ClassVar[str]

    name: str
    matrix: Any
    start: Array

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def data(self) -> dict[str, Any]:
        return {self.matrix_name: self.matrix}

    @abstractmethod
    def cost(self, point: Array) -> float: ...

    @abstractmethod
    def residuals(self, point: Array) -> list[Array]:
        """Zero at a feasible point. The manifold's equations are among them."""

    def violation(self, point: Array) -> float:
        return float(np.max([np.abs(residual).max() for residual in self.residuals(point)]))


class Pca(Instance):
    family, variable, matrix_name = "pca", "v", "Z"
    model = "var v in Sphere(n); minimize -v'Zv; subject to v >= 0"

    def cost(self, point: Array) -> float:
        return -float(point @ self.matrix @ point)

    def residuals(self, point: Array) -> list[Array]:
        return [point @ point - 1, np.minimum(point, 0)]


class Cut(Instance):
    family, variable, matrix_name = "cut", "X", "L"
    model = "var X in Oblique(n, 2); minimize trace(X'LX)/4; subject to X'e == 0"

    def cost(self, point: Array) -> float:
        return float(np.vdot(point, self.matrix @ point)) / 4

    def residuals(self, point: Array) -> list[Array]:
        return [(point**2).sum(axis=1) - 1, point.sum(axis=0)]


class Kmeans(Instance):
    family, variable, matrix_name = "kmeans", "Y", "X"
    model = "let D = X*X'; var Y in Stiefel(n, k); minimize -trace(Y'DY); subject to Y >= 0; Y*Y'*e == e"

    @property
    def data(self) -> dict[str, Any]:
        return super().data | {"k": self.start.shape[1]}

    def cost(self, point: Array) -> float:
        """The inertia."""
        return float((self.matrix**2).sum() - ((self.matrix.T @ point) ** 2).sum())

    def residuals(self, point: Array) -> list[Array]:
        return [point.T @ point - np.eye(point.shape[1]), np.minimum(point, 0), point @ point.sum(axis=0) - 1]


def _generator(*parameters: float) -> np.random.Generator:
    """An instance depends on its own parameters alone, whichever others are run."""
    return np.random.default_rng([round(1e6 * parameter) for parameter in parameters])


def _unit_rows(points: Array) -> Array:
    return points / np.linalg.norm(points, axis=-1, keepdims=True)


def pca(size: int, snr: float, support: float, draw: int = 0) -> Pca:
    rng = _generator(size, snr, support, draw)
    spike = _unit_rows((rng.permutation(size) < math.floor(support * size)).astype(float))
    noise = rng.normal(size=(size, size))
    matrix = math.sqrt(snr) * np.outer(spike, spike) + (noise + noise.T) / math.sqrt(2 * size)
    return Pca(f"pca {size}, SNR {snr}, δ {support}, draw {draw}", matrix, _unit_rows(rng.normal(size=size)))


def cut(size: int, density: float, draw: int = 0) -> Cut:
    rng = _generator(size, density, draw)
    tails, heads = _barabasi_albert(rng, size, math.ceil(round(density * size, 9))).T
    edges = scipy.sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    adjacency = edges + edges.T
    laplacian = scipy.sparse.csr_array(scipy.sparse.diags_array(adjacency.sum(axis=1)) - adjacency)
    return Cut(f"cut {size}, density {density}, draw {draw}", laplacian, _unit_rows(rng.normal(size=(size, 2))))


def _barabasi_albert(rng: np.random.Generator, size: int, links: int) -> Array:
    """The edges of a graph grown from a connected G(2*links, 1/2), each new node with `links` edges."""
    from scipy.sparse.csgraph import connected_components

    while connected_components(seed := np.triu(rng.random((2 * links, 2 * links)) < 0.5, 1), directed=False)[0] > 1:
        pass
    count = int(seed.sum())
    edges = np.concatenate([np.argwhere(seed), np.zeros((links * (size - len(seed)), 2), int)]).astype(np.int32)
    for node in range(len(seed), size):
        # A node is the end of as many edges as its degree.
        chosen: set[int] = set()
        while len(chosen) < links:
            chosen.update(edges.ravel()[rng.integers(2 * count, size=links - len(chosen))].tolist())
        edges[count : count + links, 0], edges[count : count + links, 1] = node, sorted(chosen)
        count += links
    return edges


def _kmeans(name: str, points: Array, clusters: int, draw: int) -> Kmeans:
    rng = _generator(*points.shape, draw)
    return Kmeans(name, points, np.linalg.svd(rng.normal(size=(len(points), clusters)), full_matrices=False)[0])


def kmeans_set(folder: Path, name: str, draw: int = 0) -> Kmeans:
    return _kmeans(name, np.loadtxt(folder / f"{name}.csv", delimiter=","), KMEANS_SETS[name][0], draw)


def blobs(size: int, draw: int = 0, clusters: int = 4, features: int = 8) -> Kmeans:
    """Unit Gaussians whose centres, the same at every size, are about four deviations apart."""
    rng = _generator(draw)
    points = rng.normal(size=(clusters, features))[np.arange(size) % clusters] + rng.normal(size=(size, features))
    return _kmeans(f"blobs {size}, draw {draw}", (points - points.mean(axis=0)) / points.std(axis=0), clusters, draw)
