"""Whether the parts of a saved result fit each other, which no schema can say."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.reading.encoding import Encoder
from decompose_storage.archive import DamageError
from decompose_storage.schema import Header


def _expect(holds: Any, what: str) -> None:
    if not holds:
        raise DamageError(f"there is a fault in its {what}")


def check_consistency(header: Header, arrays: Mapping[str, dc.Array], encoder: Encoder) -> None:
    """Raise a `DamageError` that names the first part that does not fit."""
    _check_arrays(arrays, len(encoder.names) or 1)
    _check_encoder(encoder)
    _check_rows(header, len(arrays["labels"]))
    _check_groups(header, len(arrays["sizes"]), "prices" in arrays)


def _check_arrays(arrays: Mapping[str, dc.Array], dim: int) -> None:
    labels, rows, k = arrays["labels"], len(arrays["labels"]), len(arrays["sizes"])
    balanced = [name for name in arrays if name.startswith("balance/")]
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


def _check_encoder(encoder: Encoder) -> None:
    roles = [column.role for column in encoder.columns]
    geo = ["latitude", "longitude"] if encoder.has_geo else []
    _expect(roles[: len(geo)] == geo and {*roles[len(geo) :]} <= {"similar", "diverse"}, "encoder")
    _expect(all(column.key in encoder.source_keys for column in encoder.columns), "encoder")


def _check_rows(header: Header, rows: int) -> None:
    named = [members for _, members in (*header.together, *header.apart)]
    _expect(all(row < rows for members in named for row in members), "together or apart")
    _expect(all(row < rows for check in header.checks or () for row in check.rows), "checks")
    texts = [*header.annotations.values(), *([] if header.ids is None else [header.ids])]
    for column in (*texts, *(cells for _, cells in header.columns)):
        _expect(column.shape == (rows,), "columns")
    _expect(all(set(map(type, text)) == {str} for text in texts), "ids or annotations")


def _check_groups(header: Header, k: int, has_prices: bool) -> None:
    _expect(header.sections or k in np.ravel(header.config["k"]).tolist(), "config")
    _expect(header.group_names is None or len(header.group_names) == k, "group_names")
    _expect(all(group < k for check in header.checks or () for group in check.groups), "checks")
    if header.sections is not None:
        names, firsts = header.sections.names, header.sections.firsts
        _expect(len(firsts) == len(names) + 1 and (firsts[0], firsts[-1]) == (0, k), "sections")
        _expect(np.diff(firsts).min() > 0 and has_prices, "sections")
    if (bounds := header.bounds) is not None:
        lists = (bounds.lower, bounds.upper, bounds.shares, bounds.stays_filled)
        _expect(all(each is None or len(each) == k for each in lists), "bounds")
    _expect(bounds is not None or header.checks is None or not header.is_table, "bounds")
