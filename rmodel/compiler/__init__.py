"""From a model to a numerical problem, and back: rewrites, derivatives and generated code."""

from rmodel.compiler.model import CompiledModel, compile_model
from rmodel.compiler.solution import Solution
from rmodel.compiler.standard import Condition, StandardForm

__all__ = ["CompiledModel", "Condition", "Solution", "StandardForm", "compile_model"]
