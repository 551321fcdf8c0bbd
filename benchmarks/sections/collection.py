"""Robustness on a collection of small problems: a folder of models, and their optima in reference.csv."""

from __future__ import annotations

import csv
import time

import numpy as np

import rmodel as rm
from benchmarks.contest import TOLERANCE
from benchmarks.report import Plan, Report, show_progress
from benchmarks.scalar_models import ScalarModel

_TARGET = "the defaults solve 52 in 55 of the collection, and are never converged where an independent KKT check is not"
_KKT_TOLERANCE = 1e-4


def run(plan: Plan) -> Report:
    report = Report("A collection of small problems")
    if plan.collection is None:
        report.add_omission(_TARGET, "--collection")
        return report
    with (plan.collection / "reference.csv").open(encoding="utf-8") as file:
        references = list(csv.DictReader(file))
    rows, solved, rejected, converged, seconds = [], 0, 0, 0, 0.0
    for reference in references:
        path, best = plan.collection / f"{reference['name']}.rmod", float(reference["objective"])
        model, began = ScalarModel.read(path), time.perf_counter()
        result = rm.load(path).solve(time_limit=plan.cap)
        seconds += time.perf_counter() - began
        x, is_converged = np.atleast_1d(result["x"]), result.status == "converged"
        objective, violation, error = model.objective(x), model.violation(x), model.kkt_error(x) if is_converged else 0
        is_solved = violation <= TOLERANCE and objective <= best + 1e-5 * max(1.0, abs(best))
        is_rejected = is_converged and not (violation <= TOLERANCE and error <= _KKT_TOLERANCE)
        solved, rejected, converged = solved + is_solved, rejected + is_rejected, converged + is_converged
        if is_rejected or not (is_solved and is_converged):
            kkt = f"{error:.0e}" if is_converged else ""
            rows.append([path.stem, str(result.status), f"{objective:.8g}", f"{best:.8g}", f"{violation:.0e}", kkt])
            show_progress(", ".join(rows[-1]))
    report.paragraphs.append(
        "Solved means a violation of at most 1e-6, and an objective no more than 1e-5 (relative, above 1) over the "
        "reference. The KKT check reads the file itself, finds its own multipliers and allows 1e-4. The exceptions:"
    )
    report.add_table(["Problem", "Status", "Objective", "Reference", "Violation", "KKT error"], rows)
    report.add_verdict(
        _TARGET,
        55 * solved >= 52 * len(references) and not rejected,
        f"{solved} of {len(references)} solved in {seconds:.1f} s; {converged} converged, {rejected} of them rejected",
    )
    return report
