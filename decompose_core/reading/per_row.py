"""The arguments that say something of each row, as the user numbered the rows."""

import functools
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import InputError, suggest
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.lists import flags_of, split_cells, values_in_lists
from decompose_core.model.names import fold_name
from decompose_core.model.rules import Rules, joined_blocks
from decompose_core.reading.encoding.frame import (
    Frame,
    Key,
    as_categories,
    as_column,
    as_raw,
    factorised,
)
from decompose_core.reading.naming import (
    Naming,
    category_codes,
    first_spellings,
    names_in,
    read_groups,
)
from decompose_core.reading.sections import without_section
from decompose_core.reading.tags import means_nobody, read_tags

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
    notes: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        frame: Frame,
        given: Mapping[str, Any],
        naming: Naming,
        rows: range | None = None,
        sections: Array | None = None,
    ) -> "PerRow":
        """Read the arguments of `decompose`. Pairs may name `rows`, by default the frame's.

        `sections` has each row's section, which may stand before the group's name in `fixed`.
        """
        given = {name: frame.renamed(value) for name, value in given.items()}
        if frame.originals and isinstance(names := given.get("balance"), list):
            keys = [frame.renamed(name) for name in names]
            given["balance"] = keys if all(isinstance(key, str) for key in keys) else names
        sources = {name: keys for name in given if (keys := _columns_named(frame, given[name]))}
        weights, fixed = given.get("sample_weight"), given.get("fixed")
        rows = range(frame.length) if rows is None else rows
        notes: list[str] = []

        balance = _read_balance(frame, given.get("balance"), sources.get("balance"))
        for name, cells in balance.items():
            first_spellings(f"In {name}, categories", cells.tolist(), notes)
            # A part of the rows may not show that their commas make lists.
            lists = split_cells(cell for cell in cells if not cell.startswith(("[", "{")))
            if plain := {cell: "; ".join(own) for cell, own in lists.items() if len(own) > 1}:
                balance[name] = np.array([plain.get(cell, cell) for cell in cells], dtype=object)

        def sets(name: str) -> RowSets:
            return _read_sets(frame, name, given.get(name), sources.get(name), naming, rows, notes)

        return cls(
            None if weights is None else read_weights(frame, weights),
            balance,
            sets("together"),
            sets("apart"),
            None if fixed is None else _read_pins(frame, fixed, naming.group_names, sections),
            sources,
            tuple(notes),
        )

    @property
    def reserved(self) -> set[Key]:
        """Columns that serve a rule, and so are not features unless they are named."""
        return {key for keys in self.sources.values() for key in keys}

    def _balanced(self, kept: Array) -> Iterator[tuple[str, Array]]:
        """The codes of each column's categories. In a column of lists, each value has its own."""
        for name, text in self.balance.items():
            cells, codes = factorised(text[kept])
            if not (values := values_in_lists(cells)):
                yield name, category_codes(text[kept])
                continue
            limits.check_table(len(kept), len(values))
            for value, flags in zip(values, flags_of(cells, values).T, strict=True):
                yield f"{name}={value}", np.unique(flags, return_inverse=True)[1][codes]

    def as_rules(self, kept: Array, rows: int, tied: Array | None = None) -> Rules:
        """The rules, renumbered for the rows that are kept. Rows equal in `tied` stay together."""
        position = np.full(rows if self.together or self.apart else 0, -1)
        if position.size:
            position[kept] = np.arange(len(kept))

        def renumbered(sets: RowSets) -> tuple[Array, ...]:
            moved = (position[members] for _, members in sets)
            return tuple(left for members in moved if len(left := members[members >= 0]) > 1)

        together = renumbered(self.together)
        fixed = None if self.fixed is None else self.fixed[kept]
        return Rules(
            balance=dict(self._balanced(kept)),
            together=together,
            apart=renumbered(self.apart),
            fixed=fixed if fixed is not None and (fixed >= 0).any() else None,
            blocks=joined_blocks(together, tied, len(kept)),
        )


def read_column(frame: Frame, name: str, given: Any) -> Array:
    return _one_a_row(frame, name, frame[given] if isinstance(given, str) else as_column(given))


def _one_a_row(frame: Frame, name: str, column: Array) -> Array:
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


