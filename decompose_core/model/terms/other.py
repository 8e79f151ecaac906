"""Pinned rows, quotas that follow the groups' sizes, and any function of the labels."""

import reprlib
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

from decompose_core.errors import InputError, PluginError
from decompose_core.model import limits
from decompose_core.model.arrays import Array, as_floats
from decompose_core.model.terms.base import Term, read_numbers
from decompose_core.model.terms.linear import Assignment

_NOBODY = np.zeros(0, dtype=np.int64)


def _read_codes(what: str, given: Any, rows: int, least: int, most: int) -> Array:
    codes = read_numbers(what, given)
    if codes.shape != (rows,):
        raise InputError(f"{what} must have the shape ({rows},), not {codes.shape}.")
    if (wrong := np.flatnonzero((codes < least) | (codes > most) | (codes != codes.round()))).size:
        raise InputError(
            f"{what} must be whole numbers from {least} to {most}. There is {codes[wrong[0]]:g} "
            "in {rows}.",
            rows=wrong,
        )
    return codes.astype(np.int64)


@attrs.frozen(eq=False)
class Pin(Term):
    """Rows that belong in a given group. The violation counts those that are elsewhere.

    Attributes:
        groups: A group for each pinned row, and −1 for the rest.
    """

    word: ClassVar[str] = "pin"

    groups: Any

    def checked(self, rows: int, k: int) -> "Pin":
        groups = _read_codes("The groups of a Pin", self.groups, rows, -1, k - 1)
        return attrs.evolve(self, groups=groups)

    def restricted(self, kept: Array, rows: int) -> "Pin":
        return attrs.evolve(self, groups=self.groups[kept])

    def for_groups(self, groups: Array) -> Assignment:
        """A row that is pinned to a group that is left out is elsewhere, wherever it goes."""
        is_elsewhere = (self.groups[:, None] >= 0) & (self.groups[:, None] != groups)
        return Assignment(is_elsewhere.astype(np.float64), price=self.price)

    def violation(self, labels: Array, k: int) -> float:
        return float(np.count_nonzero((self.groups >= 0) & (self.groups != labels)))

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        rows = np.flatnonzero((self.groups >= 0) & (self.groups != labels))
        return rows, np.unique(labels[rows])

    def group_classes(self, k: int) -> Array:
        return np.where(np.isin(np.arange(k), self.groups), np.arange(1, k + 1), 0)


@attrs.frozen(eq=False)
class Quota(Term):
    """Each category is spread in proportion to the groups' sizes, rounded up or down.

    The violation counts the rows beyond those quotas, over all groups and categories.

    Attributes:
        codes: A category for each row, numbered from 0.
        or_even: Where sizes differ by at most 1, the quotas of equal groups are fine too.
    """

    word: ClassVar[str] = "quota"

    codes: Any
    or_even: bool = False

    def checked(self, rows: int, k: int) -> "Quota":
        codes = _read_codes("The codes of a Quota", self.codes, rows, 0, rows - 1)
        limits.check_categories(int(codes.max()) + 1, k)
        return attrs.evolve(self, codes=codes)

    def restricted(self, kept: Array, rows: int) -> "Quota":
        return attrs.evolve(self, codes=self.codes[kept])

    def excess(self, labels: Array, k: int) -> Array:
        """By how many rows each category misses its quota in each group, shape (categories, K)."""
        totals, sizes = np.bincount(self.codes)[:, None], np.bincount(labels, minlength=k)
        found = np.bincount(self.codes * k + labels, minlength=len(totals) * k).reshape(-1, k)

        def beyond(parts: Array) -> Array:
            fewest, most = totals * parts // parts.sum(), -(-totals * parts // parts.sum())
            return np.asarray(np.maximum(fewest - found, found - most).clip(0))

        is_even = self.or_even and np.ptp(sizes) == 1
        return min(map(beyond, [sizes, np.ones_like(sizes)] if is_even else [sizes]), key=np.sum)

    def violation(self, labels: Array, k: int) -> float:
        return float(self.excess(labels, k).sum())

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        is_off = self.excess(labels, k) > 0
        return np.flatnonzero(is_off[self.codes, labels]), np.flatnonzero(is_off.any(axis=0))


@attrs.frozen(eq=False)
class Custom(Term):
    """Any function from the labels to a violation of 0 or more. It is slower than other terms.

    The function sees whole splits, in their final numbering and with no empty group unless
    `may_be_empty` was asked for. A skipped row has the label −1.

    Attributes:
        function: Takes the labels, which it cannot change.
    """

    word: ClassVar[str] = "custom"

    function: Callable[[Array], Any]

    def checked(self, rows: int, k: int) -> "Custom":
        if not callable(self.function):
            raise InputError(f"Custom takes a function, not {reprlib.repr(self.function)}.")
        return self

    def restricted(self, kept: Array, rows: int) -> "Custom":
        def on_every_row(labels: Array) -> Any:
            every = np.full(rows, -1)
            every[kept] = labels
            return self.function(every)

        return attrs.evolve(self, function=on_every_row)

    def violation(self, labels: Array, k: int) -> float:
        shown = labels.view()
        shown.flags.writeable = False
        return read_violation(self.function(shown), "The")

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        return _NOBODY, _NOBODY

    def group_classes(self, k: int) -> Array:
        return np.arange(k)


def read_violation(found: Any, opening: str) -> float:
    """What the function of a `Custom` term gave. An error starts with `opening`."""
    value: Any = found if type(found) is float else as_floats(found)
    if value is None or getattr(value, "ndim", 0) > 0 or not 0 <= value < np.inf:
        raise PluginError(
            f"{opening} function of a Custom term gave {reprlib.repr(found)}. It must return one "
            "finite number: 0 if the rule is kept, and more the further it is from that."
        )
    return float(value)
