"""Columns of tags, as `together` and `apart` read them: rows that share a tag form a set."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from decompose_core.errors import DecomposeWarning, InputError
from decompose_core.model.arrays import Array
from decompose_core.model.names import fold_name
from decompose_core.reading.encoding.frame import Frame, Key, raw_text
from decompose_core.reading.naming import first_spellings

_SEPARATORS = re.compile(r"[,;|]")
_NOBODY = frozenset(
    {"", "no", "none", "nobody", "noone", "nothing", "nil", "null", "nan", "false", "nope"}
    | {"n/a", "na", "n.a", "#n/a", "notapplicable", "nopreference", "anyone", "anybody"}
)
_FILLERS = ".!?-–—_()"
_MOSTLY = 0.5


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


def warn_of_names(frame: Frame, name: str, key: Key, tagged: Mapping[str, list[int]]) -> None:
    """Warn if the tags are the values of a unique column, and so probably mean other rows."""
    are_numbers = all(tag.isdecimal() for tag in tagged)
    # Small numbers are in any column of row numbers. As tags, they would be shared.
    if not tagged or (are_numbers and np.mean([len(r) > 1 for r in tagged.values()]) > _MOSTLY):
        return
    for other in frame.keys:
        if other == key or frame.is_numeric(other) != are_numbers:
            continue
        cells = frame.raw(other)
        if cells.dtype.kind == "f" and (cells != cells.round()).any():
            continue
        values = [fold_name(value) for value in raw_text(cells).tolist()]
        row_of = {value: row for row, value in enumerate(values) if value}
        if len(row_of) < len(values) - values.count(""):
            continue
        named = {tag: row_of[fold_name(tag)] for tag in tagged if fold_name(tag) in row_of}
        strangers = [tag for tag, row in named.items() if row not in tagged[tag]]
        if strangers and len(named) >= _MOSTLY * len(tagged):
            rule = "friends" if name == "together" else "avoid"
            warnings.warn(
                f"{name} reads {key!r} as tags: it binds the rows that share a tag, and not a row "
                f"to the one that it names. But tags such as {strangers[0]!r} are values of "
                f"{other!r}. If they name rows, use ids={other!r} with the rule {rule!r}.",
                DecomposeWarning,
                stacklevel=2,
            )
            return
