"""From settings that name a sheet's columns to the arguments that the library takes."""

import shlex
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_cli.arguments import costs, group_names
from decompose_cli.arguments.columns import FEATURES, SHORTHAND, Columns
from decompose_cli.console import say
from decompose_cli.files import durations
from decompose_cli.files.pairs import read_pairs
from decompose_cli.files.references import column_referred_to
from decompose_cli.files.sheet import fold, listing
from decompose_cli.settings import COUNTS, Settings
from decompose_cli.settings.rules import EdgeFiles, Rule

# How each option of a built-in rule reads the columns that it names.
_READINGS = {
    "total": {"of": "amounts"},
    "count": {"of": "categories"},
    "friends": {"who": "rows"},
    "avoid": {"who": "rows"},
    "allowed": {"groups": "groups"},
    "prefer": {"choices": "groups", "costs": "costs"},
    "moves": {"previous": "group"},
    "connected": {"neighbours": "rows"},
    "borders": {"neighbours": "rows"},
    "common": {"of": "categories"},
    "roles": {"of": "categories"},
    "homes": {"rows": "group"},
}
_MARKS = {"yes", "y", "true", "x", "1", "0", "n", "✓", "✔"}


@attrs.frozen
class RuleColumn:
    """A column that an option of a rule names."""

    rule: Rule
    option: str
    reading: str
    column: int


def arguments_for(
    columns: Columns, settings: Settings, reserved: Collection[int] = (), measured: str = "columns"
) -> Settings:
    """Read what the settings name, and give the arguments that go with `columns.frame`.

    If they name no column to measure, the numeric ones take the role `measured`.
    """
    arguments: Settings = {"count_from": 1, **settings}
    rules = [dict(rule) for rule in settings.get("rules") or ()]
    found = {key: columns.find(key, settings.get(key)) for key in (*FEATURES, *SHORTHAND)}
    named = [each for rule in rules for each in _columns_of(columns, rule)]
    found["ids"] = columns.find("id", settings.get("ids"))
    if columns.matrix is not None:
        arguments["loss"] = _with_costs(columns, settings["loss"], found["ids"])
    _read_edges(columns, rules, found["ids"])
    if not found["ids"] and settings.get("ids") is None:
        found["ids"] = _guess_ids(columns, named)
    taken = {*reserved, *(each.column for each in named), *(c for cs in found.values() for c in cs)}
    reasons: dict[int, str] = {}
    if not any(found[key] or settings.get(key) for key in FEATURES):
        found[measured], reasons = _default_columns(columns, settings, taken)
    for key in FEATURES:
        if found[key]:
            arguments[key] = columns.roles[key] = [columns.feature(c, key) for c in found[key]]
        elif settings.get(key):
            raise dc.InputError(f"{key} takes column names, not {settings[key]!r}.")
    _read_rule_columns(columns, named)
    columns.by = next(iter(found["by"]), None)
    _infer_groups(columns, arguments, found["fixed"], named)
    columns.groups = arguments.get("group_names"), group_names.stated_count(arguments)
    if "by" in arguments and not arguments.get("group_names"):
        columns.groups = None, None  # The numbers run on across the sections.
    for key in (*SHORTHAND, "ids"):
        if found[key]:
            arguments[key] = columns.rule(key, found[key])
    if rules:
        arguments["rules"] = rules
        _add_other_columns(columns, rules)
    if not columns.frame:  # The library must still learn how many rows there are.
        columns.frame[columns.sheet.names[0]] = columns.sheet.text(0).to_numpy()
    columns.say_use(taken.union(found[measured]), reasons)
    return arguments


def read_for_saved_rules(columns: Columns, rules: Sequence[Rule]) -> None:
    """Read those of an earlier run's columns that this sheet has, under their earlier names."""
    for rule in rules:
        for option, reading in _readings_of(columns, rule).items():
            given = rule.get(option)
            for name in given if isinstance(given, list) else [given]:
                if (
                    isinstance(name, str)
                    and name not in columns.frame
                    and columns.sheet.matches(name)
                ):
                    column = columns.sheet.find(name, f"The rule {rule['name']!r}")
                    columns.frame[name] = _values(columns, column, name, reading)
                    say(f"Using {rule['name']}: {columns.sheet.names[column]}.")
    _add_other_columns(columns, rules)


