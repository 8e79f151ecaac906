import datetime

import numpy as np
import openpyxl
import polars as pl
import pytest

import decompose_core as dc
from decompose_cli.files import delimited, hints, read
from decompose_cli.files.numbers import NumberReader
from decompose_cli.output.tables import group_cells, group_column
from decompose_cli.output.tables import write_sheet as write_columns

CLEAN = "id,name,rating\n007,Zoë,1500.5\n008,B,-987\n009,C,2100.25\n"
RATINGS = [1500.5, -987, 2100.25]
SEMICOLONS = CLEAN.replace(",", ";")


@pytest.fixture
def load(tmp_path):
    def load(content, **given):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read.read_sheet(path, hints.Hints(**given))

    return load


def write_sheet(path, sheet, labels):
    write_columns(path, sheet, [group_cells(group_column(sheet), labels)])


def values(sheet, name="rating", decimal=None):
    return NumberReader(sheet, decimal).read(sheet.find(name, "--columns")).tolist()


DIALECTS = {
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace("1500.5", "1.500,5").replace("2100.25", "2.100,25"),
    "thousands commas": CLEAN.replace("1500.5", '"1,500.5"'),
    "thousands spaces": CLEAN.replace("1500", "1\u202f500").replace("2100", "2'100"),
    "marked UTF-8": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "unmarked UTF-16": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2).rstrip(),
    "title": "Spring ratings\n\n" + CLEAN,
    "padded title": "Spring ratings;;\n;;\n" + SEMICOLONS,
    "export details": "Exported,2024-05-01\nBy,the club\n\n" + CLEAN,
    "two header rows": "Player,,Result\n" + CLEAN,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "units": CLEAN.replace("rating\n", "rating\n-,,(points)\n"),
    "totals": CLEAN + ",Total,2613.75\n",
    "totals and averages": CLEAN + "Summe,,2613.75\nAverage,,871.3\n",
    "totals on top": CLEAN.replace("rating\n", "rating\nTotal,,2613.75\n"),
    "footnotes": CLEAN + "\nSource: the club\nExported on 1 May 2024,,\n",
    "comments": "# made by a tool, v2, on Monday\n# in points, rounded, final\n" + CLEAN,
    "joined files": CLEAN.replace("\n009", "\n\ufeffid,name,rating\n009"),
    "ruled": CLEAN.replace(",", "|").replace("rating\n", "rating\n---|---|---:\n"),
    "spaces": CLEAN.replace(",", "   "),
    "end-of-file mark": CLEAN + "\x1a",
    "invisible marks": CLEAN.replace("1500", "\u200e1500").replace("rating", "\u200brating"),
    "guarded numbers": CLEAN.replace("1500.5", '="1500.5"').replace("-987", "'-987"),
    "a unit in each cell": CLEAN.replace("5\n", "5 pts\n").replace("987", "987 pts"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n008", "\n\n,,\n  \n008") + ",,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "untidy names": CLEAN.replace("rating", " RATING "),
    "quoted": "\n".join(", ".join(f'"{c}"' for c in row.split(",")) for row in CLEAN.split()),
    "typographic minus": CLEAN.replace("-", "−"),
    "brackets": CLEAN.replace("-987", "(987)"),
    "trailing minus": CLEAN.replace("-987", "987-"),
    "currency": CLEAN.replace("1500", "€1500").replace("-987", "-€987"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_reads_like_the_clean_file(load, dialect):
    sheet = load(DIALECTS[dialect])
    assert values(sheet) == RATINGS
    assert sheet.text(0).to_list() == ["007", "008", "009"]
    assert sheet.text(1)[0] == "Zoë"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("rating\n1,5\n2,25\n3\n", [1.5, 2.25, 3]),
        ("rating\n1.234\n2.345\n", [1.234, 2.345]),
        ("a;rating\n0,5;1.234\n2;2.345\n", [1234, 2345]),
        ("a;rating\n0.5;1.234\n2;2.345\n", [1.234, 2.345]),
        ("a;rating\nx;1.234\ny;2.345.678\n", [1234, 2345678]),
        ("a;rating\nx;1,234\ny;0,345\n", [1.234, 0.345]),
        ("a;rating\nx;1 234,567\ny;12\n", [1234.567, 12]),
        (",rating\n0,5\n1,7\n", [5, 7]),
    ],
)
def test_the_file_settles_what_a_mark_means(load, content, expected):
    assert values(load(content)) == expected


@pytest.mark.parametrize("mark", ".,")
def test_an_open_mark_is_refused_until_the_user_settles_it(load, mark):
    sheet = load(f"name;rating\na;987\nb;1{mark}234\n")
    with pytest.raises(dc.InputError, match=r"line 3 could mean 1234 or 1\.234.*--decimal"):
        values(sheet)
    assert values(sheet, decimal=mark) == [987, 1.234]
    assert values(sheet, decimal=".,".replace(mark, "")) == [987, 1234]


