"""numba with the settings that every hot loop needs. Importing this module imports numba."""

from collections.abc import Callable
from typing import Any

import numba

__all__ = ["FAST_MATH", "jit"]

FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
"""Flags that let sums vectorise, and still respect infinity and NaN."""


def jit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a function that releases the GIL, cached on disk wherever that is possible."""
    settings = {"nogil": True, "cache": True, "error_model": "numpy", **options}

    def compile_lazily(source: Callable[..., Any]) -> Any:
        try:
            return numba.njit(**settings)(source)
        except RuntimeError:  # Neither the package nor the home folder is writable.
            return numba.njit(**{**settings, "cache": False})(source)

    return compile_lazily if function is None else compile_lazily(function)
