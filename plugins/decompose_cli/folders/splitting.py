"""Choosing where a folder is split."""

import functools

import attrs

import decompose_core as dc
from decompose_cli.arguments.columns import Columns
from decompose_cli.console import Flags, say
from decompose_cli.folders.folder import Folder
from decompose_cli.folders.output import check_folder, write_tables
from decompose_cli.jobs.table import split_sheet
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import Settings

_SINGLE_FILES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".geojson")


def split_folder(settings: Settings, flags: Flags) -> str:
    folder, out = Folder.open(flags["file"]), flags["out"]
    say(folder.describe())
    is_one_file = out is not None and (str(out) == "-" or out.suffix.lower() in _SINGLE_FILES)
    if out is not None and not is_one_file:
        check_folder(out, folder, flags.get("out_column"))
    if flags["scheduler"] is not None or not folder.fits_in_memory():
        if is_one_file:
            raise dc.InputError(f"--out: a cluster writes a folder of Parquet files, not {out}.")
        return _on_cluster(folder, settings, flags)
    delivery = Delivery.planned(
        flags if is_one_file else {**flags, "out": None}, folder.paths, settings
    )
    tables = folder.tables()
    sheet = folder.sheet(tables)
    if out is not None and not is_one_file:
        write = functools.partial(write_tables, folder, tables)
        delivery = attrs.evolve(delivery, out=out, write_folder=write)
    return split_sheet(Columns.of(sheet, flags), settings, delivery, flags)


def _on_cluster(folder: Folder, settings: Settings, flags: Flags) -> str:
    if flags["scheduler"] is None:
        say("The table is too large for memory, so it is split in passes, on a local cluster.")
    try:
        from decompose_cli.folders.on_cluster import split_on_cluster
    except ImportError:
        raise dc.MissingExtraError("Splitting on a cluster", "dask") from None
    return split_on_cluster(folder, settings, flags)
