"""Splitting a table in memory, and delivering the result."""

from pathlib import Path

import decompose_core as dc
from decompose_cli import presenting
from decompose_cli.columns import Columns
from decompose_cli.console import Flags, naming_rows, say, warn
from decompose_cli.delivery import Delivery
from decompose_cli.settings import Settings


def split_sheet(columns: Columns, settings: Settings, delivery: Delivery, flags: Flags) -> str:
    sheet = columns.sheet
    delivery.check_room(sheet.height)
    rivals = columns.find("compare", flags.get("compare"))
    arguments = columns.resolve(settings, rivals)
    with naming_rows(sheet.where):
        result = dc.decompose(columns.frame, **arguments, progress=True)
    say(presenting.scaling(result))
    text = presenting.summary(result, columns.roles.get("sample_weight", ()))
    data = presenting.figures(result)
    metadata = {
        "roles": columns.roles,
        "spellings": dict(columns.texts.spellings),
        "dates": columns.dates.orders,
    }
    for column in rivals:
        name, data["compared_objective"] = _score(columns, column, result)
        text += "\n" + presenting.comparison(result.objective, data["compared_objective"], name)
    delivery.deliver(result, Path(sheet.source).name, sheet, metadata=metadata)
    if not (flags["out"] or flags["json"] or flags["report"]):
        say("To see who is in which group, add --out FILE or --report PAGE.html.")
    return presenting.answer(flags, text, data)


def _score(columns: Columns, column: int, result: dc.Result) -> tuple[str, float]:
    name = columns.sheet.names[column]
    labels = columns.texts.categories(column, name)
    labels[result.labels < 0] = ""
    groups, blanks = len(set(labels) - {""}), int((labels == "").sum()) - result.skipped
    columns.say_notes()
    if blanks or groups != len(result.sizes):
        warn(
            f"--compare: {name!r} has {groups:,} groups and {blanks:,} rows without one, so the "
            "two objectives do not measure quite the same job."
        )
    return name, result.evaluate(labels)
