"""JSON tables."""

import json
from collections import Counter
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.header import is_number
from decompose_cli.files.hints import check_size
from decompose_cli.files.sheet import Sheet, free_name


def read_json(source: str, text: str) -> Sheet:
    """One JSON value, or one on each line."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    try:
        is_one = decoder.raw_decode(text := text.strip())[1] == len(text)
        parts = [text] if is_one else filter(str.strip, text.replace("\r", "\n").split("\n"))
        values = list(map(decoder.decode, parts))
        records = list(map(_flat, _records(values[0] if is_one else values)))
        names = dict.fromkeys(name for record in records for name in record)
        check_size(source, len(records), len(records) * len(names), len(names))
        cells = pl.DataFrame([_column(name, records) for name in names])
    except dc.InputError:
        raise
    except (ValueError, TypeError, OverflowError, RecursionError, pl.exceptions.PolarsError) as why:
        raise dc.InputError(
            f"{source} is no JSON table ({str(why).splitlines()[0]}). Give a list of records, or "
            "a mapping from names to values."
        ) from None
    if cells.is_empty():
        raise dc.InputError(f"{source} has no rows.")
    return Sheet(source, cells.columns, cells, np.arange(1, cells.height + 1), kind="JSON")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        twice = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the name {twice[:60]!r} stands twice in one mapping")
    return mapping


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, cell in record.items():
        flat |= _flat(cell, f"{prefix}{name}.") if type(cell) is dict else {prefix + name: cell}
    return flat


def _column(name: str, records: list[dict[str, Any]]) -> pl.Series:
    cells = [record.get(name) for record in records]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {int, float} or kinds == {list}:
        return pl.Series(name, cells, strict=False)
    return pl.Series(name, cells if len(kinds) < 2 else [c if c is None else str(c) for c in cells])


def _records(table: Any) -> list[dict[str, Any]]:
    if isinstance(table, list) and _starts_with_a_header(table):
        return [dict(zip_longest(table[0], row)) for row in table[1:]]
    if isinstance(table, list):
        return [row if isinstance(row, dict) else _numbered(row) for row in table]
    if {"columns", "data"} <= table.keys():
        return [dict(zip(map(str, table["columns"]), row, strict=True)) for row in table["data"]]
    only = next(iter(table.values())) if len(table) == 1 else None
    if isinstance(only, dict) and not all(map(str.isdecimal, only)):
        return _records(only)
    lists = [each for each in table.values() if isinstance(each, list)]
    inner = [each for each in lists if each and isinstance(each[0], dict)]
    if len(inner := inner or list(filter(_starts_with_a_header, lists))) == 1:
        return _records(inner[0])
    if len(lists) == len(table):
        return [dict(zip(table, row, strict=True)) for row in zip(*lists, strict=True)]
    if not all(isinstance(each, dict) for each in table.values()):
        return [{"name": name, "value": value} for name, value in table.items()]
    if all(key.isdecimal() for each in table.values() for key in each):  # As pandas writes it.
        rows = dict.fromkeys(key for each in table.values() for key in each)
        return [{name: cells.get(row) for name, cells in table.items()} for row in rows]
    title = free_name("name", set().union(*table.values()))
    return [{title: name, **record} for name, record in table.items()]


def _starts_with_a_header(rows: list[Any]) -> bool:
    """Whether these are lists, and words in the first stand above a number."""
    if len(rows) < 2 or not all(type(row) is list and len(row) <= len(rows[0]) for row in rows):
        return False
    words = {cell for cell in rows[0] if isinstance(cell, str) and not is_number(cell)}
    return len(words) == len(rows[0]) and any(is_number(str(cell)) for cell in rows[1])


def _numbered(row: Any) -> dict[str, Any]:
    cells = row if isinstance(row, list) else [row]
    return {f"column_{position}": cell for position, cell in enumerate(cells, 1)}
