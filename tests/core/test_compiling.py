"""The user is told of a compile once, and only when there is one."""

import os
import subprocess
import sys

SCRIPT = """
import gc, sys
import attrs
import decompose_core as dc

@attrs.frozen
class Quartic(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return xp.sum((x - y) ** 4)

rows = [[value] for value in range(30)]
is_shown = sys.argv[1] == "shown"
dc.decompose(rows, 2, loss=Quartic(), ordered=True, backend="numba", progress=is_shown)
assert gc.isenabled()
"""


def notices(cache, progress):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache)}
    command = [sys.executable, "-c", SCRIPT, progress]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and not done.stdout, done.stderr
    return done.stderr.count("Compiling")


def test_a_first_run_says_that_it_compiles_unless_nobody_watches(tmp_path):
    assert [notices(tmp_path / "one", "shown") for _ in range(2)] == [1, 0]
    assert notices(tmp_path / "other", "hidden") == 0


def test_the_clock_stands_still_while_code_is_compiled(monkeypatch):
    from numba.core import event

    import decompose_core.compiled  # noqa: F401
    from decompose_core.running.clock import Clock

    now = [0.0]
    monkeypatch.setattr("decompose_core.model.working_time._compiling", 0.0)
    monkeypatch.setattr("decompose_core.model.working_time.time.monotonic", lambda: now[0])
    with (clock := Clock(5)).running():
        with event.trigger_event("numba:compile"), event.trigger_event("numba:compile"):
            now[0] += 20
        now[0] += 2
        assert clock.left() == 3
