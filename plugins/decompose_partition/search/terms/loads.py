"""Bounds on the groups' sums: the sizes, and the terms `Load` and `Quota`."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import decompose_core as dc

from ..compiling import advance, called, index, inlined, pick
from ..settings import SETTINGS
from ..tiers import HARD, Ranked, Role, as_load
from ..units import Floats, Ints, Units, kinds_of, sum_by
from .base import ROUNDING, Rows, Term, Variables, charge, typical_unit

ROWS = 0
"""The column that counts a group's rows."""

_QUOTA_ROUNDING, _DRIFT, _LEAST_EXCESS = 1e-9, 1e-12, 1e-5

_HIGH_PRICE = 8.0

_COLUMN = np.dtype([("proportion", "f8"), ("curve", "f8")])
_SUM = np.dtype(
    [("held", "f8"), ("lower", "f8"), ("upper", "f8"), ("price", "f8"), ("or_zero", "i8")]
)


class LoadArrays(NamedTuple):
    """The first columns are held as a table, and the others as a list for each unit."""

    bounds: Any
    sums: Any
    columns: Any
    table: Floats
    watched: Ints
    """For each group, the columns of the table whose bounds can bind, and then −1."""
    profile: Ints
    start: Ints
    column: Ints
    amount: Floats
    holder_start: Ints
    holders: Ints
    penalty: Floats
    """What each group pays for these bounds, which is the most that a swap can save it."""


