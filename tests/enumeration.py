"""Every split of a few rows, with judges and a solver that share no code with the product."""

import itertools

import attrs
import numpy as np

import decompose_core as dc


def every_split(rows, k):
    return np.array(list(itertools.product(range(k), repeat=rows)))


def members_of(splits, k):
    """Flags of shape (splits, groups, rows)."""
    return (np.atleast_2d(splits)[:, None, :] == np.arange(k)[:, None]).astype(float)


def losses(costs, splits, k, combine="mean", weights=None):
    """The loss of each split, from the matrix of all pair costs."""
    members = members_of(splits, k)
    if combine == "sum":
        return ((members @ np.triu(costs, 1)) * members).sum(axis=(1, 2))
    weights = np.ones(len(costs)) if weights is None else np.asarray(weights, float)
    held = members * weights / weights.sum()
    masses = held.sum(axis=2)
    each = ((held @ costs) * held).sum(axis=2) / masses.clip(1e-100) ** 2
    if combine == "max":
        return np.where(masses > 0, each, -np.inf).max(axis=1)
    return (masses * each).sum(axis=1)


@attrs.frozen
class TryAll(dc.Solver):
    """Tries every split. It knows sizes, the shorthand and hard terms."""

    handles = frozenset(
        {"table", "weights", "free_shares", "size_bounds", "matrix", "apart", "load", "custom"}
        | {"sum", "max", "may_be_empty"}
    )

    def init(self, problem, start, ctx):
        table, sizes, k = problem.table, problem.sizes, problem.k
        splits = every_split(len(table), k)
        counts = members_of(splits, k).sum(axis=2)
        fits = (sizes.lower <= counts) & (counts <= sizes.upper)
        splits = splits[(fits | (sizes.can_be_empty & (counts == 0))).all(axis=1)]
        costs = problem.loss.pairwise(table.points, table.points, ctx.backend)
        values = losses(costs, splits, k, problem.combine, table.weights)
        for labels in splits[np.argsort(values, kind="stable")]:
            if all(rule.permits(labels, k) for rule in problem.requirements()):
                return labels
        raise dc.ImpossibleError("Proved impossible: every split was tried.")

    def step(self, problem, state, ctx):
        return state, dc.StepInfo(0.0, done=True)

    def finish(self, problem, state, ctx):
        return dc.Split(state, exact=True)
