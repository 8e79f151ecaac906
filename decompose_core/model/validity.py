"""Judging a finished split against every rule, without trusting the solver."""

import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.problem import Problem
from decompose_core.model.sizes import Sizes
from decompose_core.model.targets import Table
from decompose_core.model.terms.linear import Assignment


def fault_in_labels(problem: Problem, labels: Array) -> str | None:
    """Why these are not the labels of a split into k groups, if they are not."""
    if labels.dtype.kind not in "iu" or labels.ndim != 1 or not labels.size:
        return "labels must be one whole number for each row"
    if labels.min() < 0 or labels.max() >= problem.k:
        return f"labels must be from 0 to {problem.k - 1}"
    if isinstance(problem.target, Table) and len(labels) != len(problem.table):
        return f"{len(problem.table)} rows need as many labels, not {len(labels)}"
    return None


def broken_rule(problem: Problem, labels: Array) -> str | None:
    """The first hard rule that the labels break, in words."""
    if fault := fault_in_labels(problem, labels):
        return fault
    labels = labels.astype(np.int64, copy=False)
    counts = np.bincount(labels, minlength=problem.k)
    if not (counts.all() or problem.sizes.may_be_empty):
        return "no group may be empty"
    if not isinstance(problem.target, Table):
        return None
    masses = np.bincount(labels, problem.table.weights) if problem.sizes.by_mass else counts
    # A map may have no pieces of the right weights. The check of the sizes then says so.
    slack = np.inf if problem.is_connected else heaviest_block(problem)
    if fault := broken_size(problem.sizes, counts, masses, slack):
        return fault
    requirements = problem.requirements()
    for requirement in requirements:
        if not requirement.permits(labels, problem.k):
            return requirement.name
    if problem.ordered and out_of_order(problem, labels).size:
        return "ordered"
    # One balanced column can always be spread evenly, if nothing else is asked.
    is_alone = len(requirements) == len(problem.rules.balance) == 1
    is_free = not (problem.sizes.by_mass or problem.constraints or problem.ordered)
    if is_alone and is_free and requirements[0].violation(labels, problem.k):
        return requirements[0].name
    return None


def heaviest_block(problem: Problem) -> float:
    """By how much a weighted share may be missed: the most weight that must move as one."""
    if not problem.sizes.by_mass:
        return 0.0
    return float(np.bincount(problem.blocks(), problem.table.weights).max())


def broken_size(sizes: Sizes, counts: Array, masses: Array, heaviest: float) -> str | None:
    if (wrong := np.flatnonzero(sizes.excess(counts))).size:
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


def out_of_order(problem: Problem, labels: Array) -> Array:
    """The rows that are above some row of a later group, or below one of an earlier group."""
    has_floor, has_ceiling = np.ones((2, len(labels)), dtype=bool)
    for term in (term for rule in problem.rules.requirements for term in rule.terms):
        if isinstance(term, Assignment) and term.relaxes_order:
            first, last = term.cheapest_span()
            has_floor, has_ceiling = has_floor & (labels != first), has_ceiling & (labels != last)
    values = problem.table.points[:, 0]
    lowest = ranges(values[has_floor], labels[has_floor], problem.k)[0]
    highest = ranges(values[has_ceiling], labels[has_ceiling], problem.k)[1]
    ceilings = np.minimum.accumulate(np.append(lowest, np.inf)[::-1])[::-1][1:]
    floors = np.maximum.accumulate(np.append(-np.inf, highest))[:-1]
    is_high, is_low = values > ceilings[labels], values < floors[labels]
    return np.flatnonzero((has_ceiling & is_high) | (has_floor & is_low))


def ranges(values: Array, labels: Array, k: int) -> tuple[Array, Array]:
    """The lowest and the highest value in each group."""
    lowest, highest = np.full(k, np.inf), np.full(k, -np.inf)
    np.minimum.at(lowest, labels, values)
    np.maximum.at(highest, labels, values)
    return lowest, highest
