import dataclasses
import gzip
import inspect
import io
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import scipy.io

import rmodel as rm
from rmodel.api.settings import KEYWORDS
from rmodel.solvers.options import Options

EIGENVECTOR = "var v in Sphere(n); maximize v'Zv; subject to nonneg: v >= 0"
Z = np.array([[2.0, 1.0, 0.5], [1.0, 3.0, 0.2], [0.5, 0.2, 1.0]])
# The nearest point to (1, 2) under x + y <= 1 is (0, 1), with multiplier 2.
PROJECTION = "var x in R(2); minimize sumsq(x - [1, 2]); subject to cap: sum(x) <= 1; report total = sum(x)"


def test_a_parsed_model_gives_the_perron_vector():
    result = rm.parse(EIGENVECTOR).solve(data={"Z": Z}, init={"v": [1, 1, 1]})
    values, vectors = np.linalg.eigh(Z)
    assert result.status == rm.Status.CONVERGED == "converged"
    assert result.objective == pytest.approx(values[-1])
    np.testing.assert_allclose(result["v"], abs(vectors[:, -1]), atol=1e-5)
    assert result.history[0]["objective"] == pytest.approx(Z.sum() / 3)
    assert result.history[-1]["objective"] == pytest.approx(values[-1])


def test_load_paths_are_relative_to_the_model_after_a_change_of_folder(tmp_path, monkeypatch):
    (tmp_path / "m.rmod").write_text('param b = load("b.csv")\nvar x in R(n)\nminimize sumsq(x - b)\n')
    (tmp_path / "b.csv").write_text("1\n2\n")
    monkeypatch.chdir(tmp_path)
    model = rm.load("m.rmod")
    monkeypatch.chdir("/")
    np.testing.assert_allclose(model.solve()["x"], [1, 2], atol=1e-5)


def test_data_may_be_files_bundles_or_tables(tmp_path):
    np.savez(tmp_path / "all.npz", Z=Z, other=np.ones(2))
    np.savetxt(tmp_path / "z.csv", Z, delimiter=",")
    frame = pd.DataFrame(Z).assign(kind=list("abc"))
    model = rm.parse(EIGENVECTOR)
    results = [model.solve(data) for data in (tmp_path / "all.npz", {"Z": tmp_path / "z.csv"}, {"Z": frame})]
    assert [result.objective for result in results] == pytest.approx([np.linalg.eigvalsh(Z)[-1]] * 3)
    assert any("other" in note for note in results[0].notes)
    assert any("kind" in note for note in results[2].notes)


