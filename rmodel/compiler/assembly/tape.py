"""A lowered model behind the solvers' interface: values and products by sweeps over its levels, and its matrices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rmodel.arrays import Array, LinearMap, Vector
from rmodel.compiler.assembly.atoms import Group, Products, Values
from rmodel.compiler.assembly.lowering import LONG_ROW, Lowering, in_lowered_terms
from rmodel.compiler.kernels.batching import batched, merged
from rmodel.compiler.kernels.structure import Graph
from rmodel.solvers.problem import Assembly, Evaluation, Lagrangian
from rmodel.solvers.sparse.symbolic import Program, Terms, TooDenseError

# A level takes about as long as this many terms.
_LEVEL_COST = 300


def assemble(graph: Graph, most_terms: float) -> Assembly | None:
    """None if the matrices would take more terms."""
    objective, *rest = graph.nodes
    variables, objective, constraints = merged(rest[: graph.variables], objective, rest[graph.variables :])
    roots, program = in_lowered_terms(batched([objective, *constraints])), Program(most_terms)
    try:
        with np.errstate(all="ignore"):
            lowering = Lowering(variables, roots, [False, *(node.is_complex for node in constraints)], program)
            program.spend(_LEVEL_COST * len(lowering.groups))
            return Tape(lowering, program)
    except TooDenseError:
        return None


class _Level:
    """The targets that depend on lower levels only, and the atoms of those targets."""

    def __init__(self, targets: Array, terms: Terms, groups: list[Group], shape: tuple[int, int]) -> None:
        products = [(group.atoms, group.left, group.right) for group in groups if isinstance(group, Products)]
        self.groups = [group for group in groups if not isinstance(group, Products)]
        if products:
            self.groups.append(Products(*map(np.concatenate, zip(*products, strict=True))))
        self.targets, self.terms = targets, terms
        self.slope_atoms, self.slope_targets = _joined([group.slope_places for group in self.groups])
        self.first, self.second = _joined([group.bend_places for group in self.groups])
        local = np.zeros(shape[0], dtype=np.intp)
        local[targets] = np.arange(targets.size)
        self.forward, self.backward = _products(replace(terms, rows=local[terms.rows]), (targets.size, shape[1]))
        # Sweeps number a level's targets from 0, and so touch no array as long as all of them.
        self.own_slope_targets, self.own_first, self.own_second = (
            local[self.slope_targets],
            local[self.first],
            local[self.second],
        )


def _joined(pairs: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    first, second = zip(*pairs, (np.zeros(0, dtype=np.intp),) * 2, strict=True)
    return np.concatenate(first), np.concatenate(second)


def _products(terms: Terms, shape: tuple[int, int]) -> tuple[LinearMap, LinearMap]:
    """With a constant matrix, and with its transpose."""
    rows, columns, factors = terms.rows, terms.columns, terms.factors
    if terms.size < 2000:
        return (
            lambda v: _summed(rows, factors * v.take(columns), shape[0]),
            lambda v: _summed(columns, factors * v.take(rows), shape[1]),
        )
    matrix = terms.constant_matrix(shape)
    return matrix.__matmul__, matrix.T.__matmul__


def _summed(places: Array, values: Vector, size: int) -> Vector:
    return np.bincount(places, values, size) if places.size else np.zeros(size)


class Tape:
    def __init__(self, lowering: Lowering, program: Program) -> None:
        self.program, self.unknowns, self.rows = program, lowering.unknowns, lowering.outputs - 1
        self.shape, terms = (lowering.targets, lowering.width), lowering.terms
        own = lowering.levels[terms.rows]
        self.levels = [
            _Level(np.flatnonzero(lowering.levels == depth), terms.select(own == depth), groups, self.shape)
            for depth, groups in enumerate([*lowering.groups, []])
        ]
        self.lifted = 0
        self._slopes: list[tuple[int, Array, slice]] = []
        self._bends: list[tuple[int, Array, slice]] = []
        self.jacobian, self.hessian = self._matrices()

    def __call__(self, x: Vector) -> Evaluation:
        return _Evaluation(self, x)

    def assembly(self, most_terms: float) -> Assembly | None:
        return self

    def load(self, values: Vector, value: Vector, lagrangian: Lagrangian) -> float:
        if not isinstance(lagrangian, _Lagrangian):
            lagrangian = _Evaluation(self, value).lagrangian(*lagrangian.weights)
        weight = lagrangian.weights[0] or 1e-100
        for depth, chosen, at in self._slopes:
            values[at] = lagrangian.at.slopes[depth].take(chosen)
        for depth, chosen, at in self._bends:
            values[at] = lagrangian.bends[depth].take(chosen) / weight
        return weight

    def _matrices(self) -> tuple[Terms, Terms]:
        """With G the targets' gradients and W the bends, half the Hessian is the sum of G'WG over the levels."""
        program, one, (targets, width) = self.program, self.unknowns, self.shape
        # An atom that only the objective adds up needs no gradient, and has a constant weight.
        is_inner, weights = np.zeros(width, dtype=bool), np.zeros(width)
        for level in self.levels:
            is_inner[level.terms.columns[level.terms.rows > 0]] = True
        objective = self.levels[-1].terms.select(self.levels[-1].terms.rows == 0)
        np.add.at(weights, objective.columns, objective.factors)
        atom_gradients: list[Terms] = []
        halves: list[Terms] = []
        links: list[Terms] = []
        for depth, level in enumerate(self.levels):
            terms = level.terms.select(level.terms.rows > 0)
            through_atoms = program.product(terms.select(terms.columns > one), Terms.sum(atom_gradients))
            gradients = program.compressed(Terms.sum([terms.select(terms.columns < one), through_atoms]))
            needed = np.flatnonzero(is_inner[level.slope_atoms])
            gradients = self._lift(gradients, level, level.slope_targets[needed], links)

            if needed.size:
                at, slots = program.allocate(needed.size)
                self._slopes.append((depth, needed, at))
                slopes = Terms.of(level.slope_atoms[needed], level.slope_targets[needed], slots)
                atom_gradients.append(program.product(slopes, gradients))
            if not level.first.size:
                continue

            is_fixed, factors = np.zeros(level.first.size, dtype=bool), np.zeros(level.first.size)
            if level.groups and isinstance(products := level.groups[-1], Products):
                is_fixed[-products.atoms.size :] = ~is_inner[products.atoms]
                factors[-products.atoms.size :] = weights[products.atoms]
            moving = np.flatnonzero(~is_fixed)
            at, slots = program.allocate(moving.size)
            if moving.size:
                self._bends.append((depth, moving, at))
            fixed = Terms.of(level.first[is_fixed], level.second[is_fixed], 0, factors[is_fixed])
            for bends in (fixed, Terms.of(level.first[moving], level.second[moving], slots)):
                if not bends.size:
                    continue
                is_used = np.bincount(bends.rows, minlength=targets) > 0
                left = gradients.select(is_used[gradients.rows]).transposed
                halves.append(program.product(left, program.product(bends, gradients)).folded)
        return Terms.sum([gradients.shifted(-1), *links]), program.compressed(Terms.sum(halves))

    def _lift(self, gradients: Terms, level: _Level, sloped: Array, links: list[Terms]) -> Terms:
        """A long gradient that would be copied often gets an unknown z of its own, and a row `gradient'dx - dz`."""
        count = self.shape[0]
        lengths = np.bincount(gradients.rows, minlength=count)
        if lengths.max() <= LONG_ROW:
            return gradients
        copies = _summed(level.first, lengths[level.second], count) + _summed(level.second, lengths[level.first], count)
        is_copy = np.zeros(count, dtype=bool)
        is_copy[level.first[lengths[level.second] == 0]] = True
        is_lifted = (lengths > LONG_ROW) & (is_copy | (copies + np.bincount(sloped, minlength=count) > LONG_ROW // 2))
        lifted, numbers = np.flatnonzero(is_lifted), self.lifted + is_lifted.cumsum() - 1
        self.lifted += lifted.size
        long, unknowns = gradients.select(is_lifted[gradients.rows]), self.unknowns + numbers[lifted]
        links += [
            replace(long, rows=self.rows + numbers[long.rows]),
            Terms.of(self.rows + numbers[lifted], unknowns, 0, -1),
        ]
        return Terms.sum([gradients.select(~is_lifted[gradients.rows]), Terms.of(lifted, unknowns)])

    def reverse(self, slopes: list[Vector], outputs: Vector, added: Callable[[int], Vector] | None = None) -> Vector:
        """The adjoints of the unknowns and the atoms. `added` gives more for the targets of a level."""
        adjoints = self.levels[-1].backward(outputs)
        for depth in reversed(range(len(self.levels) - 1)):
            level = self.levels[depth]
            pulls = slopes[depth] * adjoints.take(level.slope_atoms)
            pulled = _summed(level.own_slope_targets, pulls, level.targets.size)
            adjoints += level.backward(pulled + added(depth) if added else pulled)
        return adjoints

    def forward(self, slopes: list[Vector], direction: Vector) -> list[Vector]:
        """The change of each level's targets. The direction may go on beyond the unknowns, to move atoms too."""
        changes, targets = np.zeros(self.shape[1]), []
        changes[: direction.size] = direction
        for level, own in zip(self.levels, slopes, strict=True):
            targets.append(level.forward(changes))
            if own.size:
                changes += np.bincount(level.slope_atoms, own * targets[-1].take(level.own_slope_targets), changes.size)
        return targets


