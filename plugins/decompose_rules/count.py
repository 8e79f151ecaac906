"""Bounds on how many rows of a category each group has."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc
from decompose_rules.reading.cells import NO, YES, as_text, listed_values
from decompose_rules.reading.names import as_number, nearest
from decompose_rules.reading.references import for_each_group
from decompose_rules.wording import between, cases, counted

_JOINED = re.compile(r"[,/]| (?:and|or|[+&]) ")


@attrs.frozen(eq=False)
class Count(dc.Rule):
    """Each group has at least, or at most, so many rows of each category."""

    of: Any = dc.option(attrs.NOTHING, "A column, or a category for each row.")
    value: Any = dc.option(None, "Count only this category. By default, each one but a blank.")
    least: Any = dc.option(None, "The fewest rows: one number, or one for each group.")
    most: Any = dc.option(None, "The most rows: one number, or one for each group.")
    or_none: bool = dc.option(False, "A group may also have none of a category.")
    lists: bool | None = attrs.field(
        default=None,
        kw_only=True,
        metadata={"help": "Whether a cell may list several. By default the cells decide."},
    )

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        return _CountOfFlags(self, *self._categories(data)).terms(data, k)

    def _categories(self, data: dc.RuleData) -> tuple[list[str], Any]:
        """The categories that are counted, and a sparse matrix of the rows that have each."""
        listed = listed_values(data, self.of, "of", self.lists)
        found = [(row, text) for row in np.flatnonzero(data.kept) for text in listed[row] or [""]]
        if len(found) > np.count_nonzero(data.kept):
            data.note(f"Cells{self._in} list several values, and each counts.")
        keys = {text: dc.fold_name(text) for text in dict.fromkeys(text for _, text in found)}
        spelt: dict[str, str] = {}
        for text, key in keys.items():
            if spelt.setdefault(key, text) != text:
                data.note(f"Categories that differ only in case or spacing count as one{self._in}.")
        if self.value is not None:
            names, position = [as_text(self.value)], dict.fromkeys(self._wanted(spelt), 0)
        elif not (position := {key: at for at, key in enumerate(sorted(filter(None, spelt)))}):
            raise dc.InputError(f"there is nothing to count{self._in}: every cell is blank.")
        else:
            names = [spelt[key] for key in position]
            if "" in spelt:
                data.note(f"A blank{self._in} is not counted as a category.")
        entries = [(row, position[keys[text]]) for row, text in found if keys[text] in position]
        places = tuple(np.array(entries, dtype=np.int64).reshape(-1, 2).T)
        return names, sparse.csr_array(
            (np.ones(len(entries)), places), (len(data), len(names))
        ).sign()

    def _wanted(self, spelt: dict[str, str]) -> set[str]:
        """The spellings of `value`. Where all cells say yes or no, any way to say it counts."""
        if np.ndim(np.array(self.value, dtype=object)):
            raise dc.InputError("value takes one category. Give a rule for each.")
        key = dc.fold_name(as_text(self.value))
        if key and key in YES | NO and spelt.keys() <= YES | NO and not _are_codes(key, spelt):
            return set(YES if key in YES else NO - {""})
        within = [text for text in spelt.values() if key in map(dc.fold_name, _JOINED.split(text))]
        cure = "Put ; between the values in a cell, or set lists = true if commas part them."
        if key in spelt:
            if len(within) > 1 and self.lists is not False:
                longer = next(text for text in within if text != spelt[key])
                message = f"count: {longer!r}{self._in} is not counted as {spelt[key]!r}. {cure}"
                warnings.warn(message, dc.DecomposeWarning, stacklevel=2)
            return {key}
        if same := {each for each in spelt if as_number(each) == (as_number(key) or "")}:
            return same
        wrong = as_text(self.value)
        advice = (
            f"It is part of {within[0]!r}. {cure}" if within else nearest(wrong, spelt.values())
        )
        raise dc.InputError(f"no row has {wrong!r}{self._in}. {advice}")

    @property
    def _in(self) -> str:
        return f" in {self.of}" if isinstance(self.of, str) else ""

    def for_sections(self, data: dc.RuleData, sections: Sequence[dc.Array]) -> list[dc.Rule]:
        names, flags = self._categories(data)
        found: list[dc.Rule] = []
        for rows in sections:
            # Unless one value is counted, a section counts the categories that it has.
            present = np.unique(flags[rows].indices) if self.value is None else np.zeros(1, int)
            own = flags[rows][:, present]
            found.append(_CountOfFlags(self, [names[code] for code in present], own))
        return found

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        return _CountOfFlags(self, *self._categories(data)).describe(data, labels, check)


@attrs.frozen(eq=False)
class _CountOfFlags(dc.Rule):
    """`Count` once its cells are read. `flags` has a 1 where a row has one of `names`."""

    rule: Count
    names: list[str]
    flags: Any

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        return [self._load(data)] if self.names else []

    def _load(self, data: dc.RuleData) -> dc.terms.Load:
        if self.rule.least is None and self.rule.most is None:
            raise dc.InputError("give least, most or both.")
        least = for_each_group(data, self.rule.least, "least", -np.inf)
        most = for_each_group(data, self.rule.most, "most", np.inf)
        for name, bound in (("least", least), ("most", most)):
            if (wrong := np.isfinite(bound) & ((bound < 0) | (bound != bound.round()))).any():
                raise dc.InputError(
                    f"{name} counts rows, so it must be a whole number of 0 or more, not "
                    f"{bound[wrong][0]:g}."
                )
        return dc.terms.Load(self.flags, least[:, None], most[:, None], self.rule.or_none)

    def describe(self, data: dc.RuleData, labels: dc.Array, check: dc.Check) -> str:
        names = self.names
        if not names:
            return "There is nothing to count."
        k, title = len(data.shares), self.rule.of if isinstance(self.rule.of, str) else "category"
        load = self._load(data).checked(len(data), k)
        least, most = load.least[:, 0], load.most[:, 0]
        or_none = " or none" if self.rule.or_none else ""
        if check.kept:
            is_one = (least == least[0]).all() and (most == most[0]).all()
            bounds = between(least[0], most[0]) if is_one else "its due number"
            which = f"of each {title}" if self.rule.value is None else f"with {title} {names[0]!r}"
            return f"Each group has {bounds}{or_none} {which}."

        def worded(cell: dc.Array) -> str:
            group, code = cell
            rows = np.flatnonzero((labels == group) & (self.flags[:, [code]].toarray()[:, 0] > 0))
            who = f" ({data.name_rows(rows)})" if rows.size else ""
            return (
                f"{data.name_groups([group])} has {counted(len(rows), 'row')} with {title} "
                f"{names[code]!r}{who} and should have "
                f"{between(least[group], most[group])}{or_none}"
            )

        # A skipped row is in no category, so any group with rows will do for it.
        filled = np.where(labels < 0, labels.max(), labels)
        return f"A count is off: {cases(np.argwhere(load.excess(filled, k)), worded)}."


def _are_codes(key: str, spelt: dict[str, str]) -> bool:
    """Whether x and y stand for two categories, and not both for yes."""
    return {"x", "y"} <= {key, *spelt}
