"""Coarse to fine: nested samples, and the way from their prices to a descent on more rows."""

import numpy as np

from ..transport.scan import Floats, Labels
from ..transport.sweep import Duals, reach_of, sweep
from .descent import Descent, Schedule
from .settings import SETTINGS
from .starts import Start
from .subproblem import Fit, Subproblem, members_of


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


def descent_from(subproblem: Subproblem, start: Start, schedule: Schedule) -> Descent:
    """A transport with cold prices is slow on many rows, so a sample finds them first."""
    centres, duals, labels = start
    size = max(SETTINGS.small_table // 2, _sample_size(subproblem))
    if subproblem.n > 4 * size and np.isinf(duals.reach).any():
        sample = subproblem.sample(np.random.default_rng(0).integers(subproblem.n, size=size))
        duals, found = duals.copy(), np.full(size, -1, np.int32)
        for _ in range(2):
            found = sweep(sample.costs(centres), sample.demand, duals, found)
        _allow_for_noise(duals, subproblem, centres, size)
    return Descent(subproblem, centres, duals, labels, schedule)


def carried(fit: Fit, subproblem: Subproblem, schedule: Schedule) -> Descent:
    duals = fit.duals.copy()
    _allow_for_noise(duals, subproblem, fit.means, len(fit.labels))
    labels = _stretched(fit.labels, subproblem) if subproblem.is_ordered else None
    return Descent(subproblem, fit.means, duals, labels, schedule)


def _stretched(labels: Labels, subproblem: Subproblem) -> Labels:
    """Each row takes its stratum's group, and a few then move so that the sizes hold.

    From a valid split the transport needs no arcs to far groups, which are slow to find.
    """
    n, k = subproblem.n, subproblem.k
    labels = np.repeat(labels, np.diff(np.arange(len(labels) + 1) * n // len(labels)))
    if subproblem.by_mass:
        return labels
    counts = np.bincount(labels, minlength=k)
    lower, upper = subproblem.demand.bounds.astype(np.int64)
    wanted = counts.clip(lower, upper)
    missing = n - wanted.sum()
    room = upper - wanted if missing > 0 else wanted - lower
    wanted += np.sign(missing) * np.diff(np.minimum(np.cumsum(room), abs(missing)), prepend=0)
    surplus = [rows[most:] for rows, most in zip(members_of(labels, k), wanted, strict=True)]
    labels[np.concatenate(surplus)] = np.repeat(np.arange(k), (wanted - counts).clip(0))
    return labels


def _allow_for_noise(
    duals: Duals, subproblem: Subproblem, centres: Floats, sample_size: int
) -> None:
    """Set the reach that prices from a sample need on a larger subproblem."""
    part = 3 * np.sqrt(subproblem.k / sample_size)
    duals.reach[:] = reach_of(subproblem.costs(centres), duals.prices, part)
