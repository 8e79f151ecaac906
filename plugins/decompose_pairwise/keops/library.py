"""Importing and calling KeOps, leaving the process as it was and telling why it fails."""

import contextlib
import ctypes
import ctypes.util
import functools
import io
import logging
import os
import platform
import re
import threading
from collections.abc import Iterator
from typing import Any

import decompose_core as dc
from decompose_pairwise.keops import machine

# -ffast-math would flush subnormals to zero for the whole process. These flags do not.
_SAFE_FLAGS = "-fno-math-errno -fassociative-math -fno-signed-zeros -fno-trapping-math"
_OMP_PAUSE_HARD = 2
_COMPILER_LINES = 3
_NOTICE_SECONDS = 1.0

_lock = threading.RLock()
_printed = io.StringIO()
"""What KeOps has printed. A compile that fails in its import shows only at the first call."""


def refusal(reason: str) -> dc.PluginError:
    return dc.PluginError(f"KeOps cannot run here. {reason} Or use the backend 'numba'.")


def one_at_a_time() -> threading.RLock:
    """A KeOps routine keeps the arguments of a call on itself."""
    return _lock


def pykeops() -> Any:
    with _lock:
        return _import()


@functools.cache
def _import() -> Any:
    if reason := machine.obstacle():
        raise refusal(reason)
    native = "-march=native -mprefer-vector-width=512" if platform.machine() == "x86_64" else ""
    if native and platform.libc_ver()[0] == "glibc":
        native += " -D__FAST_MATH__"  # Only makes glibc declare its vectorised exp and log.
    flags = f"{os.environ.get('CXXFLAGS', '')} {native} {_SAFE_FLAGS}"
    before = dict(os.environ)
    os.environ.update(CXXFLAGS=flags)
    for name in "KEOPS_VERBOSE", "PYKEOPS_VERBOSE":  # It prints the compiler's errors only if so.
        os.environ.pop(name, None)
    try:
        with compiling(), _hiding_half_a_toolkit():
            import pykeops
            import pykeops.numpy
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
    _make_forking_safe()
    return pykeops


@contextlib.contextmanager
def _hiding_half_a_toolkit() -> Iterator[None]:
    """If KeOps finds nvrtc but not the rest of CUDA, its import fails, even for the processor."""
    find = ctypes.util.find_library
    if machine.gpu_obstacle():
        ctypes.util.find_library = lambda name: None if name == "nvrtc" else find(name)
    try:
        yield
    finally:
        ctypes.util.find_library = find


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Keep KeOps's chatter out of the user's pipes, and its compiles out of a time limit.

    If it fails, quote the compiler.
    """
    from decompose_core.compiled import off_the_clock  # It imports numba.

    log = logging.getLogger("decompose.compiling")
    message = "Compiling for KeOps. Later runs reuse the code."
    notice = threading.Timer(_NOTICE_SECONDS, log.info, [message])
    notice.start()
    try:
        with contextlib.redirect_stdout(_printed), off_the_clock():
            yield
    except dc.DecomposeError:
        raise
    except Exception as error:
        lines = re.findall(r"^.*(?:error:|not found$|cannot find).*$", _printed.getvalue(), re.M)
        if lines:
            reason = f"The C++ compiler said: {' '.join(lines[:_COMPILER_LINES])[:600]}."
        else:
            reason = (
                f"It raised {type(error).__name__}: {error}. If its cache is damaged, delete it "
                "(KEOPS_CACHE_FOLDER, by default ~/.cache/keops*)."
            )
        raise refusal(reason) from error
    finally:
        notice.cancel()


def _make_forking_safe() -> None:
    """GNU OpenMP waits for ever in a forked child, for threads that only the parent has."""

    def end_threads() -> None:
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL("libgomp.so.1", os.RTLD_NOLOAD).omp_pause_resource_all(_OMP_PAUSE_HARD)

    def unlock() -> None:
        global _lock
        _lock = threading.RLock()

    os.register_at_fork(before=end_threads, after_in_child=unlock)
