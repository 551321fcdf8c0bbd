"""Holds BLAS to one thread during a solve.

Solvers make many short BLAS calls. Threads gain little on those, lose badly once the cores are shared, and change the
order of sums, which would make the answer depend on the machine.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_READ_ON_LOADING = "OPENBLAS_NUM_THREADS"
_BRING_THEIR_OWN_BLAS = ("scipy.linalg", "scipy.special", "casadi")


def threads_are_chosen() -> bool:
    """Whether the environment says how many threads to use."""
    return any(os.environ.get(name) for name in THREAD_SETTINGS)


class _Hold:
    """The limit is the whole process's, so the first solve to begin sets it and the last to end lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._solves = 0
        self._counts: dict[str, int] = {}
        self._setting: str | None = None

    def acquire(self) -> None:
        with self._lock:
            self._solves += 1
            if self._solves > 1:
                return
            self._counts = {library.filepath: library.get_num_threads() or 1 for library in _libraries()}
            for library in _libraries():
                library.set_num_threads(1)
            # SciPy may load its own BLAS in the middle of the solve.
            self._setting = os.environ.get(_READ_ON_LOADING)
            os.environ[_READ_ON_LOADING] = "1"

    def release(self) -> None:
        with self._lock:
            self._solves -= 1
            if self._solves:
                return
            if self._setting is None:
                os.environ.pop(_READ_ON_LOADING, None)
            else:
                os.environ[_READ_ON_LOADING] = self._setting
            usual = max(self._counts.values(), default=1)
            for library in _libraries():
                library.set_num_threads(self._counts.get(library.filepath, usual))


_HOLD = _Hold()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    _HOLD.acquire()
    try:
        yield
    finally:
        _HOLD.release()


def _libraries() -> list[Any]:
    return _scan(tuple(name in sys.modules for name in _BRING_THEIR_OWN_BLAS))


@lru_cache(maxsize=1)
def _scan(imported: tuple[bool, ...]) -> list[Any]:
    """The loaded BLAS libraries. A scan takes milliseconds, so it is repeated only when `imported` changes."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
