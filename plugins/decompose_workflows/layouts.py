"""Tables as forms and spreadsheets leave them: repeated ids, and matrices that are half filled."""

import warnings
from collections import Counter
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.errors import name_rows
from decompose_core.model import limits
from decompose_core.reading.costs import as_numbers, edge_ids
from decompose_core.reading.encoding.frame import Frame, is_sparse, raw_text


def warn_of_repeats(ids: dc.Array) -> None:
    """Somebody who filled in a form twice would be placed twice."""
    keys = list(map(dc.fold_name, ids.tolist()))
    if repeated := [key for key, count in Counter(keys).items() if key and count > 1]:
        rows = [row for row, key in enumerate(keys) if key == repeated[0]]
        warnings.warn(
            f"The id {ids[rows[0]][:80]!r} is on {name_rows(rows, len(rows))} (counting from 0)"
            + f", and {len(repeated) - 1:,} more ids repeat" * (len(repeated) > 1)
            + ". Each row is placed on its own. If they are the same member, keep one.",
            dc.DecomposeWarning,
            stacklevel=2,
        )


@attrs.frozen(eq=False)
class _Labelled:
    """What the core reads of a data frame of costs."""

    values: dc.Array
    index: Any
    columns: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def to_numpy(self) -> dc.Array:
        return self.values


def filled_matrix(given: Any) -> tuple[Any, tuple[str, ...]]:
    """The costs without a column of ids and without a blank triangle, and a note on the latter."""
    shape: tuple[int, ...] = getattr(given, "shape", ())
    if is_sparse(given) or len(shape) != 2 or shape[0] < 3:
        return given, ()
    limits.check_matrix(min(shape), False)
    if hasattr(given, "columns") and shape[1] == shape[0] + 1:
        given = _with_ids_as_index(given)
    if given.shape[0] != given.shape[1]:
        return given, ()
    values = given.values if isinstance(given, _Labelled) else given
    if not np.isnan([as_numbers(values[:1])[0, -1], as_numbers(values[-1:])[0, 0]]).any():
        return given, ()
    return _mirrored(given)


def _with_ids_as_index(given: Any) -> Any:
    frame = Frame.of(given)
    for key in (key for key in frame.keys if not frame.is_numeric(key)):
        ids, others = raw_text(frame.raw(key)), [other for other in frame.keys if other != key]
        if set(map(dc.fold_name, ids)) == {dc.fold_name(str(other)) for other in others}:
            return _Labelled(as_numbers(np.column_stack([frame[c] for c in others])), ids, others)
    return given


def _mirrored(given: Any) -> tuple[Any, tuple[str, ...]]:
    values = as_numbers(given)
    is_blank, upper = np.isnan(values), ~np.tri(len(values), dtype=bool)
    edges = (edge_ids(getattr(given, edge, ())) for edge in ("index", "columns"))
    orders = {tuple(map(dc.fold_name, ids)) for ids in edges if ids is not None}
    if len(orders) > 1 or is_blank[upper].all() == is_blank[upper.T].all():
        return given, ()
    both = np.nan_to_num(np.where(is_blank, values.T, values), posinf=np.inf, neginf=-np.inf)
    has_gaps = (is_blank & is_blank.T)[upper].any()
    note = "One triangle stands for both" + ", and a blank in it is 0" * bool(has_gaps) + "."
    if hasattr(given, "columns"):
        return _Labelled(both, getattr(given, "index", ()), given.columns), (note,)
    return both, (note,)
