"""Write a sheet back, every cell as it came, with each row's group beside it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.console import warn
from decompose_cli.files.delimited import NO_SEPARATOR, describe
from decompose_cli.files.sheet import Dialect, Sheet, fold, free_name
from decompose_cli.output import formulas, workbooks

_TABS = (".tsv", ".tab")
_PARQUET = (".parquet", ".pq")
_UNWRITTEN = (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".html", ".pdf", ".gz", ".zip", ".feather")
_UNWRITTEN_MAPS = (".shp", ".gpkg", ".kml")


def check_format(path: Path, rows: int, columns: int) -> None:
    """Refuse, before the work is done, a table that could not be written after it."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        workbooks.check_writable(rows, columns)
    elif suffix in _UNWRITTEN + _UNWRITTEN_MAPS:
        raise dc.InputError(
            f"--out cannot write {suffix}. Use .csv, .tsv, .xlsx, .parquet or .geojson."
        )


def group_column(sheet: Sheet, wanted: str = "group") -> str:
    """A name for a column of ours that the sheet does not have yet."""
    return free_name(wanted, set(map(fold, sheet.names)))


def chosen_column(sheet: Sheet, name: str | None) -> str:
    """The name in `--out-column`, as the sheet spells it if it has that column."""
    if not name:
        return group_column(sheet)
    return next((own for own in _titles(sheet) if fold(own) == fold(name)), name)


def _titles(sheet: Sheet) -> list[str]:
    return sheet.cells.columns if sheet.dialect is None and sheet.stored is None else sheet.names


def numbered_columns(sheet: Sheet, kind: str, count: int) -> list[str]:
    """round_1, round_2 and so on, or new_round_1 if the sheet has one of those names."""
    taken = set(map(fold, sheet.names))
    while not taken.isdisjoint(names := [f"{kind}_{n}" for n in range(1, count + 1)]):
        kind = f"new_{kind}"
    return names


def group_cells(title: str, labels: np.ndarray, names: Sequence[str] | None = None) -> pl.Series:
    """Each row's group by its name, or else counted from 1. A label of −1 becomes a blank."""
    if names is not None:
        return pl.Series(title, [None, *names], pl.String).gather(labels + 1)
    return pl.Series(title, labels + 1, dtype=pl.Int64).replace(0, None)


def sheet_of(points: Mapping[str, np.ndarray]) -> Sheet:
    """A sheet for the points that stand for a distribution."""
    cells = pl.DataFrame({f"x{i}": values for i, values in enumerate(points.values(), 1)})
    return Sheet("the sample", cells.columns, cells, np.arange(1, cells.height + 1))


def write_sheet(path: Path, sheet: Sheet, added: Sequence[pl.Series], escape: bool = False) -> None:
    """Write the format that the path's suffix names. `escape` makes a CSV's formulas text."""
    suffix = path.suffix.lower()
    placed = _positions(sheet, added)
    if suffix == ".xlsx":
        workbooks.write_workbook(path, sheet, placed)
    elif suffix in _PARQUET:
        write_parquet(path, _typed(sheet).with_columns(added))
    else:
        columns = [sheet.text(i) for i in range(sheet.cells.width)]
        names = pl.Series(sheet.header or [], dtype=pl.String)
        if escape:
            names, *columns = map(formulas.escaped, [names, *columns])
        else:
            _warn_of_formulas(sheet, names, columns)
        titles = names.to_list()
        for at, ours in placed.items():
            columns[at : at + 1] = [formulas.escaped(ours) if ours.dtype == pl.String else ours]
            titles[at : at + 1] = formulas.escaped(pl.Series([ours.name]))
        header = None if sheet.header is None else titles
        cells = pl.DataFrame({str(i): column for i, column in enumerate(columns)})
        _write_delimited(path, header, cells, _dialect(sheet, suffix))


def _write_delimited(
    path: Path, header: list[str] | None, cells: pl.DataFrame, dialect: Dialect
) -> None:
    separator = dialect.separator
    if separator == NO_SEPARATOR:
        separator = ";" if cells.to_series(0).str.contains(",", literal=True).any() else ","
    blocks = list(cells.iter_slices(100_000))
    if header is not None:
        blocks.insert(0, pl.DataFrame([[cell] for cell in header], orient="col"))
    with path.open("w", encoding=dialect.encoding, newline="") as file:
        for block in blocks:
            # polars puts quotes around an empty text, and none around a null.
            blanked = block.with_columns(pl.col(pl.String).replace("", None))
            text = blanked.write_csv(
                include_header=False, separator=separator, line_terminator=dialect.line_end
            )
            try:
                file.write(text)
            except UnicodeEncodeError as error:
                raise dc.InputError(
                    f"The output is {describe(dialect)} like the input, and that cannot hold "
                    f"{text[error.start]!r}. Write an .xlsx file, or save the input as UTF-8."
                ) from None


def _positions(sheet: Sheet, added: Sequence[pl.Series]) -> dict[int, pl.Series]:
    """Our columns follow the sheet's, unless one has the name of a column, which it replaces."""
    names = list(dict.fromkeys([*_titles(sheet), *(column.name for column in added)]))
    return {names.index(column.name): column for column in added}


def write_parquet(path: Path, table: pl.DataFrame, metadata: dict[str, str] | None = None) -> None:
    try:
        table.write_parquet(path, metadata=metadata)
    except pl.exceptions.ComputeError as error:  # How polars reports a full disk.
        raise OSError(str(error).rpartition(": ")[2]) from None


def _warn_of_formulas(sheet: Sheet, header: pl.Series, columns: list[pl.Series]) -> None:
    found = [(name, "the header") for name in header.filter(formulas.are_formulas(header))]
    count = len(found)
    for name, text, dtype in zip(sheet.names, columns, sheet.cells.dtypes, strict=True):
        if not dtype.is_numeric() and len(rows := formulas.are_formulas(text).arg_true()):
            found.append((text[rows[0]], f"column {name!r}, {sheet.where(rows[:1])}"))
            count += len(rows)
    if found:
        more = f" and {count - 1:,} more" if count > 1 else ""
        warn(
            f"A spreadsheet that opens the output would run the cell {found[0][0][:40]!r} "
            f"({found[0][1]}){more} as a formula. Add --escape-formulas to keep such cells as "
            "text, or write an .xlsx file."
        )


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
