"""Splitting a table in memory, and delivering the result."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import decompose_core as dc
from decompose_cli.arguments.columns import Columns
from decompose_cli.arguments.table import arguments_for
from decompose_cli.console import Flags, naming_rows, say, warn
from decompose_cli.files.sheet import Sheet
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import COUNTS, Settings


def split_sheet(columns: Columns, settings: Settings, delivery: Delivery, flags: Flags) -> str:
    sheet = columns.sheet
    delivery.check_room(sheet.height)
    rivals = columns.find("compare", flags.get("compare"))
    arguments = arguments_for(columns, settings, rivals)
    if "config" not in flags:
        check_counted(arguments)
    with naming_rows(sheet.where), offering_nearest(sheet, delivery):
        result = dc.decompose(columns.frame, **arguments, progress=True)
    say(presenting.scaling(result))
    text = presenting.summary(result, columns, sheet)
    data = presenting.figures(result, sheet)
    for column in rivals:
        data["compared_objective"], sentence = _score(columns, column, result)
        text += "\n" + sentence
    delivery.deliver(result, Path(sheet.source).name, sheet, metadata=columns.metadata())
    if not (flags["out"] or flags["json"] or flags["report"]):
        say("To see who is in which group, add --out FILE or --report PAGE.html.")
    return presenting.answer(flags, text, data)


def check_counted(settings: Settings) -> None:
    if not settings.keys() & COUNTS:
        raise dc.InputError(
            "How many groups? Add -k N, or --names, --group-size, --sizes or --shares."
        )


@contextlib.contextmanager
def offering_nearest(sheet: Sheet, delivery: Delivery) -> Iterator[None]:
    """If no split keeps the rules, show the one that came closest, and write it aside."""
    try:
        yield
    except dc.NoSplitFoundError as error:
        if (nearest := error.nearest) is not None:
            say(f"The nearest split:\n{presenting.summary(nearest, sheet=sheet)}\n")
            if aside := delivery.aside():
                aside.deliver(nearest, f"{Path(sheet.source).name}: the nearest split", sheet)
        raise


def _score(columns: Columns, column: int, result: dc.Result) -> tuple[float, str]:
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
    objective = result.evaluate(labels)
    return objective, presenting.comparison(result, name, labels, objective)
