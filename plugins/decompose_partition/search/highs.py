"""An integer programme with no objective. HiGHS cannot be interrupted, so a long one is solved by
this file as a script, in a process that can be ended."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

INFEASIBLE, UNDECIDED = 2, 1
_BRIEF_SECONDS = 0.5
_BRIEF_ENTRIES = 60_000


def solve(
    arrays: dict[str, Any], seconds: float, should_stop: Callable[[], bool]
) -> tuple[int, Any]:
    """SciPy's status, and the solution, which is empty if none was found."""
    if len(arrays["data"]) <= _BRIEF_ENTRIES:
        status, found = _solved(arrays, min(seconds, _BRIEF_SECONDS))
        if len(found) or status == INFEASIBLE:
            return status, found
    if seconds <= _BRIEF_SECONDS or should_stop():
        return UNDECIDED, np.zeros(0)
    try:
        with tempfile.TemporaryDirectory() as folder:
            return _in_a_process(Path(folder) / "programme.npz", arrays, seconds, should_stop)
    except OSError:
        return UNDECIDED, np.zeros(0)


def _in_a_process(
    path: Path, arrays: dict[str, Any], seconds: float, should_stop: Callable[[], bool]
) -> tuple[int, Any]:
    np.savez(path, **arrays)
    command = [sys.executable, "-P", __file__, str(path), str(seconds)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            for _ in range(int(20 * (seconds + 5))):
                try:
                    process.wait(0.05)
                    break
                except subprocess.TimeoutExpired:
                    if should_stop():
                        break
        finally:
            process.kill()
    if process.returncode:
        return UNDECIDED, np.zeros(0)
    with np.load(path) as answer:
        return int(answer["status"]), answer["found"]


def _solved(arrays: Any, seconds: float) -> tuple[int, Any]:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    most, lower, upper = arrays["most"], arrays["lower"], arrays["upper"]
    entries = (arrays["data"], arrays["indices"], arrays["indptr"])
    outcome = milp(
        np.zeros(len(most)),
        constraints=LinearConstraint(csr_array(entries, (len(lower), len(most))), lower, upper),
        integrality=1,
        bounds=Bounds(0, most),
        options={"time_limit": seconds},
    )
    return int(outcome.status), np.zeros(0) if outcome.x is None else outcome.x


if __name__ == "__main__":
    with np.load(sys.argv[1]) as given:
        answered = _solved(given, float(sys.argv[2]))
    np.savez(sys.argv[1], status=answered[0], found=answered[1])
