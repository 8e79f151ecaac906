"""The keys by which columns are known: text or whole numbers, which can be saved."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from decompose_core.errors import InputError
from decompose_core.reading.encoding import dates

Key = str | int


def key_of(name: Any) -> Key:
    if isinstance(name, np.generic):
        name = dates.plain_time(name) if isinstance(name, np.datetime64) else name.item()
    if isinstance(name, str) or type(name) is int:
        return name
    if isinstance(name, tuple):
        return f"({', '.join(str(key_of(part)) for part in name)})"
    is_moment = isinstance(name, datetime.datetime)
    return str(name).removesuffix(" 00:00:00") if is_moment else str(name)


def by_key(names: Iterable[Any]) -> dict[Key, Any]:
    """Each column's name by its key."""
    keyed: dict[Key, Any] = {}
    for name in names:
        if (key := key_of(name)) in keyed:
            raise InputError(f"Two columns are called {key!r}. Rename one of them.")
        keyed[key] = name
    return keyed


def originals_of(keyed: Mapping[Key, Any]) -> dict[Key, Any]:
    return {
        k: name for k, name in keyed.items() if isinstance(k, str) and not isinstance(name, str)
    }
