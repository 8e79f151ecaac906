"""Files as gradebooks, spreadsheets and data tools write them."""

import datetime
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
import xlsxwriter

import decompose_core as dc
from decompose_cli.files import hints, read
from decompose_cli.files.dates import DateReader


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "t.csv").write_text(content, "utf-8")
        return read.read_sheet(tmp_path / "t.csv", hints.Hints())

    return load


@pytest.fixture
def dates(load):
    def dates(*cells, order=None):
        sheet = load("n,born\n" + "".join(f'{n},"{cell}"\n' for n, cell in enumerate(cells)))
        reader = DateReader(sheet, order)
        return reader.read(1, "born").tolist() if reader.is_dated(1) else None, sheet.notes

    return dates


@pytest.mark.parametrize(
    "cell",
    [
        *("2016-03-25", "2016/3/25", "2016.03.25", "25/03/2016", "3/25/2016", "25.3.2016"),
        *("25-03-2016", "25. 3. 2016", "25.03.16", "3/25/16", "25 Mar 2016", "25-MAR-16"),
        *("March 25, 2016", "Mar. 25th 2016", "Friday, 25 March 2016", "the 25th of March, 2016"),
        *("25. März 2016", "25 mars 2016", "25 de marzo de 2016", "2016年3月25日", "25MAR2016"),
        *("2016-Mar-25", "Fri 3/25/2016", "2016. 3. 25.", " 2016-03-25 ", "Mar 25 2016"),
    ],
)
def test_spellings_of_a_date(dates, cell):
    assert dates(cell, "", "n/a")[0] == [datetime.datetime(2016, 3, 25), None, None]


@pytest.mark.parametrize(
    "cell",
    [
        *("2016-03-25 14:30", "2016-03-25T14:30:00Z", "2016-03-25T16:30:00.000+02:00"),
        *("3/25/2016 2:30 PM", "25.03.2016, 14:30 Uhr", "March 25, 2016 at 2:30pm"),
        *("Fri, 25 Mar 2016 09:30:00 -0500", "Fri Mar 25 14:30:00 UTC 2016", "25/03/2016 14h30"),
        *("2016/03/25 4:30:00 PM GMT+2", "2016-03-25 14:30:00 UTC", "3/25/16 2:30\u202fp.m."),
    ],
)
def test_spellings_of_a_time(dates, cell):
    assert dates(cell)[0] == [datetime.datetime(2016, 3, 25, 14, 30)]


@pytest.mark.parametrize(
    "cells",
    [("1.2.10", "1.3.11"), ("2011-12", "2010-11"), ("May", "June"), ("3-1", "2-0"), ("Mark 2016",)],
)
def test_what_only_resembles_a_date(dates, cells):
    assert dates(*cells)[0] is None


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("Mar-16", "2016-03-01"),
        ("2016Q2", "2016-04-01"),
        ("Q4 2016", "2016-10-01"),
        ("2016-W12-5", "2016-03-25"),
        ("25.03.2016 14.30", "2016-03-25T14:30"),
        ("20160325T143000Z", "2016-03-25T14:30"),
        ("Fri Mar 25 2016 15:30:00 GMT+0100 (Central European Standard Time)", "2016-03-25T14:30"),
    ],
)
def test_rarer_spellings(dates, cell, moment):
    assert dates(cell)[0] == [datetime.datetime.fromisoformat(moment)]


def test_dates_that_are_not_understood_get_a_warning(cli, table):
    table("t.csv", name=[*"abcd"], born=["March 25", "May 2", "March 25", "May 2"])
    assert "If 'March 25' is a date" in cli("split t.csv -k 2 --columns born").err


@pytest.mark.parametrize(
    ("cells", "cut"),
    [
        (["1:02:33", "59:59.5", "1 day, 0:00:01", "3:10"], (3753 + 3599.5) / 2),
        (["2:30 PM", "12:15 am", "14:50", "9:00 AM"], (870 + 540) / 2),
    ],
)
def test_times_are_measured(cli, table, cells, cut):
    table("t.csv", name=[*"abcd"], time=cells)
    data = cli("split t.csv -k 2 --columns time --json").json
    assert (data["labels"], data["cuts"]) == ([1, 0, 1, 0], [cut])
    table("t.csv", name=[*"abcd"], time=[*cells[:3], "DNF"])
    assert "'DNF' on line 5" in cli("split t.csv -k 2 --columns time").error


