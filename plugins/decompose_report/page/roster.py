"""The members: which of the user's columns to show, and each group's list."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.subject import Subject

_MOST_TABLE_ROWS = 10_000
_MOST_TABLE_CELLS = 200_000
_FEW_COLUMNS = 8
_MOST_PADDING = 32
_LINES_IN_A_BLOCK = 90
_ALL_DIGITS = 12
_ROWS_INSPECTED = 500
_SCORE_OF_AN_ID = 0.45
_NUMBER = re.compile(r"[-+−]?[\d.,' \xa0]*\d([eE][-+]?\d+)?%?")
_CONTROLS = dict.fromkeys([*range(32), 0x7F, 0x85, 0x2028, 0x2029], " ")


@attrs.frozen(eq=False)
class Column:
    """A column that is not `main` is hidden until the reader asks for all of them."""

    title: str
    cells: list[str]
    main: bool

    @property
    def usual_width(self) -> int:
        usual = np.quantile([len(cell) for cell in self.cells], 0.95, method="higher")
        return min(max(int(usual), len(self.title)), _MOST_PADDING)

    @property
    def is_number(self) -> bool:
        return all(_NUMBER.fullmatch(cell) for cell in self.cells[:_ROWS_INSPECTED] if cell)


@attrs.frozen(eq=False)
class Roster:
    """Long lists are `plain` lines of text, which a browser opens far faster than tables."""

    columns: list[Column]
    classes: list[str]
    plain: bool
    left_out: int
    names: list[str] | None
    weight_title: str
    _uses: Counter[str] | None
    _widths: list[int]

    @classmethod
    def of(cls, subject: Subject, table: Mapping[str, Sequence[str]] | None) -> "Roster":
        count = len(subject.result.labels)
        cells = _own_cells(subject) if table is None else checked_table(table, count)
        id_title, cells = _with_ids(subject.result, cells)
        noted = _add_annotations(subject.result, cells)
        weight = _weight_column(subject, cells)
        used = [*subject.columns, *map(subject.title_of, subject.columns)]
        needed = [*noted, *used, *subject.result.rules.get("balance", ()), weight]
        naming = _naming_columns({name: cells[name] for name in cells if name not in needed})
        naming = naming if id_title is None else list(dict.fromkeys([id_title, *naming]))
        ranked = list(dict.fromkeys(name for name in (*naming, *needed) if name in cells))
        is_narrow = len(cells) <= _FEW_COLUMNS or not ranked
        main = (list(cells) if is_narrow else ranked)[:_FEW_COLUMNS]
        plain = count > _MOST_TABLE_ROWS
        room = _FEW_COLUMNS if plain else max(_FEW_COLUMNS, _MOST_TABLE_CELLS // count)
        shown = set(list(dict.fromkeys([*main, *cells]))[:room])
        columns = [
            Column("Row", [str(row + 1) for row in range(count)], True),
            *(Column(name, cells[name], plain or name in main) for name in cells if name in shown),
        ]
        return cls(
            columns=columns,
            classes=[f"{'n' * c.is_number} {'more' * (not c.main)}".strip() for c in columns],
            plain=plain,
            left_out=len(cells) - len(shown),
            names=cells[naming[0]] if naming else None,
            weight_title=weight or "weight",
            uses=None if id_title is None else Counter(cells[id_title]),
            widths=[min(max(map(len, [c.title, *c.cells])), _MOST_PADDING) for c in columns],
        )

    @property
    def letters(self) -> int:
        """Roughly how wide the main columns are."""
        if self.plain:
            return sum(self._widths) + 2 * len(self._widths)
        return sum(column.usual_width + 2 for column in self.columns if column.main)

    def name(self, row: int) -> str:
        if self.names is None or not self.names[row]:
            return f"row {row + 1}"
        is_unique = self._uses is not None and self._uses[self.names[row]] == 1
        return wording.shortened(self.names[row], 40) + ("" if is_unique else f" (row {row + 1})")

    def rows(self, positions: dc.Array) -> list[tuple[str, ...]]:
        rows = positions.tolist()
        return list(zip(*([c.cells[row] for row in rows] for c in self.columns), strict=True))

    def heading(self) -> str:
        return self._line([column.title for column in self.columns])

    def blocks(self, positions: dc.Array) -> list[tuple[int, str]]:
        """The members as text, in blocks that the browser lays out only when they are in view."""
        lines = [self._line(row) for row in self.rows(positions)]
        starts = range(0, len(lines), _LINES_IN_A_BLOCK)
        parts = (lines[start : start + _LINES_IN_A_BLOCK] for start in starts)
        return [(len(part), "\n".join(part)) for part in parts]

    def _line(self, cells: Sequence[str]) -> str:
        padded = (
            cell.rjust(width) if kind == "n" else cell.ljust(width)
            for cell, width, kind in zip(cells, self._widths, self.classes, strict=True)
        )
        line = "  ".join(padded).rstrip()
        return line if line.isprintable() else line.translate(_CONTROLS)


def _with_ids(
    result: dc.Result, cells: dict[str, list[str]]
) -> tuple[str | None, dict[str, list[str]]]:
    """The title of the column of ids, which is put first if the table lacks it."""
    if result.ids is None:
        return None, cells
    if isinstance(title := result.rules["ids"], str) and title in cells:
        return title, cells
    ids = result.ids.tolist()
    if title := next((name for name in cells if cells[name] == ids), None):
        return title, cells
    title = _unused(given if isinstance(given := result.rules["ids"], str) else "name", cells)
    return title, {title: ids, **cells}


def _add_annotations(result: dc.Result, cells: dict[str, list[str]]) -> list[str]:
    titles = []
    for title, column in result.annotations.items():
        if (column != "").any():
            titles.append(title if cells.get(title) == column.tolist() else _unused(title, cells))
            cells[titles[-1]] = column.tolist()
    return titles


def _unused(title: str, cells: Mapping[str, Any]) -> str:
    return _unused(f"{title}′", cells) if title in cells else title


def checked_table(table: Any, count: int) -> dict[str, list[str]]:
    if not hasattr(table, "items"):
        raise dc.InputError(
            f"table must map each column's name to its cells, and a {type(table).__name__} does "
            "not. For a polars frame, pass frame.to_dict()."
        )
    cells = {}
    for name, column in table.items():
        is_column = np.iterable(column) and not isinstance(column, str)
        cells[str(name)] = [_text(cell) for cell in column] if is_column else []
        if (found := len(cells[str(name)])) != count:
            raise dc.InputError(
                f"Column {name!r} of table has {found:,} cells, and the result has {count:,} rows. "
                "Give one cell for every row that was split, skipped rows included."
            )
    return cells


def _text(cell: object) -> str:
    return "" if cell is None or (isinstance(cell, float) and math.isnan(cell)) else str(cell)


def _own_cells(subject: Subject) -> dict[str, list[str]]:
    result = subject.result
    columns = {subject.title_of(name): cells for name, cells in result.table.items()}
    columns = {**result.rules.get("balance", {}), **columns}
    written = {name: _written(cells, _digits(cells)) for name, cells in columns.items()}
    if "sample_weight" in result.rules:
        written.setdefault("weight", _written(result.rules["sample_weight"], _ALL_DIGITS))
    return written


def _digits(cells: dc.Array) -> int:
    """All that were typed. Computed values, whose digits never end, get about five."""
    if cells.dtype == object:
        return 0
    some = cells[np.isfinite(cells)][:_ROWS_INSPECTED]
    if not some.std() or all(f"{each:.10g}" == f"{each:.12g}" for each in some.tolist()):
        return _ALL_DIGITS
    return min(5 + int(math.log10(np.abs(some).max() / some.std())), _ALL_DIGITS)


def _written(cells: dc.Array, digits: int) -> list[str]:
    if cells.dtype == object:
        return cells.tolist()
    # Undoing the scaling leaves rounding noise, which shows most where the value was 0.
    cleaned = np.where(np.abs(cells) < 1e-14 * np.nanmax(np.abs(cells)), 0, cells)
    return ["" if math.isnan(value) else f"{value:.{digits}g}" for value in cleaned.tolist()]


def _weight_column(subject: Subject, cells: Mapping[str, list[str]]) -> str | None:
    """The column that the weights came from, known by its digits in any style of writing."""

    def digits(text: str) -> str:
        return re.sub(r"\D", "", text).strip("0")

    if (weights := subject.result.rules.get("sample_weight")) is None:
        return None
    wanted = [digits(f"{weight:.15g}") for weight in weights[:_ROWS_INSPECTED].tolist()]
    matching = (name for name in cells if wanted == [*map(digits, cells[name][:_ROWS_INSPECTED])])
    return next(matching, None)


def _naming_columns(cells: Mapping[str, list[str]]) -> list[str]:
    """The columns that best tell members apart: words before numbers, then the most distinct."""
    scores: dict[str, float] = {}
    for position, (name, column) in enumerate(cells.items()):
        some = column[:: 1 + len(column) // _ROWS_INSPECTED]
        distinct = len(set(some) - {""}) / len(some)
        is_number = Column(name, some, True).is_number
        if is_number and distinct == 1 and position < 2:
            scores[name] = _SCORE_OF_AN_ID
        elif not is_number and distinct > 0.05:
            scores[name] = round(distinct, 1)
    return sorted(scores, key=lambda name: -scores[name])[:3]
