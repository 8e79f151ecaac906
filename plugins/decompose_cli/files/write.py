"""Write a sheet back, every cell as it came, with each row's group beside it."""

from collections.abc import Mapping
from pathlib import Path

import attrs
import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files import workbook
from decompose_cli.files.delimited import write_delimited
from decompose_cli.files.sheet import Dialect, Sheet, fold, free_name

_TABS = (".tsv", ".tab")
_PARQUET = (".parquet", ".pq")
_UNWRITTEN = (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".html", ".pdf", ".gz", ".zip", ".feather")


def check_format(path: Path, rows: int) -> None:
    """Refuse, before the work is done, a table that could not be written after it."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        workbook.check_writable(rows)
    elif suffix in _UNWRITTEN:
        raise dc.InputError(f"--out cannot write {suffix}. Use .csv, .tsv, .xlsx or .parquet.")


def group_column(sheet: Sheet) -> str:
    return free_name("group", set(map(fold, sheet.names)))


def sheet_of(points: Mapping[str, np.ndarray]) -> Sheet:
    """A sheet for the points that stand for a distribution."""
    cells = pl.DataFrame({f"x{i}": values for i, values in enumerate(points.values(), 1)})
    return Sheet("the sample", cells.columns, cells, np.arange(1, cells.height + 1))


def write_sheet(path: Path, sheet: Sheet, labels: np.ndarray) -> None:
    """Write the format that the path's suffix names. Groups count from 1; −1 becomes a blank."""
    name, suffix = group_column(sheet), path.suffix.lower()
    groups = pl.Series(name, labels + 1, dtype=pl.Int64).replace(0, None)
    if suffix == ".xlsx":
        workbook.write_workbook(path, sheet, name, groups)
    elif suffix in _PARQUET:
        _typed(sheet).with_columns(groups).write_parquet(path)
    else:
        columns = [sheet.text(i).alias(str(i)) for i in range(sheet.cells.width)]
        header = None if sheet.header is None else [*sheet.header, name]
        write_delimited(path, header, pl.DataFrame([*columns, groups]), _dialect(sheet, suffix))


def _dialect(sheet: Sheet, suffix: str) -> Dialect:
    """The input's own dialect, which its owner's programs open, unless the suffix changes it."""
    dialect = sheet.dialect or Dialect()
    if suffix in _TABS:
        return attrs.evolve(dialect, separator="\t")
    if suffix == ".csv" and sheet.source.lower().endswith(_TABS):
        return attrs.evolve(dialect, separator=",")
    return dialect


def _typed(sheet: Sheet) -> pl.DataFrame:
    if sheet.dialect is None and sheet.stored is None:
        return sheet.cells
    points = sheet.dialect is None or sheet.dialect.separator == ","
    kinds = [pl.Int64, pl.Float64] if points else [pl.Int64]
    return pl.DataFrame(
        {name: _lossless(sheet.text(i), kinds) for i, name in enumerate(sheet.names)}
    )


def _lossless(text: pl.Series, kinds: list) -> pl.Series:
    for kind in kinds:
        numbers = text.cast(kind, strict=False)
        if (numbers.cast(pl.String).fill_null("") == text).all():
            return numbers
    return text
