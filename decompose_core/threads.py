"""Threads that never change a result: work is cut up the same way for any number of them."""

import functools
import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import threadpoolctl

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def available_cores() -> int:
    """The cores that this process may use, capped by `OMP_NUM_THREADS`."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    cap = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(cap)) if cap.isdecimal() and int(cap) > 0 else cores


def map_in_threads(
    function: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> list[Outcome]:
    work = list(items)
    if threads == 1 or len(work) < 2:
        return [function(item) for item in work]
    pool = ThreadPoolExecutor(min(threads, len(work)))
    try:
        return list(pool.map(function, work))
    finally:
        pool.shutdown(cancel_futures=True)


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS from adding threads of its own, which would also reorder its sums."""
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")


@functools.lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> threadpoolctl.ThreadpoolController:
    # Finding the libraries is slow, and only an import can add one.
    return threadpoolctl.ThreadpoolController()
