"""Embeddings in equal groups, beside faiss, which keeps no sizes. Arguments choose jobs."""

import functools
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import faiss
import measuring as m
import numpy as np
from measuring import Line, topics
from page import run_jobs
from scipy.sparse import csc_array
from shapes import mean_distance

import decompose_core as dc

BEST_GAIN = 0.1756
"""On 10⁵ rows in 100 groups: that of exact steps in double precision, taken to their end."""

ALONE = """
import json, sys, time
import numpy as np
import decompose_core as dc
rows, k, how = np.load(sys.argv[1], mmap_mode=sys.argv[2] or None), int(sys.argv[3]), sys.argv[4]
if how == "BalancedGroups":
    from decompose_sklearn import BalancedGroups
    split = lambda rows, k: BalancedGroups(k, random_state=0).fit(rows).labels_
else:
    split = lambda rows, k: dc.decompose(rows, k, n_jobs=1, **json.loads(how)).labels
split(rows[:12_000], 40)
began = time.process_time()
labels = split(rows, k)
seconds = time.process_time() - began
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(json.dumps([seconds, int(peak) * 1024 / 1e6, labels.tolist()]))
"""


def gain(rows: dc.Array, labels: dc.Array) -> float:
    """By how much the mean squared distance to a group's mean is below a random split's."""

    def explained(labels: dc.Array) -> float:
        members = csc_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))
        blocks = (slice(start, start + 10_000) for start in range(0, len(rows), 10_000))
        sums = sum(members[:, block] @ rows[block] for block in blocks)
        return float(np.square(sums).sum(axis=1) @ (1 / np.bincount(labels).clip(1)))

    return (explained(labels) - explained(np.random.default_rng(0).permutation(labels))) / len(rows)


def by_faiss(rows: dc.Array, k: int, runs: int) -> tuple[float, str]:
    """The seconds of training and one search, and the peer's cell."""

    def job(seed: int) -> dc.Array:
        means = faiss.Kmeans(rows.shape[1], k, seed=seed)
        means.train(rows)
        return means.index.search(rows, 1)[1][:, 0]

    seconds, (labels, *_) = m.timed(job, most=runs)
    sizes = np.bincount(labels, minlength=k)
    found = f"gain {gain(rows, labels):.4f}, sizes {sizes.min():,} to {sizes.max():,}"
    return seconds, f"faiss.Kmeans, {seconds:.3g} s: {found}"


def alone(rows: dc.Array, k: int, how: str, mode: str = "") -> tuple[float, float, dc.Array]:
    """Seconds, peak megabytes and labels, from a process that only loads the rows and splits."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "rows.npy", rows)
        printed = subprocess.check_output([sys.executable, "-c", ALONE, path, mode, str(k), how])
    seconds, megabytes, labels = json.loads(printed)
    return seconds, megabytes, np.array(labels)


def hundred_thousand() -> Iterator[Line]:
    rows = topics(10**5)
    theirs, peer = by_faiss(rows, 100, 3)
    split = functools.partial(alone, rows, 100)
    split("{}")  # Compiling takes memory too.
    for name, how in (("`variance`", "{}"), ("`cosine`", '{"loss": "cosine"}'), ("", "")):
        seconds, megabytes, labels = split(how or "BalancedGroups")
        part, times = gain(rows, labels) / BEST_GAIN, seconds / theirs
        cells = [f"10⁵ × 384, K = 100, {name or '`BalancedGroups`'}"]
        cells += [f"{part:.1%} of the best gain, {megabytes:.0f} MB"]
        cells += [f"{seconds:.2g} s: {times:.1f} × the peer's", peer, "98.5%, 600 MB, 6 ×"]
        yield cells, part >= 0.985 and megabytes <= 600 and times <= 6 and m.are_even([labels], 100)
    seconds, _, labels = split('{"time_limit": 4}')
    part = gain(rows, labels) / BEST_GAIN
    cells = ["the same with `time_limit=4`", f"{part:.1%} of the best gain", f"{seconds:.2g} s"]
    yield [*cells, "", "94%, 5.4 s"], part >= 0.94 and seconds <= 5.4 and m.are_even([labels], 100)


def million() -> Iterator[Line]:
    rows = topics(10**6)
    theirs, peer = by_faiss(rows, 1000, 1)
    seconds, megabytes, labels = alone(rows, 1000, "{}", mode="r")
    times, copies = seconds / theirs, megabytes * 1e6 / rows.nbytes
    cells = ["10⁶ × 384, K = 1,000, from a memory map"]
    cells += [f"gain {gain(rows, labels):.4f}, {copies:.1f} × the file in memory"]
    cells += [
        f"{seconds:.0f} s: {times:.1f} × the peer's",
        peer,
        "3 ×, no copy in double precision",
    ]
    yield cells, times <= 3 and copies < 3 and m.are_even([labels], 1000)


def distance() -> Iterator[Line]:
    rows = topics(3000, 512)
    seconds, splits = m.ours(rows, 10, loss="distance")
    doubles = rows.astype(np.float64)
    gram = m.timed(lambda _: (doubles @ doubles.T)[0, 0])[0]
    found, by_variance = (
        median(mean_distance(doubles, labels) for labels in each)
        for each in (splits, m.ours(rows, 10)[1])
    )
    cells = [
        "`distance`, 3,000 × 512, K = 10",
        f"{found / by_variance:.5f} of the variance split's",
    ]
    cells += [f"{seconds:.2g} s: {seconds / gram:.1f} × the peer's"]
    cells += [f"a Gram product in double precision, {gram:.2g} s", "10 ×"]
    yield (
        cells,
        seconds <= 10 * gram and found <= by_variance * (1 + 1e-5) and m.are_even(splits, 10),
    )


def balanced() -> Iterator[Line]:
    kinds = np.random.default_rng(1).integers(4, size=200_000)
    for rows in (m.data_a(200_000), m.normal(200_000, 8), topics(200_000)):
        dc.decompose(rows[:12_000], 70, balance=kinds[:12_000])
        seconds, (labels,) = m.timed(
            lambda _, rows=rows: dc.decompose(rows, 300, balance=kinds, n_jobs=1).labels, most=1
        )
        theirs, (free,) = m.timed(
            lambda _, rows=rows: dc.decompose(rows, 300, n_jobs=1).labels, most=1
        )
        counts = np.bincount(labels * 4 + kinds).reshape(300, 4)
        is_kept = np.ptp(counts, axis=0).max() <= 1 and m.are_even([labels], 300)
        part = gain(rows, labels) / gain(rows, free)
        cells = [f"200,000 × {rows.shape[1]}, K = 300, four categories balanced"]
        cells += [f"{part:.2%} of the peer's gain, quotas {'kept' if is_kept else 'BROKEN'}"]
        cells += [f"{seconds:.2g} s", f"the same with no `balance`, {theirs:.2g} s", "98.5%, 30 s"]
        yield cells, is_kept and part >= 0.985 and seconds <= 30


if __name__ == "__main__":
    faiss.omp_set_num_threads(1)
    sys.exit(run_jobs("embeddings", [hundred_thousand, million, distance, balanced], sys.argv[1:]))
