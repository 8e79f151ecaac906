"""Tallies of parts of a table, which merge into the tally of the whole in bounded memory."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

_SAMPLE_ROWS = 2**17
_SAMPLE_VALUES = 2**22
_FEWEST_ROWS = 2**12
_ROWS_TO_JUDGE = 30
_MARGIN = 2


def sample_rows(dim: int) -> int:
    """About how many rows of this width a pass brings back."""
    return min(_SAMPLE_ROWS, max(_FEWEST_ROWS, _SAMPLE_VALUES // dim))


@attrs.frozen(eq=False)
class Reservoir:
    """A priority sample of each stratum. A row's key is its weight over a uniform number.

    A row is kept while its key is above its stratum's threshold. Thresholds only rise as reservoirs
    merge, so the final sample is the same however they were merged. They start from `floors`, which
    keeps the reservoirs of single partitions small.
    """

    floors: dc.Array
    counts: dc.Array
    masses: dc.Array
    summary: Any
    rows: dc.Block
    strata: dc.Array
    keys: dc.Array

    @classmethod
    def of(
        cls,
        block: dc.Block,
        strata: dc.Array,
        floors: dc.Array,
        summary: Any,
        rng: np.random.Generator,
    ) -> "Reservoir":
        counts = np.bincount(strata, minlength=len(floors))
        masses = np.bincount(strata, block.weights, minlength=len(floors))
        keys = block.weights / (1 - rng.random(len(block)))
        kept = np.flatnonzero(keys >= floors[strata])
        return cls(floors, counts, masses, summary, block[kept], strata[kept], keys[kept])

    @property
    def nbytes(self) -> int:
        return int(self.rows.points.nbytes + 4 * self.keys.nbytes)

    def to_tally(self) -> dc.Tally:
        thresholds = _thresholds(self.counts, self.masses, sample_rows(self.rows.points.shape[1]))
        stands_for = np.maximum(self.rows.weights, np.maximum(thresholds, self.floors)[self.strata])
        return dc.Tally(self.counts, self.masses, self.summary, self.rows, self.strata, stands_for)


def merge_reservoirs(
    reservoirs: Sequence[Reservoir], combine: Callable[[Any, Any], Any]
) -> Reservoir:
    counts = np.sum([reservoir.counts for reservoir in reservoirs], axis=0)
    masses = np.sum([reservoir.masses for reservoir in reservoirs], axis=0)
    thresholds = _thresholds(counts, masses, sample_rows(reservoirs[0].rows.points.shape[1]))
    kept = [
        np.flatnonzero(reservoir.keys >= thresholds[reservoir.strata]) for reservoir in reservoirs
    ]

    def joined(part: Callable[[Reservoir], dc.Array]) -> dc.Array:
        pairs = zip(reservoirs, kept, strict=True)
        return np.concatenate([part(reservoir).take(rows, axis=0) for reservoir, rows in pairs])

    return Reservoir(
        reservoirs[0].floors,
        counts,
        masses,
        functools.reduce(combine, (reservoir.summary for reservoir in reservoirs)),
        dc.Block(
            joined(lambda reservoir: reservoir.rows.points),
            joined(lambda reservoir: reservoir.rows.weights),
            joined(lambda reservoir: reservoir.rows.positions),
        ),
        joined(lambda reservoir: reservoir.strata),
        joined(lambda reservoir: reservoir.keys),
    )


def floors_from(survey: dc.Tally, strata: dc.Array, count: int) -> dc.Array:
    """Thresholds that a pass will very likely exceed, judged by the strata of the survey's rows."""
    weights = survey.rows.weights
    rows = np.divide(survey.stands_for, weights, out=np.ones(len(weights)), where=weights > 0)
    counts, masses = (np.bincount(strata, each, count) for each in (rows, survey.stands_for))
    thresholds = _thresholds(counts, masses, sample_rows(survey.rows.points.shape[1]))
    return np.where(
        np.bincount(strata, minlength=count) >= _ROWS_TO_JUDGE, thresholds / _MARGIN, 0.0
    )


def _thresholds(counts: dc.Array, masses: dc.Array, budget: int) -> dc.Array:
    """Small strata are kept whole, and the others share the rest of the budget equally."""
    if counts.sum() <= budget:
        return np.zeros(len(counts))
    rising = np.sort(counts)
    quotas = (budget - (np.cumsum(rising) - rising)) / np.arange(len(counts), 0, -1)
    quota = quotas[np.argmax(rising > quotas)]
    return np.where(counts > quota, np.maximum(masses / quota, np.finfo(float).tiny), 0.0)
