"""The groups that each row would like."""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_rules.reading.cells import Items, as_matrix, as_text, column_names, read_amounts
from decompose_rules.reading.cutting import cut_grid, cut_option
from decompose_rules.reading.grids import groups_of_headers, in_group_order, rank_in, titled_columns
from decompose_rules.reading.names import as_number
from decompose_rules.reading.references import groups_in
from decompose_rules.wording import cases, counted, number


@attrs.frozen(eq=False)
class Prefer(dc.Rule):
    """Each row gets as early a choice as it can. The rule is soft unless it has a price.

    A first choice costs 0, a second 1, and so on. A group that a row does not list costs 1 more
    than its last choice, so a row that lists none is content anywhere.
    """

    choices: Any = dc.option(None, "Cells that list groups, best first, or a column for each rank.")
    costs: Any = dc.option(None, "Or: n × K costs, or a column of costs or ranks for each group.")
    soft: bool = attrs.field(
        default=attrs.Factory(lambda self: self.price is None, takes_self=True),
        kw_only=True,
        metadata={"help": "True unless there is a price. If false, all get their first choice."},
    )

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        if (self.choices is None) == (self.costs is None):
            raise dc.InputError("give either choices or costs.")
        self._warn_of_a_grid(data)
        return [
            dc.terms.Assignment(self._ranks(data)[0] if self.costs is None else self._costs(data))
        ]

    def _warn_of_a_grid(self, data: dc.RuleData) -> None:
        headers = column_names(data, self.choices)
        if len(headers) < 2 or not data.group_names or all(map(str.isdecimal, data.group_names)):
            return
        if len(set(groups_of_headers(data, headers)) - {None}) == len(headers):
            cells = {cell for header in headers for cell in map(as_text, data[header].tolist())}
            if None not in map(rank_in, cells):
                warnings.warn(
                    f"The headers of choices, such as {headers[0]!r}, name the groups, so the "
                    "cells seem to be ranks. As choices they are read as the numbers of groups. "
                    "If they are ranks, give these columns as costs.",
                    dc.DecomposeWarning,
                    stacklevel=2,
                )

    def _ranks(self, data: dc.RuleData) -> tuple[dc.Array, dc.Array]:
        """Each row's rank of each group, and how many groups it lists."""
        k = len(data.shares)
        rows, groups = groups_in(data, Items.per_row(data, self.choices, "choices"))
        firsts = np.unique(rows * k + groups, return_index=True)[1]
        firsts = firsts[np.lexsort((firsts, rows[firsts]))]
        rows, groups = rows[firsts], groups[firsts]
        listed = np.bincount(rows, minlength=len(data))
        ranks = np.repeat(listed[:, None].astype(np.float64), k, axis=1)
        ranks[rows, groups] = np.arange(len(rows)) - (np.cumsum(listed) - listed)[rows]
        return ranks, listed

    def _costs(self, data: dc.RuleData) -> dc.Array:
        shape, given = (len(data), len(data.shares)), self.costs
        if columns := titled_columns(data, given):
            given = self._grid(data, columns)
        elif names := column_names(data, given):
            given = data[names[0]].tolist()
        if (matrix := as_matrix(given, shape)) is None:
            found = f", not {given.shape}" if hasattr(given, "shape") else ""
            raise dc.InputError(
                "costs must be numbers with a line for each row and a column for each group: the "
                f"shape {shape}{found}."
            )
        costs = np.where(data.kept[:, None], matrix, 0.0)
        if np.isfinite(least := costs.min(axis=1, keepdims=True).clip(max=0)).all() and least.any():
            data.note("Where a row has costs below 0, they are counted from its lowest.")
            return np.asarray(costs - least)
        return costs

    def _grid(self, data: dc.RuleData, columns: dict[Any, dc.Array]) -> dc.Array:
        """Costs from a column for each group, which holds either ranks or amounts."""
        headers = in_group_order(data, list(columns), "costs")
        ranks = _as_ranks([columns[header] for header in headers], data.kept)
        if ranks is None:
            return np.column_stack([_amounts(data, columns[each], each) for each in headers])
        data.note("costs holds ranks: a first choice costs 0, and a blank 1 more than the last.")
        last = np.nan_to_num(ranks).max(axis=1, keepdims=True)
        return np.where(np.isnan(ranks), last, ranks - 1)

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        choices = cut_option(data, self.choices, "choices", sections)
        costs = cut_grid(data, self.costs, "costs", sections)
        return [attrs.evolve(self, choices=a, costs=b) for a, b in zip(choices, costs, strict=True)]

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        if self.costs is not None:
            costs = self._costs(data)
            regret = costs[np.arange(len(labels)), labels] > costs.min(axis=1)
            rows = np.flatnonzero(regret & data.kept)
            who = f"; another group would cost less for {data.name_rows(rows)}" if rows.size else ""
            return f"The costs of the chosen groups add up to {number(check.violation)}{who}."
        if check.kept:
            return "Everybody who made a choice has their first."
        got, listed = self._got(data, labels)
        rows = np.array(check.rows, dtype=np.int64)
        rows = rows[np.lexsort((-got[rows], got[rows] < listed[rows]))]

        def worded(row: int) -> str:
            which = f"choice {got[row] + 1}" if got[row] < listed[row] else "not chosen"
            return f"{data.name_rows([row])} is in {data.name_groups([labels[row]])} ({which})"

        asked = np.count_nonzero(listed[data.kept])
        tally = np.bincount(got[data.kept & (got < listed)])
        met = [f"{count:,} got choice {rank}" for rank, count in enumerate(tally, 1) if count]
        met.append(f"{asked - tally.sum():,} got none")
        return (
            f"{len(rows):,} of {counted(int(asked), 'row')} missed their first choice: "
            f"{cases(rows, worded)}. In all, {', '.join(met)}."
        )

    def annotate(self, data: dc.RuleData, labels: dc.Array) -> dict[str, dc.Array]:
        if self.costs is not None:
            return {}
        got, listed = self._got(data, labels)
        words = np.where(got < listed, (got + 1).astype(str), "not chosen")
        return {"choice met": np.where(data.kept & (listed > 0), words, "")}

    def _got(self, data: dc.RuleData, labels: dc.Array) -> tuple[dc.Array, dc.Array]:
        ranks, listed = self._ranks(data)
        return ranks[np.arange(len(labels)), labels].astype(np.int64), listed


def _amounts(data: dc.RuleData, cells: dc.Array, header: Any) -> dc.Array:
    return read_amounts(data, cells, f"the column {header!r}")


def _as_ranks(columns: list[dc.Array], kept: dc.Array) -> dc.Array | None:
    """Ranks from 1, with NaN for a blank. Plain numbers are ranks if each row counts 1, 2, 3."""
    texts = [
        list(map(as_text, np.where(kept, cells.astype(object), "").tolist())) for cells in columns
    ]
    rank_of = {text: rank_in(text) for text in sorted(set().union(*texts))}
    is_worded = any((rank or 0) > 0 and as_number(text) is None for text, rank in rank_of.items())
    if others := [text for text, rank in rank_of.items() if rank is None]:
        if is_worded:
            raise dc.InputError(
                f"costs holds ranks, and {others[0][:60]!r} is none. Write it as a rank, such as "
                "1 or 1st, or leave it blank."
            )
        return None
    ranks = np.array([[rank_of[text] for text in column] for column in texts], dtype=float).T
    counts_up = np.isnan(ordered := np.sort(ranks)) | (ordered == np.arange(1, len(columns) + 1))
    return ranks if is_worded or (counts_up.all() and not np.isnan(ranks).all()) else None
