"""Ctrl-C, and the signal with which batch systems end a job."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 2.0


@contextmanager
def gentle_interrupts() -> Iterator[None]:
    """For a whole process: both signals interrupt its command, and a late Ctrl-C leaves its exit status alone."""
    latest = -math.inf

    def interrupt(number: int, frame: object) -> None:
        nonlocal latest
        # Pressing Ctrl-C twice must not cost the result that the first press is saving.
        if time.monotonic() - latest > _GRACE_SECONDS:
            latest = time.monotonic()
            raise KeyboardInterrupt

    heard = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    for number in heard:
        signal.signal(number, interrupt)
    yield
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
