"""The cluster that the command starts. No other runs beside it."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

from decompose_cli.folders import connection, folder


@pytest.mark.parametrize(("asked", "started"), [(None, 3), (-1, 3), (200, 3), (2, 2), (0, 1)])
def test_no_more_workers_start_than_there_are_cores(monkeypatch, asked, started):
    monkeypatch.setattr(connection, "CPU_COUNT", 3)
    monkeypatch.setattr(connection, "memory_limit", lambda: 2**36)
    monkeypatch.setattr(connection.distributed, "LocalCluster", dict)
    assert connection._local(asked)["n_workers"] == started


def test_memory_is_measured_without_the_modules_of_unix(monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.delattr("os.sysconf", raising=False)
    monkeypatch.setattr(folder.psutil, "virtual_memory", lambda: SimpleNamespace(total=2**20))
    assert folder.memory_limit() == 2**20


def test_partition_columns_and_out_column_on_a_cluster(cli):
    for year in (2023, 2024):
        Path(f"d/year={year}").mkdir(parents=True)
        pl.DataFrame({"team": ["old"] * 50}).write_parquet(f"d/year={year}/0.parquet")
    line = "split d -k 2 --columns year --scheduler local --set n_jobs=1 --out o --out-column team"
    outcome = cli(line)
    assert outcome.status == 0, outcome.err
    written = pl.read_parquet("o", hive_partitioning=True)
    assert sorted(written.unique().rows()) == [(1, 2023), (2, 2024)]


def test_a_table_too_large_for_memory_starts_a_cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    pl.DataFrame({"x": [row / 7 for row in range(500)]}).write_parquet("in/0.parquet")
    script = (
        "from decompose_cli.folders import folder\n"
        "folder._PART_OF_MEMORY = 0\n"
        "from decompose_cli.main import main\n"
        "main()"
    )
    line = [sys.executable, "-c", script, "split", "in", "-k", "2", "--out", "out"]
    done = subprocess.run([*line, "--set", "n_jobs=1"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "1 worker at tcp://127.0.0.1:" in done.stderr
    assert pl.read_parquet("out")["group"].count() == 500
    assert folder.Folder.open(Path("in")).fits_in_memory()