def test_day_and_month_are_settled_by_proof_or_flag_or_else_pointed_out(dates):
    january, february = datetime.datetime(2016, 1, 2), datetime.datetime(2016, 2, 1)
    for cells, order, first in [
        (["01/02/2016", "13/02/2016"], None, february),
        (["01/02/2016", "02/13/2016"], None, january),
        (["01/02/2016"], "month-first", january),
    ]:
        values, notes = dates(*cells, order=order)
        assert values[0] == first and "Warning" not in str(notes)
    assert "--dates month-first if it means 2 January 2016" in dates("01/02/2016")[1][0]
    with pytest.raises(dc.InputError, match=r"day first in .* line 2, and the month .* line 3"):
        dates("13/02/2016", "02/13/2016")
    with pytest.raises(dc.InputError, match="line 2 is not a date with --dates month-first"):
        dates("13/02/2016", order="month-first")
    with pytest.raises(dc.InputError, match="'2016-02-30' on line 4 is not a date"):
        dates("2016-02-01", "2016-02-02", "2016-02-30")


def test_dates_split_by_time_and_place_newcomers(cli, table):
    table("t.csv", born=["01/10/2016", "02/02/2019", "11/10/2016", "12/02/2019"] * 2)
    outcome = cli("split t.csv -k 2 --columns born --json")
    assert outcome.json["labels"] == [0, 1] * 4 and "--dates" in outcome.err
    table("t.csv", born=["01/20/2016", "02/20/2016", "10/20/2016", "11/20/2016"])
    assert cli("split t.csv -k 2 --columns born --save m").status == 0
    table("new.csv", born=["01/12/2016"])
    assert cli("place m new.csv --json").json["labels"] == [0]


def save(rows, *changes, name="t.xlsx"):
    """A workbook with these rows, and with text replaced in its archive."""
    with xlsxwriter.Workbook(name, {"default_date_format": "dd/mm/yyyy"}) as book:
        page = book.add_worksheet()
        for y, row in enumerate(rows):
            page.write_row(y, 0, row)
    with zipfile.ZipFile(name) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part, content in parts.items():
            for old, new in changes:
                content = content.replace(old.encode(), new.encode())
            archive.writestr(part, content)


ROWS = [["name", "x"], ["a", 1], ["b", 10], ["c", 2], ["d", 11]]
HALVES = [0, 1, 0, 1]


def test_dates_in_workbook_cells(cli):
    days = [(2016, 1, 10), (9999, 12, 31), (2016, 2, 23), (2019, 12, 5)]
    save([["name", "born"], *(["a", datetime.date(*day)] for day in days)])
    assert cli("split t.xlsx -k 2 --columns born --json").json["labels"] == HALVES


@pytest.mark.parametrize("cell", ["XFD1048576", "Z1048576", "B1048576", "A5000", "XFD7", "F9"])
@pytest.mark.parametrize("width", [1, 2])
def test_a_stray_cell_is_left_out_with_a_note(cli, cell, width):
    row = f'<row r="{cell.lstrip("ABDFXZ")}"><c r="{cell}"><v>5</v></c></row></sheetData>'
    save([row[-width:] for row in ROWS], ("</sheetData>", row))
    outcome = cli("split t.xlsx -k 2 --json --out o.csv")
    assert outcome.json["labels"] == HALVES and "Left out row" in outcome.err
    assert Path("o.csv").read_text().split()[0].endswith("x,group")


def test_a_stray_cell_beside_a_row_is_no_measurement(cli):
    save([*ROWS[:4], ROWS[4] + [None] * 16_381 + [5]])
    assert cli("split t.xlsx -k 2 --json").json["labels"] == HALVES


def test_a_huge_merged_range_costs_nothing(cli):
    merged = '</sheetData><mergeCells><mergeCell ref="C2:XFD1048576"/></mergeCells>'
    save([[*ROWS[0], "note"], [*ROWS[1], "all"], *ROWS[2:]], ("</sheetData>", merged))
    assert cli("split t.xlsx -k 2 --out -").out.split()[-1] == "d,11,all,2"


def test_texts_that_no_cell_uses_are_limited(cli):
    save(ROWS, ("</sst>", "<si><t>x</t></si>" * 1_000 + "</sst>"))
    assert cli("split t.xlsx -k 2 --json").json["labels"] == HALVES
    save(ROWS, ("</sst>", "<si><t>x</t></si>" * 400_000 + "</sst>"))
    assert "texts that no cell uses" in cli("split t.xlsx -k 2").error


@pytest.mark.parametrize("kind", [' t="str"', ""])
def test_a_formula_that_gave_empty_text_is_a_blank(cli, kind):
    formula = f'<c r="B6"{kind}><f>IF(A6="e","",1)</f><v></v></c>'
    save([*ROWS, ["e", 77]], ('<c r="B6"><v>77</v></c>', formula))
    assert cli("split t.xlsx -k 2 --missing skip --json").json["labels"] == [*HALVES, None]


