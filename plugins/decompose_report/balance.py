"""Standardised differences: the widest gap between two groups' means, in standard deviations."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.subject import categories

_LOTTERIES = 200
_ROWS_OF_LOTTERIES = 1_000_000
_MOST_CATEGORIES = 50
_VARIED, _BY_CHANCE = 0.5, 1e-3
_LONGEST_TITLE = 80


@attrs.frozen(eq=False)
class Differences:
    """`found` has the shape (columns, draws), and `by_lot` likewise for groups drawn by lot.

    A group is compared only with those of its own section.
    """

    titles: list[str]
    found: dc.Array
    by_lot: dc.Array
    has_sections: bool
    warnings: list[str]

    @classmethod
    def of(
        cls,
        columns: Mapping[str, dc.Array],
        draws: dc.Array,
        weights: dc.Array,
        sections: list[dc.Array],
    ) -> "Differences":
        rng, count = np.random.default_rng(0), _ROWS_OF_LOTTERIES // draws.shape[1]
        lots = draws[np.arange(np.clip(count, 1, _LOTTERIES)) % len(draws)]
        for rows in sections:
            lots[:, rows] = rng.permuted(lots[:, rows], axis=1)
        found, by_lot = (
            np.array([_widest_gaps(values, each, weights, sections) for values in columns.values()])
            for each in (draws, lots)
        )
        return cls(list(columns), found, by_lot, len(sections) > 1, list(_doubts(draws)))

    @classmethod
    def read(cls, columns: Any, draws: Any, by: Any = None, clusters: Any = None) -> "Differences":
        labels = np.atleast_2d(draws)
        if labels.ndim != 2 or labels.dtype.kind not in "iu" or not (labels >= 0).any():
            raise dc.InputError(
                "draws must be whole numbers of shape (count, n), as dc.draws returns, or the "
                "labels of one split."
            )
        kept = labels.min(axis=0) >= 0
        amounts = {title: each[kept] for title, each in _amounts(columns, len(kept)).items()}
        cells = np.zeros(len(kept)) if by is None else np.asarray(by)
        if cells.shape != kept.shape:
            raise dc.InputError(f"by takes the section of each of the {len(kept):,} rows.")
        if clusters is not None:
            if np.shape(clusters) != kept.shape:
                raise dc.InputError(
                    f"clusters takes the cluster of each of the {len(kept):,} rows."
                )
            names = [dc.fold_name(str(name)) for name in np.asarray(clusters)[kept]]
            _, firsts, owners = np.unique(names, return_index=True, return_inverse=True)
            amounts = {title: _means(owners, values) for title, values in amounts.items()}
            kept = np.isin(np.arange(len(kept)), np.flatnonzero(kept)[firsts])
            amounts = {title: values[np.argsort(firsts)] for title, values in amounts.items()}
        codes = np.unique(cells[kept].astype(str), return_inverse=True)[1]
        sections = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        return cls.of(amounts, labels[:, kept], np.ones(kept.sum()), sections)

    def table(self) -> list[list[str]]:
        statistics: dict[str, Any] = (
            {"mean": np.mean, "largest": np.max}
            if self.found.shape[1] > 1
            else {"this split": np.mean}
        )
        rows = [["column", *statistics, "mean by lot"]]
        for title, own, lots in zip(self.titles, self.found, self.by_lot, strict=True):
            cells = [*(statistic(own) for statistic in statistics.values()), lots.mean()]
            shown = wording.shortened(wording.one_line(title), _LONGEST_TITLE)
            rows.append([shown, *(f"{cell:.3f}" for cell in cells)])
        return rows

    def text(self) -> str:
        within = " in a section" * self.has_sections
        heading = f"Standardised differences: the widest gap between group means{within}, in SDs"
        return f"{heading}\n{wording.aligned(self.table())}"


def _means(owners: dc.Array, values: dc.Array) -> dc.Array:
    known = np.bincount(owners, np.isfinite(values))
    return np.asarray(np.bincount(owners, np.nan_to_num(values)) / np.where(known, known, np.nan))


def _doubts(draws: dc.Array) -> Iterator[str]:
    """What makes these draws a poor ground for a randomisation test."""
    count, units = draws.shape
    if (different := len({each.tobytes() for each in draws})) < _VARIED * count:
        yield (
            f"The {count:,} draws repeat: only {different:,} are different. A test on them has "
            "little power, and may miss a large effect."
        )
    is_telling = units**2 * (np.bincount(draws[0]).max() / units) ** count < _BY_CHANCE
    if is_telling and (apart := len({each.tobytes() for each in draws.T})) < units:
        yield (
            f"Some units share an arm in every draw, so the {units:,} count as only {apart:,}. If "
            "whole clusters are to be assigned, name them with clusters (--clusters)."
        )


def _widest_gaps(
    values: dc.Array, draws: dc.Array, weights: dc.Array, sections: list[dc.Array]
) -> dc.Array:
    """Rows with a blank are left out."""
    weights = np.where(np.isfinite(values), weights, 0)
    if not weights.any() or not np.ptp(values[weights > 0]):
        return np.zeros(len(draws))
    centred = np.where(weights > 0, values, 0)
    centred = centred - np.average(centred, weights=weights)
    scores = weights * centred / np.sqrt(np.average(centred**2, weights=weights))
    order, firsts = np.concatenate(sections), np.cumsum([0, *map(len, sections[:-1])])
    gaps = []
    for labels in draws:
        masses = np.bincount(labels, weights)
        means = (np.bincount(labels, scores) / np.where(masses > 0, masses, np.nan))[labels[order]]
        gaps.append(np.nanmax(np.fmax.reduceat(means, firsts) - np.fmin.reduceat(means, firsts)))
    return np.array(gaps)


def _amounts(columns: Any, rows: int) -> dict[str, dc.Array]:
    """Columns of numbers, with a flag for each category of a column of text."""
    if hasattr(columns, "columns") or isinstance(columns, Mapping):
        named = {
            str(name): np.asarray(columns[name]) for name in getattr(columns, "columns", columns)
        }
    else:
        table = np.atleast_2d(np.transpose(columns))
        named = {f"column {position}": cells for position, cells in enumerate(table)}
    found = {}
    for name, cells in named.items():
        if cells.shape != (rows,):
            raise dc.InputError(
                f"The column {name!r} has the shape {cells.shape}, and the draws have {rows:,} "
                "rows. Give the table that was split."
            )
        if cells.dtype.kind in "biuf" or all(isinstance(c, int | float | None) for c in cells):
            found[name] = cells.astype(float)
            continue
        values, codes, _ = categories(cells.astype(str))
        if len(values) > _MOST_CATEGORIES:
            raise dc.InputError(
                f"The column {name!r} has {len(values):,} different texts, too many to compare. "
                "Give only the covariates."
            )
        for code, value in enumerate(values[: 1 if len(values) == 2 else None]):
            found[f"{name} = {value}"] = 1.0 * (codes == code)
    if not found:
        raise dc.InputError("There is no column to compare. Give the covariates.")
    return found
