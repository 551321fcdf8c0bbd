"""From a formulation to the problem that solvers see, and from their outcome back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from operator import is_not
from typing import Any

import numpy as np

from rmodel import expressions as ex
from rmodel.arrays import Array, Vector
from rmodel.compiler.bounds import find_bounds
from rmodel.compiler.conflicts import conflict_note, pressures
from rmodel.compiler.interior import InteriorSearch
from rmodel.compiler.layout import Layout, WrittenModel
from rmodel.compiler.norm_smoothing import SmoothedNorms
from rmodel.compiler.rewrites import rewrite
from rmodel.compiler.rewrites.norms import bound_norms, find_norms_to_smooth
from rmodel.compiler.solution import Solution, by_name, user_value
from rmodel.compiler.standard import Condition, Site, StandardForm
from rmodel.compiler.starts import start_value
from rmodel.compiler.undefined import domain_notes, explain_undefined, kink_notes, spectral_kink_notes
from rmodel.compiler.warm import start_multipliers
from rmodel.errors import DomainError, ModelError
from rmodel.expressions import Node
from rmodel.expressions.analysis.degree import degrees
from rmodel.formulation import Formulation
from rmodel.manifolds import Product
from rmodel.manifolds.closures import Closure
from rmodel.solvers.outcome import Outcome, Start
from rmodel.solvers.problem import Evaluation, Problem
from rmodel.status import Status, StopReason


def compile_model(
    formulation: Formulation,
    diff: str = "symbolic",
    recognize_manifolds: bool = True,
    gets_barrier: Callable[[Problem], bool] | None = None,
) -> CompiledModel:
    """Norms take another form for a problem that `gets_barrier`."""
    if not formulation.variables:
        raise ModelError("the model has no variables", "Declare one, as in: var x in R(3)")
    written = StandardForm.of(formulation)
    form = rewrite(written, recognize_manifolds)
    smoothed = find_norms_to_smooth(form)
    if gets_barrier and smoothed.smoothed_norms and (bounded := bound_norms(form)):
        compiled = CompiledModel(formulation, written, bounded, diff)
        if gets_barrier(compiled.problem):
            return compiled
    return CompiledModel(formulation, written, smoothed, diff)


class CompiledModel:
    def __init__(self, formulation: Formulation, written: StandardForm, form: StandardForm, diff: str) -> None:
        self.formulation = formulation
        self._written = Layout(written)
        self._layout = layout = Layout(form)
        self.standard_form = replace(form, constraints=tuple(layout.rows))
        """The final variables, objective and constraints, in the order of the problem's flat vectors."""
        self.solved_variables = tuple(
            replace(v, manifold=v.manifold.declared) if isinstance(v.manifold, Closure) else v
            for v in form.variables[: len(written.variables)]
        )
        """Those that were written, each on the manifold that a rewrite may have moved it to."""
        self.notes = form.notes
        self.rewrites = form.sentences
        functions = layout.functions(form.objective, diff)
        has_own_objective = bool(form.smoothed_norms) or form.objective is not written.objective
        differs = form.epigraphs or has_own_objective or any(step.changes_violation for step in form.replacements)
        self._as_written = WrittenModel(self._written, has_own_objective) if differs else None
        spaces = [variable.manifold for variable in form.variables]
        opened = [space.opened if isinstance(space, Closure) else space for space in spaces]
        # The problem goes to other processes, and the ways back across rewrites cannot.
        bare = Layout(replace(form, spans={}, replacements=()))
        own_degree, *row_degrees = degrees(form.roots)
        self.problem = Problem(
            Product(spaces),
            functions,
            layout.blocks,
            find_bounds(layout),
            layout.maxima(),
            self._as_written,
            SmoothedNorms(bare, diff) if form.smoothed_norms else None,
            (own_degree, max(row_degrees, default=0)),
            InteriorSearch(bare),
            Product(opened) if any(map(is_not, opened, spaces)) else None,
        )

    def start(
        self, init: Mapping[str, Array] | None = None, multipliers: Mapping[str, Array] | None = None
    ) -> tuple[Start, list[str]]:
        """`init` overrides the model's own starts."""
        written, layout = self._written.form, self._layout
        value, notes = start_value(written, layout, init or {})
        if value is None or multipliers is None:
            return Start(value), notes
        return Start(value, start_multipliers(written, layout, self.problem, value, multipliers)), notes

    def variables(self, value: Vector) -> dict[str, Any]:
        values = self._written.values(value)
        return {v.name: user_value(values[v.node].reshape(v.manifold.shape)) for v in self.formulation.variables}

    def restore(self, outcome: Outcome) -> Solution:
        formulation, written = self.formulation, self._written.form
        values = self._written.values(outcome.value)
        with np.errstate(all="ignore"):
            functions = self.problem.evaluate
            evaluation = (functions.assembly(0) or functions)(outcome.value)
            balanced = outcome.evaluate(outcome.value) if outcome.evaluate else evaluation
            multipliers = self._written_multipliers(outcome.value, balanced, 1.0, outcome.multipliers)
            constraints = self._written_constraints(outcome.value, evaluation)
            objective = evaluation.objective
            if self.standard_form.objective is not written.objective:
                objective = float(ex.evaluate([written.objective], values)[0])
            notes = self._notes(outcome, evaluation, constraints)
        reports = ex.evaluate([report.node for report in formulation.reports], values) if formulation.reports else []
        return Solution(
            objective=formulation.sign * objective + 0.0,
            max_violation=self._written.max_violation(constraints),
            variables=self.variables(outcome.value),
            multipliers={name: user_value(own) for name, own in by_name(formulation, written, multipliers).items()},
            reports={
                report.name: user_value(np.reshape(value, report.shape))
                for report, value in zip(formulation.reports, reports, strict=True)
            },
            notes=tuple(notes),
        )

    def explain_undefined(self, value: Vector) -> DomainError:
        goal = self.formulation.objective
        return explain_undefined(self._written.form, goal.span if goal else None, self._written.values(value))

    def _written_constraints(self, value: Vector, evaluation: Evaluation) -> Vector:
        written = self._written
        if list(written.rows) == list(self._layout.rows):
            return evaluation.constraints
        return (self._as_written or WrittenModel(written, False)).constraints(value)

    def _notes(self, outcome: Outcome, evaluation: Evaluation, constraints: Vector) -> list[str]:
        """What the point itself has to tell."""
        written, value = self._written, outcome.value
        notes = [
            f"{variable.name} {caveat}"
            for variable, solved in zip(written.form.variables, self._layout.form.variables, strict=False)
            for space in [solved.manifold if isinstance(solved.manifold, Closure) else variable.manifold]
            if (caveat := space.caveat(value[written.entries[variable.node]]))
        ]
        if outcome.status is Status.INFEASIBLE:
            weights = self._written_multipliers(value, evaluation, 0.0, pressures(self.problem, value, evaluation))
            notes.append(conflict_note(self.formulation, written.form, written.by_condition(constraints), weights))
        elif outcome.status is not Status.CONVERGED and outcome.stop_reason is StopReason.STALLED:
            notes += kink_notes(self._layout.form, self._layout.values(value))
            notes += domain_notes(self._layout.form, self._layout.values(value))
        if outcome.status in (Status.FEASIBLE, Status.UNFINISHED):
            weights = self._layout.by_condition(outcome.multipliers)
            notes += spectral_kink_notes(self._layout.form, self._layout.values(value), weights)
        return notes

    def _written_multipliers(
        self, value: Vector, evaluation: Evaluation, objective_weight: float, weights: Vector
    ) -> dict[Condition, Array]:
        layout = self._layout

        @cache
        def gradients() -> dict[Node, Array]:
            return layout.values(evaluation.lagrangian(objective_weight, weights).gradient)

        site = Site(layout.values(value), lambda node: gradients()[node])
        known = layout.by_condition(weights)
        for step in reversed(layout.form.replacements):
            known[step.old] = step.back([known[condition] for condition in step.new], site)
        return {condition: known[condition] + 0.0 for condition in self._written.rows}
