"""From ranked terms to the arrays that the compiled search reads."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import decompose_core as dc
from decompose_core import terms

from .arrays import BUDGET, COLUMN, HARD, LINK, Assignments, Floats, Graphs, Ints, Loads, Model
from .settings import SETTINGS
from .tiers import PRICED, Ranked, Role, Tiers, as_load
from .units import Units, sum_by

_ROUNDING = 5e-11  # Half of what the checks allow, since running sums drift.
_NO_INTS = np.zeros(0, dtype=np.int64)


class Lowered(NamedTuple):
    """The model, and what the parts of the search in Python need beside it.

    Attributes:
        amounts: What each unit adds to each load column.
        pinned: The loads of each group before any unit is placed.
        spans: The columns of each load term.
        customs: Each `Custom` term, with its tier and its weight.
    """

    model: Model
    amounts: Any
    pinned: Floats
    spans: list[tuple[slice, Ranked]]
    pinned_spent: Floats
    customs: list[tuple[terms.Custom, int, float]]


def lowered(problem: dc.Problem, units: Units, tiers: Tiers) -> Lowered:
    weigher, rows = _Weigher(tiers, len(units.owner)), len(units.owner)

    def of_kind(*kinds: type) -> list[Ranked]:
        chosen = (each for each in tiers.terms if isinstance(each.term, kinds))
        # The units already keep these.
        units_keep = (terms.Merge, terms.Pin)
        return [e for e in chosen if e.tier != HARD or not isinstance(e.term, units_keep)]

    columns = _Columns(problem, units, of_kind(terms.Load, terms.Quota), weigher)
    links, linked, link_weights = _links(of_kind(terms.Pairs, terms.Cover, terms.Merge), weigher)
    assignments, spent, budget_weights = _assignments(
        units, of_kind(terms.Assignment, terms.Pin), weigher
    )
    connected = of_kind(terms.Connected)
    piece_weights = [
        SETTINGS.piece_weight if each.tier == HARD else weigher.weight(each, 1.0)
        for each in connected
    ]
    customs = [(e.term, weigher.tier(e), weigher.weight(e, 1.0)) for e in of_kind(terms.Custom)]
    parts: list[Any] = [
        np.tile(columns.weights, units.k),
        link_weights,
        budget_weights,
        piece_weights,
        np.ones(len(assignments.closed)),
    ]
    first: Any = tuple(np.cumsum([len(part) for part in parts[:-1]]).tolist())
    adjacency = [(weigher.tier(each), each.term.graph) for each in connected]
    graphs = _graphs(units, links, linked, adjacency, rows)
    model = Model(columns.loads, graphs, assignments, np.concatenate(parts), first)
    return Lowered(model, columns.amounts, columns.pinned, columns.spans, spent, customs)


class _Weigher:
    """Measures every violation in typical rows, so that no rule's unit matters to the search."""

    def __init__(self, tiers: Tiers, rows: int) -> None:
        self.priced_tier, self.rows = len(tiers.roles), rows
        self.unit_of_tier: dict[int, float] = {}

    def tier(self, ranked: Ranked) -> int:
        return self.priced_tier if ranked.tier == PRICED else ranked.tier

    def weight(self, ranked: Ranked, unit: Any) -> Any:
        """The weight of a violation that is counted in multiples of `unit`."""
        if ranked.tier == PRICED:
            return ranked.price * self.rows * unit
        if ranked.tier == HARD:
            return np.ones(np.shape(unit))[()]
        return unit / self.unit_of_tier.setdefault(ranked.tier, float(np.median(unit)))


def _power_of_two(typical: Any) -> Any:
    """A unit near this size, by which whole numbers divide without rounding."""
    return 2.0 ** np.round(np.log2(np.where(typical > 0, typical, 1.0)))


