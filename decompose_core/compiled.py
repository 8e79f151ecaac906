"""numba with the settings that every hot loop needs. Importing this module imports numba."""

import contextlib
import gc
import logging
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import caching, entrypoints

__all__ = ["FAST_MATH", "jit"]

FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
"""Flags that let sums vectorise, and still respect infinity and NaN."""

_log = logging.getLogger("decompose.compiling")

# numba looks for its extensions once, and one package's malformed entry_points.txt stops it.
with contextlib.suppress(TypeError, ValueError):
    entrypoints.init_all()


class _OptionalCache(caching.FunctionCache):
    """A cache that is damaged, or has no room, costs a compile and never the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if (found := super().load_overload(sig, target_context)) is not None:
                return found
        except Exception:  # A damaged pickle can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
        _log.info(
            "Compiling for this machine, which takes some seconds. Later runs reuse the code."
        )
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _NoCache(caching.NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _log.info("Compiling. Set NUMBA_CACHE_DIR to a writable folder to keep the code.")


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """A compile makes millions of objects, and would spend a tenth of its time on collections."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def jit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a function that releases the GIL, cached on disk wherever that is possible."""
    settings = {"nogil": True, "cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    settings |= options

    def compile_lazily(source: Callable[..., Any]) -> Any:
        uncached: dict[str, Any] = {**settings, "cache": False}
        compiled = numba.njit(**uncached)(source)
        if compiled is source:  # NUMBA_DISABLE_JIT is set.
            return compiled
        compiled.compile = _without_collecting()(compiled.compile)
        if settings["cache"]:
            try:
                compiled._cache = _OptionalCache(source)
            except RuntimeError:  # Neither the package nor the home folder is writable.
                compiled._cache = _NoCache()
        return compiled

    return compile_lazily if function is None else compile_lazily(function)
