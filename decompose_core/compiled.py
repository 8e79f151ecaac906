"""numba with the settings that every hot loop needs. Importing this module imports numba."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching, entrypoints

__all__ = ["FAST_MATH", "jit"]

FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
"""Flags that let sums vectorise, and still respect infinity and NaN."""

# numba looks for its extensions once, and one package's malformed entry_points.txt stops it.
with contextlib.suppress(TypeError, ValueError):
    entrypoints.init_all()


class _OptionalCache(caching.FunctionCache):
    """A cache that is damaged, or has no room, costs a compile and never the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def jit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a function that releases the GIL, cached on disk wherever that is possible."""
    settings = {"nogil": True, "cache": True, "error_model": "numpy", **options}

    def compile_lazily(source: Callable[..., Any]) -> Any:
        compiled = numba.njit(**{**settings, "cache": False})(source)
        if settings["cache"]:
            # Raised if neither the package nor the home folder is writable.
            with contextlib.suppress(RuntimeError):
                compiled._cache = _OptionalCache(source)
        return compiled

    return compile_lazily if function is None else compile_lazily(function)
