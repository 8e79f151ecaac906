"""`BalancedKFold` beside scikit-learn's `StratifiedGroupKFold`, on generated patients' visits.

The peer takes one label, so for several it is given their combinations.
"""

import sys
import time
import warnings

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold

from decompose_sklearn import BalancedKFold

SEEDS = range(5)
CASES = [(40, 1), (300, 1), (300, 4), (5_000, 4)]


def visits(patients: int, labels: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Patients differ in their number of visits, and in their chance of each label's classes."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(patients), np.ceil(rng.lognormal(2, 1, patients)).astype(int))
    chances = rng.dirichlet([2, 0.8, 0.3], (patients, labels)).cumsum(axis=2)[groups]
    return (rng.random((len(groups), labels, 1)) > chances[..., :2]).sum(axis=2), groups


def measured(splitter: object, given: np.ndarray, y: np.ndarray, groups: np.ndarray) -> list[float]:
    """The worst miss of a class's share in points, the worst miss of a size in %, and seconds."""
    began = time.process_time()
    tests = [test for _, test in splitter.split(y, given, groups)]
    seconds = time.process_time() - began
    assert sum(len(set(groups[test])) for test in tests) == len(set(groups))
    flags = y[..., None] == np.arange(3)
    share = max(np.abs(flags[test].mean(axis=0) - flags.mean(axis=0)).max() for test in tests)
    size = max(abs(len(test) * len(tests) / len(y) - 1) for test in tests)
    return [100 * share, 100 * size, seconds]


def main() -> int:
    warnings.simplefilter("ignore")
    list(BalancedKFold().split(*[visits(300, 1, 0)[0]] * 2))
    print("| groups | labels | class share, points | fold size, % | CPU s |\n" + "| --- " * 5 + "|")
    is_behind = False
    for patients, labels in CASES:
        ours, theirs = [], []
        for y, groups in (visits(patients, labels, seed) for seed in SEEDS):
            ours.append(measured(BalancedKFold(), y, y, groups))
            theirs.append(measured(StratifiedGroupKFold(), y @ 3 ** np.arange(labels), y, groups))
        means = np.mean(ours, axis=0), np.mean(theirs, axis=0)
        cells = " | ".join(f"{a:.2f} ({b:.2f})" for a, b in zip(*means, strict=True))
        print(f"| {patients:,} | {labels} | {cells} |")
        is_behind |= means[0][0] > means[1][0]
    return int(is_behind)


if __name__ == "__main__":
    sys.exit(main())
