"""One split of a table in memory."""

from pathlib import Path

import decompose_core as dc
from decompose_cli.arguments.columns import Columns
from decompose_cli.console import Flags, in_flags, say, warn
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import Settings


def make_split(columns: Columns, arguments: Settings, delivery: Delivery, flags: Flags) -> str:
    sheet = columns.sheet
    result = dc.decompose(columns.frame, **arguments, progress=True)
    if flags.get("prove") and result.status is not dc.Status.INTERRUPTED:
        limit = {key: arguments[key] for key in arguments.keys() & {"time_limit"}}
        result = result.prove(**limit, progress=True)
    say(presenting.scaling(result))
    text = presenting.summary(result, columns, sheet)
    data = presenting.figures(result, sheet)
    if len(result.alternatives) > 1 or delivery.arrivals:
        from decompose_report import describe_waits

        text += "\n\n" + in_flags(describe_waits(result, delivery.arrivals, first=1))
    if (
        flags.get("max_wait")
        and flags["max_wait"] * flags["arrivals"] * result.shares.min() < 59.999
    ):
        warn("The smallest group waits longer than --max-wait, as a rule or a tie made it smaller.")
    for column in columns.find("compare", flags.get("compare")):
        data["compared_objective"], sentence = _score(columns, column, result)
        text += "\n" + sentence
    delivery.deliver(result, Path(sheet.source).name, sheet, metadata=columns.metadata())
    return presenting.answer(flags, text, data)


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
