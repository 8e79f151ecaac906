"""Letting a worker reuse the memory of temporary arrays."""

import contextlib
import ctypes
import os
import platform
from collections.abc import Iterator

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # The parameters of glibc's mallopt.
_USUAL_MMAP_BYTES = 2**17
_REUSED_BYTES, _KEPT_BYTES = 2**23, 2**25


@contextlib.contextmanager
def reusing_memory() -> Iterator[None]:
    """Dask tells glibc to hand freed memory back at once. Put that off until the task's end.

    Otherwise each temporary array is fresh pages, whose faults cost more than the arithmetic.
    """
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    is_dasks_setting = trim.isdecimal() and "MALLOC_MMAP_THRESHOLD_" not in os.environ
    if not is_dasks_setting or int(trim) >= _KEPT_BYTES or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
    libc.mallopt(_MMAP_THRESHOLD, _REUSED_BYTES)
    try:
        yield
    finally:
        libc.mallopt(_TRIM_THRESHOLD, int(trim))
        libc.mallopt(_MMAP_THRESHOLD, _USUAL_MMAP_BYTES)
        libc.malloc_trim(0)
