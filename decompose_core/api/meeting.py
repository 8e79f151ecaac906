"""`rounds`: several splits of one table, in which few pairs meet twice."""

import functools
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.api.counts import solved
from decompose_core.api.jobs import EncodedRows, Pose, encoded, job_for
from decompose_core.api.sections import by_section
from decompose_core.driver.rounds import count_repeats, take_rounds
from decompose_core.errors import InputError
from decompose_core.model.arrays import Array
from decompose_core.reading.arguments import Arguments
from decompose_core.registry import defaults
from decompose_core.result import Result
from decompose_core.running.context import Clock

_MOST_LABELS = 2**26


def in_rounds(target: Any, count: int, arguments: Arguments) -> list[Result]:
    if arguments.init is not None or arguments.ordered:
        name = "ordered" if arguments.ordered else "init"
        raise InputError(f"{name} is for one split, and rounds must differ. Leave it out.")
    if isinstance(arguments.counts, tuple):
        raise InputError("rounds needs one number of groups, not a range. Give k or group_size.")
    if (rows := _encoded(target, arguments)) is None:
        raise InputError("rounds needs a table in memory, with a row for each person.")
    if count * len(rows.points) > _MOST_LABELS:
        most = _MOST_LABELS // len(rows.points)
        raise InputError(f"{count:,} rounds are too many to hold. Ask for at most {most:,}.")
    sections: dict[str, list[Result]] = {}

    def of_round(
        number: int, pose: Pose, own: Arguments, members: Array, name: str, _: int
    ) -> Result:
        if name not in sections:
            sections[name] = _searched(pose, own, len(members), count)
        return sections[name][number]

    if arguments.by is None:
        pose = functools.partial(job_for, target, rows)
        results = _searched(pose, rows.arguments, len(rows.kept), count)
    else:
        results = [by_section(rows, functools.partial(of_round, each)) for each in range(count)]
    labels = [np.array([each.labels for each in own]) for own in (results, *sections.values())]
    repeats, note = count_repeats(labels[0], labels[1:] or labels, rows.naming)
    counted = {} if repeats is None else {"repeats": np.array([float(repeats)])}
    return [
        attrs.evolve(result, notes=(*result.notes, note), history={**result.history, **counted})
        for result in results
    ]


def _encoded(target: Any, arguments: Arguments) -> EncodedRows | None:
    """A list of names is enough for rounds, though it has nothing to measure."""
    try:
        return encoded(target, arguments)
    except InputError:
        if arguments.is_loss_chosen:
            raise
    return encoded(target, attrs.evolve(arguments, loss=registry.create("loss", defaults.NO_LOSS)))


def _searched(pose: Pose, arguments: Arguments, rows: int, count: int) -> list[Result]:
    clock = Clock(arguments.limits.time_limit)
    with clock.running():
        if arguments.counts:
            limits = attrs.evolve(arguments.limits, time_limit=None, callback=None)
            one = solved(pose, attrs.evolve(arguments, limits=limits), rows)
            arguments = arguments.with_k(len(one.sizes))
        if registry.name_of("solver", arguments.solver) == defaults.SOLVER:
            solver = registry.create("solver", defaults.ROUNDS_SOLVER)
            arguments = attrs.evolve(arguments, solver=solver)
        return take_rounds(pose(arguments), count, clock)
