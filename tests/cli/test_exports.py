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
        f"```json\n{json.dumps(RECORDS)}\n```\n",
        f"// exported today\n{json.dumps(RECORDS, indent=2)}",
        json.dumps({"count": 4, "rows": RECORDS}),
        json.dumps({row["name"]: row["value"] for row in RECORDS}, indent=4),
        json.dumps({row["name"]: {"value": row["value"]} for row in RECORDS}),
        json.dumps(pl.DataFrame(RECORDS).to_dict(as_series=False)),
        json.dumps({"seconds": {row["name"]: row["value"] for row in RECORDS}}),
        json.dumps([{**row, "other": float("nan")} for row in RECORDS]),
        json.dumps({"range": "A1", "values": [["name", "value"], *pl.DataFrame(RECORDS).rows()]}),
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
        "Name,Campus,Role\nRecord ID,Which campus are you on?,Please choose a role.\n{}",
        "Name,Campus,Role\n# late forms, mostly\n{}",
        "Name,Campus,Role\n# late, lost, torn, and other forms\n{}",
    ],
)
def test_second_headers_and_comments_are_no_members(tmp_path, text):
    (tmp_path / "t").write_text(text.format("#1,N,Why?\n#general,S,b\nc,N,a\n"))
    assert read_sheet(tmp_path / "t", Hints()).text(0).to_list() == ["#1", "#general", "c"]


def test_other_shapes_of_json(cli):
    Path("t").write_text(json.dumps([{"marks": {"maths": row["value"]}} for row in RECORDS]))
    assert cli("split t -k 2 --columns marks.maths --json").json["labels"] == HALVES
    Path("t").write_text("[1, 10, 2, 11]")
    assert cli("split t -k 2 --json").json["labels"] == HALVES
    Path("t").write_text('{"a": 1, "a": 2, "b": 8, "c": 9}')
    assert "'a' stands twice" in cli("split t -k 2").error
    Path("t").write_text('{"t/a.py::one": 4.0, "t/a.py::two": 3, "t/b.py": 2, "t/c.py": 1}')
    labels = cli("split t -k 2 --weight value --json").json["labels"]
    assert np.bincount(labels, [4, 3, 2, 1]).tolist() == [5, 5]


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("comment", ["# late", "#late", "#", "#-----", "# 2 more", "// late forms"])
def test_a_comment_is_no_member(cli, separator, comment):
    Path("t").write_text(f"name,x\na,1\nb,10\n{comment}\nc,2\nd,11\n".replace(",", separator))
    assert cli("split t -k 2 --json").json["labels"] == HALVES


@pytest.mark.parametrize("top", ["x y", "# x y", "# made by a tool\nx y"])
def test_comments_among_columns_that_spaces_part(cli, top):
    Path("t").write_text(f"{top}\n5 1\n6 10\n# late forms below\n7 2\n8 11\n")
    assert cli("split t -k 2 --columns y --json").json["labels"] == HALVES


@pytest.mark.parametrize(
    ("row", "doubt"), [("ID,Site of study,Job", "a second header"), ("#Zed,N,a", "a comment")]
)
def test_a_doubtful_row_stays_with_a_warning(cli, row, doubt):
    Path("t").write_text(f"id,campus,role\n{row}\nR1,N,a\nR2,S,b\nR3,N,b\nR4,S,a\n")
    outcome = cli("split t -k 2 --balance campus,role --json")
    assert len(outcome.json["labels"]) == 5 and f"Remove it if it is {doubt}" in outcome.err


def test_a_member_may_ask_questions(cli):
    Path("t").write_text("name,wish,note\na,Is Bo in?,Please seat me first\nb,,\nc,,\nd,Cy,\n")
    assert len(cli("split t -k 2 --loss none --json").json["labels"]) == 4


PLAYERS = "Name        Fed  Elo\nArden, Mia  ENG  1840\nBo, Tom L        2393\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAYERS,
        f"Players of May\n\n{PLAYERS}",
        PLAYERS.replace("Elo\n", f"Elo\n{'-' * 21}\n"),
        PLAYERS.replace("Name      ", "Last, name"),
        "     name   x\n Lee, Ann   1\nRaym, Bob  30\n",
    ],
)
def test_fixed_width_text_is_named(cli, text):
    Path("t").write_text(text)
    assert "fixed-width" in cli("split t -k 2").error


def test_padded_cells_between_commas_are_not_fixed_width(cli):
    Path("t").write_text("name  ,   x\na     ,   1\nb     ,  10\nc     ,   2\nd     ,  11\n")
    assert cli("split t -k 2 --json").json["labels"] == HALVES


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("t.graph", "3 3\n2 3\n1 3\n1 2\n", "METIS"),
        ("t", "3 2\n2\n1 3\n2\n", "METIS"),
        ("t.gal", "0 2 areas id\n1 1\n2\n2 1\n1\n", "GAL"),
        ("t", "c a comment\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS"),
        ("t", "*Vertices 3\n*Edges\n1 2\n", "Pajek"),
        ("t", "graph G {\n a -- b\n}\n", "DOT"),
        ("t", '<?xml version="1.0"?>\n<graphml/>', "GraphML"),
    ],
)
def test_graph_formats_that_are_not_read_are_named(cli, table, name, text, kind):
    Path(name).write_text(text)
    table("a.csv", id=[1, 2, 3], x=[4, 7, 5])
    for flags in (f"--matrix {name}", f"a.csv --id id --neighbours {name}"):
        message = cli(f"split {flags} -k 2").error
        assert kind in message and "Give an edge list" in message


def test_an_edge_list_with_commas_may_have_any_name(cli):
    Path("t.graph").write_text("from,to\n1,3\n2,4\n")
    assert cli("split --matrix t.graph -k 2 --set loss.sign=-1 --json").json["labels"] == HALVES


COSTS = np.array([[0, 9, 1, 8], [9, 0, 7, 2], [1, 7, 0, 9], [8, 2, 9, 0]])


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c,d\na,,,,\nb,9,,,\nc,1,7,,\nd,8,2,9,\n",
        ",a,b,c,d\na,-,9,,8\nb,,-,7,-2\nc,,,-,9\nd,,,,-\n",
        ",a,b,c,d\na,0,NA,NA,NA\nb,9,0,NA,NA\nc,1,7,0,NA\nd,8,2,9,0\n",
        ",B,D,A,C\na,,,,\nb,,,9,\nc,7,,1,\nd,2,,8,9\n",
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
