import nbformat
import numpy as np
import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from nbclient import NotebookClient
from traitlets.config import Config

import rmodel as rm


@pytest.fixture
def cell(tmp_path, monkeypatch):
    """Runs a `%%rmod` cell among some variables, and gives the variables and what was displayed."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    shell.run_line_magic("load_ext", "rmodel")
    shell.display_formatter.active_types = shell.display_formatter.format_types

    def run(line, text, **variables):
        shell.user_ns.update(variables)
        with capture_output() as captured:
            shell.run_cell_magic("rmod", line, text)
        return shell.user_ns, [output.data for output in captured.outputs]

    yield run
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


def test_a_cell_takes_data_and_stores_its_result(cell):
    text = "var U in Stiefel(n, k); maximize trace(U'AU)"
    names, shown = cell("top --model pca --certify --seed=3 --tol 1e-9 --plot", text, A=np.diag([1, 2, 3, 4]), k=2)
    assert names["top"].objective == pytest.approx(7) and names["top"].seed == 3 and names["top"].certificate
    assert names["pca"].solve({"A": np.eye(3), "k": 1}).objective == pytest.approx(1)
    assert r"\mathrm{Stiefel}" in shown[0]["text/latex"]
    assert "Took A, k from the notebook." in shown[1]["text/html"]
    assert "image/png" in shown[2]


def test_leftover_variables_do_not_change_the_model(cell):
    text = "param b(n); param c = 1; var x in R(n); minimize sum((x[i] - b[i])^2 for i in 1:n); s.t. e'x == c"
    leftovers = {"e": 5.0, "i": 9, "n": 7, "c": 100, "x": [0, 0], "R": 2, "sum": 4, "m": np, "s": 1.0}
    names, _ = cell("result", text, b=[1, 2], **leftovers)
    assert names["result"]["x"] == pytest.approx([0, 1], abs=1e-5)
    assert names["result"].notes[0] == "Took b from the notebook."


def test_a_start_from_the_notebook(cell):
    for start in (-2.0, 2.0):
        names, _ = cell("result --init x0", "var x in R; minimize (x^2 - 4)^2", x0={"x": 1.1 * start})
        assert names["result"]["x"] == pytest.approx(start, abs=1e-4)


@pytest.mark.parametrize(
    ("line", "variables", "message"),
    [
        ("", {}, "<cell>:1:"),
        ("", {"b": [1, np.nan]}, "NaN"),
        ("", {"b": [1, 2, 3]}, "Took b from the notebook"),
        ("--sede 1", {"b": [1, 2]}, "seed"),
        ("a b", {"b": [1, 2]}, "cannot tell what b is for"),
        ("--model", {"b": [1, 2]}, "name of a Python variable"),
        ("--init x0", {"b": [1, 2]}, "no variable x0"),
    ],
)
def test_mistakes_have_no_traceback(cell, line, variables, message):
    with pytest.raises(UsageError, match=message):
        cell(line, "var x in R(2); minimize sumsq(x - b)", **variables)


def test_only_noise_shows_as_nearly_zero():
    result = rm.parse("var x in R(4); minimize sumsq(x)").solve()
    result.variables = {"x": np.array([1e9, 0.5, 1e-15, 0]), "small": np.array([1e-9, 2e-9])}
    assert result._repr_html_().count("≈0") == 1


def test_a_model_shows_at_any_stage():
    model = rm.Model()
    assert "text/plain" in model._repr_mimebundle_()
    model.minimize(rm.sumsq(model.var("x", rm.Sphere(3)) - 1))
    assert "minimize" in model._repr_mimebundle_()["text/latex"]
    assert "maximize" in rm.parse("var x in Sphere(n); maximize x'Ax")._repr_mimebundle_()["text/latex"]


def test_the_tutorial_notebook_runs(request, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(request.config.rootpath))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(request.config.rootpath / "docs" / "tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if "UsageError" in output.get("text", "")]
    assert {"text/latex", "text/html", "image/png"} <= {kind for output in outputs for kind in output.get("data", ())}
