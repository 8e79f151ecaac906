"""A plain annealer for the most diverse groups of a matrix, as a yardstick."""

import time

import numba
import numpy as np

import decompose_core as dc


def annealed(matrix: dc.Array, k: int, seconds: float, seed: int = 0) -> dc.Array:
    """One run of about so many CPU seconds."""
    labels = np.random.default_rng(seed).permutation(len(matrix)) % k
    scale = matrix.std() * np.sqrt(len(matrix) / k)
    _anneal(matrix, labels.copy(), k, 1, scale, scale)
    began, trial = time.process_time(), 5_000_000
    _anneal(matrix, labels.copy(), k, trial, 0.35 * scale, 0.06 * scale)
    tries = int(trial * seconds / (time.process_time() - began))
    return _anneal(matrix, labels, k, tries, 0.35 * scale, 0.06 * scale)


@numba.njit(fastmath=True)
def _anneal(matrix, labels, k, tries, first, last):
    rows, sums = len(labels), np.zeros((k, len(labels)))
    for row in range(rows):
        sums[labels[row]] += matrix[row]
    np.random.seed(0)
    heat, factor, value, best, kept = first, (last / first) ** (1 / tries), 0.0, 0.0, labels.copy()
    for turn in range(tries):
        heat *= factor
        i, j = turn % rows, int(np.random.random() * rows)
        a, b = labels[i], labels[j]
        gain = sums[a, j] - sums[a, i] + sums[b, i] - sums[b, j] - 2 * matrix[i, j]
        if a == b or gain < -14 * heat or (gain < 0 and np.random.random() > np.exp(gain / heat)):
            continue
        for row in range(rows):
            step = matrix[j, row] - matrix[i, row]
            sums[a, row] += step
            sums[b, row] -= step
        labels[i], labels[j], value = b, a, value + gain
        if value > best:
            best = value
            kept[:] = labels
    return kept
