"""The sizes to which groups grow when rows are added."""

from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model.sizes import SizeRequest

_BISECTIONS = 80


def sizes_to_try(
    problem: dc.Problem, request: SizeRequest, earlier: dc.Array
) -> Iterator[dc.Sizes]:
    """Sizes near the shares, and then ever wider ones. `earlier` has the old rows' labels."""
    table, k = problem.table, request.count_groups(None)
    rows, added = len(table), len(table) - len(earlier)
    counts = np.bincount(earlier, minlength=k)
    caps = attrs.evolve(request, min_size=None, may_be_empty=True).bounds(k, rows)[1]
    if (caps < counts).any():
        raise dc.ImpossibleError(
            f"Proved impossible: a group already has {counts[caps < counts].max()} rows, "
            "which is above its max_size. Raise max_size.",
            rules=["sizes"],
        )
    least, shares = np.maximum(counts, 1), request.proportions(k)
    can_be_empty = request.can_be_empty(k) & (counts == 0)
    if can_be_empty.any() and (shares is None or rows < k):
        least = np.where(can_be_empty, np.maximum(request.min_size or 1, 1), least)
        yield dc.Sizes(least, np.maximum(caps, least), None, False, True, True, ~can_be_empty)
        return
    if shares is not None and not problem.ordered:
        if table.is_weighted and request.shares is not None:
            held = np.bincount(earlier, table.weights[: rows - added], k)
            wanted = _fill_to_level(shares, held, np.ones(k), 1.0)
            yield dc.Sizes(least, caps, wanted / wanted.sum(), True, True)
        else:
            wanted = np.round(_fill_to_level(shares, counts, caps, rows), 6)
            slack = 0
            while slack < added:
                lower = np.maximum(np.floor(wanted).astype(np.int64) - slack, least)
                upper = np.minimum(np.ceil(wanted).astype(np.int64) + slack, caps)
                yield dc.Sizes(lower, upper, shares, False, True)
                slack = 2 * slack or 1
    yield dc.Sizes(least, caps, None, False, True)


def _fill_to_level(shares: dc.Array, held: dc.Array, caps: dc.Array, total: float) -> dc.Array:
    """Amounts that sum to `total`, with the groups furthest below their shares filled first."""
    low, high = 0.0, total / shares.min()
    for _ in range(_BISECTIONS):
        level = (low + high) / 2
        low, high = (
            (level, high) if np.clip(level * shares, held, caps).sum() < total else (low, level)
        )
    return np.clip(high * shares, held, caps)
