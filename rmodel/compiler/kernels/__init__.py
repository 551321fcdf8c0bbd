"""From expressions to the numerical functions that solvers call."""

from rmodel.compiler.kernels.functions import compile_functions
from rmodel.compiler.kernels.listing import helper_source

__all__ = ["compile_functions", "helper_source"]
