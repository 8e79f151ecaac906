"""Split one random table under a cap of 8 GB, and print the CPU time and the peak memory."""

import argparse
import resource
import time

import numpy as np

import decompose_core as dc

CAP_BYTES = 8_000_000 * 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("rows", "columns", "groups"):
        parser.add_argument(name, type=lambda text: int(float(text)))
    parser.add_argument("--loss", default="variance")
    parser.add_argument("--scale", default="none")
    parser.add_argument("--categories", type=int, help="balance a column of this many")
    job = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(job.rows, job.columns))
    balance = rng.integers(job.categories, size=job.rows) if job.categories else None
    began = time.process_time()
    result = dc.decompose(
        rows, job.groups, loss=job.loss, scale=job.scale, balance=balance, n_jobs=1
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{result.status}: {time.process_time() - began:.0f} s, {peak:.1f} GiB")


if __name__ == "__main__":
    main()
