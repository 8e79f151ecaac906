import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import attrs
import pytest

from decompose_cli.main import app

ROOT = Path(__file__).parents[1]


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
