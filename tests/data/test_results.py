"""Results are written atomically and read back whole, now and in every later release."""

import csv
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from rmodel.data import RESULT_SUFFIXES, check_destination, read_argument, read_bundle, read_result, write_result
from rmodel.errors import DataError, OptionError
from rmodel.result import Result
from rmodel.status import Status, StopReason

RESULT = Result(
    status=Status.FEASIBLE,
    stop_reason=StopReason.TIME_LIMIT,
    objective=-1 / 3,
    max_violation=1e-9,
    stationarity=float("nan"),
    complementarity=0.0,
    variables={
        "Y": np.arange(6).reshape(3, 2) / 7,
        "θ": 0.1,
        "z": np.array([1 + 2j, -0.5j]),
        "Q": np.arange(8.0).reshape(2, 2, 2),
        "objective": np.array([[1.0, 2.0]]),
        "file": np.array([2.0]),
    },
    multipliers={"=1+1": np.array([0.0, 2.5]), "Y": 1j, "none": np.zeros(0)},
    reports={"cluster": np.array([1, 2, 2]), "ratio": np.array([np.nan, 1.0])},
    solver="ralm",
    seed=7,
    iterations=1,
    evaluations={"gradient": 12},
    seconds=0.25,
    history=[{"iteration": 0, "method": "ralm", "penalty": None}, {"iteration": 1, "method": "ralm", "penalty": 3.3}],
    notes=['=cmd, "quoted"\nλ \x1b[31m'],
    certificate={"licq": True, "second_order": "sufficient", "active": ["c1"]},
    optima=[{"objective": -1 / 3, "status": "feasible", "count": 2}],
)


def assert_same(found, expected):
    assert found.to_json() == expected.to_json()
    assert found.status is expected.status and np.isnan(found.stationarity)
    for group in ("variables", "multipliers", "reports"):
        for name, value in getattr(expected, group).items():
            assert type(getattr(found, group)[name]) is type(value)
            np.testing.assert_array_equal(getattr(found, group)[name], value, strict=True)


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
def test_round_trip(tmp_path, suffix):
    path = tmp_path / f"result{suffix}"
    write_result(RESULT, path)
    assert os.listdir(tmp_path) == [path.name]
    assert_same(read_result(path), RESULT)
    assert list(read_bundle(path)) == list(RESULT.variables)
    assert read_argument(str(path), "Y").value.tolist() == RESULT["Y"].tolist()


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
def test_format_1_still_opens(suffix):
    """These files stand for the results that users keep. Never write them again."""
    assert_same(read_result(Path(__file__).parent / "saved" / f"format1{suffix}"), RESULT)


def test_other_tools_find_the_values(tmp_path):
    for suffix in RESULT_SUFFIXES:
        write_result(RESULT, tmp_path / f"r{suffix}")
    stored = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert stored["variables"]["z"] == {"re": [1, 0], "im": [2, -0.5]} and stored["stationarity"] is None
    with np.load(tmp_path / "r.npz") as arrays:
        assert arrays["Y"].tolist() == loadmat(tmp_path / "r.mat")["Y"].tolist() == RESULT["Y"].tolist()
    assert all(name.isascii() and name.isidentifier() for name in loadmat(tmp_path / "r.mat"))


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_result(RESULT, tmp_path / "r.csv")
    text = (tmp_path / "r.csv").read_text(encoding="utf-8-sig")
    cells = [cell for row in csv.reader(text.splitlines()) for cell in row]
    assert "'=1+1" in cells and not any(cell.startswith(("=", "+", "@")) for cell in cells) and "\x1b" not in text


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_result(RESULT, tmp_path / "r.json")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OptionError, match="no space left"):
        write_result(replace(RESULT, seed=8), tmp_path / "r.json")
    assert os.listdir(tmp_path) == ["r.json"] and read_result(tmp_path / "r.json").seed == 7


@pytest.mark.parametrize(("name", "message"), [("r.txt", ".json, .npz"), ("no/r.json", "no folder"), ("", "a folder")])
def test_destination_is_checked(tmp_path, name, message):
    with pytest.raises(OptionError, match=message):
        check_destination(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "newer rmodel"), ({"status": "great"}, "damaged"), ({"variables": {"x": ["a"]}}, "damaged")],
)
def test_foreign_results_are_refused(change, message):
    with pytest.raises(DataError, match=message):
        Result.from_dict(RESULT.to_dict() | change)


def test_a_table_that_lost_a_row_is_refused(tmp_path):
    write_result(RESULT, tmp_path / "r.csv")
    lines = (tmp_path / "r.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "r.csv").write_bytes(b"".join(line for line in lines if not line.startswith(b"variables,Y,2,1")))
    with pytest.raises(DataError, match="entries of Y are missing"):
        read_result(tmp_path / "r.csv")
