"""What the process and the machine hold besides us: BLAS settings, caches, other packages."""

import os
import subprocess
import sys
import threading

import pytest
import threadpoolctl

import decompose_core as dc
from decompose_core.model.threads import single_threaded_blas

DOUBLING = """
from decompose_core.compiled import jit

@jit
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


def test_overlapping_calls_give_back_the_users_blas_threads():
    dc.decompose([0, 1, 10, 11], 2)
    entered, may_leave = threading.Semaphore(0), [threading.Event() for _ in range(3)]

    def call(leave):
        with single_threaded_blas():
            entered.release()
            leave.wait(60)

    with threadpoolctl.threadpool_limits(2, "blas"):
        threads, seen = [threading.Thread(target=call, args=[leave]) for leave in may_leave], []
        for thread in threads:
            thread.start()
            entered.acquire()
        for thread, leave in zip(threads, may_leave, strict=True):  # The first in is the first out.
            leave.set()
            thread.join()
            seen.append(blas_threads())
    assert seen == [{1}, {1}, {2}]


@pytest.fixture
def python(tmp_path):
    def python(source):
        script = tmp_path / "script.py"
        if not script.exists():
            script.write_text(source)
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, script], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    return python


def test_a_truncated_cache_is_compiled_again_and_mended(python, tmp_path):
    python(DOUBLING)
    for suffix in ("nbc", "nbi"):
        [file] = (tmp_path / "cache").rglob(f"*.{suffix}")
        file.write_bytes(file.read_bytes()[:40])
        assert python(DOUBLING).stdout == "42 0\n"
    assert python(DOUBLING).stdout == "42 1\n"


def test_malformed_entry_points_stop_neither_discovery_nor_numba(python, tmp_path):
    for name, content in {"odd": b"[console_scripts]\nno equals sign\n", "raw": b"\xff"}.items():
        (info := tmp_path / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_bytes(content)
    done = python(DOUBLING + "import decompose_core as dc; print('variance' in dc.names('loss'))")
    assert done.stdout == "42 0\nTrue\n"
    assert all(f"{name} was skipped, as its entry_points" in done.stderr for name in ("odd", "raw"))


def test_a_change_to_a_called_function_is_compiled(python, tmp_path):
    (package := tmp_path / "pair").mkdir()
    (package / "__init__.py").touch()
    head = "from decompose_core.compiled import jit\n"
    (package / "outer.py").write_text(
        f"{head}from .inner import inner\n@jit\ndef outer():\n    return inner()\n"
    )
    for answer in (1, 22):
        (package / "inner.py").write_text(f"{head}@jit\ndef inner():\n    return {answer}\n")
        assert python("from pair.outer import outer; print(outer())").stdout == f"{answer}\n"


def test_code_runs_uncached_if_numba_renames_its_cache(python):
    renamed = "import numba; numba.njit(lambda: 0)(); del numba.core.caching.FunctionCache\n"
    assert python(renamed + DOUBLING).stdout == "42 0\n"
