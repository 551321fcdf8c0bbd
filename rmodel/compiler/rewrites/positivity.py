"""Variables that the model's functions keep positive, and open manifolds whose edge may hold the best value."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from rmodel import expressions as ex
from rmodel import manifolds as m
from rmodel.arrays import Array, Vector, probe_generator
from rmodel.compiler.combination import Combination, constant_value
from rmodel.compiler.domains import domains_of
from rmodel.compiler.standard import Condition, Replacement, Site, StandardForm, entries_of
from rmodel.expressions import Node
from rmodel.expressions.analysis.degree import degrees
from rmodel.expressions.analysis.selection import selected_entries
from rmodel.formulation import Variable
from rmodel.manifolds.closures import DefiniteClosure, Orthant
from rmodel.manifolds.matrices import flatten, is_computable

_PROBES = 16
# Distances from the edge. A logarithm changes by the same amount from each to the next.
_GAPS = (1e-4, 1e-8, 1e-12)


def imply_domains(form: StandardForm) -> StandardForm:
    """The entries in an entropy become squares, in which its Hessian is nearly constant. A root gets a bound."""
    plain = {v.node: v for v in form.variables if isinstance(v.manifold, m.R | m.Symmetric | m.Hermitian)}
    if not plain or not (domains := domains_of(form.roots)):
        return form
    floors = _lower_bounds(form)
    masks = {kind: {node: np.zeros(node.size, dtype=bool) for node in plain} for kind in ("logarithm", "root")}
    moved: dict[Node, m.Manifold] = {}
    for domain in domains:
        found = _positive_entries(domain.node)
        if found is None or (variable := plain.get(found[0])) is None:
            continue
        if isinstance(variable.manifold, m.R) and domain.kind != "definite":
            masks[domain.kind][variable.node][found[1]] = True
        elif domain.kind == "definite" and not isinstance(variable.manifold, m.R) and _is_whole(domain.node, *found):
            moved[variable.node] = _like(m.HPD if variable.node.is_complex else m.SPD, variable)

    bounds, sentences = [], []
    for node, variable in plain.items():
        floor = floors.get(node, -np.inf)
        squares = masks["logarithm"][node] & (floor <= 0)
        if node in moved:
            sentences.append(_kept(node, moved[node]))
        elif squares.any() and isinstance(variable.manifold, m.R):
            moved[node] = Orthant(variable.manifold, squares)
        if (rooted := np.flatnonzero(masks["root"][node] & (floor < 0) & ~squares)).size:
            entries = ex.index(ex.view(node, (node.size, 1)), rooted)
            bounds.append(Condition(f"{variable.name}_domain", ex.negative(entries), False))
            sentences.append(f"The entries of {variable.name} under a root get the bound 0.")
    edges = _Edges(form.moving(moved))
    for node in [node for node, space in moved.items() if isinstance(space, Orthant)]:
        # A barrier keeps the steps inside by itself.
        if all(edge == "infinite" for edge in edges.of(node)):
            del moved[node]
        else:
            sentences.append(f"The entries of {node.name} under a logarithm are kept positive, as squares.")
    form = form.replacing(lambda condition: _absorbed(condition, moved)).moving(moved)
    return replace(form, constraints=(*form.constraints, *bounds)).saying(sentences)


def _positive_entries(node: Node) -> tuple[Node, Array] | None:
    """The variable p in `n*p`, `p ./ q` or `where(q, p, 1)`, and those of its entries that have a positive weight."""
    signs = np.ones(node.shape)
    while node.op.name in ("multiply", "divide", "where"):
        is_first = node.op.name != "divide" and node.args[0].is_constant
        weight, rest = node.args[:2] if is_first else node.args[1::-1]
        if not weight.is_constant or weight.is_complex or (node.op.name == "where" and not is_first):
            return None
        signs, node = signs * np.sign(constant_value(weight)) ** (1 + (node.op.name == "where")), rest
    if (found := selected_entries(node)) is None:
        return None
    return found[0], np.broadcast_to(found[1].reshape(node.shape), signs.shape)[signs > 0]


def _is_whole(node: Node, variable: Node, entries: Array) -> bool:
    return node.rows == variable.rows and np.unique(entries).size == variable.size


def _like(kind: type[m.NamedManifold], variable: Variable) -> m.NamedManifold:
    member, count = kind(variable.node.rows), variable.manifold.count
    return member if count is None else member.family(count)


def _lower_bound(condition: Condition) -> tuple[Node, Array, Array, float] | None:
    """The variable, the entry and the bound of each row, and the weight of the entry."""
    parts: Combination = condition.combination
    if not condition.is_entrywise_inequality or len(parts.terms) != 1:
        return None
    ((term, weight),) = parts.terms.items()
    if weight > 0 or term.shape != condition.node.shape or (found := selected_entries(term)) is None:
        return None
    return *found, np.broadcast_to(parts.offset / -weight, term.shape).ravel(), -weight


def _lower_bounds(form: StandardForm) -> dict[Node, Vector]:
    floors: dict[Node, Vector] = {}
    for variable, entries, limits, _ in filter(None, map(_lower_bound, form.constraints)):
        np.maximum.at(floors.setdefault(variable, np.full(variable.size, -np.inf)), entries, limits)
    return floors


def _absorbed(condition: Condition, moved: dict[Node, m.Manifold]) -> Replacement | None:
    """A bound of 0 on squares. Where it is active, its multiplier is the slope that their metric hides."""
    if (bound := _lower_bound(condition)) is None or not isinstance(space := moved.get(bound[0]), Orthant):
        return None
    variable, entries, limits, weight = bound
    if limits.any() or not space.mask[entries].all():
        return None

    def back(multipliers: list[Array], site: Site) -> Array:
        slopes, values = (np.ravel(part)[entries] for part in (site.gradient(variable), site.values[variable]))
        return np.where(values < 1e-8 * np.max(site.values[variable]), np.maximum(slopes, 0.0), 0.0) / weight

    return Replacement(condition, (), "", back)


def close_edges(form: StandardForm, written: StandardForm) -> StandardForm:
    """Unless the model is infinite all along its edge, an open manifold gets the geometry of its closure."""
    edges, moved, sentences = _Edges(form), {}, []
    for variable, declared in zip(form.variables, written.variables, strict=True):
        space = variable.manifold
        if not isinstance(space, m.SPD | m.HPD | m.Positive) or "finite" not in edges.of(variable.node):
            continue
        closure: m.Manifold
        if isinstance(space, m.Positive):
            closure = Orthant(space, np.ones(space.size, dtype=bool))
        else:
            closed = (m.ComplexPSD if space.is_complex else m.PSD)(*space.sizes)
            closure = DefiniteClosure(space, closed, is_noted=declared.manifold is space)
        moved[variable.node] = closure
        sentences.append(
            f"The best {variable.name} may lie on the edge of {space}, so the solver moves its square root."
        )
    return form.moving(moved).saying(sentences)


def open_edges(form: StandardForm) -> StandardForm:
    """A semidefinite variable must be definite if the model is infinite all along its edge, as with `inv(X)`.

    Otherwise a step can land on the edge or beyond it, where an inverse has either sign.
    """
    floored = set(map(_semidefinite_variable, form.constraints))
    closed = [
        v
        for v in form.variables
        if isinstance(v.manifold, m.PSD | m.ComplexPSD)
        or (isinstance(v.manifold, m.Symmetric | m.Hermitian) and v.node in floored)
    ]
    if not closed or max(degrees(form.roots)) < np.inf:
        return form
    spaces = {v.node: _like(m.HPD if v.node.is_complex else m.SPD, v) for v in closed}
    edges = _Edges(form.moving(spaces))
    moved = {node: space for node, space in spaces.items() if set(edges.of(node)) == {"infinite"}}
    return form.moving(moved).saying([_kept(node, space) for node, space in moved.items()])


def drop_implied_cones(form: StandardForm) -> StandardForm:
    """`X >> 0` is never active where X is kept definite, and would only damp the steps."""
    definite = {v.node for v in form.variables if isinstance(v.manifold, m.SPD | m.HPD)}

    def rule(condition: Condition) -> Replacement | None:
        if _semidefinite_variable(condition) not in definite or condition.combination.offset.any():
            return None
        return Replacement(
            condition, (), "", lambda *_: np.zeros(condition.node.size, complex if condition.node.is_complex else float)
        )

    return form.replacing(rule)


def _semidefinite_variable(condition: Condition) -> Node | None:
    """The X in `X >> C`, for a semidefinite C."""
    parts = condition.combination
    if condition.cone is None or len(parts.terms) != 1:
        return None
    ((term, weight),) = parts.terms.items()
    if weight > 0 or (found := selected_entries(term)) is None or not _is_whole(term, *found):
        return None
    floor = np.broadcast_to(parts.offset, condition.node.shape)
    return found[0] if not floor.any() or (is_computable(floor) and np.linalg.eigvalsh(floor).min() >= 0) else None


def _kept(variable: Node, space: m.Manifold) -> str:
    return f"{variable.name} must be definite, so it is kept on {space}."


class _Edges:
    """What the model's functions do as one entry or one eigenvalue of a random point goes to zero."""

    def __init__(self, form: StandardForm) -> None:
        self._form = form
        self._spaces = {v.node: v.manifold for v in form.variables}

    @cached_property
    def _rng(self) -> np.random.Generator:
        return probe_generator()

    @cached_property
    def _may_evaluate(self) -> bool:
        """A user's own function is never called at a point that no solver asked for."""
        return not any(node.op.name == "callable" for node in ex.walk(self._form.roots))

    @cached_property
    def _start(self) -> dict[Node, Vector]:
        return {node: space.random(self._rng).value for node, space in self._spaces.items()}

    def of(self, variable: Node) -> Iterator[Literal["finite", "infinite", "unknown"]]:
        """Towards a few parts of the variable's edge."""
        space = self._spaces[variable]
        parts = np.arange(space.size if isinstance(space, m.Positive) else space.count or 1)
        for part in self._rng.permutation(space.mask.nonzero()[0] if isinstance(space, Orthant) else parts)[:_PROBES]:
            with np.errstate(all="ignore"):
                rows = np.array(
                    [self._values(variable, _near_edge(space, self._start[variable], part, g)) for g in _GAPS]
                )
                first, second = np.abs(np.diff(rows, axis=0))
                is_steep = second > 0.5 * first + 1e-13 * np.abs(rows[0])
            yield "infinite" if is_steep.any() else "unknown" if np.isnan(rows).any() else "finite"

    def _values(self, variable: Node, value: Vector) -> Vector:
        if not self._may_evaluate:
            return np.full(1, np.nan)
        values = {node: entries_of(own, node) for node, own in (self._start | {variable: value}).items()}
        return np.concatenate([flatten(np.asarray(own)) for own in ex.evaluate(self._form.roots, values)])


def _near_edge(space: m.Manifold, value: Vector, part: int, gap: float) -> Vector:
    """With one entry, or the least eigenvalue of one member, at the gap."""
    if isinstance(space, m.Positive | Orthant):
        return np.where(np.arange(value.size) == part, gap, value)
    matrices = space.unflatten(value).reshape(-1, *space.member_shape).copy()
    spectrum, axes = np.linalg.eigh(matrices[part])
    matrices[part] += (gap - spectrum[0]) * np.outer(axes[:, 0], axes[:, 0].conj())
    return flatten(matrices)