def _pin_text(
    frame: Frame, given: Any, names: tuple[str, ...] | None, sections: Array | None
) -> Array | None:
    """The cells of `fixed` as text, unless they are numbers."""
    if given is None or (column := read_column(frame, "fixed", given)).dtype != object:
        return None
    cells, known = column.tolist(), None if names is None else set(map(fold_name, names))
    if sections is not None:
        cells = [without_section(*each, known) for each in zip(cells, sections, strict=True)]
    blank = {cell for cell in set(cells) if means_nobody(cell) and cell not in (names or ())}
    return np.array(["" if cell in blank else cell for cell in cells], dtype=object)


def pinned_names(frame: Frame, given: Any, sections: Array | None) -> tuple[str, ...]:
    """The groups that `fixed` calls by name."""
    names = () if (text := _pin_text(frame, given, None, sections)) is None else names_in(text)
    return () if all(name.isdecimal() for name in names) else names


def _read_pins(
    frame: Frame, given: Any, names: tuple[str, ...] | None, sections: Array | None
) -> Array:
    if (text := _pin_text(frame, given, names, sections)) is None:
        return read_labels(frame, "fixed", given)
    if names is not None:
        return read_groups("fixed", text, names, len(names))
    if named := pinned_names(frame, given, sections):
        raise InputError(f"fixed names the group {named[0]!r}, but the groups have only numbers.")
    return read_labels(frame, "fixed", [float(cell or -1) for cell in text])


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
        return {str(key): frame.categories(key) for key in keys}
    if hasattr(given, "columns"):
        given = {name: given[name] for name in given.columns}
    columns = given if isinstance(given, Mapping) else {"category": given}
    return {
        str(name): frame.categories(cells)
        if isinstance(cells, str)
        else _one_a_row(frame, f"balance {name!r}", as_categories(cells))
        for name, cells in columns.items()
    }


def _read_sets(
    frame: Frame,
    name: str,
    given: Any,
    keys: list[Key] | None,
    naming: Naming,
    rows: range,
    notes: list[str],
) -> RowSets:
    if given is None:
        return ()
    tagged: dict[str, list[int]] = {}
    for key in keys or ():
        own = read_tags(name, frame.raw(key), notes)
        registry.service("workflows").warn_of_names(frame, name, key, own)
        # The same tag in two columns makes two sets.
        tagged |= {
            tag if key == (keys or [key])[0] else f"{key}: {tag}": r for tag, r in own.items()
        }
    if not keys:
        listed = list(given) if np.iterable(given) else [given]
        is_flat = not any(np.iterable(each) and not isinstance(each, str) for each in listed)
        if not (is_flat and len(listed) == frame.length):
            row_of = _rows_by_id(naming)
            return tuple((None, _read_positions(name, each, rows, row_of)) for each in listed)
        tagged = read_tags(name, as_raw(given), notes)
    return tuple((tag, np.array(members)) for tag, members in tagged.items())


def _rows_by_id(naming: Naming) -> Callable[[Any], Any]:
    """From an id to its row. Whatever is not text stays as it is."""

    @functools.cache
    def index() -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for row, each in enumerate(() if naming.ids is None else naming.ids):
            found.setdefault(fold_name(each), []).append(row)
        return found

    def row_of(item: Any) -> Any:
        if naming.ids is None or not isinstance(item, str):
            return item
        if len(rows := index().get(fold_name(item), [])) != 1:
            cure = "Make the ids differ." if rows else suggest(item, naming.ids)
            raise InputError(f"{len(rows) or 'No'} rows have the id {item!r}. {cure}")
        return rows[0]

    return row_of


def _read_positions(name: str, members: Any, rows: range, row_of: Callable[[Any], Any]) -> Array:
    is_list = np.iterable(members) and not isinstance(members, str)
    listed = list(map(row_of, members)) if is_list else None
    if listed is None or not all(type(row) is int or isinstance(row, np.integer) for row in listed):
        raise InputError(
            f"{name} takes lists of row positions, such as [[0, 3], [5, 6, 7]], a tag for each "
            f"row, or the name of a column of tags; {reprlib.repr(members)} is none of these."
        )
    if outside := [row for row in listed if not rows.start <= row < rows.stop]:
        raise InputError(f"{name} names row {outside[0]}, but the rows are 0 to {rows.stop - 1}.")
    positions = np.array(sorted(set(listed)), dtype=np.int64)
    if name == "apart" and len(positions) < len(listed):
        raise InputError(f"apart names a row twice in {listed}. No row can be apart from itself.")
    return positions
