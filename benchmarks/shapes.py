"""Shapes of data that are hard to split fast: wide, clumped or tied rows, and a first run."""

import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import attrs
import measuring as m
import numpy as np
from measuring import Line
from scipy.spatial.distance import pdist

import decompose_core as dc

ALONE = """
import json, resource, sys, time
import numpy as np
import decompose_core as dc, shapes
rows, k, options = shapes.LARGE[sys.argv[1]]()
began = time.process_time()
labels = dc.decompose(rows, k, n_jobs=1, **options).labels
seconds = time.process_time() - began
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(json.dumps([seconds, int(peak) * 1024 / 1e6, labels.tolist()]))
"""

FIRST_RUN = """
import numpy as np
import decompose_core as dc
rng = np.random.default_rng(0)
dc.decompose({})
"""

LARGE: dict[str, Callable[[], tuple[dc.Array, int, dict[str, Any]]]] = {
    "embeddings": lambda: (m.normal(20_000, 768), 10, {"loss": "distance"}),
    "places": lambda: (m.places(350_000), 500, {"geo": (0, 1)}),
}


@attrs.frozen
class Laplace(dc.KernelLoss):
    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return 1 - xp.exp(-xp.sqrt(xp.sum((x - y) ** 2)) / 30)


def line(job: str, found: float, most: float, cost: str, target: str, holds: bool) -> Line:
    """`most` is the objective that the split must not pass."""
    return [job, f"{found:,.7g} (at most {most:,.7g})", cost, target], holds and found <= most


def mean_distance(rows: dc.Array, labels: dc.Array, kernel: Callable[[Any], Any] = abs) -> float:
    total = 0.0
    for group in (rows[labels == each] for each in np.unique(labels)):
        total += 2 * kernel(pdist(group)).sum() / len(group)
    return total / len(rows)


def in_its_own_process(name: str) -> tuple[float, float, dc.Array]:
    """Seconds, peak megabytes and labels. A short run first leaves nothing to compile."""
    rows, k, options = LARGE[name]()
    dc.decompose(rows[:3000], min(k, 70), **options)
    printed = subprocess.check_output(
        [sys.executable, "-c", ALONE, name], cwd=Path(__file__).parent
    )
    seconds, megabytes, labels = json.loads(printed)
    return seconds, megabytes, np.array(labels)


def wide(job: str, loss: Any, kernel: Callable[[Any], Any]) -> Line:
    rows = m.normal(6000, 512)
    seconds, splits = m.ours(rows, 10, loss=loss, scale="none")
    grams = seconds / m.timed(lambda _: (rows @ rows.T)[0, 0])[0]
    found = median(mean_distance(rows, labels, kernel) for labels in splits)
    most = mean_distance(rows, dc.decompose(rows, 10, scale="none").labels, kernel) * (1 + 1e-5)
    cost, holds = f"{seconds:.2f} s: {grams:.1f} Gram products", m.are_even(splits, 10)
    return line(f"{job}, 6,000 × 512, K = 10", found, most, cost, "10", holds and grams <= 10)


def embeddings() -> Line:
    seconds, megabytes, labels = in_its_own_process("embeddings")
    rows, holds = m.normal(20_000, 768), seconds <= 30 and megabytes <= 1500
    found = mean_distance(rows, labels)
    most = mean_distance(rows, dc.decompose(rows, 10, scale="none").labels) * (1 + 1e-5)
    job, cost = "distance, 20,000 × 768, K = 10", f"{seconds:.1f} s, {megabytes:.0f} MB"
    return line(job, found, most, cost, "30 s, 1,500 MB", holds and m.are_even([labels], 10))


def clumps() -> Line:
    from sklearn.cluster import KMeans

    rows = m.clumps(10**5)
    seconds, splits = m.ours(rows, 500)
    runs = seconds / m.timed(lambda seed: KMeans(500, n_init=1, random_state=seed).fit(rows))[0]
    found = median(m.within(rows, labels) for labels in splits)
    cost, holds = f"{seconds:.2f} s: {runs:.2f} KMeans runs", m.are_even(splits, 500)
    return line("10⁵ clumped rows, K = 500", found, 162_170, cost, "1.5", holds and runs <= 1.5)