class Loads(Term):
    """A bound for each group and column. Amounts are measured in those of a typical row.

    Attributes:
        amounts: Sparse, with a line for each unit and the dummy unit.
        columns: Where `proportion` is above 0, the bounds are that part of the group's rows,
            rounded down and up. A miss of e has an excess of e + curve · e². Without the curve,
            one group could swallow the rest: sums over pairs grow with the square of its size.
        spans: The columns of each term.
        profile: Equal numbers for units that count in the same categories.
        pinned: The sums of each group's pinned rows.
    """

    def __init__(self, ranked: list[Ranked], units: Units, sizes: dc.Sizes) -> None:
        rows, self.k = len(units.owner), units.k
        are_sizes_set = rows == sizes.upper.sum() or rows == sizes.fewest_rows.sum()
        counts = sizes.upper if rows == sizes.upper.sum() else sizes.fewest_rows
        counts = counts if are_sizes_set else np.ones(self.k, dtype=np.int64)
        # The compiled loop looks at the last column to see if any quota follows the sizes.
        ranked = sorted(ranked, key=lambda e: (not _is_dense(e.term), e.term.word == "quota"))
        self.spans: list[tuple[slice, Ranked]] = []
        parts = [self._lowered(each, counts, are_sizes_set) for each in ranked]
        matrices, *arrays = zip(*parts, strict=True)
        self.lower, self.upper, self.or_zero, self.columns, self.column_tier, scale = (
            np.concatenate(each, axis=-1) for each in arrays
        )
        self.or_zero[:, ROWS] = sizes.can_be_empty
        self.tier, self.scale = np.tile(self.column_tier, self.k), np.tile(scale, self.k)
        every = matrices[0] if len(matrices) == 1 else sparse.hstack(matrices, format="csr")
        self.amounts, self.pinned = units.summed(every), np.zeros(self.lower.shape)
        if units.has_pins:
            self.pinned = self.amounts[units.count : -1].toarray()
        width = max(span.stop for span, each in self.spans if _is_dense(each.term))
        self.table, self.listed = self.amounts[:, :width].toarray(), self.amounts[:, width:]
        self.holders = self.listed[: units.count].tocsc()
        signed = np.array(
            [
                np.bincount(every.indices, part, every.shape[1])
                for part in (every.data.clip(max=0), every.data.clip(0))
            ]
        )
        self.can_bind = (
            (self.lower > signed[0]) | (self.upper < signed[1]) | (self.columns["proportion"] > 0)
        )
        is_watched = self.can_bind[:, :width] | (np.arange(width) == ROWS)
        watched = np.sort(np.where(is_watched, np.arange(width), width), axis=1)
        self.watched = np.where(watched < width, watched, -1)
        counting = [
            c for c in range(width) if c == ROWS or np.isin(self.table[:999, c], (0, 1)).all()
        ]
        self.profile = kinds_of(self.table[:, counting], self.listed.sign())

    def _lowered(self, ranked: Ranked, counts: Ints, are_sizes_set: bool) -> tuple[Any, ...]:
        is_quota = isinstance(ranked.term, dc.terms.Quota)
        load = as_load(ranked.term, counts) if is_quota else ranked.term
        matrix, (rows, width) = load.amounts, load.amounts.shape
        sums = np.bincount(matrix.indices, np.abs(matrix.data), width)
        unit = typical_unit(sums / np.bincount(matrix.indices, minlength=width).clip(1))
        scaled = (matrix.data / unit[matrix.indices], matrix.indices, matrix.indptr)
        columns = np.zeros(width, _COLUMN)
        columns["curve"] = SETTINGS.curve * (ranked.tier == HARD or ranked.role is not Role.RULE)
        if is_quota and not are_sizes_set:
            columns["proportion"] = (sums / rows).clip(1e-300)
        start = self.spans[-1][0].stop if self.spans else 0
        self.spans.append((slice(start, start + width), ranked))
        return (
            sparse.csr_array(scaled, shape=matrix.shape),
            load.least / unit,
            load.most / unit,
            np.full((self.k, width), load.or_zero),
            columns,
            np.full(width, ranked.tier),
            ranked.scale(unit),
        )

    @property
    def rows_of_units(self) -> Floats:
        return self.table[:, ROWS]

    @property
    def rule_spans(self) -> list[tuple[slice, Ranked]]:
        """The columns of the rules, those of the earliest tier first."""
        spans = [span for span in self.spans if span[1].role is Role.RULE]
        return sorted(spans, key=lambda span: span[1].tier)

    def column_of(self, role: Role) -> int | None:
        return next((span.start for span, each in self.spans if each.role is role), None)

    def kinds(self) -> Ints:
        """The sizes are a kind of their own, since every move changes them."""
        return np.ravel(self.can_bind * (1 + (np.arange(len(self.columns)) == ROWS)))

    def work(self) -> float:
        """What it takes to price a swap, in plain tries."""
        moving = np.count_nonzero(self.columns["proportion"]) / 4
        return 0.5 * (self.watched >= 0).sum() / self.k + self.listed.nnz / len(self.table) + moving

    def held(self, labels: Ints) -> Floats:
        """Each group's sum of each column."""
        counted = [np.bincount(labels, amounts[:-1], self.k) for amounts in self.table.T]
        listed = [sum_by(labels, self.k, self.listed[:-1])] if self.listed.shape[1] else []
        return np.column_stack([*counted, *listed])

    def limits(self, held: Floats, groups: Any = slice(None)) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the groups that hold these sums."""
        parts = self.columns["proportion"]
        due = held[:, ROWS, None] * parts
        return (
            np.where(parts > 0, np.floor(due + _QUOTA_ROUNDING), self.lower[groups]),
            np.where(parts > 0, np.ceil(due - _QUOTA_ROUNDING), self.upper[groups]),
        )

    def stretch(self, labels: Ints, role: Role) -> None:
        """Widen the wanted sizes, or masses, to take in those of a split."""
        if (column := self.column_of(role)) is not None:
            held = self.held(labels)[:, column]
            self.lower[:, column] = np.minimum(self.lower[:, column], held)
            self.upper[:, column] = np.maximum(self.upper[:, column], held)

    def _beyond(self, held: Floats, lower: Floats, upper: Floats, or_zero: Any) -> Floats:
        is_exempt = (held[:, ROWS, None] == 0) & (np.arange(held.shape[1]) != ROWS)
        miss = np.maximum(held - upper, np.where(is_exempt, 0.0, lower - held))
        miss = np.where(or_zero, np.minimum(miss, np.abs(held)), miss)
        curved = miss + self.columns["curve"] * (miss.clip(0) ** 2 + _LEAST_EXCESS)
        return np.where(miss > _DRIFT + ROUNDING * np.abs(held), curved, 0.0)

    def excess(self, labels: Ints) -> Floats:
        held = self.held(labels)
        return self._beyond(held, *self.limits(held), self.or_zero).ravel()

    def excess_of_sets(self, group: int, inside: Floats) -> tuple[Floats, Ints]:
        held, width = inside @ self.amounts[:-1], len(self.columns)
        excess = self._beyond(held, *self.limits(held, group), self.or_zero[group])
        return excess, group * width + np.arange(width)

    def arrays(self, labels: Ints, bounds: Any) -> LoadArrays:
        sums = np.zeros(self.lower.shape, _SUM)
        sums["held"], sums["or_zero"] = self.held(labels), self.or_zero
        sums["lower"], sums["upper"] = self.lower, self.upper
        listed, holders = self.listed, self.holders
        return LoadArrays(
            bounds,
            sums,
            self.columns,
            self.table,
            self.watched,
            self.profile,
            listed.indptr[: None if listed.shape[1] else 0].astype(np.int64),
            listed.indices.astype(np.int64) + self.table.shape[1],
            listed.data,
            np.pad(holders.indptr, (self.table.shape[1], 0)).astype(np.int64),
            holders.indices.astype(np.int64),
            np.zeros(self.k),
        )

    def rows(self, variables: Variables) -> list[Rows]:
        """A quota that is rounded either way keeps the sum within 1 of its due."""
        parts, count = self.columns["proportion"], self.rows_of_units.sum()
        due = sparse.csr_array(parts[:, None]) @ sparse.csr_array(self.rows_of_units[None])
        matrix, constant = variables.in_each_group((self.amounts.T - due).tocsr())
        reach = abs(self.amounts).sum(axis=0) + 1
        lower = np.where(parts > 0, 0.5 / count - 1, self.lower.clip(-reach))
        upper = np.where(parts > 0, 1 - 0.5 / count, self.upper.clip(max=reach))
        bound = np.arange(lower.size).reshape(lower.shape)
        own = np.where(self.or_zero, bound, -1)
        if_filled = np.where(self.or_zero | (lower <= 0), own, own[:, ROWS, None])
        return [
            Rows(matrix, constant, upper.T.ravel(), bound.T.ravel(), own.T.ravel()),
            Rows(-matrix, -constant, -lower.T.ravel(), bound.T.ravel(), if_filled.T.ravel()),
        ]


def set_prices(loads: LoadArrays, prices: Floats) -> None:
    """Only bounds that are fixed, and have no gap, can have a price."""
    can_have = (loads.sums["or_zero"] == 0) & (loads.columns["proportion"] == 0)
    loads.sums["price"] = prices * can_have


def fold_prices_into_weights(loads: LoadArrays) -> None:
    """Return to the true objective. The weights must then hold the bounds alone."""
    bounds = loads.bounds
    bounds["boost"] *= 1 + np.abs(loads.sums["price"]).ravel() / bounds["weight"].clip(1e-300)
    loads.sums["price"] = 0.0


def _is_dense(term: Any) -> bool:
    return isinstance(term, dc.terms.Load) and 2 * term.amounts.nnz > np.prod(term.amounts.shape)


@inlined
def _add(
    loads: LoadArrays, group: int, c: int, gain: float, rows: float, rank: Floats, is_made: bool
) -> float:
    """The penalty for adding to one sum of a group, which then has so many rows."""
    own, column = loads.sums[group, c], loads.columns[c]
    held, lower, upper = own.held + gain, own.lower, own.upper
    if column.proportion > 0.0:
        lower = np.floor(column.proportion * rows + _QUOTA_ROUNDING)
        upper = np.ceil(column.proportion * rows - _QUOTA_ROUNDING)
    miss = max(held - upper, lower - held if rows or c == ROWS else 0.0)
    miss = min(miss, abs(held)) if own.or_zero else miss
    excess, bound = 0.0, loads.bounds[index(group * len(loads.columns) + c)]
    if miss > _DRIFT + ROUNDING * abs(held):
        excess = miss + column.curve * (miss * miss + _LEAST_EXCESS)
    if is_made:
        own.held = held
        loads.penalty[group] += bound.weight * (excess - bound.excess)
    return own.price * gain + charge(bound, excess - bound.excess, rank, is_made)


@inlined
def change(loads: LoadArrays, i: int, j: int, a: int, b: int, rank: Floats, is_made: bool) -> float:
    """The penalty if unit i leaves group a for b, and j leaves b for a."""
    table, width, price = loads.table, len(loads.columns), 0.0
    for side in range(2):
        group, leaving, coming = (b, j, i) if side else (a, i, j)
        before = loads.sums[group, ROWS].held
        rows = before + table[coming, ROWS] - table[leaving, ROWS]
        for place in range(table.shape[1]):
            if loads.watched[group, place] < 0:
                break
            c = index(loads.watched[group, place])
            gain = table[coming, c] - table[leaving, c]
            if gain != 0.0 or rows != before:
                price += _add(loads, group, c, gain, rows, rank, is_made)
        if width == table.shape[1]:
            continue
        # Quotas follow the size, and an empty group is exempt, so those change every bound.
        is_all = rows != before and (not rows * before or loads.columns[width - 1].proportion > 0)
        p, q, c = index(loads.start[leaving]), index(loads.start[coming]), table.shape[1] - 1
        while True:
            out = loads.column[p] if p < loads.start[leaving + 1] else width
            into = loads.column[q] if q < loads.start[coming + 1] else width
            c = index(c + 1 if is_all else min(out, into))
            if c == width:
                break
            gain = (loads.amount[q] if into == c else 0.0) - (loads.amount[p] if out == c else 0.0)
            p, q = p + (out == c), q + (into == c)
            if gain != 0.0 or is_all:
                price += _add(loads, group, c, gain, rows, rank, is_made)
    return price


@called
def take_weights(loads: LoadArrays, families: Any) -> None:
    """Step each price towards where its sum sits on the bound, and add up each group's penalty.

    With prices, a row can move at its reduced cost, and need not wait for one that fills its place.
    """
    for group in range(len(loads.penalty)):
        loads.penalty[group] = 0.0
        for c in range(len(loads.columns)):
            own, bound = loads.sums[group, c], loads.bounds[group * len(loads.columns) + c]
            family = families[bound.family]
            if not (family.goal or own.or_zero or loads.columns[c].proportion):
                is_upper = own.price > 0.0 or (own.price == 0.0 and own.held > own.lower)
                miss = min(max(own.held - (own.upper if is_upper else own.lower), -1.0), 1.0)
                price = own.price + family.rate * miss * (abs(own.price) + family.temperature)
                own.price = price if (price > 0.0) == is_upper or own.lower == own.upper else 0.0
            # A high price already says how hard the objective presses on this bound.
            if abs(own.price) > _HIGH_PRICE * family.temperature:
                bound.boost = 1.0
            loads.penalty[group] += bound.weight * bound.excess + abs(own.price)


@inlined
def aim(loads: LoadArrays, labels: Ints, which: int, anyone: int, state: Any) -> tuple[int, int]:
    """A unit and its new group, to mend a bound. −1 is any member of that bound's, or any group."""
    group, c = which // len(loads.columns), which % len(loads.columns)
    own, first, last = loads.sums[group, c], loads.holder_start[c], loads.holder_start[c + 1]
    is_short = own.held < own.lower and not (own.or_zero and state & np.uint64(1))
    if first == last:
        return (anyone, group) if is_short else (-1, group)
    if loads.columns[c].proportion > 0.0:
        is_short = own.held < loads.columns[c].proportion * loads.sums[group, ROWS].held
    for _ in range(len(loads.sums)):
        state = advance(state)
        unit = loads.holders[first + pick(state, last - first)]
        if (labels[unit] != group) == is_short:
            return unit, group if is_short else -1
    return -1, group
