"""Run the commands of the guides, and judge what they write."""

import json
import re
import runpy
from collections import Counter
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import decompose_core as dc

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture
def follow(cli):
    def follow(guide):
        for block in blocks(f"guides/{guide}.md", "sh"):
            outcome = cli(block.replace("\\\n", "").removeprefix("decompose "))
            assert outcome.status == 0, outcome.err
            assert "Warning" not in outcome.err
        assert Path(f"{guide}.html").stat().st_size

    return follow


def numbers(columns, *names):
    return [np.array(columns[name], dtype=float) for name in names]


def test_classes(follow, table):
    follow("classes")
    assert (
        blocks("guides/classes.md", "toml")[0] == Path("examples/data/class_rules.toml").read_text()
    )
    pupils = table("mended.csv")
    for placed in (pupils["group"], pupils["group_2"]):
        at = dict(zip(pupils["name"], placed, strict=True))
        assert Counter(placed) == dict.fromkeys(["Ash", "Elm", "Oak", "Yew"], 30)
        for row, own in enumerate(placed):
            assert own in {at[friend] for friend in pupils["friends"][row].split("; ")}
            assert at.get(pupils["not_with"][row]) != own
            assert own in (pupils["can_attend"][row] or own)
        counts = {name: Counter(zip(pupils[name], placed, strict=True)) for name in pupils}
        assert max(counts["support"]["yes", own] for own in placed) <= 3
        assert min(counts["school"].values()) >= 2
        assert np.ptp([counts["sex"]["F", own] for own in placed]) <= 1
        [maths] = numbers(pupils, "maths")
        assert np.ptp([maths[np.array(placed) == own].mean() for own in set(placed)]) < 0.5
    assert sum(map(str.__ne__, pupils["group"], pupils["group_2"])) <= 6


def test_leagues(follow, table):
    follow("leagues")
    rating, league = numbers(table("leagues.csv"), "rating", "group")
    new_rating, new_league = numbers(table("placed.csv"), "rating", "group")
    rating, league = np.append(rating, new_rating), np.append(league, new_league)
    assert all(rating[league == g].max() < rating[league == g + 1].min() for g in range(1, 6))
    assert (dc.load("leagues.model").labels + 1 == league).all()


def test_teams(follow, table):
    follow("teams")
    first, late = table("teams.csv"), table("late.csv")
    assert set(Counter(first["group"]).values()) == {5}
    for name in ("sex", "school"):
        counts = Counter(zip(first[name], first["group"], strict=True))
        for value in set(first[name]):
            assert np.ptp([counts[value, group] for group in first["group"]]) <= 1
    grade, team = numbers(first, "term1", "group")
    assert np.std([grade[team == g].mean() for g in set(team)]) < 0.25 * grade.std() / 5**0.5
    everyone = {name: first[name] + late[name] for name in first}

    def teams_of(column, tag):
        return [
            g for g, tags in zip(everyone["group"], everyone[column], strict=True) if tag in tags
        ]

    assert [len(set(teams_of("with", tag))) for tag in ("twins", "bus", "signing")] == [1, 1, 1]
    assert [len(set(teams_of("not_with", tag))) for tag in ("captains", "rivals")] == [6, 2]
    weeks = table("weeks.csv")
    rounds = np.array([weeks[f"round_{n}"] for n in range(1, 5)])
    assert np.triu((rounds[:, :, None] == rounds[:, None]).sum(axis=0), 1).max() == 1
    assert dc.load("teams.model").labels.tolist() == [int(g) - 1 for g in everyone["group"]]


def test_territories(follow, table):
    follow("territories")
    rules = Path("examples/data/territory_rules.toml").read_text()
    assert blocks("guides/territories.md", "toml") == [rules]
    first, both, later = map(table, ("territories.csv", "two_amounts.csv", "next_year.csv"))
    for accounts, group, amount, tolerance in (
        (first, "group", "revenue", 0.01),
        (both, "group", "revenue", 0.01),
        (both, "group", "visits", 0.05),
        (later, "group_2", "forecast", 0.01),
    ):
        area = np.unique(accounts[group], return_inverse=True)[1]
        totals = np.bincount(area, *numbers(accounts, amount))
        assert totals == pytest.approx(totals.sum() / 8, rel=tolerance)
        assert accounts[group][:8] == accounts["home_of"][:8]
    assert 0 < sum(map(str.__ne__, later["group"], later["group_2"])) <= 40
    assert table("looked_up.csv")["group"] == first["group"]
    areas = json.loads(Path("areas.geojson").read_text())["features"]
    assert [area["properties"]["share"] for area in areas] == pytest.approx([1 / 8] * 8, rel=0.01)


@pytest.mark.parametrize("config", blocks("cli.md", "toml")[1:], ids=["mixture", "table"])
def test_the_configs_in_the_reference_run(cli, config):
    Path("c.toml").write_text(config)
    assert cli("run c.toml --json").json["converged"]


def test_the_example_data_is_what_its_script_writes(cli):
    runpy.run_path("examples/data/generate.py")["main"](Path())
    written = {path.name: path.read_text() for path in Path().glob("*.csv")}
    assert written == {path.name: path.read_text() for path in Path("examples/data").glob("*.csv")}


@pytest.mark.parametrize(
    ("page", "written"),
    [("report.md", "leagues.html"), ("gallery.md", "flow.gif"), ("scikit-learn.md", None)],
)
def test_the_python_in_the_docs_runs(cli, capfd, page, written):
    matplotlib.use("agg")
    for block in blocks(page, "python"):
        exec(block, {})
    assert Path(written).stat().st_size if written else "in 3 groups" in capfd.readouterr().out
