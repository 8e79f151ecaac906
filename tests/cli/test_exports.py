"""Files as forms, online spreadsheets and other programs export them, and what is written back."""

import errno
import io
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
import xlsxwriter
from scipy import sparse
from scipy.io import mmwrite

from decompose_cli.console import is_closed_pipe
from decompose_cli.files.hints import Hints
from decompose_cli.files.read import read_sheet

HALVES = [0, 1, 0, 1]
TEXTS = ["n,x\n✓,1\n✔,2\n", "n,x\nÉÈ,1\nÅÄÖ,22\n", "n,x\n’–,1°\n€,2\n", "n,x\n李,1\n😀,2\n"]


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_short_odd_text_is_decoded_rightly(tmp_path, text, encoding):
    (tmp_path / "t").write_bytes(data := text.encode(encoding, "replace"))
    sheet = read_sheet(tmp_path / "t", Hints(header=1))
    rows = [line.split(",") for line in data.decode(encoding).split()]
    assert [sheet.header, *map(list, sheet.cells.rows())] == rows


def rewritten(path, content=lambda text: text, name=lambda part: part):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for part in old.namelist():
            new.writestr(name(part), content(old.read(part).decode()))
    return read_sheet(path, Hints())


@pytest.fixture
def book(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["id", "zip", "note"])
        page.write_row(1, 0, [101, None, "a\rb _x0041_ SMILE"])
        page.write(1, 1, 501, book.add_format({"num_format": "00000"}))
    return tmp_path / "t.xlsx"


def test_whole_numbers_with_a_point_and_escapes_in_a_workbook(book):
    def change(text):
        return text.replace("01</v>", "01.0</v>").replace("SMILE", "_xD83D__xDE00__x674E_")

    assert rewritten(book, change).cells.rows() == [("101", "00501", "a\rb _x0041_ 😀李")]


def test_a_workbooks_parts_may_have_other_names_and_cases(book):
    def renamed(text):
        return text.replace("workbook.xml", "book2.xml")

    assert rewritten(book, renamed, renamed).cells.row(0)[:2] == ("101", "00501")
    assert rewritten(book, name=str.upper).cells.row(0)[:2] == ("101", "00501")


def test_a_workbook_keeps_its_other_sheets(cli):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "=SUM(Data!B3:B6)"])
    page = book.create_sheet("Data")
    for row in [["Title"], ["name", "x"], *zip("abcd", [1, 10, 2, 11], strict=True)]:
        page.append(row)
    book.save("t.xlsx")
    assert cli("split t.xlsx --names =1+1,B --out o.xlsx").status == 0
    out = openpyxl.load_workbook("o.xlsx")
    assert list(out["Sheet"].values) == [("Read me", "=SUM(Data!B3:B6)")]
    assert [cell.value for cell in out["Data"]["C"]] == [None, "group", "=1+1", "B", "=1+1", "B"]
    assert out["Data"]["C3"].data_type == "s"
    assert cli("split o.xlsx -k 2 --out p.xlsx --out-column Group").status == 0
    rows = list(openpyxl.load_workbook("p.xlsx")["Data"].values)
    assert rows[1:4] == [("name", "x", "group"), ("a", 1, 1), ("b", 10, 2)]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_out_column_replaces_a_column_where_it_stands(cli, table, suffix):
    table("t.csv", Team=[*"wxyz"], x=[1, 10, 2, 11])
    assert cli(f"split t.csv -k 2 --out o.{suffix} --out-column team").status == 0
    assert cli(f"split o.{suffix} -k 2 --columns x --out p.csv --out-column new").status == 0
    assert list(table("p.csv")) == ["Team", "x", "new"] and table("p.csv")["Team"] == [*"1212"]


RECORDS = [{"name": n, "value": v} for n, v in zip("abcd", [1.125, 10, 2, 11], strict=True)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=2),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"count": 4, "rows": RECORDS}),
        json.dumps({row["name"]: row["value"] for row in RECORDS}, indent=4),
        json.dumps({row["name"]: {"value": row["value"]} for row in RECORDS}),
        json.dumps(pl.DataFrame(RECORDS).to_dict(as_series=False)),
        pl.DataFrame(RECORDS).to_pandas().to_json(),
        pl.DataFrame(RECORDS).to_pandas().to_json(orient="split"),
    ],
)
def test_json_tables(cli, table, text):
    Path("t.json").write_text(text, "utf-8-sig")
    assert cli("split t.json -k 2 --columns value --json --out o.csv").json["labels"] == HALVES
    assert table("o.csv")["name"] == [*"abcd"] and table("o.csv")["value"][0] == "1.125"


