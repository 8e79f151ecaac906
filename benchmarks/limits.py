"""Split one random table under a cap of 8 GB, and print the CPU time and the peak memory."""

import argparse
import resource
import time
from collections.abc import Callable
from typing import Any

import measuring as m
import numpy as np

import decompose_core as dc

CAP_BYTES = 8_000_000 * 1024

Extra = Callable[[int, np.random.Generator], dict[str, Any]]
EXTRAS: dict[str, Extra] = {
    "weights": lambda n, rng: {"sample_weight": rng.lognormal(size=n)},
    "apart": lambda n, rng: {"apart": rng.permutation(n)[: n // 20 * 2].reshape(-1, 2).tolist()},
    "together": lambda n, rng: {"together": rng.integers(n // 2, size=n)},
    "total": lambda n, rng: {
        "rules": [{"name": "total", "of": rng.lognormal(size=n), "tolerance": 0.02}]
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("rows", "columns", "groups"):
        parser.add_argument(name, type=lambda text: int(float(text)))
    parser.add_argument("--loss", default="variance", help="a loss's name, or cauchy")
    parser.add_argument("--scale", default="none")
    parser.add_argument("--clumped", action="store_true", help="40 clumps, not normal draws")
    parser.add_argument("--categories", type=int, help="balance a column of this many")
    parser.add_argument("--with", dest="extra", choices=EXTRAS, help="weights, or a rule")
    job = parser.parse_args()
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    if not 0 <= allowed <= CAP_BYTES:
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    rng = np.random.default_rng(1)
    rows = (m.clumps if job.clumped else m.normal)(job.rows, job.columns)
    options = EXTRAS[job.extra](job.rows, rng) if job.extra else {}
    options["balance"] = rng.integers(job.categories, size=job.rows) if job.categories else None
    loss = m.Cauchy() if job.loss == "cauchy" else job.loss
    began = time.process_time()
    result = dc.decompose(rows, job.groups, loss=loss, scale=job.scale, n_jobs=1, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{result.status}: {time.process_time() - began:.0f} s, {peak:.1f} GiB")


if __name__ == "__main__":
    main()
