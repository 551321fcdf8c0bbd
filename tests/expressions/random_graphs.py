"""Seeded random expressions of a wanted shape, with shared parts, sparse data, batches and complex values."""

from functools import reduce

import numpy as np
import scipy.sparse

from rmodel import expressions as ex
from tests.expressions.checking import sample


class RandomGraph:
    def __init__(self, rng, sizes=(1, 2, 3), complex_share=0.0, members=3):
        self.rng, self.sizes, self.complex_share = rng, sizes, complex_share
        self.members = members
        self.values, self.made = {}, {}

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def is_complex(self):
        return self.rng.random() < self.complex_share

    def variable(self, shape):
        node = ex.variable("v", shape, self.is_complex())
        self.values[node] = sample(self.rng, node.shape, node.is_complex) / np.sqrt(max(shape))
        return node

    def leaf(self, shape):
        kind, value = self.rng.integers(12), sample(self.rng, shape, self.is_complex()) / np.sqrt(max(shape))
        square = len(shape) == 2 and shape[0] == shape[1]
        if kind == 0:
            return ex.ones(shape)
        if kind in (1, 2) and square:
            return ex.identity(shape[0]) if kind == 1 else ex.data(value + value.conj().T, "S")
        if kind == 3 and len(shape) == 2:
            return ex.data(scipy.sparse.csr_array(value * (self.rng.random(shape) < 0.3)))
        return ex.data(value, self.pick([None, "A"])) if kind < 6 else self.variable(shape)

    def expression(self, shape, depth):
        if self.made.get(shape) and self.rng.random() < 0.3:
            return self.pick(self.made[shape])
        node = self.leaf(shape) if depth == 0 else self.operation(shape, lambda *s: self.expression(s, depth - 1))
        assert (*node.shape[:-2], node.rows, node.columns) == shape
        self.made.setdefault(shape, []).append(node)
        return node

    def operation(self, shape, sub):
        *batch, r, c = shape
        pick, rng = self.pick, self.rng
        k, m, maybe = pick(self.sizes), pick(self.sizes), pick([batch, batch, []])
        smaller = (*maybe, *pick([(r, c), (r, c), (r, c), (1, 1), (r, 1), (1, c)]))

        def either(operation):
            return operation(*pick([lambda a, b: (a, b), lambda a, b: (b, a)])(sub(*shape), sub(*smaller)))

        def positions(size, count):
            return rng.integers(size, size=count)

        options = [
            *[lambda: either(ex.add), lambda: either(ex.subtract), lambda: either(ex.multiply)] * 2,
            *[lambda: ex.matmul(sub(*batch, r, k), sub(*maybe, k, c))] * 4,
            *[lambda: ex.matmul(sub(*maybe, r, k), sub(*batch, k, c))] * 4,
            lambda: ex.multiply(ex.number(pick([-1, 2, -0.5, 1j if self.is_complex() else 3])), sub(*shape)),
            lambda: ex.divide(sub(*shape), ex.add(ex.number(2), ex.abs_squared(sub(*smaller)))),
            lambda: ex.power(sub(*shape), ex.number(pick([2, 3]))),
            lambda: pick([ex.negative, ex.conj, ex.real, ex.imag])(sub(*shape)),
            lambda: ex.FUNCTIONS[pick(["sin", "cos", "atan", "tanh"])](ex.real(sub(*shape))),
            *[lambda: pick([ex.transpose, ex.adjoint])(sub(*batch, c, r))] * 2,
            lambda: ex.broadcast(sub(*smaller), shape),
            lambda: ex.reshape(sub(*batch, c, r), r, c),
            lambda: ex.index(sub(*batch, r + 1, c), pick([slice(1, None), slice(r, 0, -1), positions(r + 1, r)])),
            lambda: ex.index(sub(*batch, k, m), positions(k, r), positions(m, c)),
        ]
        if r > 1:
            options.append(lambda: ex.concatenate([sub(*maybe, 1, c), sub(*batch, r - 1, c)], 0))
        if c > 1:
            options.append(lambda: ex.concatenate([sub(*batch, r, c - 1), sub(*maybe, r, 1)], 1))
        if r == c:
            options.append(lambda: ex.diag(sub(*batch, r, 1)))
        if r == 1:
            options += [lambda: pick([ex.sum_, ex.mean, ex.sumsq])(sub(*batch, k, c), 0)] * 2
        if c == 1:
            options += [lambda: ex.sum_(sub(*batch, r, k), 1), lambda: ex.diag(sub(*batch, r, r))] * 2
        if r == c == 1:
            options += [
                lambda: ex.trace(sub(*batch, k, k)),
                lambda: pick([ex.sum_, ex.sumsq])(sub(*batch, k, m)),
                lambda: ex.dot(sub(*batch, k, m), sub(*maybe, k, m)),
            ] * 4
        if not batch:
            options += [
                lambda: ex.reduce_batch(
                    pick(["sum", "sum", "mean", "prod"][: 4 if self.members < 9 else 3]), sub(self.members, r, c)
                )
            ] * 2
            options.append(lambda: ex.member(sub(3, r, c), 1))
        else:
            options.append(lambda: ex.broadcast(ex.member(sub(4, r, c), positions(4, *batch)), shape))
            options.append(lambda: ex.reduce_batch(pick(["sum", "prod"]), sub(4, r, c), positions(*batch, 4), *batch))
            if r == 1:
                options += [lambda: ex.gather(sub(*pick([batch, []]), k, c), positions(k, *batch))] * 3
            if r == c == 1:
                options += [lambda: ex.gather(sub(k, m), positions(k, *batch), positions(m, *batch))] * 3
        return pick(options)()


def random_expression(seed, sizes, depth=4, members=3):
    """The values of the variables, an expression in them, and the generator."""
    rng = np.random.default_rng(seed)
    graph = RandomGraph(rng, sizes, 0.5 * (seed % 3 == 0), members)
    graph.variable((2, 1))
    shape = (*graph.pick([(), (), (members,)]), graph.pick(sizes), graph.pick(sizes))
    return graph.values, graph.expression(shape, depth), rng


def random_loop(seed, count=13):
    """Like `random_expression`, for a sum or a stack of terms that differ in their data and their indices."""
    rng = np.random.default_rng(seed)
    graph = RandomGraph(rng, complex_share=0.5 * (seed % 3 == 0))
    template = graph.expression((graph.pick(graph.sizes), graph.pick(graph.sizes)), 2)
    graph.variable((2, 1))
    values, parts = {}, {}
    for leaf in ex.walk([template, *graph.values]):
        if leaf.op.name == "data" and not leaf.is_sparse:
            parts[leaf] = [ex.data(sample(rng, leaf.shape, leaf.is_complex) / 2) for _ in range(count)]
        elif leaf in graph.values and (leaf.batch or rng.random() < 0.3):
            values[leaf] = graph.values[leaf]
        elif leaf in graph.values:
            whole = ex.variable("w", (*graph.pick([(count,), ()]), leaf.rows + count, leaf.columns), leaf.is_complex)
            values[whole] = sample(rng, whole.shape, whole.is_complex) / 2
            parts[leaf] = [
                ex.index(ex.member(whole, i), range(leaf.rows))
                if whole.batch
                else ex.index(whole, range(i, i + leaf.rows))
                for i in range(count)
            ]
    terms = [ex.substitute([template], {leaf: part[i] for leaf, part in parts.items()})[0] for i in range(count)]
    if seed % 2:
        return values, ex.concatenate([ex.vec(term) for term in terms], 0), rng
    return values, reduce(ex.subtract, terms), rng
