"""Coarse to fine: samples of a level, and the way from their prices to a descent on more rows."""

import numpy as np

from ..transport.scan import Floats
from ..transport.sweep import Market, reach_of, sweep
from .descent import Descent, Pace
from .level import Fit, Level
from .starts import Start

SMALL_TABLE = 5000
GROWTH = 6


def _sample_size(level: Level) -> int:
    smallest = max(level.demand.bounds[1].min() / level.n, 1e-3 / level.k)
    return int(min(level.n, max(1000, 60 * level.k, level.n**0.62, 10 / smallest)))


def nested_samples(level: Level, rng: np.random.Generator) -> list[Level]:
    """Nested samples that grow to the whole table."""
    first = _sample_size(level)
    if level.n <= max(SMALL_TABLE, 2 * first):
        return [level]
    steps = max(1, round(np.log(level.n / first) / np.log(GROWTH)))
    sizes = np.geomspace(first, level.n, steps + 1)[:-1].astype(int)
    rows = rng.choice(level.n, sizes[-1], replace=False)
    return [*(level.sample(np.sort(rows[:size])) for size in sizes), level]


def effective_dimension(level: Level) -> float:
    table = level.table[:, :: max(1, level.n // 200)]
    table = table - table.mean(axis=1, keepdims=True)
    table /= np.abs(table).max() or 1.0
    gram = table @ table.T if len(table) < table.shape[1] else table.T @ table
    return float(np.trace(gram) ** 2 / np.sum(gram**2)) if gram.any() else 1.0


def descent_from(level: Level, start: Start, pace: Pace) -> Descent:
    """A transport with cold prices is slow on many rows, so a sample finds them first."""
    centres, market, labels = start
    size = max(SMALL_TABLE // 2, _sample_size(level))
    if level.n > 4 * size and np.isinf(market.reach).any():
        sample = level.sample(np.random.default_rng(0).integers(level.n, size=size))
        market, found = market.copy(), np.full(size, -1, np.int32)
        for _ in range(2):
            found = sweep(sample.costs(centres), sample.demand, market, found)
        _allow_for_noise(market, level, centres, size)
    return Descent(level, centres, market, labels, pace)


def carried(fit: Fit, level: Level, pace: Pace) -> Descent:
    market = fit.market.copy()
    _allow_for_noise(market, level, fit.means, len(fit.labels))
    return Descent(level, fit.means, market, None, pace)


def _allow_for_noise(market: Market, level: Level, centres: Floats, sample_size: int) -> None:
    """Set the reach that prices from a sample need on a larger level."""
    part = 3 * np.sqrt(level.k / sample_size)
    market.reach[:] = reach_of(level.costs(centres), market.prices, part)
