"""One result from the results of a table's sections."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model.notes import SOLVER, kind_of, note_of_kind
from decompose_core.reading.job import Job
from decompose_core.reading.naming import listed
from decompose_core.result import Setting, scoring
from decompose_core.result.setting import Sections
from decompose_core.running.conclusion import setting_of
from decompose_workflows.cutting import Section
from decompose_workflows.judging import BROKEN_LABELS

_SECTIONS_QUOTED = 3

Parts = list[tuple[Section, dc.Result]]


@attrs.frozen(eq=False)
class LinkAcross:
    """A rule that the sections themselves break.

    Attributes:
        position: Its place among the job's rules, or None for a shorthand.
        cost: What its violation adds to the objective.
        text: A clause, in which `{rows}` stands for the rows.
    """

    rule: str
    position: int | None
    is_hard: bool
    violation: float
    cost: float
    rows: dc.Array
    text: str


def join(
    job: Job, sections: list[Section], results: Sequence[dc.Result], links: list[LinkAcross]
) -> dc.Result:
    parts, data = list(zip(sections, results, strict=True)), job.table_data
    labels = np.full(len(data), -1)
    annotations: dict[str, dc.Array] = defaultdict(lambda: np.full(len(data), "", object))
    gaps: Counter[str] = Counter()
    for section, result in parts:
        labels[section.rows] = result.labels + section.first
        gaps |= Counter(result.balance_gaps)
        for title, cells in result.annotations.items():
            annotations[title][section.rows] = cells
    figures = _figures(job, parts, sum(link.cost for link in links))
    joined = attrs.evolve(
        results[0],
        **figures,
        **_outcome(parts),
        points=data.stored,
        weights=data.weights,
        labels=labels,
        history={"objective": np.array([figures["objective"]])},
        config=_config(job, results),
        balance_gaps={name: gaps[name] for each in results for name in each.balance_gaps},
        notes=tuple(_notes(parts)),
        trajectory=None,
        checks=_checks(len(job.rules), parts),
        annotations=dict(annotations),
        alternatives={},
        alternative_figures={},
        setting=_setting(job, parts),
    )
    for link in links:
        joined = with_broken_link(joined, link)
    return joined


def with_broken_link(result: dc.Result, link: LinkAcross) -> dc.Result:
    """The result, with the rule's check broken. A shorthand that has no check yet gains one."""
    if not link.violation:  # A term with a price of its own only adds to the objective.
        return result
    checks, naming = list(result.checks), result.setting.rule_set.naming
    given, position = len(result.setting.rule_set.rules), link.position
    if position is None:
        if link.rule not in (check.rule for check in checks[given:]):
            checks.insert(given, dc.Check(link.rule, True, 0.0, (), (), ""))
        position = [check.rule for check in checks].index(link.rule, given)
    own, text = checks[position], link.text[0].upper() + link.text[1:]
    text = text.replace("{rows}", naming.name_rows(link.rows))
    checks[position] = dc.Check(
        own.rule,
        False,
        own.violation + link.violation,
        tuple(sorted({*own.rows, *link.rows.tolist()})),
        tuple(sorted({*own.groups, *result.labels[link.rows].tolist()})),
        text if own.kept else f"{text} {own.text}",
    )
    if link.is_hard:
        result = attrs.evolve(result, status=dc.Status.CONSTRAINT_UNMET, message=BROKEN_LABELS)
    return attrs.evolve(result, checks=tuple(checks))


def _figures(job: Job, parts: Parts, fixed_cost: float) -> dict[str, Any]:
    combine, results = job.problem.combine, [result for _, result in parts]
    units = np.array([section.job.price_unit for section, _ in parts])
    shares = np.concatenate([section.mass * result.shares for section, result in parts])
    losses = np.concatenate([result.group_losses for result in results])
    loss = scoring.combine_losses(losses, shares, combine)
    costs = units * [result.objective - result.loss for result in results]
    bounds = np.array([result.lower_bound for result in results], dtype=np.float64)
    bound, is_exact = units @ bounds, all(result.exact for result in results)
    if combine == "max":
        # The worst section leaves the others room to lower their costs, which they do not know.
        is_priced = job.problem.share_cost or any(r.setting.rule_set.is_priced for r in results)
        bound, is_exact = (np.nan, False) if is_priced else (bounds.max(), is_exact)
    objective = loss + float(costs.sum()) + fixed_cost
    bound = objective if is_exact else float(bound) + fixed_cost
    return {
        "shares": shares,
        "sizes": np.concatenate([result.sizes for result in results]),
        "group_losses": losses,
        "loss": loss,
        "objective": objective,
        "loss_error": float(np.linalg.norm(units * [r.loss_error or 0 for r in results])) or None,
        "lower_bound": None if np.isnan(bound) else bound,
        "exact": is_exact,
    }


