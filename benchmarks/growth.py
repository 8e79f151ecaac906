"""How time and memory grow with the rows, and what a second core gives."""

import functools
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import measuring as m
from measuring import Line

import decompose_core as dc

MOST_GROWTH = 12
LEAST_SPEEDUP = 1.6

Data = Callable[[int], dc.Array]


def tenfold(job: str, data: Data, rows: int, k: int, **options: Any) -> Line:
    seconds, peaks = [], []
    for table in data(rows), data(10 * rows):
        seconds.append(m.ours(table, k, **options)[0])
        tracemalloc.start()
        dc.decompose(table, k, n_jobs=1, **options)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    cells = [
        job,
        f"{rows:,} to {10 * rows:,}",
        f"{seconds[0]:.2f} s to {seconds[1]:.2f} s: {seconds[1] / seconds[0]:.1f} ×",
        f"{peaks[0]:.0f} MB to {peaks[1]:.0f} MB: {peaks[1] / peaks[0]:.1f} ×",
    ]
    return cells, max(seconds[1] / seconds[0], peaks[1] / peaks[0]) <= MOST_GROWTH


def two_cores(job: str, data: Data, rows: int, k: int, **options: Any) -> Line:
    table = data(rows)

    def split(threads: int, seed: int) -> dc.Array:
        return dc.decompose(table, k, seed=seed, n_jobs=threads, **options).labels

    split(2, 0)
    (one, alone), (two, shared) = (
        m.timed(functools.partial(split, threads), time.perf_counter, most=3) for threads in (1, 2)
    )
    same = all((mine == theirs).all() for mine, theirs in zip(alone, shared, strict=True))
    cells = [job, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f} ×", "yes" if same else "no"]
    return cells, same and one / two >= LEAST_SPEEDUP


ROWS: dict[str, Callable[[], Line]] = {
    "rows-assign": lambda: tenfold("assign: A, K = 5", m.data_a, 10**5, 5),
    "rows-kernel": lambda: tenfold("assign: Cauchy, A, K = 5", m.data_a, 10**5, 5, loss=m.Cauchy()),
    "rows-exchange": lambda: tenfold("exchange: A, K = 10", m.data_a, 10**5, 10, loss="diversity"),
    "rows-intervals": lambda: tenfold(
        "intervals: lognormal, K = 10", m.lognormal, 10**5, 10, shares="free"
    ),
    "rows-ccgf": lambda: tenfold("ccgf: A, K = 3", m.data_a, 10**4, 3, solver="ccgf"),
}

CORES: dict[str, Callable[[], Line]] = {
    "cores-groups": lambda: two_cores("A, 2·10⁴ rows, K = 200", m.data_a, 20_000, 200),
    "cores-rows": lambda: two_cores("B with 3·10⁵ rows, K = 20", m.data_b, 300_000, 20),
    "cores-kernel": lambda: two_cores(
        "Cauchy kernel, A, 10⁵ rows, K = 5", m.data_a, 10**5, 5, loss=m.Cauchy()
    ),
    "cores-rough": lambda: two_cores("distance, B, K = 10", m.data_b, 20_000, 10, loss="distance"),
    "cores-regions": lambda: two_cores("A, 10⁵ rows, K = 5000", m.data_a, 10**5, 5000),
    "cores-diverse": lambda: two_cores(
        "diverse: A, 10⁵ rows, K = 10⁴", m.data_a, 10**5, 10**4, loss="diversity"
    ),
}
