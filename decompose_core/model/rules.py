"""Rules about particular rows."""

from collections.abc import Mapping

import attrs
import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.sizes import Sizes
from decompose_core.model.terms.other import Quota
from decompose_core.model.terms.requirement import Requirement


@attrs.frozen(eq=False)
class Rules:
    """Rules on the rows of `problem.table`. The default has none.

    Attributes:
        balance: For each name, a category code from 0 for each row. See `quotas`.
        together: Sets of row positions that share a group.
        apart: Sets of row positions whose groups all differ.
        fixed: A group for each pinned row and −1 for the rest, or None.
        blocks: A number from 0 for each row, equal for rows that must share a group through
            `together` or through ties, or None if there are no such rows.
        requirements: The rules that were given as `rules`, in order.
    """

    balance: Mapping[str, Array] = attrs.field(factory=dict)
    together: tuple[Array, ...] = ()
    apart: tuple[Array, ...] = ()
    fixed: Array | None = None
    blocks: Array | None = None
    requirements: tuple[Requirement, ...] = ()

    def quotas(self, name: str, sizes: Sizes, counts: Array) -> tuple[Array, Array]:
        """The fewest and the most rows of each category in each group, both (categories, K).

        A category is spread in proportion to `counts`, the groups' numbers of rows, rounded down
        or up. Groups whose sizes are equal but for rounding all have the same quota.
        """
        totals = np.bincount(self.balance[name])[:, None]
        if sizes.is_equal and np.ptp(counts) <= 1:
            counts = np.ones_like(counts)
        return totals * counts // counts.sum(), -(-totals * counts // counts.sum())

    def balance_gaps(self, sizes: Sizes, labels: Array) -> dict[str, int]:
        """For each name, the most rows by which a category misses its quota in any group."""
        return {
            name: int(Quota(codes, sizes.is_equal).excess(labels, len(sizes.lower)).max())
            for name, codes in self.balance.items()
        }


def joined_blocks(together: tuple[Array, ...], tied: Array | None, rows: int) -> Array | None:
    """The blocks that these sets make of the rows, or of the blocks in `tied`."""
    if not together:
        return tied
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    units = np.arange(rows) if tied is None else tied
    heads = units[np.concatenate([members[:-1] for members in together])]
    tails = units[np.concatenate([members[1:] for members in together])]
    links = coo_array((np.ones(len(heads)), (heads, tails)), shape=(units.max() + 1,) * 2)
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)[units]
