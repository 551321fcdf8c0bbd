"""Which method a problem gets, and why."""

from __future__ import annotations

from dataclasses import dataclass

from rmodel.solvers.descent import descent
from rmodel.solvers.options import OWN_SUBSOLVERS, Options
from rmodel.solvers.problem import Problem
from rmodel.solvers.ralm import ralm
from rmodel.solvers.repms import repms
from rmodel.solvers.run import Method
from rmodel.solvers.subsolvers import subsolver_name

BASELINES = ("slsqp", "ipopt")


@dataclass(frozen=True)
class Choice:
    method: str
    """A solver's name; the subsolver's, when there are no constraints."""
    subsolver: str | None
    reason: str


def choose_method(problem: Problem, options: Options) -> Choice:
    subsolver = subsolver_name(options)
    if options.solver in (*BASELINES, "repmsd"):
        return Choice(options.solver, None, "it was asked for")
    if not problem.rows:
        return Choice(subsolver, subsolver, "with no constraints, the subsolver alone does the work")
    if options.solver != "auto":
        return Choice(options.solver, subsolver, "it was asked for")
    if problem.maxima:
        reason = "the nonsmooth terms have an exact smooth form, on which it takes Newton steps that REPMSD cannot"
    else:
        reason = "it meets smooth constraints to full accuracy with a moderate penalty"
    return Choice("ralm", subsolver, reason)


def keeps_bounds(choice: Choice, options: Options) -> bool:
    return options.preset != "paper" and choice.subsolver in OWN_SUBSOLVERS


def load_method(name: str) -> Method:
    if name == "repmsd":
        from rmodel.solvers.repmsd import repmsd

        return repmsd
    if name == "slsqp":
        from rmodel.solvers.slsqp import slsqp

        return slsqp
    if name == "ipopt":
        from rmodel.solvers.ipopt import ipopt

        return ipopt
    return {"ralm": ralm, "repms": repms}.get(name, descent)
