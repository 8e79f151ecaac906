"""The result of labels that were made elsewhere."""

from typing import Any

import attrs
import numpy as np

from decompose_core.api.arguments import Arguments
from decompose_core.api.jobs import posed_job
from decompose_core.arrays import Array
from decompose_core.driver.conclusion import judged
from decompose_core.encoding import Frame
from decompose_core.encoding.frame import raw_text
from decompose_core.errors import InputError
from decompose_core.problem.naming import is_column_name, names_in, raw_column, read_groups
from decompose_core.result import Result
from decompose_core.targets import as_distribution


def audited(target: Any, labels: Any, arguments: Arguments) -> Result:
    if as_distribution(target):
        raise InputError("audit judges the labels of a table, and this is a distribution.")
    frame = Frame.of(target)
    text = raw_text(raw_column(frame, "labels", labels))
    first = arguments.count_from if is_column_name(labels) else 0
    arguments, codes = _read(text, first, arguments)
    job = posed_job(frame, arguments, reserved=labels, left_out=codes < 0, is_lenient=True)
    assert job.kept is not None
    return judged(job, codes[job.kept])


def _read(text: Array, first: int, arguments: Arguments) -> tuple[Arguments, Array]:
    """The labels as numbers, and the arguments with the groups that the labels imply."""
    found, request, names = names_in(text), arguments.sizes, arguments.group_names
    if not found:
        raise InputError("No row has a group. Give labels other than -1 or blank.")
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
    codes = read_groups("labels", text, names, k, first)
    return attrs.evolve(arguments, sizes=attrs.evolve(request, k=k), group_names=names), codes
