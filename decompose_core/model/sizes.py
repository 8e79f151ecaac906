"""How large each group is to be."""

import numbers
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import ImpossibleError, InputError
from decompose_core.model import limits
from decompose_core.model.arrays import Array, as_floats

_SHARE_SUM_SLACK = 0.0101


@attrs.frozen(eq=False)
class Sizes:
    """Bounds on the rows of each group, and the shares that were asked for.

    The bounds always hold, and they are the whole rule unless `by_mass` is true. Equal shares of
    10 rows in 3 groups are lower (3, 3, 3) and upper (4, 4, 4). For a distribution only `shares`
    has a meaning.

    Attributes:
        lower: Shape (K,), at least 1. A group has this many rows, or none if `can_be_empty`.
        upper: Shape (K,).
        shares: Shape (K,), summing to 1, or None if the shares are free within the bounds.
        by_mass: The rows are weighted, and each group's mass must also be within the heaviest
            row (or block of rows that stay together) of its share, and as near as can be found.
        is_bounded: The user gave bounds of their own, beyond what the shares imply.
        may_be_empty: Some group may stay empty. `can_be_empty` says which.
        stays_filled: Shape (K,), the groups that `may_be_empty` does not cover, or None.
    """

    lower: Array
    upper: Array
    shares: Array | None
    by_mass: bool = False
    is_bounded: bool = False
    may_be_empty: bool = False
    stays_filled: Array | None = None

    @classmethod
    def of_shares(cls, shares: Array | None, k: int, rows: int) -> "Sizes":
        """The row counts that shares mean for unweighted rows."""
        if shares is None:
            return cls(np.ones(k, dtype=np.int64), np.full(k, rows - k + 1), None)
        if np.ptp(shares) == 0:
            return cls(np.full(k, rows // k), np.full(k, -(-rows // k)), shares)
        counts = largest_remainders(shares, rows)
        return cls(counts, counts, shares)

    @property
    def can_be_empty(self) -> Array:
        """Shape (K,): whether each group may have no rows."""
        if self.may_be_empty and self.stays_filled is not None:
            return ~self.stays_filled
        return np.full(len(self.lower), self.may_be_empty)

    @property
    def fewest_rows(self) -> Array:
        """Shape (K,): `lower`, or 0 for a group that can be empty."""
        return np.where(self.can_be_empty, 0, self.lower)

    def excess(self, counts: Array) -> Array:
        """By how many rows each group misses its bounds."""
        beyond = np.maximum(self.lower - counts, counts - self.upper).clip(0)
        return np.where(self.can_be_empty & (counts == 0), 0, beyond)

    @property
    def is_equal(self) -> bool:
        return self.shares is not None and bool(np.ptp(self.shares) == 0)


def largest_remainders(shares: Array, rows: int) -> Array:
    """Whole counts in proportion to the shares, none of them 0."""
    exact = np.round(shares * rows, 9)
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: rows - counts.sum()]] += 1
    for empty in np.flatnonzero(counts == 0):
        counts[np.argmax(np.where(counts > 1, counts - exact, -np.inf))] -= 1
        counts[empty] = 1
    return counts


def _impossible(reason: str, groups_needed: int = 0) -> ImpossibleError:
    error = ImpossibleError(f"Proved impossible: {reason}", rules=["sizes"])
    error.groups_needed = groups_needed
    return error


def whole_number(name: str, value: Any, least: int) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not (isinstance(value, int) or float(value).is_integer()) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


