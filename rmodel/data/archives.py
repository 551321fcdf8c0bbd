"""NumPy's .npy and .npz files, and the zip container. No pickle is ever loaded."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib import format as npy

from rmodel import limits
from rmodel.arrays import Array
from rmodel.errors import DataError, ModelError


class Unusable(str):
    """Stands for an entry of a file that is not numbers, and says what it is."""


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Readers raise all manner of errors on a broken file."""
    try:
        yield
    except (ModelError, MemoryError):
        raise
    except Exception as error:
        detail = str(error)[:100] or type(error).__name__
        raise DataError(f"this is not {kind}, or it is damaged ({detail})", "Save or download it again.") from None


def open_zip(content: bytes, limit: limits.Limit, kind: str) -> zipfile.ZipFile:
    """`zipfile` never returns more than a member's declared size, so the declared sizes bound the memory."""
    with damaged(kind):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    limits.FILE_PARTS.check(len(members), "the file")
    limit.check(sum(member.file_size for member in members), "the expanded file")
    with damaged(kind):
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unusual compression")
    return archive


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Asking for the declared size keeps a member that understates it from being expanded in one piece."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def read_npy(content: bytes) -> Array | Unusable:
    with damaged("a NumPy array"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy warns of headers from Python 2.
        stream = io.BytesIO(content)
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(stream)
        if dtype.hasobject:
            return Unusable("pickled Python objects, which are never loaded")
        if min(shape, default=0) < 0:
            raise ValueError("a negative size")
        limits.ARRAY_ENTRIES.check(math.prod(shape), "the array")
        entries = np.frombuffer(content, dtype, count=math.prod(shape), offset=stream.tell())
        return entries.reshape(shape, order="F" if by_columns else "C").copy()


def read_npz(content: bytes) -> dict[str, Any]:
    archive = open_zip(content, limits.BINARY_BYTES, "a .npz file")
    with damaged("a .npz file"):
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name.removesuffix(".npy"): read_npy(read_member(archive, name)) for name in names}
        if {"format", "shape", "data"} <= arrays.keys() and np.asarray(arrays["format"]).dtype.kind in "SU":
            return {"": _sparse_matrix(arrays)}
    return arrays


def write_npz(arrays: Mapping[str, Any]) -> bytes:
    """`numpy.savez` would take an array named `file` for its own argument."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, value in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)
    return content.getvalue()


def _sparse_matrix(arrays: Mapping[str, Any]) -> Any:
    """What `scipy.sparse.save_npz` wrote, with its indices checked."""
    from scipy import sparse

    form, shape = np.asarray(arrays["format"]).astype(str).item(), tuple(map(int, arrays["shape"]))
    limits.ARRAY_ENTRIES.check(max(shape), "one side of the matrix")
    if form == "coo":
        coordinates = tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"])
        return sparse.coo_array((arrays["data"], coordinates), shape=shape)
    if form == "dia":
        return sparse.dia_array((arrays["data"], arrays["offsets"]), shape=shape)
    build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[form]
    return checked_indices(build((arrays["data"], arrays["indices"], arrays["indptr"]), shape=shape))


def checked_indices(matrix: Any) -> Any:
    """SciPy's compiled code trusts the indices of a compressed matrix."""
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("the index pointers decrease")
    return matrix
