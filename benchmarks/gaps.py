"""The gaps that `prove` reaches on real tables, with equal sizes under `variance`.

scikit-learn's tables are always used. Name further files of numbers and commas, with a row's class
in the last column and no header, as UCI and KEEL publish them. K is the number of classes.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import are_even, within
from sklearn import datasets

import decompose_core as dc

TARGETS = {600: (30, 0.005, 0.03), 2000: (120, 0.03, np.inf)}
"""Up to so many rows: the seconds, and the greatest median and worst gap."""


def tables(paths: list[Path]) -> Iterator[tuple[str, dc.Array, int]]:
    for name, k in (("iris", 3), ("wine", 3), ("breast_cancer", 2), ("diabetes", 5)):
        yield name, getattr(datasets, f"load_{name}")().data, k
    yield "digits", datasets.load_digits().data, 10
    for path in paths:
        lines = (line for line in path.read_text().splitlines() if line.strip() and line[0] != "@")
        cells = np.char.strip([line.split(",") for line in lines])
        chosen = np.random.default_rng(0).permutation(len(cells))[: max(TARGETS)]
        yield path.stem, cells[np.sort(chosen), :-1].astype(float), len(set(cells[:, -1]))


def measured(name: str, rows: dc.Array, k: int, seconds: float) -> float:
    """Prints a line, and gives the gap of an objective that is computed here."""
    result = dc.decompose(rows, k)
    began = time.process_time()
    bound = result.prove(seconds).lower_bound
    spent, objective = time.process_time() - began, 2 * within(rows, result.labels) / len(rows)
    assert are_even([result.labels], k) and bound is not None and bound <= objective
    gap = 1 - bound / objective
    print(
        f"| {name} | {len(rows):,} × {rows.shape[1]} | {k} | {gap:.3%} | {spent:.1f} |", flush=True
    )
    return gap


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    gaps: dict[int, list[float]] = {most: [] for most in TARGETS}
    paths = parser.parse_args().files
    dc.decompose(datasets.load_iris().data, 3).prove()
    print("| table | rows × columns | K | gap | CPU s |\n" + "| --- " * 5 + "|")
    for name, rows, k in tables(paths):
        most = min(most for most in TARGETS if len(rows) <= most)
        gaps[most].append(measured(name, rows, k, TARGETS[most][0]))
    is_missed = False
    for most, (seconds, *allowed) in TARGETS.items():
        median, worst = statistics.median(gaps[most]), max(gaps[most])
        print(f"Up to {most:,} rows in {seconds} s: median {median:.3%}, worst {worst:.3%}.")
        is_missed |= median > allowed[0] or worst > allowed[1]
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
