"""`by`: splitting each section of a table alone, and joining the results."""

import contextlib
import functools
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.api.arguments import Arguments
from decompose_core.api.counts import Pose
from decompose_core.api.jobs import EncodedRows, job_of
from decompose_core.arrays import Array, members_by_label
from decompose_core.driver import Job
from decompose_core.encoding.frame import factorised, raw_text
from decompose_core.errors import ImpossibleError, InputError, NoSplitFoundError, reworded
from decompose_core.interfaces import Check, Prices, ShareCost, Status
from decompose_core.posing import posing
from decompose_core.posing.binding import bind
from decompose_core.posing.matrices import loss_for, loss_points
from decompose_core.posing.naming import in_order, is_column_name, listed, raw_column
from decompose_core.problem import Sizes
from decompose_core.result import Result
from decompose_core.result.setting import Sections
from decompose_core.terms import Assignment, Cover, Merge, Requirement

Solve = Callable[[Pose, Arguments, Array, str, int], Result]
"""One section's result, from its job, arguments, rows, name and first group's number."""

_SECTIONS_QUOTED = 3


@attrs.frozen
class _CostOfPart(ShareCost):
    """The cost of a share of a section, such that `mass` times it is the cost in the whole."""

    cost: ShareCost
    mass: float

    def value(self, shares: Array) -> Array:
        return np.asarray(self.cost.value(self.mass * shares) / self.mass)

    def derivative(self, shares: Array) -> Array:
        return self.cost.derivative(self.mass * shares)


def by_section(rows: EncodedRows, solve: Solve, is_lenient: bool = False) -> Result:
    arguments, began = rows.arguments, time.monotonic()
    if arguments.init is not None:
        raise InputError("init does not combine with by. Leave one of them out.")
    names, codes = _read_sections(rows)
    whole, left = _Whole(rows, names, codes), len(rows.kept)
    for note in _links_across(rows, codes):
        whole.notes[note] = list(names)
    for name, members in zip(names, members_by_label(codes, len(names)), strict=True):
        if whole.status is Status.INTERRUPTED:
            raise KeyboardInterrupt  # The sections that are left have no split to fall back on.
        own = arguments.with_time(time.monotonic() - began, len(members) / left)
        mass, left = float(whole.weights[members].sum()), left - len(members)
        try:
            part = attrs.evolve(_part(rows, members, whole.first), mass=mass)
            pose = functools.partial(_section_job, part, is_lenient)
            whole.add(name, members, mass, solve(pose, own, members, name, whole.first))
        except InputError as error:
            if isinstance(error, NoSplitFoundError) and error.nearest is not None:
                error.nearest = None  # It would be a result for one section alone.
            others = _other_sizes(names, codes) if "sizes" in getattr(error, "rules", ()) else ""
            raise reworded(error, f"In the section {name!r}: ", others) from None
    return whole.result()


def _other_sizes(names: tuple[str, ...], codes: Array) -> str:
    counts = np.bincount(codes[codes >= 0])
    if counts.min() == counts.max():
        return ""
    smallest, largest = (
        f"{counts[at]:,} ({names[at]!r})" for at in (counts.argmin(), counts.argmax())
    )
    return (
        f" The sizes must suit every section, and their rows number from {smallest} to {largest}."
    )


def _read_sections(rows: EncodedRows) -> tuple[tuple[str, ...], Array]:
    """The sections in sorted order, and each row's own, or −1 if it is skipped."""
    text = raw_text(raw_column(rows.frame, "by", rows.arguments.by))[rows.kept]
    if rows.arguments.missing == "error" and (blank := rows.kept[text == ""]).size:
        message = "by is blank in {rows}. Fill it in, or choose missing='impute' or 'skip'."
        raise rows.naming.reworded(InputError(message, rows=blank))
    values, own = factorised(text)
    position = {name: place for place, name in enumerate(in_order(values))}
    codes = np.full(len(rows.points), -1)
    codes[rows.kept] = np.array([position[value] for value in values])[own]
    return tuple(position), codes


def _links_across(rows: EncodedRows, codes: Array) -> Iterator[str]:
    """A section cannot see links to the others. Hard ones are refused, and the rest noted."""
    own, k = codes[rows.kept], rows.arguments.sizes.guess_groups(len(rows.kept))
    data = posing.data_of(rows.frame, rows.naming, rows.points, rows.table, rows.encoder)
    together = posing.rules_of(rows.per_row, rows.kept, len(codes)).together
    found = [Requirement("together", (Merge(together),))]
    for rule in rows.arguments.rules:
        # An error is raised again for a section, if it holds there.
        with contextlib.suppress(InputError):
            found += bind((rule,), attrs.evolve(data, shares=np.full(k, 1 / k)), k)
    for requirement in found:
        for term in requirement.terms:
            if not isinstance(term, Merge | Cover) or not term.violation(own, own.max() + 1):
                continue
            parted = rows.kept[term.at_fault(own, own.max() + 1)[0]]
            if isinstance(term, Merge) and requirement.is_hard and term.price is None:
                error = ImpossibleError(
                    "Proved impossible: {rows} must stay together, but are in different sections. "
                    "Put them in one section, or drop the rule for them.",
                    rows=parted,
                    rules=(requirement.name, "by"),
                )
                raise rows.naming.reworded(error)
            yield (
                f"Under {requirement.name}, links between sections were ignored, for "
                f"{rows.naming.name_rows(parted)}."
            )


