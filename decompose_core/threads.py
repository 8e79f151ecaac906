"""Threads that never change a result: work is cut up the same way for any number of them."""

import collections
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
    outcomes: list[Any] = [None] * len(work)
    pending = collections.deque(enumerate(work))

    def drain() -> None:
        try:
            while task := _next(pending):
                outcomes[task[0]] = function(task[1])
        finally:
            pending.clear()

    # The caller works too, so a map within a map cannot wait for a thread that is taken.
    pool = _pool(threads - 1, os.getpid())
    others = [pool.submit(drain) for _ in range(min(threads, len(work)) - 1)]
    try:
        drain()
    finally:
        for other in [other for other in others if not other.cancel()]:
            other.result()
    return outcomes


def _next(pending: collections.deque[Item]) -> Item | None:
    try:
        return pending.popleft()
    except IndexError:
        return None


@functools.lru_cache(maxsize=4)
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Threads are kept, as starting one costs as much as a short task. A fork needs its own."""
    return ThreadPoolExecutor(size, "decompose")


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS from adding threads of its own, which would also reorder its sums."""
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")


@functools.lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> threadpoolctl.ThreadpoolController:
    # Finding the libraries is slow, and only an import can add one.
    return threadpoolctl.ThreadpoolController()
