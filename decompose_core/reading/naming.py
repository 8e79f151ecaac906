"""What the user calls the rows and the groups."""

import reprlib
from collections.abc import Collection, Iterable
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import InputError, name_rows, reworded, suggest
from decompose_core.model.arrays import Array
from decompose_core.model.names import fold_name
from decompose_core.reading.encoding.frame import Frame, as_raw, factorised, raw_text

_NAMED = 5
_LONGEST = 80


@attrs.frozen(eq=False)
class Naming:
    """`ids` has text for every row that the user gave. `id_column` is where it came from."""

    ids: Array | None = None
    id_column: Any = None
    group_names: tuple[str, ...] | None = None
    count_from: int = 0
    groups_before: int = 0

    @property
    def first_group(self) -> int:
        """The number of the first group. In a section, numbers run on from earlier sections."""
        return self.count_from + self.groups_before

    def name_rows(self, rows: Any, total: int | None = None) -> str:
        rows = np.ravel(rows).astype(np.int64)
        total, shown = len(rows) if total is None else total, rows[:_NAMED].tolist()
        if not total:
            return "nobody"
        if self.ids is None:
            return name_rows([row + self.count_from for row in shown], total)
        return listed([self.ids[row] or f"row {row + self.count_from}" for row in shown], total)

    def name_groups(self, groups: Any) -> str:
        groups = np.ravel(groups).astype(np.int64).tolist()
        if not groups:
            return "no group"
        if self.group_names is not None:
            return listed([self.group_names[group] for group in groups[:_NAMED]], len(groups))
        numbers = [str(group + self.first_group) for group in groups[:_NAMED]]
        return f"group{'s' * (len(groups) > 1)} {listed(numbers, len(groups))}"

    def reworded(self, error: InputError, before: str = "", after: str = "") -> InputError:
        """The same error, with its rows called by their ids."""
        return reworded(error, before, after, None if self.ids is None else self.name_rows)


def listed(names: list[str], total: int) -> str:
    names = [name if len(name) <= _LONGEST else f"{name[:_LONGEST]}…" for name in names]
    if total > len(names):
        return f"{', '.join(names)} and {total - len(names):,} more"
    return names[0] if total == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def is_column_name(given: Any) -> bool:
    return isinstance(given, str | int | np.integer) and not isinstance(given, bool)


def raw_column(frame: Frame, name: str, given: Any, rows: int | None = None) -> Array:
    """A value for each row, from a column's name or from the values themselves."""
    if is_column_name(given):
        return frame.raw(given)
    if not np.iterable(given):
        raise InputError(f"{name} takes a column's name or a value for each row, not {given!r}.")
    if len(column := as_raw(given)) != (rows := frame.length if rows is None else rows):
        raise InputError(
            f"{name} has {len(column):,} values for {rows:,} rows. Give one for each row."
        )
    return column


def read_ids(frame: Frame, given: Any) -> Array | None:
    return None if given is None else raw_text(raw_column(frame, "ids", given))


def read_group_names(given: Any) -> tuple[str, ...] | None:
    if given is None:
        return None
    is_list = np.iterable(given) and not isinstance(given, str | bytes | set | frozenset)
    names = tuple(raw_text(as_raw(list(given)))) if is_list else ()
    if not names or not all(names):
        raise InputError(
            "group_names takes a name for each group, such as ['Ash', 'Elm'], with none blank; "
            f"not {reprlib.repr(given)}."
        )
    seen: set[str] = set()
    for name in names:
        if fold_name(name) in seen:
            raise InputError(f"group_names has {name!r} twice. Give each group its own name.")
        seen.add(fold_name(name))
    return names


def names_in(text: Array) -> tuple[str, ...]:
    """The groups that a column names, sorted, with numbers in their own order."""
    spelt: dict[str, str] = {}
    for value in dict.fromkeys(text.tolist()):
        if value not in ("", "-1"):
            spelt.setdefault(fold_name(value), value)
    return in_order(spelt.values())


def in_order(names: Collection[str]) -> tuple[str, ...]:
    """Sorted as numbers if they all are, and else as text."""
    try:
        return tuple(sorted(names, key=lambda name: float(name or "inf")))
    except ValueError:
        return tuple(sorted(names))


def read_groups(
    what: str, text: Array, names: Iterable[str] | None, k: int, first: int = 0
) -> Array:
    """Each cell's group, by its name or else its number. A blank or −1 gives −1."""
    shown = list(names or map(str, range(first, first + k)))
    known = {"": -1, "-1": -1}
    if not any(name.isdecimal() for name in shown):
        known |= {str(group + first): group for group in range(k)}
    known |= {fold_name(name): group for group, name in enumerate(shown)}
    values, codes = factorised(text)
    for code, value in enumerate(values):
        if fold_name(value) not in known:
            raise InputError(
                f"{what} names the group {value!r} in {{rows}}, and there is no such group. "
                f"{suggest(value, shown)}",
                rows=np.flatnonzero(codes == code),
            )
    return np.array([known[fold_name(value)] for value in values], dtype=np.int64)[codes]


def category_codes(text: Array) -> Array:
    """A number from 0 for each cell, equal for cells that differ only in case or spacing."""
    values, codes = factorised(text)
    firsts: dict[str, int] = {}
    return np.array([firsts.setdefault(fold_name(each), len(firsts)) for each in values])[codes]


def first_spellings(what: str, values: Iterable[str], notes: list[str]) -> dict[str, str]:
    """For each value, the first that differs from it only in case or spacing. `notes` is told."""
    firsts: dict[str, str] = {}
    spelt = {each: firsts.setdefault(fold_name(each), each) for each in dict.fromkeys(values)}
    if len(firsts) < len(spelt):
        merged = [f"{each!r} as {first!r}" for each, first in spelt.items() if each != first]
        shown = listed(merged[:3], len(merged))
        notes.append(f"{what} that differ only in case or spacing count as one: {shown}.")
    return spelt