def _part(rows: EncodedRows, members: Array, first: int) -> EncodedRows:
    """The table with the other sections' rows skipped."""
    points = np.full_like(rows.points, np.nan)
    points[members] = rows.points[members]
    table = posing.table_of(loss_points(rows.loss, points), rows.per_row.weights, members)
    rows = attrs.evolve(rows, loss=loss_for(rows.loss, table, rows.backend))
    per_row, before = rows.per_row, 0 if rows.arguments.group_names else first
    if per_row.fixed is not None:
        own = per_row.fixed[members]
        if (earlier := members[(own >= 0) & (own < before)]).size:
            message = f"fixed pins {{rows}} to an earlier section. Its groups start at {before}."
            raise rows.naming.reworded(InputError(message, rows=earlier))
        per_row = attrs.evolve(per_row, fixed=(per_row.fixed - before).clip(-1))
    naming = attrs.evolve(rows.naming, groups_before=before)
    return attrs.evolve(
        rows, points=points, kept=members, table=table, naming=naming, per_row=per_row
    )


def _section_job(part: EncodedRows, is_lenient: bool, arguments: Arguments) -> Job:
    """Its objective, times the section's part of the weight, adds up to that of the whole."""
    try:
        job = job_of(part, arguments, is_lenient)
    except InputError as error:
        if isinstance(error, ImpossibleError):
            raise
        # Other sections' cells may name their own groups, so show one of this section's instead.
        cells_from = np.full(len(part.points), part.kept[0])
        cells_from[part.kept] = part.kept
        job = job_of(attrs.evolve(part, cells_from=cells_from), arguments, is_lenient)
    problem, cost = job.problem, arguments.share_cost
    budgets = dict.fromkeys(
        f"Under {rule.name}, the limit holds for each section alone, not for their sum."
        for rule in problem.rules.requirements
        if any(isinstance(term, Assignment) and term.budget > 0 for term in rule.terms)
    )
    scaled = attrs.evolve(problem, share_cost=cost and _CostOfPart(cost, part.mass))
    return attrs.evolve(job, problem=scaled, notes=(*job.notes, *budgets))