class _Columns:
    def __init__(
        self, problem: dc.Problem, units: Units, ranked: list[Ranked], weigher: _Weigher
    ) -> None:
        n, k, sizes = units.count, units.k, problem.sizes
        quotas_move = bool((sizes.lower < sizes.upper).any()) and (
            len(units.owner) not in (sizes.lower.sum(), sizes.upper.sum())
        )
        counts = sizes.upper if len(units.owner) == sizes.upper.sum() else sizes.lower
        # The compiled loop looks at the last column to see if any quota moves.
        ranked = sorted(ranked, key=lambda each: isinstance(each.term, terms.Quota))
        amounts, lower, upper, weights = [], [], [], []
        traits: list[Any] = []
        self.spans: list[tuple[slice, Ranked]] = []
        for each in ranked:
            is_quota = isinstance(each.term, terms.Quota)
            even = np.ones(k, dtype=np.int64)
            load = as_load(each.term, even if quotas_move else counts) if is_quota else each.term
            matrix, width = load.amounts, load.amounts.shape[1]
            sums = np.bincount(matrix.indices, np.abs(matrix.data), width)
            unit = _power_of_two(sums / np.bincount(matrix.indices, minlength=width).clip(1))
            scaled = (matrix.data / unit[matrix.indices], matrix.indices, matrix.indptr)
            amounts.append(sparse.csr_array(scaled, shape=matrix.shape))
            lower.append(load.least / unit)
            upper.append(load.most / unit)
            columns = np.zeros(width, COLUMN)
            columns["tier"], columns["or_zero"] = weigher.tier(each), load.or_zero
            columns["tolerance"] = _ROUNDING / k * sums / unit
            columns["curve"] = 0.5 * (each.tier == HARD or each.role is not Role.RULE)
            if is_quota and quotas_move:
                columns["proportion"] = (sums / len(units.owner)).clip(1e-300)
            start = sum(map(len, traits))
            self.spans.append((slice(start, start + width), each))
            traits.append(columns)
            weights.append(weigher.weight(each, unit))
        every = amounts[0] if len(amounts) == 1 else sparse.hstack(amounts, format="csr")
        if units.are_rows:
            self.amounts, self.pinned = every, np.zeros((k, every.shape[1]))
        else:
            every = (units.gather() @ every).tocsr()
            self.amounts, self.pinned = every[:n], every[n:].toarray()
        self.amounts.sort_indices()
        self.weights, by_column = np.concatenate(weights), self.amounts.tocsc()
        self.loads = Loads(
            np.append(self.amounts.indptr, self.amounts.nnz).astype(np.int64),
            self.amounts.indices.astype(np.int64),
            self.amounts.data,
            by_column.indptr.astype(np.int64),
            by_column.indices.astype(np.int64),
            np.append(kinds_of(self.amounts), -1),
            np.ascontiguousarray(np.hstack(lower), dtype=np.float64),
            np.ascontiguousarray(np.hstack(upper), dtype=np.float64),
            np.concatenate(traits),
        )


def kinds_of(*parts: Any) -> Ints:
    """Equal numbers for lines that agree in all these matrices, found by hashing."""
    rng = np.random.default_rng(0)
    hashes: Any = sum(part @ rng.uniform(1, 2, part.shape[1]) for part in parts)
    if not len(hashes) or np.ptp(hashes) == 0:
        return np.zeros(len(hashes), dtype=np.int64)
    return np.asarray(np.searchsorted(np.unique(hashes), hashes), dtype=np.int64)


def _links(ranked: list[Ranked], weigher: _Weigher) -> tuple[Any, Ints, Floats]:
    tables, linked, weights = [np.zeros(0, LINK)], [_NO_INTS], [np.zeros(0)]
    for each in ranked:
        term, costs = each.term, None
        if isinstance(term, terms.Cover):
            owners = np.flatnonzero(term.least)
            graph = term.graph[owners]
            others, starts, least = graph.indices, graph.indptr, term.least[owners]
        elif isinstance(term, terms.Pairs):
            pairs = sparse.triu(term.weights, 1, format="coo")
            owners, others, costs, least = pairs.row, pairs.col, pairs.data, 0
            starts = np.arange(len(owners) + 1)
        else:
            members, firsts = term.links()
            owners, others, least = members[members != firsts], firsts[members != firsts], 1
            starts = np.arange(len(owners) + 1)
        if not len(owners):
            continue
        table, offset = np.zeros(len(owners), LINK), sum(map(len, linked))
        table["tier"], table["owner"], table["least"] = weigher.tier(each), owners, least
        table["start"], table["stop"] = offset + starts[:-1], offset + starts[1:]
        tables.append(table)
        linked.append(others.astype(np.int64))
        weights.append(weigher.weight(each, np.ones(len(owners)) if costs is None else costs))
    return np.concatenate(tables), np.concatenate(linked), np.concatenate(weights)