@pytest.mark.parametrize(
    "text",
    [
        "V1,Q1,Q2\nResponseID,Which campus?,Role\n{}",
        "Name,Q1,Q2\nYour name,Which campus?,Which role?\n{}",
        "Name,Campus,Role\n,Response,Open-Ended Response\n{}",
        "Name,Campus,Role\n# late forms, mostly\n{}",
    ],
)
def test_second_headers_and_comments_are_no_members(tmp_path, text):
    (tmp_path / "t").write_text(text.format("#1,N,Why?\n#general,S,b\nc,N,a\n"))
    assert read_sheet(tmp_path / "t", Hints()).text(0).to_list() == ["#1", "#general", "c"]


def test_formats_that_are_not_read_are_named(cli):
    Path("t.txt").write_text("Name        Fed  Elo\nArden, Mia  ENG  1840\nBo, Tom L        2393\n")
    assert "fixed-width" in cli("split t.txt -k 2").error
    Path("t.graph").write_text("3 3\n2 3\n1 3\n1 2\n")
    assert "METIS file, which is not read. Give an edge" in cli("split --matrix t.graph -k 2").error


COSTS = np.array([[0, 9, 1, 8], [9, 0, 7, 2], [1, 7, 0, 9], [8, 2, 9, 0]])


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c,d\na,,,,\nb,9,,,\nc,1,7,,\nd,8,2,9,\n",
        ",a,b,c,d\na,-,9,,8\nb,,-,7,-2\nc,,,-,9\nd,,,,-\n",
        "a,b,c,d,who\n0,9,1,8,a\n9,0,7,2,b\n1,7,0,9,c\n8,2,9,0,d\n",
        "class,who,b,a,c,d\nx,a,9,0,1,8\nx,b,0,9,7,2\ny,c,7,1,0,9\ny,d,2,8,9,0\n",
        ",who,a,b,c,d,age\n0,a,0,9,1,8,7\n1,b,9,0,7,2,7\n2,c,1,7,0,9,8\n3,d,8,2,9,0,9\n",
    ],
)
def test_triangles_and_ids_in_any_column(cli, table, text):
    Path("m.csv").write_text(text)
    assert cli("split --matrix m.csv -k 2 --json --out o.csv").json["labels"] == HALVES
    assert table("o.csv")["id"] == [*"abcd"]


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_matrix_market(cli, table, form):
    mmwrite("m.mtx", form(COSTS))
    table("t.csv", id=[4, 2, 3, 1])
    assert cli("split --matrix m.mtx -k 2 --json").json["labels"] == HALVES
    assert cli("split t.csv --id id --matrix m.mtx -k 2 --json").json["labels"] == HALVES
    mmwrite("m.mtx", form(COSTS[:3]))
    assert "3 × 4" in cli("split --matrix m.mtx -k 2").error


def test_unlisted_distances_are_pointed_out(cli):
    Path("m.csv").write_text("from,to,km\na,b,12\nc,d,8\n")
    assert "count as the nearest, and" in cli("split --matrix m.csv -k 2").err
    assert "nearest" not in cli("split --matrix m.csv -k 2 --set loss.sign=-1").err


def test_partition_columns_are_read_and_kept(cli, table):
    for year, group, x in [(2023, "a%20b", [1, 10]), (2024, "c", [2, 11])]:
        (folder := Path(f"d/year={year}/group={group}")).mkdir(parents=True)
        pl.DataFrame({"x": x}).write_parquet(folder / "0.parquet")
    assert cli("split d -k 2 --json --out o.csv").json["labels"] == HALVES
    assert table("o.csv")["group"] == ["a b", "a b", "c", "c"]
    assert cli("split d -k 2 --columns year --out out").status == 0
    Path("out/.DS_Store").write_text("")
    assert cli("split d -k 2 --out out").status == 0
    written = pl.read_parquet("out", hive_partitioning=True).sort("x")
    assert written["year", "group_2"].rows() == [(2023, 1), (2024, 1), (2023, 2), (2024, 2)]
    assert "names the folders" in cli("split d -k 2 --out out --out-column group").error


@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_windows_reports_a_closed_pipe_as_an_invalid_argument(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    assert is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) == (platform == "win32")
    assert not is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.csv"))
