"""Counting who meets twice in several rounds."""

import numpy as np

import decompose_core as dc
from decompose_core.reading.naming import Naming

_PAIRS_AT_ONCE, _MOST_PAIRS = 10**7, 10**9
_PAIRS_NAMED = 3
_MAY_BE_AVOIDED = (
    "The rules may force some. Otherwise fewer rounds, smaller groups or a longer time_limit may "
    "avoid them."
)


def count_repeats(
    labels: dc.Array, sections: list[dc.Array], naming: Naming
) -> tuple[int | None, str]:
    """The repeats, and a note on who meets again. All labels have a line for each round."""
    if _meetings(labels) > _MOST_PAIRS:
        return (
            None,
            "The groups are too large to count who meets twice. Smaller groups repeat less.",
        )
    count, (pairs, repeats, examples) = len(labels), _repeats(labels)
    if not pairs:
        return 0, f"No pair meets twice in the {count:,} round{'s' * (count > 1)}."
    named = "; ".join(naming.name_rows(pair) for pair in examples)
    lead = ", such as" if pairs > len(examples) else ":"
    cure = next(filter(None, map(_why_unavoidable, sections)), _MAY_BE_AVOIDED)
    return repeats, (
        f"{pairs:,} pair{'s meet' if pairs > 1 else ' meets'} more than once, with {repeats:,} "
        f"repeat{'s' * (repeats > 1)} in all{lead} {named}. {cure}"
    )


def _meetings(labels: dc.Array) -> int:
    sizes = (np.bincount(each[each >= 0]) for each in labels)
    return sum(int((each * (each - 1)).sum()) // 2 for each in sizes)


def _why_unavoidable(labels: dc.Array) -> str:
    sizes, meetings = np.bincount(labels[0][labels[0] >= 0]), _meetings(labels)
    rows, k, largest = int(sizes.sum()), len(sizes), int(sizes.max())
    if largest > k:
        return (
            f"That cannot be avoided: a group of {largest:,} cannot be spread over {k:,} "
            f"group{'s' * (k > 1)}. Groups of at most {int(rows**0.5):,} may work."
        )
    if meetings > (possible := rows * (rows - 1) // 2):
        return (
            f"At least {meetings - possible:,} cannot be avoided, as {rows:,} rows make only "
            f"{possible:,} pairs. Use at most {possible * len(labels) // meetings:,} rounds, or "
            "smaller groups."
        )
    return ""


def _repeats(labels: dc.Array) -> tuple[int, int, list[dc.Array]]:
    """The pairs that meet more than once, their meetings after the first, and a few of them."""
    from scipy.sparse import csr_array

    rounds, rows = np.nonzero(labels >= 0)
    groups = rounds * (labels.max() + 1) + labels[rounds, rows]
    members = csr_array((np.ones(len(rows), dtype=np.int32), (rows, groups)))
    step = 1 + _PAIRS_AT_ONCE // (len(labels) * int(np.bincount(groups).max()))
    pairs = repeats = 0
    examples: list[dc.Array] = []
    for top in range(0, members.shape[0], step):
        met = (members[top : top + step] @ members.T).tocoo()
        again = np.flatnonzero((met.col > met.row + top) & (met.data > 1))
        pairs, repeats = pairs + len(again), repeats + int((met.data[again] - 1).sum())
        examples += [np.array([top + met.row[p], met.col[p]]) for p in again[:_PAIRS_NAMED]]
    return pairs, repeats, examples[:_PAIRS_NAMED]
