"""The paper's baselines, scored on the points of a result."""

import numpy as np

import decompose_core as dc


def parallel_slices(result: dc.Result) -> float:
    """The objective of cutting the points across their main axis, with the result's shares.

    The slices follow the order of the groups' means along that axis.
    """
    return result.evaluate(slice_labels(result))


def slice_labels(result: dc.Result) -> dc.Array:
    kept = np.flatnonzero(result.labels >= 0)
    weights = result.weights[kept]
    offsets = result.points[kept] - weights @ result.points[kept]
    along = offsets @ np.linalg.eigh((offsets.T * weights) @ offsets)[1][:, -1]
    totals = np.bincount(result.labels[kept], weights * along)
    shares = result.shares[np.argsort(totals / np.maximum(result.shares, 1e-300))]
    order = np.argsort(along, kind="stable")
    middles = np.cumsum(weights[order]) - weights[order] / 2
    labels = np.full(len(result.labels), -1)
    labels[kept[order]] = np.searchsorted(np.cumsum(shares)[:-1], middles)
    return labels


def grand_league(result: dc.Result) -> float:
    """The objective of leaving all the points in one group."""
    return result.evaluate(np.minimum(result.labels, 0))
