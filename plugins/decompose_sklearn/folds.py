"""`BalancedKFold`: folds that keep groups whole and share out every label evenly."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_random_state

import decompose_core as dc

_MOST_CELLS = 100_000_000
_MOST_PADDING = 2_000


class BalancedKFold(BaseCrossValidator):
    """K folds of near equal size, with whole groups, and each label spread evenly over them.

    `y` may be one label, or a table or a sparse matrix with a column for each of several. A column
    of numbers that are not all whole is spread by its quantiles. `groups` is optional.

    Args:
        n_splits: The number of folds.
        shuffle: Give other folds at each call, unless `random_state` is a number.
        random_state: A seed or a `RandomState`. Giving one implies `shuffle`.
        n_bins: How many quantiles of a continuous label are spread.
    """

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        n_splits: int = 5,
        *,
        shuffle: bool = False,
        random_state: Any = None,
        n_bins: int = 10,
    ) -> None:
        for name, value in (("n_splits", n_splits), ("n_bins", n_bins)):
            if not (isinstance(value, Integral) and value >= 2):
                raise dc.InputError(f"{name} must be a whole number of at least 2, not {value!r}.")
        self.n_splits = n_splits
        self.shuffle = shuffle
        self.random_state = random_state
        self.n_bins = n_bins

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds."""
        return self.n_splits

    def _iter_test_indices(
        self, X: Any = None, y: Any = None, groups: Any = None
    ) -> Iterator[dc.Array]:
        rows = X.shape[0] if hasattr(X, "shape") else len(X)
        if groups is not None and np.ndim(groups) != 1:
            raise dc.InputError(f"groups takes one value for each row, not {np.shape(groups)}.")
        owners = np.arange(rows) if groups is None else _codes(np.asarray(groups))
        if (count := owners.max(initial=-1) + 1) < self.n_splits:
            raise dc.ImpossibleError(
                f"{self.n_splits} folds cannot be made from {count} "
                f"{'rows' if groups is None else 'groups'}. Lower n_splits."
            )
        classes = [np.zeros(rows, dtype=np.int64), *_classes(y, self.n_bins)]
        folds = self._folds(_counts(owners, classes))[owners]
        return (np.flatnonzero(folds == fold) for fold in range(self.n_splits))

    def _folds(self, counts: dc.Array) -> dc.Array:
        """Equal groups with equal means have equal sums. Empty rows let their real counts vary."""
        is_random = self.shuffle or self.random_state is not None
        random = check_random_state(self.random_state if is_random else 0)
        count, k = len(counts), self.n_splits
        padding = min(count * (k - 1), max(count, _MOST_PADDING)) if np.ptp(counts[:, 0]) else 0
        order = random.permutation(k * -(-(count + padding) // k))
        # A fold's squared sum is then its chi-square statistic, plus that of its size.
        totals = counts.sum(axis=0)
        surplus = counts - np.outer(counts[:, 0], np.append(0, totals[1:] / totals[0]))
        points = np.pad(surplus / np.sqrt(totals), ((0, len(order) - count), (0, 0)))[order]
        seed = int(random.randint(2**31 - 1))
        result = dc.decompose(points, k, loss="diversity", seed=seed, n_jobs=1)
        if result.status is dc.Status.INTERRUPTED:
            raise KeyboardInterrupt
        folds = result.labels[np.argsort(order)[:count]]
        for empty in np.setdiff1d(np.arange(k), folds):
            folds[np.argmax(folds == np.bincount(folds).argmax())] = empty
        return folds


def _codes(cells: dc.Array) -> dc.Array:
    comparable = cells.astype(str) if cells.dtype == object else cells
    return np.unique(comparable, return_inverse=True)[1]


def _classes(y: Any, bins: int) -> Iterator[dc.Array]:
    """A code for each row, for each label. A blank is a class of its own."""
    if y is None:
        return
    table = y.toarray() if sparse.issparse(y) else np.asarray(y)
    for cells in table.reshape(len(table), -1).T:
        if cells.dtype == object and all(isinstance(cell, int | float | None) for cell in cells):
            cells = cells.astype(float)
        if cells.dtype.kind == "f":
            known = cells[np.isfinite(cells)]
            if (known != known.round()).any():
                edges = np.quantile(known, np.arange(1, bins) / bins)
                cells = np.where(np.isnan(cells), -1, edges.searchsorted(cells))
        yield _codes(cells)


def _counts(owners: dc.Array, classes: list[dc.Array]) -> dc.Array:
    """How many rows of each class each group has."""
    count, widths = int(owners.max()) + 1, [int(codes.max()) + 1 for codes in classes]
    if count * sum(widths) > _MOST_CELLS:
        raise dc.InputError(
            f"y has {sum(widths) - 1:,} classes, which is too many for {count:,} groups. If a "
            "label is an amount in whole numbers, cut it into bins first."
        )
    tables = (
        np.bincount(owners * width + codes, minlength=count * width).reshape(count, width)
        for codes, width in zip(classes, widths, strict=True)
    )
    return np.hstack(list(tables))
