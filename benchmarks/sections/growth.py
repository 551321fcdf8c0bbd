"""Time and memory of the default solver as problems grow."""

from __future__ import annotations

from statistics import geometric_mean

from benchmarks.contest import DEFAULT, TOLERANCE, attempt
from benchmarks.instances import blobs, cut
from benchmarks.report import Plan, Report, show_progress

_NODES, _LINKS = 100_000, 3


def run(plan: Plan) -> Report:
    report = Report("Growth", ["Memory is the peak of the whole process, with the data and the peers' libraries."])
    instances = [blobs(size, draw) for draw in range(5 if plan.full else 3) for size in (2000, 20000)]
    runs, rows = [], []
    for instance in [*instances, cut(_NODES, _LINKS / _NODES)]:
        runs.append(own := attempt(DEFAULT, instance, 600.0 if plan.full else 60.0))
        rows.append([instance.name, own.status, f"{own.violation:.0e}", f"{own.seconds:.3g}", f"{own.megabytes:.0f}"])
        show_progress(", ".join(rows[-1]))
    report.add_table(["Problem", "Status", "Violation", "Seconds", "MB"], rows)
    converged = sum(own.status == "converged" and own.violation <= TOLERANCE for own in runs)
    *clusterings, large_cut = runs
    ratios = [large.seconds / small.seconds for small, large in zip(clusterings[::2], clusterings[1::2], strict=True)]
    memory = max(own.megabytes for own in clusterings)
    report.add_verdict(
        "ten times the points cost at most 20 times the time, under 500 MB; a cut of 100,000 nodes converges in 1 GB",
        converged == len(runs) and geometric_mean(ratios) <= 20 and memory < 500 and large_cut.megabytes < 1000,
        f"{geometric_mean(ratios):.1f} times (worst draw {max(ratios):.1f}), {memory:.0f} MB; the cut "
        f"{large_cut.seconds:.1f} s, {large_cut.megabytes:.0f} MB; {converged} of {len(runs)} converged",
    )
    return report