class _Whole:
    """The sections' results, gathered one by one so that each can be let go."""

    def __init__(self, rows: EncodedRows, names: tuple[str, ...], codes: Array) -> None:
        self.rows, self.names, self.codes = rows, names, codes
        self.weights, self.labels = np.zeros(len(codes)), np.full(len(codes), -1)
        self.weights[rows.kept] = rows.table.weights
        self.first, self.status, self.message = 0, Status.CONVERGED, ""
        self.parts: dict[str, list[Any]] = defaultdict(list)
        self.checks: dict[tuple[str, int], list[tuple[str, Check]]] = defaultdict(list)
        self.notes: dict[str, list[str]] = defaultdict(list)
        self.annotations: dict[str, Array] = {}
        self.columns: dict[Any, Array] = {}
        self.gaps: Counter[str] = Counter()

    def add(self, name: str, members: Array, mass: float, result: Result) -> None:
        self.last, setting, k = result, result._setting, len(result.sizes)
        self.labels[members] = result.labels[members] + self.first
        assert setting.sizes is not None
        own = {
            "firsts": self.first,
            "shares": mass * result.shares,
            "sizes": result.sizes,
            "group_losses": result.group_losses,
            "objective": mass * result.objective,
            "error": mass * (result.loss_error or 0),
            "bound": None if result.lower_bound is None else mass * result.lower_bound,
            "exact": result.exact,
            "prices": setting.prices or Prices(np.zeros(k)),
            "lower": setting.sizes.lower,
            "upper": setting.sizes.upper,
            "names": result.group_names and [f"{name} {each}" for each in result.group_names],
            "solver": result.config["solver"],
        }
        for key, value in own.items():
            self.parts[key].append(value)
        seen: Counter[str] = Counter()
        for check in result.checks:
            groups = tuple(group + self.first for group in check.groups)
            self.checks[check.rule, seen[check.rule]].append(
                (name, attrs.evolve(check, groups=groups))
            )
            seen[check.rule] += 1
        for title, cells in result.annotations.items():
            blank = np.full(len(cells), "", dtype=object)
            self.annotations.setdefault(title, blank)[members] = cells[members]
        for note in result.notes:
            self.notes[note].append(name)
        self.gaps |= Counter(result.balance_gaps)
        self.columns |= setting.rule_set.columns
        if self.status is Status.CONVERGED or result.status is Status.INTERRUPTED:
            self.status = result.status
            self.message = result.message and f"In the section {name!r}: {result.message}"
        self.first += k

    def result(self) -> Result:
        rows, parts, last = self.rows, self.parts, self.last
        arguments, by = rows.arguments, rows.arguments.by
        joined: dict[str, Any] = {
            n: np.concatenate(parts[n]) for n in ("shares", "sizes", "group_losses")
        }
        names = None if None in parts["names"] else tuple(n for own in parts["names"] for n in own)
        naming = attrs.evolve(rows.naming, group_names=names)
        column = rows.frame.key(by) if is_column_name(by) else None
        setting = attrs.evolve(
            last._setting,
            loss=rows.loss,
            share_cost=arguments.share_cost,
            per_row=rows.per_row,
            prices=_joined_prices(parts["prices"]),
            rule_set=attrs.evolve(last._setting.rule_set, naming=naming, columns=self.columns),
            sizes=Sizes(np.concatenate(parts["lower"]), np.concatenate(parts["upper"]), None),
            sections=Sections(self.names, (*parts["firsts"], self.first), column),
        )
        is_alike = all(solver == parts["solver"][0] for solver in parts["solver"])
        asked: dict[str, Any] = {
            "k": arguments.counts or arguments.sizes.k,
            "group_names": arguments.group_names,
            "time_limit": arguments.limits.time_limit,
            "max_steps": arguments.limits.max_steps,
        }
        asked["solver"] = parts["solver"][0] if is_alike else arguments.solver
        objective = float(sum(parts["objective"]))
        return attrs.evolve(
            last,
            **joined,
            points=rows.points,
            weights=self.weights,
            labels=self.labels,
            loss=float(joined["shares"] @ joined["group_losses"]),
            objective=objective,
            loss_error=float(np.linalg.norm(parts["error"])) or None,
            lower_bound=None if None in parts["bound"] else float(sum(parts["bound"])),
            exact=all(parts["exact"]),
            status=self.status,
            message=self.message,
            history={"objective": np.array([objective])},
            config={**last.config, **registry.as_config(asked)},
            balance_gaps={name: self.gaps[name] for name in last.balance_gaps},
            notes=self._notes(),
            trajectory=None,
            checks=self._checks(),
            annotations=self.annotations,
            alternatives={},
            alternative_figures={},
            setting=setting,
        )

    def _notes(self) -> tuple[str, ...]:
        """The solver's notes on one section stand for those on the others."""
        count = len(self.names)
        shared = [note for note, names in self.notes.items() if len(names) == count]
        own = [
            f"In {listed(names[:_SECTIONS_QUOTED], len(names))}: {note}"
            for note, names in self.notes.items()
            if len(names) < count
        ]
        about_solvers = [note for note in own if ": Solver " in note]
        others = [note for note in own if note not in about_solvers[1:]]
        return (
            *shared,
            *others,
            f"Each of the {count:,} sections was split alone, under every rule.",
        )

    def _checks(self) -> tuple[Check, ...]:
        count = len(self.rows.arguments.rules)
        merged = [_merged(each) for each in self.checks.values()]
        return (*merged[:count], *sorted(merged[count:], key=lambda check: check.rule == "sizes"))


def _merged(parts: list[tuple[str, Check]]) -> Check:
    checks = [check for _, check in parts]
    told = [(name, check) for name, check in parts if not check.kept] or parts
    text = " ".join(f"In {name}: {check.text}" for name, check in told[:_SECTIONS_QUOTED])
    if len(told) == len(parts) and len({check.text for check in checks}) == 1:
        text = checks[0].text
    elif (more := len(told) - _SECTIONS_QUOTED) > 0:
        text += f" It is {'kept' if told[0][1].kept else 'broken'} in {more:,} more."
    return Check(
        checks[0].rule,
        all(check.kept for check in checks),
        sum(check.violation for check in checks),
        tuple(sorted(row for check in checks for row in check.rows)),
        tuple(group for check in checks for group in check.groups),
        text,
    )


def _joined_prices(parts: list[Prices]) -> Prices:
    stand_ins = tuple(each for part in parts for each in part.stand_ins or ())
    prices = np.concatenate([part.prices for part in parts])
    return Prices(prices, stand_ins if len(stand_ins) == len(prices) else None)
