"""Input past a limit is refused before the memory is taken."""

import gzip
import struct
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from scipy import io

from rmodel import limits
from rmodel.data import coerce, laplacian, read_array, sqdist
from rmodel.errors import LimitError


def huge_npy(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})


def huge_mat(path):
    io.savemat(path, {"A": np.ones((2, 3))})
    path.write_bytes(path.read_bytes().replace(struct.pack("<ii", 2, 3), struct.pack("<ii", 10**6, 10**6)))


def huge_text(path):
    with path.open("wb") as file:
        file.truncate(limits.TEXT_BYTES.most + 1)


DECLARED = {
    "a.npy": huge_npy,
    "a.mat": huge_mat,
    "a.csv": huge_text,
    "a.npz": lambda path: np.savez(path, format="coo", shape=[10**12] * 2, data=[1.0], row=[0], col=[0]),
    "dense.mtx": lambda path: path.write_text("%%MatrixMarket matrix array real general\n100000 100000\n1\n"),
    "sparse.mtx": lambda path: path.write_text(f"%%MatrixMarket matrix coordinate real general\n{10**12} 9 1\n1 1 1\n"),
}


@pytest.mark.parametrize("file", DECLARED)
def test_declared_sizes(tmp_path, file):
    DECLARED[file](tmp_path / file)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="the limit is"):
            read_array(tmp_path / file)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def padded_workbook(path):
    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**6))


@pytest.mark.parametrize(
    ("file", "limit", "write"),
    [
        ("a.npz", "BINARY_BYTES", lambda path: np.savez_compressed(path, np.zeros(10**5))),
        ("a.mat", "BINARY_BYTES", lambda path: io.savemat(path, {"a": np.zeros(10**5)}, do_compression=True)),
        ("a.xlsx", "WORKBOOK_BYTES", padded_workbook),
        ("a.csv.gz", "TEXT_BYTES", lambda path: path.write_bytes(gzip.compress(b"1\n" * 10**5))),
        ("a.csv", "LINES", lambda path: path.write_text("1\n" * 10**5)),
        ("a.csv", "LINE_CELLS", lambda path: path.write_text("1," * 10**5)),
        ("a.csv", "ARRAY_ENTRIES", lambda path: path.write_text("1,2,3,4\n" * 10**4)),
        ("a.csv", "MIXED_CELLS", lambda path: path.write_text("x,2,3,4\n" * 10**4)),
        ("a.json", "JSON_BYTES", lambda path: path.write_text(str([1] * 10**5))),
    ],
)
def test_each_limit(tmp_path, monkeypatch, file, limit, write):
    write(tmp_path / file)
    monkeypatch.setattr(limits, limit, replace(getattr(limits, limit), most=20_000))
    with pytest.raises(LimitError, match="the limit is 20,000"):
        read_array(tmp_path / file)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: coerce("x", range(10**12)),
        lambda: coerce("x", [[0] * 10**5] * 10**5),
        lambda: coerce("x", np.broadcast_to(1, (10**6, 10**6))),
        lambda: sqdist(np.zeros(10**5)),
        lambda: laplacian([[1, 10**15]]),
    ],
)
def test_small_values_that_stand_for_huge_arrays(attempt):
    with pytest.raises(LimitError):
        attempt()
