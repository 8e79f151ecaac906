"""Integer programmes, solved by SciPy's HiGHS in a process that runs this file as a script.

HiGHS cannot be interrupted, and it writes to standard output whatever it is told. A process of its
own can be ended, and has no way into the user's pipes. It is kept for the next programme.
"""

import atexit
import contextlib
import io
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np

OPTIMAL, UNDECIDED, INFEASIBLE = 0, 1, 2
_SECONDS_TO_START = 10.0


class Answer(NamedTuple):
    """SciPy's status, the solution (empty if none was found), and the nodes that it took."""

    status: int = UNDECIDED
    values: Any = np.zeros(0)
    nodes: int = 0


_idle: dict[int, list["subprocess.Popen[bytes]"]] = {}
"""By the id of the process that started them, since a fork must not share its parent's."""


def solve(arrays: dict[str, Any], should_stop: Callable[[], bool]) -> Answer:
    """Minimise `costs` @ x, with the sparse rows at most `most`, and x from 0 to `highest`."""
    idle, replies = _idle.setdefault(os.getpid(), []), []
    try:
        process, is_started = idle.pop(), True
    except IndexError:
        is_started = False
        command, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
        try:
            process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        except OSError:
            return Answer()

    # HiGHS looks at its clock too seldom to keep a short limit.
    deadline = time.monotonic() + arrays["seconds"] + (0.1 if is_started else _SECONDS_TO_START)

    def ask() -> None:
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError, EOFError, ValueError):
            _send(process.stdin, arrays)
            replies.append(_receive(process.stdout))

    (asking := threading.Thread(target=ask, daemon=True)).start()
    try:
        while asking.is_alive() and not should_stop() and time.monotonic() < deadline:
            asking.join(0.02)
    finally:
        if not (is_answered := bool(replies)):
            _end(process)
    if not is_answered:
        return Answer()
    idle.append(process)
    return Answer(int(replies[0]["status"]), replies[0]["values"], int(replies[0]["nodes"]))


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with contextlib.suppress(OSError, ValueError), process:
        pass


@atexit.register
def _end_all() -> None:
    for process in _idle.pop(os.getpid(), []):
        _end(process)


def _send(pipe: IO[bytes], arrays: dict[str, Any]) -> None:
    np.savez(packed := io.BytesIO(), **arrays)
    pipe.write(packed.tell().to_bytes(8) + packed.getvalue())
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    return np.load(io.BytesIO(pipe.read(int.from_bytes(pipe.read(8)))))


def _solved(given: Any) -> dict[str, Any]:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    costs, most = given["costs"], given["most"]
    rows = csr_array((given["data"], given["indices"], given["indptr"]), (len(most), len(costs)))
    outcome = milp(
        costs,
        constraints=LinearConstraint(rows, given["least"], most),
        integrality=given["is_whole"],
        bounds=Bounds(0, given["highest"]),
        options={
            "time_limit": float(given["seconds"]),
            "node_limit": int(given["nodes"]),
            "mip_rel_gap": 1e-7,
        },
    )
    values = np.zeros(0) if outcome.x is None else outcome.x
    return {"status": outcome.status, "values": values, "nodes": outcome.get("mip_node_count") or 0}


if __name__ == "__main__":
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    while True:  # It ends with an error when the other side closes the pipe.
        _send(answers, _solved(_receive(sys.stdin.buffer)))
