"""The folder that `--out` names: the input's files, each with a column of groups."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.sheet import fold
from decompose_cli.folders.folder import Folder
from decompose_cli.output.tables import write_parquet

MARK = "decompose"
"""A key in the metadata of each file that we write. Only such files are ever replaced."""
_CLUTTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory")


def check_folder(out: Path, source: Folder, column: str | None) -> None:
    """Refuse, before the work is done, a folder that must not or cannot be written."""
    if column and fold(column) in map(fold, source.partitions.columns):
        raise dc.InputError(
            f"--out-column: {column!r} names the folders of {source.name}, so it cannot be "
            "replaced. Choose another name."
        )
    place, inputs = out.resolve(), Path(source.name).resolve()
    if place.is_relative_to(inputs) or inputs.is_relative_to(place):
        raise dc.InputError(f"--out: {out} overlaps the input {source.name}. Choose another place.")
    if out.exists() and not (out.is_dir() and all(map(_is_ours, out.rglob("*")))):
        raise dc.InputError(
            f"--out: {out} exists, and is not a folder that an earlier split wrote. Choose "
            "another name, or remove it."
        )
    try:
        tempfile.TemporaryFile(dir=place.parent).close()
    except OSError as error:
        raise dc.InputError(f"--out: cannot write in {out.parent}: {error.strerror}.") from None


def _is_clutter(path: Path) -> bool:
    """What a file manager leaves in a folder that it has shown."""
    return path.name.lower() in _CLUTTER or path.name.startswith("._")


def _is_ours(path: Path) -> bool:
    try:
        return path.is_dir() or _is_clutter(path) or MARK in pl.read_parquet_metadata(path)
    except (pl.exceptions.PolarsError, OSError):
        return False


def write_tables(
    source: Folder, tables: list[pl.DataFrame], draft: Path, added: list[pl.Series]
) -> None:
    starts = np.cumsum([0, *source.lengths[:-1]]).tolist()
    for file, table, start in zip(source.files, tables, starts, strict=True):
        (draft / file).parent.mkdir(parents=True, exist_ok=True)
        stored = table.drop(source.partitions.columns)  # The folders' names hold those.
        labelled = stored.with_columns(column.slice(start, table.height) for column in added)
        write_parquet(draft / file, labelled, {MARK: "1"})
