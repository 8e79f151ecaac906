"""`decompose evaluate`."""

import inspect
import re
import warnings
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_cli import presenting
from decompose_cli.columns import FEATURES, Columns
from decompose_cli.console import Flags, aligned, naming_rows, say
from decompose_cli.keys import check_known
from decompose_cli.settings import Settings, table_settings

_SCORING = tuple(inspect.signature(dc.evaluate).parameters)[2:]
_SEARCHING = ("solver", "seed", "time_limit", "max_steps", "n_jobs")
_GROUPS_LISTED = 30


def run(flags: Flags) -> str:
    settings = table_settings(flags)
    check_known(settings, _SCORING + _SEARCHING * flags["compare"], "setting for evaluate")
    columns = Columns.open(flags["file"], flags)
    [column] = columns.find("labels", flags["labels"])
    name = columns.sheet.names[column]
    cells = columns.texts.categories(column, name)
    arguments = columns.resolve(settings, [column])
    rows = _scored_rows(columns, cells, arguments)
    frame = {key: values[rows] for key, values in columns.frame.items()}
    groups = sorted(set(cells[rows]), key=_natural_order)
    codes = np.fromiter(map({group: i for i, group in enumerate(groups)}.get, cells[rows]), int)
    scoring = {key: value for key, value in arguments.items() if key in _SCORING}
    with naming_rows(lambda positions: columns.sheet.where(rows[list(positions)])):
        whole = dc.decompose(frame, 1, **scoring, max_steps=0)
        _say_reading(whole)
        data = _score(whole, codes)
        text = _summary(name, groups, data)
        if flags["compare"]:
            data["best_objective"] = ours = _best_alike(frame, arguments, data).objective
            text += "\n" + presenting.comparison(ours, data["objective"], name)
    labels = np.full(len(cells), -1)
    labels[rows] = codes
    given = {"groups": groups, "labels": presenting.with_nulls(labels)}
    return presenting.answer(flags, text, {**data, **given, "solver": None, "status": "evaluated"})


def _scored_rows(columns: Columns, cells: np.ndarray, arguments: Settings) -> np.ndarray:
    scored = (cells != "") & (cells != "-1")
    if arguments.get("missing") == "skip":
        for name in (name for key in FEATURES for name in columns.roles.get(key, ())):
            values = columns.frame[name]
            scored &= values != "" if values.dtype == object else ~np.isnan(values)
    if not scored.any():
        raise dc.InputError("--labels: no row has both a group and its values. Check the column.")
    if not scored.all():
        say(f"Not scored, for a blank: {columns.sheet.where(np.flatnonzero(~scored))}.")
    return np.flatnonzero(scored)


def _natural_order(name: str) -> list[Any]:
    """Puts "league 2" before "league 10"."""
    parts = re.split(r"([0-9]{1,30})", name)
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def _say_reading(whole: dc.Result) -> None:
    say(presenting.scaling(whole))
    with warnings.catch_warnings(action="ignore"):  # The run has given them already.
        if meaning := dc.create("loss", whole.config["loss"]).describe(whole.points):
            say(meaning)


def _score(whole: dc.Result, codes: np.ndarray) -> dict[str, Any]:
    """The figures of a split, from the result that has every row in one group."""
    objective, shares = whole.evaluate(codes), np.bincount(codes, whole.weights)
    cost = whole.config["share_cost"]
    paid = 0.0 if cost is None else dc.create("share_cost", cost).value(shares).sum()
    return {
        "objective": objective,
        "loss": objective - paid,
        "unsplit_objective": whole.objective,
        "sizes": np.bincount(codes),
        "shares": shares,
    }


def _best_alike(
    frame: dict[str, np.ndarray], arguments: Settings, data: dict[str, Any]
) -> dc.Result:
    """Our split into groups of the same sizes, or of the same weights."""
    key = "shares" if "sample_weight" in arguments else "sizes"
    if not data[key].all():
        raise dc.InputError("--compare cannot match a group whose weights are all 0. Leave it out.")
    return dc.decompose(frame, **arguments, **{key: data[key].tolist()}, progress=True)


def _summary(name: str, groups: list[str], data: dict[str, Any]) -> str:
    rows = zip(groups[:_GROUPS_LISTED], data["sizes"], data["shares"], strict=False)
    table = [(name, "size", "share"), *((g, f"{n:,}", f"{p:.1%}") for g, n, p in rows)]
    return (
        f"{data['sizes'].sum():,} rows in {len(groups):,} groups\n\n{aligned(table)}\n"
        + "...\n" * (len(groups) > _GROUPS_LISTED)
        + f"\nObjective {data['objective']:.6g}, and lower is better. "
        + f"With every row in one group it is {data['unsplit_objective']:.6g}."
    )
