"""Values that JSON cannot hold, as references to the arrays of an archive.

A mapping with the key "$" stands for such a value. Nothing else changes.
"""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.reading.encoding.frame import as_raw, factorised
from decompose_storage.archive import DamageError

_LONG_LIST = 1000


def pack(value: Any, arrays: dict[str, dc.Array]) -> Any:
    """Plain data for JSON. The arrays that it refers to are added to `arrays`."""

    def stored(array: dc.Array) -> str:
        arrays[name := f"values/{len(arrays)}"] = array
        return name

    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic):
        return pack(value.item(), arrays)
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and key != "$" for key in value):
            return {key: pack(item, arrays) for key, item in value.items()}
        return {"$": "mapping", "items": pack(list(value.items()), arrays)}
    if isinstance(value, list | tuple | range):
        if len(value) > _LONG_LIST and set(map(type, value)) in ({int}, {float}):
            with contextlib.suppress(OverflowError):
                return {"$": "list", "at": stored(np.array(value, dtype=type(value[0])))}
        return [pack(item, arrays) for item in value]
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        parts = [pack(each, arrays) for each in (entries.data, entries.row, entries.col)]
        return {"$": "sparse", "shape": list(map(int, entries.shape)), "parts": parts}
    if not hasattr(value, "__array__"):
        raise dc.InputError(
            f"Only plain data can be saved: {value!r} is not a number, text or array."
        )
    # `as_raw` would turn a column of empty text into numbers.
    is_text = type(value) is np.ndarray and value.dtype == object and _is_text(value)
    array = as_raw(value) if np.ndim(value) == 1 and not is_text else np.asarray(value)
    if array.dtype.kind in "bif":
        return {"$": "array", "at": stored(array)}
    if array.dtype.kind in "umM":
        return {"$": "array", "at": stored(array.astype(np.int64)), "type": array.dtype.str}
    if array.ndim != 1:
        return pack(array.tolist(), arrays)
    if _is_text(array):
        values, codes = factorised(array)
        return {"$": "text", "values": values, "at": stored(codes)}
    return {"$": "cells", "values": pack(array.tolist(), arrays)}


def _is_text(cells: dc.Array) -> bool:
    return set(map(type, cells.flat)) == {str}


def unpack(value: Any, arrays: Mapping[str, dc.Array]) -> Any:
    if isinstance(value, list):
        return [unpack(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    match value:
        case {"$": "mapping", "items": items}:
            return {_hashable(key): item for key, item in unpack(items, arrays)}
        case {"$": "list", "at": at}:
            return arrays[at].tolist()
        case {"$": "array", "at": at, "type": str(kind)} if np.dtype(kind).kind in "umM":
            return arrays[at].astype(kind)
        case {"$": "array", "at": at}:
            return arrays[at]
        case {"$": "text", "values": list(values), "at": at} if set(map(type, values)) == {str}:
            return np.array(values, dtype=object)[arrays[at]]
        case {"$": "cells", "values": values}:
            return as_raw(list(unpack(values, arrays)))
        case {"$": "sparse", "shape": [int(rows), int(columns)], "parts": parts}:
            from scipy.sparse import coo_array

            data, heads, tails = unpack(parts, arrays)
            if heads.dtype.kind == tails.dtype.kind == "i":
                return coo_array((data, (heads, tails)), shape=(rows, columns))
            raise DamageError("the positions in a sparse matrix are not whole numbers")
        case {"$": _}:
            raise DamageError("it holds a value of an unknown kind")
    return {key: unpack(item, arrays) for key, item in value.items()}


def _hashable(key: Any) -> Any:
    return tuple(key) if isinstance(key, list) else key
