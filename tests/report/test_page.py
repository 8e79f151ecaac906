import html
import re
import subprocess
import sys

import attrs
import numpy as np
import pytest
import scipy.stats

import decompose_core as dc
from decompose_report import describe_balance, describe_waits, wording, write_report
from decompose_report.page.writing import _gap
from report_jobs import JOBS, job

RNG = np.random.default_rng(0)
CLOUD = RNG.normal(size=(60, 2))


@pytest.fixture
def page(tmp_path):
    def write(result, **options):
        write_report(result, tmp_path / "page.html", **options)
        return (tmp_path / "page.html").read_text("utf-8")

    return write


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def section(markup, name):
    return re.search(rf'<section id="{name}".*?</section>', markup, re.S)[0]


def rows(markup):
    lines = re.findall(r'<tr(?: class="picked")?>(.*?)</tr>', markup, re.S)
    return [[words(cell) for cell in re.findall(r"<t[dh].*?</t[dh]>", line)] for line in lines]


def value(text):
    return float(text.replace(",", "").replace("−", "-"))


@pytest.mark.parametrize("name", JOBS)
def test_every_member_is_listed_once_under_its_group(page, name):
    result, cells = job(name)
    listed = {}
    cards = re.findall(r'id="group-(\d+)"(.*?)</article>', page(result, table=cells), re.S)
    for number, card in cards:
        for row, *own in rows(card)[1:]:
            assert int(row) - 1 not in listed
            assert own == [column[int(row) - 1] for column in cells.values()]
            listed[int(row) - 1] = int(number) - 1
    assert [listed[row] for row in range(len(result.labels))] == result.labels.tolist()


def test_the_published_cut_offs_place_every_player(page):
    result, cells = job("players")
    cuts = re.findall(r"under ([\d.]+)", section(page(result, table=cells), "groups"))
    placed = np.searchsorted([*map(float, cuts)], [*map(float, cells["rating"])], side="right")
    assert placed.tolist() == result.labels.tolist()


def test_a_cut_off_is_not_rounded_past_a_member():
    assert wording.separating(1.00000015, 1.0000001, 1.0000002) in ("1.0000002", "1.00000015")
    assert wording.separating(1402.3500000000001, 1402.3, 1402.4) == "1402.35"


def test_territories_show_their_population(page):
    result, cells = job("towns")
    heading, *groups, _ = rows(section(page(result, table=cells), "groups"))
    found = [value(group[heading.index("total population")]) for group in groups]
    assert found == np.bincount(result.labels, [*map(float, cells["population"])]).tolist()


def test_teams_show_their_means_and_categories(page):
    result, cells = job("pupils")
    heading, *groups, _ = rows(section(page(result, table=cells), "groups"))
    marks, sex = np.array(cells["term2"], dtype=float), np.array(cells["sex"])
    for group, row in enumerate(groups):
        own = result.labels == group
        mean, spread = map(value, row[heading.index("mean term2")].split(" ± "))
        assert (mean, spread) == pytest.approx((marks[own].mean(), marks[own].std()), abs=0.006)
        assert f"F: {(sex[own] == 'F').sum()}," in row[heading.index("sex")]


def test_the_gain_is_over_slices_scored_by_hand(page):
    points = np.column_stack([np.repeat([0, 1, 2, 3.0], 2), np.tile([-1, 1.0], 4)])
    markup = page(dc.decompose(points, 4))
    scores = {row[0].split()[0]: value(row[1]) for row in rows(section(markup, "gain"))[1:]}
    at_random = 2 * points.var(axis=0, ddof=1).sum() / 2
    expected = 100 * np.array([0.5, 2]) / at_random
    assert [scores["This"], scores["Parallel"]] == pytest.approx(expected, abs=0.05)
    assert rows(section(markup, "gain"))[-1][-1] == "75% better"


def test_the_snake_draft_is_the_usual_one(page):
    ratings = [1800, 1700, 1600, 1500, 1400, 1000]
    gain = rows(section(page(dc.decompose(ratings, 2, loss="diversity")), "gain"))
    draft = next(row for row in gain if row[0].startswith("A snake draft"))
    drafted = np.var([np.mean([1800, 1500, 1400]), np.mean([1700, 1600, 1000])])
    assert value(draft[1]) == pytest.approx(100 * drafted / (np.var(ratings) / 5), rel=0.005)
    assert draft[-1] == "100% better"


def test_a_split_that_is_worse_than_a_naive_one_says_so(page):
    result = dc.decompose([[0, 0], [1, 0], [10, 0], [11, 0]], 2, together=[[0, 3]])
    assert rows(section(page(result), "gain"))[-1][-1].endswith("% worse")


