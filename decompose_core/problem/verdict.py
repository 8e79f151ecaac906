"""Judging a finished split against every rule, without trusting the solver."""

import numpy as np

from decompose_core.arrays import Array
from decompose_core.problem.problem import Problem
from decompose_core.problem.sizes import Sizes
from decompose_core.targets import Table


def broken_rule(problem: Problem, labels: Array) -> str | None:
    """The first hard rule that the labels break, in words."""
    if labels.dtype.kind not in "iu" or labels.ndim != 1 or not labels.size:
        return "labels must be one whole number for each row"
    if labels.min() < 0 or labels.max() >= problem.k:
        return f"labels must be from 0 to {problem.k - 1}"
    counts = np.bincount(labels, minlength=problem.k)
    if not counts.all():
        return "no group may be empty"
    if not isinstance(problem.target, Table):
        return None
    if len(labels) != len(problem.table):
        return f"{len(problem.table)} rows need as many labels, not {len(labels)}"
    masses, heaviest = counts, 0.0
    if problem.sizes.by_mass:
        weights, blocks = problem.table.weights, problem.rules.blocks
        masses = np.bincount(labels, weights)
        heaviest = (weights if blocks is None else np.bincount(blocks, weights)).max()
    return broken_size(problem.sizes, counts, masses, heaviest) or _broken_row_rule(problem, labels)


def broken_size(sizes: Sizes, counts: Array, masses: Array, heaviest: float) -> str | None:
    if (wrong := np.flatnonzero((counts < sizes.lower) | (counts > sizes.upper))).size:
        group = wrong[0]
        return (
            f"the sizes: group {group} has {counts[group]} rows, not {sizes.lower[group]} to "
            f"{sizes.upper[group]}"
        )
    if sizes.by_mass and sizes.shares is not None:
        miss = np.abs(masses - sizes.shares).max()
        if miss > heaviest + 1e-9:
            return f"the shares: one is missed by {miss:.3g}, more than the heaviest row"
    return None


def _broken_row_rule(problem: Problem, labels: Array) -> str | None:
    rules = problem.rules
    if rules.fixed is not None and ((rules.fixed >= 0) & (rules.fixed != labels)).any():
        return "fixed"
    if rules.blocks is not None:
        label_of_block = np.empty(rules.blocks.max() + 1, dtype=labels.dtype)
        label_of_block[rules.blocks] = labels
        if (label_of_block[rules.blocks] != labels).any():
            return "together or ties" if problem.ties else "together"
    if any(len(set(labels[members].tolist())) < len(members) for members in rules.apart):
        return "apart"
    if problem.ordered:
        lowest, highest = ranges(problem.table.points[:, 0], labels, problem.k)
        if (highest[:-1] > lowest[1:]).any():
            return "ordered"
    could_yield = rules.blocks is not None or rules.fixed is not None or bool(rules.apart)
    must_hold = len(rules.balance) == 1 and not could_yield and not problem.sizes.by_mass
    if must_hold and any(rules.balance_gaps(problem.sizes, labels).values()):
        return "balance"
    return None


def ranges(values: Array, labels: Array, k: int) -> tuple[Array, Array]:
    """The lowest and the highest value in each group."""
    lowest, highest = np.full(k, np.inf), np.full(k, -np.inf)
    np.minimum.at(lowest, labels, values)
    np.maximum.at(highest, labels, values)
    return lowest, highest
