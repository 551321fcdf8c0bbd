"""Sections that time whole commands: start-up, and threads."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.instances import blobs, pca
from benchmarks.report import Plan, Report, show_progress
from rmodel.solvers.threads import THREAD_SETTINGS

_RMODEL = [sys.executable, "-m", "rmodel"]
_TINY = "var x in Sphere(3); minimize x[1] + 2x[2] + 3x[3]; subject to x[3] >= -0.5"


def _execute(command: list[str], *, one_thread: bool) -> tuple[float, str]:
    """Its seconds and output. Otherwise the environment is a user's: no thread is chosen and bytecode is kept."""
    unset = (*THREAD_SETTINGS, "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment |= dict.fromkeys(THREAD_SETTINGS if one_thread else (), "1")
    began = time.perf_counter()
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    if ended.returncode:
        raise RuntimeError(f"{' '.join(command)} ended with status {ended.returncode}:\n{ended.stdout}{ended.stderr}")
    return time.perf_counter() - began, ended.stdout


def startup(plan: Plan) -> Report:
    report = Report("Start-up", ["Medians of whole processes, run in turn after one round to fill the disk's caches."])
    with tempfile.TemporaryDirectory() as folder:
        (model := Path(folder, "tiny.rmod")).write_text(_TINY)
        commands = {
            'python -c "import scipy.optimize"': [sys.executable, "-c", "import scipy.optimize"],
            "rmodel solve tiny.rmod": [*_RMODEL, "solve", str(model)],
            "rmodel --help": [*_RMODEL, "--help"],
        }
        rounds = [[_execute(c, one_thread=False)[0] for c in commands.values()] for _ in range(16 if plan.full else 6)]
    scipy, solve, usage = seconds = [median(times[1:]) for times in zip(*rounds, strict=True)]
    report.add_table(["Command", "Seconds"], ([f"`{c}`", f"{s:.3f}"] for c, s in zip(commands, seconds, strict=True)))
    report.add_verdict(
        "a tiny solve takes at most 1.5 times as long as importing scipy.optimize, and --help less than that import",
        solve <= 1.5 * scipy and usage < scipy,
        f"{solve / scipy:.2f} and {usage / scipy:.2f} times",
    )
    return report


def threads(plan: Plan) -> Report:
    report, rows, ratios = Report("Threads", ["The least seconds that `rmodel solve` reports over a few runs."]), [], []
    with tempfile.TemporaryDirectory() as folder:
        model, data = Path(folder, "model.rmod"), Path(folder, "data.npz")
        for instance in (pca(2000, 0.5, 0.3), blobs(5000 if plan.full else 2000)):
            model.write_text(instance.model)
            np.savez(data, **instance.data)
            for flags in ([], ["--starts", "4", "--jobs", "2"]):
                command = [*_RMODEL, "solve", str(model), "--data", str(data), "--json", *flags]
                rounds = [
                    [json.loads(_execute(command, one_thread=one)[1])["seconds"] for one in (False, True)]
                    for _ in range(5 if plan.full else 2)
                ]
                default, single = np.min(rounds, axis=0)
                ratios.append(default / single)
                rows.append([instance.name, " ".join(flags), f"{default:.3f}", f"{single:.3f}", f"{ratios[-1]:.2f}"])
                show_progress(", ".join(rows[-1]))
    report.add_table(["Problem", "Flags", "Default threads", "One thread", "Ratio"], rows)
    target = "the default threads take at most 1.3 times as long as one, alone or with --jobs"
    report.add_verdict(target, max(ratios) <= 1.3, f"at most {max(ratios):.2f} times, on {os.cpu_count()} cores")
    return report
