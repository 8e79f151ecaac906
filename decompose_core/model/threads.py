"""Threads that never change a result: work is cut up the same way for any number of them."""

import collections
import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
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


class _BlasLimit:
    """Most BLAS builds have one setting for the process: the last caller to leave puts it back."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.callers: list[int] = []
        # Each library, by its path, with the number of threads that it had.
        self.limited: dict[str, tuple[Any, int]] = {}

    def enter(self, seen: list[tuple[Any, int]]) -> None:
        with self.lock:
            self.callers.append(threading.get_ident())
            for library in _blas_libraries(len(sys.modules)):
                seen.append((library, library.num_threads))
                self.limited.setdefault(library.filepath, seen[-1])
                _set_threads(library, 1)

    def leave(self, seen: list[tuple[Any, int]]) -> None:
        with self.lock:
            for library, threads in seen:
                if _is_set_per_thread(library):
                    _set_threads(library, threads)
            self.callers.remove(threading.get_ident())
            self._restore_if_unused()

    def forget_other_threads(self) -> None:
        """Only the thread that forks lives on in the child."""
        self.lock = threading.RLock()
        self.callers = [caller for caller in self.callers if caller == threading.get_ident()]
        self._restore_if_unused()

    def _restore_if_unused(self) -> None:
        while self.limited and not self.callers:
            _set_threads(*self.limited.popitem()[1])


def _is_set_per_thread(library: Any) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


def _set_threads(library: Any, threads: int) -> None:
    # Newer threadpoolctl ignores every thread but the first that set a limit, until released.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


_blas_limit = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_blas_limit.forget_other_threads)


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS from adding threads of its own, which would also reorder its sums."""
    seen: list[tuple[Any, int]] = []
    try:
        _blas_limit.enter(seen)
        yield
    finally:
        _blas_limit.leave(seen)


@functools.lru_cache(maxsize=1)
def _blas_libraries(modules_loaded: int) -> list[Any]:
    # Finding the libraries is slow, and only an import can add one.
    return threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
