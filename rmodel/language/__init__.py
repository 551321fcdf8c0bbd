"""Model text to a Formulation, and back."""

from rmodel.language.binding import bind, parse_constant
from rmodel.language.checks import check_formulation
from rmodel.language.parser import is_name, parse_file, parse_text
from rmodel.language.printing import format_expression
from rmodel.language.syntax import Source
from rmodel.language.writing import write_rmod

__all__ = [
    "Source",
    "bind",
    "check_formulation",
    "format_expression",
    "is_name",
    "parse_constant",
    "parse_file",
    "parse_text",
    "write_rmod",
]
