"""A line on standard error that follows a run, and leaves nothing behind."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rmodel.api.iterate import Iterate
from rmodel.api.pipeline import UserCallback
from rmodel.errors import printable
from rmodel.views.terminal_text import duration, number, residual

_DELAY = 0.25
_REFRESH = 0.1


@contextmanager
def live_line(text: str, shown: bool) -> Iterator[Callable[[str], None]]:
    """Yields the function that replaces the line's text. A run too short to watch shows nothing."""
    latest = [text]
    finished = threading.Event()
    painter = threading.Thread(target=_paint, args=(latest, finished), daemon=True)
    if shown:
        painter.start()
    try:
        yield lambda text: latest.__setitem__(0, text)
    finally:
        finished.set()
        if shown:
            painter.join()


@contextmanager
def solve_progress(shown: bool, starts: int) -> Iterator[Callable[[Iterate], None] | None]:
    """Yields the callback for `Model.solve`."""
    begun: set[int] = set()

    def follow(iterate: Iterate) -> None:
        begun.add(iterate.start)
        update(f"{len(begun)}/{starts}  " * (starts > 1) + _describe(iterate))

    with live_line("compiling", shown) as update:
        yield follow if shown else None


def logging(callback: UserCallback | None) -> UserCallback:
    """The callback, after a line is printed for each iterate."""

    def log(iterate: Iterate) -> object:
        print(_describe(iterate), flush=True)
        return callback and callback(iterate)

    return log


def _describe(iterate: Iterate) -> str:
    return (
        f"{iterate.method} {iterate.iteration:<3} objective {number(iterate.objective, 7):<11} "
        f"violation {residual(iterate.max_violation):<7} stat. {residual(iterate.stationarity)}"
    )


def _paint(latest: list[str], finished: threading.Event) -> None:
    began = time.perf_counter()
    if finished.wait(_DELAY):
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    # One console for the line alone: the streams stay as they are, since the solver runs in another thread.
    live = Live(
        console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    with live:
        while not finished.is_set():
            elapsed = f"{duration(time.perf_counter() - began):>6}  "
            line = Text.assemble((elapsed, "cyan"), printable(latest[0]), no_wrap=True, overflow="crop")
            live.update(line, refresh=True)
            finished.wait(_REFRESH)