def _graphs(
    units: Units, links: Any, linked: Ints, connected: list[tuple[int, Any]], rows: int
) -> Graphs:
    n = units.count
    if not len(links) and not connected:
        none, no_lines = _NO_INTS, np.zeros((0, 0), np.int64)
        return Graphs(none, none, none, links, none, none, none, none, no_lines, none)
    unit_of, which = units.owner.clip(max=n), np.arange(len(links))
    counts = np.append(np.bincount(unit_of, minlength=n + 1)[:n], 0)
    parties = np.concatenate([links["owner"], linked])
    which = np.concatenate([which, np.repeat(which, links["stop"] - links["start"])])
    offsets = np.cumsum([0] + [graph.nnz for _, graph in connected])
    starts = [graph.indptr + at for (_, graph), at in zip(connected, offsets, strict=False)]
    return Graphs(
        np.append(0, np.cumsum(counts)),
        np.argsort(unit_of, kind="stable"),
        unit_of,
        links,
        linked,
        np.append(0, np.cumsum(np.bincount(parties, minlength=rows))),
        which[np.argsort(parties, kind="stable")],
        np.array([tier for tier, _ in connected], dtype=np.int64),
        np.array(starts, dtype=np.int64).reshape(len(connected), rows + 1),
        np.concatenate([_NO_INTS, *(graph.indices for _, graph in connected)]),
    )


def _assignments(
    units: Units, ranked: list[Ranked], weigher: _Weigher
) -> tuple[Assignments, Floats, list[float]]:
    n, k = units.count, units.k
    closed = np.zeros((len(units.owner), k if ranked else 0), dtype=bool)
    tables, budgets, spent, weights = [], [], [], []
    for each in ranked:
        costs, most = _costs_and_budget(each.term, k)
        is_closed = np.isinf(costs)
        least = np.where(is_closed.all(axis=1), 0.0, costs.min(axis=1))
        # Measured from each row's cheapest group, a budget of 0 is a sum over the rows.
        costs, slack = np.where(is_closed, 0.0, costs - least[:, None]), most - least.sum()
        rounding = _ROUNDING * max(abs(most) if np.isfinite(most) else 0, np.abs(least).sum())
        if each.tier == HARD and slack >= -rounding:
            is_closed |= costs > slack + rounding
            costs[is_closed] = 0.0
        closed |= is_closed
        if costs.max(axis=1).sum() <= slack + rounding or (each.tier == PRICED and not each.price):
            continue
        unit = float(_power_of_two(costs.sum() / max(np.count_nonzero(costs), 1)))
        sums = sum_by(units.owner, n + k, costs) / unit
        spent.append(sums[n:].trace())
        sums[n] = 0
        tables.append(sums[: n + 1])
        budgets.append((weigher.tier(each), slack / unit, max(rounding / unit, 1e-11)))
        weights.append(weigher.weight(each, unit))
    by_unit = np.zeros((0, k), dtype=np.int8)
    if closed.any():
        sums = sum_by(units.owner, n + k, closed.astype(np.float32), np.ones(len(closed), "f4"))
        by_unit = (sums[: n + 1] > 0).astype(np.int8)
        # Nobody's line says whether a pinned row is in a closed group, which nothing can mend.
        by_unit[n] = sums[n:].trace() > 0
    costs = np.array(tables).reshape(len(tables), n + 1, k)
    return Assignments(costs, np.array(budgets, dtype=BUDGET), by_unit), np.array(spent), weights


def _costs_and_budget(term: Any, k: int) -> tuple[Floats, float]:
    if isinstance(term, terms.Assignment):
        return term.costs, term.budget
    pins = term.groups[:, None]
    return ((pins >= 0) & (pins != np.arange(k))).astype(np.float64), 0.0
