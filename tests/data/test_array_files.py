"""Files that NumPy, SciPy, pandas and openpyxl write."""

import json
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io, sparse

from rmodel.data import read_argument, read_array, read_bundle
from rmodel.errors import DataError

A = np.array([[1.5, 0, -2], [0, 4, 0.25]])
SQUARE = A.T @ A + np.triu(np.ones((3, 3)))
FRAME = pd.DataFrame(A, columns=list("abc")).assign(kind=["x", "y"])


def dense(value):
    return value.toarray() if sparse.issparse(value) else value


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


WRITERS = {
    "plain.npy": lambda path: np.save(path, A),
    "by_columns.npy": lambda path: np.save(path, np.asfortranarray(A.astype(">f4"))),
    "records.npy": lambda path: np.save(path, FRAME[list("abc")].to_records(index=False)),
    "plain.npz": lambda path: np.savez(path, A),
    "compressed.npz": lambda path: np.savez_compressed(path, A=A, title="text"),
    "plain.mat": lambda path: io.savemat(path, {"A": A, "title": "text"}),
    "compressed.mat": lambda path: io.savemat(path, {"A": A}, do_compression=True),
    "level4.mat": lambda path: io.savemat(path, {"A": A}, format="4"),
    "sparse.mat": lambda path: io.savemat(path, {"A": sparse.csc_array(A)}),
    "struct.mat": lambda path: io.savemat(path, {"Problem": {"name": "text", "A": A}}),
    "dense.mtx": lambda path: io.mmwrite(path, A),
    "sparse.mtx": lambda path: io.mmwrite(path, sparse.coo_array(A), comment="a comment"),
    "lists.json": lambda path: path.write_text(json.dumps(A.tolist())),
    "named.json": lambda path: path.write_text(json.dumps({"A": A.tolist(), "title": "text"})),
    "frame.json": FRAME.to_json,
    "records.json": lambda path: FRAME.to_json(path, orient="records"),
    "rows.json": lambda path: FRAME.to_json(path, orient="index"),
    "split.json": lambda path: FRAME.to_json(path, orient="split"),
    "pandas.xlsx": FRAME.to_excel,
    "unnamed.xlsx": pd.DataFrame(A).to_excel,
    "offset.xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=3, startcol=2),
    "titled.xlsx": lambda path: workbook(path, Notes=[["Read me"]], Data=[["Title"], [], list("abc"), *A.tolist()]),
    "text.xlsx": lambda path: workbook(path, Data=[["1,5", 0, "-2"], [0, 4, 0.25]]),
    **{
        f"{form}.npz": lambda path, form=form: sparse.save_npz(path, sparse.coo_array(A).asformat(form))
        for form in ("csr", "csc", "coo", "bsr", "dia")
    },
}


@pytest.mark.parametrize("file", WRITERS)
def test_file_gives_the_matrix(tmp_path, file):
    WRITERS[file](tmp_path / file)
    loaded = read_array(tmp_path / file)
    assert dense(loaded.value).tolist() == A.tolist()
    assert "2×3" in loaded.notes[0]
    if not file.endswith(".xlsx"):
        assert dense(read_array(tmp_path / file, columns="3,1").value).tolist() == A[:, [2, 0]].tolist()