def test_a_mark_settled_by_convention_is_reported(load):
    sheet = load('name,rating\na,987\nb,"1,234"\n')
    assert values(sheet) == [987, 1234]
    assert "1,234 is read as 1234" in sheet.notes[0]


@pytest.mark.parametrize("word", ["", " ", "NA", "n/a", "#DIV/0!", "NaN", "<NA>", "\\N"])
def test_words_for_nothing_are_missing(load, word):
    assert np.isnan(values(load(CLEAN.replace("-987", word)))).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,rating\n", "no rows"),
        (CLEAN.replace("-987", "about 987"), "'about 987' on line 3 is not a number"),
        (CLEAN.replace("-987", "987²"), "'987²' on line 3 is not a number"),
        (CLEAN.replace("-987", "1.2 m"), "'1.2 m' on line 3 is not a number"),
        (CLEAN.replace("-987", "40%"), "'40%' on line 3 has a percent sign"),
        ("rating\n70.5 W\n71.5 W\n", "'70.5 W' on line 2 is not a number"),
        ("x rating\n1 200\n2 300\n", "one number or several"),
        ("".join(f'"{row}"\n' for row in CLEAN.split()), "one single cell"),
        (CLEAN.replace("-987", "-98,7"), "Line 3 .* has 4 cells"),
        (CLEAN.replace("B", '"B'), "Line 3 .* quote"),
        (SEMICOLONS.replace("-987", "98,7"), "mixes decimal points and decimal commas"),
        (CLEAN.replace("name", "Rating ").replace("rating", "RATING"), "columns 2 and 3"),
        (CLEAN.replace("rating", "ratings"), "Did you mean 'ratings'"),
        ("a,1500\nb,1400\nc,1300\n", "--header 0"),
        ('{"rating": [1, 2], "id": [1]}', "no JSON table"),
        (bytes(range(256)) * 4, "not a text table"),
        (b"PK\x03\x04 cut short", "not a whole xlsx"),
        (b"PAR1\x00 cut short", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
        ("x," * 10_001 + "\n", "limit of 10,000 columns"),
    ],
    ids=lambda case: case[:20] if isinstance(case, str) else "bytes",
)
def test_a_faulty_file_is_refused_with_its_cause(load, content, message):
    with pytest.raises(dc.InputError, match=message):
        values(load(content))


def test_a_first_row_of_data_is_never_taken_for_the_header(load):
    assert values(load("1,5.5\n2,6\n3,7\n"), "column_2") == [5.5, 6, 7]
    assert values(load("a,5\nb,6\n", header=0), "column_2") == [5, 6]
    assert values(load("town,2019,2020\na,1,5\nb,2,6\n"), "2020") == [5, 6]


@pytest.mark.parametrize(("limit", "most"), [("ROWS", 3), ("CELLS", 6), ("FILE_BYTES", 16)])
def test_sizes_past_the_limits_are_refused(load, monkeypatch, limit, most):
    monkeypatch.setattr(hints, f"MAX_{limit}", most)
    assert load("a,b\n1,2\n3,4\n5,6\n").height == 3
    with pytest.raises(dc.InputError, match=f"past the limit of {most} "):
        load("a,b\n1,2\n3,4\n5,6\n7,8\n")


@pytest.mark.parametrize("block", [1, 2, 5, 9, 100])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(("gap", "last"), [("", 5), ("\n", 6)])
def test_blocks_keep_every_row_and_its_line(load, monkeypatch, block, end, gap, last):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", block)
    monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 24)
    sheet = load(f'a,b\n1,2\n3,4\n5,6\n{gap}7,"8"\n\n\n'.replace("\n", end))
    assert values(sheet, "b") == [2, 4, 6, 8] and sheet.lines.tolist() == [2, 3, 4, last]


def test_a_workbook_past_the_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append([1, 2, 3])
    book.save(tmp_path / "in.xlsx")
    monkeypatch.setattr(hints, "MAX_WORKBOOK_CELLS", 2)
    monkeypatch.delattr("decompose_cli.files.xlsx.load")
    with pytest.raises(dc.InputError, match="past the limit"):
        read.read_sheet(tmp_path / "in.xlsx", hints.Hints())


def test_a_doubtful_row_of_totals_is_pointed_out(load):
    sheet = load(CLEAN + ",Total,2000\n")
    assert sheet.height == 4
    assert "'Total' on line 5 is treated like any other row" in sheet.notes[0]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("name,x\na,3\nb,4\nc,8\n,15\n", 3),
        ("name,x,y\na,3,1\nb,4,1\nc,8,1\n,5,3\n", 4),
        ("x,y\n1,1\n2,1\n3,1\n,3\n", 4),
        ("name,x\na,3\nb,7\nSum,5\n", 3),
        ("name,x\na,3\nb,4\nAnna Maria de la Cruz,\n#12,\n", 4),
        ("note\nfine\nSource: a member\n", 2),
        ("1,5\n3,4\n1,5\n", 3),
    ],
)
def test_a_row_is_left_out_only_on_proof(load, content, rows):
    assert load(content).height == rows


