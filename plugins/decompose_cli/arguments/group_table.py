"""`--group-table`: a row for each group, with its name, its sizes and its caps."""

import math
from pathlib import Path

import numpy as np

import decompose_core as dc
from decompose_cli.arguments.columns import Columns
from decompose_cli.console import say
from decompose_cli.files.hints import Hints
from decompose_cli.files.numbers import NumberReader
from decompose_cli.files.read import read_sheet
from decompose_cli.files.sheet import Sheet, listing, name_key
from decompose_cli.settings import Settings

_SPELLINGS = {
    "group_names": ("name", "group", "group name"),
    "min_size": ("min size", "min-size", "min", "minimum"),
    "max_size": ("max size", "max-size", "max", "maximum", "capacity"),
}


def with_group_table(path: Path, columns: Columns, settings: Settings) -> Settings:
    """A blank size is that of --min-size or --max-size, and a blank cap sets no limit."""
    if "group_names" in settings:
        raise dc.InputError("--group-table names the groups, so leave out --names.")
    table = read_sheet(path, Hints.read({"header": 1}))
    if isinstance(k := settings.get("k"), int) and k != table.height:
        raise dc.InputError(f"{path} has {table.height:,} groups, not {k:,}. Leave out -k.")
    numbers = NumberReader(table, None)
    found = {key: [c for s in each for c in table.matches(s)] for key, each in _SPELLINGS.items()}
    chosen = {key: each[0] for key, each in found.items() if each}
    others = [column for column in range(len(table.names)) if column not in chosen.values()]
    if "group_names" not in chosen and not others:
        raise dc.InputError(f"{path} has no column for the groups' names. Add one called name.")
    chosen.setdefault("group_names", *others[:1])
    given: Settings = {"group_names": _names(table, chosen["group_names"])}
    fewest = 0 if settings.get("may_be_empty") else 1
    for key, usual in (("min_size", fewest), ("max_size", columns.sheet.height)):
        if key in chosen:
            if isinstance(usual := settings.get(key, usual), list):
                raise dc.InputError(
                    f"{path} gives each group's {key}, so give the flag one number."
                )
            sizes = np.nan_to_num(numbers.read(chosen[key]), nan=usual)
            if (wrong := np.flatnonzero((sizes < 0) | (sizes != sizes.round()))).size:
                raise dc.InputError(
                    f"{path}, {table.where(wrong)}: a size must be a whole number of 0 or more."
                )
            given[key] = list(map(int, sizes))
    least, most = given.get("min_size", 0), given.get("max_size", math.inf)
    if (wrong := np.flatnonzero(np.greater(least, most))).size:
        raise dc.InputError(f"{path}, {table.where(wrong)}: the min size is above the max size.")
    caps, unused = [], []
    for column, name in enumerate(table.names):
        if column in chosen.values():
            continue
        if any(map(columns.numbers.is_numeric, columns.sheet.matches(name))):
            limits = np.nan_to_num(numbers.read(column), nan=math.inf).tolist()
            caps.append({"name": "total", "of": name, "most": limits})
        else:
            unused.append(name)
    say(f"Read {table.height:,} groups from {path}.")
    if unused:
        say(f"Not used there, as no amount of the table has that name: {listing(unused, 15)}.")
    return settings | given | ({"rules": [*settings.get("rules", ()), *caps]} if caps else {})


def _names(table: Sheet, column: int) -> list[str]:
    names = [cell.strip() for cell in table.text(column)]
    keys = np.array(list(map(name_key, names)))
    for name, key in zip(names, keys, strict=True):
        if len(rows := np.flatnonzero(keys == key)) > 1 or not name:
            fault = f"repeats the name {name!r}" if name else "has no name"
            raise dc.InputError(
                f"{table.source} {fault} on {table.where(rows)}. Give each group a name of its own."
            )
    return names
