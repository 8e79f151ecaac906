import csv
import json
import os
import re
import shlex
import shutil
from pathlib import Path

import attrs
import pytest

from decompose_cli.main import app

ROOT = Path(__file__).parents[1]

MOST_WORKERS = 4


def pytest_xdist_auto_num_workers(config):
    """One file runs in this process, and anything more in a process for each core."""
    if len(config.args) == 1 and ".py" in config.args[0]:
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores, MOST_WORKERS) if cores > 1 else 0


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a process, and so do all Dask clusters, which then run in turn."""
    for item in items:
        has_cluster = item.path.parent.name == "cluster"
        own = f"{item.path.parent.name}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group("cluster" if has_cluster else own))


@attrs.frozen
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one message of a refusal."""
        assert (self.status, self.out, len(re.findall("(?m)^Error: ", self.err))) == (2, "", 1), (
            self.err
        )
        return self.err.partition("Error: ")[2]


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs a command line in an empty folder that has the example data."""
    shutil.copytree(ROOT / "examples/data", tmp_path / "examples/data")
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as exit:
            app(shlex.split(line), prog_name="decompose")
        return Outcome(exit.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def table():
    """Writes columns to a CSV file, or with no columns, reads them."""

    def table(name, /, **columns):
        if columns:
            with Path(name).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        with Path(name).open(newline="", encoding="utf-8") as file:
            return {first: rest for first, *rest in zip(*csv.reader(file), strict=True)}

    return table
