"""The rules that were asked for, each checked again on the labels and put into words."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from decompose_report import wording
from decompose_report.page.roster import Roster
from decompose_report.subject import Subject

_MOST_DETAILS = 200
_NAMED_IN_A_SET = 12
_SHARE_TOLERANCE = 0.01


@attrs.frozen
class Rule:
    name: str
    text: str
    kept: bool = True
    details: Sequence[str] = ()


def rules_of(subject: Subject, roster: Roster | None) -> list[Rule]:
    """A distribution has no `roster`, and no rules on rows."""
    if roster is None:
        return [_shares(subject, "the whole"), *_on_values(subject), *_constraints(subject)]
    return [
        *_sizes(subject, roster.weight_title),
        *_on_values(subject),
        *_balance(subject),
        *_pairs(subject, roster, "together"),
        *_pairs(subject, roster, "apart"),
        *_fixed(subject, roster),
        *_constraints(subject),
    ]


def size_span(subject: Subject) -> str:
    sizes = subject.result.sizes
    return wording.span(f"{sizes.min():,}", f"{sizes.max():,}")


def share_span(subject: Subject) -> str:
    shares = subject.result.shares
    return wording.span(f"{shares.min():.2%}", f"{shares.max():.2%}")


def _wanted_shares(subject: Subject) -> np.ndarray | None:
    config = subject.result.config
    if config["shares"] == "free":
        return None
    listed = config["sizes"] or config["shares"]
    wanted = np.array(listed, dtype=float) if isinstance(listed, list) else np.ones(subject.k)
    return wanted / wanted.sum()


def _shares(subject: Subject, whole: str) -> Rule:
    shares, wanted = subject.result.shares, _wanted_shares(subject)
    text = f"Each group has {share_span(subject)} of {whole}"
    if wanted is None:
        return Rule("Free shares", f"{text}.")
    miss = round(float(np.abs(shares / wanted - 1).max()), 8)
    percent = wording.number(100 * miss, 2)
    name = "Shares" if np.ptp(wanted) else "Equal shares"
    if miss > _SHARE_TOLERANCE and subject.result.is_table:
        why = "Members are never divided, and the other rules come first."
        return Rule(name, f"{text}, and the furthest is {percent}% off. {why}", kept=False)
    return Rule(name, f"{text}, and is within {percent}% of its target.")


def _sizes(subject: Subject, weight_title: str) -> Iterator[Rule]:
    config, sizes = subject.result.config, subject.result.sizes
    text = f"Each group has {size_span(subject)} member{'s' * int(sizes.max() > 1)}."
    wanted = _wanted_shares(subject)
    if subject.is_weighted and config["shares"] is not None:
        yield _shares(subject, f"the total {weight_title}")
    elif wanted is not None:
        name = "Sizes" if np.ptp(wanted) else "Equal sizes"
        if (miss := np.abs(sizes - wanted * sizes.sum()).max()) < 1 - 1e-9:
            yield Rule(name, text)
        elif config["ties"] == "together":
            yield Rule(name, f"{text} The sizes bend so that equal values stay together.")
        else:
            yield Rule(name, f"{text} The furthest is {miss:.0f} from its target.", kept=False)
    elif config["min_size"] is None and config["max_size"] is None:
        yield Rule("Free sizes", text)
    for key, words, sign in (("min_size", "At least", 1), ("max_size", "At most", -1)):
        if (bound := config[key]) is not None:
            asked = wording.listed([f"{each:,}" for each in np.atleast_1d(bound)])
            is_kept = bool((sign * (sizes - np.array(bound)) >= 0).all())
            yield Rule(f"{words} {asked}", text, is_kept)


def _on_values(subject: Subject) -> Iterator[Rule]:
    config, values = subject.result.config, subject.points[:, 0]
    if config["ordered"]:
        lowest, highest = subject.ranges(values)
        text = "Each group covers one range of values, and group 1 has the lowest."
        yield Rule("In order", text, bool((highest[:-1] <= lowest[1:]).all()))
    if config["ties"] == "together":
        order = np.argsort(values)
        parted = (np.diff(values[order]) == 0) & (np.diff(subject.labels[order]) != 0)
        yield Rule("Ties together", "Members with equal values share a group.", not parted.any())


def _balance(subject: Subject) -> Iterator[Rule]:
    for name, gap in subject.result.balance_gaps.items():
        text = "Every group has its fair number of each kind, rounded up or down."
        if gap:
            text = f"The other rules leave a group up to {gap} off its fair number of one kind."
        yield Rule(f"Even by {name}", text, not gap)


def _pairs(subject: Subject, roster: Roster, kind: str) -> Iterator[Rule]:
    labels = subject.result.labels
    placed = ([r for r in rows if labels[r] >= 0] for rows in subject.result.rules.get(kind, ()))
    if not (sets := [rows for rows in placed if len(rows) > 1]):
        return
    is_together = kind == "together"
    kept = sum(len(set(labels[rows])) == (1 if is_together else len(rows)) for rows in sets)
    details = []
    for rows in sets[:_MOST_DETAILS]:
        groups = list(dict.fromkeys(str(labels[row] + 1) for row in rows))
        who = wording.listed([roster.name(row) for row in rows], _NAMED_IN_A_SET)
        where = wording.listed(groups, _NAMED_IN_A_SET)
        details.append(f"{who}: group{'s' * (len(groups) > 1)} {where}")
    outcome = "sharing a group" if is_together else "all in different groups"
    text = f"{kept:,} of {wording.counted(len(sets), 'set')} of members, {outcome}."
    yield Rule(kind.capitalize(), text, kept == len(sets), _with_rest(details, len(sets)))


def _fixed(subject: Subject, roster: Roster) -> Iterator[Rule]:
    labels, pins = subject.result.labels, subject.result.rules.get("fixed")
    if pins is None or not (rows := np.flatnonzero((pins >= 0) & (labels >= 0))).size:
        return
    kept = int((pins[rows] == labels[rows]).sum())
    details = [f"{roster.name(row)}: group {labels[row] + 1}" for row in rows[:_MOST_DETAILS]]
    text = f"{kept:,} of {wording.counted(len(rows), 'pinned member')} in the group asked for."
    yield Rule("Fixed", text, kept == len(rows), _with_rest(details, len(rows)))


def _constraints(subject: Subject) -> Iterator[Rule]:
    for constraint in subject.result.config["constraints"]:
        name = component_name(constraint)
        is_kept = f"The constraint {name!r} is off" not in subject.result.message
        is_named = isinstance(constraint, dict)
        is_kept = is_kept if is_named else subject.result.converged
        text = "Within its tolerance." if is_kept else subject.result.message
        yield Rule(f"Constraint: {name}", text, is_kept)


def component_name(component: object) -> str:
    return str(component["name"]) if isinstance(component, dict) else type(component).__name__


def _with_rest(details: list[str], total: int) -> list[str]:
    return [*details, f"and {total - len(details):,} more"] if total > len(details) else details
