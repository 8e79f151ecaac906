"""A timer that stands still while code is compiled or loaded, so that a run keeps its time."""

import contextlib
import time
from collections.abc import Iterator

_depth, _began, _compiling = 0, 0.0, 0.0


def now() -> float:
    """Seconds from some fixed moment, less those spent compiling."""
    return (_began if _depth else time.monotonic()) - _compiling


def pause() -> None:
    """A compile starts. Compiles nest, and numba's lock lets one thread compile at a time."""
    global _depth, _began
    _began = _began if _depth else time.monotonic()
    _depth += 1


def resume() -> None:
    global _depth, _compiling
    _compiling += time.monotonic() - _began if _depth == 1 else 0.0
    _depth -= 1


@contextlib.contextmanager
def paused() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()
