"""Every rule as bounds on what a group holds, and how far a split is from keeping them."""

import enum
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.sparse import coo_array, csr_array

import decompose_core as dc

from .arrays import QUOTA_ROUNDING, Floats, Ints, Limits
from .units import Units

ROWS = 0
"""The load column that counts a group's rows."""

_CLOSE_SHARE = 1e-3


class Tier(enum.IntEnum):
    """Rules in order of rank. A later one yields to an earlier one."""

    HARD = 0
    NEAR_SIZE = 1
    BALANCE = 2
    NEAR_MASS = 3


Grade = tuple[float, ...]
"""How badly each tier is broken. Tuples compare as the tiers rank."""

PERFECT: Grade = (0.0,) * len(Tier)


class _Columns(NamedTuple):
    """Load columns of which each row adds to exactly one."""

    tier: Tier
    codes: Ints
    amounts: Floats
    lower: Any
    upper: Any


@attrs.frozen(eq=False)
class Rulebook:
    """The rules of a problem, for its units.

    Attributes:
        loads: What each unit adds to each column.
        pinned: What each group holds before any unit is placed.
        tiers: The rank of each column.
        families: The columns of each balanced variable.
        profile: Equal for units that differ at most in mass.
    """

    units: Units
    limits: Limits
    loads: csr_array
    pinned: Floats
    tiers: Ints
    families: tuple[slice, ...]
    profile: Ints
    equal_shares: bool

    @classmethod
    def of(cls, problem: dc.Problem, units: Units) -> "Rulebook":
        sizes, n, k = problem.sizes, units.count, units.k
        parts = [*_size_columns(problem, units), *_balance_columns(problem)]
        starts = np.cumsum([0] + [part.lower.shape[1] for part in parts])
        columns = np.concatenate([at + p.codes for p, at in zip(parts, starts, strict=False)])
        entries = np.concatenate([part.amounts for part in parts])
        owners = np.tile(units.owner, len(parts))
        every = coo_array((entries, (owners, columns)), shape=(n + k, starts[-1])).tocsr()
        loads = every[:n]
        tiers = np.repeat([int(part.tier) for part in parts], np.diff(starts))
        balanced = tiers == Tier.BALANCE
        proportion = np.zeros(len(tiers))
        if not _quotas_are_known(sizes):
            proportion[balanced] = every.sum(axis=0)[balanced] / len(units.owner)
        profile = _kinds(loads, balanced | (np.arange(len(tiers)) == ROWS))
        kind = _kinds(loads, np.ones(len(tiers), bool)) if sizes.by_mass else profile
        limits = Limits(
            np.append(loads.indptr, loads.nnz).astype(np.int64),
            loads.indices.astype(np.int64),
            loads.data,
            np.append(kind, -1),
            np.ascontiguousarray(np.hstack([part.lower for part in parts]), dtype=np.float64),
            np.ascontiguousarray(np.hstack([part.upper for part in parts]), dtype=np.float64),
            proportion,
            *_apart_sets(problem, units),
        )
        spans = zip(parts, starts, starts[1:], strict=False)
        families = tuple(slice(a, b) for part, a, b in spans if part.tier == Tier.BALANCE)
        pinned = every[n:].toarray()
        return cls(units, limits, loads, pinned, tiers, families, profile, sizes.is_equal)

    @property
    def rows(self) -> Floats:
        """The number of rows in each unit."""
        return self.limits.load_amount[self.limits.load_start[:-2]]

    @property
    def has_rivals(self) -> Any:
        return np.diff(self.limits.sets_start[:-1]) > 0

    @property
    def is_lumpy(self) -> bool:
        """Whether valid splits may be cut off from each other, with no valid swaps between."""
        weighed = (self.tiers == Tier.NEAR_MASS).any()
        uneven = self.units.count > 0 and np.ptp(self.rows) > 0
        return bool(weighed or uneven or len(self.limits.sets) or self.families)

    def fines(self, by_tier: Any) -> Floats:
        return np.asarray(by_tier, dtype=np.float64)[np.append(self.tiers, Tier.HARD)]

    def held(self, labels: Ints) -> Floats:
        """Each group's load in each column."""
        limits, width = self.limits, len(self.tiers)
        groups = np.repeat(labels[: self.units.count], np.diff(limits.load_start[:-1]))
        sums = np.bincount(
            groups * width + limits.load_column, limits.load_amount, self.pinned.size
        )
        return self.pinned + sums.reshape(self.pinned.shape)

    def bounds(self, held: Floats, groups: Any = slice(None)) -> tuple[Floats, Floats]:
        """The bounds on the groups that hold these loads."""
        lower, upper, parts = self.limits.lower, self.limits.upper, self.limits.proportion
        if not parts.any():
            return lower[groups], upper[groups]
        due = held[:, ROWS, None] * parts
        return (
            np.where(parts > 0, np.floor(due + QUOTA_ROUNDING), lower[groups]),
            np.where(parts > 0, np.ceil(due - QUOTA_ROUNDING), upper[groups]),
        )

    def breaches(self, held: Floats, groups: Any = slice(None)) -> Floats:
        """For each line of `held`, how badly it breaks each tier. The search uses the same sum."""
        lower, upper = self.bounds(held, groups)
        over = np.maximum(held - upper, lower - held)
        over[over < 1e-8] = 0
        return np.asarray((over * (1 + over) / 2) @ np.eye(len(Tier))[self.tiers])

    def clashing(self, labels: Ints) -> Ints:
        """The members of `apart` sets that share a group with another. Takes padded labels."""
        members = self.limits.members
        sets = np.repeat(np.arange(len(self.limits.members_start) - 1), self._set_sizes)
        keys = sets * self.units.k + labels[members]
        _, place, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return members[counts[place] > 1]

    def grade(self, labels: Ints, held: Floats) -> Grade:
        judge = self.evened() if self.counts_as_even(held) else self
        totals = judge.breaches(held).sum(axis=0)
        if len(self.limits.members):
            totals[Tier.HARD] += len(self.clashing(labels))
        return tuple(np.round(totals, 8).tolist())

    def counts_as_even(self, held: Floats) -> bool:
        """Whether sizes that could differ have come out equal, which evens the quotas too."""
        is_even = self.equal_shares and np.ptp(held[:, ROWS]) <= 1
        return bool(is_even and self.limits.proportion.any())

    def evened(self) -> "Rulebook":
        """The same rules for groups of equal size."""
        lower, upper = self.limits.lower.copy(), self.limits.upper.copy()
        size = len(self.units.owner) / self.units.k
        lower[:, ROWS] = np.maximum(lower[:, ROWS], np.floor(size))
        upper[:, ROWS] = np.minimum(upper[:, ROWS], np.ceil(size))
        none = np.zeros(len(self.tiers))
        limits = self.limits._replace(lower=lower, upper=upper, proportion=none)
        return attrs.evolve(self, limits=limits)

    def settled(self, held: Floats, tier: Tier) -> "Rulebook":
        """The rules with the wanted sizes, or masses, stretched to take in those of a split."""
        near = self.tiers == tier
        lower, upper = self.limits.lower.copy(), self.limits.upper.copy()
        lower[:, near] = np.minimum(lower, held)[:, near]
        upper[:, near] = np.maximum(upper, held)[:, near]
        return attrs.evolve(self, limits=self.limits._replace(lower=lower, upper=upper))

    @property
    def _set_sizes(self) -> Ints:
        return np.diff(self.limits.members_start)


