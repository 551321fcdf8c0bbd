"""Our methods beside the peers, on the paper's baskets and data sets."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import astuple, fields
from itertools import groupby, product
from statistics import geometric_mean, median

from benchmarks.contest import DEFAULT, METHODS, PEERS, TOLERANCE, Attempt, attempt
from benchmarks.instances import KMEANS_SETS, Cut, Instance, cut, kmeans_set, pca
from benchmarks.profiles import draw_profiles
from benchmarks.report import Plan, Report, show_progress
from benchmarks.scores import FEASIBLE, Race, by_size

FAMILIES = {"pca": "Non-negative PCA", "cut": "Balanced cut", "kmeans": "k-means"}
_SIZES = {"pca": (10, 50, 200, 500, 1000, 2000), "cut": (50, 200, 500, 1000, 2000, 5000)}
_QUICK_SIZES = {"pca": (50, 200, 500, 1000, 2000), "cut": (50, 200, 500, 2000)}
_QUICK_SETS = ("iris", "wine", "pima", "vehicle")
_PARAMETERS: dict[str, list[tuple[float, ...]]] = {
    "pca": list(product((0.05, 0.1, 0.25, 0.5, 1.0, 2.0), (0.1, 0.3, 0.7, 0.9))),
    "cut": list(product((0.005, 0.01, 0.02, 0.04, 0.08))),
}
_GENERATORS: dict[str, Callable[..., Instance]] = {"pca": pca, "cut": cut}
_LARGE = 500
_METHOD = """\
Every solver has the same start, a tolerance of 1e-6, one thread, a new process and a cap of {cap:g} s. Times leave \
out imports and a warm-up on another problem; ours include parsing and compiling. The peers get bounds as bounds, \
sparse data, `X'e == 0` and k-means without an n×n matrix. IPOPT and SLSQP get hand-written derivatives, and the \
manifold as equations. A point solves an instance if its violation is at most 5e-4 and its cost is within 2% of the \
least among such points, even at the cap. The cost of k-means is the inertia. A solver that twice in a row reaches \
the cap without solving is spared the larger sizes of that family, which count as the cap."""


def _instances(plan: Plan, family: str) -> Iterator[Instance]:
    if family == "kmeans":
        for name in KMEANS_SETS if plan.full or plan.sizes else _QUICK_SETS:
            if plan.kmeans and (found := kmeans_set(plan.kmeans, name)).size in (plan.sizes or [found.size]):
                yield found
        return
    grid = _PARAMETERS[family]
    for size in plan.sizes or (_SIZES if plan.full else _QUICK_SIZES)[family]:
        count = min(plan.per_size or (len(grid) if plan.full else 4 if size < _LARGE else 2), len(grid))
        # Steps of 7 go through either grid in an order whose every beginning is well spread.
        for step, draw in product(range(count), range(plan.draws)):
            yield _GENERATORS[family](size, *grid[(6 + 7 * step) % len(grid)], draw)


def _races(plan: Plan, family: str) -> Iterator[Race]:
    misses: Counter[str] = Counter()
    for size, instances in groupby(_instances(plan, family), key=lambda instance: instance.size):
        spared = {solver for solver in misses if misses[solver] >= 2 and solver != DEFAULT}
        for instance in instances:
            attempts = {
                solver: Attempt(plan.cap, "spared") if solver in spared else attempt(solver, instance, plan.cap)
                for solver in plan.solvers
            }
            race = Race(instance.name, family, size, instance.start.size, attempts)
            for solver in attempts:
                misses[solver] = 0 if race.solved(solver) or attempts[solver].seconds < plan.cap else misses[solver] + 1
            times = (f"{solver} {a.seconds:.3f}{'' if race.solved(solver) else '✗'}" for solver, a in attempts.items())
            show_progress(f"{race.name}: {', '.join(times)}")
            yield race


def run(plan: Plan) -> Report:
    report = Report("The paper's problems", [_METHOD.format(cap=plan.cap)])
    races = [race for family in plan.families for race in _races(plan, family)]
    with (plan.output / "attempts.csv").open("w", newline="", encoding="utf-8") as file:
        rows = ([race.name, s, race.solved(s), *astuple(a)] for race in races for s, a in race.attempts.items())
        csv.writer(file).writerows([["instance", "solver", "solved", *(f.name for f in fields(Attempt))], *rows])
    _tabulate(report, plan, races)
    for family, own in groupby(races, key=lambda race: race.family):
        groups = {f"n = {size}": group for (_, size), group in by_size(list(own)).items()}
        panels = {"All data sets": [group[0] for group in groups.values()]} if family == "kmeans" else groups
        draw_profiles(FAMILIES[family], panels, plan.output / f"profile_{family}.png")
        report.paragraphs.append(f"![Performance profiles: {FAMILIES[family]}](profile_{family}.png)")
    if races and DEFAULT in plan.solvers and PEERS.keys() & plan.solvers:
        _judge_speed(report, races)
    if METHODS.keys() <= set(plan.solvers):
        _judge_agreement(report, plan, races)
    return report


def _label(race: Race) -> str:
    return f"kmeans {race.name}" if race.family == "kmeans" else f"{race.family} {race.size}"


def _tabulate(report: Report, plan: Plan, races: list[Race]) -> None:
    def summary(group: list[Race], solver: str) -> str:
        seconds = geometric_mean(race.attempts[solver].seconds for race in group)
        return f"{seconds:.3g} ({sum(race.solved(solver) for race in group)}/{len(group)})"

    def details(own: Attempt) -> str:
        return f"{own.violation:.0e}, {own.cost:.1f}, {own.seconds:.3g}" if own.cost < float("inf") else own.status

    report.paragraphs.append("Seconds in geometric mean, and the instances solved:")
    rows = ([_label(group[0]), *(summary(group, s) for s in plan.solvers)] for group in by_size(races).values())
    report.add_table(["Problem", *plan.solvers], rows)
    if sets := [race for race in races if race.family == "kmeans"]:
        report.paragraphs.append("k-means: violation, inertia and seconds.")
        rows = ([race.name, f"{KMEANS_SETS[race.name][1]:.1f}", *map(details, race.attempts.values())] for race in sets)
        report.add_table(["Data", "Best known", *plan.solvers], rows)


def _speedup(races: list[Race]) -> float:
    return geometric_mean(race.speedup for race in races)


def _judge_speed(report: Report, races: list[Race]) -> None:
    def row(group: list[Race]) -> list[object]:
        rivals = Counter(race.rival + "†" * (not race.solved(race.rival)) for race in group)
        named = ", ".join(f"{rival} ×{count}" for rival, count in rivals.most_common())
        return [_label(group[0]), group[0].unknowns, named, f"{_speedup(group):.1f}"]

    report.paragraphs.append(
        "The default against the quickest peer that solves (†: none did, so the quickest to fail):"
    )
    report.add_table(["Problem", "Unknowns", "Quickest peer", "Its time over ours"], map(row, by_size(races).values()))
    if large := [race for race in races if race.unknowns >= _LARGE]:
        worst = min(by_size(large).values(), key=_speedup)
        counts = {solver: sum(race.solved(solver, TOLERANCE) for race in large) for solver in large[0].attempts}
        most = max(count for solver, count in counts.items() if solver in PEERS)
        report.add_verdict(
            "from 500 unknowns, 10 times as fast as the quickest peer, 3 times at every size, and as many solved",
            _speedup(large) >= 10 and _speedup(worst) >= 3 and counts[DEFAULT] >= most,
            f"{_speedup(large):.1f} times; least {_speedup(worst):.1f} on {_label(worst[0])}; solved to 1e-6: "
            f"{counts[DEFAULT]} of {len(large)}, the best peer {most}; "
            f"no peer solved {sum(not race.solved(race.rival) for race in large)}",
        )
    if small := [race for race in races if race.unknowns < _LARGE]:
        behind = [
            f"{_label(group[0])} ({_speedup(group):.2f})" for group in by_size(small).values() if _speedup(group) < 1
        ]
        report.add_verdict(
            "below 500 unknowns, no slower than the quickest peer",
            _speedup(small) >= 1,
            f"{_speedup(small):.1f} times as fast; slower on {', '.join(behind) or 'none'}",
        )


def _judge_agreement(report: Report, plan: Plan, races: list[Race]) -> None:
    target = "the four methods are feasible to 5e-4 and typically within 2% of each other at sizes 50 and 200"
    ours = [race.among(list(METHODS)) for race in races if race.size in (50, 200) or race.name == "iris"]
    if not (basket := [race for race in ours if race.family != "kmeans"]):
        report.add_omission(target, "pca or cut at those sizes")
        return
    squared = Cut.model.replace("X'e == 0", "e'XX'e == 0")
    as_written = [attempt(method, cut(50, 0.04), plan.cap, model=squared).violation ** 2 for method in METHODS]
    violation = max(*as_written, *(own.violation for race in ours for own in race.attempts.values()))
    gaps = {
        method: median(race.attempts[method].cost / min(a.cost for a in race.attempts.values()) - 1 for race in basket)
        for method in METHODS
    }
    close = ", ".join(f"{method} {sum(race.solved(method) for race in basket)}" for method in METHODS)
    iris = "with" if len(ours) > len(basket) else "without"
    report.add_verdict(
        target,
        violation <= FEASIBLE and max(map(abs, gaps.values())) <= 0.02,
        f"largest violation {violation:.0e} ({iris} iris, and with e'XX'e == 0); within 2% on {close} of {len(basket)}",
    )
