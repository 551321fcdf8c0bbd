"""Taylor tests: along a retraction, the error of a first-order model has slope 2 and that of a second-order one, 3."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rmodel.arrays import LinearMap, Vector
from rmodel.manifolds.base import Point

_STEPS = 10.0 ** np.arange(-9, -0.4, 0.25)
_SLACK = 0.25
_RUN = 4


@dataclass(frozen=True)
class TaylorSlopes:
    """A slope is infinite where the model is exact to rounding, and NaN where the function is undefined."""

    gradient: float
    hessian: float
    asymmetry: float
    """Of the Hessian, relative to its size. A slope cannot see it."""

    @property
    def gradient_passes(self) -> bool:
        return self.gradient > 2 - _SLACK

    @property
    def hessian_passes(self) -> bool:
        return self.hessian > 3 - _SLACK and self.asymmetry < 1e-7

    @property
    def passes(self) -> bool:
        return self.gradient_passes and self.hessian_passes


def taylor_slopes(
    point: Point,
    function: Callable[[Vector], float],
    euclidean_gradient: Vector,
    euclidean_hessian: LinearMap,
    rng: np.random.Generator,
) -> TaylorSlopes:
    """Test a function's Euclidean derivatives at a point, together with the geometry that makes them Riemannian.

    Each slope is the median over three random directions, since along one the leading error may nearly cancel.
    """
    with np.errstate(all="ignore"):
        gradient, hessian = point.gradient(euclidean_gradient), point.hessian(euclidean_gradient, euclidean_hessian)
        directions = [point.project(rng.standard_normal(point.value.size)) for _ in range(3)]
        if not np.linalg.norm(directions[0]) > 1e-9:
            return TaylorSlopes(math.inf, math.inf, 0.0)
        directions = [direction / np.linalg.norm(direction) for direction in directions]
        products = [hessian(direction) for direction in directions]
        center = function(point.value)
        sensitivity = float(np.abs(euclidean_gradient) @ np.abs(point.value))
        slopes = []
        for direction, product in zip(directions, products, strict=True):
            values = np.array([function(point.retract(step * direction).value) for step in _STEPS])
            linear = values - center - _STEPS * (gradient @ direction)
            quadratic = linear - 0.5 * _STEPS**2 * (product @ direction)
            # Terms that cancel leave more rounding error than the value suggests. The shortest steps reveal it.
            scatter = np.abs(np.diff(linear[:8] / _STEPS[:8]) * _STEPS[:7]).max()
            noise = np.maximum(1e-13 * (np.abs(values) + abs(center) + sensitivity), 30 * scatter)
            slopes.append([_slope(np.abs(linear), noise), _slope(np.abs(quadratic), noise)])
        scale = max(*map(np.linalg.norm, products), 1e-6 * np.linalg.norm(euclidean_gradient), 1e-300)
        asymmetry = abs(products[0] @ directions[1] - products[1] @ directions[0]) / scale
    first, second = np.sort(slopes, axis=0)[1]
    return TaylorSlopes(float(first), float(second), float(asymmetry))


def _slope(errors: Vector, noise: Vector) -> float:
    """Over the shortest steps whose errors stand clear of rounding."""
    if not np.isfinite(errors[: 2 * _RUN]).all():
        return math.nan
    clear = np.isfinite(errors) & (errors > noise)
    for first in range(_STEPS.size - _RUN + 1):
        run = slice(first, first + _RUN)
        if clear[run].all():
            return float(np.polyfit(np.log(_STEPS[run]), np.log(errors[run]), 1)[0])
    return math.inf
