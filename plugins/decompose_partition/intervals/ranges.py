"""Handing the general search a problem in which each group has a fixed range of values."""

import attrs
import numpy as np

import decompose_core as dc


def borders_of(values: dc.Array, labels: dc.Array, k: int) -> dc.Array:
    """The value at each border of an ordered split: that of the first row above it."""
    return np.asarray(np.sort(values)[np.bincount(labels, minlength=k).cumsum()[:-1]])


def in_range(values: dc.Array, borders: dc.Array) -> dc.Array:
    """Shape (n, K). A value on a border is in the ranges on both sides."""
    edges = np.concatenate([[-np.inf], borders, [np.inf]])
    return np.asarray((edges[:-1] <= values[:, None]) & (values[:, None] <= edges[1:]))


def as_terms(is_open: dc.Array) -> tuple[dc.terms.Term, ...]:
    """Rows with one open group are pinned, so that the search need not look at them."""
    pins = np.where(is_open.sum(axis=1) == 1, is_open.argmax(axis=1), -1)
    return dc.terms.Pin(pins), dc.terms.Assignment(np.where(is_open, 0.0, np.inf))


def search_with(
    problem: dc.Problem, terms: tuple[dc.terms.Term, ...], start: dc.Array, ctx: dc.Context
) -> dc.Split | None:
    """The best split found, or the nearest, with these terms in place of `ordered`."""
    checked = tuple(term.checked(len(problem.table), problem.k) for term in terms)
    added = (dc.terms.Requirement("ordered", checked),) if terms else ()
    rules = attrs.evolve(problem.rules, requirements=(*problem.rules.requirements, *added))
    unordered, solver = (
        attrs.evolve(problem, ordered=False, rules=rules),
        dc.create("solver", "exchange"),
    )
    try:
        return None if solver.refusal(unordered) else ctx.solve(unordered, solver, start)
    except dc.NoSplitFoundError as error:
        return None if error.labels is None else dc.Split(error.labels)
    except dc.ImpossibleError:
        return None
