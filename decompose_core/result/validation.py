"""Whether the parts of a saved result have the right types, and fit each other."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.reading.encoding import Encoder
from decompose_core.result.archive import DamageError

Shape = Any
"""A type; None; a set of values; a tuple of choices; `[each]`; `{key: shape}`, where the key `str`
stands for every key; or a function that says whether a value fits."""


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _row(*shapes: Shape) -> Callable[[Any], bool]:
    return lambda v: type(v) is list and len(v) == len(shapes) and all(map(_fits, v, shapes))


_NUMBER = (float, _is_finite)
_KEY = (str, int)
_COMPONENT = {"name": str}
_COUNTS = (None, _is_count, [_is_count])
_SETS = [_row((str, None), [_is_count])]
_COLUMN = {
    "key": _KEY,
    "role": {"similar", "diverse", "latitude", "longitude"},
    **dict.fromkeys(("centre", "fill"), _is_finite),
    "scale": lambda value: _is_finite(value) and value > 0,
    "categories": (None, [str]),
}
_CONFIG = {
    "k": (*_COUNTS, {"fewest"}),
    "shares": (None, {"equal", "free"}, [_is_finite]),
    **dict.fromkeys(("sizes", "group_size", "min_size", "max_size"), _COUNTS),
    **dict.fromkeys(("columns", "diverse", "geo"), (None, [_KEY])),
    **dict.fromkeys(("loss", "solver", "backend"), _COMPONENT),
    "share_cost": (None, _COMPONENT),
    "constraints": [_COMPONENT],
    "ordered": bool,
    "ties": {"split", "together"},
    "seed": _is_count,
}
_FORMAT_1 = {
    **dict.fromkeys(("loss", "objective", "infeasibility"), _NUMBER),
    **dict.fromkeys(("loss_error", "lower_bound"), (None, *_NUMBER)),
    **dict.fromkeys(("exact", "is_table"), bool),
    **dict.fromkeys(("status", "message"), str),
    "notes": [str],
    "history": [str],
    **dict.fromkeys(("together", "apart"), _SETS),
    "balance_gaps": {str: _is_count},
    "balance": {str: [str]},
    "sources": {str: [_KEY]},
    "metadata": dict,
    "config": _CONFIG,
    "plugins": [dict.fromkeys(("kind", "name", "package"), str)],
    "encoder": {
        "columns": [_COLUMN],
        "missing": {"error", "impute", "skip"},
        "source_keys": list,
        "is_named": bool,
    },
}
_FORMAT_2 = {
    "rules": [_COMPONENT],
    "is_priced": bool,
    "group_names": (None, [str]),
    "sections": (None, _row([str], [_is_count], (None, *_KEY))),
    "alternative_figures": [_row(_is_count, {"loss": _NUMBER, "shares": [_is_finite]})],
    "alternatives": [_row(_is_count, _NUMBER)],
    "columns": [_row(_KEY, np.ndarray)],
    "ids": (None, np.ndarray),
    "id_column": (None, *_KEY),
    "annotations": {str: np.ndarray},
    "checks": [_row(str, bool, _NUMBER, [_is_count], [_is_count], str)],
    "bounds": (None, _row([_is_count], [_is_count], (None, [_is_finite]), bool, bool)),
}
_NAMES = {"group_names": (None, [str]), "count_from": (None, {0, 1})}


def _fits(value: Any, shape: Shape) -> bool:
    if shape is None or isinstance(shape, type):
        return value is None if shape is None else type(value) is shape
    if isinstance(shape, set):
        return type(value) in (str, int) and value in shape
    if isinstance(shape, tuple):
        return any(_fits(value, choice) for choice in shape)
    if isinstance(shape, list):
        return type(value) is list and all(_fits(item, shape[0]) for item in value)
    if not isinstance(shape, dict):
        return bool(shape(value))
    if type(value) is not dict:
        return False
    if str in shape:
        return all(_fits(item, shape[str]) for item in value.values())
    return all(key in value and _fits(value[key], each) for key, each in shape.items())


def _expect(holds: Any, what: str) -> None:
    if not holds:
        raise DamageError(f"there is a fault in its {what}")


def check_types(header: Mapping[str, Any]) -> None:
    for name, shape in (_FORMAT_1 | (_FORMAT_2 if header["version"] > 1 else {})).items():
        _expect(name in header and _fits(header[name], shape), name)
    _expect(_fits(header.get("holdout"), (None, _row(_NUMBER, _NUMBER))), "holdout")
    for name, shape in _NAMES.items():
        _expect(_fits(header["config"].get(name), shape), name)


def check_arrays(header: Mapping[str, Any], arrays: Mapping[str, Array], encoder: Encoder) -> None:
    labels, k, dim = arrays["labels"], len(arrays["sizes"]), len(encoder.names) or 1
    rows = len(labels)
    balanced = [f"balance/{i}" for i in range(len(header["balance"]))]
    whole = {**dict.fromkeys(("labels", "fixed", *balanced), (rows,)), "sizes": (k,)}
    real = {
        "points": (rows, dim),
        **dict.fromkeys(("weights", "sample_weight"), (rows,)),
        **dict.fromkeys(("shares", "group_losses", "prices"), (k,)),
        "cuts": (k - 1,),
    }
    for name, array in arrays.items():
        if name.startswith("stand_ins/"):
            real[name] = (max(len(array), 1), dim + 1)
        _expect(array.ndim == 1 or not name.startswith("history/"), "history")
    for name, shape in (whole | real).items():
        if name not in arrays:
            continue
        if (array := arrays[name]).shape != shape:
            raise DamageError(f"its {name} have the shape {array.shape}, not {shape}")
        _expect(array.dtype.kind == "i" if name in whole else array.dtype == np.float64, name)
        _expect(name == "points" or np.isfinite(array).all(), name)
    kept = labels >= 0
    _expect(labels.min() >= -1 and labels.max() < k, "labels")
    _expect(header.get("sections") or k == header["config"]["k"], "config")
    if not np.array_equal(np.bincount(labels[kept], minlength=k), arrays["sizes"]):
        raise DamageError("its labels do not match its sizes")
    points, weights = arrays["points"], arrays["weights"]
    _expect((np.abs(points[kept]) < 1e200).all() and np.isnan(points[~kept]).all(), "points")
    _expect(weights.min() >= 0 and math.isclose(weights[kept].sum(), 1, rel_tol=1e-6), "weights")
    _expect(np.allclose(np.bincount(labels[kept], weights[kept], k), arrays["shares"]), "shares")
    _expect(arrays.get("sample_weight", weights).min() >= 0, "sample_weight")
    _expect(arrays.get("fixed", labels).min() >= -1, "fixed")
    _expect(arrays.get("trajectory", points[None]).shape[2:] == (dim,), "trajectory")
    _expect(all(arrays[name].min() >= 0 for name in balanced), "balance")
    _check_fit(header, arrays, encoder)


def _check_fit(header: Mapping[str, Any], arrays: Mapping[str, Array], encoder: Encoder) -> None:
    rows, k = len(arrays["labels"]), len(arrays["sizes"])
    roles = [column.role for column in encoder.columns]
    geo = ["latitude", "longitude"] if encoder.has_geo else []
    _expect(roles[: len(geo)] == geo and {*roles[len(geo) :]} <= {"similar", "diverse"}, "encoder")
    _expect(all(column.key in encoder.source_keys for column in encoder.columns), "encoder")
    for name in ("together", "apart"):
        _expect(all(row < rows for _, members in header[name] for row in members), name)
    _expect(
        {*header["sources"]} <= {"sample_weight", "balance", "together", "apart", "fixed"},
        "sources",
    )
    _expect((names := header.get("group_names")) is None or len(names) == k, "group_names")
    if header["version"] == 1:
        return
    if header["sections"] is not None:
        names, firsts, _ = header["sections"]
        _expect(len(firsts) == len(names) + 1 and (firsts[0], firsts[-1]) == (0, k), "sections")
        _expect(np.diff(firsts).min() > 0 and "prices" in arrays, "sections")
    texts = [*header["annotations"].values(), *([] if header["ids"] is None else [header["ids"]])]
    for column in (*texts, *(cells for _, cells in header["columns"])):
        _expect(column.shape == (rows,), "columns")
    _expect(all(set(map(type, text)) == {str} for text in texts), "ids or annotations")
    for *_, at_fault, groups, _ in header["checks"]:
        _expect(max(at_fault, default=0) < rows and max(groups, default=0) < k, "checks")
    _expect((bounds := header["bounds"]) is not None or not header["is_table"], "bounds")
    _expect(all(each is None or len(each) == k for each in (bounds or ())[:3]), "bounds")
