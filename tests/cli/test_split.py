import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import decompose_core as dc
from decompose_core.registry.discovery import catalogue

X = [0, 10, 1, 11, 2, 12]
LOW_HIGH = [0, 1, 0, 1, 0, 1]


@pytest.fixture
def six(cli, table):
    table("t.csv", id=["007", "8", "9", "10", "11", "12"], x=X, kind="aaabbb")


def process(*arguments, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def test_json_and_the_table_tell_the_same_split(cli, table, six):
    outcome = cli("split t.csv -k 2 --json --out o.csv")
    answer = outcome.json
    assert (answer["labels"], answer["sizes"], answer["shares"]) == (LOW_HIGH, [3, 3], [0.5, 0.5])
    assert answer["objective"] == answer["loss"] == pytest.approx(4 / 3)
    assert (answer["status"], answer["cuts"]) == ("converged", [6])
    assert answer["solver"] in dc.names("solver")
    assert table("o.csv") == {**table("t.csv"), "group": list("121212")}
    assert "Using columns: x." in outcome.err
    assert "id (identifiers); kind (no plain numbers)" in outcome.err


@pytest.mark.parametrize(
    ("flags", "sizes"),
    [
        ("--sizes 2,4", [2, 4]),
        ("--shares 2/3,1/3", [4, 2]),
        ("--shares 50%,50%", [3, 3]),
        ("-k 2 --shares free", [3, 3]),
        ("-k 2 --min-size 4,1 --ordered", [4, 2]),
        ("-k 3 --max-size 2", [2, 2, 2]),
        ("--group-size 2 --loss diversity", [2, 2, 2]),
    ],
)
def test_size_flags(cli, six, flags, sizes):
    assert cli(f"split t.csv {flags} --json").json["sizes"] == sizes


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "How many groups"),
        ("-k 7", "7"),
        ("-k 2 --columns y", "no column 'y'"),
        ("-k 2 --loss varaince", "Did you mean 'variance'"),
        ("-k 2 --loss elo", "line 2"),
        ("-k 2 --loss elo-rating --set loss.scael=1", "Did you mean 'scale'"),
        ("-k 2 --loss elo-rating --set loss.scale=big", "must be a number"),
        ("-k 2 --set sede=1", "Did you mean 'seed'"),
        ("-k 2 --set seed", "KEY=VALUE"),
        ("-k 2 --set k.x=1", "no part 'x'"),
        ("--shares half", "proportions such as"),
        ("--group-size 2", "--diverse"),
        ("-k 2 --balance x --columns kind", "--weight x"),
        ("-k 2 --fixed x --columns kind", "from 1"),
        ("-k 2 --apart kind", "lines 2, 3, 4"),
        ("-k 2 --max-size 2", "--max-size"),
        ("-k 2 --decimal dot", "point or comma"),
        ("-k 2 --plugin none.py", "no file none.py"),
        ("-k 2 --save t.csv", "an input"),
        ("-k 2 --save o.csv", "also given to --out"),
        ("-k 2 --report none/p.html", "no folder none"),
        ("-k 2 --save examples", "is a folder"),
    ],
)
def test_a_fault_gets_one_message_and_touches_nothing(cli, six, flags, words):
    Path("o.csv").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert words in cli(f"split t.csv --out o.csv {flags}").error
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_the_input_is_safe_under_another_name(cli, six):
    os.link("t.csv", "hard.csv")
    Path("soft.csv").symlink_to("t.csv")
    for name in ("./t.csv", "hard.csv", "soft.csv"):
        assert "an input" in cli(f"split t.csv -k 2 --out {name}").error


