"""Data sets, timing and independent scoring for the benchmarks."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

SEEDS = 5
"""`run.py --seeds` sets it."""

Line = tuple[list[str], bool]
"""The cells of a line of a table, and whether its target is met."""


@attrs.frozen
class Outcome:
    """One line of the table. `ours` and `theirs` are seconds."""

    job: str
    quality: str
    quality_holds: bool
    peer: str
    ours: float
    theirs: float
    least_speedup: float

    @property
    def speedup(self) -> float:
        return self.theirs / self.ours

    @property
    def holds(self) -> bool:
        return self.quality_holds and self.speedup >= self.least_speedup


@attrs.frozen
class Cauchy(dc.KernelLoss):
    scale: float = 5.0

    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return xp.log(1 + xp.sum((x - y) ** 2) / self.scale**2)


def data_a(rows: int) -> dc.Array:
    return np.random.default_rng(0).multivariate_normal([0, 0], [[16, 14.4], [14.4, 36]], rows)


def data_b(rows: int = 20_000) -> dc.Array:
    return np.random.default_rng(0).normal(size=(rows, 16))


def normal(rows: int, columns: int) -> dc.Array:
    return np.random.default_rng(0).normal(size=(rows, columns))


def clumps(rows: int, columns: int = 2) -> dc.Array:
    """Forty normal clumps of uneven size, whose deviations differ up to a hundredfold."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, 100, (40, columns))
    deviations = np.exp(rng.uniform(np.log(0.05), np.log(5), 40))
    clump = rng.choice(40, rows, p=rng.dirichlet(np.ones(40)))
    return centres[clump] + deviations[clump, None] * rng.normal(size=(rows, columns))


def topics(rows: int, columns: int = 384) -> dc.Array:
    """Unit vectors in float32: 300 topics of uneven size, with noise 1.5 times as large."""
    rng = np.random.default_rng(0)
    centres = rng.standard_normal((300, columns), np.float32)
    vectors = centres[rng.choice(300, rows, p=rng.dirichlet(np.ones(300)))]
    for block in np.split(vectors, range(10_000, rows, 10_000)):
        block += 1.5 * rng.standard_normal(block.shape, np.float32)
        block /= np.linalg.norm(block, axis=1, keepdims=True)
    return vectors


def places(rows: int) -> dc.Array:
    """Those clumps as latitudes and longitudes, over about the United States."""
    return clumps(rows) * [0.18, 0.45] + [30, -120]


def lognormal(rows: int) -> dc.Array:
    return np.random.default_rng(0).lognormal(size=rows)


def ratings(rows: int) -> dc.Array:
    return np.random.default_rng(0).normal(1500, 250, rows)


def timed(
    job: Callable[[int], Any], clock: Callable[[], float] = time.process_time, most: int = 9
) -> tuple[float, list[Any]]:
    """The median seconds of `job(seed)`, and what it returned."""
    seconds, answers = [], []
    for seed in range(min(SEEDS, most)):
        began = clock()
        answers.append(job(seed))
        seconds.append(clock() - began)
    return statistics.median(seconds), answers


def ours(rows: dc.Array, k: int, **options: Any) -> tuple[float, list[dc.Array]]:
    """Warm, on one thread, with every other setting at its default."""

    def job(seed: int) -> dc.Array:
        return dc.decompose(rows, k, seed=seed, n_jobs=1, **options).labels

    job(0)
    return timed(job)


def within(rows: dc.Array, labels: dc.Array) -> float:
    groups = (rows[labels == group] for group in np.unique(labels))
    return sum(float(((group - group.mean(axis=0)) ** 2).sum()) for group in groups)


def between(rows: dc.Array, labels: dc.Array) -> float:
    sums = np.array([np.bincount(labels, column) for column in (rows - rows.mean(axis=0)).T])
    return float((sums**2 / np.bincount(labels)).sum())


def are_even(splits: list[dc.Array], k: int) -> bool:
    return all(np.ptp(np.bincount(labels, minlength=k)) <= 1 for labels in splits)


def cauchy_loss(rows: dc.Array, labels: dc.Array) -> float:
    """Every pair in plain NumPy, a row at a time, which keeps the arrays in cache."""
    total = 0.0
    for group in np.unique(labels):
        x, y = np.ascontiguousarray(rows[labels == group].T) / Cauchy().scale
        pairs = (np.log(1 + (x - a) ** 2 + (y - b) ** 2).sum() for a, b in zip(x, y, strict=True))
        total += float(sum(pairs)) / len(x)
    return total / len(rows)


def elo_loss(values: dc.Array, labels: dc.Array, bins: int = 1000) -> float:
    """Each group is cut into bins that stand at their means, which is good to about 1e-6."""
    total = 0.0
    for group in np.unique(labels):
        parts = np.array_split(np.sort(values[labels == group]), bins)
        means, counts = np.array([[part.mean(), len(part)] for part in parts]).T
        kernel = (1 / (1 + 10 ** ((means[:, None] - means) / 400)) - 0.5) ** 2
        total += counts @ kernel @ counts / counts.sum()
    return float(total / len(values))
