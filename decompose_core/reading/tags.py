"""Columns of tags, as `together` and `apart` read them: rows that share a tag form a set."""

import re
from collections import defaultdict

import numpy as np

from decompose_core.errors import InputError
from decompose_core.model.arrays import Array
from decompose_core.model.names import fold_name
from decompose_core.reading.encoding.frame import raw_text
from decompose_core.reading.naming import first_spellings

_SEPARATORS = re.compile(r"[,;|]")
_NOBODY = frozenset(
    {"", "no", "none", "nobody", "noone", "nothing", "nil", "null", "nan", "false", "nope"}
    | {"n/a", "na", "n.a", "#n/a", "notapplicable", "nopreference", "anyone", "anybody"}
)
_FILLERS = ".!?-–—_()"


def means_nobody(text: str) -> bool:
    return fold_name(text).strip(_FILLERS) in _NOBODY


def read_tags(name: str, cells: Array, notes: list[str]) -> dict[str, list[int]]:
    """The rows of each tag. A cell such as "no" or "-" has none, which `notes` is told."""
    if cells.dtype.kind == "f" and np.isinf(cells).any():
        message = f"{name} is infinite in {{rows}}, which is no tag. Correct or blank those cells."
        raise InputError(message, rows=np.flatnonzero(np.isinf(cells)))
    if cells.dtype == bool:
        cells = np.where(cells, "1", "").astype(object)
    tagged = defaultdict(list)
    for row, cell in enumerate(raw_text(cells).tolist()):
        for tag in {part.strip() for part in _SEPARATORS.split(cell)} - {""}:
            tagged[tag].append(row)
    empty = {tag for tag in tagged if means_nobody(tag)}
    # Among codes such as SE and DK, NO is Norway.
    if len(tagged) > len(empty) and all(len(tag) == 2 and tag.isupper() for tag in tagged):
        empty = set()
    if empty:
        notes.append(
            f"In {name}, these were read as no tag: {', '.join(map(repr, sorted(empty)))}."
        )
    merged: dict[str, list[int]] = {}
    for tag, first in first_spellings(
        f"In {name}, tags", sorted(tagged.keys() - empty), notes
    ).items():
        merged[first] = sorted({*merged[first], *tagged[tag]}) if first in merged else tagged[tag]
    return merged
