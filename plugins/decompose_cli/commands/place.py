"""`decompose place`."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_cli.arguments import costs
from decompose_cli.arguments.columns import Columns
from decompose_cli.arguments.table import read_for_saved_rules
from decompose_cli.console import Flags, aligned, naming_rows, say, warn
from decompose_cli.files.pairs import read_pairs
from decompose_cli.files.sheet import Sheet, fold, listing
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.output.drafts import check_outputs
from decompose_cli.settings import Settings, settings_from
from decompose_cli.settings.rules import EdgeFiles

_RULES = ("sample_weight", "balance", "together", "apart", "fixed")
_FOR_EXTEND = ("save", "report", "weight", *_RULES[1:], "max_size", "rules", "id")
_CLASHES = (dc.ImpossibleError, dc.NoSplitFoundError)
_ROWS_LISTED = 20


def run(flags: Flags) -> str:
    needing = [name for name in _FOR_EXTEND if name != "id" or not flags["matrix"]]
    if not flags["extend"] and (given := [name for name in needing if flags[name]]):
        raise dc.InputError(
            f"--{given[0].replace('_', '-')} needs --extend. Without it each row is placed on its "
            "own, and the saved result does not change."
        )
    settings = settings_from(flags)
    # Only --save may name the model: that is how a result is kept up to date.
    check_outputs({"--out": flags["out"], "--report": flags["report"]}, [flags["model"]])
    saved = dc.load(flags["model"])
    delivery = Delivery.planned(flags, [flags["file"]], {**settings, "geo": saved.config["geo"]})
    columns = Columns.open(flags["file"], flags)
    sheet = columns.sheet
    delivery.check_room(sheet.height)
    _check_metadata(saved, flags["model"])
    columns.texts.spellings.update(saved.metadata.get("spellings", {}))
    columns.dates.orders.update(saved.metadata.get("dates", {}))
    columns.groups = (
        saved.config["group_names"] if saved.sections else saved.group_names,
        len(saved.sizes),
    )
    _read_features(columns, saved, settings.get("columns"))
    settings["costs"] = _read_costs(columns, saved, settings, flags["matrix"])
    if isinstance(by := saved.rules.get("by"), str):
        columns.by = columns.sheet.find(by, "The saved groups are in sections")
        columns.rule("by", [columns.by], [by])
    result, labels = (_extend if flags["extend"] else _predict)(columns, saved, settings)
    roles = {**saved.metadata.get("roles", {}), **columns.roles}
    metadata = {**saved.metadata, **columns.metadata(), "roles": roles}
    text = _placements(sheet, labels, result.group_names)
    if flags["extend"]:
        text = f"{presenting.summary(result, columns)}\n\n{text}"
    delivery.deliver(result, flags["model"].name, sheet, labels, metadata)
    if flags["extend"] and not flags["save"]:
        say("The saved result is unchanged. Add --save MODEL to keep these rows in it.")
    data = {**presenting.figures(result), "labels": presenting.with_nulls(labels)}
    return presenting.answer(flags, text, data)


def _check_metadata(saved: dc.Result, path: Path) -> None:
    for key, kind in (("roles", list), ("spellings", list), ("dates", str)):
        entry = saved.metadata.get(key, {})
        values = entry.values() if isinstance(entry, dict) else [None]
        if not all(
            isinstance(v, kind) and all(isinstance(each, str) for each in v) for v in values
        ):
            raise dc.InputError(
                f"The metadata {key!r} of {path} is not as `decompose split --save` writes it. "
                "Save the result again."
            )


def _whole_columns(saved: dc.Result, sheet: Sheet) -> dict[str, bool]:
    """Each saved column's name, and whether it holds numbers. v[0], v[1], ... came from v."""
    found = {}
    for name, values in saved.table.items():
        part = re.fullmatch(r"(.+)\[\d+\]", name)
        is_part = part and f"{part[1]}[0]" in saved.table and not sheet.matches(name)
        found[part[1] if part and is_part else name] = values.dtype != object
    return found


def _read_features(columns: Columns, saved: dc.Result, renamed: list[str] | None) -> None:
    """Read the columns that the groups were made from, under their saved names."""
    if not (are_numbers := _whole_columns(saved, columns.sheet)):
        columns.frame[""] = np.zeros(columns.sheet.height)  # It tells how many rows there are.
        return
    names = list(are_numbers)
    keys = [key for role in ("geo", "columns", "diverse") for key in saved.config[role] or ()]
    if renamed:
        found = columns.find("columns", renamed)
    elif keys and all(isinstance(key, str) for key in keys):
        hint = "The saved groups need the columns that they were made from (see --columns)"
        found = [columns.sheet.find(name, hint) for name in names]
    else:
        found = columns.choose(())[0]
    if len(found) != len(names):
        raise dc.InputError(
            f"The saved groups were made from {len(names)} columns ({listing(names, 10)}), not "
            f"{len(found)}. Name that many with --columns, in the same order."
        )
    for column, name in zip(found, names, strict=True):
        is_number = are_numbers[name]
        columns.frame[name] = cells = columns.values(column, name, is_number)
        if not is_number and (unseen := set(cells) - {"", *saved.table[name]}):
            warn(f"No saved row has {listing(sorted(map(repr, unseen)), 5)} in column {name!r}.")
    say(f"Using columns: {listing([columns.sheet.names[column] for column in found], 15)}.")


