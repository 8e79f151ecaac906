"""Coarse to fine: nested samples, and the way from their prices to a descent on more rows."""

import contextlib
from collections.abc import Callable

import numpy as np

from ..overtime import StoppedError
from ..transport.forcing import force_sizes
from ..transport.sweep import NOTHING, allow_for_noise, warm_up
from .descent import Descent, Schedule
from .settings import SETTINGS
from .starts import Start
from .subproblem import Fit, GroupSums, Subproblem


def _sample_size(subproblem: Subproblem) -> int:
    smallest = max(subproblem.demand.bounds[1].min() / subproblem.n, 1e-3 / subproblem.k)
    return int(min(subproblem.n, max(1000, 60 * subproblem.k, subproblem.n**0.62, 10 / smallest)))


def nested_samples(subproblem: Subproblem, rng: np.random.Generator) -> list[Subproblem]:
    """Nested samples that grow to the whole table."""
    first = _sample_size(subproblem)
    if subproblem.n <= max(SETTINGS.small_table, 2 * first):
        return [subproblem]
    steps = max(1, round(np.log(subproblem.n / first) / np.log(SETTINGS.growth)))
    sizes = np.geomspace(first, subproblem.n, steps + 1)[:-1].astype(int)
    if subproblem.is_ordered:
        return [*(_stratified(subproblem, size, rng) for size in sizes), subproblem]
    rows = rng.choice(subproblem.n, sizes[-1], replace=False)
    return [*(subproblem.sample(np.sort(rows[:size])) for size in sizes), subproblem]


def _stratified(subproblem: Subproblem, size: int, rng: np.random.Generator) -> Subproblem:
    """One row from each equal stretch of the order, so that every clump keeps its share."""
    size -= size % subproblem.k
    ends = np.arange(size + 1) * subproblem.n // size
    if not subproblem.by_mass:
        return subproblem.sample(rng.integers(ends[:-1], ends[1:]))
    held = np.append(0.0, np.cumsum(subproblem.weights))
    masses = np.diff(held[ends])
    rows = np.searchsorted(held, held[ends[:-1]] + masses * rng.random(size), side="right") - 1
    return subproblem.sample(rows.clip(ends[:-1], ends[1:] - 1), masses)


def effective_dimension(subproblem: Subproblem) -> float:
    table = subproblem.table[:, :: max(1, subproblem.n // 200)]
    table = table - table.mean(axis=1, keepdims=True)
    table /= np.abs(table).max() or 1.0
    gram = table @ table.T if len(table) < table.shape[1] else table.T @ table
    return float(np.trace(gram) ** 2 / np.sum(gram**2)) if gram.any() else 1.0


def descent_from(
    subproblem: Subproblem, start: Start, schedule: Schedule, should_stop: Callable[[], bool]
) -> Descent:
    centres, duals, labels = start
    duals = duals.copy()
    if np.isinf(duals.reach).any() and subproblem.n > 2 * SETTINGS.small_table:
        duals.should_stop = should_stop
        with contextlib.suppress(StoppedError):
            warm_up(subproblem.costs(centres), subproblem.demand, duals)
    return Descent(GroupSums(subproblem, centres), duals, labels, schedule)


def descent_from_sample(fit: Fit, subproblem: Subproblem, schedule: Schedule) -> Descent:
    """A descent on more rows, from a split of a sample."""
    duals, labels = fit.duals.copy(), None
    allow_for_noise(subproblem.costs(fit.means), duals, len(fit.labels))
    if subproblem.is_ordered:
        # From a valid split the transport needs no arcs to far groups, which are slow to find.
        strata = np.arange(len(fit.labels) + 1) * subproblem.n // len(fit.labels)
        labels = np.repeat(fit.labels, np.diff(strata))
        if not subproblem.by_mass:
            labels = force_sizes(labels, subproblem.demand.bounds, NOTHING)
    return Descent(GroupSums(subproblem, fit.means), duals, labels, schedule)
