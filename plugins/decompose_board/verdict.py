"""A judged split as the page shows it: each rule's check, and each group's figures."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_board.job import Job

_MOST_FIGURES = 8
_MOST_CATEGORIES = 6

Figure = tuple[str, list[str]]
"""A title, and a text for each group."""


def verdict_on(job: Job, result: dc.Result) -> dict[str, Any]:
    figures = [*_totals(result), *_means(result), *_mixes(result)][:_MOST_FIGURES]
    most = job.arguments.get("max_size")
    capacities = [None] * job.k if most is None else np.resize(most, job.k).tolist()
    return {
        "objective": result.objective if math.isfinite(result.objective) else None,
        "checks": [
            {
                "rule": check.rule,
                "kept": check.kept,
                "text": job.reword(check.text, result),
                # A mix that is off hurts no one member, and would mark whole groups.
                "rows": () if check.rule == "balance" else check.rows,
                "groups": check.groups,
            }
            for check in result.checks
        ],
        "groups": [
            {
                "size": size,
                "capacity": capacities[group],
                "figures": [(title, texts[group]) for title, texts in figures if size],
            }
            for group, size in enumerate(result.sizes.tolist())
        ],
    }


def _sums(result: dc.Result, values: dc.Array) -> dc.Array:
    placed = result.labels >= 0
    return np.bincount(result.labels[placed], np.nan_to_num(values[placed]), len(result.sizes))


def _totals(result: dc.Result) -> Iterator[Figure]:
    amounts = {"weight": result.rules.get("sample_weight"), **_columns_read_by(result, "total")}
    for name, values in amounts.items():
        if values is not None and values.dtype.kind in "biuf":
            yield f"total {name}", [f"{total:,.10g}" for total in _sums(result, values)]


def _means(result: dc.Result) -> Iterator[Figure]:
    masses = _sums(result, result.weights)
    numbers = [(name, values) for name, values in result.table.items() if values.dtype != object]
    for name, values in numbers[:_MOST_FIGURES]:
        spread = float(np.nanstd(values))
        decimals = min(max(2 - math.floor(math.log10(spread or 1)), 0), 8)
        sums = _sums(result, result.weights * values)
        means = [
            f"{total / mass:z.{decimals}f}" if mass else "none"
            for total, mass in zip(sums, masses, strict=True)
        ]
        yield f"mean {name}", means


def _mixes(result: dc.Result) -> Iterator[Figure]:
    measured = {name: cells for name, cells in result.table.items() if cells.dtype == object}
    columns = {**result.rules.get("balance", {}), **_columns_read_by(result, "count"), **measured}
    for name, cells in columns.items():
        values, codes = np.unique(cells.astype(str), return_inverse=True)
        if len(values) > _MOST_CATEGORIES:
            continue
        counts = np.array([_sums(result, codes == code) for code in range(len(values))]).T
        mixes = (zip(values, own, strict=True) for own in counts)
        yield name, [", ".join(f"{n:.0f}\xa0{v or 'blank'}" for v, n in mix if n) for mix in mixes]


def _columns_read_by(result: dc.Result, rule: str) -> dict[str, dc.Array]:
    given = (each for each in result.rules.get("rules", ()) if isinstance(each, dict))
    names = [each.get("of") for each in given if each["name"] == rule]
    columns = result.rule_columns
    return {name: columns[name] for name in names if isinstance(name, str) and name in columns}
