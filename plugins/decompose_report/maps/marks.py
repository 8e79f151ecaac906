"""The homes and the movers, from what the rules say of each row."""

import numpy as np

import decompose_core as dc
from decompose_report.subject import Subject


def homes(subject: Subject) -> tuple[dc.Array, dc.Array]:
    """The positions of the homes among `subject.rows`, and whose homes they are."""
    return _noted(subject, "home of")


def movers(subject: Subject) -> tuple[dc.Array, dc.Array]:
    """The positions of the rows that moved, and the groups that they left."""
    return _noted(subject, "moved from")


def row_name(subject: Subject, position: int) -> str:
    ids = subject.result.ids
    return "" if ids is None else str(ids[subject.rows[position]])


def _noted(subject: Subject, title: str) -> tuple[dc.Array, dc.Array]:
    result = subject.result
    cells = result.annotations.get(title, np.full(len(result.labels), ""))[subject.rows]
    first, sections = result.config.get("count_from", 0), result.sections
    names = result.group_names or [str(group + first) for group in range(subject.k)]
    group_of = {name: group for group, name in enumerate(names)}
    noted = np.flatnonzero(cells != "")
    # Under `by`, a group's full name starts with its section.
    starts = [
        f"{sections[g]} " if sections and result.group_names else "" for g in range(subject.k)
    ]
    groups = [group_of.get(starts[subject.labels[i]] + cells[i], subject.labels[i]) for i in noted]
    return noted, np.array(groups, dtype=np.int64)
