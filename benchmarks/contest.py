"""Who competes, and one timed attempt in a process of its own."""

from __future__ import annotations

import gc
import importlib
import math
import multiprocessing
import pkgutil
import resource
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import rmodel as rm
from benchmarks.instances import Instance, cut, pca
from benchmarks.peers import by_hand, general
from rmodel.arrays import Array

TOLERANCE = 1e-6
DEFAULT = "default"
METHODS: dict[str, dict[str, Any]] = {
    "ralm": {"solver": "ralm"},
    "repms-lqh": {"solver": "repms", "smoothing": "lqh"},
    "repms-lse": {"solver": "repms", "smoothing": "lse"},
    "repmsd": {"solver": "repmsd"},
}
PEERS: dict[str, Callable[[Instance, float, float], Array]] = {
    "ipopt-exact": partial(general.ipopt, exact=True),
    "ipopt-lbfgs": partial(general.ipopt, exact=False),
    "slsqp": general.slsqp,
    "pymanopt-alm": by_hand.augmented_lagrangian,
}
SOLVERS = (DEFAULT, *METHODS, *PEERS)

# The server loads this module once, and with it every module that a solver would import late.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload([__name__])
for _package in ("api", "compiler", "language", "solvers"):
    for _module in pkgutil.walk_packages(importlib.import_module(f"rmodel.{_package}").__path__, f"rmodel.{_package}."):
        importlib.import_module(_module.name)


@dataclass(frozen=True)
class Attempt:
    seconds: float
    status: str
    """Our solvers' own, or `returned` for a peer; or `capped` or `crashed`, each of which counts as the whole cap."""
    cost: float = math.inf
    violation: float = math.inf
    megabytes: float = math.nan
    """The peak of the whole process, with its data and imports."""


def _solve(solver: str, instance: Instance, cap: float, options: dict[str, Any]) -> tuple[Array, str]:
    if solver in PEERS:
        return PEERS[solver](instance, TOLERANCE, cap), "returned"
    settings = {"init": {instance.variable: instance.start}, **METHODS.get(solver, {}), **options}
    result = rm.parse(settings.pop("model", instance.model)).solve(
        instance.data, tol=TOLERANCE, time_limit=cap, **settings
    )
    return result[instance.variable], str(result.status)


def _compete(pipe: Connection, solver: str, instance: Instance, cap: float, options: dict[str, Any]) -> None:
    gc.freeze()  # The collector would otherwise walk, and so copy, the objects of everyone's libraries.
    # A tiny problem of another family loads the grammar or the plug-ins, and compiles nothing that could be reused.
    _solve(solver, cut(8, 0.25) if instance.family == "pca" else pca(4, 1.0, 0.5), 0.2, {})
    pipe.send(None)
    began = time.perf_counter()
    point, status = _solve(solver, instance, cap, options)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    pipe.send((seconds, status, point, peak))


def attempt(solver: str, instance: Instance, cap: float, **options: Any) -> Attempt:
    """A solver is asked for its last point at the cap, and killed soon after. `options` go to our `solve`."""
    ours, theirs = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(target=_compete, args=(theirs, solver, instance, cap, options))
    process.start()
    theirs.close()
    try:
        with suppress(EOFError):
            ours.recv()
            if not ours.poll(1.1 * cap + 0.2):
                return Attempt(cap, "capped")
            seconds, status, point, peak = ours.recv()
            status = "capped" if seconds >= cap else status
            return Attempt(min(seconds, cap), status, instance.cost(point), instance.violation(point), peak)
        return Attempt(cap, "crashed")
    finally:
        process.kill()
        process.join()
        ours.close()
