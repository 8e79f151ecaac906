"""Durations and times of day, such as 1:02:33 or 2:30 PM, as plain numbers."""

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.sheet import MISSING_WORDS, Sheet

_TIME = (
    r"^(?:(?P<days>\d{1,6}) days?,? )?(?P<first>\d{1,6}):(?P<second>[0-5]\d)"
    r"(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d+))?(?:\s?(?P<half>[ap])\.?m\.?)?$"
)
_SAMPLE_ROWS = 1_000


def _cells(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.to_lowercase().replace(list(MISSING_WORDS), None)


def holds_times(sheet: Sheet, column: int) -> bool:
    if sheet.cells.dtypes[column].is_numeric():
        return False
    text = sheet.text(column)
    cells = _cells(text.filter(text != "").head(_SAMPLE_ROWS)).drop_nulls()
    return 2 * cells.str.contains(_TIME).sum() > len(cells)


def read_times(sheet: Sheet, column: int) -> np.ndarray:
    """In the unit of the last field, so that 2:30 is 150 whether it means hours or minutes."""
    name, text = sheet.names[column], sheet.text(column)
    cells = _cells(text)
    if len(wrong := (~cells.str.contains(_TIME)).arg_true()):
        raise dc.InputError(
            f"Column {name!r} of {sheet.source}: {text[wrong[0]][:60]!r} on "
            f"{sheet.where(wrong[:1])} is not a time like 1:02:33. Correct it, or leave it blank."
        )
    parts = cells.str.extract_groups(_TIME).struct.unnest()
    days, first, second, third = (parts[:, i].cast(pl.Float64).to_numpy() for i in range(4))
    half = parts["half"].fill_null("").to_numpy()
    first = np.where(half == "", first, first % 12 + 12 * (half == "p")) + 24 * np.nan_to_num(days)
    values = 60 * first + second
    short = np.empty(0, dtype=np.int64)
    if not np.isnan(third).all():
        has_hours = ~np.isnan(third) | (half != "")
        short = np.flatnonzero(~has_hours & ~np.isnan(values))
        values = np.where(has_hours, 60 * values + np.nan_to_num(third), values)
    values += ("0." + parts["fraction"].fill_null("0")).cast(pl.Float64).to_numpy()
    row = cells.is_not_null().arg_true()[0]
    sheet.notes.append(f"Column {name!r} is read as times: {cells[row]!r} is {values[row]:g}.")
    if short.size:
        sheet.notes.append(
            f"Warning: in column {name!r}, {cells[int(short[0])]!r} on {sheet.where(short[:1])} is "
            "read as minutes and seconds. If it has hours and minutes, add :00."
        )
    return np.asarray(values)