def _read_costs(columns: Columns, saved: dc.Result, settings: Settings, path: Path | None) -> Any:
    if saved.is_matrix != (path is not None):
        raise dc.InputError(
            "These groups were made from a matrix. Give the new rows' costs with --matrix FILE."
            if saved.is_matrix
            else "--matrix is for groups that were made from a matrix. Leave it out."
        )
    if path is None:
        return None
    sheet = columns.sheet
    names = settings.get("ids") or _present(sheet, _saved_columns(saved, "ids"))
    given = next(iter(columns.find("ids", names)), None)
    block, column = costs.newcomers_costs(path, saved, sheet, given, columns.numbers.decimal)
    if column is not None and saved.ids is not None:
        settings["ids"] = sheet.names[column]
    return block


def _saved_columns(saved: dc.Result, key: str) -> list[str]:
    if key == "ids":
        return [name for name in [saved.rules.get("ids")] if isinstance(name, str)]
    if key == "balance":
        return list(saved.rules.get("balance", ()))
    return list(saved.metadata.get("roles", {}).get(key, ()))


def _present(sheet: Sheet, names: list[str]) -> list[str]:
    return [name for name in names if sheet.matches(name)]


def _predict(
    columns: Columns, saved: dc.Result, settings: Settings
) -> tuple[dc.Result, np.ndarray]:
    columns.say_notes()
    with naming_rows(columns.sheet.where):
        labels = saved.predict(columns.frame, costs=settings["costs"])
    for key in _RULES[1:]:
        for name in _present(columns.sheet, _saved_columns(saved, key)):
            warn(f"The rule in column {name!r} (--{key}) is applied only with --extend.")
    return saved, labels


def _extend(columns: Columns, saved: dc.Result, settings: Settings) -> tuple[dc.Result, np.ndarray]:
    rules = {key: _rule(columns, saved, key, settings.get(key)) for key in _RULES}
    rules |= _named_rules(columns, saved, settings) | {"costs": settings["costs"]}
    columns.say_notes()
    old = len(saved.labels)
    if rules["sample_weight"] is None and "sample_weight" in saved.rules:
        raise dc.InputError(
            f"The saved rows have weights, and {columns.sheet.source} has no such column. Add it, "
            "or name it with --weight."
        )
    # A bad value is counted among the newcomers, and a clash of rules in the joined table.
    in_both = functools.partial(_where_in_both, columns.sheet, old)
    with naming_rows(columns.sheet.where), naming_rows(in_both, _CLASHES):
        result = saved.extend(
            columns.frame, **rules, max_size=settings.get("max_size"), seed=settings.get("seed")
        )
    return result, result.labels[old:]


def _named_rules(columns: Columns, saved: dc.Result, settings: Settings) -> Settings:
    """The ids and the rules' columns of the newcomers."""
    given: Settings = {"rules": settings.get("rules")}
    earlier = _saved_columns(saved, "ids")
    if found := columns.find("ids", settings.get("ids") or _present(columns.sheet, earlier)):
        given["ids"] = columns.rule("ids", found, earlier)
    elif saved.ids is not None:
        warn(f"{columns.sheet.source} has no column of ids, so nobody can name its rows (--id).")
    for rule in given["rules"] or ():
        if isinstance(files := rule.get("neighbours"), EdgeFiles):
            pairs = (read_pairs(path, None, None) for path in files.paths)
            rule["neighbours"] = [
                list(pair) for each in pairs for pair in zip(*each.ends, strict=True)
            ]
    read_for_saved_rules(columns, given["rules"] or saved.rules.get("rules", []))
    return given


def _rule(columns: Columns, saved: dc.Result, key: str, given: Any) -> Any:
    """A rule's argument, from the flag's column or else from the first run's."""
    earlier = _saved_columns(saved, key)
    present = _present(columns.sheet, earlier)
    found = columns.find(key, given or present)
    if not found:
        if key in ("together", "apart") and key in saved.rules:
            say(f"There is no column for --{key}, so it binds only the saved rows.")
        return None
    names = [columns.sheet.names[column] for column in found]
    say(f"Using {key.removeprefix('sample_')}: {listing(names, 15)}.")
    if not given:
        argument = columns.rule(key, found, present)
        if key in ("together", "apart") and len(earlier) > 1:
            for name in set(earlier) - set(present):
                columns.frame[name] = np.full(columns.sheet.height, "", dtype=object)
            argument = earlier
        columns.roles[key] = earlier
        return argument
    by_spelling = {fold(name): name for name in earlier}
    names = [by_spelling.get(fold(name), name) for name in names]
    is_renamed = len(earlier) == len(found) and not set(names) & set(earlier)
    return columns.rule(key, found, earlier if is_renamed else names)


def _where_in_both(sheet: Sheet, old: int, rows: Sequence[int]) -> str:
    earlier = [str(row + 1) for row in rows if row < old]
    new = [row - old for row in rows if row >= old]
    parts = [f"saved row {', '.join(earlier)}"] * bool(earlier) + [sheet.where(new)] * bool(new)
    return " and ".join(parts)


def _placements(sheet: Sheet, labels: np.ndarray, names: Sequence[str] | None) -> str:
    firsts = sheet.text(0).head(_ROWS_LISTED)
    groups = [
        "none" if label < 0 else names[label] if names else str(label + 1)
        for label in labels[:_ROWS_LISTED]
    ]
    rows = [
        (" ".join(cell.split())[:40], group) for cell, group in zip(firsts, groups, strict=True)
    ]
    more = f"\n... and {len(labels) - len(rows):,} more rows" if len(labels) > len(rows) else ""
    return aligned([(sheet.names[0], "group"), *rows]) + more
