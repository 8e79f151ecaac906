"""`decompose evaluate`."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_cli.arguments.columns import FEATURES, Columns
from decompose_cli.arguments.implied import with_implied
from decompose_cli.arguments.labels import as_labels, named_groups, read_labels
from decompose_cli.arguments.table import arguments_for
from decompose_cli.console import Flags, aligned, in_flags, naming_rows, say
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import Settings, table_settings
from decompose_cli.settings.keys import check_known

_SCORING = tuple(inspect.signature(dc.evaluate).parameters)[2:]
_SIZES = ("shares", "sizes", "group_size", "min_size", "max_size", "may_be_empty")
_JUDGED = (
    *("k", *_SIZES, "ordered", "ties", "balance", "together", "apart", "fixed"),
    *("rules", "constraints", "by"),
)
_SEARCHING = ("solver", "seed", "time_limit", "max_steps", "n_jobs")
_GROUPS_LISTED = 30


def run(flags: Flags) -> str:
    settings = table_settings(flags)
    known = (*_SCORING, *_JUDGED, "ids", "group_names", *_SEARCHING * flags["compare"])
    check_known(settings, known, "setting for evaluate")
    if type(settings.get("k", 1)) is not int:
        raise dc.InputError("evaluate takes one number for -k, or none.")
    delivery = Delivery.planned(flags, [flags["file"]], settings)
    columns = Columns.open(flags["file"], flags)
    sheet, settings = columns.sheet, with_implied(columns, settings, flags)
    column = sheet.find(flags["labels"], "--labels")
    groups, codes = read_labels(columns, column, settings)
    named = named_groups(groups, settings)
    arguments = arguments_for(columns, named | settings, [column])
    delivery = delivery.with_columns(columns, flags)
    _leave_out(columns, codes, arguments)
    labels = as_labels(groups, codes)
    with naming_rows(sheet.where):
        result = dc.audit(columns.frame, labels, **arguments)
        if "by" in settings:  # The groups are numbered anew, section by section.
            given = dict(zip(result.labels.tolist(), codes.tolist(), strict=True))
            groups = [
                groups[given[g]] if g in given else "(empty)" for g in range(len(result.sizes))
            ]
        say(presenting.scaling(result))
        data = presenting.figures(result, sheet) | {
            "unsplit_objective": _unsplit(columns, arguments, result)
        }
        text = _summary(sheet.names[column], groups, data)
        if (result.table or result.is_matrix) and len(groups) > 1:
            text += "\n" + result.compare().text()
        text = "\n".join([text, *presenting.group_figures(result, columns)])
        if settings.keys() & {*_JUDGED}:
            text += "\n\n" + presenting.verdict(result, sheet)
        else:
            say("\n".join(result.notes))
        if flags["compare"]:
            data["best_objective"], sentence = _compared(columns, arguments, result, column)
            text += "\n" + sentence
    delivery.deliver(result, Path(sheet.source).name, sheet)
    own = {"groups": groups, "solver": None, "status": "evaluated"}
    return presenting.answer(flags, text, data | own)


def _leave_out(columns: Columns, codes: np.ndarray, arguments: Settings) -> None:
    """Rows without a group count for nothing, not even in the scaling, and may have blanks."""
    frame = columns.frame
    names = [name for key in FEATURES for name in columns.roles.get(key, ())]
    has_blank = np.zeros(len(codes), dtype=bool)
    for values in map(frame.__getitem__, names):
        blanks = values == "" if values.dtype == object else np.isnan(values)
        has_blank |= blanks.reshape(len(codes), -1).any(axis=1)
    if arguments.get("missing") == "skip":
        codes[has_blank] = -1
    if (unscored := codes < 0).all():
        raise dc.InputError("--labels: no row has both a group and its values. Check the column.")
    if not unscored.any():
        return
    say(f"Not scored, for a blank: {columns.sheet.where(np.flatnonzero(unscored))}.")
    if isinstance(weight := arguments.get("sample_weight"), str):
        frame[weight] = np.where(unscored, 0, frame[weight])
    if not (has_blank & ~unscored).any():
        arguments["missing"] = "skip"
        for name in names:
            frame[name] = values = frame[name].copy()
            values[unscored] = {"O": "", "M": "NaT"}.get(values.dtype.kind, np.nan)


def _unsplit(columns: Columns, arguments: Settings, result: dc.Result) -> float:
    """The objective with every row in one group, which no rule is asked about."""
    if not result.table and "loss" not in arguments:
        return 0.0
    scoring = {key: value for key, value in arguments.items() if key in _SCORING}
    return dc.evaluate(columns.frame, result.labels.clip(max=0), **scoring)


def _compared(
    columns: Columns, arguments: Settings, theirs: dc.Result, column: int
) -> tuple[float | None, str]:
    try:
        best = _best_alike(columns, arguments, theirs)
    except (dc.ImpossibleError, dc.NoSplitFoundError) as error:
        return None, in_flags(f"There is no split to compare it with. {error}")
    name = columns.sheet.names[column]
    sentence = presenting.comparison(best, name, theirs.labels, theirs.objective)
    return best.objective, sentence.replace("This split", "The best split found", 1)


def _best_alike(columns: Columns, arguments: Settings, theirs: dc.Result) -> dc.Result:
    """Our split under the same rules, and unless sizes are asked for, with the same sizes."""
    if arguments.keys() & {*_SIZES, "by"}:
        return dc.decompose(columns.frame, **arguments, progress=True)
    key, amounts = (
        ("shares", theirs.shares) if "sample_weight" in arguments else ("sizes", theirs.sizes)
    )
    if not amounts.all():
        raise dc.InputError("--compare cannot match a group whose weights are all 0. Leave it out.")
    return dc.decompose(columns.frame, **arguments, **{key: amounts.tolist()}, progress=True)


def _summary(name: str, groups: list[str], data: dict[str, Any]) -> str:
    rows = zip(groups[:_GROUPS_LISTED], data["sizes"], data["shares"], strict=False)
    table = [(name, "size", "share"), *((g, f"{n:,}", f"{p:.1%}") for g, n, p in rows)]
    return (
        f"{data['sizes'].sum():,} rows in {len(groups):,} groups\n\n{aligned(table)}\n"
        + "...\n" * (len(groups) > _GROUPS_LISTED)
        + f"\nObjective {data['objective']:.6g}, and lower is better. "
        + f"With every row in one group it is {data['unsplit_objective']:.6g}."
    )
