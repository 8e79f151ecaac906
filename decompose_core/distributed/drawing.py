"""Tallies of parts of a table, which merge into the tally of the whole in bounded memory."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.targets.partitioned import Block, Tally

_SAMPLE_ROWS = 2**17
_SAMPLE_VALUES = 2**22
_FEWEST_ROWS = 2**12
_ROWS_TO_JUDGE = 30
_MARGIN = 2


def sample_rows(dim: int) -> int:
    """About how many rows of this width a pass brings back."""
    return min(_SAMPLE_ROWS, max(_FEWEST_ROWS, _SAMPLE_VALUES // dim))


@attrs.frozen(eq=False)
class Draft:
    """A row is kept while its key, its weight over a uniform number, is above its stratum's bar.

    Bars only rise as drafts merge, so the final sample is the same however they were merged.
    They start from `floors`, which keeps the drafts of single partitions small.
    """

    floors: Array
    counts: Array
    masses: Array
    summary: Any
    rows: Block
    strata: Array
    keys: Array

    @classmethod
    def of(
        cls, block: Block, strata: Array, floors: Array, summary: Any, rng: np.random.Generator
    ) -> "Draft":
        counts = np.bincount(strata, minlength=len(floors))
        masses = np.bincount(strata, block.weights, minlength=len(floors))
        keys = block.weights / (1 - rng.random(len(block)))
        kept = np.flatnonzero(keys >= floors[strata])
        return cls(floors, counts, masses, summary, block[kept], strata[kept], keys[kept])

    @property
    def nbytes(self) -> int:
        return int(self.rows.points.nbytes + 4 * self.keys.nbytes)

    def finished(self) -> Tally:
        bars = _bars(self.counts, self.masses, sample_rows(self.rows.points.shape[1]))
        stands_for = np.maximum(self.rows.weights, np.maximum(bars, self.floors)[self.strata])
        return Tally(self.counts, self.masses, self.summary, self.rows, self.strata, stands_for)


def merged(drafts: Sequence[Draft], combine: Callable[[Any, Any], Any]) -> Draft:
    counts = np.sum([draft.counts for draft in drafts], axis=0)
    masses = np.sum([draft.masses for draft in drafts], axis=0)
    bars = _bars(counts, masses, sample_rows(drafts[0].rows.points.shape[1]))
    kept = [np.flatnonzero(draft.keys >= bars[draft.strata]) for draft in drafts]

    def joined(part: Callable[[Draft], Array]) -> Array:
        pairs = zip(drafts, kept, strict=True)
        return np.concatenate([part(draft).take(rows, axis=0) for draft, rows in pairs])

    return Draft(
        drafts[0].floors,
        counts,
        masses,
        functools.reduce(combine, (draft.summary for draft in drafts)),
        Block(
            joined(lambda draft: draft.rows.points),
            joined(lambda draft: draft.rows.weights),
            joined(lambda draft: draft.rows.positions),
        ),
        joined(lambda draft: draft.strata),
        joined(lambda draft: draft.keys),
    )


def floors_from(survey: Tally, strata: Array, count: int) -> Array:
    """Bars that a pass will very likely exceed, judged by the strata of the survey's rows."""
    weights = survey.rows.weights
    rows = np.divide(survey.stands_for, weights, out=np.ones(len(weights)), where=weights > 0)
    counts, masses = (np.bincount(strata, each, count) for each in (rows, survey.stands_for))
    bars = _bars(counts, masses, sample_rows(survey.rows.points.shape[1]))
    return np.where(np.bincount(strata, minlength=count) >= _ROWS_TO_JUDGE, bars / _MARGIN, 0.0)


def _bars(counts: Array, masses: Array, budget: int) -> Array:
    """Small strata are kept whole, and the others share the rest of the budget equally."""
    if counts.sum() <= budget:
        return np.zeros(len(counts))
    rising = np.sort(counts)
    quotas = (budget - (np.cumsum(rising) - rising)) / np.arange(len(counts), 0, -1)
    quota = quotas[np.argmax(rising > quotas)]
    return np.where(counts > quota, np.maximum(masses / quota, np.finfo(float).tiny), 0.0)
