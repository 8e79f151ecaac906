"""Splitting a folder on a Dask cluster."""

import functools
import sys
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd

import decompose_core as dc
from decompose_cli.arguments.columns import FEATURES, Columns
from decompose_cli.arguments.table import arguments_for
from decompose_cli.console import Flags, naming_rows, say
from decompose_cli.folders.connection import connected
from decompose_cli.folders.folder import Folder
from decompose_cli.folders.output import MARK
from decompose_cli.folders.pieces import Piece, pieces_of
from decompose_cli.output import presenting
from decompose_cli.output.drafts import write_outputs
from decompose_cli.output.tables import chosen_column
from decompose_cli.plugin_file import MODULE_PREFIX
from decompose_cli.settings import Settings
from decompose_cli.settings.rules import RULE_FLAGS

_NEEDS_MEMORY = (
    *("save", "report", "compare", "balance", "together", "apart", "fixed", "diverse", "id"),
    *("names", "by", "matrix", "rounds", "draws", "prove", "arrivals", *RULE_FLAGS),
    *("handout", "show", "group_table", "max_wait"),
)


def split_on_cluster(folder: Folder, settings: Settings, flags: Flags) -> str:
    if refused := [name for name in _NEEDS_MEMORY if flags.get(name)]:
        raise dc.InputError(
            f"--{refused[0].replace('_', '-')} does not work on a cluster. Leave it out, or split "
            "a table that fits in memory, without --scheduler."
        )
    columns = Columns.of(folder.head(), flags)
    arguments = _self_contained(arguments_for(columns, settings))
    names = _used_columns(folder, columns)
    constants = folder.partitions.to_dicts() or [{}] * len(folder.files)
    files = zip(folder.paths, folder.files, constants, strict=True)
    pieces = [piece for each in files for piece in pieces_of(*each)]
    meta = pd.DataFrame(columns=list(names.values()), dtype=float)
    rows = dd.from_map(Piece.numbers, pieces, args=[names], meta=meta, enforce_metadata=False)
    with connected(flags["scheduler"], arguments.get("n_jobs")):
        with naming_rows(folder.where):
            result = dc.decompose(rows, **arguments, progress=True)
        say(presenting.scaling(result))
        if (out := flags["out"]) is not None:
            column = chosen_column(columns.sheet, flags.get("out_column"))
            write_outputs({out: functools.partial(_write, pieces, result.labels, column)}, out)
            say(f"Wrote {out}, with the column {column!r}.")
    return presenting.answer(flags, presenting.summary(result), presenting.figures(result))


def _used_columns(folder: Folder, columns: Columns) -> dict[str, str]:
    """Each used column's name in the files, and its tidy name."""
    used = {name for role in (*FEATURES, "sample_weight") for name in columns.roles.get(role, ())}
    both = zip(columns.sheet.cells.columns, columns.sheet.names, strict=True)
    names = {stored: tidy for stored, tidy in both if tidy in used}
    if others := [name for name in names if not folder.schema[name].is_numeric()]:
        raise dc.InputError(
            f"Column {others[0]!r} is stored as {folder.schema[others[0]]}, and only numbers work "
            "on a cluster. Store it as numbers, or name other columns with --columns."
        )
    return names


def _self_contained(arguments: Settings) -> Settings:
    """Workers cannot import a `--plugin` file. Once we cannot either, its code is sent whole."""
    made: Settings = {
        kind: dc.create(kind, arguments[kind]) for kind in ("loss", "backend") if kind in arguments
    }
    for name in [name for name in sys.modules if name.startswith(MODULE_PREFIX)]:
        del sys.modules[name]
    return {**arguments, **made}


def _write(pieces: list[Piece], labels: Any, column: str, draft: Path) -> None:
    parts = zip(pieces, labels.to_delayed(), strict=True)
    write = dask.delayed(Piece.write)
    try:
        dask.compute(*(write(piece, part, column, MARK, draft) for piece, part in parts))
    except (dc.DecomposeError, OSError):
        raise
    except Exception as error:
        raise dc.InputError(
            f"The cluster failed while it wrote the output ({type(error).__name__}), and nothing "
            "was kept. Check that the scheduler runs and the workers have memory, and run again."
        ) from error