def test_rich_text_the_1904_epoch_and_cells_without_a_position(tmp_path):
    runs = '<si><r><t>A</t></r><r><t>d_x0061_</t></r><rPh sb="0" eb="1"><t>no</t></rPh></si>'
    changes = [("<si><t>a</t></si>", runs), ("<workbookPr ", '<workbookPr date1904="1" ')]
    rows = [["name", "gap", "born"], ["a", 7, datetime.date(2000, 1, 1)]]
    changes += [('<c r="B2"><v>7</v></c><c r="C2"', '<c r="B2" s="1"/><c')]
    save(rows, *changes, name=tmp_path / "t.xlsx")
    sheet = read.read_sheet(tmp_path / "t.xlsx", hints.Hints())
    assert sheet.cells.rows() == [("Ada", "", "2004-01-02")]


@pytest.mark.parametrize(
    "cover", [[["Report"], [2024]], [["Club", "Owls"], ["Year", 2024], ["Version", 3]]]
)
def test_a_cover_sheet_is_passed_over(cli, cover):
    book = openpyxl.Workbook()
    for page, rows in [(book.active, cover), (book.create_sheet("Data"), ROWS)]:
        for row in rows:
            page.append(row)
    book.save("t.xlsx")
    assert cli("split t.xlsx -k 2 --json").json["labels"] == HALVES
    assert "--sheet" in cli("split t.xlsx -k 2 --columns y").error


PUPILS = '"Ash, Ada",101,A,18,90\n"Birch, Bo",102,A,11,55\n"Cole, Cy",103,B,15,75\nDi,104,B,9,45\n'


@pytest.mark.parametrize(
    "rows",
    [
        "    Points Possible,,,20.00,(read only)\n",
        ",,,Manual Posting,\n    Points Possible,,,20.00,(read only)\n",
        ",,,Muted,\n",
        "Date,,,2024-05-01,\nPoints,,,20,100\nClass average,,,13.25,66\n",
        "Max points,,,20,100\n",
        "Max,,,20,100\n",
        ",,Out of:,20,100\nWeight,,,10%,\n",
        ",,,Homework,\nDue Date,,,5/1/24,\nTotal Points,,,20,100\n",
        "Your name,Your id,Your class,Quiz,Score\n" + ",".join(['"{""ImportId"":1}"'] * 5) + "\n",
    ],
)
def test_rows_that_describe_the_columns_are_no_pupils(load, rows):
    sheet = load("Student,ID,Section,Quiz 1 (501),Current Score\n" + rows + PUPILS)
    assert sheet.text(1).to_list() == ["101", "102", "103", "104"]
    assert sheet.names[0] == "Student" and "Left out line" in sheet.notes[0]


def test_a_gradebooks_label_may_stand_in_any_column(load):
    lines = ["Quiz,Score,Student", "20,(read only),Points Possible", "18,90,Ada", "11,55,Bo"]
    assert load("\n".join(lines)).text(2).to_list() == ["Ada", "Bo"]
    assert load("name,note,score\nAda,due date,3\nBo,,4\nCy,,5\n").height == 3


def test_curly_and_straight_apostrophes_are_one_category(cli, table):
    table("t.csv", school=["St Mary's", "St Mary’s", "Hill", "Hill"], mark=[1, 2, 8, 9])
    first, second, *_ = cli("split t.csv -k 2 --balance school --json").json["labels"]
    assert first != second


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("name = “count”", "straight quotes"),
        ("name = count", "in quotes"),
        ("soft = True", "small"),
    ],
)
def test_a_slip_in_a_rules_file_gets_its_cure(cli, line, cure):
    Path("r.toml").write_text(f"[[rules]]\n{line}\n", "utf-8")
    assert cure in cli("split t.csv -k 2 --rules r.toml").error


@pytest.mark.parametrize("row", ["Max,100,A,20,100", "Max,,A,12,60", "Mark,,A,20,100", ",,A,12,60"])
def test_a_pupil_under_the_header_stays(load, row):
    assert load(f"Student,ID,Section,Quiz,Score\n{row}\n{PUPILS}").height == 5


def test_a_name_with_commas_is_matched_whole(cli, table):
    table("t.csv", **{"Race, or heritage?": list("aabb"), "sex": list("fmfm"), "x": [1, 2, 4, 3]})
    for names in ["Race, or heritage?", "sex,race, or heritage?", '"Race, or heritage?",sex']:
        answer = cli(f"split t.csv -k 2 --columns x --balance '{names}' --json").json
        assert answer["labels"][0] != answer["labels"][1]
        assert "Race, or heritage?" in answer["balance_gaps"]


