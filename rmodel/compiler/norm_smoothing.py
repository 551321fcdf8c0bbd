"""Euclidean norms smoothed near zero, and shifted until the smoothing no longer changes the answer.

No set of smooth constraints describes a norm's epigraph at zero, so it has no smooth form. Within `radius` of zero it
is replaced by a parabola, which makes it a Moreau envelope. Shifting its argument by `radius` times a subgradient, and
updating that subgradient from run to run, is the method of multipliers for the norm.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, Vector, probe_generator
from rmodel.compiler.euclidean_norms import EuclideanNorm
from rmodel.compiler.kernels import compile_functions
from rmodel.compiler.layout import Layout
from rmodel.compiler.rewrites.probes import random_values
from rmodel.expressions import Node
from rmodel.solvers.problem import Functions

# Radii, relative to the norm's usual size.
_FIRST_RADIUS = 1e-2
_LEAST_RADIUS = 1e-5
_SHRINK = 0.2


@dataclass(frozen=True)
class _Smoothed:
    norm: EuclideanNorm
    scale: float
    """The usual size of the norm."""
    fraction: float
    subgradient: tuple[Array, ...]
    """One array for each part. It is zero in the entries that are away from zero, which are left exact."""
    is_near: Array

    @staticmethod
    def first(norm: EuclideanNorm, parts: Sequence[Array]) -> _Smoothed:
        lengths = norm.lengths(parts)
        return _Smoothed(norm, _usual(lengths) or 1.0, _FIRST_RADIUS, tuple(map(np.zeros_like, parts)), lengths < 0)

    @property
    def radius(self) -> float:
        return self.scale * self.fraction

    def node(self, parts: Sequence[Node]) -> Node:
        radius = self.radius
        shifted = [ex.add(part, _data(radius * y)) for part, y in zip(parts, self.subgradient, strict=True)]
        square = reduce(ex.add, map(EuclideanNorm.squares, shifted, self.norm.axes))
        length = ex.sqrt(ex.maximum(square, _data(radius**2)))
        # What the shift and the parabola add to the value, once the subgradient is right.
        surplus = radius / 2 * (self.is_near + self.norm.lengths(self.subgradient) ** 2)
        smoothed = ex.subtract(ex.multiply(ex.number(0.5), ex.add(ex.divide(square, length), length)), _data(surplus))
        return ex.sum_(smoothed) if self.norm.node.op.name == "norm_1" else smoothed

    def after(self, parts: Sequence[Array]) -> tuple[_Smoothed, float]:
        radius, norm = self.radius, self.norm
        shifted = [part + radius * y for part, y in zip(parts, self.subgradient, strict=True)]
        slopes = [part / np.maximum(norm.lengths(shifted), radius) for part in shifted]
        lengths = norm.lengths(parts)
        is_near = lengths < 2 * radius
        # The slopes are an exact subgradient at an argument this far from the true one.
        moved = radius * norm.lengths([slope - y for slope, y in zip(slopes, self.subgradient, strict=True)])
        was_exact = ~self.is_near & (lengths >= radius)
        misses = np.where(was_exact, 0.0, np.where(self.is_near, moved, radius))
        scale, fraction = max(self.scale, _usual(lengths)), max(self.fraction * _SHRINK, _LEAST_RADIUS)
        following = _Smoothed(norm, scale, fraction, tuple(slope * is_near for slope in slopes), is_near)
        return following, float(misses.max()) / min(scale, 1.0)


def _usual(lengths: Array) -> float:
    return float(np.nan_to_num(lengths, posinf=0).mean())


def _data(value: Array | float) -> Node:
    # A name keeps a scalar out of the generated code, which the next run can then reuse.
    return ex.data(value, "smoothing")


@dataclass(frozen=True)
class SmoothedNorms:
    """The solvers' `NormSmoothing`. Without `norms` it is the first one, which is sized at a random point."""

    layout: Layout
    diff: str
    norms: tuple[_Smoothed, ...] = ()

    @cached_property
    def _current(self) -> tuple[_Smoothed, ...]:
        if self.norms:
            return self.norms
        form = self.layout.form
        parts = _parts(form.smoothed_norms, random_values(form.variables, probe_generator()))
        return tuple(map(_Smoothed.first, form.smoothed_norms, parts))

    @cached_property
    def evaluate(self) -> Functions:
        done: dict[Node, Node] = {}
        for smoothed in self._current:
            done[smoothed.norm.node] = smoothed.node(ex.transform(smoothed.norm.parts, ex.rebuild, done))
        layout = self.layout
        objective, *rows = ex.transform([layout.form.objective, *(c.node for c in layout.rows)], ex.rebuild, done)
        return compile_functions(list(layout.entries), objective, rows, self.diff)

    def after(self, value: Vector) -> tuple[SmoothedNorms, float]:
        parts = _parts(self.layout.form.smoothed_norms, self.layout.values(value))
        norms, misses = zip(*map(_Smoothed.after, self._current, parts), strict=True)
        return replace(self, norms=norms), max(misses)


def _parts(norms: Sequence[EuclideanNorm], values: dict[Node, Array]) -> list[list[Array]]:
    found = iter(ex.evaluate([part for norm in norms for part in norm.parts], values))
    return [[np.asarray(next(found)) for _ in norm.parts] for norm in norms]
