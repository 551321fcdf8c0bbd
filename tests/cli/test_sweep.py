import csv
import json
import os
import signal
import sys
import time
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    """Starting workers would take longer than these sweeps."""
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)


def rows(path="t.csv"):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def assert_projections(table):
    assert [float(row["objective"]) for row in table] == pytest.approx(
        [max(3 - float(row["c"]), 0) ** 2 / 2 for row in table], abs=1e-4
    )


def test_a_grid_of_values_and_seeds(rmodel):
    ran = rmodel("sweep", "m.rmod", "--set", "c=-1,0:0.1:0.3", "--seed", "0:1", "--output", "t.csv")
    assert ran.status == 0 and len(ran.out.splitlines()) == 11
    assert [(row["c"], row["seed"]) for row in rows()] == [
        (c, s) for c in ("-1", "0", "0.1", "0.2", "0.3") for s in "01"
    ]
    assert_projections(rows())
    assert float(rows()[0]["total"]) == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize(
    ("flag", "text", "seeds"), [("--seeds", "2", [0, 1]), ("--seed", "2", [2]), ("--seeds", "4,6", [4, 6])]
)
def test_a_count_of_seeds_or_the_seeds(rmodel, flag, text, seeds):
    ran = rmodel("sweep", "m.rmod", flag, text, "--json")
    assert [row["seed"] for row in json.loads(ran.out)] == seeds
    assert ran.err.count("n = 2") == 1


def test_a_failing_point_costs_only_its_row(rmodel):
    ran = rmodel("sweep", "m.rmod", "--set", "b=[1, 2],[1 2; 3 4; 5 6],[3, 4]", "--set", "n=2", "--json", "-o", "t.csv")
    assert ran.status == 1 and "error at b=[1 2; 3 4; 5 6]" in ran.err
    assert [row["status"] for row in rows()] == ["converged", "error", "converged"]
    assert [row["objective"] for row in json.loads(ran.out)] == pytest.approx([2, None, 18], abs=1e-4)
    assert rows()[1]["error"]


def test_a_name_that_is_also_a_column(rmodel, folder):
    (folder / "s.rmod").write_text("var x in R; minimize (x - seed)^2; report objective = x")
    row = json.loads(rmodel("sweep", "s.rmod", "--set", "seed=5", "--json").out)[0]
    assert [row[name] for name in ("set.seed", "seed", "objective", "report.objective")] == pytest.approx(
        [5, 0, 0, 5], abs=1e-5
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("--set", "typo=1,2"),
        ("--set", "c=1,,2"),
        ("--set", "c=3:1"),
        ("--set", "c=1:1e9"),
        ("--set", "c=1", "--set", "c=2"),
        ("--seed", "-1"),
        ("--seeds", "0"),
        ("--jobs", "0"),
    ],
)
def test_bad_input_leaves_an_earlier_table(rmodel, folder, arguments):
    (folder / "t.csv").write_text("earlier")
    assert rmodel("sweep", "m.rmod", "--output", "t.csv", *arguments).status == 2
    assert (folder / "t.csv").read_text() == "earlier"


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(("jobs", "ending"), [("1", signal.SIGTERM), ("2", signal.SIGINT)])
def test_finished_rows_survive_an_interruption(spawn, folder, jobs, ending):
    process = spawn("sweep", "m.rmod", "--set", "c=1,2", "--seed", "0:9999", "--jobs", jobs, "--output", "t.csv")
    deadline = time.monotonic() + 60
    while not (folder / "t.csv").exists() and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.02)
    os.killpg(process.pid, ending)
    _, err = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in err
    assert f"Interrupted after {len(rows())} of 20000" in err
    assert_projections(rows())


def test_a_dask_cluster_runs_sweeps_and_starts(rmodel):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **settings) as cluster:
        address = ("--scheduler", cluster.scheduler_address)
        assert rmodel("sweep", "m.rmod", "--set", "c=0:3", "--output", "t.csv", *address).status == 0
        assert cluster.scheduler.n_tasks >= 4
        solved = json.loads(rmodel("solve", "m.rmod", "--starts", "4", "--json", *address).out)
    assert len(rows()) == 4
    assert_projections(rows())
    assert [optimum["count"] for optimum in solved["optima"]] == [4]