@attrs.frozen
class SizeRequest:
    """The user's size arguments, as plain data."""

    k: int | None
    shares: str | list[float] | None
    sizes: list[int] | None
    group_size: int | None
    min_size: int | list[int] | None
    max_size: int | list[int] | None
    may_be_empty: bool = False

    @classmethod
    def read(
        cls,
        k: Any,
        shares: Any,
        sizes: Any,
        group_size: Any,
        min_size: Any,
        max_size: Any,
        may_be_empty: Any = False,
        *,
        is_freed: bool = False,
    ) -> "SizeRequest":
        given = {"shares": shares, "sizes": sizes, "group_size": group_size}
        clashing = [name for name, value in given.items() if value is not None]
        if len(clashing) > 1:
            raise InputError(f"{' and '.join(clashing)} both set the sizes. Give only one of them.")
        if sizes is not None and not np.iterable(sizes):
            raise InputError(f"sizes takes a count for each group. Use group_size={sizes!r}.")
        if not clashing:
            is_free = is_freed or may_be_empty or min_size is not None or max_size is not None
            shares = "free" if is_free else "equal"
        return cls(
            None if k is None else whole_number("k", k, 1),
            None if shares is None else _read_shares(shares),
            _read_counts("sizes", sizes, 1),
            None if group_size is None else whole_number("group_size", group_size, 1),
            _read_counts("min_size", min_size, 0),
            _read_counts("max_size", max_size, 1),
            bool(may_be_empty),
        )

    @property
    def allows_empty(self) -> bool:
        return self.may_be_empty or (self.min_size is not None and not np.all(self.min_size))

    def can_be_empty(self, k: int) -> Array:
        """The groups that `may_be_empty` or a `min_size` of 0 lets stay empty."""
        is_zero = self.min_size is not None and np.equal(self.min_size, 0)
        return np.broadcast_to(self.may_be_empty or is_zero, k)

    def without_empty_groups(self) -> "SizeRequest":
        """The same request, with no group allowed to stay empty."""
        least = None if self.min_size is None else np.maximum(self.min_size, 1).tolist()
        return attrs.evolve(self, min_size=least, may_be_empty=False)

    def implied_groups(self, rows: int | None) -> dict[str, int]:
        """K according to each argument that implies it."""
        implied = {} if self.k is None else {"k": self.k}
        for name in ("shares", "sizes", "min_size", "max_size"):
            if isinstance(listed := getattr(self, name), list):
                implied[name] = len(listed)
        if self.group_size is not None and rows is not None:
            groups = -(-rows // self.group_size)
            someone_alone = self.group_size > 1 and groups > 1 and rows < 2 * groups
            implied["group_size"] = groups - someone_alone
        return implied

    def count_groups(self, rows: int | None) -> int:
        """K, on which every argument that implies it must agree."""
        if not (implied := self.implied_groups(rows)):
            raise InputError("Say how many groups: give k, shares, sizes or group_size.")
        if len(set(implied.values())) > 1:
            found = ", ".join(f"{count} by {name}" for name, count in implied.items())
            raise InputError(f"The number of groups is {found}. Make them agree, or leave k out.")
        k = next(iter(implied.values()))
        if rows is not None and k > rows and not self.allows_empty:
            raise _impossible(
                f"{k:,} groups cannot be made from {rows:,} rows, as no group "
                f"may be empty. Choose k of at most {rows:,}, or say may_be_empty."
            )
        limits.check_groups(k)
        return k

    def guess_groups(self, rows: int) -> int:
        """K for a trial, which need not be the one that is chosen in the end."""
        return self.count_groups(rows) if self.implied_groups(rows) else 2

    def proportions(self, k: int) -> Array | None:
        if self.shares == "free":
            return None
        listed = self.sizes or (self.shares if isinstance(self.shares, list) else [1] * k)
        return np.array(listed, dtype=np.float64) / sum(listed)

    def for_distribution(self) -> Sizes:
        for name in ("sizes", "group_size", "min_size", "max_size"):
            if getattr(self, name) is not None:
                raise InputError(f"{name} counts rows, and a distribution has none. Use shares.")
        k = self.count_groups(None)
        return Sizes(np.ones(k, dtype=np.int64), np.full(k, 2**62), self.proportions(k))

    def for_table(self, rows: int, is_weighted: bool, largest_tie: int = 1) -> Sizes:
        k = self.count_groups(rows)
        shares = self.proportions(k)
        if self.sizes is not None and sum(self.sizes) != rows:
            raise _impossible(
                f"the sizes add up to {sum(self.sizes):,} places for {rows:,} "
                "rows. Make them add up to the number of rows."
            )
        if self.can_be_empty(k).any() and (shares is None or k > rows):
            return self._with_empty_groups(k, rows)
        by_mass = is_weighted and shares is not None and self.shares is not None
        implied = Sizes.of_shares(None if by_mass else shares, k, rows)
        slack = largest_tie if largest_tie > 1 else 0
        least, most = self.bounds(k, rows)
        lower = np.maximum(implied.lower - slack, least)
        upper = np.minimum(implied.upper + slack, most)
        if (lower > upper).any() or lower.sum() > rows or upper.sum() < rows:
            raise _impossible(
                f"the shares or sizes ask for groups of {implied.lower.min():,} "
                f"to {implied.upper.max():,} rows, which min_size and max_size rule out. Loosen "
                "the bounds, or give the bounds alone."
            )
        is_bounded = bool((lower > implied.lower).any() or (upper < implied.upper).any())
        return Sizes(lower, upper, shares, by_mass, is_bounded)

    def _with_empty_groups(self, k: int, rows: int) -> Sizes:
        """Shares that are given fill every group, unless there are more groups than rows."""
        (lower, upper), can_be_empty = self.bounds(k, rows), self.can_be_empty(k)
        if (shares := self.proportions(k)) is not None:
            upper = np.minimum(upper, np.ceil(np.round(shares * rows, 9)).astype(np.int64))
            can_be_empty = can_be_empty & (shares * rows < 1)
        # The fewest groups that hold all rows, however they are chosen, need this many rows.
        used = int(np.searchsorted(np.cumsum(np.sort(upper)[::-1]), rows)) + 1
        if used > k or np.sort(lower)[:used].sum() > rows:
            raise _impossible(
                f"no number of groups of {lower.min():,} to {upper.max():,} rows holds exactly "
                f"{rows:,}. Loosen min_size or max_size."
            )
        is_bounded = bool((lower > 1).any() or (upper < rows).any())
        stays_filled = None if can_be_empty.all() else ~can_be_empty
        return Sizes(lower, upper, None, False, is_bounded, True, stays_filled)

    def bounds(self, k: int, rows: int) -> tuple[Array, Array]:
        """`min_size` and `max_size` for each group, checked against the number of rows."""
        least = np.maximum(np.broadcast_to(self.min_size or 1, k), 1).astype(np.int64)
        most = np.broadcast_to(self.max_size or rows, k).astype(np.int64)
        if self.max_size is not None and (least > most).any():
            raise _impossible(
                f"min_size ({self.min_size}) is above max_size ({self.max_size}). Swap them."
            )
        if most.sum() < rows:
            raise _impossible(
                f"max_size leaves {most.sum():,} places in {k:,} groups for "
                f"{rows:,} rows. Raise max_size, or make more groups.",
                int(-(-rows // most.max())),
            )
        if (needed := max(least[~self.can_be_empty(k)].sum(), least.min())) > rows:
            raise _impossible(
                f"min_size needs {needed:,} rows for {k:,} groups, but "
                f"there are {rows:,}. Lower min_size, or make fewer groups."
            )
        return least, np.minimum(most, np.maximum(least, rows))


def _read_counts(name: str, given: Any, least: int) -> Any:
    if given is None:
        return None
    if not np.iterable(given) or isinstance(given, str):
        return min(whole_number(name, given, least), 2**40)
    if not (counts := [min(whole_number(f"Each of {name}", n, least), 2**40) for n in given]):
        raise InputError(f"{name} is an empty list. Give one count for each group.")
    return counts


def _read_shares(given: Any) -> str | list[float]:
    if isinstance(given, str) and given in ("equal", "free"):
        return given
    shares = as_floats(given)
    if shares is None or shares.ndim != 1 or not shares.size:
        raise InputError(f"shares must be 'equal', 'free' or a list of proportions, not {given!r}.")
    if not (np.isfinite(shares) & (shares > 0)).all():
        raise InputError(f"shares must all be above 0, as no group is empty: {shares.tolist()}.")
    if abs((total := sum(shares.tolist())) - 1) > _SHARE_SUM_SLACK:
        scaled = ", ".join(f"{share:.4g}" for share in shares / total)
        raise InputError(
            f"shares must add up to 1, and these add up to {total:g}. In the same "
            f"proportions they would be {scaled}."
        )
    return [float(share) for share in shares]
