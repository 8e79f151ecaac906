"""The GPU's tests and benchmark, in one command: python benchmarks/gpu.py

On any machine it measures the share of five large jobs' time that lies in the calls that a GPU
takes. Where KeOps can use a GPU it also times those jobs on it, against one core. It exits with 1
if a test fails or a target is missed.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np
from measuring import Cauchy, normal, topics
from scipy import stats

import decompose_core as dc

TESTS = Path(__file__).parents[1] / "tests" / "pairwise"
LEAST_SHARE = 0.8
LEAST_SPEEDUP_OF_THE_FLOW = 30
SHORT_DECAY = 0.2  # A tenth of the default flow's steps, which only lowers the share.
TARGET = stats.multivariate_normal([0, 0], [[16, 14.4], [14.4, 36]])
NUMBA = dc.create("backend", "numba")

Job = Callable[[float], dict[str, Any]]
"""From a scale, which is 1 for the whole job, to the arguments of `dc.decompose`."""


@attrs.frozen
class Manhattan(dc.KernelLoss):
    def kernel(self, x: Any, y: Any, xp: Any) -> Any:
        return xp.sum(xp.abs(x - y))


class Stopwatch(dc.Backend):
    """Is called as a GPU is, and times numba on those calls. A GPU takes no `matrix`."""

    is_parallel: ClassVar[bool] = True
    seconds: ClassVar[list[float]] = []

    def reduce(self, *arguments: Any) -> dc.Array:
        return self._timed(NUMBA.reduce, arguments)

    def nearest(self, *arguments: Any) -> Any:
        return self._timed(NUMBA.nearest, arguments)

    def matrix(self, *arguments: Any) -> dc.Array:
        return NUMBA.matrix(*arguments)

    def _timed(self, call: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        began = time.process_time()
        found = call(*arguments)
        self.seconds.append(time.process_time() - began)
        return found


def flow(scale: float, particles: int, k: int, loss: str, penalty: str) -> dict[str, Any]:
    each = int(scale * particles) // k
    solver = {"name": "ccgf", "particles": each, "penalty": penalty, "decay": SHORT_DECAY}
    return {"target": TARGET, "k": k, "loss": loss, "solver": solver}


def embeddings(scale: float) -> dict[str, Any]:
    return {"target": topics(int(scale * 10**6)), "k": int(scale * 1000)}


def long_table(scale: float, rows: int, columns: int, loss: dc.Loss) -> dict[str, Any]:
    return {"target": normal(int(scale * rows), columns), "k": 10, "loss": loss}


JOBS: dict[str, tuple[str, Job]] = {
    "flow": (
        "The flow: 10⁵ particles, K = 4, `distance`",
        lambda scale: flow(scale, 100_000, 4, "distance", "sliced"),
    ),
    "kde": (
        "KDE scores: the flow with `kl`, 20,000 particles, K = 4",
        lambda scale: flow(scale, 20_000, 4, "variance", "kl"),
    ),
    "kernel": (
        "Your own rough kernel: Manhattan, 50,000 × 16, K = 10",
        lambda scale: long_table(scale, 50_000, 16, Manhattan()),
    ),
    "smooth": (
        "Your own smooth kernel: Cauchy, 400,000 × 8, K = 10",
        lambda scale: long_table(scale, 400_000, 8, Cauchy()),
    ),
    "centres": ("Costs to the centres: 10⁶ × 384, K = 1,000", embeddings),
}


def run(job: Job, backend: Any, clock: Callable[[], float]) -> tuple[float, float]:
    """The seconds of a warm run on one thread, and its objective."""
    dc.decompose(**job(0.05), backend=backend, n_jobs=1)
    arguments = job(1.0)
    Stopwatch.seconds.clear()
    began = clock()
    objective = dc.decompose(**arguments, backend=backend, n_jobs=1).objective
    return clock() - began, objective


def shares(names: list[str]) -> bool:
    print("\n| job | seconds on one core | in calls that a GPU takes |\n| --- | --- | --- |")
    found = []
    for title, job in map(JOBS.get, names):
        seconds, _ = run(job, Stopwatch(), time.process_time)
        found.append(sum(Stopwatch.seconds) / seconds)
        print(f"| {title} | {seconds:.1f} | {found[-1]:.0%} |", flush=True)
    return min(found) >= LEAST_SHARE


def speedups(names: list[str], card: str) -> bool:
    print(f"\n| job | one core | {card} | speed-up | objectives |\n" + "| --- " * 5 + "|")
    found = {}
    for name in names:
        title, job = JOBS[name]
        core, expected = run(job, "numba", time.process_time)
        gpu, objective = run(job, {"name": "keops", "device": "gpu"}, time.perf_counter)
        found[name] = core / gpu
        cells = f"{core:.1f} | {gpu:.1f} | {core / gpu:.1f} | {expected:.5g}, {objective:.5g}"
        print(f"| {title} | {cells} |", flush=True)
    return found.get("flow", np.inf) >= LEAST_SPEEDUP_OF_THE_FLOW


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--no-tests", action="store_true")
    options = parser.parse_args()
    tests = [sys.executable, "-m", "pytest", "-q", "-rs", "-n", "0", TESTS]
    holds = options.no_tests or not subprocess.run(tests, check=False).returncode
    holds &= shares(options.jobs)
    card, reason = list(dc.create("backend", "keops").devices().items())[1]
    if reason:
        print(f"\nThe GPU is skipped. {reason}")
    else:
        holds &= speedups(options.jobs, card)
    sys.exit(0 if holds else 1)
