"""Public benchmarks, beside their best known values and a plain annealer.

The first argument is the folder of their files, which docs/benchmarks.md lists. Further ones
choose among the jobs.
"""

import functools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import baseline
import numpy as np
import record_families as families
from measuring import Line
from page import run_jobs

import decompose_core as dc

SEEDS, SECONDS = range(3), 5.0

OPTIMISED = [
    (families.capacitated, "Sparse82_02.txt", 1306.64),
    (families.capacitated, "RanReal240_01.txt", 225003.70),
    (families.handover, "100_25_270001", 36412),
    (families.diverse, "RanInt_n120_ds_01.txt", 51146),
    (families.diverse, "RanReal_n240_ss_01.txt", 155246.47),
    (families.assignment, "d05100", 6353),
    (families.assignment, "e10200", 23307),
    (families.assignment, "d20200", 12244),
    (families.max_cut, "G14.txt", 3064),
    (families.max_cut, "G55.txt", 10299),
    (families.cliques, "rand300-100.txt", 152709),
]
CUT = [
    (families.mesh, "data.graph", 1194, 16, 1),
    (families.mesh, "uk.graph", 175, 16, 1),
    (families.districts, "county01.json", 55, 7, 5),
    (families.districts, "tract35.json", 43, 3, 5),
]
COLOURED = [("DSJC125.5.col", 17, 5.0), ("le450_15c.col", 15, 30.0)]

Solver = Callable[[families.Case, float, int], dc.Array | None]


def ours(case: families.Case, seconds: float, seed: int) -> dc.Array | None:
    try:
        return dc.decompose(**case.arguments, time_limit=seconds, seed=seed, n_jobs=1).labels
    except dc.NoSplitFoundError:
        return None


def plain(case: families.Case, seconds: float, seed: int) -> dc.Array | None:
    return baseline.solve(**case.plain, seconds=seconds, seed=seed)


def _gap(case: families.Case, best: float, solver: Solver) -> float:
    """The mean distance from the best known value, in percent."""
    splits = (solver(case, SECONDS, seed) for seed in SEEDS)
    values = [None if labels is None else case.value(labels) for labels in splits]
    return np.inf if None in values else 100 * case.sense * (np.mean(values) - best) / best


def _times(case: families.Case, seconds: float, solver: Solver) -> tuple[int, float]:
    """How many seeds found a valid split, and the median of their seconds."""
    found, times = 0, []
    for seed in SEEDS:
        began, labels = time.monotonic(), solver(case, seconds, seed)
        found += labels is not None and case.value(labels) is not None
        times.append(time.monotonic() - began)
    return found, float(np.median(times))


def optimised(folder: Path) -> Iterator[Line]:
    gaps = []
    for family, name, best in OPTIMISED:
        case = family(folder / name)
        gaps.append(own := [_gap(case, best, solver) for solver in (ours, plain)])
        title = f"{family.__name__.replace('_', ' ')}: {name.removesuffix('.txt')}"
        cells = [title, f"{own[0]:z.2f}% from {best:,}", f"{SECONDS:g} s", f"{own[1]:z.2f}%"]
        yield [*cells, "1.5%"], own[0] <= 1.5
    mean, theirs = np.mean(gaps, axis=0)
    yield ["the mean of those", f"{mean:.2f}%", "", f"{theirs:.2f}%", "0.3%"], mean <= 0.3


def cut(folder: Path) -> Iterator[Line]:
    for family, name, best, k, most in CUT:
        gap = _gap(family(folder / name, k), best, ours)
        title = f"{family.__name__}: {Path(name).stem}, K = {k}"
        cells = [title, f"{gap:z.2f}% from {best:,}", f"{SECONDS:g} s", "", f"{most}%"]
        yield cells, gap <= most


def feasible(folder: Path) -> Iterator[Line]:
    cases = [(f"colouring: {n}", families.colouring(folder / n, k), k, s) for n, k, s in COLOURED]
    for title, case, k, seconds in [
        *cases,
        ("60 items in triplets", families.triplets(0, 20), 20, 30),
    ]:
        (found, took), (theirs, _) = (_times(case, seconds, solver) for solver in (ours, plain))
        cells = [f"{title}, K = {k}", f"found by {found} of {len(SEEDS)} seeds", f"{took:.2g} s"]
        yield [*cells, f"by {theirs}", f"{seconds:g} s"], found == len(SEEDS)
        fewest = case._replace(arguments=case.arguments | {"k": "fewest"})
        most = max(ours(fewest, seconds, seed).max() + 1 for seed in SEEDS)
        cells = ['the same, with `k="fewest"`', f"at most {most} groups", f"{seconds:g} s", ""]
        yield [*cells, f"{k + 1} groups"], most <= k + 1


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", dc.DecomposeWarning)
    baseline.solve(np.ones((4, 4)) - np.eye(4), 2, seconds=0)  # Compiles it.
    jobs = [
        functools.update_wrapper(functools.partial(job, Path(sys.argv[1])), job)
        for job in (optimised, cut, feasible)
    ]
    sys.exit(run_jobs("records", jobs, sys.argv[2:]))
