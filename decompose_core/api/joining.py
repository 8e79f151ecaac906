"""One result from the results of a table's sections."""

from collections import Counter, defaultdict
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.api.jobs import EncodedRows
from decompose_core.interfaces import Check, Prices, Status
from decompose_core.model import Sizes
from decompose_core.model.arrays import Array
from decompose_core.reading.naming import is_column_name, listed
from decompose_core.result import Result
from decompose_core.result.setting import Sections

_SECTIONS_QUOTED = 3


class Whole:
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
