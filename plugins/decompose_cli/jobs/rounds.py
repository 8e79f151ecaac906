"""`--rounds`: several splits of the same rows, in which few pairs meet twice."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import decompose_core as dc
from decompose_cli.arguments.columns import Columns
from decompose_cli.console import Flags, aligned, say
from decompose_cli.files.sheet import Sheet
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import Settings

_ROWS_LISTED = 40


def make_rounds(columns: Columns, arguments: Settings, delivery: Delivery, flags: Flags) -> str:
    sheet = columns.sheet
    results = dc.rounds(columns.frame, rounds=flags["rounds"], **arguments, progress=True)
    say(presenting.scaling(results[0]))
    labels = np.array([result.labels for result in results])
    first = results[0]
    parts = [
        f"{first.sizes.sum():,} rows in {len(first.sizes):,} groups, over {len(results):,} "
        f"round{'s' * (len(results) > 1)}",
        _schedule(sheet, first, labels),
        _remarks(results, sheet),
    ]
    delivery.deliver_several("round", labels, results, Path(sheet.source).name, sheet)
    data = {
        "rounds": [presenting.figures(result, sheet) for result in results],
        "repeats": int(first.history["repeats"][-1]) if "repeats" in first.history else None,
        "group_names": first.group_names,
        "labels": presenting.with_nulls(labels),
    }
    return presenting.answer(flags, "\n\n".join(filter(None, parts)), data)


def _schedule(sheet: Sheet, first: dc.Result, labels: np.ndarray) -> str:
    who = sheet.text(0).to_list() if first.ids is None else first.ids.tolist()
    groups = [*(first.group_names or map(str, range(1, labels.max() + 2))), ""]
    rows = [["", *(f"round {number}" for number in range(1, len(labels) + 1))]]
    for name, own in zip(who[:_ROWS_LISTED], labels.T, strict=False):
        rows.append([" ".join(name.split())[:40], *(groups[label] for label in own)])
    more = len(who) - _ROWS_LISTED
    return aligned(rows) + f"\n... and {more:,} more rows (see --out)" * (more > 0)


def _remarks(results: Sequence[dc.Result], sheet: Sheet) -> str:
    """Each sentence once, with its rounds unless it holds for all."""
    rounds_of: dict[str, list[int]] = {}
    for number, result in enumerate(results, 1):
        lines = [*result.remarks(), *[f"Not converged. {result.message}"] * (not result.converged)]
        lines += [
            f"{'kept' if check.kept else 'broken'}  {check.rule}: {check.text}"
            for check in result.checks
            if check.rule not in ("balance", "sizes") or (check.rule == "sizes" and not check.kept)
        ]
        for line in dict.fromkeys(lines):
            rounds_of.setdefault(presenting.in_file(line, result, sheet), []).append(number)
    return "\n".join(
        line
        if len(own) == len(results)
        else f"Round{'s' * (len(own) > 1)} {', '.join(map(str, own))}: {line}"
        for line, own in rounds_of.items()
    )