def test_rules_are_read_from_the_checks(page):
    rules = {"k": 2, "together": [[0, 1]], "apart": [[2, 3]], "fixed": [0] + [-1] * 7}
    assert "4 of 4 rules kept" in words(page(dc.decompose(CLOUD[:8], **rules)))
    broken = words(page(dc.audit(CLOUD[:8], [1, 0, 0, 0, 0, 1, 1, 1], **rules)))
    assert "1 of 4 rules kept in full" in broken and "row 3 in Group 1 row 4 in Group 1" in broken
    assert "count rows and groups from 0" in broken


def test_balance_that_yields_is_not_called_kept(page):
    result = dc.decompose(CLOUD[:4], 2, balance={"sex": list("FFMM")}, together=[[0, 1]])
    assert "Not in full Balance. sex could not" in words(section(page(result), "rules"))


def test_shares_that_heavy_rows_spoil_are_shown(page):
    result = dc.decompose([0, 1, 2, 3], 2, sample_weight=[4, 4, 4, 3])
    assert "46.67% to 53.33% of the total weight" in words(section(page(result), "rules"))


def test_broken_wishes_and_movers_are_all_listed_by_name(page):
    names = [f"<Pupil {letter}>" for letter in "ABCDEFGHIJKLMNOP"]
    pupils = {"name": names, "wish": names[::-1], "was": ["Elm", "Ash"] * 8, "mark": range(16)}
    rules = [
        {"name": "friends", "who": "wish", "soft": True},
        {"name": "moves", "previous": "was", "most": 8},
    ]
    arguments = {"ids": "name", "group_names": ["Ash", "Elm"], "rules": rules}
    markup = page(dc.audit(pupils, [0] * 8 + [1] * 8, columns="mark", **arguments))
    text = words(section(markup, "rules"))
    for row, name in enumerate(names):
        now, was = "Ash" if row < 8 else "Elm", pupils["was"][row]
        assert f"{name} in {now}" in text
        assert (f"{name} in {now}: moved from {was}" in text) == (now != was)
    assert "Group 1" not in markup and "<Pupil" not in markup and "from 0" not in text


@pytest.mark.parametrize("columns", [12, 63])
def test_no_column_vanishes_without_a_note(page, columns):
    table = {f"c{i}": RNG.normal(size=12) for i in range(columns)}
    result = dc.decompose(table, 2, diverse=list(table))
    text = words(section(page(result), "groups"))
    assert all(f"mean {name} " in text for name in list(table)[:60])
    assert ("3 further columns" in text) == (columns == 63)
    assert "mean c11" in result.summary() and ("43 more" in result.summary()) == (columns == 63)


@pytest.mark.parametrize("name", JOBS)
def test_the_terminal_and_the_page_use_one_measure(page, name):
    result = job(name)[0]
    today = np.roll(result.labels, 1)
    text = words(page(result, compare={"today": today})).replace("Over", "over")
    for sentence in (result.summary(), result.compare(today).text("the split in “today”")):
        assert re.search(r"This split is (.*) \(100% would mean .*\)\.", sentence)[1] in text


def test_other_splits_stay_inside_the_sections(page):
    table = {"x": [0, 1, 2, 3, 100, 101, 102, 103], "by": list("aaaabbbb")}
    gain = rows(section(page(dc.decompose(table, 2, by="by")), "gain"))
    assert [row[-1] for row in gain[2:]] == ["70% better", "the same"]


def test_the_proven_gap_and_the_holdout_are_stated(page):
    result = dc.decompose(CLOUD, 3)
    text = words(page(attrs.evolve(result, lower_bound=0.96999 * result.objective)))
    assert "can beat this one by more than 3.1%" in text
    teams = dc.audit(CLOUD, np.arange(60) % 3, loss="diversity")
    assert "gets at least 91.7% of the way from a random split to the best" in _gap(teams, 0.0825)
    normal = dc.decompose(scipy.stats.norm(), 2)
    assert f"has the objective {normal.holdout[0]:.6g}" in words(page(normal))


def test_the_page_shows_the_balance_of_all_draws(page):
    table, draws = {"<age>": [1, 2, 3, 6]}, [[0, 0, 1, 1], [0, 1, 1, 0]]
    markup = page(dc.audit(table, draws[0], diverse="<age>"), draws=draws)
    gaps = np.array([3, 1]) / np.std(table["<age>"])
    expected = ["<age>", f"{gaps.mean():.3f}", f"{gaps.max():.3f}"]
    assert rows(section(markup, "draws"))[1][:3] == expected