def test_a_late_failure_leaves_every_earlier_output(cli, six, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(dc.Result, "save", fail)
    Path("o.csv").write_text("earlier")
    assert "No space left" in cli("split t.csv -k 2 --out o.csv --save m").error
    assert Path("o.csv").read_text() == "earlier"
    assert sorted(map(str, Path().iterdir())) == ["examples", "o.csv", "t.csv"]


def test_a_missing_extra_is_named_before_the_work(cli, six, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    outcome = cli("split t.csv -k 2 --out o.xlsx")
    assert "[excel]" in outcome.error
    assert "Read t.csv" not in outcome.err


def test_blanks_are_refused_by_line_or_skipped(cli, table):
    Path("t.csv").write_text("Title\n\nname,x\na,0\n\nb,NA\nc,1\nd,10\ne,11\n")
    message = cli("split t.csv -k 2").error
    assert all(words in message for words in ("'x'", "line 6", "--missing"))
    answer = cli("split t.csv -k 2 --missing skip --json --out o.csv").json
    assert answer["labels"] == [0, None, 0, 1, 1]
    assert table("o.csv")["group"] == ["1", "", "1", "2", "2"]


@pytest.mark.parametrize(
    ("name", "cells", "is_used"),
    [
        ("studentID", [5, 5, 9, 3, 7, 8], False),
        ("geonameid", [50, 4, 9, 3, 7, 8], False),
        ("badge", ["05", 14, 19, 13, 17, 18], False),
        ("", [0, 1, 2, 3, 4, 5], False),
        ("", [50, 4, 9, 3, 7, 8], False),
        ("__index_level_0__", [50, 4, 9, 3, 7, 8], False),
        ("badge", ['="05"', 14, 19, 13, 17, 18], False),
        ("group", [1, 1, 1, 2, 2, 2], False),
        ("paid", [50, 4, 9, 3, 7, 8], True),
        ("price index", [5.25, 4, 9, 3, 7, 8], True),
        ("number of goals", [50, 4, 9, 3, 7, 8], True),
    ],
)
def test_identifiers_are_features_only_when_named(cli, table, name, cells, is_used):
    table("t.csv", **{name: cells}, x=X)
    name = name or "column_1"
    assert (name in cli("split t.csv -k 2 --json").json["config"]["columns"]) == is_used
    assert cli(f"split t.csv -k 2 --json --columns '{name}'").json["config"]["columns"] == [name]


def test_weighted_totals_are_measured_against_their_own_targets(cli, table):
    table("t.csv", x=[0, 1, 2, 3], people=[30, 32, 19, 19])
    out = cli("split t.csv --shares 0.6,0.4 --ordered --weight people").out
    assert "Total people per group: 38.00 to 62.00, within 5.00% of the target" in out


def test_teams_are_compared_with_a_draw_by_lot(cli, table):
    grades = np.random.default_rng(0).integers(20, size=60)
    table("t.csv", grade=grades)
    outcome = cli("split t.csv --group-size 5 --diverse grade --json")
    teams = grades[np.argsort(outcome.json["labels"])].reshape(12, 5)
    lots = np.random.default_rng(1).permuted(np.tile(grades, (500, 1)), axis=1).reshape(-1, 12, 5)
    said = re.search(r"means vary (\S+) times and the spreads (\S+) times", outcome.err)
    for ratio, figure in zip(said.groups(), (np.mean, np.std), strict=True):
        expected = figure(teams, axis=1).std() / figure(lots, axis=2).std(axis=1).mean()
        assert float(ratio) == pytest.approx(expected, rel=0.15, abs=0.01)


def test_plain_coordinates_point_to_geo(cli, table):
    table("t.csv", Lat=X, lng=X)
    assert "--geo Lat,lng" in cli("split t.csv -k 2").err


def test_a_slip_among_numbers_does_not_drop_the_column(cli, table):
    table("t.csv", x=X, y=[5, 7, "1o", 3, 4, 9])
    assert "'1o' on line 4" in cli("split t.csv -k 2").error


def test_categories_are_split_by_letter_but_names_are_refused(cli, table):
    table("t.csv", kind=["a", "A ", "a", "b", "b", "b"], name="uvwxyz")
    labels = cli("split t.csv -k 2 --columns KIND --json").json["labels"]
    assert labels in ([0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0])
    assert "neither numbers nor categories" in cli("split t.csv -k 2 --columns name").error


def test_several_columns_are_standardised_unless_told(cli, table):
    table("t.csv", x=X, y=X, z=[0, 100, 200, 300, 400, 500])
    assert cli("split t.csv -k 2 --json").json["labels"] == LOW_HIGH
    assert cli("split t.csv -k 2 --json --scale none").json["labels"] == [0, 0, 0, 1, 1, 1]


def test_rules_hold_together(cli, table):
    tags = {"t": ["p", "P; q", "q", "-", "-", "lone"], "a": ["", "", "r", "r", "", ""]}
    table("t.csv", x=X, pin=["", "", "", 1, "", ""], **tags)
    outcome = cli("split t.csv -k 2 --together t --apart a --fixed pin --json")
    assert outcome.json["labels"] == [1, 1, 1, 0, 0, 0]
    assert "only one row has the tag 'lone'" in outcome.err


def test_warnings_name_lines_and_losses(cli, table):
    table("t.csv", x=[1500, 1400, 1650, 1700], w=[1, 1, 9, 1])
    err = cli("split t.csv -k 2 --loss elo --weight w").err
    assert "Warning: The weight of line 4 " in err
    assert err.count("use the loss 'elo-rating'") == 1


def test_set_reaches_nested_options_in_any_order(cli, table):
    table("t.csv", x=X, y=X[::-1])
    line = "split t.csv -k 2 --json --set loss.feature_weights=1,-1 --set loss=variance --seed 3"
    config = cli(f"{line} --set seed=4").json["config"]
    assert (config["loss"]["feature_weights"], config["seed"]) == ([1, -1], 4)
    spread = cli("split t.csv -k 2 --json --diverse x --set loss.spread=true").json["config"]
    assert spread["loss"] == {"name": "diversity", "spread": True}


def test_terminal_codes_in_a_file_are_shown_and_not_sent(cli, table):
    table("t.csv", **{"x\x1b[2J": X})
    outcome = cli("split t.csv -k 2")
    assert "x\\x1b[2J" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err


PLUGIN = """
import attrs
import decompose_core as dc
print("noise")

@attrs.frozen
class Quartic(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return xp.sum((x - y) ** 2) ** 2
"""
REGISTERING = {
    "by-call": "dc.register('loss', 'by-call', Quartic)",
    "by-hook": "@dc.hookimpl\ndef decompose_register(registry):\n"
    "    registry.add('loss', 'by-hook', Quartic)",
}


@pytest.mark.parametrize("name", REGISTERING)
def test_a_plugin_file_gets_raw_values_and_cannot_spoil_the_json(cli, table, name):
    table("t.csv", x=X, y=X)
    Path("random.py").write_text(PLUGIN + REGISTERING[name])
    line = f"split t.csv -k 2 --plugin random.py --loss {name} --json"
    done = process("-P", "-m", "decompose_cli", *line.split())
    gaps = np.subtract.outer([0, 1, 2], [0, 1, 2])
    answer = json.loads(done.stdout)
    assert answer["loss"] == pytest.approx(((2 * gaps**2) ** 2).mean())
    assert "noise" in done.stderr


FAULTY = """
import attrs, decompose_core as dc

@attrs.frozen
class Faulty(dc.Loss):
    def value(self, measure):
        return {}["width"]

    potential = gradient = lambda self, at, measure: at

@attrs.frozen
class Endless(dc.KernelLoss):
    inner: dc.Loss = "endless"

    def kernel(self, x, y, xp):
        return self.inner.kernel(x, y, xp)

dc.register("loss", "faulty", Faulty, replace=True)
dc.register("loss", "endless", Endless, replace=True)
"""


def test_a_fault_in_a_plugin_is_one_message_and_one_of_ours_is_not(cli, six, monkeypatch):
    monkeypatch.setattr(catalogue(), "claims", dict(catalogue().claims))
    Path("p.py").write_text(FAULTY)
    line = "split t.csv -k 2 --plugin p.py --loss"
    assert "Faulty.value (p.py, line 7) raised KeyError: 'width'" in cli(f"{line} faulty").error
    assert "'inner' of the loss 'endless' leads back" in cli(f"{line} endless").error
    monkeypatch.setattr("decompose_losses.variance._curvature", None)
    with pytest.raises(TypeError):
        cli(f"{line} variance")


FAULTY_OTHERS = """
import decompose_core as dc

class Odd(dc.Rule):
    def terms(self, data, k):
        return [][k]

class Flat(dc.Distribution):
    dim, bounds, log_density = 1, property(lambda self: 1 / 0), print
    sample = log_density

dc.register("rule", "odd", Odd, replace=True)
dc.register("target", "flat", Flat, replace=True)
"""


def test_so_is_a_fault_in_a_plugins_rule_or_target(cli, six, monkeypatch):
    monkeypatch.setattr(catalogue(), "claims", dict(catalogue().claims))
    Path("p.py").write_text(FAULTY_OTHERS)
    Path("run.toml").write_text('k = 2\ntarget = { distribution = "flat" }')
    line = "split t.csv -k 2 --plugin p.py"
    assert "Odd.terms (p.py, line 6) raised IndexError" in cli(f"{line} --set rules=odd").error
    assert "(p.py, line 9) raised ZeroDivisionError" in cli("run run.toml --plugin p.py").error
    monkeypatch.setattr("decompose_core.terms.Load", None)
    with pytest.raises(TypeError):
        cli(f"{line} --columns x --cap x=30")


def test_a_broken_plugin_file_is_named_with_its_line(cli, six):
    Path("p.py").write_text("x = 1\ny = z\n")
    assert "p.py, line 2 failed to load. NameError" in cli("split t.csv -k 2 --plugin p.py").error


INTERRUPTING = """
import signal
from decompose_cli.main import main
import decompose_core as dc

step = dc.Run.step
def interrupted(run):
    signal.raise_signal(signal.SIGINT)
    return step(run)
dc.Run.step = interrupted
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def test_ctrl_c_writes_the_best_split_so_far(cli, table):
    line = "split examples/data/towns.csv -k 6 --out o.csv --json"
    done = process("-c", INTERRUPTING, *line.split())
    assert json.loads(done.stdout)["status"] == "interrupted"
    assert sorted(table("o.csv")["group"]) == sorted("123456" * 100)


def test_the_command_works_in_a_pipe(cli):
    done = process("-m", "decompose_cli", "split", "-", "-k2", "--out", "-", input="x\n5\n1\n")
    assert (done.returncode, done.stdout) == (0, "x,group\n5,2\n1,1\n")


def test_help_loads_nothing_heavy():
    done = process("-X", "importtime", "-m", "decompose_cli", "split", "--help")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--group-size" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"decompose_core", "numpy", "numba", "polars", "scipy", "pluggy"}
