"""The one way by which a lower layer reaches a view.

Imports point down, and the views are near the top. Yet `model.explain()` and a notebook's `_repr_html_` must be methods
of objects that live lower. Such a method names its view here, and the view is loaded when it is first called.
"""

from importlib import import_module
from types import ModuleType


def view(name: str) -> ModuleType:
    """The module `rmodel.views.<name>`, as in `view("formulas").explain(model)`."""
    return import_module(f"rmodel.views.{name}")
