"""Cells that refer to rows or to groups, by name or by number."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

import decompose_core as dc
from decompose_rules.reading.cells import Items, as_matrix
from decompose_rules.reading.names import (
    NOBODY,
    MisfitError,
    Names,
    as_number,
    most_like,
    nearest,
)

Found = tuple[dc.Array, dc.Array]
"""The position of a cell, and of a row or group that it names, for each name in turn."""

_EXACT_IN_A_FLOAT = 2**53
_MOST_UNKNOWN = 5
_GIVE_IDS = "To refer to rows by name, say which column has the names, with ids= (--id)."


def rows_in(data: dc.RuleData, items: Items) -> Found:
    """Text, and the numbers in a column, are ids. Numbers in the call are positions."""
    count, first = len(data), data.count_from
    if data.ids is None and items.is_column and items.values and first:
        raise dc.InputError(f"{items.option} refers to other rows, which have no ids. {_GIVE_IDS}")
    if data.ids is None:
        found = _by_number(items, count, first) or _read_as_numbers(data, items)
        if items.is_column and found[0].size:
            data.note(f"The numbers in {items.option} are taken as row positions. {_GIVE_IDS}")
        return found
    for value in items.values:
        if isinstance(value, float) and abs(value) >= _EXACT_IN_A_FLOAT:
            problem = f"has {value:.0f}, which is too long to be kept whole as a number"
            raise items.error(problem, "Read the ids as text.", value)
    return _by_name_or_number(data, items, data.ids.tolist(), "row")


def groups_in(data: dc.RuleData, items: Items) -> Found:
    """A group goes by its name. Unless some name is a number, it also goes by its number."""
    first, k = data.count_from, len(data.shares)
    if data.group_names is not None:
        return _by_name_or_number(data, items, data.group_names, "group")
    cure = f"The groups are numbered from {first} to {first + k - 1}."
    try:
        return _by_number(items, k, first) or _by_name(items, Names(_numbered(k, first, "group")))
    except _UnreadError as error:
        if as_number(error.name) is None:
            cure += " To call them by name, give group_names (--names)."
        elif items.is_per_row:
            cure += " Correct or blank the cell, or make more groups."
        raise items.error(f"names {error}, which is no group", cure, error.value) from None


def named_rows(data: dc.RuleData, given: Any, option: str) -> Any:
    """A sparse matrix with a 1 where a row names another. Skipped rows are left out."""
    rows = len(data)
    square = given if sparse.issparse(given) else as_matrix(given, (rows, rows))
    if sparse.issparse(square):
        heads, tails = graph_entries(square, rows, option)
    elif square is not None and (square.dtype == bool or (rows > 2 and is_yes_or_no(square))):
        heads, tails = square.nonzero()
    else:
        heads, tails = rows_in(data, Items.per_row(data, given, option))
    if (own := np.unique(heads[heads == tails])).size:
        data.note(f"Naming oneself is ignored: {data.name_rows(own)}.")
    if (gone := np.unique(tails[~data.kept[tails]])).size:
        data.note(f"Those who are named but have no group are ignored: {data.name_rows(gone)}.")
    counts = (heads != tails) & data.kept[heads] & data.kept[tails]
    return as_graph(heads[counts], tails[counts], rows)


def is_yes_or_no(matrix: dc.Array) -> bool:
    return bool(((matrix == 0) | (matrix == 1)).all())


def graph_entries(matrix: Any, rows: int, option: str) -> Found:
    if matrix.shape != (rows, rows):
        raise dc.InputError(
            f"{option} is a matrix of shape {matrix.shape}, and there are {rows:,} rows. It needs "
            "a line and a column for each."
        )
    return matrix.nonzero()


def as_graph(heads: dc.Array, tails: dc.Array, rows: int) -> Any:
    return sparse.csr_array((np.ones(len(heads)), (heads, tails)), shape=(rows, rows)).sign()


def one_group_each(data: dc.RuleData, items: Items, count: int) -> dc.Array:
    """The group that each of `count` cells names, or −1."""
    cells, groups = groups_in(data, items)
    found = np.full(count, -1)
    found[cells] = groups
    if (torn := cells[found[cells] != groups]).size:
        value = items.values[np.flatnonzero(items.cells == torn[0])[0]]
        raise items.error("names more than one group", "Keep one.", value)
    return found


def for_each_group(data: dc.RuleData, given: Any, option: str, default: float) -> dc.Array:
    """One number, a list, or a mapping from some of the groups, as a number for each group."""
    k = len(data.shares)
    is_series = hasattr(given, "to_dict") and hasattr(given, "index")
    if is_series and data.group_names and all(isinstance(key, str) for key in given.index):
        given = given.to_dict()
    if isinstance(given, Mapping):
        groups = one_group_each(data, Items.of(option, list(given)), len(given))
        by_group = dict(zip(groups.tolist(), given.values(), strict=True))
        if len(by_group) < len(given) or -1 in by_group:
            raise dc.InputError(f"the keys of {option} must each name another group.")
        given = [by_group.get(group) for group in range(k)]
    listed = list(given) if np.iterable(given) and not isinstance(given, str) else [given] * k
    if len(listed) != k:
        raise dc.InputError(
            f"{option} has {len(listed):,} values for {k:,} groups. Give one number, or one for "
            "each group."
        )
    bounds = as_matrix([[default if each is None else each for each in listed]], (1, k))
    if bounds is None or bounds.dtype == bool or np.isnan(bounds).any():
        raise dc.InputError(
            f"{option} must be a number, or one for each group, not {reprlib.repr(given)}."
        )
    return np.asarray(bounds[0], dtype=np.float64)


class _UnreadError(Exception):
    def __init__(self, misfit: MisfitError, value: Any) -> None:
        super().__init__(repr(misfit.name[:80]))
        self.name, self.matches, self.value = misfit.name, misfit.matches, value


def _numbered(count: int, first: int, noun: str) -> list[tuple[int, str]]:
    return [(at, f"{word}{at + first}") for at in range(count) for word in ("", noun)]


def _are_numbers(items: Items) -> bool:
    return str not in set(map(type, items.values))


def _by_number(items: Items, count: int, first: int) -> Found | None:
    """None unless every item is the number of one of `count` things, or −1."""
    if (
        not _are_numbers(items)
        or (numbers := as_matrix([items.values], (1, len(items.cells)))) is None
    ):
        return None
    is_given = numbers[0] != -1
    at = numbers[0, is_given] - first
    if not ((at >= 0) & (at < count) & (at == at.round())).all():
        return None
    return items.cells[is_given], at.astype(np.int64)


def _by_name(items: Items, names: Names) -> Found:
    listed = {}
    for value in dict.fromkeys(items.values):
        try:
            listed[value] = names.listed_in(value)
        except MisfitError as misfit:
            raise _UnreadError(misfit, value) from None
    each = [listed[value] for value in items.values]
    found = np.array([position for positions in each for position in positions], dtype=np.int64)
    return items.cells.repeat(np.fromiter(map(len, each), np.int64)), found


def _read_as_numbers(data: dc.RuleData, items: Items) -> Found:
    first, last = data.count_from, data.count_from + len(data) - 1
    try:
        return _by_name(items, Names(_numbered(len(data), first, "row")))
    except _UnreadError as error:
        cure = f"The rows are numbered from {first} to {last}. {_GIVE_IDS}"
        raise items.error(f"names {error}, which is no row", cure, error.value) from None


def _by_name_or_number(data: dc.RuleData, items: Items, known: Sequence[str], noun: str) -> Found:
    count, first, names = len(known), data.count_from, Names(enumerate(known))
    is_typed = items.is_column or bool(first)
    by_number = _by_number(items, count, first)
    if by_number and not (is_typed and (names.numbers or (first and noun == "row"))):
        if names.numbers and _has_other_reading(items, names, by_number):
            data.note(
                f"The numbers in {items.option} are taken as {noun} positions, counted from 0. If "
                "they are names, give them as text, or give the name of their column."
            )
        return by_number
    if noun == "group" and not names.numbers:
        taken = {dc.fold_name(name) for name in known}
        numbered = [each for each in _numbered(count, first, noun) if each[1] not in taken]
        names = Names([*enumerate(known), *numbered])
    try:
        found = _by_name(items, names)
    except _UnreadError as error:
        others = _other_unknown(items, names, error.name, known)
        raise _misfit(data, items, error, known, noun, others) from None
    for at in np.unique(found[1]).tolist():
        if len(known[at]) < len("nobody ") and dc.fold_name(known[at]) in NOBODY:
            data.note(f"In {items.option}, {known[at]!r} is taken as the {noun} of that name.")
    return found


def _has_other_reading(items: Items, names: Names, by_number: Found) -> bool:
    try:
        return not np.array_equal(_by_name(items, names)[1], by_number[1])
    except _UnreadError:
        return False


def _other_unknown(items: Items, names: Names, first: str, known: Sequence[str]) -> str:
    """A sentence on the other names that fit nothing, so that all can be mended at once."""
    unknown = (name for value in dict.fromkeys(items.values) for name in names.unknown_in(value))
    others = [name for name in dict.fromkeys(unknown) if name != first]

    def worded(name: str) -> str:
        near = most_like(name, known)
        return repr(name[:80]) + (f" (perhaps {near[0]!r})" if near else "")

    more = f" and {len(others) - _MOST_UNKNOWN:,} more" * (len(others) > _MOST_UNKNOWN)
    shown = ", ".join(map(worded, others[:_MOST_UNKNOWN]))
    return f" Also unknown: {shown}{more}." if others else ""


def _misfit(
    data: dc.RuleData,
    items: Items,
    error: _UnreadError,
    known: Sequence[str],
    noun: str,
    others: str,
) -> dc.InputError:
    if error.matches:
        shown = [f"{known[at]!r} ({noun} {at + data.count_from})" for at in error.matches[:4]]
        problem = f"names {error}, which fits {' and '.join(shown)}"
        cure = f"Give each {noun} a name of its own, and part names with semicolons."
        return items.error(problem, cure + others, error.value)
    cure = nearest(error.name, known)
    if not isinstance(error.value, str) and not (items.is_column or data.count_from):
        cure = f"Positions run from 0 to {len(known) - 1}. {cure}"
    return items.error(f"names {error}, which fits no {noun}", cure + others, error.value)
