"""The files that `--out`, `--save` and `--report` ask for."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_cli.console import Flags, say
from decompose_cli.output.drafts import Writer, check_outputs, write_outputs
from decompose_cli.settings.rules import files_of

if TYPE_CHECKING:
    import polars as pl

    from decompose_cli.files.sheet import Sheet


@attrs.frozen
class Delivery:
    out: Path | None
    save: Path | None
    report: Path | None
    compared_column: str | None = None
    escapes_formulas: bool = False
    # Given, `out` is a folder, and this fills it with the rows and the `added` columns.
    write_folder: Callable[..., None] | None = None

    @classmethod
    def planned(
        cls, flags: Flags, inputs: Iterable[Path], settings: Mapping[str, Any] | None = None
    ) -> "Delivery":
        """The outputs among the flags, refused now if they could not be written later."""
        paths: dict[str, Any] = {name: flags.get(name) for name in ("out", "save", "report")}
        compared = flags["compare"] if isinstance(flags.get("compare"), str) else None
        delivery = cls(
            **paths, compared_column=compared, escapes_formulas=flags.get("escape_formulas", False)
        )
        others = [path for name in ("plugin", "rules") for path in flags.get(name) or ()]
        others += files_of((settings or {}).get("rules", []))
        check_outputs({f"--{name}": path for name, path in paths.items()}, [*inputs, *others])
        if flags["json"] and str(delivery.out) == "-":
            raise dc.InputError("--json and --out - both need standard output. Give --out a file.")
        delivery.check_room(0)
        return delivery

    def aside(self) -> "Delivery | None":
        """The rows and the page under new names, for a split that must not pass for the answer."""
        out = None if self.write_folder else _beside(self.out)
        aside = attrs.evolve(
            self, out=out, save=None, report=_beside(self.report), write_folder=None
        )
        return aside if aside.out or aside.report else None

    def check_room(self, rows: int) -> None:
        if self.out is not None and self.write_folder is None:
            from decompose_cli.files.write import check_format

            check_format(self.out, rows)

    def deliver(
        self,
        result: dc.Result,
        title: str,
        sheet: "Sheet | None" = None,
        labels: np.ndarray | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        """Write all or nothing. `labels` are the sheet's, if its rows are not the result's."""
        writers: dict[Path, Writer] = {}
        if self.out is not None:
            from decompose_cli.files.write import sheet_of, write_sheet

            rows = sheet or sheet_of(result.table)
            groups = result.labels if labels is None else labels
            added = _added_columns(result, rows, groups, is_whole=labels is None)
            write = self.write_folder or functools.partial(
                write_sheet, sheet=rows, escape=self.escapes_formulas
            )
            writers[self.out] = lambda path: write(path, added=added)
        if self.save is not None:
            writers[self.save] = lambda path: result.save(path, metadata=metadata)
        if self.report is not None:
            members = sheet if labels is None else None
            writers[self.report] = lambda path: self._write_report(result, path, members, title)
        write_outputs(writers, self.write_folder and self.out)
        for path in writers:
            if str(path) != "-":
                say(f"Wrote {path}{_with(added) if path == self.out else ''}.")

    def _write_report(
        self, result: dc.Result, path: Path, sheet: "Sheet | None", title: str
    ) -> None:
        from decompose_cli.files.categories import CategoryReader
        from decompose_report import write_report

        table, compare = None, {}
        if sheet is not None:
            table = {name: sheet.text(i).to_list() for i, name in enumerate(sheet.names)}
            if self.compared_column is not None:
                column = sheet.find(self.compared_column, "--compare")
                compare[sheet.names[column]] = CategoryReader(sheet).categories(column, "compare")
        write_report(result, path, table=table, title=title, compare=compare)


def _added_columns(
    result: dc.Result, sheet: "Sheet", labels: np.ndarray, is_whole: bool
) -> list["pl.Series"]:
    """Each row's group, and what else the result knows of it. Newcomers get only a group."""
    import polars as pl

    from decompose_cli.files.write import group_cells, group_column

    added = [group_cells(group_column(sheet), labels, result.group_names)]
    if not is_whole:
        return added
    if not result.is_table and np.ptp(result.weights) > 0:
        added.insert(0, pl.Series("weight", result.weights))
    for title, cells in result.annotations.items():
        added.append(pl.Series(group_column(sheet, title), cells, pl.String).replace("", None))
    if result.is_table and result.has_win_rates:
        rates = result.win_rates().round(4)
        added.append(pl.Series(group_column(sheet, "win_rate"), rates, nan_to_null=True))
    return added


def _with(added: Sequence["pl.Series"]) -> str:
    names = [repr(column.name) for column in added]
    listed = ", ".join(names) if len(names) < 5 else f"{names[0]} to {names[-1]}"
    return f", with the column{'s' * (len(names) > 1)} {listed}"


def _beside(path: Path | None) -> Path | None:
    """classes.nearest.csv for classes.csv, and never the name of a file that exists."""
    if path is None or str(path) == "-" or (path.exists() and not path.is_file()):
        return None
    marks = itertools.chain(["nearest"], (f"nearest_{n}" for n in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not name.exists())
