"""How a split fares under each rule, in numbers and in words."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import PluginError
from decompose_core.interfaces import Check, ConstraintPenalty
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups
from decompose_core.model.problem import Problem
from decompose_core.model.sizes import Sizes
from decompose_core.model.validity import heaviest_block, out_of_order, ranges
from decompose_core.reading.encoding.frame import as_raw, raw_text
from decompose_core.reading.job import Job
from decompose_core.reading.naming import Naming
from decompose_core.reading.rules import BoundRule
from decompose_core.reading.table_data import TableData
from decompose_core.terms import Custom, Requirement

_CONNECTED_SHARE = 0.01
"""How far a connected group's weight may be from its share, as a part of that share."""
_GROUPS_DESCRIBED = 3
_SHORTHAND = {
    "together": ("Rows that belong together share a group.", "{rows} should share a group."),
    "apart": ("Rows that belong apart are in different groups.", "{rows} should be apart."),
    "fixed": ("Every pinned row is in its group.", "{rows} should be in the group that is fixed."),
    "ties": ("Equal values share a group.", "{rows} have equal values in different groups."),
}


def rule_checks(job: Job, labels: Array) -> Iterator[Check]:
    """One for each of `rules`, then for the shorthand and `ordered`."""
    problem, data, kept, k = job.problem, job.table_data, job.kept, job.problem.k
    requirements = problem.requirements()
    for bound, requirement in zip(job.rules, problem.rules.requirements, strict=True):
        if can_judge(problem, requirement, labels):
            check = _measure(requirement, labels, k, kept, data)
            yield attrs.evolve(check, text=_describe(bound, check, labels, kept))
        else:
            text = f"The rule {requirement.name} cannot hold while a group is empty."
            yield _check(requirement.name, 1, (), _empty(labels, k), text)
    for requirement in requirements[: len(requirements) - len(job.rules)]:
        check = _measure(requirement, labels, k, kept, data)
        if check.rule in _SHORTHAND:
            text = _SHORTHAND[check.rule][not check.kept]
            text = text.format(rows=_opening(data.naming, data.name_rows(check.rows)))
        else:
            text = " ".join(balance_sentences(problem.rules.balance_gaps(problem.sizes, labels)))
        yield attrs.evolve(check, text=text)
    if problem.ordered:
        rows = out_of_order(problem, labels)
        text = "The groups are intervals, in rising order."
        lowest, highest = ranges(problem.table.points[:, 0], labels, k)
        if (highest[:-1] > lowest[1:]).any():
            text = "The groups are in rising order, but for rows that stayed or may go no further."
        if rows.size:
            text = f"The groups overlap or are out of order, at {data.name_rows(kept[rows])}."
        yield _check("ordered", len(rows), kept[rows], np.unique(labels[rows]), text)


def _labels_for(bound: BoundRule, labels: Array) -> Array:
    """The problem's labels, for the rows and the groups that the rule's own table has."""
    seen = np.full(len(bound.data), -1)
    seen[bound.data.kept] = labels if bound.groups is None else bound.groups[labels]
    return seen


def _describe(bound: BoundRule, check: Check, labels: Array, kept: Array) -> str:
    rows = np.flatnonzero(bound.data.kept)[np.searchsorted(kept, check.rows)]
    groups = check.groups if bound.groups is None else bound.groups[list(check.groups)]
    seen = _check(check.rule, check.violation, rows, groups, check.text)
    if not isinstance(
        text := bound.rule.describe(bound.data, _labels_for(bound, labels), seen), str
    ):
        raise PluginError(f"{type(bound.rule).__name__}.describe must return text, not {text!r}.")
    return text


def can_judge(problem: Problem, requirement: Requirement, labels: Array) -> bool:
    """A `Custom` term is promised that no group is empty, unless that was asked for."""
    has_custom = any(isinstance(term, Custom) for term in requirement.terms)
    return problem.sizes.may_be_empty or not (has_custom and _empty(labels, problem.k).size)


def cost_of_rules(problem: Problem, labels: Array) -> float:
    """What the priced rules and terms add to the objective."""
    judged = (rule for rule in problem.rules.requirements if can_judge(problem, rule, labels))
    return float(sum(rule.cost(labels, problem.k) for rule in judged))


def _empty(labels: Array, k: int) -> Array:
    return np.flatnonzero(np.bincount(labels, minlength=k) == 0)


def _opening(naming: Naming, rows: str) -> str:
    return rows.capitalize() if naming.ids is None else rows


def _check(rule: str, violation: float, rows: Any, groups: Any, text: str) -> Check:
    rows, groups = (tuple(np.asarray(each, dtype=np.int64).tolist()) for each in (rows, groups))
    return Check(rule, not violation, float(violation), rows, groups, text)


def _measure(rule: Requirement, labels: Array, k: int, kept: Array, data: TableData) -> Check:
    if not (violation := rule.violation(labels, k)):
        return _check(rule.name, 0, (), (), f"The rule {rule.name} is kept.")
    faults = [term.at_fault(labels, k) for term in rule.terms if term.price is None]
    rows, groups = (np.unique(np.concatenate(parts)) for parts in zip(*faults, strict=True))
    where = f" in {data.name_groups(groups)}" if groups.size else ""
    who = f": {data.name_rows(kept[rows])}" if rows.size else ""
    text = f"The rule {rule.name} is missed by {violation:,.6g}{where}{who}."
    return _check(rule.name, violation, kept[rows], groups, text)


def balance_sentences(gaps: Any) -> list[str]:
    return [
        f"{name} could not be spread evenly: a group is up to {gap} off its quota."
        if gap
        else f"{name} is spread evenly over the groups."
        for name, gap in gaps.items()
    ]