@pytest.mark.parametrize("flags", ["-k 2 --groups 3", "-k 2 --set seed=1 --set seed=2"])
def test_a_second_value_for_one_flag_is_refused(cli, flags):
    assert "Give it once" in cli(f"split examples/data/players.csv {flags}").error


@pytest.fixture
def delta(cli):
    def delta(*commits):
        Path("d/_delta_log").mkdir(parents=True)
        pl.DataFrame({"x": [5.0, 6, 7]}).write_parquet("d/old part.parquet")
        pl.DataFrame({"x": [1.0, 10, 2, 11]}).write_parquet("d/new.parquet")
        for version, actions in enumerate(commits):
            if actions:
                lines = "\n".join(map(json.dumps, actions))
                Path(f"d/_delta_log/{version:020}.json").write_text(lines)
        return cli("split d -k 2 --json")

    return delta


OLD, NEW = {"path": "old%20part.parquet"}, {"path": "new.parquet"}


def test_a_delta_table_gives_its_current_rows(delta):
    assert delta([{"add": OLD}], [{"add": NEW}, {"remove": OLD}]).json["labels"] == HALVES


@pytest.mark.parametrize(
    "commits",
    [
        [[], [{"add": NEW}]],
        [[{"add": {**NEW, "deletionVector": {"cardinality": 1}}}]],
        [[{"add": {"path": "lost.parquet"}}]],
        [[{"add": 7}]],
    ],
)
def test_a_delta_table_that_cannot_be_played_back_is_refused(delta, commits):
    assert "Delta Lake" in delta(*commits).error


def test_a_formula_in_a_csv_is_pointed_out_or_escaped(cli, table):
    cells = ["-5", "=1+1", "-", "@SUM(A1)", "+cmd|x", "-2.5 kg"]
    table("t.csv", note=cells, x=[-1, 2, 3, 4, 5, 6])
    warned = cli("split t.csv -k 2 --columns x --out o.csv").err
    assert warned.count("--escape-formulas") == 1
    assert "'=1+1' (column 'note', line 3) and 2 more" in warned
    assert table("o.csv")["note"] == cells
    assert "Warning" not in cli("split t.csv -k 2 --columns x --out o.csv --escape-formulas").err
    assert table("o.csv")["note"] == ["-5", "'=1+1", "-", "'@SUM(A1)", "'+cmd|x", "-2.5 kg"]
    assert table("o.csv")["x"][0] == "-1"


@pytest.mark.parametrize("start", ["", "a,b\n1,2\n"])
def test_an_endless_line_is_refused(load, start):
    with pytest.raises(dc.InputError, match=f"Line {start.count(chr(10)) + 1} .* for one line"):
        load(start + "1," * 2**23 + "1\n")


@pytest.mark.parametrize(
    "line",
    [
        "loss" + ".a" * 600 + " = 1",
        "[loss" + ' . "a"' * 100_000 + "]",
        "loss = " + "[" * 200 + "]" * 200,
        "loss = " + "{a = " * 5000,
    ],
    ids=["dotted", "table", "lists", "unclosed"],
)
def test_a_config_that_nests_without_end_is_refused(cli, line):
    Path("c.toml").write_text(f'k = 2\ntarget = "examples/data/players.csv"\n{line}')
    assert "limit of 32 levels" in cli("run c.toml").error
    assert "limit of 32" in cli(f"example mixture-free --set loss{'.a' * 600}=1").error


@pytest.mark.parametrize("spell", [None, json.dumps, lambda row: str(np.array(row))])
def test_a_column_of_embeddings_is_measured_and_placed(cli, spell):
    rows = [[0.5, 1.0], [9.5, 8.0], [0.25, 1.5], [9.0, 8.5]]
    frame = pl.DataFrame({"name": [*"abcd"], "v": list(map(spell, rows)) if spell else rows})
    (frame.write_csv if spell else frame.write_parquet)("t")
    answer = cli("split t -k 2 --scale none --save m --json").json
    assert answer["labels"] == HALVES and answer["loss"] == pytest.approx(0.203125)
    assert cli("place m t --json").json["labels"] == HALVES


@pytest.mark.parametrize(("cell", "words"), [("[1.5]", "but 1 on line 4"), ("[1 ... 2]", "whole")])
def test_an_embedding_that_is_cut_short_is_refused(cli, table, cell, words):
    table("t.csv", name=[*"abc"], v=["[0.5, 1]", "[2, 1.5]", cell])
    assert words in cli("split t.csv -k 2").error