@pytest.mark.parametrize("store", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize(
    ("symmetry", "matrix"),
    [
        ("symmetric", SQUARE + SQUARE.T),
        ("skew-symmetric", SQUARE - SQUARE.T),
        ("hermitian", SQUARE + SQUARE.T + 1j * (SQUARE - SQUARE.T)),
        ("general", np.arange(6).reshape(2, 3)),
    ],
)
def test_symmetries_and_number_types(tmp_path, store, symmetry, matrix):
    io.mmwrite(tmp_path / "a.mtx", store(matrix), symmetry=symmetry)
    io.savemat(tmp_path / "a.mat", {"a": store(matrix)})
    for file in ("a.mtx", "a.mat"):
        value = read_array(tmp_path / file).value
        assert sparse.issparse(value) == (store is sparse.coo_array)
        assert dense(value).tolist() == matrix.tolist()


@pytest.mark.parametrize("file", ["all.npz", "all.mat", "all.json"])
def test_bundle(tmp_path, file):
    content = {"A": A, "row": A[:1], "column": A[:1].T, "k": np.array(3), "title": np.array("text")}
    path = tmp_path / file
    np.savez(tmp_path / "all.npz", **content)
    io.savemat(tmp_path / "all.mat", content)
    (tmp_path / "all.json").write_text(json.dumps({name: value.tolist() for name, value in content.items()}))
    bundle = read_bundle(path)
    found = {name: np.asarray(loaded.value).tolist() for name, loaded in bundle.items()}
    assert found == {"A": A.tolist(), "row": [[1.5, 0, -2]], "column": [1.5, 0, -2], "k": 3}
    assert "left out title" in bundle["A"].notes[-1]
    assert read_argument(str(path), "k").value == read_argument(f"{path}:name=k", "A").value == 3
    with pytest.raises(DataError, match="holds 4 arrays\nChoose among A, row, column, k"):
        read_array(path)
    with pytest.raises(DataError, match="no array 'B'"):
        read_array(path, name="B")


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    workbook(path, First=[[1, 2]], Second=[["a", "b"], [3, 4], [5, None], [7, 8]])
    assert "read the sheet 'First'" in read_array(path).notes[1]
    assert read_array(path, sheet=2, columns="a").value.tolist() == [3, 5, 7]
    with pytest.raises(DataError, match=r"row 3, column 2 \(b\): the value is missing"):
        read_argument(f"{path}:sheet=second")
    with pytest.raises(DataError, match="First, Second"):
        read_array(path, sheet="Third")


def test_formulas_without_values_are_not_an_empty_column(tmp_path):
    workbook(tmp_path / "book.xlsx", Data=[[1, 2, "=A1+B1"], [3, 4, "=A2+B2"]])
    with pytest.raises(DataError, match="row 1, column 3"):
        read_array(tmp_path / "book.xlsx")


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", a=np.array([Trap()]))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap()))
    for file in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(DataError, match="never loaded"):
            read_array(tmp_path / file)
    assert not (tmp_path / "sprung").exists()


COORDINATES = "%%MatrixMarket matrix coordinate real "


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("a.mtx", COORDINATES + "general\n2 2 1\n1 1 1,5\n", "line 3 should hold 3 plain numbers"),
        ("a.mtx", COORDINATES + "general\n2 2 2\n1 1 1\n", "declares 2 entries but holds 1"),
        ("a.mtx", COORDINATES + "general\n2 2 1\n0 1 1\n", "outside the 2×2 matrix"),
        ("a.mtx", COORDINATES + "symmetric\n2 2 2\n2 1 1\n1 2 1\n", "both triangles"),
        ("a.mtx", "1 2 3", "line 1 is not a header"),
        ("a.json", "[[1, 2],\n [3, 4,]]", "line 2, column"),
        ("a.json", "[[1, 2], [3]]", "differ in length"),
        ("a.json", "[[1, 2], [3, null]]", "row 2, column 2"),
        ("a.json", '[1, "2"]', "holds text"),
        ("a.json", '{"a": 1, "a": 2}', "occurs twice"),
        ("a.json", "[" * 5000, "nested too deeply"),
        ("a.mat", "MATLAB 7.3 MAT-file", "save -v7"),
        ("a.npy", "1,2,3", "not a NumPy array"),
        ("a.npz", "1,2,3", "not a .npz file"),
        ("a.xlsx", "1,2,3", "not an .xlsx workbook"),
        ("a.xls", "", "not read"),
    ],
)
def test_refusal_names_the_cause(tmp_path, file, content, message):
    (tmp_path / file).write_text(content)
    with pytest.raises(DataError, match=message):
        read_array(tmp_path / file)
