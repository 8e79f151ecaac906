"""Split 5·10⁷ rows of 4 columns (1.6 GB) on two workers of 600 MB each.

    python benchmarks/cluster.py [--rows N] [--groups K]

The rows are Parquet files in a temporary folder. Each read of a file is counted, and the sizes and
the loss are checked from the labels, in a pass that is not counted.
"""

import argparse
import functools
import logging
import tempfile
import time
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd

import decompose_core as dc

FILE_ROWS = 1_000_000
COLUMNS = ["a", "b", "c", "d"]
MIXING = np.random.default_rng(0).normal(size=(4, 4))


def write_files(folder: Path, rows: int) -> list[Path]:
    paths = [folder / f"{number:04}.parquet" for number in range(rows // FILE_ROWS)]
    for number, path in enumerate(paths):
        values = np.random.default_rng(number + 1).normal(size=(FILE_ROWS, 4)) @ MIXING
        pd.DataFrame(values, columns=COLUMNS).to_parquet(path, use_dictionary=False)
    return paths


def read_and_count(path: Path) -> pd.DataFrame:
    with path.with_suffix(".reads").open("a") as log:
        log.write("x")
    return pd.read_parquet(path, use_threads=False)


def group_sums(path: Path, labels: dc.Array, k: int) -> dc.Array:
    values = pd.read_parquet(path).to_numpy()
    columns = (np.ones(len(values)), (values**2).sum(axis=1), *values.T)
    return np.array([np.bincount(labels, column, k) for column in columns])


def peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


def clocked(job: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return job(), time.perf_counter() - began


def main(rows: int, k: int, folder: Path) -> None:
    paths = write_files(folder, rows)
    meta = pd.DataFrame(columns=COLUMNS, dtype=float)
    table = dd.from_map(read_and_count, paths, meta=meta)
    dc.decompose(np.random.default_rng(0).normal(size=(20_000, 4)), k)
    with distributed.Client(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="600MB",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.WARNING,
    ) as client:
        workers = set(client.nthreads())
        result, seconds = clocked(functools.partial(dc.decompose, table, k))
        passes = max(len(path.with_suffix(".reads").read_text()) for path in paths)
        _, labelling = clocked(result.labels.max().compute)
        peaks = client.run(peak_megabytes)
        _, plain = clocked(table.sum().compute)
        parts = zip(paths, result.labels.to_delayed(), strict=True)
        sums = sum(dask.compute(*(dask.delayed(group_sums)(*part, k) for part in parts)))
    loss = 2 * (sums[1] - (sums[2:] ** 2).sum(axis=0) / sums[0]).sum() / rows
    print(f"{rows:,} rows of 4 columns, K = {k}")
    print(f"passes: {passes} to split, and 1 for the labels")
    print(f"seconds: {seconds:.1f} to split, {labelling:.1f} for the labels")
    print(f"a plain Dask sum of the table: {plain:.1f} s; we take {seconds / plain:.1f} times that")
    print(f"peak MB: workers {max(peaks.values()):.0f}, client {peak_megabytes():.0f}")
    print(f"workers restarted: {len(workers - set(peaks))}")
    print(f"sizes: {sums[0].min():,.0f} to {sums[0].max():,.0f}")
    print(f"loss: {result.loss:.9g} reported, {loss:.9g} from the labels")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000_000)
    parser.add_argument("--groups", type=int, default=8)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(given.rows, given.groups, Path(scratch))