def constraint_violation(problem: Problem, constraint: ConstraintPenalty, groups: Groups) -> float:
    prepared = constraint.prepare(problem.target, groups, np.random.default_rng(0))
    return float(constraint.violation(groups, prepared))


def constraint_checks(problem: Problem, groups: Groups) -> Iterator[Check]:
    """The violation is what lies beyond the tolerance."""
    for constraint in problem.constraints:
        name, tolerance = registry.name_of("penalty", constraint), constraint.tolerance
        if (empty := _empty(groups.labels, problem.k)).size:
            text = f"The constraint {name!r} cannot hold while a group is empty."
            yield _check(name, 1, (), empty, text)
        elif (violation := constraint_violation(problem, constraint, groups)) <= tolerance:
            yield _check(name, 0, (), (), f"The constraint {name!r} is kept, within {tolerance:g}.")
        else:
            text = (
                f"The constraint {name!r} is off by {violation:.3g}, above its tolerance of "
                f"{tolerance:g}."
            )
            yield _check(name, violation - tolerance, (), (), text)


def size_checks(problem: Problem, counts: Array, shares: Array, naming: Naming) -> Iterator[Check]:
    """The check of the sizes, after that of the weights if the groups are connected."""
    sizes, off, within = problem.sizes, np.zeros(problem.k), ""
    if sizes.by_mass and sizes.shares is not None and "table" in problem.needs:
        misses = np.abs(shares - sizes.shares)
        if problem.is_connected:
            yield _weight_check(misses / sizes.shares, naming)
        close = problem.is_connected * _CONNECTED_SHARE * sizes.shares
        off = misses - np.maximum(heaviest_block(problem), close)
        off[off <= 1e-9] = 0
        if (worst := (misses / sizes.shares).max()) > _CONNECTED_SHARE + 1e-9:
            within = f"A weight is {worst:.1%} from its share, which heavy rows can cause."
    beyond = sizes.excess(counts)
    if not (wrong := np.flatnonzero(beyond + off)).size:
        span = f"{counts.min():,}" + (f" to {counts.max():,}" if np.ptp(counts) else "")
        text = f"The sizes are as asked, with {span} in a group."
        yield _check("sizes", 0, (), (), f"Groups have {span} rows. {within}" if within else text)
        return
    parts = [
        f"{naming.name_groups(group)} has {_miss(sizes, group, counts, shares)}"
        for group in wrong[:_GROUPS_DESCRIBED]
    ]
    more = f"; and {len(wrong) - len(parts):,} more" if len(wrong) > len(parts) else ""
    text = f"The sizes are not as asked: {'; '.join(parts)}{more}."
    yield _check("sizes", beyond.sum() + off.sum(), (), wrong, text)


def _weight_check(misses: Array, naming: Naming) -> Check:
    """`misses` are parts of each group's own share."""
    if not (wrong := np.flatnonzero(misses > _CONNECTED_SHARE + 1e-9)).size:
        text = f"Each group's weight is within {_CONNECTED_SHARE:.0%} of its share."
        return _check("weights", 0, (), (), text)
    text = (
        f"The weight of {naming.name_groups([misses.argmax()])} is {misses.max():.1%} from its "
        f"share, and should be within {_CONNECTED_SHARE:.0%}. Divide the heaviest rows, add "
        "neighbours, or try a longer time_limit."
    )
    return _check("weights", (misses[wrong] - _CONNECTED_SHARE).sum(), (), wrong, text)


def forced_shares(problem: Problem, shares: Array) -> Iterator[str]:
    """A note if a weighted share is off by more than one row, which blocks of rows can cause."""
    sizes = problem.sizes
    if sizes.by_mass and sizes.shares is not None and "table" in problem.needs:
        miss, row = np.abs(shares - sizes.shares).max(), problem.table.weights.max()
        if not problem.is_connected and row + 1e-9 < miss <= heaviest_block(problem) + 1e-9:
            yield (
                f"A group's share of the weight is off by {miss:.1%}, more than the heaviest row "
                f"({row:.1%}), because rows that stay together weigh up to "
                f"{heaviest_block(problem):.1%}."
            )


def _miss(sizes: Sizes, group: int, counts: Array, shares: Array) -> str:
    count, lower, upper = counts[group], sizes.lower[group], sizes.upper[group]
    if sizes.shares is not None and lower <= count <= upper:
        return f"{shares[group]:.1%} of the weight, not {sizes.shares[group]:.1%}"
    limit = f"at least {lower:,}" if count < lower else f"at most {upper:,}"
    wanted = f"{lower:,}" if lower == upper else limit
    return f"{count:,} row{'s' * int(count != 1)} and should have {wanted}"


def annotations(job: Job, labels: Array) -> dict[str, Array]:
    """The rules' columns of text, for every row of the job. A title that is taken gets a number."""
    found: dict[str, Array] = {}
    for bound in job.rules:
        for title, cells in bound.rule.annotate(bound.data, _labels_for(bound, labels)).items():
            if len(text := raw_text(as_raw(cells))) != len(bound.data):
                raise PluginError(
                    f"{type(bound.rule).__name__}.annotate gave {len(text):,} values of {title!r} "
                    f"for {len(bound.data):,} rows. It must give one for each row."
                )
            if len(text) != len(job.table_data):
                text = text[job.table_data.positions]
            titles = (f"{title} {n}" if n > 1 else str(title) for n in range(1, len(found) + 2))
            found[next(each for each in titles if each not in found)] = text
    return found
