"""What KeOps needs of the machine. Where one part is missing, KeOps fails or avoids the GPU without
saying why, so the parts are looked for here, in the places where it looks."""

import ctypes
import ctypes.util
import functools
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

_CUDA_LIBRARIES = ("nvrtc", "cudart")
_CUDA_HEADERS = ("cuda.h", "nvrtc.h")
_NO_DEVICE = 100


def obstacle() -> str | None:
    """Why KeOps cannot compile anything here, with the cure."""
    package = importlib.util.find_spec("pykeops")
    if package is None or sys.platform == "win32":
        return "The package pykeops is not installed. It exists only for Linux and macOS."
    if not _compiler():
        return "There is no C++ compiler. Install g++, or name another in the variable CXX."
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        return "Python's headers (Python.h) are missing. Install them, as with python3-dev."
    # KeOps hands its paths to a shell without quotes.
    cache = os.environ.get("KEOPS_CACHE_FOLDER") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if not _is_plain(cache):
        return (
            f"KeOps cannot compile in {cache!r}, whose path has a space or a special character. "
            "Set KEOPS_CACHE_FOLDER to a folder without one."
        )
    for path in sys.executable, package.origin or "":
        if not _is_plain(path):
            return (
                f"KeOps cannot compile from {path!r}, which has a space or a special character. "
                "Make the Python environment in a folder without one."
            )
    nearest = next(each for each in Path(cache, "_").absolute().parents if os.access(each, os.F_OK))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        return f"Its cache, {cache}, cannot be written. Set KEOPS_CACHE_FOLDER to another folder."
    return None


def gpu_obstacle() -> str | None:
    """Why KeOps, though it can compile, cannot use a GPU."""
    names, reason = gpus()
    if not names:
        return reason
    if missing := [name for name in _CUDA_LIBRARIES if not ctypes.util.find_library(name)]:
        return (
            f"There is a GPU ({names[0]}), but not the CUDA toolkit's lib{missing[0]}. Install the "
            "toolkit, and run ldconfig or add its lib64 folder to LD_LIBRARY_PATH."
        )
    if not _has_cuda_headers():
        return (
            f"There is a GPU ({names[0]}), but the CUDA toolkit's cuda.h and nvrtc.h were not "
            "found. Set CUDA_PATH to the folder that holds include/cuda.h."
        )
    return None


@functools.cache
def gpus() -> tuple[tuple[str, ...], str | None]:
    """The names of the GPUs, in CUDA's order, or else why there are none."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return (), "There is no NVIDIA driver (libcuda.so.1)."
    count, names = ctypes.c_int(), []
    status = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count))
    if status not in (0, _NO_DEVICE):
        return (), f"The NVIDIA driver did not start (CUDA error {status}). Try nvidia-smi."
    for ordinal in range(count.value):
        device, name = ctypes.c_int(), ctypes.create_string_buffer(256)
        driver.cuDeviceGet(ctypes.byref(device), ordinal)
        driver.cuDeviceGetName(name, len(name), device)
        names.append(name.value.decode(errors="replace"))
    if not names:
        return (), "The NVIDIA driver finds no GPU. Check CUDA_VISIBLE_DEVICES."
    return tuple(names), None


def _compiler() -> str | None:
    return shutil.which(os.environ.get("CXX") or "g++") or shutil.which("g++")


def _is_plain(path: str) -> bool:
    return not any(each.isspace() or each in "\"'`$&;|()<>\\*?" for each in path)


def _has_cuda_headers() -> bool:
    roots = [os.environ.get(name) for name in ("CUDA_PATH", "CUDA_HOME", "CONDA_PREFIX")]
    for root in filter(None, [*roots, "/opt/cuda", *Path("/usr/local").glob("cuda*")]):
        if all(Path(root, "include", header).is_file() for header in _CUDA_HEADERS):
            return True
    source = "".join(f"#include <{header}>\n" for header in _CUDA_HEADERS).encode()
    command = [_compiler() or "g++", "-M", "-x", "c++", "-"]
    return not subprocess.run(command, input=source, capture_output=True, check=False).returncode
