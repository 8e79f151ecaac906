import math
from importlib.metadata import version
from pathlib import Path

import pytest

import decompose_core as dc
from decompose_cli import examples
from decompose_cli.settings import settings_from

NORMAL = 'k = 2\n[target]\ndistribution = "norm"\n'


def test_run_halves_a_normal(cli, table):
    Path("c.toml").write_text(NORMAL + "loc = 5\nscale = 2\n", encoding="utf-8-sig")
    answer = cli("run c.toml --json --out points.csv").json
    assert answer["objective"] == pytest.approx(8 * (1 - 2 / math.pi), rel=0.01)
    assert answer["cuts"] == pytest.approx([5], abs=0.02)
    assert list(table("points.csv")) == ["x1", "group"]


def test_run_finds_a_table_beside_the_config(cli):
    Path("job").mkdir()
    Path("job/t.csv").write_text("x;n\n1.000;a\n3;b\n2.000;c\n4;d\n")
    Path("job/c.toml").write_text('k = 2\n[target]\nfile = "t.csv"\ndecimal = ","\n')
    assert cli("run job/c.toml --json").json["labels"] == [1, 0, 1, 0]
    assert "an input" in cli("run job/c.toml --out job/t.csv").error


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("shars = 'free'\n" + NORMAL, "Did you mean 'shares'"),
        ("loss = { name = 'distance', powr = 1 }\n" + NORMAL, "Did you mean 'power'"),
        (NORMAL + "scal = 2", "Did you mean 'scale'"),
        (NORMAL + "loss = 'elo'", "above [target]"),
        (NORMAL + "scale = -2", "do not suit norm"),
        (NORMAL + "scale = 'two'", "must be a number"),
        (NORMAL.replace("norm", "lognorm"), "needs s"),
        (NORMAL.replace("norm", "lognormal"), "Did you mean 'lognorm'"),
        (NORMAL.replace("norm", "ttest_ind"), "Unknown SciPy distribution"),
        ("k = 2\ntarget = { components = [{ distribution = 'norm' }], weights = [-1] }", "weight"),
        ("k = 2", "A target needs"),
        ("k = = 2", "line 1"),
        ("#" * 2**20 + "\n" + NORMAL, "1 MiB"),
    ],
    ids=range(13),
)
def test_a_faulty_config_is_refused(cli, config, words):
    Path("c.toml").write_text(config)
    assert words in cli("run c.toml").error


def test_options_without_a_name_go_to_the_default_component():
    flags = {"solver": "ccgf", "assignments": ["solver.penalty.directions=5"]}
    assert dc.create("solver", settings_from(flags)["solver"]).penalty.directions == 5


@pytest.mark.parametrize("name", examples.ALL)
def test_every_example_is_a_valid_problem(name):
    assert dc.start(**examples.arguments(name)).problem.k == examples.find(name).settings["k"]


def test_an_example_stands_beside_its_optimum(cli):
    listed = cli("example --json").json["examples"]
    assert [each["name"] for each in listed] == list(examples.ALL)
    outcome = cli("example elo-uniform --json --seed 1")
    assert outcome.json["objective"] == pytest.approx(outcome.json["optimum"], rel=0.003)
    assert "baseline: one league  0.0109903" in outcome.err
    assert "Did you mean 'gaussian'" in cli("example gausian").error


def test_plugins_lists_options_packages_and_problems(cli, monkeypatch):
    components = cli("plugins --json").json["components"]
    [elo] = [each for each in components if each["name"] == "elo-rating"]
    assert (elo["package"], elo["options"][0]["default"]) == ("decompose-core", 400)
    found = {"components": [elo], "problems": ["The plugin x was skipped."]}
    monkeypatch.setattr(dc, "plugins", lambda: found)
    text = cli("plugins").out
    assert "scale = 400.0 (a number)  The gap in points" in text
    assert "problems\n  The plugin x was skipped." in text


def test_version(cli):
    assert cli("--version").out == f"decompose {version('decompose-core')}\n"