def test_a_merged_cell_counts_in_each_of_its_rows(load, tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["x", "family", "twice"],
        [1, "Ito", "=2*A2"],
        [2, None, "=2*A3"],
        [3, None, "=A4"],
    ]:
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "merged.xlsx")
    sheet = load((tmp_path / "merged.xlsx").read_bytes())
    assert sheet.text(1).to_list() == ["Ito", "Ito", ""]
    assert "'twice' holds formulas that were never computed" in sheet.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_comes_out_as_it_came(load, tmp_path, encoding):
    rows = ["id;Group;x;x", '007;" a;""b""\nc";1,50;', "=1+1; é ;NA;1e3"]
    sheet = load("".join(f"{row}\r\n" for row in rows).encode(encoding))
    write_sheet(tmp_path / "out.csv", sheet, np.array([1, -1]))
    expected = "".join(f"{r};{g}\r\n" for r, g in zip(rows, ["group_2", 2, ""], strict=True))
    assert (tmp_path / "out.csv").read_bytes() == expected.encode(encoding)


def test_text_stays_text_in_a_workbook(load, tmp_path):
    texts = ["=1+1", "{=A1}", "<r>x</r>", "mailto:x"]
    sheet = load("id,=note,x\n" + "".join(f"00{i},{t},{i}.50\n" for i, t in enumerate(texts)))
    write_sheet(tmp_path / "out.xlsx", sheet, np.arange(4))
    page = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(c.value, c.data_type) for c in page["B"]] == [(t, "s") for t in ["=note", *texts]]
    assert [cell.value for cell in page[2]] == ["000", "=1+1", 0.5, 1]
    assert page["C2"].number_format == "0.00"


def test_a_workbook_keeps_its_types_and_formats(tmp_path):
    book = openpyxl.Workbook()
    page = book.create_sheet("players")
    day = datetime.datetime(2024, 5, 1)
    for row in [["Title"], [], ["id", "joined", "rating"], [7, day, 1.234], [8, "=1+1", 987]]:
        page.append(row)
    page.append([9, None, "2,5"])
    page["A4"].number_format = "000"
    book.save(tmp_path / "in.xlsx")
    sheet = read.read_sheet(tmp_path / "in.xlsx", hints.Hints())
    assert values(sheet) == [1.234, 987, 2.5]
    assert sheet.cells.rows()[:2] == [("007", "2024-05-01", "1.234"), ("8", "=1+1", "987")]
    write_sheet(tmp_path / "out.xlsx", sheet, np.arange(3))
    out = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [cell.value for cell in out[2]] == [7, day, 1.234, 1]
    assert out["A2"].number_format == "000"
    with pytest.raises(dc.InputError, match="It has Sheet, players"):
        read.read_sheet(tmp_path / "in.xlsx", hints.Hints(sheet="other"))


def test_parquet_keeps_its_types(load, tmp_path):
    table = pl.DataFrame({"id": ["007", "8"], "rating": [1.234, None], "tags": [[1], [2, 3]]})
    table.write_parquet(tmp_path / "in.parquet")
    sheet = read.read_sheet(tmp_path / "in.parquet", hints.Hints())
    write_sheet(tmp_path / "out.parquet", sheet, np.array([0, -1]))
    expected = table.with_columns(group=pl.Series([1, None]))
    assert pl.read_parquet(tmp_path / "out.parquet").equals(expected)
    write_sheet(tmp_path / "out.parquet", load("id,x\n007,1.5\n8,2.5\n"), np.array([0, 1]))
    assert pl.read_parquet(tmp_path / "out.parquet").rows() == [("007", 1.5, 1), ("8", 2.5, 2)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "oddity",
    [
        *("", ",,\n", "\n", "x,y\n", " 1 ,#é,\n", "a,b,1\r\n", "a,b,1\rc,d,2\n"),
        *('"a,b",c,1\n', '"","""",""\n', "a,5'10\",1\n", 'a,"b\r\nc",1\n', 'a,"b,1\nc,d",1\n'),
    ],
)
def test_a_long_file_reads_like_a_short_one(load, oddity, encoding):
    filler, copies = f"010,{'x' * 1000},1\n", 1100
    texts = (f"Title\n{CLEAN}{filler * n}{oddity}011,z,\n" for n in (0, copies))
    short, long = (load(text.encode(encoding)) for text in texts)
    assert long.height == short.height + copies
    assert long.cells[:3].rows() + long.cells[3 + copies :].rows() == short.cells.rows()
    assert long.lines[-1] == short.lines[-1] + copies


def test_a_long_row_is_not_hidden_by_a_short_one(load):
    with pytest.raises(dc.InputError, match=r"Line 1106 .* has 4 cells"):
        load(CLEAN + f"010,{'x' * 1000},1\n" * 1100 + "a,1\nb,c,1,5\n")
