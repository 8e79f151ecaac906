"""A split with the wanted sizes, whatever it costs. From one, a transport cannot get stuck."""

import numpy as np

from .scan import Floats, Labels


def by_group(labels: Labels, k: int) -> np.ndarray:
    """The rows, group after group."""
    # NumPy sorts 16-bit keys by radix, in linear time.
    return np.argsort(labels.astype(np.uint16) if k <= 2**16 else labels, kind="stable")


def force_sizes(labels: Labels, bounds: Floats, supply: Floats) -> Labels:
    """The labels, with as few rows moved as bring the amounts within bounds, to within a row."""
    (lower, upper), k = bounds, bounds.shape[1]
    amounts = supply if len(supply) else np.ones(len(labels))
    held, order = np.bincount(labels, amounts, k), by_group(labels, k)
    wanted = held.clip(lower, upper)
    missing = held.sum() - wanted.sum()
    room = upper - wanted if missing > 0 else wanted - lower
    wanted += np.sign(missing) * np.diff(np.minimum(np.cumsum(room), abs(missing)), prepend=0)

    def middles(rows: np.ndarray) -> Floats:
        return np.cumsum(amounts[rows]) - amounts[rows] / 2

    surplus = order[middles(order) > (np.cumsum(held) - held + wanted)[labels[order]]]
    forced = labels.copy()
    forced[surplus] = np.searchsorted(np.cumsum((wanted - held).clip(0))[:-1], middles(surplus))
    return forced
