"""A warning for tags that seem to name other rows."""

import warnings
from collections.abc import Mapping

import numpy as np

import decompose_core as dc
from decompose_core.reading.encoding.frame import Frame, Key, raw_text

_MOSTLY = 0.5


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
        values = [dc.fold_name(value) for value in raw_text(cells).tolist()]
        row_of = {value: row for row, value in enumerate(values) if value}
        if len(row_of) < len(values) - values.count(""):
            continue
        named = {tag: row_of[dc.fold_name(tag)] for tag in tagged if dc.fold_name(tag) in row_of}
        strangers = [tag for tag, row in named.items() if row not in tagged[tag]]
        if strangers and len(named) >= _MOSTLY * len(tagged):
            rule = "friends" if name == "together" else "avoid"
            warnings.warn(
                f"{name} reads {key!r} as tags: it binds the rows that share a tag, and not a row "
                f"to the one that it names. But tags such as {strangers[0]!r} are values of "
                f"{other!r}. If they name rows, use ids={other!r} with the rule {rule!r}.",
                dc.DecomposeWarning,
                stacklevel=2,
            )
            return