def _size_columns(problem: dc.Problem, units: Units) -> list[_Columns]:
    sizes, rows = problem.sizes, len(units.owner)
    codes, ones = np.zeros(rows, dtype=np.int64), np.ones(rows)
    parts = [_Columns(Tier.HARD, codes, ones, sizes.lower[:, None], sizes.upper[:, None])]
    if sizes.shares is None:
        return parts
    if sizes.by_mass:
        mass, blocks = units.row_mass, problem.rules.blocks
        lumps = mass if blocks is None else np.bincount(blocks, mass)
        due = rows * sizes.shares[:, None]
        close = np.maximum(lumps[lumps > 0].min() / 4, np.minimum(_CLOSE_SHARE * due, lumps.mean()))
        for tier, slack in ((Tier.HARD, lumps.max()), (Tier.NEAR_MASS, close)):
            parts.append(_Columns(tier, codes, mass, due - slack, due + slack))
        return parts
    wanted = dc.Sizes.of_shares(sizes.shares, problem.k, rows)
    if (sizes.lower < wanted.lower).any() or (sizes.upper > wanted.upper).any():
        lower, upper = wanted.lower[:, None], wanted.upper[:, None]
        parts.append(_Columns(Tier.NEAR_SIZE, codes, ones, lower, upper))
    return parts


def _quotas_are_known(sizes: dc.Sizes) -> bool:
    """Whether every split with valid sizes has the same quotas."""
    is_even = sizes.is_equal and sizes.upper.max() - sizes.lower.min() <= 1
    return bool(is_even or (sizes.lower == sizes.upper).all())


def _balance_columns(problem: dc.Problem) -> list[_Columns]:
    """The quotas or, where they move with the sizes, those of equal groups: see `proportion`."""
    sizes, parts = problem.sizes, []
    counts = sizes.lower if _quotas_are_known(sizes) else np.ones(problem.k, np.int64)
    for name, codes in problem.rules.balance.items():
        fewest, most = problem.rules.quotas(name, sizes, counts)
        parts.append(_Columns(Tier.BALANCE, codes, np.ones(len(codes)), fewest.T, most.T))
    return parts


def _kinds(loads: csr_array, columns: Any) -> Ints:
    """Equal numbers for units whose loads agree in the marked columns, found by hashing."""
    hashes = loads @ (columns * np.random.default_rng(0).uniform(1, 2, len(columns)))
    if not len(hashes) or np.ptp(hashes) == 0:
        return np.zeros(len(hashes), dtype=np.int64)
    return np.searchsorted(np.unique(hashes), hashes).astype(np.int64)


def _apart_sets(problem: dc.Problem, units: Units) -> tuple[Ints, Ints, Ints, Ints]:
    """Each unit's sets and each set's members, as starts and entries."""
    apart, n = problem.rules.apart, units.count
    sizes = np.array([len(rows) for rows in apart], dtype=np.int64)
    owners = units.owner[np.concatenate([np.zeros(0, np.int64), *apart])]
    sets, free = np.repeat(np.arange(len(apart)), sizes), owners < n
    sets_start = np.append(0, np.cumsum(np.bincount(owners[free], minlength=n + 1)))
    by_unit = sets[free][np.argsort(owners[free], kind="stable")]
    return sets_start, by_unit, np.append(0, np.cumsum(sizes)), owners + ~free
