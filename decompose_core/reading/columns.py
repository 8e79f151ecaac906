"""Which columns the loss measures, when the user names none."""

import contextlib
import warnings
from collections.abc import Collection, Iterator

import numpy as np

from decompose_core import registry
from decompose_core.errors import InputError
from decompose_core.interfaces import MatrixLoss
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.measure import normalised
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.encoding import Frame
from decompose_core.reading.encoding.frame import Key
from decompose_core.reading.naming import Naming
from decompose_core.reading.table_data import TableData
from decompose_core.registry import defaults


def measured_columns(
    frame: Frame, arguments: Arguments, naming: Naming, reserved: set[Key], weights: Array | None
) -> dict[Key, str]:
    """Each measured column's role. There are none if the job has only rules or weights."""
    choice = arguments.choice
    if choice.columns or choice.diverse or choice.geo:
        return choice.roles(frame, reserved)
    if isinstance(arguments.loss, MatrixLoss):
        return _places(frame, arguments, naming, reserved, weights)
    if arguments.rules and _unused_columns(frame, reserved):
        reserved = reserved | _read_by_rules(frame, arguments, naming, reserved, weights)
    has_rules = arguments.rules or any(each is not None for each in arguments.per_row.values())
    is_none = registry.name_of("loss", arguments.loss) == defaults.NO_LOSS
    can_do_without = is_none or (has_rules and not arguments.is_loss_chosen)
    if can_do_without and frame.length and not _unused_columns(frame, reserved):
        if arguments.ordered or arguments.ties == "together":
            raise InputError(
                "ordered and ties='together' need one numeric column, and none is left. Name one "
                "with columns=."
            )
        limits.check_table(frame.length, 1)
        return {}
    return choice.roles(frame, reserved)


def _places(
    frame: Frame, arguments: Arguments, naming: Naming, reserved: set[Key], weights: Array | None
) -> dict[Key, str]:
    """Beside a matrix no column is measured, but a rule may ask where the rows are."""
    if not any(rule.reads_points for rule in arguments.rules) or not _unused_columns(
        frame, reserved
    ):
        return {}
    reserved = reserved | _read_by_rules(frame, arguments, naming, reserved, weights)
    return arguments.choice.roles(frame, reserved) if _unused_columns(frame, reserved) else {}


def _unused_columns(frame: Frame, reserved: Collection[Key]) -> list[Key]:
    free = (key for key in frame.keys if key not in reserved)
    return [key for key in free if frame.is_numeric(key) or not frame.is_named]


def _read_by_rules(
    frame: Frame,
    arguments: Arguments,
    naming: Naming,
    reserved: Collection[Key],
    weights: Array | None,
) -> set[Key]:
    """The columns that the rules read, found by a trial. Its errors come again in the real run.

    A rule may fail only because a later rule's column is still among the points, so the trial is
    repeated until it finds no more.
    """
    read: set[Key] = set()
    names = naming.group_names if arguments.counts else None
    k = len(names) if names else arguments.sizes.guess_groups(frame.length)
    shares = normalised(arguments.sizes.proportions(k), k)
    waiting = list(arguments.rules)
    while waiting:
        free = [key for key in _unused_columns(frame, {*read, *reserved}) if frame.is_numeric(key)]
        columns = [frame[part] for key in free for part in frame.parts(key)]
        points = np.column_stack(columns or [np.zeros(frame.length)])
        data = TableData(
            frame, naming, np.nan_to_num(points), normalised(weights, len(points)), shares
        )
        for rule in list(waiting):
            with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
                if isinstance(terms := rule.terms(data, k), Iterator):
                    list(terms)
                waiting = [each for each in waiting if each is not rule]
        if (found := {frame.key(name) for name in data.columns}) <= read:
            break
        read |= found
    return read
