"""Cells that each hold a list of numbers, such as an embedding."""

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.hints import check_size
from decompose_cli.files.sheet import MISSING_WORDS, Sheet

_NUMBER = r"(?i:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan)"
# As JSON, Python, NumPy and PostgreSQL print them. A single (5) is a negative number.
_SEVERAL = rf"{_NUMBER}(?:[,;\s]+(?:{_NUMBER}|\.\.\.))+[,\s]*"
_LIST = rf"^\s*(?:\[\s*{_NUMBER}\s*\]|[\[({{]\s*{_SEVERAL}[\])}}])\s*$"
_NEGATIVE = r"^\s*\([\d.]+[,\s][\d.,]+\)\s*$"
_SAMPLE_ROWS = 100


def holds_vectors(sheet: Sheet, column: int) -> bool:
    dtype = sheet.cells.dtypes[column]
    if isinstance(dtype, pl.List | pl.Array):
        return dtype.inner.is_numeric()
    if dtype != pl.String:
        return False
    text = sheet.text(column)
    cells = text.filter(text != "").head(_SAMPLE_ROWS)
    is_listed = cells.str.contains(_LIST) & ~cells.str.contains(_NEGATIVE)
    # "(0, 10]" names a band, and is a category.
    return 2 * is_listed.sum() > len(cells) and not cells.str.contains(r"\(.*\]|\[.*\)").any()


def are_measurements(sheet: Sheet, column: int) -> bool:
    """Whether the lists have fractions. Whole numbers may well be ids."""
    dtype = sheet.cells.dtypes[column]
    if isinstance(dtype, pl.List | pl.Array):
        return dtype.inner.is_float()
    text = sheet.text(column).head(_SAMPLE_ROWS)
    return holds_vectors(sheet, column) and bool(text.str.contains(r"\d\.").any())


def read_vectors(sheet: Sheet, column: int) -> np.ndarray:
    """A row of numbers for each cell, all NaN for a blank."""
    lists, title = sheet.cells.to_series(column), f"Column {sheet.names[column]!r}"
    if lists.dtype == pl.String:
        lists = _parsed(sheet, column, title)
    elif isinstance(lists.dtype, pl.Array):
        lists = lists.arr.to_list()
    lengths = lists.list.len().fill_null(0).to_numpy()
    filled = lengths > 0
    if not filled.any():
        raise dc.InputError(f"{title} has no values. Leave it out.")
    width = int(np.bincount(lengths[filled]).argmax())
    if (odd := np.flatnonzero(filled & (lengths != width))).size:
        raise dc.InputError(
            f"{title} holds lists of {width:,} numbers, but {lengths[odd[0]]:,} on "
            f"{sheet.where(odd)}. Give every row as many."
        )
    check_size(sheet.source, cells=width * sheet.height // 2, columns=width)
    values = np.full((sheet.height, width), np.nan)
    values[filled] = lists.filter(filled).cast(pl.Array(pl.Float64, width)).to_numpy()
    return values


def _parsed(sheet: Sheet, column: int, title: str) -> pl.Series:
    text = sheet.text(column)
    is_blank = text.str.strip_chars().str.to_lowercase().is_in([*MISSING_WORDS, "[]"])
    is_whole = text.str.contains(_LIST) & ~text.str.contains("...", literal=True)
    if len(wrong := (~is_blank & ~is_whole).arg_true()):
        raise dc.InputError(
            f"{title} holds lists of numbers, but {text[wrong[0]][:60]!r} on {sheet.where(wrong)} "
            "is not a whole list. Export the column in full, best as Parquet."
        )
    return text.set(is_blank, None).str.extract_all(_NUMBER).cast(pl.List(pl.Float64))