class _Evaluation:
    def __init__(self, tape: Tape, x: Vector) -> None:
        self.tape = tape
        known, targets = np.ones(tape.shape[1]), np.empty(tape.shape[0])
        known[: tape.unknowns] = x
        self.values: list[list[Values]] = []
        for level in tape.levels:
            targets[level.targets] = level.forward(known)
            self.values.append([group.at(targets) for group in level.groups])
            for group, values in zip(level.groups, self.values[-1], strict=True):
                known[group.atoms] = values.atoms
        self.objective, self.constraints = float(targets[0]), targets[1 : tape.rows + 1]

    @cached_property
    def slopes(self) -> list[Vector]:
        return [np.concatenate([values.slopes() for values in level] or [np.zeros(0)]) for level in self.values]

    def lagrangian(self, objective_weight: float, weights: Vector) -> _Lagrangian:
        adjoints = self.tape.reverse(self.slopes, np.concatenate([[objective_weight], weights]))
        return _Lagrangian(self, (objective_weight, weights), adjoints)

    def jacobian_product(self, direction: Vector) -> Vector:
        return self.tape.forward(self.slopes, direction)[-1][1:]

    def jacobian_transpose_product(self, weights: Vector) -> Vector:
        return self.lagrangian(0.0, weights).gradient


