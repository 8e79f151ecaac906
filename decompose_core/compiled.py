"""numba with the settings that every hot loop needs. Importing this module imports numba."""

import contextlib
import functools
import gc
import hashlib
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from decompose_core.model import working_time

with working_time.paused():
    import numba
    from numba.core import event

__all__ = ["FAST_MATH", "jit", "off_the_clock"]

off_the_clock = working_time.paused
"""A context for the work of another compiler, which a time limit then does not count."""

FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
"""Flags that let sums vectorise, and still respect infinity and NaN."""

_log = logging.getLogger("decompose.compiling")

# numba looks for its extensions once, and one package's malformed entry_points.txt stops it.
with contextlib.suppress(ImportError, AttributeError, TypeError, ValueError):
    from numba.core import entrypoints

    entrypoints.init_all()


class _CompileTimer(event.Listener):
    def on_start(self, _: Any) -> None:
        working_time.pause()

    def on_end(self, _: Any) -> None:
        working_time.resume()


event.register("numba:compile", _CompileTimer())


@functools.cache
def _package_digest(package: str) -> str:
    """A digest of every source file of a package."""
    digest = hashlib.sha256()
    for folder in getattr(sys.modules.get(package), "__path__", ()):
        for path in sorted(Path(folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _Cache:
    """numba's cache of one function, made safe.

    numba stamps only the file that defines a function, and would run old code after a change to
    a function that it calls. So the stamp covers the whole package. A cache that is damaged, or
    has no room, costs a compile and never the run.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core.caching import FunctionCache

        self._files = FunctionCache(function)
        index, package = self._files._cache_file, function.__module__.partition(".")[0]
        index._source_stamp = (index._source_stamp, _package_digest(package))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            with working_time.paused():
                if (found := self._files.load_overload(sig, target_context)) is not None:
                    return found
        except Exception:  # A damaged pickle can raise anything.
            with contextlib.suppress(OSError):
                self._files.flush()
        _log.info(
            "Compiling for this machine, which takes some seconds. Later runs reuse the code."
        )
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            self._files.save_overload(sig, data)


class _NoCache:
    cache_path = None

    def load_overload(self, sig: Any, target_context: Any) -> None:
        _log.info("Compiling. Set NUMBA_CACHE_DIR to a writable folder to keep the code.")

    def save_overload(self, sig: Any, data: Any) -> None:
        pass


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
                compiled._cache = _Cache(source)
            except RuntimeError:  # Neither the package nor the home folder is writable.
                compiled._cache = _NoCache()
            except (ImportError, AttributeError):  # numba has renamed its private parts.
                _log.info("This release of numba compiles anew in each run.")
        return compiled

    return compile_lazily if function is None else compile_lazily(function)
