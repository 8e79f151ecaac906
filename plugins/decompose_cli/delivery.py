"""The files that `--out`, `--save` and `--report` ask for."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_cli.console import Flags, say
from decompose_cli.outputs import Writer, check_outputs, write_outputs

if TYPE_CHECKING:
    from decompose_cli.files.sheet import Sheet


@attrs.frozen
class Delivery:
    out: Path | None
    save: Path | None
    report: Path | None
    compared_column: str | None = None
    escapes_formulas: bool = False
    # Given, `out` is a folder, and this fills it with the rows and their labels.
    write_folder: Callable[[Path, np.ndarray], None] | None = None

    @classmethod
    def planned(cls, flags: Flags, inputs: Iterable[Path]) -> "Delivery":
        """The outputs among the flags, refused now if they could not be written later."""
        delivery = cls(
            flags["out"],
            flags["save"],
            flags["report"],
            flags.get("compare"),
            flags.get("escape_formulas", False),
        )
        paths = {f"--{name}": flags[name] for name in ("out", "save", "report")}
        check_outputs(paths, [*inputs, *(flags["plugin"] or ())])
        if flags["json"] and str(delivery.out) == "-":
            raise dc.InputError("--json and --out - both need standard output. Give --out a file.")
        delivery.check_room(0)
        return delivery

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
            from decompose_cli.files.write import group_cells, group_column, sheet_of, write_sheet

            rows = sheet or sheet_of(result.table)
            groups = result.labels if labels is None else labels
            write = self.write_folder or (
                lambda path, groups: write_sheet(
                    path, rows, [group_cells(group_column(rows), groups)], self.escapes_formulas
                )
            )
            writers[self.out] = lambda path: write(path, groups)
        if self.save is not None:
            writers[self.save] = lambda path: result.save(path, metadata=metadata)
        if self.report is not None:
            members = sheet if labels is None else None
            writers[self.report] = lambda path: self._write_report(result, path, members, title)
        write_outputs(writers, self.write_folder and self.out)
        for path in writers:
            if str(path) != "-":
                column = f", with the column {group_column(rows)!r}" if path == self.out else ""
                say(f"Wrote {path}{column}.")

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