def places() -> Line:
    seconds, megabytes, labels = in_its_own_process("places")
    north, east = np.radians(m.places(350_000)).T
    on_a_globe = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    found = m.within(np.column_stack(on_a_globe), labels)
    holds = seconds <= 15 and megabytes <= 700 and m.are_even([labels], 500)
    job, cost = "350,000 clumped places, K = 500", f"{seconds:.1f} s, {megabytes:.0f} MB"
    return line(job, found, 10.7, cost, "15 s, 700 MB", holds)


def within_seconds(job: str, rows: dc.Array, k: int, most: float, allowed: float) -> Line:
    seconds, splits = m.ours(rows, k)
    found = median(m.within(rows, labels) for labels in splits)
    holds = seconds <= allowed and m.are_even(splits, k)
    return line(f"{job}, K = {k}", found, most, f"{seconds:.3f} s", f"{allowed:g} s", holds)


def digits() -> Line:
    from sklearn.datasets import load_digits

    return within_seconds("digits", load_digits().data, 10, 1_178_600, 0.1)


def tied(rows: int, columns: int, values: int, k: int, most: float) -> Line:
    table = np.random.default_rng(0).integers(values, size=(rows, columns)).astype(float)
    return within_seconds(f"{rows:,} rows, {values**columns} distinct", table, k, most, 1)


def kernel() -> Line:
    rows = m.data_a(10**5)
    seconds, splits = m.ours(rows, 5, loss=m.Cauchy())
    found, holds = m.cauchy_loss(rows, splits[0]), seconds <= 1 and m.are_even(splits, 5)
    return line(
        "Cauchy kernel, A, 10⁵ rows, K = 5", found, 0.540183, f"{seconds:.2f} s", "1 s", holds
    )


def first_run(job: str, arguments: str, is_league: bool = False) -> Line:
    """A whole process by the wall clock, with empty caches and then with full ones."""
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
        for _ in range(2):
            began = time.perf_counter()
            command = [sys.executable, "-c", FIRST_RUN.format(arguments)]
            subprocess.run(command, env=environment, check=True)
            seconds.append(time.perf_counter() - began)
    cold, warm = seconds
    target, holds = ("3 × the second", cold <= 3 * warm)
    if not is_league:
        target, holds = "10 s more", cold - warm <= 10
    return [job, f"{cold:.1f} s", f"{warm:.1f} s", target], holds


HEADS = ["job", "objective", "our cost", "target"]
JOBS: dict[str, Callable[[], Line]] = {
    "shape-wide": lambda: wide("distance", "distance", abs),
    "shape-wide-kernel": lambda: wide("a user's kernel", Laplace(), lambda r: 1 - np.exp(-r / 30)),
    "shape-embeddings": embeddings,
    "shape-clumps": clumps,
    "shape-places": places,
    "shape-digits": digits,
    "shape-tied": functools.partial(tied, 10**5, 3, 5, 10, 130_630),
    "shape-tied-groups": functools.partial(tied, 10**5, 2, 10, 50, 26_690),
    "shape-kernel": kernel,
}

FIRST_HEADS = ["job", "first run", "second run", "target"]
FIRST_RUNS: dict[str, Callable[[], Line]] = {
    "first-leagues": lambda: first_run(
        "leagues from 3,000 ratings", "rng.normal(1500, 250, 3000), 5, loss='elo-rating'", True
    ),
    "first-similar": lambda: first_run("similar groups", "rng.normal(size=(3000, 4)), 5"),
    "first-diverse": lambda: first_run(
        "diverse groups", "rng.normal(size=(3000, 4)), 5, loss='diversity'"
    ),
    "first-rules": lambda: first_run(
        "similar groups with rules",
        "rng.normal(size=(300, 4)), 5, balance=rng.integers(3, size=300), apart=[[0, 1]]",
    ),
}
