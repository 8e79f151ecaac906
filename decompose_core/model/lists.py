"""Cells that list several values, as a form's tick boxes fill them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.names import fold_name

_SURE = re.compile(r"[;|\uff1b]")
# A comma in brackets is part of a value, as in "Code (Python, R)".
_UNSURE = re.compile(r"[,\n\uff0c\u3001](?![^(\[]{0,80}[)\]])")
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_PRINTED_LIST = re.compile(rf"[\[{{](?:\s*(?:{_QUOTED.pattern}),?)*\s*[\]}}]")


def split_cells(cells: Iterable[str], lists: bool | None = None) -> dict[str, list[str]]:
    """The values that each different cell of a column lists. A blank lists none.

    `;` and `|` part values. A comma or a line break does if `lists` is true, or if some part also
    fills a cell alone. With `lists` false, each cell is one value. A printed list such as
    `['a', 'b']` is always its items.
    """
    printed, parts = {}, {}
    for cell in dict.fromkeys(cells):
        if _PRINTED_LIST.fullmatch(cell):
            printed[cell] = _tidy(map("".join, _QUOTED.findall(cell)))
        else:
            parts[cell] = _tidy([cell] if lists is False else _SURE.split(cell))
    finer = {
        cell: _tidy(piece for part in own for piece in _UNSURE.split(part))
        for cell, own in parts.items()
        if lists is not False and _UNSURE.search(cell)
    }
    if finer and not lists:
        alone = {fold_name(part) for own in parts.values() for part in own}
        pieces = (piece for cell, own in finer.items() for piece in own if piece not in parts[cell])
        lists = any(fold_name(piece) in alone for piece in pieces)
    return parts | printed | (finer if lists else {})


def _tidy(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, values))))


def values_in_lists(cells: Iterable[str]) -> list[str]:
    """Every value in a column, in its first spelling. There are none unless some cell is a list."""
    values_of = split_cells(cells)
    if all(values == [cell] for cell, values in values_of.items() if cell):
        return []
    spelt = {fold_name(value): value for own in reversed(values_of.values()) for value in own}
    return sorted(spelt.values())


def flags_of(cells: Iterable[str], values: Sequence[str]) -> Array:
    """For each cell and each of these values, whether the cell lists it."""
    cells, place = list(cells), {fold_name(value): at for at, value in enumerate(values)}
    values_of = split_cells([*values, *cells])
    flags = np.zeros((len(cells), len(values)), dtype=bool)
    for row, cell in enumerate(cells):
        flags[row, [place[key] for key in map(fold_name, values_of[cell]) if key in place]] = True
    return flags
