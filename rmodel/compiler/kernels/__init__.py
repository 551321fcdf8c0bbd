"""From expressions to the numerical functions that solvers call."""

from rmodel.compiler.kernels.functions import compile_functions
from rmodel.compiler.kernels.listing import Listing, list_source

__all__ = ["Listing", "compile_functions", "list_source"]