def test_leagues_show_their_win_rates_and_waits(page):
    result = dc.decompose([1, 3, 90, 100, 110, 100], sizes=[2, 4], loss="elo", ordered=True)
    markup = page(result, arrivals=6)
    heading, low, high, _ = rows(section(markup, "groups"))
    assert low[heading.index("win rates")] == "38% to 62%" and 'class="win-rates"' in markup
    assert (low[-1], high[-1]) == ("30 s", "15 s")
    with pytest.raises(dc.InputError, match="in a minute"):
        page(result, arrivals=0)


def test_each_k_has_its_fairness_and_its_wait(page):
    ratings = np.repeat([1000.0, 1400, 1800, 2200], 3)
    result = dc.decompose(ratings, range(1, 5), loss="elo-rating", ordered=True)
    found = rows(section(page(result, arrivals=2), "waits"))
    two = 0.5 + np.sqrt((10 / 11 - 0.5) ** 2 / 2)
    assert found[2][:4] == ["2", f"{two:.1%}", "60 s", "60 s"]
    assert found[4][:4] == ["4 (chosen)", "50.0%", "120 s", "120 s"]
    assert describe_waits(result, 2).splitlines()[2].split() == " ".join(found[2]).split()
    assert "3×" in describe_waits(result) and not describe_waits(dc.decompose(ratings, 2))


def test_the_balance_table_has_the_standardised_differences():
    table = {"age": [1, 2, 3, 6, np.nan], "sex": list("FMFMM")}
    lines = describe_balance(table, [[0, 0, 1, 1, 0], [0, 1, 1, 0, 0]]).splitlines()
    gaps = np.array([3, 1]) / np.std([1, 2, 3, 6])
    assert lines[2].split()[:3] == ["age", f"{gaps.mean():.3f}", f"{gaps.max():.3f}"]
    assert lines[3].startswith("sex = F")
    with pytest.raises(dc.InputError, match="4 rows"):
        describe_balance(table, [[0, 0, 1, 1]])


def test_a_given_split_is_in_the_headlines(page):
    result = dc.decompose([0, 2, 10, 12], 2)
    markup = page(result, compare={"<b>Today": list("abab")})
    assert "96% better than the split in “<b>Today”" in words(markup) and "<b>Today" not in markup
    with pytest.raises(dc.InputError, match="3 labels for 4 rows"):
        page(result, compare={"short": [0, 1, 0]})


def test_skipped_rows_are_listed_apart(page):
    result = dc.decompose([1, 2, np.nan, 8, 9], 2, missing="skip")
    markup = page(result, table={"name": list("abcde")})
    assert rows(markup.split('id="no-group"')[1])[1:] == [["3", "c"]]


def test_a_run_that_was_cut_short_is_flagged(page):
    assert "reached max_steps" in words(page(dc.decompose(CLOUD, 3, max_steps=0)))


ODD_JOBS = {
    "one row": ([5.0], {"k": 1}),
    "singletons": (CLOUD[:5], {"k": 5}),
    "equal rows": ([7.0] * 6, {"k": 3}),
    "equal rows, diverse": (np.zeros((6, 3)), {"k": 2, "loss": "diversity"}),
    "equal rows, wide": (np.ones((6, 3)), {"k": 2}),
    "tiny": (CLOUD[:, 0] * 1e-30, {"k": 3}),
    "huge": (CLOUD * 1e100, {"k": 3}),
    "offset": (CLOUD[:, 0] + 1e12, {"k": 3}),
    "categories": ({"letter": list("aaabbb")}, {"k": 2, "columns": "letter"}),
    "one category": ({"letter": list("aaaa")}, {"k": 2, "columns": "letter"}),
    "diverse categories": ({"letter": list("aabbcc")}, {"k": 2, "diverse": "letter"}),
    "mixed": (CLOUD, {"k": 3, "columns": [0], "diverse": [1]}),
    "mixed weights": (CLOUD, {"k": 3, "loss": {"name": "variance", "feature_weights": [1, -1]}}),
    "zero weights": (CLOUD[:6], {"sizes": [2, 2, 2], "sample_weight": [0, 0, 0, 0, 1, 2]}),
    "one place": ([[90, 0]] * 4, {"k": 2, "geo": [0, 1]}),
    "the globe": (RNG.uniform([-90, -180], [90, 180], (300, 2)), {"k": 4, "geo": [0, 1]}),
    "interleaved": (np.arange(12), {"k": 2, "apart": [[0, 1]]}),
    "share cost": (CLOUD, {"k": 3, "loss": "diversity", "share_cost": "power"}),
    "only rules": (
        {"w": [1, 2, 3, 4]},
        {"k": 2, "rules": [{"name": "total", "of": "w", "most": 5}]},
    ),
    "sections": ({"x": CLOUD[:8, 0], "by": list("aabb") * 2}, {"k": 2, "by": "by"}),
    "distribution": (scipy.stats.norm(), {"k": 3}),
    "counts": (scipy.stats.poisson(3), {"k": 2}),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ODD_JOBS)
