"""Options with a column for each group, as a form's grid has."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_rules.reading.cells import as_text
from decompose_rules.reading.names import NOBODY
from decompose_rules.wording import group_name

_ORDINALS = (
    *("first", "second", "third", "fourth", "fifth"),
    *("sixth", "seventh", "eighth", "ninth", "tenth"),
)
_CHOICE = "(?:choice|preference|pref|rank|priority|option|pick|wahl|wunsch|choix|opción|keuze)"
_RANK = re.compile(
    rf"{_CHOICE}?#?([1-9]\d{{0,3}}|{'|'.join(_ORDINALS)})"
    rf"(?:st|nd|rd|th|er|re|e|ème|ère|[ao°])?\.?{_CHOICE}?(?:[(:-]\D*)?"
)
_WORDS = re.compile(r"[^\W\d_]+|\d+|[+#]")
_BRACKETED = re.compile(r"\[([^\[\]]*)\]\s*$")


def titled_columns(data: dc.RuleData, given: Any) -> dict[Any, dc.Array] | None:
    """Columns by their headers, from a data frame, a mapping, or the names of several columns."""
    if isinstance(given, list | tuple):
        is_names = len(given) > 1 and all(isinstance(name, str) for name in given)
        return {name: data[name] for name in given} if is_names else None
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        return None
    titles = getattr(given, "column_names", getattr(given, "columns", given))
    columns = {title: data.column(given[title], repr(title)) for title in titles}
    return columns or None


def groups_of_headers(data: dc.RuleData, headers: Sequence[Any]) -> list[int | None]:
    """The one group that each header names, as "Rank [Chess]" names Chess."""
    names = [group_name(data, group) for group in range(len(data.shares))]
    return [_group_of(str(header), names) for header in headers]


def _group_of(header: str, names: list[str]) -> int | None:
    # The question may mention a group too, so its end is tried first.
    for part in (header, *_BRACKETED.findall(header), re.split(r" - |: ", header)[-1]):
        if same := [g for g, name in enumerate(names) if dc.fold_name(name) == dc.fold_name(part)]:
            return same[0]
    for part in map(_spaced, _BRACKETED.findall(header)):  # "Rank [Chess]" for "Chess club".
        if len(longer := [g for g, name in enumerate(names) if part in _spaced(name)]) == 1:
            return longer[0]
    words = _spaced(header)
    inside = {g: own for g, own in enumerate(map(_spaced, names)) if own.strip() and own in words}
    longest = [g for g, own in inside.items() if sum(own in each for each in inside.values()) == 1]
    return longest[0] if len(longest) == 1 else None


def _spaced(text: str) -> str:
    words = _WORDS.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    return f" {' '.join(map(dc.fold_name, words))} "


def in_group_order(data: dc.RuleData, headers: Sequence[Any], option: str) -> list[Any]:
    """The headers in the order of the groups that they name. If they name none, as they came."""
    groups, k = groups_of_headers(data, headers), len(data.shares)
    if len(headers) == k and set(groups) == set(range(k)):
        return [headers[groups.index(group)] for group in range(k)]
    if len(headers) != k:
        raise dc.InputError(
            f"{option} has {len(headers):,} columns for {k:,} groups. Give a column for each group."
        )
    if not all(isinstance(header, str) for header in headers):
        return list(headers)
    if data.group_names and any(group not in (None, at) for at, group in enumerate(groups)):
        lacking = min(set(range(k)).difference(groups))
        raise dc.InputError(
            f"the headers of {option} name groups, but none names {data.group_names[lacking]!r} "
            f"alone: {', '.join(map(repr, headers[:12]))}. Put one group's name in each header."
        )
    data.note(
        f"The columns of {option} are matched to the groups by position, so {headers[0]!r} is for "
        f"{data.name_groups([0])}. To match them by name, put the groups' names in the headers."
    )
    return list(headers)


def rank_in(cell: Any) -> float | None:
    """1 for "1st", "First choice" or 1, NaN for a blank, and None for anything else."""
    text = dc.fold_name(as_text(cell))
    if text in NOBODY - {"-1"}:
        return np.nan
    if not (found := _RANK.fullmatch(text)):
        return None
    return float(_ORDINALS.index(found[1]) + 1 if found[1] in _ORDINALS else found[1])
