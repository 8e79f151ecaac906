"""The files that `--out`, `--save`, `--report` and `--handout` ask for."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_cli.console import Flags, say, warn
from decompose_cli.output.drafts import Writer, check_outputs, write_outputs
from decompose_cli.settings.rules import MAP_SUFFIXES, files_of

if TYPE_CHECKING:
    import polars as pl

    from decompose_cli.arguments.columns import Columns
    from decompose_cli.files.sheet import Sheet


@attrs.frozen
class Delivery:
    out: Path | None
    save: Path | None
    report: Path | None
    handout: Path | None = None
    # The columns that a page may hold: those that the job uses, and those of `--show`.
    used: tuple[str, ...] = ()
    shown: tuple[str, ...] = ()
    # Given, `out` gains a column that repeats the groups of these rows, as `--fixed` reads them.
    locked: Sequence[int] | None = None
    compared_column: str | None = None
    escapes_formulas: bool = False
    out_column: str | None = None
    title: str | None = None
    arrivals: float | None = None
    clusters: np.ndarray | None = None
    # Given, `out` is a folder, and this fills it with the rows and the `added` columns.
    write_folder: Callable[..., None] | None = None

    @classmethod
    def planned(
        cls, flags: Flags, inputs: Iterable[Path], settings: Mapping[str, Any] | None = None
    ) -> "Delivery":
        """The outputs among the flags, refused now if they could not be written later."""
        outputs = ("out", "save", "report", "handout")
        paths: dict[str, Any] = {name: flags.get(name) for name in outputs}
        compared = flags["compare"] if isinstance(flags.get("compare"), str) else None
        delivery = cls(
            **paths,
            compared_column=compared,
            escapes_formulas=flags.get("escape_formulas", False),
            out_column=flags.get("out_column"),
            title=flags.get("title"),
            arrivals=flags.get("arrivals"),
        )
        if delivery.report is not None:
            later = _later_pages(delivery.report, flags.get("rounds") or 1)
            paths |= {f"report (round {n})": path for n, path in enumerate(later, 2)}
        inputs = list(inputs)
        is_from_map = any(path.suffix.lower() in MAP_SUFFIXES for path in inputs)
        if delivery.is_map and not (is_from_map or (settings or {}).get("geo")):
            raise dc.InputError(f"--out {delivery.out} is a map, so it needs --geo LAT,LON.")
        if delivery.is_map and (flags.get("rounds") or flags.get("draws")):
            raise dc.InputError(f"--out {delivery.out} can show only one split. Write a .csv.")
        others = [path for name in ("plugin", "rules") for path in flags.get(name) or ()]
        others += [
            *files_of((settings or {}).get("rules", [])),
            *filter(None, [flags.get("matrix"), flags.get("group_table")]),
        ]
        check_outputs({f"--{name}": path for name, path in paths.items()}, [*inputs, *others])
        if flags["json"] and str(delivery.out) == "-":
            raise dc.InputError("--json and --out - both need standard output. Give --out a file.")
        if delivery.out_column is not None and not delivery.out_column.strip():
            raise dc.InputError("--out-column is blank. Give the name of a column.")
        delivery.check_room(0)
        return delivery

    def with_columns(self, columns: "Columns", flags: Flags) -> "Delivery":
        """Settle which columns the pages hold, once the job has read its own."""
        sheet = columns.sheet
        typed = flags.get("show") or ()
        shown = [sheet.names[column] for each in typed for column in sheet.find_all(each, "--show")]
        if (self.report or self.handout) and not (shown or "ids" in columns.roles):
            tell = warn if self.handout else say
            tell("The page calls each row by its number. For names, add --id COL or --show COL.")
        used = tuple(name for names in columns.roles.values() for name in names)
        return attrs.evolve(self, used=used, shown=tuple(dict.fromkeys(shown)))

    @property
    def is_map(self) -> bool:
        return self.out is not None and self.out.suffix.lower() == ".geojson"

    def aside(self) -> "Delivery | None":
        """The rows and the page under new names, for a split that must not pass for the answer."""
        out = None if self.write_folder else _beside(self.out)
        aside = attrs.evolve(
            self, out=out, save=None, report=_beside(self.report), write_folder=None, title=None
        )
        return attrs.evolve(aside, handout=None) if aside.out or aside.report else None

    def check_room(self, rows: int, columns: int = 0) -> None:
        if self.out is not None and self.write_folder is None:
            from decompose_cli.output.tables import check_format

            check_format(self.out, rows, columns)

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
        added: list[pl.Series] = []
        if self.out is not None and self.is_map and not (sheet and sheet.areas):
            from decompose_report import write_geojson

            writers[self.out] = functools.partial(write_geojson, result)
        elif self.out is not None:
            from decompose_cli.output.tables import sheet_of

            rows = sheet or sheet_of(result.table)
            groups = result.labels if labels is None else labels
            added = self._added_columns(result, rows, groups, is_whole=labels is None)
            writers[self.out] = self._table_writer(rows, added)
        if self.save is not None:
            writers[self.save] = lambda path: result.save(path, metadata=metadata)
        if self.report is not None:
            members = sheet if labels is None else None
            page = functools.partial(self._write_report, result, members, self.title or title)
            writers[self.report] = page
        if self.handout is not None and sheet is not None:
            writers[self.handout] = functools.partial(self.write_handout, [result], sheet, title)
        self._write(writers, added)

    def deliver_several(
        self, kind: str, labels: np.ndarray, pages: Sequence[dc.Result], title: str, sheet: "Sheet"
    ) -> None:
        """A column for each round or draw, and a page for each of these results."""
        from decompose_cli.output.tables import chosen_column, group_cells, numbered_columns

        writers: dict[Path, Writer] = {}
        added = []
        if self.out is not None:
            names = numbered_columns(sheet, kind, len(labels))
            if stem := self.out_column:
                names = [chosen_column(sheet, f"{stem}_{n + 1}") for n in range(len(labels))]
            named = zip(names, labels, strict=True)
            added = [group_cells(name, each, pages[0].group_names) for name, each in named]
            writers[self.out] = self._table_writer(sheet, added)
        if self.report is not None:
            paths = [self.report, *_later_pages(self.report, len(pages))]
            for number, (path, result) in enumerate(zip(paths, pages, strict=True), 1):
                heading = f"{self.title or title}: {kind} {number}"
                has_covariates = result.table or "balance" in result.rules
                draws = labels if kind == "draw" and has_covariates else None
                writers[path] = functools.partial(
                    self._write_report, result, sheet, heading, draws=draws
                )
        if self.handout is not None:
            writers[self.handout] = functools.partial(self.write_handout, pages, sheet, title)
        self._write(writers, added)

    def write_handout(
        self, results: Sequence[dc.Result], sheet: "Sheet", title: str, path: Path
    ) -> None:
        from decompose_report import write_handout

        table = {name: sheet.text(sheet.names.index(name)).to_list() for name in self.shown}
        write_handout(results, path, table=table, title=self.title or title)

    def _added_columns(
        self, result: dc.Result, sheet: "Sheet", labels: np.ndarray, is_whole: bool
    ) -> list["pl.Series"]:
        """Each row's group, and what else the result knows of it. Newcomers get only a group."""
        import polars as pl

        from decompose_cli.output.tables import chosen_column, group_cells, group_column

        title = chosen_column(sheet, self.out_column)
        added = [group_cells(title, labels, result.group_names)]
        if not is_whole:
            return added
        if self.locked is not None:
            pins = np.where(np.isin(np.arange(len(labels)), self.locked), labels, -1)
            name = chosen_column(sheet, f"locked_{title}")
            added.append(group_cells(name, pins, result.group_names))
        if not result.is_table and np.ptp(result.weights) > 0:
            added.insert(0, pl.Series("weight", result.weights))
        for title, cells in result.annotations.items():
            added.append(pl.Series(group_column(sheet, title), cells, pl.String).replace("", None))
        if result.is_table and result.has_win_rates:
            rates = result.win_rates().round(4)
            added.append(pl.Series(group_column(sheet, "win_rate"), rates, nan_to_null=True))
        return added

    def _table_writer(self, sheet: "Sheet", added: Sequence["pl.Series"]) -> Writer:
        from decompose_cli.output.tables import write_sheet

        if self.is_map:
            return functools.partial(sheet.areas.write, added)
        if self.write_folder:
            return functools.partial(self.write_folder, added=added)
        return lambda path: write_sheet(path, sheet, added, self.escapes_formulas)

    def _write(self, writers: Mapping[Path, Writer], added: Sequence["pl.Series"]) -> None:
        write_outputs(writers, self.write_folder and self.out)
        for path in writers:
            if str(path) != "-":
                say(f"Wrote {path}{_with(added) if path == self.out and added else ''}.")

    def _write_report(
        self, result: dc.Result, sheet: "Sheet | None", title: str, path: Path, draws: Any = None
    ) -> None:
        from decompose_cli.files.categories import CategoryReader
        from decompose_report import write_report

        table, compare = None, {}
        if sheet is not None:
            held = {*self.used, *self.shown, *result.rule_columns}
            table = {n: sheet.text(i).to_list() for i, n in enumerate(sheet.names) if n in held}
            if self.compared_column is not None:
                column = sheet.find(self.compared_column, "--compare")
                compare[sheet.names[column]] = CategoryReader(sheet).categories(column, "compare")
        write_report(
            result,
            path,
            table=table,
            title=title,
            compare=compare,
            arrivals=self.arrivals,
            draws=draws,
            clusters=self.clusters,
            areas=sheet.areas.shapes
            if sheet and sheet.areas and sheet.areas.are_polygons
            else None,
        )


def _with(added: Sequence["pl.Series"]) -> str:
    names = [repr(column.name) for column in added]
    listed = ", ".join(names) if len(names) < 5 else f"{names[0]} to {names[-1]}"
    return f", with the column{'s' * (len(names) > 1)} {listed}"


def _later_pages(first: Path, count: int) -> list[Path]:
    """tables.2.html, tables.3.html and so on, for tables.html."""
    return [first.with_name(f"{first.stem}.{n}{first.suffix}") for n in range(2, count + 1)]


def _beside(path: Path | None) -> Path | None:
    """classes.nearest.csv for classes.csv, and never the name of a file that exists."""
    if path is None or str(path) == "-" or (path.exists() and not path.is_file()):
        return None
    marks = itertools.chain(["nearest"], (f"nearest_{n}" for n in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not name.exists())
