"""Manifolds that come as pymanopt objects."""

from __future__ import annotations

from typing import Any

from rmodel.manifolds.base import Manifold


def from_pymanopt(manifold: Any) -> Manifold:
    raise NotImplementedError
