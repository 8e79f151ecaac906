"""What the groups are called, where a table's cells name them."""

import difflib
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_cli.files.categories import is_no_tag
from decompose_cli.files.sheet import Sheet, listing, name_key
from decompose_cli.output import formulas
from decompose_cli.settings import Settings

_NUMBER = re.compile(r"[0-9]{1,9}")
_NUMERIC = re.compile(r"[-+]?[\d.,]+")


def group_cells(
    sheet: Sheet, column: int, by: int | None = None, names: Iterable[str] | None = None
) -> np.ndarray:
    """A column that names groups, as we may have written it ourselves.

    We write a row's section, which is in the column `by`, before its group. That is taken off,
    unless the whole cell is one of `names`.
    """
    cells = formulas.unescaped(sheet.text(column)).str.strip_chars().to_numpy()
    if by is None:
        return cells
    known, own = set(map(name_key, names or ())), []
    for cell, section in zip(cells.tolist(), sheet.text(by), strict=True):
        words, count = cell.split(), len(section.split())
        is_led = 0 < count < len(words) and name_key(" ".join(words[:count])) == name_key(section)
        own.append(" ".join(words[count:]) if is_led and name_key(cell) not in known else cell)
    return np.array(own, dtype=object)


def names_in(cells: Iterable[str]) -> list[str]:
    """The groups that these cells name, in natural order: "league 2" before "league 10"."""
    spelt: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        if not is_no_tag(cell) and cell != "-1":
            spelt.setdefault(name_key(cell), cell)
    return sorted(spelt.values(), key=natural_order)


def natural_order(name: str) -> list[Any]:
    parts = re.split(r"([0-9]{1,30})", name)
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def are_numbers(names: Iterable[str]) -> bool:
    return all(map(_NUMERIC.fullmatch, names))


def stated_count(settings: Settings) -> int | None:
    """The number of groups, if the settings say it outright."""
    listed = (
        settings.get(key) for key in ("group_names", "shares", "sizes", "min_size", "max_size")
    )
    counts = [len(each) for each in listed if isinstance(each, list)]
    return settings["k"] if type(settings.get("k")) is int else next(iter(counts), None)


def completed(found: list[str], count: int, source: str) -> list[str]:
    """Names for so many groups. Those that no cell names are known by a number."""
    if len(found) > count:
        raise dc.InputError(
            f"{source} names {len(found):,} groups ({listing(found, 12)}), and only {count:,} are "
            "to be made. Correct the cells, make more groups, or list the groups with --names."
        )
    taken = set(map(name_key, found))
    spare = (str(n) for n in range(len(found) + 1, 2 * count + 2) if str(n) not in taken)
    return [*found, *islice(spare, count - len(found))]


def read_groups(
    sheet: Sheet,
    column: int,
    flag: str,
    names: Sequence[str] | None,
    count: int | None,
    by: int | None = None,
) -> np.ndarray:
    """Each row's group from 0, by its name or its number from 1, and −1 for a blank."""
    cells = group_cells(sheet, column, by, names)
    by_name = {name_key(name): group for group, name in enumerate(names or ())}
    takes_numbers = not by_name or not are_numbers(by_name)
    count = len(by_name) or count
    groups = {}
    for cell in dict.fromkeys(cells.tolist()):
        key = name_key(cell)
        if key in by_name or is_no_tag(cell) or cell == "-1":
            groups[cell] = by_name.get(key, -1)
        elif takes_numbers and _NUMBER.fullmatch(key) and 0 < int(key) <= (count or int(key)):
            groups[cell] = int(key) - 1
        else:
            numbers = "numbered from 1" + (f" to {count}" if count else "")
            near = difflib.get_close_matches(cell, names or (), n=1)
            raise dc.InputError(
                f"{flag}: the groups are {listing(names, 12) if names else numbers}, and "
                f"{sheet.where(np.flatnonzero(cells == cell))} has {cell[:40]!r}. "
                + (f"Did you mean {near[0]!r}?" if near else "Correct it, or leave it blank.")
            )
    return np.fromiter(map(groups.__getitem__, cells), np.int64, len(cells))


def lowest_first(names: list[str], cells: np.ndarray, values: np.ndarray) -> list[str]:
    """Ordered groups start with the lowest, whatever the alphabet says."""
    if values.dtype == object or values.ndim > 1:
        return names
    kept = ~np.isnan(values)
    cells, values = cells[kept], values[kept].astype(np.float64)
    return sorted(names, key=lambda n: np.median(values[cells == n]) if n in cells else np.inf)
