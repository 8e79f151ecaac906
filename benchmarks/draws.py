"""`dc.draws` beside rerandomisation, for 400 units with 12 covariates.

The peer keeps the best of 1,000 lotteries for each draw. It is slow, so it makes fewer draws, and
its time is scaled up.
"""

import sys
import time

import numpy as np
from scipy import stats

import decompose_core as dc

UNITS, DRAWS = 400, 1000
PEER_DRAWS, LOTTERIES = 50, 1000
MOST_SECONDS, MOST_DIFFERENCE = 20, 0.05


def covariates(rng: np.random.Generator) -> np.ndarray:
    """Correlated normals, skewed amounts, flags and counts, each in a unit of its own."""
    normals = 50 * rng.normal(size=(UNITS, 4)) @ rng.normal(size=(4, 4))
    amounts, flags = rng.lognormal(9, 1, (UNITS, 3)), rng.random((UNITS, 3)) < [0.5, 0.3, 0.1]
    return np.column_stack([normals, amounts, flags, rng.poisson(2, (UNITS, 2))])


def differences(rows: np.ndarray, labels: np.ndarray, k: int) -> np.ndarray:
    """For each draw, the widest gap between two arms' means in any column, in deviations."""
    scores = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    arms = [labels == arm for arm in range(k)]
    means = [arm @ scores / arm.sum(axis=1, keepdims=True) for arm in arms]
    return np.ptp(means, axis=0).max(axis=1)


def rerandomised(rows: np.ndarray, k: int, rng: np.random.Generator) -> np.ndarray:
    lotteries = rng.permuted(np.tile(np.arange(UNITS) % k, (LOTTERIES, 1)), axis=1)
    return lotteries[differences(rows, lotteries, k).argmin()]


def main() -> int:
    rng = np.random.default_rng(0)
    rows, is_missed = covariates(rng), False
    dc.draws(rows, 5, k=4)
    print("| arms | CPU s | largest difference | a unit's part in arm 0 | fair |")
    print("| --- " * 5 + "|")
    for k in (2, 3, 4):
        began = time.process_time()
        labels = dc.draws(rows, DRAWS, k=k, n_jobs=1)
        ours, began = time.process_time() - began, time.process_time()
        peers = np.array([rerandomised(rows, k, rng) for _ in range(PEER_DRAWS)])
        theirs = (time.process_time() - began) * DRAWS / PEER_DRAWS
        largest, peer_largest = (differences(rows, each, k).max() for each in (labels, peers))
        counts = (labels[..., None] == np.arange(k)).sum(axis=0)
        is_fair = stats.chisquare(counts, axis=1).pvalue.min() > 0.01 / UNITS
        parts = counts[:, 0] / DRAWS
        print(
            f"| {k} | {ours:.1f} ({theirs:.1f}) | {largest:.3f} ({peer_largest:.3f}) "
            f"| {parts.min():.2f} to {parts.max():.2f} | {'yes' if is_fair else 'no'} |"
        )
        is_missed |= ours > MOST_SECONDS or largest > MOST_DIFFERENCE or not is_fair
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
