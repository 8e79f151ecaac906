"""What the pages may hold, and the sheets as they come out of a printer."""

import html
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import decompose_core as dc
from chromium import launched, needs_chromium
from decompose_report import write_handout, write_report

NAMES = ["Zoë Ash", "émile Roy", "Ed <b>Bold</b>", "Fay 10", "Fay 9", "Øyvind Li"]
IN_ORDER = ["Ed <b>Bold</b>", "émile Roy", "Fay 9", "Fay 10", "Øyvind Li", "Zoë Ash"]


def words(path):
    markup = re.sub(r"(?s)<(style|script)>.*?</\1>", "", Path(path).read_text("utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


@pytest.fixture
def guests(cli, table):
    table(
        "t.csv",
        name=NAMES,
        age=[711, 722, 733, 744, 755, 766],
        diet=["vegan", "", "", "", "", ""],
        notes=["owes money", "", "", "", "", ""],
        now=list("AAABBB"),
    )


@pytest.fixture
def printed(tmp_path):
    """The text of each sheet of a page."""
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")

    def print_page(path, paper="A4"):
        with launched() as browser:
            page = browser.new_page()
            page.goto(Path(path).resolve().as_uri())
            page.pdf(path=tmp_path / "sheets.pdf", format=paper)
        command = ["pdftotext", "-layout", tmp_path / "sheets.pdf", "-"]
        return subprocess.check_output(command, text=True).split("\f")[:-1]

    return print_page


@pytest.mark.parametrize("show", ["", "--show diet"])
def test_a_page_holds_only_the_columns_in_use_and_those_shown(cli, guests, show):
    flags = f"--labels now --id name --diverse age --report r.html --handout h.html {show}"
    assert cli(f"evaluate t.csv {flags}").status == 0
    report, handout = (Path(name).read_text("utf-8") for name in ("r.html", "h.html"))
    assert "owes money" not in report + handout
    assert ("vegan" in report) == ("vegan" in handout) == bool(show)
    assert ">711<" in report and "711" not in handout
    assert "<b>Bold" not in report + handout


def test_names_are_in_alphabetical_order(cli, guests):
    cli("evaluate t.csv --labels now --show name --diverse age --handout h.html")
    text = words("h.html").partition("A to Z")[2]
    assert text.strip() == " ".join(f"{name} {'AAABBB'[NAMES.index(name)]}" for name in IN_ORDER)


def test_mistakes_are_named(cli, guests):
    assert "Did you mean 'diet'?" in cli("split t.csv -k 2 --handout h.html --show dite").error
    assert "is an input" in cli("split t.csv -k 2 --handout t.csv").error
    assert "one split" in cli("split t.csv -k 2 --draws 3 --handout h.html").error
    assert "add --id COL" in cli("evaluate t.csv --labels now --handout h.html").err


@needs_chromium
@pytest.mark.parametrize(("size", "paper"), [(28, "Letter"), (36, "A4"), (50, "Letter")])
def test_each_group_is_printed_on_its_own_sheet(tmp_path, printed, size, paper):
    names = np.array([f"Pupil {number:03}" for number in range(3 * size)])[::-1]
    labels = np.arange(3 * size) % 3
    result = dc.audit(labels * 1.0, labels, ids=names, group_names=["Ash", "Elm", "Oak"])
    write_handout(result, tmp_path / "h.html", table={"bus": ["north"] * len(names)})
    sheets = printed(tmp_path / "h.html", paper)
    for group, title in enumerate(result.group_names):
        assert sheets[group].split()[0] == title
        assert re.findall(r"(Pupil \d+) +north", sheets[group]) == sorted(names[labels == group])
    listed = dict(re.findall(r"(Pupil \d+)\s+(Ash|Elm|Oak)", "".join(sheets[3:])))
    assert listed == {name: result.group_names[g] for name, g in zip(names, labels, strict=True)}


@needs_chromium
def test_the_report_breaks_no_class_across_sheets(tmp_path, printed):
    labels = np.arange(96) // 32
    names = [f"Pupil{label} {row}" for row, label in enumerate(labels)]
    table = {"notes": ["a remark that is long enough to keep the list to one column"] * 96}
    write_report(dc.audit(labels * 1.0, labels, ids=names), tmp_path / "r.html", table=table)
    sheets = printed(tmp_path / "r.html")
    assert [max(sheet.count(f"Pupil{group}") for sheet in sheets) for group in range(3)] == [32] * 3


@needs_chromium
def test_rounds_give_everybody_an_itinerary(cli, guests, table, printed):
    cli("split t.csv --group-size 2 --rounds 3 --id name --out o.csv --handout h.html")
    rounds, text = table("o.csv"), words("h.html").partition("Itineraries")[2]
    for row, name in enumerate(NAMES):
        stops = (f"Round {n}: Group {rounds[f'round_{n}'][row]}" for n in (1, 2, 3))
        assert f"{name} {' '.join(stops)}" in text
    assert len(printed("h.html")) == 3 * 3 + 2


def test_the_report_shows_capacities_and_what_is_spare(tmp_path):
    rows = {"x": [1.0, 2, 3, 4, 5], "bags": [1.0, 2, 3, 4, 5]}
    rule = {"name": "total", "of": "bags", "most": {"Van": 10}}
    options = {"columns": "x", "max_size": [4, 2, 3], "may_be_empty": True, "rules": [rule]}
    result = dc.audit(rows, [0, 0, 0, 1, 1], group_names=["Van", "Car", "Cab"], **options)
    write_report(result, tmp_path / "r.html")
    text = words(tmp_path / "r.html")
    assert "members places spare places most bags spare bags" in text
    assert "Van 3 4 1 10 4 " in text and "Car 2 2 0 " in text and "Cab 0 3 3 " in text


@pytest.mark.parametrize(("columns", "is_drawn"), [("abc", True), ("ak", False), ("k", False)])
def test_directions_are_drawn_only_for_measured_amounts(tmp_path, columns, is_drawn):
    rows = dict(zip("abc", np.random.default_rng(0).normal(size=(3, 12)), strict=True))
    result = dc.audit(rows | {"k": list("xyz") * 4}, [0, 1] * 6, columns=list(columns))
    write_report(result, tmp_path / "r.html")
    assert ("direction 1" in words(tmp_path / "r.html")) == is_drawn


def test_evaluate_lists_everybody_who_is_hurt(cli, table):
    names = [f"P{letter}" for letter in "abcdefghijklmnop"]
    table("t.csv", name=names, friend=names[::-1], tag=["x"] * 16, now=["A"] * 8 + ["B"] * 8)
    out = cli("evaluate t.csv --labels now --id name --friends friend --apart tag").out
    assert not re.search(r"and \d+ more", out)
    assert out.count(f"In A: {'; '.join(names[:8])}\n") == 2
    assert out.count(f"In B: {'; '.join(names[8:])}\n") == 2
