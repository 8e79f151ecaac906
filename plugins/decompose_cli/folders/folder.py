"""A folder of Parquet files with the same columns, read as one table."""

import contextlib
import re
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

import attrs
import numpy as np
import polars as pl
import psutil

import decompose_core as dc
from decompose_cli.files.hints import MAX_CELLS, MAX_ROWS
from decompose_cli.files.sheet import Sheet, listing
from decompose_cli.folders.versions import current_files

_SUFFIXES = (".parquet", ".parq", ".pq")
_PARTITION = re.compile(r"([^/=]+)=([^/]*)/")
_HEAD_ROWS = 10_000
# What a split in memory takes, beyond the bytes on disk.
_BYTES_PER_CELL, _BYTES_PER_ROW = 32, 150
_PART_OF_MEMORY = 0.25


@attrs.frozen(eq=False)
class Folder:
    """`files` are relative to `root`, in the order of the table's rows.

    `partitions` has a row for each file, with the values that folders such as year=2024 give it.
    """

    name: str
    root: Path
    files: tuple[Path, ...]
    lengths: tuple[int, ...]
    schema: dict[str, pl.DataType]
    partitions: pl.DataFrame

    @classmethod
    def open(cls, path: Path) -> "Folder":
        if not path.exists():
            raise dc.InputError(f"There is no folder {path}. Check its name.")
        root = path if path.is_dir() else path.parent
        files = current_files(path, _parquet_files(path)) if path.is_dir() else [Path(path.name)]
        if not files:
            raise dc.InputError(
                f"{path} is a folder with no .parquet files. Name a table file, or a folder of "
                "Parquet files."
            )
        schema: dict[str, pl.DataType] = {}
        lengths = []
        for file in files:
            with _reading(root / file):
                table = _scan(root / file)
                found = dict(table.collect_schema())
                lengths.append(table.select(pl.len()).collect().item())
            schema = _agreed(schema or found, found, root / files[0], root / file)
        if not sum(lengths):
            raise dc.InputError(f"The files of {path} have no rows.")
        partitions = _partitions(files, schema)
        schema |= partitions.schema
        return cls(str(path), root, tuple(files), tuple(lengths), schema, partitions)

    @property
    def paths(self) -> list[Path]:
        return [self.root / file for file in self.files]

    def describe(self) -> str:
        return (
            f"Found {self.name}: {sum(self.lengths):,} rows of {len(self.schema):,} columns in "
            f"{len(self.files):,} Parquet file{'s' * (len(self.files) > 1)}."
        )

    def fits_in_memory(self) -> bool:
        rows, stored = sum(self.lengths), sum(path.stat().st_size for path in self.paths)
        cells = rows * len(self.schema)
        needed = 2 * stored + _BYTES_PER_CELL * cells + _BYTES_PER_ROW * rows
        is_accepted = rows <= MAX_ROWS and cells <= MAX_CELLS
        return is_accepted and needed <= _PART_OF_MEMORY * memory_limit()

    def tables(self) -> list[pl.DataFrame]:
        return [self._table(index) for index in range(len(self.files))]

    def _table(self, index: int, rows: int | None = None) -> pl.DataFrame:
        table = _read(self.root / self.files[index], rows)
        return table.with_columns(
            pl.lit(values[index], values.dtype).alias(values.name) for values in self.partitions
        )

    def head(self) -> Sheet:
        """The first rows, which are enough to tell what the columns are."""
        first = next(index for index, rows in enumerate(self.lengths) if rows)
        return self.sheet([pl.DataFrame(schema=self.schema), self._table(first, _HEAD_ROWS)])

    def sheet(self, tables: list[pl.DataFrame]) -> Sheet:
        cells = pl.concat(tables, how="diagonal_relaxed")
        sheet = _FolderSheet(self.name, cells.columns, cells, np.empty(0), folder=self)
        sheet.partition_columns = self.partitions.columns
        return sheet

    def where(self, rows: Iterable[int]) -> str:
        """Positions in the table as places in its files, such as "row 4 of b.parquet"."""
        starts = np.cumsum([0, *self.lengths])
        files = [(row, int(starts.searchsorted(row, side="right")) - 1) for row in rows]
        return listing([f"row {row - starts[i] + 1} of {self.files[i]}" for row, i in files], 5)


@attrs.define(eq=False, slots=False)
class _FolderSheet(Sheet):
    folder: Folder = attrs.field(kw_only=True)

    def where(self, rows: Iterable[int]) -> str:
        return self.folder.where(rows)


def _parquet_files(folder: Path) -> list[Path]:
    """With part-2 before part-10, and without the hidden files that writers leave."""
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    files = [
        file
        for file in found
        if file.suffix.lower() in _SUFFIXES and not any(part[0] in "._" for part in file.parts)
    ]
    return sorted(files, key=lambda f: re.sub(r"\d+", lambda n: n[0].zfill(20), f.as_posix()))


def _partitions(files: list[Path], stored: Container[str]) -> pl.DataFrame:
    """Whole numbers become numbers, unless they have leading zeros."""
    found = [
        {unquote(key): unquote(value) for key, value in _PARTITION.findall(file.as_posix())}
        for file in files
    ]
    columns = []
    for name in dict.fromkeys(name for each in found for name in each if name not in stored):
        text = pl.Series(name, [each.get(name) for each in found], pl.String)
        text = text.replace("__HIVE_DEFAULT_PARTITION__", None)
        is_whole = text.str.contains(r"^(0|-?[1-9]\d{0,17})$").all()
        columns.append(text.cast(pl.Int64) if is_whole else text)
    return pl.DataFrame(columns)


def memory_limit() -> int:
    """The machine's memory, or less if a container or a limit on the process says so."""
    limits = [int(psutil.virtual_memory().total)]
    with contextlib.suppress(ImportError):
        import resource

        limits += [resource.getrlimit(resource.RLIMIT_AS)[0]]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = "".join(str(error).strip().splitlines()[:1])
        raise dc.InputError(
            f"{path} is damaged, or is not Parquet ({reason}). Export it again, or move it away."
        ) from None


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def _read(path: Path, rows: int | None = None) -> pl.DataFrame:
    with _reading(path):
        return _scan(path).slice(0, rows).collect()


def _agreed(
    schema: dict[str, pl.DataType], found: dict[str, pl.DataType], first: Path, file: Path
) -> dict[str, pl.DataType]:
    """Writers widen a column that has a blank, so kinds of number may differ between files."""
    if odd := sorted(schema.keys() ^ found.keys()):
        has, lacks = (first, file) if odd[0] in schema else (file, first)
        raise dc.InputError(
            f"The files' columns differ: {has} has {odd[0]!r}, and {lacks} does not. Export all "
            "files with the same columns."
        )
    for name, kind in schema.items():
        kinds = {each.is_numeric() or each.base_type() for each in (kind, found[name])}
        if len(kinds - {pl.Null}) > 1:
            raise dc.InputError(
                f"The files' columns differ: {name!r} is {found[name]} in {file}, and {kind} in "
                "the files before it. Export all files with the same types."
            )
    return {name: found[name] if kind == pl.Null else kind for name, kind in schema.items()}
