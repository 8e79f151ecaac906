"""A write that fails or is stopped leaves the earlier output whole, and nothing else."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

# Each acts once the groups are found, and the first byte is about to be written.
BEFORE_WRITING = """
from decompose_cli.output import tables
real = tables.write_sheet
def write_sheet(*arguments):
    import os, resource, signal
    {}
    real(*arguments)
tables.write_sheet = write_sheet
"""
FULL_DISK = "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"


@pytest.mark.parametrize(
    ("out", "mishap", "status", "words"),
    [
        ("o.xlsx", FULL_DISK, 2, "Error: Cannot write o.xlsx"),
        ("o.parquet", FULL_DISK, 2, "Error: Cannot write o.parquet"),
        ("o.csv", "os.kill(os.getpid(), signal.SIGTERM)", 128 + signal.SIGTERM, "Stopped by"),
    ],
    ids=["workbook", "parquet", "terminated"],
)
def test_nothing_is_left_behind(cli, table, out, mishap, status, words):
    table("t.csv", x=np.random.default_rng(0).normal(size=500))
    Path("mishap.py").write_text(BEFORE_WRITING.format(mishap))
    Path("scratch").mkdir()
    Path(out).write_text("earlier")
    before = set(Path().rglob("*"))
    start = "import mishap; from decompose_cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-B", "-c", start, "split", "t.csv", "-k", "1", "--out", out],
        env={**os.environ, "TMPDIR": "scratch"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status and words in done.stderr.splitlines()[-1], done.stderr
    assert "Traceback" not in done.stderr
    assert set(Path().rglob("*")) == before and Path(out).read_text() == "earlier"