def test_keywords_mirror_the_options():
    parameters = inspect.signature(rm.Model.solve).parameters
    assert set(KEYWORDS) <= set(parameters)
    assert all(parameters[option.name].default == option.default for option in dataclasses.fields(Options))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sovler": "ralm"}, "Did you mean solver"),
        ({"maxiter": 3}, "Did you mean max_iterations"),
        ({"A": Z}, "If it is data"),
        ({"solver": "simplex"}, "Choose from"),
        ({"diff": "numeric"}, "symbolic, auto"),
        ({"certify": "no"}, "True or False"),
        ({"tol": -1}, "positive"),
        ({"callback": 3}, "function"),
        ({"data": Z}, "its name"),
        ({"data": "ralm"}, "its name"),
        ({"output": "nowhere/r.json"}, "no folder"),
        ({"init": {"X": [0, 0]}}, "Did you mean x"),
        ({"init": {"x": [0, np.nan]}}, "NaN"),
        ({"init": {"x": [0, 0, 0]}}, "x"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(rm.ModelError, match=message):
        rm.parse(PROJECTION).solve(**keywords)


def test_a_remedy_with_a_flag_is_put_in_pythons_terms():
    with pytest.raises(rm.ModelError, match="--set n=") as raised:
        rm.parse("var x in Sphere(n); minimize sum(x)").solve()
    assert raised.value.__notes__ == ['In Python, write data={"n": ...}.']


def test_text_and_paths_are_not_confused():
    with pytest.raises(rm.ModelError, match=r"rm\.load"):
        rm.parse("kmeans.rmod")
    with pytest.raises(rm.ModelError, match=r"rm\.parse"):
        rm.load("var x in R; minimize x^2")


@pytest.mark.parametrize("suffix", [None, ".json", ".npz"])
def test_a_warm_start_needs_no_more_work(tmp_path, suffix):
    model = rm.parse(PROJECTION)
    earlier = cold = model.solve(tol=1e-9)
    if suffix:
        earlier = tmp_path / f"result{suffix}"
        rm.write_result(cold, earlier)
    warm = model.solve(init=earlier)
    assert warm.status == "converged"
    assert warm.iterations <= 1 and warm.evaluations["objective"] < cold.evaluations["objective"]
    assert warm.multipliers["cap"] == pytest.approx(2, abs=1e-6)
    np.testing.assert_allclose(warm["x"], [0, 1], atol=1e-6)


def test_a_warm_start_carries_the_last_penalty(monkeypatch):
    model = rm.parse(PROJECTION)
    earlier = model.solve()
    earlier.history += [{"penalty": 123.0}, {"penalty": None}]
    starts, solve = [], rm.solvers.solve
    monkeypatch.setattr(rm.solvers, "solve", lambda p, start, o: starts.append(start) or solve(p, start, o))
    model.solve(init=earlier)
    assert starts[0].penalty == 123.0


def test_an_earlier_result_may_be_of_a_changed_model():
    earlier = rm.parse(PROJECTION).solve()
    changed = rm.parse("var x in R(2); var y in R; minimize sumsq(x) + (y - 1)^2; subject to cap: x >= 1")
    assert changed.solve(init=earlier).objective == pytest.approx(2, abs=1e-5)
    with pytest.raises(rm.DataError, match="earlier result is for x"):
        rm.parse("var z in R; minimize z^2").solve(init=earlier)


def test_the_callback_sees_the_history_and_can_stop():
    seen = []
    result = rm.parse(EIGENVECTOR).solve({"Z": Z}, callback=seen.append)
    assert [iterate.objective for iterate in seen] == [row["objective"] for row in result.history]
    assert seen[0]["v"] @ Z @ seen[0]["v"] == pytest.approx(seen[0].objective)
    stopped = rm.parse(EIGENVECTOR).solve({"Z": Z}, callback=lambda iterate: True)
    assert stopped.stop_reason == "interrupted"


@pytest.mark.parametrize(
    ("callback", "reason"),
    [
        (lambda iterate: iterate["x"][0] < np.inf, "interrupted"),
        (lambda iterate: next(iter(())), "interrupted"),
        (lambda iterate: io.StringIO().write("a line"), "tolerance"),
        (lambda iterate: iterate["x"], "tolerance"),
    ],
)
def test_only_a_deliberate_answer_stops_the_run(callback, reason):
    assert rm.parse(PROJECTION).solve(callback=callback).stop_reason == reason


def test_verbose_prints_the_iterates_and_the_summary(capsys):
    seen = []
    result = rm.parse(PROJECTION).solve(verbose=True, callback=seen.append)
    out = capsys.readouterr().out
    assert out.count(" stat. ") == len(seen) == len(result.history) and "\nconverged: " in out


def test_output_saves_the_result_but_not_over_its_data(tmp_path):
    model, table = rm.parse(EIGENVECTOR), tmp_path / "z.csv"
    np.savetxt(table, Z, delimiter=",")
    with pytest.raises(rm.OptionError, match="replace data"):
        model.solve({"Z": table}, output=table)
    result = model.solve({"Z": table}, output=tmp_path / "r.npz")
    assert rm.read_result(tmp_path / "r.npz").objective == result.objective
    assert model.solve({"Z": Z}, init=result.to_dict()).iterations == 0


def test_an_interrupt_or_a_time_limit_returns_a_point():
    def interrupt(iterate):
        raise KeyboardInterrupt

    model = rm.parse(EIGENVECTOR)
    for result, reason in [
        (model.solve({"Z": Z}, callback=interrupt), "interrupted"),
        (model.solve({"Z": Z}, time_limit=1e-6), "time_limit"),
    ]:
        assert result.stop_reason == reason and result.status != "converged"
        assert result.objective == pytest.approx(result["v"] @ Z @ result["v"])


def test_seconds_include_binding_the_data(monkeypatch):
    from rmodel.api import model

    bind = model.bind
    monkeypatch.setattr(model, "bind", lambda *a, **k: time.sleep(0.1) or bind(*a, **k))
    assert rm.parse(PROJECTION).solve().seconds > 0.1


def test_starts_are_numbered_and_their_optima_keep_their_sign():
    seen = set()
    result = rm.parse(EIGENVECTOR).solve({"Z": Z}, starts=3, callback=lambda iterate: seen.add(iterate.start))
    assert seen == {0, 1, 2}
    assert result.optima[0]["objective"] == pytest.approx(result.objective)


def test_running_out_of_memory_is_a_limit_error(monkeypatch):
    monkeypatch.setattr("rmodel.solvers.solve", lambda *_: np.empty(2**56, dtype=np.uint8))
    with pytest.raises(rm.LimitError, match="memory"):
        rm.parse(PROJECTION).solve()


def test_a_model_that_is_nowhere_defined_names_the_expression():
    with pytest.raises(rm.DomainError, match="log"):
        rm.parse("var x in R; minimize log(-1 - x^2)").solve()


def test_importing_is_lazy_and_solving_is_light_and_silent():
    script = f"""
import sys, rmodel as rm
assert "numpy" not in sys.modules
assert rm.parse({PROJECTION!r}).solve().status == "converged"
model = rm.Model()
model.minimize(rm.sum(model.var("x", rm.Sphere(3))))
model.solve()
heavy = {{"scipy", "sympy", "autograd", "pymanopt", "matplotlib", "joblib", "pandas", "rich", "typer"}}
assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_what_loadmat_returns_is_data(tmp_path):
    scipy.io.savemat(tmp_path / "b.mat", {"b": [1.0, 2.0]})
    model = rm.parse("var x in R(n); minimize sumsq(x - b); report total = sum(x)")
    result = model.solve(scipy.io.loadmat(tmp_path / "b.mat"))
    assert list(result) == ["x", "total"] and result["total"] == pytest.approx(3)


def test_a_gzipped_file_of_named_arrays_is_data(tmp_path):
    (tmp_path / "all.json.gz").write_bytes(gzip.compress(b'{"b": [1, 2]}'))
    result = rm.parse("var x in R(n); minimize sumsq(x - b)").solve(tmp_path / "all.json.gz")
    assert result["x"] == pytest.approx([1, 2])
