"""The result of labels that were made elsewhere."""

from typing import Any

import attrs
import numpy as np

from decompose_core.api.jobs import Pose, encode_rows, job_of
from decompose_core.api.sections import by_section
from decompose_core.errors import InputError
from decompose_core.model.arrays import Array
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.encoding.frame import raw_text
from decompose_core.reading.engines import in_memory
from decompose_core.reading.naming import (
    is_column_name,
    names_for,
    names_in,
    raw_column,
    read_groups,
)
from decompose_core.registry import as_distribution
from decompose_core.result import Result
from decompose_core.running.conclusion import judged


def audited(target: Any, labels: Any, arguments: Arguments) -> Result:
    if as_distribution(target):
        raise InputError("audit judges the labels of a table, and this is a distribution.")
    frame = in_memory(target)
    text = raw_text(given := raw_column(frame, "labels", labels := frame.renamed(labels)))
    are_positions = names_for(labels, given, arguments.group_names) != arguments.group_names
    first = arguments.count_from if is_column_name(labels) else 0
    is_blank = (text == "") | (text == "-1")
    if is_blank.all():
        raise InputError("No row has a group. Give labels other than -1 or blank.")
    arguments = attrs.evolve(arguments, counts=None)
    if arguments.by is None:
        arguments, codes = _read(text, first, arguments, are_positions)
        rows = encode_rows(frame, arguments, labels, is_blank)
        return judged(job_of(rows, rows.arguments, is_lenient=True), codes[rows.kept])

    def judge(pose: Pose, own: Arguments, members: Array, section: str, before: int) -> Result:
        cells = np.full(len(text), "", dtype=object)
        cells[members] = [cell.removeprefix(f"{section} ") for cell in text[members]]
        lowest = names_in(cells)[0]
        runs_on = lowest.isdecimal() and int(lowest) >= first + before
        own, codes = _read(cells, first + before * runs_on, own, are_positions)
        return judged(pose(own), codes[members])

    return by_section(encode_rows(frame, arguments, labels, is_blank), judge, is_lenient=True)


def _read(
    text: Array, first: int, arguments: Arguments, are_positions: bool
) -> tuple[Arguments, Array]:
    """The labels as numbers, and the arguments with the groups that the labels imply."""
    found, request, names = names_in(text), arguments.sizes, arguments.group_names
    are_numbers = all(name.isdecimal() for name in found)
    if request.implied_groups(len(text)):
        k = request.count_groups(int(np.count_nonzero((text != "") & (text != "-1"))))
    elif are_numbers and int(found[0]) == first and int(found[-1]) < len(text) + first:
        k = int(found[-1]) - first + 1
    else:
        k, names = len(found), found
    if names is None and not are_numbers:
        if len(found) != k:
            raise InputError(
                f"The labels name {len(found):,} groups, and the arguments ask for {k:,}. Make "
                "them agree, or list every group in group_names."
            )
        names = found
    codes = read_groups("labels", text, None if are_positions else names, k, first)
    return attrs.evolve(arguments, sizes=attrs.evolve(request, k=k), group_names=names), codes