def _readings_of(columns: Columns, rule: Rule) -> dict[str, str]:
    """In a plugin's rule, any option whose text is a column's name is taken to name it."""
    if rule["name"] in _READINGS:
        return _READINGS[rule["name"]]
    made = dc.create("rule", rule)
    options = attrs.asdict(made, recurse=False) if attrs.has(type(made)) else rule
    texts = {key: text for key, text in options.items() if key != "name" and isinstance(text, str)}
    return {key: "any" for key, text in texts.items() if text in columns.sheet.names}


def _columns_of(columns: Columns, rule: Rule) -> list[RuleColumn]:
    found = []
    for option, reading in _readings_of(columns, rule).items():
        given = rule[option] if option in rule else _default(rule, option, reading)
        if isinstance(given, list) and (
            rule["name"] == "homes" or (len(given) == columns.sheet.height and reading != "costs")
        ):
            continue  # These are the values themselves.
        positions = columns.find(option, given, f"The rule {rule['name']!r}")
        found += [RuleColumn(rule, option, reading, column) for column in positions]
        if positions:
            names = [columns.sheet.names[column] for column in positions]
            rule[option] = names if len(names) > 1 else names[0]
    return found


def _default(rule: Rule, option: str, reading: str) -> Any:
    return getattr(dc.create("rule", rule), option) if reading == "any" else None


def _read_rule_columns(columns: Columns, named: list[RuleColumn]) -> None:
    for each in named:
        if isinstance(answer := each.rule.get("lists"), bool):
            columns.texts.overrides.setdefault(each.column, answer)
    for each in sorted(named, key=lambda each: each.reading not in ("amounts", "costs")):
        name = columns.sheet.names[each.column]
        if each.rule["name"] == "total" and not columns.is_measured(each.column):
            raise dc.InputError(
                f"A total adds up amounts, and {name!r} holds no numbers. To limit how many rows "
                'of a kind a group has, give --rules a file with the rule "count", as in: '
                f'[[rules]], name = "count", of = "{name}", value = "yes", most = 3.'
            )
        if name not in columns.frame:
            columns.frame[name] = _values(columns, each.column, name, each.reading)
    for each in named:
        used = columns.roles.setdefault(each.rule["name"], [])
        used += [name for name in [columns.sheet.names[each.column]] if name not in used]


def _values(columns: Columns, column: int, key: str, reading: str) -> np.ndarray:
    if reading == "any":
        is_amount = columns.is_measured(column) and not columns.is_code(column)
        is_amount &= not durations.holds_times(columns.sheet, column)  # 9:00 may name a slot.
        reading = "amounts" if is_amount else "categories"
    if reading == "costs":
        has_ranks = columns.sheet.text(column).str.contains(r"(?i)\d(st|nd|rd|th)\b").any()
        reading = "amounts" if columns.is_measured(column) and not has_ranks else "categories"
    if reading in ("amounts", "categories"):
        return columns.values(column, key, reading == "amounts")
    return group_names.group_cells(columns.sheet, column)


def _add_other_columns(columns: Columns, rules: Sequence[Rule]) -> None:
    """A plugin's rule may read columns that none of its options names."""
    if all(rule["name"] in _READINGS for rule in rules):
        return
    notes = len(columns.sheet.notes)
    for column, name in enumerate(columns.sheet.names):
        if name not in columns.frame:
            try:
                columns.frame[name] = _values(columns, column, name, "any")
            except dc.InputError:
                columns.frame[name] = columns.sheet.text(column).to_numpy()
    del columns.sheet.notes[notes:]


def _default_columns(
    columns: Columns, settings: Settings, taken: Collection[int]
) -> tuple[list[int], dict[int, str]]:
    loss = settings.get("loss")
    name = loss.get("name") if isinstance(loss, dict) else loss
    if name == "none" or columns.matrix is not None:
        return [], {}
    has_rules = any(settings.get(key) for key in ("rules", *SHORTHAND) if key != "init")
    return columns.choose(taken, may_be_empty=has_rules and name is None)


