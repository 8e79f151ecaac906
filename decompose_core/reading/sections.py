"""Reading `by`, and cells that call a group by its section and its name, as "North Ash" does."""

from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.names import fold_name
from decompose_core.reading.encoding.frame import Frame, factorised, raw_text
from decompose_core.reading.naming import first_spellings, in_order, is_column_name, raw_column


@attrs.frozen(eq=False)
class RowSections:
    """The sections in sorted order, and each row's position among them, or −1 if it is skipped."""

    names: tuple[str, ...]
    codes: Array
    column: Any = None


def read_section_cells(frame: Frame, by: Any, notes: list[str]) -> Array:
    """Each row's section, in the first of its spellings."""
    cells = raw_text(raw_column(frame, "by", by)).tolist()
    spelt = first_spellings("Sections", cells, notes)
    return np.array([spelt[cell] for cell in cells], dtype=object)


def sections_of(cells: Array, kept: Array, frame: Frame, by: Any, missing: str) -> RowSections:
    if missing == "error" and (blank := kept[cells[kept] == ""]).size:
        message = "by is blank in {rows}. Fill it in, or choose missing='impute' or 'skip'."
        raise InputError(message, rows=blank)
    values, own = factorised(cells[kept])
    limits.check_sections(len(values))
    position = {name: place for place, name in enumerate(in_order(values))}
    codes = np.full(len(cells), -1)
    codes[kept] = np.array([position[value] for value in values])[own]
    return RowSections(tuple(position), codes, frame.key(by) if is_column_name(by) else None)


def without_section(cell: str, section: str, names: Collection[str] | None = None) -> str:
    """The cell without the section that it starts with, if what is left is a group's name.

    `names` are folded. If they are not known, any word after the section is taken for a name.
    """
    words, count = cell.split(), len(section.split())
    if not 0 < count < len(words) or fold_name(" ".join(words[:count])) != fold_name(section):
        return cell
    rest = " ".join(words[count:])
    is_name = names is None or (fold_name(rest) in names and fold_name(cell) not in names)
    return rest if is_name else cell
