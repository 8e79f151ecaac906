"""Edge lists: two columns that each name a row of another table, and perhaps a value."""

import re
from pathlib import Path

import attrs
import numpy as np

import decompose_core as dc
from decompose_cli.files.categories import is_no_tag
from decompose_cli.files.delimited import EDGE_LISTS
from decompose_cli.files.header import is_number
from decompose_cli.files.hints import GRID, Hints
from decompose_cli.files.read import read_sheet
from decompose_cli.files.references import column_referred_to
from decompose_cli.files.sheet import Sheet, fold, listing

END_TITLE = re.compile(r"(from|to|source|target|origin|destination|src|dst)([ _]?id)?")
# These may look just like an edge list with spaces.
_GRAPH_FORMATS = {
    ".graph": "METIS",
    ".metis": "METIS",
    ".hgr": "hMETIS",
    ".gal": "GAL",
    ".gwt": "GWT",
}


@attrs.frozen(eq=False)
class Pairs:
    """`sheet` has the pairs alone. `id_column` is the column of the table that they refer to."""

    sheet: Sheet
    id_column: int | None

    @property
    def ends(self) -> tuple[list[str], list[str]]:
        first, second = (self.sheet.text(i).str.strip_chars().to_list() for i in (0, 1))
        return first, second


def read_grid(path: Path) -> Sheet:
    """Every row of a file, as only the ids can tell whether its first one is a header."""
    grid, kind = read_sheet(path, Hints(header=GRID)), _GRAPH_FORMATS.get(path.suffix.lower())
    if kind and grid.dialect and grid.dialect.separator not in ",;":
        raise dc.InputError(f"{path} is named as a {kind} file, which is not read. {EDGE_LISTS}")
    width = grid.cells.width
    while (
        grid.header is None and width > 1 and (grid.text(width - 1).str.strip_chars() == "").all()
    ):
        width -= 1  # Each line ends with a separator.
    return grid if width == grid.cells.width else grid.part(slice(None), slice(width))


def read_pairs(path: Path, table: Sheet | None, id_column: int | None) -> Pairs:
    return pairs_in(read_grid(path), table, id_column)


def pairs_in(grid: Sheet, table: Sheet | None, id_column: int | None) -> Pairs:
    if grid.header is None and grid.cells.width > 2 and not grid.text(0)[0].strip():
        grid = grid.part(slice(None), slice(1, None))  # The index that pandas or R wrote.
    if grid.cells.width < 2:
        raise dc.InputError(
            f"{grid.source} has one column. Lists of neighbours, as in METIS and GAL files, are "
            f"not read. {EDGE_LISTS}"
        )
    if table is not None and id_column is None:
        id_column = column_referred_to(table, grid.text(0).slice(grid.height > 1))
    if grid.header is None and _starts_with_a_header(grid, table, id_column):
        titles = listing([repr(cell[:30]) for cell in grid.cells.row(0)], 3)
        grid.notes.append(f"The first line of {grid.source} is taken as a header: {titles}.")
        grid = grid.part(slice(1, None), slice(None))
    blank = np.flatnonzero([(grid.text(i).str.strip_chars() == "").to_numpy() for i in (0, 1)])
    if blank.size:
        where = grid.where(np.unique(blank % grid.height))
        raise dc.InputError(f"A pair in {grid.source} lacks one of its two ids, on {where}.")
    return Pairs(grid, id_column)


def _starts_with_a_header(grid: Sheet, table: Sheet | None, id_column: int | None) -> bool:
    first = [grid.text(i)[0] for i in range(min(grid.cells.width, 3))]
    if len(first) > 2 and is_number(first[2]):
        return False
    if table is not None and id_column is not None:
        known = set(map(fold, table.text(id_column)))
        return not any(fold(cell) in known or is_number(cell) for cell in first[:2])
    if any(map(is_number, first)):
        return False
    if len(first) > 2 or all(END_TITLE.fullmatch(fold(cell)) for cell in first):
        return len(first) == 2 or not is_no_tag(first[2])
    later = {fold(cell) for i in (0, 1) for cell in grid.text(i).slice(1).unique()}
    return later.isdisjoint(map(fold, first))
