"""A result for people and for programs."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_cli.console import Flags, in_flags, say

_CUTS_LISTED = 30
_COLUMNS_LISTED = 5
_MANY_GROUPS = 10


def answer(flags: Flags, text: str, data: Mapping[str, Any]) -> str:
    """What goes to standard output. The text steps aside for `--json` and `--out -`."""
    if not flags.get("json") and str(flags.get("out")) != "-":
        return text
    say(text)
    return to_json(data) if flags.get("json") else ""


def to_json(data: Any) -> str:
    return json.dumps(_plain(data), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuO":
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else repr(value)


def with_nulls(labels: np.ndarray) -> np.ndarray:
    return np.where(labels < 0, None, labels) if (labels < 0).any() else labels  # type: ignore[call-overload]


def figures(result: dc.Result) -> dict[str, Any]:
    """The fields of `--json`. Labels that are not in memory are null."""
    in_memory = isinstance(result.labels, np.ndarray)
    solver = result.config["solver"]
    shown = ("objective", "loss", "sizes", "shares", "group_losses", "loss_error", "lower_bound")
    more = ("exact", "infeasibility", "status", "converged", "message", "balance_gaps", "notes")
    return {
        **{name: getattr(result, name) for name in (*shown, *more)},
        "solver": solver["name"] if isinstance(solver, Mapping) else type(solver).__name__,
        "config": result.config,
        "cuts": result.cuts if in_memory else None,
        "labels": with_nulls(result.labels) if in_memory else None,
    }


def summary(result: dc.Result, weight: Sequence[str] = ()) -> str:
    """The library's summary, with groups from 1, and the figures that an organiser publishes."""
    lines = [in_flags(result.summary(first=1))]
    if isinstance(result.labels, np.ndarray):
        lines += [*_cut_offs(result), *_totals(result, weight), *_likeness(result)]
    return "\n".join(lines)


def _cut_offs(result: dc.Result) -> list[str]:
    if result.cuts is None or not 0 < len(result.cuts) < _CUTS_LISTED:
        return []
    digits = 10 if result.is_table else 5
    cuts = ", ".join(f"{cut:.{digits}g}" for cut in result.cuts)
    return [f"Cut-offs: {cuts}. A value on a cut-off belongs above it."]


def _totals(result: dc.Result, weight: Sequence[str]) -> list[str]:
    if not weight:
        return []
    totals = result.shares * result.rules["sample_weight"][result.labels >= 0].sum()
    miss = np.abs(totals / totals.mean() - 1).max()
    low, high = (
        f"{total:,.{0 if total >= 1000 else 2}f}" for total in (totals.min(), totals.max())
    )
    return [f"Total {weight[0]} per group: {low} to {high}, within {miss:.2%} of the average."]


def _likeness(result: dc.Result) -> list[str]:
    """How alike the groups are, when there are too many to compare by eye."""
    if not result.is_table or len(result.sizes) < _MANY_GROUPS or not result.is_diverse:
        return []
    kept = result.labels >= 0
    numeric = [(name, cells) for name, cells in result.table.items() if cells.dtype != object]
    lines = []
    for name, cells in numeric[:_COLUMNS_LISTED]:
        totals = np.bincount(result.labels[kept], (cells * result.weights)[kept])
        means = totals[result.shares > 0] / result.shares[result.shares > 0]
        lines.append(f"The groups' mean {name} runs from {means.min():.4g} to {means.max():.4g}.")
    return lines


def scaling(result: dc.Result) -> str:
    if result.config["scale"] == "standard":
        return "Scaling: each column is standardised, so that all count the same (--scale)."
    if result.config["geo"]:
        return "Scaling: none; positions are in kilometres on the globe."
    return "Scaling: none; the values are used as they are."


def comparison(ours: float, theirs: float, name: str) -> str:
    verdict = "the same"
    if not math.isclose(ours, theirs, rel_tol=1e-9):
        by = f"{abs(ours - theirs) / abs(theirs):.2%} " if theirs else ""
        verdict = by + ("lower, which is better" if ours < theirs else "higher, which is worse")
    return f"The split in {name!r} has objective {theirs:.6g}. Ours, {ours:.6g}, is {verdict}."
