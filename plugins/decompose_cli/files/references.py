"""Finding the column whose values other cells use to refer to rows."""

import re
from collections.abc import Collection, Iterable
from itertools import islice

from decompose_cli.files import identifiers
from decompose_cli.files.categories import is_no_tag
from decompose_cli.files.sheet import Sheet, fold

_CELLS_TRIED = 300
_FEWEST_DISTINCT = 0.9


def column_referred_to(
    sheet: Sheet, cells: Iterable[str], besides: Collection[int] = ()
) -> int | None:
    """The column of names or ids that most of these cells point to, if there is one."""
    filled = islice((cell for cell in cells if not is_no_tag(cell)), _CELLS_TRIED)
    wanted = [
        {fold(part) for part in (cell, *re.split(r"[;|\n]", cell), *re.split(r"[,;|\n]", cell))}
        - {""}
        for cell in filled
    ]
    found = {}
    for column in range(sheet.cells.width) if wanted else ():
        if column not in besides and _names_rows(sheet, column):
            known = set(map(fold, sheet.text(column)))
            found[column] = sum(not known.isdisjoint(names) for names in wanted)
    best = max(found, key=lambda column: found[column], default=None)
    return best if best is not None and 2 * found[best] > len(wanted) else None


def _names_rows(sheet: Sheet, column: int) -> bool:
    name, text = sheet.names[column], sheet.text(column)
    if text.n_unique() < min(_FEWEST_DISTINCT * sheet.height, sheet.height - 1):
        return False
    is_wordy = text.head(_CELLS_TRIED).str.contains(r"\p{L}\p{L}|^\s*\p{L}").all()
    return is_wordy or identifiers.is_code(name, text) or identifiers.is_serial(name, text)