@dataclass(frozen=True)
class _Lagrangian:
    at: _Evaluation
    weights: tuple[float, Vector]
    adjoints: Vector

    @property
    def gradient(self) -> Vector:
        return self.adjoints[: self.at.tape.unknowns]

    @cached_property
    def bends(self) -> list[Vector]:
        levels = self.at.tape.levels
        bends = [np.zeros(level.first.size) for level in levels]

        def curvature(atoms: Array, change: Vector) -> Vector:
            return self._product(bends, None, _summed(atoms, change, self.adjoints.size)).take(atoms)

        # From the top, since the curvature in an atom comes from the levels above it.
        for depth in reversed(range(len(levels) - 1)):
            parts = [
                own.bends(self.adjoints.take(group.atoms), partial(curvature, group.atoms))
                for group, own in zip(levels[depth].groups, self.at.values[depth], strict=True)
            ]
            bends[depth] = np.concatenate(parts or [np.zeros(0)])
        return bends

    def hessian(self, penalty_curvature: Vector | None = None, single_precision: bool = False) -> LinearMap:
        return lambda direction: self._product(self.bends, penalty_curvature, direction)[: self.at.tape.unknowns]

    def _product(self, bends: list[Vector], penalty_curvature: Vector | None, direction: Vector) -> Vector:
        tape, slopes = self.at.tape, self.at.slopes
        changes, outputs = tape.forward(slopes, direction), np.zeros(tape.rows + 1)
        if penalty_curvature is not None:
            outputs[1:] = penalty_curvature * changes[-1][1:]

        def added(depth: int) -> Vector:
            level, own, moves = tape.levels[depth], bends[depth], changes[depth]
            first, second, size = level.own_first, level.own_second, moves.size
            return _summed(first, own * moves.take(second), size) + _summed(second, own * moves.take(first), size)

        return tape.reverse(slopes, outputs, added)
