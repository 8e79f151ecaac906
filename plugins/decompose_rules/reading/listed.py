"""Cells that list values, as a table of which row has which."""

from typing import Any

import numpy as np

import decompose_core as dc
from decompose_rules.reading.cells import listed_values


def ticks(data: dc.RuleData, given: Any, lists: bool | None) -> tuple[list[str], dc.Array]:
    """The values as they were first spelt, and flags of shape (rows, values)."""
    cells = listed_values(data, given, "of", lists)
    spelt: dict[str, str] = {}
    for value in (value for cell in cells for value in cell):
        spelt.setdefault(dc.fold_name(value), value)
    position = {key: place for place, key in enumerate(spelt)}
    flags = np.zeros((len(data), len(spelt)), dtype=bool)
    for row, cell in enumerate(cells):
        flags[row, [position[dc.fold_name(value)] for value in cell]] = True
    return list(spelt.values()), flags
