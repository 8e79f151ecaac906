"""A split that the table already has."""

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.arguments import group_names
from decompose_cli.arguments.columns import Columns
from decompose_cli.output import formulas
from decompose_cli.settings import Settings


def named_groups(groups: list[str], settings: Settings) -> Settings:
    """What the labels say of the groups, as settings."""
    if "by" in settings:
        return {}
    return {"k": len(groups)} if _are_numbered(groups) else {"group_names": groups}


def as_labels(groups: list[str], codes: np.ndarray) -> np.ndarray:
    """The labels as `audit` takes them."""
    return codes if _are_numbered(groups) else np.array([*groups, ""], dtype=object)[codes]


def _are_numbered(groups: list[str]) -> bool:
    return groups == [str(number) for number in range(1, len(groups) + 1)]


def read_labels(columns: Columns, column: int, settings: Settings) -> tuple[list[str], np.ndarray]:
    """The groups' names, and each row's group from 0, or −1."""
    sheet, count = columns.sheet, group_names.stated_count(settings)
    if "by" in settings:  # The settings count the groups of one section.
        count = None
    elif isinstance(names := settings.get("group_names"), list):
        names = list(map(str, names))
        return names, group_names.read_groups(sheet, column, "--labels", names, count)
    tidy = columns.texts.categories(column, sheet.names[column])
    cells = formulas.unescaped(pl.Series(tidy, dtype=pl.String)).to_list()
    names = sorted(set(cells) - {"", "-1"}, key=group_names.natural_order)
    if settings.get("ordered") and not group_names.are_numbers(names):
        measured = columns.find("columns", settings.get("columns")) or columns.choose([column])[0]
        values = columns.values(
            measured[0], sheet.names[measured[0]], columns.is_measured(measured[0])
        )
        names = group_names.lowest_first(names, np.array(cells, dtype=object), values)
    if count is not None and count != len(names):
        numbers = [str(number) for number in range(1, count + 1)]
        if not set(names) <= set(numbers):
            raise dc.InputError(
                f"--labels: {sheet.names[column]!r} names {len(names):,} groups, and the other "
                f"flags ask for {count:,}. Make them agree, or list every group with --names."
            )
        names = numbers
    position = {name: group for group, name in enumerate(names)}
    return names, np.array([position.get(cell, -1) for cell in cells])
