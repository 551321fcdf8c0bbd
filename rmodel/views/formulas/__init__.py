"""A model as formulas: in the model language, in LaTeX and MathML, in SymPy and in NumPy."""

from rmodel.views.formulas.typeset import model_html, model_latex

__all__ = ["model_html", "model_latex"]
