"""Rounds, draws, and what the flags for proofs, waits and titles add to one split."""

import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def units(cli, table):
    rng = np.random.default_rng(0)
    columns = {"age": rng.integers(20, 70, 40), "income": rng.normal(50, 9, 40).round(1)}
    table("u.csv", name=[f"u{i}" for i in range(40)], site=[*"ab"] * 20, **columns)
    return columns


def test_draws_are_balanced_and_numbered_at_random(cli, table, units):
    flags = "--names treated,control --balance site --draws 40 --out o.csv --report r.html"
    outcome = cli(f"split u.csv {flags} --json")
    written = table("o.csv")
    treated = np.array([written[f"draw_{n}"] for n in range(1, 41)]) == "treated"
    assert (treated == (np.array(outcome.json["labels"]) == 0)).all()
    assert (treated[:, ::2].sum(axis=1) == 10).all() and (treated.sum(axis=1) == 20).all()
    assert treated.mean(axis=0).min() > 0 and treated.mean(axis=0).max() < 1
    for name, values in units.items():
        gaps = [abs(values[t].mean() - values[~t].mean()) / values.std() for t in treated]
        assert max(gaps) < 0.1
        row = next(line for line in outcome.err.splitlines() if line.startswith(name))
        assert row.split()[1:3] == [f"{np.mean(gaps):.3f}", f"{max(gaps):.3f}"]
    assert "draw 1" in Path("r.html").read_text()


def test_rounds_let_nobody_meet_twice(cli, table):
    table("g.csv", name=[f"guest {i}" for i in range(9)], age=range(30, 39))
    outcome = cli("split g.csv --group-size 3 --rounds 4 --out o.csv --report r.html --json")
    written = table("o.csv")
    met = Counter(
        (i, j)
        for n in range(1, 5)
        for i, j in itertools.combinations(range(9), 2)
        if written[f"round_{n}"][i] == written[f"round_{n}"][j]
    )
    assert (len(met), max(met.values()), outcome.json["repeats"]) == (36, 1, 0)
    assert "round 4" in Path("r.4.html").read_text()
    assert cli("split g.csv --group-size 3 --rounds 5 --json").json["repeats"] >= 9


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rounds 2 --draws 2", "one of them"),
        ("--rounds 0", "from 1 up"),
        ("--draws 5 --save s.model", "--save is for one split"),
        ("--draws 20000 --out o.xlsx", "16,384 columns"),
        ("--arrivals 0", "above 0"),
        ("--out areas.geojson", "--geo"),
    ],
)
def test_flags_that_cannot_work_are_refused(cli, units, flags, words):
    assert words in cli(f"split u.csv -k 2 {flags}").error


def test_a_proof_narrows_the_gap(cli, units):
    plain = cli("split u.csv -k 3 --json").json
    proved = cli("split u.csv -k 3 --json --prove").json
    assert proved["gap"] == pytest.approx(1 - proved["lower_bound"] / proved["objective"])
    assert 0 <= proved["gap"] < 0.05 < (plain["gap"] or 1) and proved["labels"] == plain["labels"]


def test_waits_and_the_title_reach_the_summary_and_the_page(cli, units):
    flags = "-k 2-4 --columns income --arrivals 6 --title 'Spring <cup>' --report r.html"
    text, page = cli(f"split u.csv {flags}").out, Path("r.html").read_text()
    assert text.startswith("Spring <cup>\n") and "Spring &lt;cup&gt;" in page
    assert "40 s in group 1" in text and "40 s" in page  # A quarter of one every 10 s.