def _outcome(parts: Parts) -> dict[str, Any]:
    """That of the first section that did not converge, unless one was interrupted."""
    section, result = min(
        parts, key=lambda part: (part[1].status is not dc.Status.INTERRUPTED, part[1].converged)
    )
    message = result.message and f"In the section {section.name!r}: {result.message}"
    return {"status": result.status, "message": message}


def _config(job: Job, results: Sequence[dc.Result]) -> dict[str, Any]:
    config, solvers = dict(job.config), [result.config["solver"] for result in results]
    if solvers.count(solvers[0]) == len(solvers):
        config["solver"] = solvers[0]
    return config | {"k": registry.as_config(job.arguments.counts or job.arguments.sizes.k)}


def _setting(job: Job, parts: Parts) -> Setting:
    assert job.sections is not None
    whole, settings = setting_of(job), [result.setting for _, result in parts]
    names: tuple[str, ...] | None = None
    if all(result.group_names for _, result in parts):
        names = tuple(
            f"{s.name} {name}" for s, result in parts for name in result.group_names or ()
        )
    rule_set = attrs.evolve(
        whole.rule_set,
        naming=attrs.evolve(job.naming, group_names=names),
        is_priced=any(setting.rule_set.is_priced for setting in settings),
    )
    lower, upper, can_be_empty = (
        np.concatenate([getattr(setting.sizes, name) for setting in settings])
        for name in ("lower", "upper", "can_be_empty")
    )
    sizes = dc.Sizes(lower, upper, None)
    if can_be_empty.any():
        sizes = attrs.evolve(sizes, may_be_empty=True, stays_filled=~can_be_empty)
    each = [result.setting.prices or dc.Prices(np.zeros(len(result.sizes))) for _, result in parts]
    stand_ins = tuple(stand_in for prices in each for stand_in in prices.stand_ins or ())
    prices = np.concatenate([prices.prices for prices in each])
    firsts = (*(section.first for section, _ in parts), len(lower))
    return attrs.evolve(
        whole,
        rule_set=rule_set,
        sizes=sizes,
        prices=dc.Prices(prices, stand_ins if len(stand_ins) == len(prices) else None),
        sections=Sections(job.sections.names, firsts, job.sections.column),
    )


def _notes(parts: Parts) -> Iterator[str]:
    """Why one section got its solver stands for the others."""
    where: dict[str, list[str]] = defaultdict(list)
    for section, result in parts:
        for note in result.notes:
            where[note].append(section.name)
    yield from (note for note, names in where.items() if len(names) == len(parts))
    own = [note for note, names in where.items() if len(names) < len(parts)]
    on_solvers = {*[note for note in own if kind_of(note) == SOLVER][1:]}
    for note in (note for note in own if note not in on_solvers):
        names = listed(where[note][:_SECTIONS_QUOTED], len(where[note]))
        yield note_of_kind(f"In {names}: {note}", kind_of(note))
    yield f"Each of the {len(parts):,} sections was split alone, under every rule."


def _checks(given: int, parts: Parts) -> tuple[dc.Check, ...]:
    """`given` counts the rules, which come first and may share a name."""
    found: dict[tuple[str, int], list[tuple[Section, dc.Check]]] = defaultdict(list)
    for section, result in parts:
        seen: Counter[str] = Counter()
        for check in result.checks:
            found[check.rule, seen[check.rule]].append((section, check))
            seen[check.rule] += 1
    merged = [_merge(each) for each in found.values()]
    return (*merged[:given], *sorted(merged[given:], key=lambda check: check.rule == "sizes"))


def _merge(parts: list[tuple[Section, dc.Check]]) -> dc.Check:
    checks = [check for _, check in parts]
    told = [(section, check) for section, check in parts if not check.kept] or parts
    text = " ".join(f"In {s.name}: {check.text}" for s, check in told[:_SECTIONS_QUOTED])
    if len(told) == len(parts) and len({check.text for check in checks}) == 1:
        text = checks[0].text
    elif (more := len(told) - _SECTIONS_QUOTED) > 0:
        text += f" It is {'kept' if told[0][1].kept else 'broken'} in {more:,} more."
    return dc.Check(
        checks[0].rule,
        all(check.kept for check in checks),
        sum(check.violation for check in checks),
        tuple(sorted(int(section.rows[row]) for section, check in parts for row in check.rows)),
        tuple(section.first + group for section, check in parts for group in check.groups),
        text,
    )
