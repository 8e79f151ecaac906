"""Proofs from the sizes, the weights, and the rows that stay together."""

import heapq

import numpy as np

import decompose_core as dc
from decompose_partition.clashes.blocks import Blocks
from decompose_partition.clashes.proof import Proofs, impossible


def check_weights(problem: dc.Problem) -> Proofs:
    """A share cost that is infinite at 0 needs some weight in every filled group."""
    filled = np.count_nonzero(problem.sizes.fewest_rows)
    if problem.share_cost and (weighed := np.count_nonzero(problem.table.weights)) < filled:
        with np.errstate(all="ignore"):
            cost = problem.cost_of(np.zeros(1))
        if not np.isfinite(cost):
            yield impossible(
                f"{filled} groups need as many rows with a weight above 0, and there are "
                f"{weighed}, so the share cost is infinite",
                "Make fewer groups, or leave share_cost out",
            )


def check_blocks(blocks: Blocks) -> Proofs:
    """The blocks must be enough, small enough, and able to add up to the sizes."""
    counts, sizes, k = blocks.counts, blocks.problem.sizes, blocks.problem.k
    if len(counts) < np.count_nonzero(sizes.fewest_rows):
        yield impossible(
            f"keeping rows {blocks.together} leaves enough for only {len(counts)} of the {k} "
            "groups",
            "Make fewer groups",
        )
    if counts.max() > sizes.upper.max():
        yield impossible(
            f"{{rows}} must stay {blocks.together}, but no group may have more than "
            f"{sizes.upper.max()} rows",
            f"Allow larger groups, or keep fewer rows together.{size_advice(blocks.problem)}"[:-1],
            blocks.rows_of(counts.argmax()),
        )
    step = np.gcd.reduce(counts)
    lower, upper = -(-sizes.fewest_rows // step) * step, sizes.upper // step * step
    if (lower > upper).any() or not lower.sum() <= counts.sum() <= upper.sum():
        yield impossible(
            f"no split keeps both {blocks.together} and the sizes, as a group's rows then come in "
            f"multiples of {step}",
            f"Loosen the sizes.{size_advice(blocks.problem)}"[:-1],
        )


def size_advice(problem: dc.Problem) -> str:
    """A sentence with bounds near the sizes into which the blocks do fit, if they seem not to."""
    sizes, counts = problem.sizes, np.bincount(problem.blocks())
    if counts.max() == 1 or len(counts) < problem.k or sizes.may_be_empty:
        return ""
    aims = (sizes.lower + sizes.upper) / 2 if sizes.shares is None else sizes.shares * counts.sum()
    filled = np.zeros(problem.k, dtype=np.int64)
    needs = [(False, -aim, group) for group, aim in enumerate(aims.tolist())]
    heapq.heapify(needs)
    for count in np.sort(counts)[::-1].tolist():
        _, need, group = needs[0]
        filled[group] += count
        heapq.heapreplace(needs, (True, need + count, group))
    if ((sizes.lower <= filled) & (filled <= sizes.upper)).all():
        return ""
    least, most = np.minimum(filled, sizes.lower), np.maximum(filled, np.ceil(aims).astype(int))
    if np.ptp(aims) == 0:
        least, most = filled.min(), filled.max()
    return (
        f" The rows that stay together fit min_size={least.tolist()} and max_size={most.tolist()} "
        "(--min-size, --max-size), with no other size argument."
    )
