"""Each job of the table: us and a peer, in the same run."""

import functools
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median

import ckwrap
import measuring as m
import numpy as np
from k_means_constrained import KMeansConstrained
from measuring import Outcome
from scipy.stats import gaussian_kde
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits

import decompose_core as dc

PEAK_MEMORY = """
import measuring, decompose_core as dc
dc.decompose(measuring.data_a(10**6), 5, n_jobs=1)
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


def kmc(rows: dc.Array, k: int, starts: int = 10) -> tuple[str, float]:
    sizes = {"size_min": len(rows) // k, "size_max": -(-len(rows) // k), "n_init": starts}
    KMeansConstrained(2, size_min=10).fit(rows[:50])
    seconds, fits = m.timed(lambda seed: KMeansConstrained(k, random_state=seed, **sizes).fit(rows))
    name = "kmc" + (", one start" if starts == 1 else "")
    return f"{name} (SSE {median(m.within(rows, fit.labels_) for fit in fits):,.0f})", seconds


@functools.cache
def kmc_on_small_a() -> tuple[str, float]:
    return kmc(m.data_a(10**4), 5)


def kmeans(rows: dc.Array, k: int) -> tuple[str, float]:
    KMeans(2, n_init=1).fit(rows[:50])
    return "KMeans", m.timed(lambda seed: KMeans(k, n_init=1, random_state=seed).fit(rows))[0]


def similar(
    job: str, rows: dc.Array, k: int, most: float, peer: tuple[str, float], speedup: float
) -> Outcome:
    seconds, splits = m.ours(rows, k)
    found = median(m.within(rows, labels) for labels in splits)
    holds = found <= most and m.are_even(splits, k)
    quality = f"SSE {found:,.1f} (at most {most:,})"
    return Outcome(job, quality, holds, peer[0], seconds, peer[1], speedup)


def diverse(
    job: str, rows: dc.Array, k: int, most: float, peer: tuple[str, float], speedup: float
) -> Outcome:
    seconds, splits = m.ours(rows, k, loss="diversity")
    found = median(m.between(rows, labels) for labels in splits)
    holds = found <= most and m.are_even(splits, k)
    quality = f"between-group SSE {found:.3g} (at most {most:.3g})"
    return Outcome(f"diverse: {job}", quality, holds, peer[0], seconds, peer[1], speedup)


def a_1e4() -> Outcome:
    return similar("A, 10⁴ rows, K = 5", m.data_a(10**4), 5, 115_000, kmc_on_small_a(), 50)


def a_1e5() -> Outcome:
    rows = m.data_a(10**5)
    return similar("A, 10⁵ rows, K = 5", rows, 5, 1_164_400, kmc(rows, 5), 100)


def a_1e6() -> Outcome:
    rows = m.data_a(10**6)
    seconds, splits = m.ours(rows, 5)
    printed = subprocess.check_output(
        [sys.executable, "-c", PEAK_MEMORY], cwd=Path(__file__).parent
    )
    megabytes, even = int(printed) * 1024 / 1e6, m.are_even(splits, 5)
    quality = f"{'exact' if even else 'wrong'} sizes, {megabytes:.0f} MB (at most 500)"
    peer, theirs = kmeans(rows, 5)
    holds = even and megabytes < 500
    return Outcome("A, 10⁶ rows, K = 5", quality, holds, peer, seconds, theirs, 1 / 4)


def b() -> Outcome:
    rows = m.data_b()
    return similar("B, K = 20", rows, 20, 244_950, kmc(rows, 20, starts=1), 50)


def digits() -> Outcome:
    rows = load_digits().data
    return similar("digits, K = 10", rows, 10, 1_178_600, kmc(rows, 10), 3)


def k_200() -> Outcome:
    rows = m.data_a(20_000)
    return similar("A, 2·10⁴ rows, K = 200", rows, 200, 10_950, kmeans(rows, 200), 1 / 30)


def diverse_digits() -> Outcome:
    rows = load_digits().data
    return diverse("digits, K = 10", rows, 10, 60, kmeans(rows, 10), 1 / 20)


def diverse_k_1000() -> Outcome:
    peer = "kmc with K = 5", kmc_on_small_a()[1]
    return diverse("A, 10⁴ rows, K = 1000", m.data_a(10**4), 1000, 0.29, peer, 2)


def diverse_1e6() -> Outcome:
    rows = m.data_a(10**6)
    most = 1e-9 * len(rows) * rows.var(axis=0).sum()
    return diverse("A, 10⁶ rows, K = 10", rows, 10, most, kmeans(rows, 10), 1 / 5)


def lognormal() -> Outcome:
    values = m.lognormal(10**6)
    seconds, splits = m.ours(values, 10, shares="free")
    theirs, answers = m.timed(lambda _: ckwrap.ckmeans(values, 10).labels)
    ratio = median(m.within(values, labels) for labels in splits) / m.within(values, answers[0])
    job = "10⁶ lognormal values, K = 10, free shares"
    quality = f"SSE {ratio:.9f} of ckwrap's"
    return Outcome(job, quality, ratio <= 1 + 1e-9, "ckwrap", seconds, theirs, 1)


def ratings() -> Outcome:
    values = m.ratings(10**6)
    seconds, splits = m.ours(values, 10, loss="elo-rating")
    theirs, orders = m.timed(lambda _: np.argsort(values))
    by_sorting = m.elo_loss(values, np.argsort(orders[0]) // 10**5)
    ratio = median(m.elo_loss(values, labels) for labels in splits) / by_sorting
    holds = ratio <= 1 + 1e-9 and m.are_even(splits, 10)
    job = "10⁶ ratings, K = 10, elo-rating"
    return Outcome(job, f"loss {ratio:.6f} of sorting's", holds, "argsort", seconds, theirs, 1 / 15)


def cauchy() -> Outcome:
    rows = m.data_a(10**5)
    seconds, splits = m.ours(rows, 5, loss=m.Cauchy())
    by_variance = m.ours(rows, 5)[1]
    theirs, baselines = m.timed(lambda seed: m.cauchy_loss(rows, by_variance[seed]))
    ratio = median(m.cauchy_loss(rows, labels) for labels in splits) / median(baselines)
    job = "a user's Cauchy kernel, A, 10⁵ rows, K = 5"
    quality = f"loss {ratio:.5f} of the variance split's"
    holds = ratio <= 1 and m.are_even(splits, 5)
    return Outcome(job, quality, holds, "NumPy scoring one split", seconds, theirs, 1)


def kde(dim: int, bandwidth: float = 0.3) -> Outcome:
    points = np.random.default_rng(0).normal(size=(10**4, dim))
    measure = dc.Measure(points, np.full(10**4, 1e-4), dc.create("backend", "auto"))
    estimator = dc.create("score", {"name": "kde", "bandwidth": bandwidth})

    def job(_: int) -> dc.Array:
        return estimator.tune(measure).fit(measure).score(points)

    job(0)
    seconds, scores = m.timed(job)
    offsets = points - points[:200, None]
    kernel = np.exp(-(offsets**2).sum(axis=2, keepdims=True) / (2 * bandwidth**2))
    direct = (kernel * offsets).sum(axis=1) / kernel.sum(axis=1) / bandwidth**2
    error = float(np.abs(scores[0][:200] - direct).max())
    theirs = m.timed(lambda _: gaussian_kde(points.T, bandwidth)(points.T))[0]
    quality = f"off the direct sum by {error:.0e} (at most 1e-09)"
    name = f"kde score, 10⁴ × 10⁴, d = {dim}"
    return Outcome(name, quality, error <= 1e-9, "gaussian_kde", seconds, theirs, 6)


JOBS: dict[str, Callable[[], Outcome]] = {
    **{
        job.__name__.replace("_", "-"): job
        for job in (
            *(a_1e4, a_1e5, a_1e6, b, digits, k_200),
            *(diverse_digits, diverse_k_1000, diverse_1e6, lognormal, ratings, cauchy),
        )
    },
    "kde-1": functools.partial(kde, 1),
    "kde-2": functools.partial(kde, 2),
}
