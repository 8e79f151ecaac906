"""The arguments that say something of each row, as the user numbered the rows."""

import re
import reprlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core.arrays import Array
from decompose_core.encoding.frame import Frame, Key, as_column, as_text
from decompose_core.errors import InputError

_TAG_SEPARATORS = re.compile(r"[,;|]")

RowSets = tuple[tuple[str | None, Array], ...]
"""Sets of row positions, each with its tag if it came from a column."""


@attrs.frozen(eq=False)
class PerRow:
    """Weights, categories, pairs and pins. `sources` has the columns that they came from."""

    weights: Array | None = None
    balance: Mapping[str, Array] = attrs.field(factory=dict)
    together: RowSets = ()
    apart: RowSets = ()
    fixed: Array | None = None
    sources: Mapping[str, list[Key]] = attrs.field(factory=dict)

    @classmethod
    def read(cls, frame: Frame, given: Mapping[str, Any], rows: range | None = None) -> "PerRow":
        """Read the arguments of `decompose`. Pairs may name `rows`, by default the frame's."""
        given = {name: frame.renamed(value) for name, value in given.items()}
        if frame.originals and isinstance(names := given.get("balance"), list):
            keys = [frame.renamed(name) for name in names]
            given["balance"] = keys if all(isinstance(key, str) for key in keys) else names
        sources = {name: keys for name in given if (keys := _columns_named(frame, given[name]))}
        weights, fixed = given.get("sample_weight"), given.get("fixed")
        rows = range(frame.length) if rows is None else rows
        return cls(
            None if weights is None else read_weights(frame, weights),
            _read_balance(frame, given.get("balance"), sources.get("balance")),
            _read_sets(frame, "together", given.get("together"), rows),
            _read_sets(frame, "apart", given.get("apart"), rows),
            None if fixed is None else read_labels(frame, "fixed", fixed),
            sources,
        )

    @property
    def reserved(self) -> set[Key]:
        """Columns that serve a rule, and so are not features unless they are named."""
        return {key for keys in self.sources.values() for key in keys}


def read_column(frame: Frame, name: str, given: Any) -> Array:
    column = frame[given] if isinstance(given, str) else as_column(given)
    if len(column) != frame.length:
        raise InputError(
            f"{name} has {len(column):,} values for {frame.length:,} rows. Give one for each row."
        )
    return column


def read_labels(frame: Frame, name: str, given: Any) -> Array:
    """Group numbers from 0, with −1 for none."""
    labels = _read_numbers(frame, name, given)
    labels = np.where(np.isnan(labels), -1, labels)
    if (
        wrong := np.flatnonzero((labels < -1) | (labels > 2**31) | (labels != labels.round()))
    ).size:
        raise InputError(
            f"{name} must be a group number from 0, or -1 for none, and is {labels[wrong[0]]:g} "
            "in {rows}.",
            rows=wrong,
        )
    return labels.astype(np.int64)


def _columns_named(frame: Frame, given: Any) -> list[Key]:
    if isinstance(given, str):
        return [frame.key(given)]
    is_names = isinstance(given, list | tuple) and all(isinstance(item, str) for item in given)
    if is_names and frame.is_named and (len(given) != frame.length or {*given} <= {*frame.keys}):
        return [frame.key(item) for item in given]
    return []


def _read_numbers(frame: Frame, name: str, given: Any) -> Array:
    column = read_column(frame, name, given)
    if column.dtype == object:
        raise InputError(f"{name} must hold numbers, not text such as {max(column)!r}.")
    return column


def read_weights(frame: Frame, given: Any) -> Array:
    weights = _read_numbers(frame, "sample_weight", given).copy()
    if (wrong := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))).size:
        raise InputError(
            f"The weight is negative, blank or infinite in {{rows}} ({weights[wrong[0]]:g}). Give "
            "every row a sample_weight of 0 or more.",
            rows=wrong,
        )
    return weights


def _read_balance(frame: Frame, given: Any, keys: list[Key] | None) -> dict[str, Array]:
    if given is None or (isinstance(given, list | tuple) and not given):
        return {}
    if keys:
        return {str(key): as_text(frame[key]) for key in keys}
    if hasattr(given, "columns"):
        given = {name: given[name] for name in given.columns}
    columns = given if isinstance(given, Mapping) else {"category": given}
    return {
        str(name): as_text(read_column(frame, f"balance {name!r}", cells))
        for name, cells in columns.items()
    }


def _read_sets(frame: Frame, name: str, given: Any, rows: range) -> RowSets:
    if given is None:
        return ()
    if isinstance(given, str):
        tagged = defaultdict(list)
        for row, cell in enumerate(as_text(frame[given]).tolist()):
            for tag in {part.strip() for part in _TAG_SEPARATORS.split(cell)} - {""}:
                tagged[tag].append(row)
        return tuple((tag, np.array(members)) for tag, members in sorted(tagged.items()))
    if not np.iterable(given):
        given = [given]
    return tuple((None, _read_positions(name, members, rows)) for members in given)


def _read_positions(name: str, members: Any, rows: range) -> Array:
    listed = list(members) if np.iterable(members) else None
    if listed is None or not all(type(row) is int or isinstance(row, np.integer) for row in listed):
        raise InputError(
            f"{name} takes lists of row positions, such as [[0, 3], [5, 6, 7]], or the name of a "
            f"column of tags; {reprlib.repr(members)} is not such a list."
        )
    if outside := [row for row in listed if not rows.start <= row < rows.stop]:
        raise InputError(f"{name} names row {outside[0]}, but the rows are 0 to {rows.stop - 1}.")
    positions = np.unique(np.array(listed, dtype=np.int64))
    if name == "apart" and len(positions) < len(listed):
        raise InputError(f"apart names a row twice in {listed}. No row can be apart from itself.")
    return positions
