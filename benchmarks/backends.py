"""Millions of kernel values a second on each backend: 10⁴ × 10⁴ pairs, one thread, warm.

It exits with 1 if KeOps takes over twice the time of numba. Where KeOps can use a GPU, a second
table follows, of 10⁵ × 10⁵ pairs by the wall clock.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from measuring import Cauchy

import decompose_core as dc

ROWS, GPU_ROWS, NUMPY_ROWS = 10_000, 100_000, 3000
MOST_RATIO = 2


def of_square(function: Callable[[Any, Any], Any]) -> dc.Formula:
    return dc.Formula.trace(lambda x, y, xp: function(xp.sum((x - y) ** 2), xp), 2).symmetrised()


KERNELS = {
    "`elo`, its gradient": dc.create("loss", "elo").formula(1).gradient(),
    "`elo-rating`": dc.create("loss", "elo-rating").formula(1),
    "`distance`, 2 columns": dc.create("loss", "distance").formula(2),
    "Cauchy, 2 columns": Cauchy().formula(2),
    "Cauchy, 8 columns": Cauchy().formula(8),
    "`10 ** -s`": of_square(lambda s, xp: 10**-s),
    "`(1 + s) ** -0.5`": of_square(lambda s, xp: (1 + s) ** -0.5),
    "`s ** 0.3`": of_square(lambda s, xp: s**0.3),
    "`erf(s) + arctan(s)`": of_square(lambda s, xp: xp.erf(s) + xp.arctan(s)),
    "`where(s < 1, log1p(s), exp(-s))`": of_square(
        lambda s, xp: xp.where(s < 1, xp.log1p(s), xp.exp(-s))
    ),
}


def rate(
    name: Any, formula: dc.Formula, rows: int, clock: Callable[[], float] = time.process_time
) -> float:
    backend, weights = dc.create("backend", name), np.full(rows, 1 / rows)
    points = np.random.default_rng(0).lognormal(size=(rows, formula.dim))
    backend.reduce(formula, points[:10], points, weights)
    began = clock()
    backend.reduce(formula, points, points, weights)
    return rows**2 / (clock() - began) / 1e6


def on_a_processor() -> bool:
    print("| kernel | `numpy` | `numba` | `keops` | its time over numba's |\n" + "| --- " * 5 + "|")
    ratios = []
    for title, formula in KERNELS.items():
        plain, numba = rate("numpy", formula, NUMPY_ROWS), rate("numba", formula, ROWS)
        keops = rate({"name": "keops", "device": "cpu"}, formula, ROWS)
        ratios.append(numba / keops)
        cells = " | ".join(f"{each:,.0f}" for each in (plain, numba, keops))
        print(f"| {title} | {cells} | {ratios[-1]:.1f} |", flush=True)
    return max(ratios) <= MOST_RATIO


def on_a_gpu() -> None:
    device, reason = list(dc.create("backend", "keops").devices().items())[1]
    if reason:
        print(f"\nThe GPU is skipped. {reason}")
        return
    print(f"\n| kernel | {device}, double | single |\n| --- | --- | --- |")
    for title, formula in KERNELS.items():
        backends = (
            {"name": "keops", "device": "gpu", "precision": p} for p in ("double", "single")
        )
        rates = (rate(backend, formula, GPU_ROWS, time.perf_counter) for backend in backends)
        print(f"| {title} | {' | '.join(f'{each:,.0f}' for each in rates)} |", flush=True)


if __name__ == "__main__":
    holds = on_a_processor()
    on_a_gpu()
    sys.exit(0 if holds else 1)
