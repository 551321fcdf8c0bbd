"""Files and Python values to arrays, and results to files."""

from rmodel.data.reading import read_argument, read_array, read_bundle
from rmodel.data.results import read_result, write_result
from rmodel.data.text import read_text
from rmodel.data.transforms import laplacian, sqdist, standardize
from rmodel.data.values import Loaded, coerce
from rmodel.data.writing import RESULT_SUFFIXES, atomic_write, check_destination, write_table

__all__ = [
    "RESULT_SUFFIXES",
    "Loaded",
    "atomic_write",
    "check_destination",
    "coerce",
    "laplacian",
    "read_argument",
    "read_array",
    "read_bundle",
    "read_result",
    "read_text",
    "sqdist",
    "standardize",
    "write_result",
    "write_table",
]
