"""Sheets to print and hand out: one for each group, an A to Z list, and itineraries."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_report.files import replace
from decompose_report.page.roster import checked_table
from decompose_report.page.templating import asset, template
from decompose_report.subject import Subject

# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe"})


@attrs.frozen
class Member:
    """`places` has the group's title in each round."""

    name: str
    cells: list[str]
    places: list[str]


@attrs.frozen
class GroupSheet:
    title: str
    round: int
    members: list[Member]


def write_sheets(
    splits: dc.Result | Sequence[dc.Result],
    path: str | os.PathLike[str],
    table: Mapping[str, Sequence[str]] | None,
    title: str | None,
) -> None:
    results = _checked(splits)
    count = len(results[0].labels)
    columns = {} if table is None else checked_table(table, count)
    name_title, names = _take_names(results[0], columns)
    titles = [
        [*map(Subject(result).group_title, range(len(result.sizes))), "No group"]
        for result in results
    ]
    members = {
        row: Member(
            names[row].strip() or f"Row {row + 1}",
            [cells[row] for cells in columns.values()],
            [own[result.labels[row]] for own, result in zip(titles, results, strict=True)],
        )
        for row in range(count)
    }
    order = sorted(members, key=lambda row: _alphabetical(members[row].name))
    sheets = []
    for number, result in enumerate(results):
        own = [GroupSheet(each, number + 1, []) for each in titles[number]]
        for row in order:
            own[result.labels[row]].members.append(members[row])
        sheets += [sheet for sheet in own[:-1] if sheet.members]
    page = template("handout.html").generate(
        title="Groups" if title is None else str(title),
        name_title=name_title,
        columns=list(columns),
        sheets=sheets,
        everybody=[members[row] for row in order],
        rounds=len(results),
        style=asset("handout.css"),
    )
    replace(Path(path), page, "handout")


def _checked(splits: Any) -> list[dc.Result]:
    results = list(splits) if isinstance(splits, list | tuple) else [splits]
    if not results or not all(isinstance(result, dc.Result) for result in results):
        raise dc.InputError("A handout needs the result of decompose, or the list from rounds.")
    if not all(result.is_table and isinstance(result.labels, np.ndarray) for result in results):
        raise dc.InputError("A handout lists rows, so it needs a table that was split in memory.")
    if len({len(result.labels) for result in results}) > 1:
        raise dc.InputError("The rounds of a handout must be splits of the same rows.")
    return results


def _take_names(result: dc.Result, columns: dict[str, list[str]]) -> tuple[str, list[str]]:
    """The ids, or else the first column. Their column is taken out of `columns`."""
    if result.ids is not None:
        is_column = isinstance(result.rules["ids"], str)
        title = result.rules["ids"] if is_column else "name"
        if is_column or columns.get(title) == result.ids.tolist():
            columns.pop(title, None)
        return title, result.ids.tolist()
    if columns:
        title = next(iter(columns))
        return title, columns.pop(title)
    return "row", [""] * len(result.labels)


def _alphabetical(name: str) -> list[Any]:
    """Émile stands among the E's, and "Team 2" before "Team 10"."""
    letters = unicodedata.normalize("NFKD", name.casefold().translate(_PLAIN_LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    parts = re.split(r"([0-9]{1,30})", plain)
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]
