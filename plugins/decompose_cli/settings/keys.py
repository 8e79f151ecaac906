"""Refuse a name that is not known, and offer the nearest that are."""

import difflib
from collections.abc import Collection, Iterable

import decompose_core as dc

_LISTED_IN_FULL = 40


def check_known(names: Iterable[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name in known:
            continue
        message = f"Unknown {what} {name!r}."
        if near := difflib.get_close_matches(name, known):
            message += f" Did you mean {' or '.join(map(repr, near))}?"
        if len(known) <= _LISTED_IN_FULL:
            message += f" The choices are {', '.join(known)}."
        raise dc.InputError(message)