def test_odd_jobs_give_a_page_of_finite_figures(page, name):
    target, options = ODD_JOBS[name]
    result = dc.decompose(target, **options)
    markup = page(result)
    assert not re.search(r"\b(nan|inf|None)\b", markup.split("<main>")[1].split("</main>")[0])
    assert len(rows(section(markup, "groups"))) == len(result.sizes) + 2


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("used", [(0, 1), (1, 2)])
@pytest.mark.parametrize(
    "options", [{"columns": 0}, {"columns": [0, 1]}, {"diverse": 0}, {"geo": [0, 1]}]
)
def test_an_empty_group_has_a_line_with_no_figures(page, options, used):
    labels = np.repeat(used, 4)
    result = dc.audit(CLOUD[:8], labels, k=3, may_be_empty=True, combine="max", **options)
    markup = page(result)
    [empty] = {0, 1, 2} - set(used)
    assert set(rows(section(markup, "groups"))[1 + empty][1:]) == {"0", ""}
    assert "that of the worst group" in markup


def test_a_loaded_result_gives_the_same_page(page, tmp_path):
    result, cells = job("pupils")
    result.save(tmp_path / "saved")
    assert page(dc.load(tmp_path / "saved"), table=cells) == page(result, table=cells)


def test_a_failure_leaves_the_earlier_page_whole(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = tmp_path / "page.html"
    path.write_text("earlier")
    result = job("players")[0]
    with pytest.raises(dc.InputError, match="'name' of table has 2 cells, and the result has 240"):
        write_report(result, path, table={"name": ["a", "b"]})
    monkeypatch.setattr("decompose_report.page.roster.Roster.rows", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_report(result, path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "earlier")]


@pytest.mark.parametrize(("name", "cause"), [("none/page.html", "folder exists"), ("", "a folder")])
def test_a_path_that_cannot_be_written_is_named(tmp_path, name, cause):
    with pytest.raises(dc.InputError, match=cause):
        write_report(job("players")[0], tmp_path / name)


def test_the_page_needs_no_extra(tmp_path):
    job("players")[0].save(tmp_path / "saved")
    script = (
        "import sys; sys.modules.update(matplotlib=None, sklearn=None, pandas=None)\n"
        "import decompose_core as dc, decompose_report\n"
        "decompose_report.write_report(dc.load('saved'), 'page.html')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert "<svg" in (tmp_path / "page.html").read_text("utf-8")


def test_each_module_can_be_the_first_to_be_imported():
    script = """
import importlib, pkgutil, sys, decompose_report
for each in list(pkgutil.walk_packages(decompose_report.__path__, "decompose_report.")):
    for loaded in [name for name in sys.modules if name.startswith("decompose_report")]:
        del sys.modules[loaded]
    importlib.import_module(each.name)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_balance_table_compares_groups_within_their_sections():
    table, labels = {"x": [1, 2, 3, 6, 101, 102, 103, 104]}, [0, 0, 1, 1, 2, 3, 3, 2]
    _, own, by_lot = describe_balance(table, labels, by=list("aaaabbbb")).splitlines()[-1].split()
    assert own == f"{3 / np.std(table['x']):.3f}" and float(by_lot) <= float(own)


def test_the_groups_show_what_their_rules_add_up_and_count(page):
    table = {"x": [0, 1, 2, 3], "kg": [10, 20, 30, 45.5], "cold": ["y", "y", "", "n"]}
    rules = [{"name": "total", "of": "kg", "most": 80}, {"name": "count", "of": "cold", "most": 2}]
    markup = page(dc.audit(table, [0, 0, 1, 1], columns="x", rules=rules))
    shown = {title: cells for title, *cells in zip(*rows(section(markup, "groups")), strict=True)}
    assert shown["total kg"] == ["30", "75.5", "105.5"]
    assert shown["cold"][:2] == ["y: 2", "(blank): 1, n: 1"]
