"""Timing short jobs against each other."""

from __future__ import annotations

import time
import timeit
from collections.abc import Callable

import numpy as np

from rmodel.arrays import Array

Job = Callable[[], object]


def best_times(*jobs: Job, rounds: int) -> Array:
    """Processor time, in rounds that alternate between the jobs so that a busy machine slows them alike."""
    calls = max(1, int(0.002 / timeit.timeit(jobs[0], number=1)))
    times = [[timeit.timeit(job, timer=time.process_time, number=calls) for job in jobs] for _ in range(rounds)]
    return np.min(times, axis=0) / calls
