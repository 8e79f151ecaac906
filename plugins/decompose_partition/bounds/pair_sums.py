"""Bounds for `combine="sum"`, which adds ℓ over each pair of different rows in a group."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

import decompose_core as dc

from .instance import Outline
from .linear_memory import kernel_blocks

_ROUNDING = 1e-9


def by_negative_edges(graph: sparse.csr_array, sign: float) -> float:
    """At best every edge that lowers the sum lies within a group."""
    edges = graph.tocoo()
    return float(
        (sign * edges.data[edges.row != edges.col]).clip(max=0).sum() / 2 * (1 + _ROUNDING)
    )


def bounds(
    outline: Outline, bounds_on_the_mean: Callable[[Outline], Iterator[float]], ctx: dc.Context
) -> Iterator[float]:
    """First, each row has its cheapest partners. Then the mean objective's bounds are scaled.

    If T is ℓ summed over all ordered pairs of a group of m rows, the mean objective is Σ T / m n,
    and this one is (Σ T − the trace) / 2. So one bounds the other if all m are equal, or if all T
    have one sign.
    """
    sizes, counts = outline.problem.sizes, np.bincount(outline.labels)
    fewest = min(sizes.lower.min(), counts[counts > 0].min())
    most = min(max(sizes.upper.max(), counts.max()), len(outline.labels))
    total = trace = magnitude = lowest = highest = 0.0
    for rows, kernel in kernel_blocks(outline.problem, ctx):
        lowest, highest = min(lowest, kernel.min()), max(highest, kernel.max())
        itself = np.arange(len(kernel)), rows.start + np.arange(len(kernel))
        trace += kernel[itself].sum()
        magnitude += np.abs(kernel[itself]).sum()
        kernel[itself] = np.inf
        partners = np.sort(kernel, axis=1)[:, : most - 1]
        partners[:, fewest - 1 :] = partners[:, fewest - 1 :].clip(max=0)
        total += partners.sum() - _ROUNDING * np.abs(partners).sum()
        yield -np.inf
    yield total / 2
    if fewest == most or lowest == 0 or highest == 0:
        scale = len(outline.labels) * (most if highest == 0 else fewest)
        for mean in bounds_on_the_mean(outline.unweighted()):
            yield (scale * mean - trace - _ROUNDING * (scale * abs(mean) + magnitude)) / 2
