"""The result's checks, with the members that they concern listed by name."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.page.roster import Roster
from decompose_report.subject import Subject

_MOST_LISTED = 500
_NAMED_IN_A_SET = 12


@attrs.frozen
class Rule:
    name: str
    text: str
    kept: bool
    details: Sequence[str]


def rules_of(subject: Subject, roster: Roster | None) -> list[Rule]:
    """A distribution has no `roster`."""
    found = []
    for check in subject.result.checks:
        text, details = check.text, [] if roster is None else _who(subject, roster, check)
        if check.rule == "sizes" and roster is not None and subject.is_weighted:
            text += f" Each group has {share_span(subject)} of the total {roster.weight_title}."
        found.append(Rule(check.rule[:1].upper() + check.rule[1:], text, check.kept, details))
    return found


def marked_rows(subject: Subject, roster: Roster) -> dict[str, list[str]]:
    """Who has the annotations that only some members have, such as "moved from"."""
    found, labels, annotations = {}, subject.result.labels, subject.result.annotations
    lists: dict[bytes, list[str]] = {}
    for title, cells in annotations.items():
        if 0 < (is_marked := cells[subject.rows] != "").sum() < len(subject.rows):
            lists.setdefault(is_marked.tobytes(), []).append(title)
    for title, *others in lists.values():
        cells, remarks = annotations[title], [annotations[other] for other in others]
        rows = subject.rows[cells[subject.rows] != ""]
        keys = [each[rows].astype(str) for each in (cells, *remarks)]
        entries = (
            f"{_placed(subject, roster, row)}: {title} {cells[row]}"
            + "".join(f" ({each[row]})" for each in remarks)
            for row in rows[np.lexsort((labels[rows], *keys))]
        )
        topic = title.removesuffix(" from").removesuffix(" of")
        heading = f"{topic[:1].upper()}{topic[1:]}: {wording.counted(len(rows), 'member')}"
        found[heading] = _first(entries, len(rows))
    return found


def numbering_note(subject: Subject) -> str:
    """Rules word their own sentences, with the numbers that the call used."""
    result = subject.result
    has_words = "rules" in result.rules or not all(check.kept for check in result.checks)
    unnamed = ["rows"] * (result.ids is None) + ["groups"] * (result.group_names is None)
    if result.config.get("count_from") or not (has_words and unnamed):
        return ""
    return (
        f"The rules' own words count {' and '.join(unnamed)} from 0, as Python does. The rest of "
        "this page counts them from 1."
    )


def share_span(subject: Subject) -> str:
    shares = subject.result.shares
    return wording.span(f"{shares.min():.2%}", f"{shares.max():.2%}")


def _who(subject: Subject, roster: Roster, check: dc.Check) -> list[str]:
    """The members at fault, or else those whom a shorthand argument lists."""
    if check.rows:
        return _first((_placed(subject, roster, row) for row in check.rows), len(check.rows))
    given = subject.result.rules.get(check.rule)
    if check.rule not in ("together", "apart", "fixed") or given is None:
        return []
    sets = np.flatnonzero(given >= 0)[:, None] if check.rule == "fixed" else given
    return _first((_set_placed(subject, roster, rows) for rows in sets), len(sets))


def _set_placed(subject: Subject, roster: Roster, rows: dc.Array) -> str:
    """A group that they all share is named once."""
    is_one = not np.ptp(subject.result.labels[list(rows)]) and len(rows) <= _NAMED_IN_A_SET
    names = [roster.name(row) if is_one else _placed(subject, roster, row) for row in rows[:-1]]
    return wording.listed([*names, _placed(subject, roster, rows[-1])], _NAMED_IN_A_SET)


def _placed(subject: Subject, roster: Roster, row: int) -> str:
    group = subject.result.labels[row]
    return f"{roster.name(row)} in {subject.group_title(group) if group >= 0 else 'no group'}"


def _first(entries: Iterable[str], total: int) -> list[str]:
    shown = [entry for _, entry in zip(range(_MOST_LISTED), entries, strict=False)]
    return [*shown, f"and {total - len(shown):,} more"] if total > len(shown) else shown