def _with_costs(columns: Columns, loss: Any, ids: list[int]) -> dict[str, Any]:
    """The loss with its matrix. If the matrix shows which column has the ids, `ids` gains it."""
    assert columns.matrix is not None
    given = ids[0] if ids else 0 if not isinstance(columns.matrix, Path) else None
    loss = loss if isinstance(loss, dict) else {"name": loss}
    decimal, is_signed = columns.numbers.decimal, "sign" in loss
    matrix, column = costs.costs_for(columns.sheet, columns.matrix, given, decimal, is_signed)
    ids[:] = ids or ([] if column is None else [column])
    if not is_signed:
        say("For similarities, or for diverse groups from distances, add --set loss.sign=-1.")
    return {**loss, "costs": matrix}


def _read_edges(columns: Columns, rules: list[Rule], ids: list[int]) -> None:
    for rule in rules:
        if isinstance(files := rule.get("neighbours"), EdgeFiles):
            rule["neighbours"] = []
            for path in files.paths:
                pairs = read_pairs(path, columns.sheet, ids[0] if ids else None)
                columns.sheet.notes += pairs.sheet.notes
                rule["neighbours"] += map(list, zip(*pairs.ends, strict=True))
                ids[:] = ids or ([] if pairs.id_column is None else [pairs.id_column])
            names = list(columns.sheet.text(ids[0]) if ids else range(1, columns.sheet.height + 1))
            rule["neighbours"] += ([names[row] for row in pair] for pair in files.bordering)


def _guess_ids(columns: Columns, named: list[RuleColumn]) -> list[int]:
    referring = [each.column for each in named if each.reading == "rows"]
    cells = (cell for column in referring for cell in columns.sheet.text(column))
    column = column_referred_to(columns.sheet, cells, referring)
    return [] if column is None else [column]


def _infer_groups(
    columns: Columns, arguments: Settings, fixed: list[int], named: list[RuleColumn]
) -> None:
    """Without --names, the groups take the names that cells give them, and perhaps their number."""
    if arguments.get("group_names") is not None:
        return
    sheet, whole = columns.sheet, [each for each in named if each.reading == "group"]
    cells = {
        c: group_names.group_cells(sheet, c, columns.by)
        for c in [*(e.column for e in whole), *fixed]
    }
    counts = COUNTS - {"shares"} if isinstance(arguments.get("shares"), str) else COUNTS
    count, is_open = group_names.stated_count(arguments), not arguments.keys() & counts
    for each in whole:
        words = group_names.names_in(cells[each.column])
        if each.rule["name"] == "homes" and set(map(fold, words)) <= _MARKS:
            marked = sum(
                cell in words and fold(cell) not in ("0", "n") for cell in cells.pop(each.column)
            )
            if is_open and "by" not in arguments:
                count, is_open = arguments.setdefault("k", marked), False
    names = group_names.names_in(cell for each in cells.values() for cell in each)
    if not names or ("by" in arguments and group_names.are_numbers(names)):
        return
    source = f"The column {listing([repr(sheet.names[column]) for column in cells], 3)}"
    if group_names.are_numbers(names) and (not whole or _count_from_one(names, count)):
        if is_open and whole:
            arguments["k"] = len(names)
        return
    if any(
        isinstance(arguments.get(key), list) for key in ("shares", "sizes", "min_size", "max_size")
    ):
        raise dc.InputError(
            f"{source} names groups, and the sizes are a list. Say which group has which size, "
            f"by listing them in the same order, as in --names {shlex.quote(','.join(names[:8]))}."
        )
    if "group_size" in arguments and count is None and type(size := arguments["group_size"]) is int:
        count = -(-sheet.height // max(size, 1))
    if count is None and not is_open:
        raise dc.InputError(f"{source} names groups, so their number is set. Give it with -k N.")
    if arguments.get("ordered") and len(measured := columns.roles.get("columns", [])) == 1:
        names = group_names.lowest_first(
            names, next(iter(cells.values())), columns.frame[measured[0]]
        )
    arguments["group_names"] = group_names.completed(names, count or len(names), source)
    say(f"The groups are named {listing(arguments['group_names'], 12)} (see --names).")


def _count_from_one(numbers: list[str], count: int | None) -> bool:
    """Whether these are group numbers, and not names such as 0 or 101."""
    known = {str(n) for n in range(1, (count or len(numbers)) + 1)}
    is_within = {number.partition(".")[0] for number in numbers} <= known
    return is_within or count not in (None, len(numbers))
