"""JSON tables."""

from typing import Any

import msgspec
import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.hints import check_size
from decompose_cli.files.sheet import Sheet, free_name


def read_json(source: str, text: str) -> Sheet:
    """One JSON value, or one on each line."""
    try:
        values = msgspec.json.Decoder().decode_lines(text)
        records = _records(values[0] if len(values) == 1 else values)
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


def _column(name: str, records: list[dict[str, Any]]) -> pl.Series:
    cells = [record.get(name) for record in records]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {int, float} or kinds == {list}:
        return pl.Series(name, cells, strict=False)
    is_plain = len(kinds) == 1 and dict not in kinds
    return pl.Series(name, cells if is_plain else [c if c is None else str(c) for c in cells])


def _records(table: Any) -> list[dict[str, Any]]:
    if isinstance(table, list):
        return [row if isinstance(row, dict) else _numbered(row) for row in table]
    if {"columns", "data"} <= table.keys():
        return [dict(zip(map(str, table["columns"]), row, strict=True)) for row in table["data"]]
    lists = [each for each in table.values() if isinstance(each, list)]
    if len(inner := [each for each in lists if each and isinstance(each[0], dict)]) == 1:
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


def _numbered(row: Any) -> dict[str, Any]:
    cells = row if isinstance(row, list) else [row]
    return {f"column_{position}": cell for position, cell in enumerate(cells, 1)}
