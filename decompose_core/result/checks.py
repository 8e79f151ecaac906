"""How a split fares under each rule, in numbers and in words."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import PluginError
from decompose_core.interfaces import Check, ConstraintPenalty, Rule
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups
from decompose_core.model.problem import Problem
from decompose_core.model.sizes import Sizes
from decompose_core.model.validity import heaviest_block, out_of_order, ranges
from decompose_core.reading.encoding.frame import as_raw, raw_text
from decompose_core.reading.naming import Naming
from decompose_core.reading.rules import TableData
from decompose_core.terms import Custom, Requirement

_CONNECTED_SHARE = 0.01
_GROUPS_DESCRIBED = 3
_SHORTHAND = {
    "together": ("Rows that belong together share a group.", "{rows} should share a group."),
    "apart": ("Rows that belong apart are in different groups.", "{rows} should be apart."),
    "fixed": ("Every pinned row is in its group.", "{rows} should be in the group that is fixed."),
    "ties": ("Equal values share a group.", "{rows} have equal values in different groups."),
}


def rule_checks(
    problem: Problem, rules: Sequence[Rule], data: TableData, labels: Array
) -> Iterator[Check]:
    """One for each of `rules`, then for the shorthand and `ordered`. Skipped rows are −1."""
    kept, k = np.flatnonzero(labels >= 0), problem.k
    own, requirements = labels[kept], problem.requirements()
    for rule, requirement in zip(rules, problem.rules.requirements, strict=True):
        if not can_judge(problem, requirement, own):
            text = f"The rule {requirement.name} cannot hold while a group is empty."
            yield _check(requirement.name, 1, (), _empty(own, k), text)
            continue
        check = _measured(requirement, own, k, kept, data.naming)
        if not isinstance(text := rule.describe(data, labels.copy(), check), str):
            raise PluginError(f"{type(rule).__name__}.describe must return text, not {text!r}.")
        yield attrs.evolve(check, text=text)
    for requirement in requirements[: len(requirements) - len(rules)]:
        check = _measured(requirement, own, k, kept, data.naming)
        if check.rule in _SHORTHAND:
            text = _SHORTHAND[check.rule][not check.kept]
            text = text.format(rows=_opening(data.naming, data.name_rows(check.rows)))
        else:
            text = " ".join(balance_sentences(problem.rules.balance_gaps(problem.sizes, own)))
        yield attrs.evolve(check, text=text)
    if problem.ordered:
        rows = kept[out_of_order(problem, own)]
        text = "The groups are intervals, in rising order."
        lowest, highest = ranges(problem.table.points[:, 0], own, k)
        if (highest[:-1] > lowest[1:]).any():
            text = "The groups are in rising order, but for rows that stayed where they were."
        if rows.size:
            text = f"The groups overlap or are out of order, at {data.name_rows(rows)}."
        yield _check("ordered", len(rows), rows, np.unique(labels[rows]), text)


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


def _measured(rule: Requirement, labels: Array, k: int, kept: Array, naming: Naming) -> Check:
    if not (violation := rule.violation(labels, k)):
        return _check(rule.name, 0, (), (), f"The rule {rule.name} is kept.")
    faults = [term.at_fault(labels, k) for term in rule.terms if term.price is None]
    rows, groups = (np.unique(np.concatenate(parts)) for parts in zip(*faults, strict=True))
    where = f" in {naming.name_groups(groups)}" if groups.size else ""
    who = f": {naming.name_rows(kept[rows])}" if rows.size else ""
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


def size_check(problem: Problem, counts: Array, shares: Array, naming: Naming) -> Check:
    """The violation counts rows beyond the bounds, and weight beyond what a share allows."""
    sizes = problem.sizes
    beyond = sizes.excess(counts)
    off = np.zeros(problem.k)
    if sizes.by_mass and sizes.shares is not None and "table" in problem.needs:
        close = problem.is_connected * _CONNECTED_SHARE * sizes.shares
        off = np.abs(shares - sizes.shares) - np.maximum(heaviest_block(problem), close)
        off[off <= 1e-9] = 0
    if not (wrong := np.flatnonzero(beyond + off)).size:
        span = f"{counts.min():,}" + (f" to {counts.max():,}" if np.ptp(counts) else "")
        return _check("sizes", 0, (), (), f"The sizes are as asked, with {span} in a group.")
    parts = [
        f"{naming.name_groups(group)} has {_miss(sizes, group, counts, shares)}"
        for group in wrong[:_GROUPS_DESCRIBED]
    ]
    more = f"; and {len(wrong) - len(parts):,} more" if len(wrong) > len(parts) else ""
    text = f"The sizes are not as asked: {'; '.join(parts)}{more}."
    return _check("sizes", beyond.sum() + off.sum(), (), wrong, text)


def forced_shares(problem: Problem, shares: Array) -> Iterator[str]:
    """A note if a weighted share is off by more than one row, which blocks of rows can cause."""
    sizes = problem.sizes
    if sizes.by_mass and sizes.shares is not None and "table" in problem.needs:
        miss, row = np.abs(shares - sizes.shares).max(), problem.table.weights.max()
        if problem.is_connected:
            if (part := np.abs(shares / sizes.shares - 1).max()) > _CONNECTED_SHARE + 1e-9:
                yield (
                    f"A group's weight is {part:.1%} from its share. No split was found that has "
                    f"every group in one piece and within {_CONNECTED_SHARE:.0%}. Divide the "
                    "heaviest rows, add neighbours, or try a longer time_limit."
                )
        elif row + 1e-9 < miss <= (block := heaviest_block(problem)) + 1e-9:
            yield (
                f"A group's share of the weight is off by {miss:.1%}, more than the heaviest row "
                f"({row:.1%}), because rows that stay together weigh up to {block:.1%}."
            )


def _miss(sizes: Sizes, group: int, counts: Array, shares: Array) -> str:
    count, lower, upper = counts[group], sizes.lower[group], sizes.upper[group]
    if sizes.shares is not None and lower <= count <= upper:
        return f"{shares[group]:.1%} of the weight, not {sizes.shares[group]:.1%}"
    limit = f"at least {lower:,}" if count < lower else f"at most {upper:,}"
    wanted = f"{lower:,}" if lower == upper else limit
    return f"{count:,} row{'s' * int(count != 1)} and should have {wanted}"


def annotations(rules: Sequence[Rule], data: TableData, labels: Array) -> dict[str, Array]:
    """The rules' columns of text. A title that is taken gets a number."""
    found: dict[str, Array] = {}
    for rule in rules:
        for title, cells in rule.annotate(data, labels.copy()).items():
            if len(text := raw_text(as_raw(cells))) != len(labels):
                raise PluginError(
                    f"{type(rule).__name__}.annotate gave {len(text):,} values of {title!r} for "
                    f"{len(labels):,} rows. It must give one for each row."
                )
            titles = (f"{title} {n}" if n > 1 else str(title) for n in range(1, len(found) + 2))
            found[next(each for each in titles if each not in found)] = text
    return found
