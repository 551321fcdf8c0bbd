"""How good the clusterings of the paper's seven data sets are."""

from __future__ import annotations

from statistics import median

from benchmarks.contest import DEFAULT, TOLERANCE, attempt
from benchmarks.instances import KMEANS_SETS, kmeans_set
from benchmarks.report import Plan, Report, show_progress

_CAP = 120.0
_SINGLE = "RALM converges on all seven sets, with a median inertia within 1% of the best known (6% on ecoli)"
_SEVERAL = "20 starts on ecoli come within 2% of the best known inertia"


def run(plan: Plan) -> Report:
    report = Report("Quality of k-means", ["RALM from its own random start, with seeds 0 to 4."])
    if plan.kmeans is None:
        report.add_omission(_SINGLE, "--kmeans")
        report.add_omission(_SEVERAL, "--kmeans")
        return report
    rows, excesses, converged = [], {}, 0
    for name, (_, best) in KMEANS_SETS.items():
        runs = [attempt("ralm", kmeans_set(plan.kmeans, name), _CAP, init=None, seed=seed) for seed in range(5)]
        count = sum(own.status == "converged" and own.violation <= TOLERANCE for own in runs)
        excesses[name], converged = median(own.cost for own in runs) / best - 1, converged + count
        violation, seconds = max(own.violation for own in runs), median(own.seconds for own in runs)
        rows.append([name, f"{count}/5", f"{violation:.0e}", f"{excesses[name]:.2%}", f"{seconds:.3g}"])
        show_progress(", ".join(rows[-1]))
    report.add_table(["Data", "Converged", "Largest violation", "Median inertia over the best", "Median seconds"], rows)
    ecoli = excesses.pop("ecoli")
    report.add_verdict(
        _SINGLE,
        converged == 5 * len(rows) and ecoli <= 0.06 and max(excesses.values()) <= 0.01,
        f"{converged} of {5 * len(rows)} converged; ecoli {ecoli:.2%}, the others at most {max(excesses.values()):.2%}",
    )
    several = attempt(DEFAULT, kmeans_set(plan.kmeans, "ecoli"), 5 * _CAP, init=None, starts=20)
    excess = several.cost / KMEANS_SETS["ecoli"][1] - 1
    figures = f"{excess:.2%} above, {several.status}, in {several.seconds:.1f} s"
    report.add_verdict(_SEVERAL, excess <= 0.02 and several.violation <= TOLERANCE, figures)
    return report
