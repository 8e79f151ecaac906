"""Millions of kernel values a second on each backend: 10⁴ × 10⁴ pairs, one thread, warm.

python benchmarks/backends.py
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import time

import numpy as np
from measuring import Cauchy

import decompose_core as dc

ROWS = 10_000
BACKENDS = ("numpy", "numba", "keops")
KERNELS = {
    "`elo`, its gradient": dc.create("loss", "elo").formula(1).gradient(),
    "`elo-rating`": dc.create("loss", "elo-rating").formula(1),
    "`distance`, 2 columns": dc.create("loss", "distance").formula(2),
    "Cauchy, 2 columns": Cauchy().formula(2),
    "Cauchy, 8 columns": Cauchy().formula(8),
}


def rate(name: str, formula: dc.Formula) -> float:
    backend, weights = dc.create("backend", name), np.full(ROWS, 1 / ROWS)
    points = np.random.default_rng(0).lognormal(size=(ROWS, formula.dim))
    backend.reduce(formula, points[:10], points, weights)
    began = time.process_time()
    backend.reduce(formula, points, points, weights)
    return ROWS**2 / (time.process_time() - began) / 1e6


if __name__ == "__main__":
    print("| kernel | `numpy` | `numba` | `keops` |\n| --- | --- | --- | --- |")
    for title, formula in KERNELS.items():
        plain, *compiled = (rate(name, formula) for name in BACKENDS)
        cells = " | ".join(f"{each:,.0f} ({each / plain:.0f} ×)" for each in compiled)
        print(f"| {title} | {plain:,.0f} | {cells} |")
