"""Whatever a file holds, the readers give a table or one clear error."""

import contextlib
import csv
import datetime
import io
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import decompose_core as dc
from decompose_cli.arguments import costs
from decompose_cli.arguments.columns import Columns
from decompose_cli.files import hints, read
from decompose_cli.output import tables
from decompose_cli.settings.toml_file import read_toml

seeded = settings(
    derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck)
)
WORDS = [
    *("", " ", "1", "-2,5", "1.234", "1e999", "007", "٣", "NA", "Total", "Max", "Points Possible"),
    *("01/02/2016", "31.02.16", "9999-12-31 24:59", "1 May 2020 3pm", "[1, 2]", "[1.5]", "=A1"),
    *("Ada", "a;b", '"', "\n", "\0", "#", "(kg)", "---", "5%", "€3", "\ufeff", "Source: x"),
]
CELLS = st.sampled_from(WORDS) | st.text(max_size=4)
COST_CELLS = st.sampled_from([*"0123abc", "", "1.5", "NaN", "from", "to", "²"])
ROWS = [["name", "x", "born"], ["a", 1.5, datetime.date(2020, 1, 2)], ["b", "=B2", "01/02/2016"]]
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3)), max_size=3)
MARKUP = st.sampled_from([b"", b"9", b"-1", b"XFD", b"1048577", b'"', b"nan", b"</c>", b' t="s"'])


@pytest.fixture
def use(tmp_path):
    """Reads bytes as a table, reads each column in each way, and writes the table back."""

    def use(data):
        (path := tmp_path / "t").write_bytes(data)
        with contextlib.suppress(dc.InputError):
            sheet = read.read_sheet(path, hints.Hints())
            assert sheet.height == len(sheet.lines) > 0 and len(sheet.names) == sheet.cells.width
            columns = Columns.of(sheet, {})
            for column, name in enumerate(sheet.names):
                with contextlib.suppress(dc.InputError):
                    values = columns.values(column, name, columns.is_measured(column))
                    assert len(values) == sheet.height
            groups = tables.group_cells("_", np.zeros(sheet.height, int))
            tables.write_sheet(tmp_path / "o.csv", sheet, [groups])
            columns.choose(())
            return sheet

    return use


def edited(data, edits):
    for place, length, new in edits:
        start = int(place * len(data))
        data = data[:start] + new + data[start + length :]
    return data


@seeded
@given(st.lists(st.lists(CELLS, max_size=4), max_size=7), st.sampled_from(",;\t"), EDITS)
def test_text_tables(use, rows, separator, edits):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    use(edited(text.getvalue().encode(), edits))


@seeded
@given(
    st.lists(st.tuples(st.text(max_size=6), st.integers(-(10**9), 10**9)), min_size=2, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_a_well_formed_table_keeps_every_cell(use, rows, separator, encoding):
    rows = [(f"p{i}", f"<{note}>", str(x)) for i, (note, x) in enumerate(rows)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("name", "note", "x"), *rows])
    if not any(ord(letter) < 32 and letter not in "\t\r\n" for letter in text.getvalue()):
        assert use(text.getvalue().encode(encoding)).cells.rows() == rows


@pytest.fixture(scope="module")
def workbook():
    with xlsxwriter.Workbook(packed := io.BytesIO(), {"default_date_format": "d/m/yy"}) as book:
        page = book.add_worksheet()
        for y, row in enumerate(ROWS):
            page.write_row(y, 0, row)
        page.merge_range("D2:D3", "both")
    return packed.getvalue()


@seeded
@given(
    st.sampled_from(["sheet1.xml", "sharedStrings.xml", "styles.xml", "workbook.xml", ".rels"]),
    st.lists(st.tuples(st.floats(0.3, 1), st.integers(0, 2), MARKUP), max_size=2),
    EDITS,
)
def test_workbooks(use, workbook, part, inner, outer):
    use(edited(workbook, outer))
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(packed := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, edited(old.read(name), inner if name.endswith(part) else []))
    use(packed.getvalue())


@seeded
@given(EDITS)
def test_parquet(use, edits):
    table = pl.DataFrame({"x": [1.5, None], "v": [[1.0], [2.0]], "s": ["a", "1/2/2016"]})
    table.write_parquet(packed := io.BytesIO(), compression="uncompressed")
    use(edited(packed.getvalue(), edits))


@seeded
@given(EDITS)
def test_configs(tmp_path, edits):
    config = b'k = 2\n[[rules]]\nname = "count"\nof.a = {b = [1, 2.5e3, 1979-05-27]}\n'
    (tmp_path / "c.toml").write_bytes(edited(config, edits))
    with contextlib.suppress(dc.InputError):
        assert isinstance(read_toml(tmp_path / "c.toml"), dict)


@settings(seeded, max_examples=300)
@given(
    st.integers(1, 5).flatmap(
        lambda width: st.lists(st.lists(COST_CELLS, min_size=width, max_size=width), max_size=5)
    ),
    st.booleans(),
)
def test_matrices(tmp_path, rows, has_table):
    (path := tmp_path / "m").write_text("\n".join(map(",".join, rows)), "utf-8")
    (table := tmp_path / "t").write_text("name,x\na,5\nb,7\nc,6\n")
    with contextlib.suppress(dc.InputError):
        beside = read.read_sheet(table, hints.Hints()), path
        sheet, given = beside if has_table else costs.read_alone(path, None)
        matrix, _ = costs.costs_for(sheet, given, None if has_table else 0, None, False)
        assert matrix.shape == (sheet.height, sheet.height) and np.isfinite(matrix.sum())
