"""Proofs from the groups that are open to each row."""

import numpy as np

import decompose_core as dc
from decompose_partition.clashes.blocks import Blocks
from decompose_partition.clashes.proof import DROP_ONE, Proofs, impossible

_MOST_ARCS = 200_000


def check_places(blocks: Blocks) -> Proofs:
    """Every block needs an open group with room, and every group enough open blocks."""
    problem, (is_open, lines), (pins, lowest) = blocks.problem, blocks.choices, blocks.places
    sizes, by, pinned = problem.sizes, blocks.placed_by, pins >= 0
    if not by:
        return
    has_no_group = ~np.asarray(is_open.any(axis=1))[lines] | (pinned & ~is_open[lines, pins])
    if (stuck := np.flatnonzero(has_no_group | (pinned & (lowest < pins)))).size:
        rows = blocks.rows_of(stuck[0])
        reason = f"under {by}, no group is open to {{rows}}"
        if len(rows) > 1:
            reason = f"{{rows}} must stay {blocks.together}, but under {by} no group is open to all"
        yield impossible(reason, DROP_ONE, rows)
    held = np.bincount(pins[pinned], blocks.counts[pinned], problem.k).astype(np.int64)
    cure = "Leave more rows free, or loosen the sizes"
    if (over := np.flatnonzero(held > sizes.upper)).size:
        count, room = held[over[0]], sizes.upper[over[0]]
        yield impossible(f"{by} puts {count} rows in a group of at most {room}", cure)
    if np.maximum(held, sizes.fewest_rows).sum() > len(blocks.of_row):
        yield impossible(f"{by} leaves too few rows to fill the other groups", cure)
    if sizes.by_mass and sizes.shares is not None and not problem.is_connected:
        weights = np.bincount(blocks.of_row, problem.table.weights)
        masses = np.bincount(pins[pinned], weights[pinned], problem.k)
        if (masses - sizes.shares).max() > weights.max() + 1e-9:
            yield impossible(f"{by} puts more weight in a group than its share allows", cure)
    if not is_open.all() and is_open.size <= _MOST_ARCS:
        free = np.bincount(lines[~pinned], blocks.counts[~pinned], len(is_open))
        if (short := int(free.sum()) - _maximum_flow(is_open, free, sizes.upper - held)) > 0:
            yield impossible(
                f"the groups that {by} leaves open are {short:,} short of places", cure
            )
        wanted = (sizes.fewest_rows - held).clip(0)
        if _maximum_flow(is_open, free, wanted) < wanted.sum():
            yield impossible(f"{by} leaves too few rows to fill every group", cure)


def _maximum_flow(is_open: dc.Array, supplies: dc.Array, rooms: dc.Array) -> int:
    """The greatest flow from the lines of `is_open` to its groups."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    (count, k), (lines, groups) = is_open.shape, np.nonzero(is_open)
    source, sink = count + k, count + k + 1
    heads = np.concatenate([np.full(count, source), lines, count + np.arange(k)])
    tails = np.concatenate([np.arange(count), count + groups, np.full(k, sink)])
    capacities = np.concatenate([supplies, supplies[lines], rooms])
    capacities, heads, tails = (each.astype(np.int32) for each in (capacities, heads, tails))
    network = csr_array((capacities, (heads, tails)), shape=(sink + 1, sink + 1))
    return int(maximum_flow(network, source, sink).flow_value)
