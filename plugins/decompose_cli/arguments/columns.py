"""From a sheet and column names to the frame and the per-row arguments that the library takes."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_cli.arguments import costs
from decompose_cli.arguments.group_names import read_groups
from decompose_cli.console import say, warn
from decompose_cli.files import durations, identifiers, vectors
from decompose_cli.files.categories import CategoryReader
from decompose_cli.files.dates import DateReader
from decompose_cli.files.hints import Hints
from decompose_cli.files.matrix import Matrix
from decompose_cli.files.numbers import NumberReader
from decompose_cli.files.read import describe, read_sheet
from decompose_cli.files.references import column_referred_to
from decompose_cli.files.sheet import Sheet, fold, listing
from decompose_cli.settings.rules import TypedNames

FEATURES = ("geo", "columns", "diverse")
SHORTHAND = ("sample_weight", "balance", "together", "apart", "fixed", "init", "by")

_MOST_NUMBERED_CATEGORIES = 12
_NAMES_LISTED = 15
# With more tags than this and no blank, they are ids such as patients', and some have one row.
_MOST_NAMED_SETS = 20
_MONTH = r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_LIKE_A_DATE = re.compile(rf"(?i)\d\D+\d+\D+\d|\d/\d|\b(19|20)\d\d|\d.*{_MONTH}|{_MONTH}.*\d")
_OUR_COLUMNS = r"(group|locked|win_rate|moved from|choice met|home of)(_\d+)?"


def _flag(key: str) -> str:
    return "--id" if key == "ids" else f"--{key.removeprefix('sample_')}"


def _lists_in(sheet: Sheet, given: Sequence[str]) -> dict[int, bool]:
    answers = {}
    for text in given:
        name, _, answer = text.rpartition("=")
        if answer not in ("yes", "no"):
            raise dc.InputError(f"--lists takes COLUMN=yes or COLUMN=no, not {text!r}.")
        answers[sheet.find(name, "--lists")] = answer == "yes"
    return answers


@attrs.define(eq=False)
class Columns:
    """Collects in `frame` the columns that a job uses, each read as its role demands."""

    sheet: Sheet
    numbers: NumberReader
    texts: CategoryReader
    dates: DateReader
    frame: dict[str, np.ndarray] = attrs.Factory(dict)
    # The tidy column names that each argument was given.
    roles: dict[str, list[str]] = attrs.Factory(dict)
    # The groups' names and their number, as far as they are known.
    groups: tuple[Sequence[str] | None, int | None] = (None, None)
    # The column of the sections, if there are any.
    by: int | None = None
    # The file of pair costs, which has been read already if it came without a table.
    matrix: Path | Matrix | None = None

    @classmethod
    def open(cls, path: Path | None, options: Mapping[str, Any]) -> "Columns":
        """Without a path, the rows are those of the option `matrix`."""
        if path is None:
            sheet, matrix = costs.read_alone(options["matrix"], Hints.read(options).decimal)
            return cls.of(sheet, {**options, "matrix": matrix})
        sheet = read_sheet(path, Hints.read(options))
        say(describe(sheet))
        return cls.of(sheet, options)

    @classmethod
    def of(cls, sheet: Sheet, options: Mapping[str, Any]) -> "Columns":
        hints = Hints.read(options)
        numbers, dates = NumberReader(sheet, hints.decimal), DateReader(sheet, hints.dates)
        texts = CategoryReader(sheet, overrides=_lists_in(sheet, options.get("lists") or ()))
        columns = cls(sheet, numbers, texts, dates, matrix=options.get("matrix"))
        columns.say_notes()
        return columns

    def say_notes(self) -> None:
        for note in dict.fromkeys(self.sheet.notes):
            say(note)
        self.sheet.notes.clear()

    def metadata(self) -> dict[str, Any]:
        """What `place` needs to read later files in the same way."""
        return {"roles": self.roles, "spellings": self.texts.spellings, "dates": self.dates.orders}

    def find(self, key: str, names: Any, asker: str = "") -> list[int]:
        """The columns that an argument names; none if it holds the rows' own values."""
        names = [names] if isinstance(names, str) else names
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            return []
        flag, found = asker or _flag(key), []
        for name in names:
            is_typed = isinstance(name, TypedNames)
            found += self.sheet.find_all(name, flag) if is_typed else [self.sheet.find(name, flag)]
        return found

    def choose(
        self, taken: Collection[int], may_be_empty: bool = False
    ) -> tuple[list[int], dict[int, str]]:
        """The numeric columns that are measurements, and why each of the others is not used."""
        free = [column for column in range(self.sheet.cells.width) if column not in taken]
        names = self.sheet.names
        reasons = {c: why for c in free if (why := self._why_not(c, names[c]))}
        chosen = [column for column in free if column not in reasons]
        counters = [
            c
            for c in chosen
            if self.numbers.is_numeric(c) and identifiers.counts_rows(self.numbers.read(c), c == 0)
        ]
        if len(counters) < len(chosen) or may_be_empty:
            reasons |= dict.fromkeys(counters, "row numbers")
        if len(reasons) == len(free) and not may_be_empty:
            raise dc.InputError(
                f"{self.sheet.source} has no column of measurements to split by. Name columns that "
                "are to be alike within a group with --columns, or categories to spread evenly "
                "with --balance. "
                f"It has {self._explain(free, reasons)}."
            )
        return [column for column in chosen if column not in reasons], reasons

    def _why_not(self, column: int, name: str) -> str | None:
        if name in self.sheet.partition_columns:
            return "names of folders"
        if not self.numbers.is_numeric(column):
            if vectors.are_measurements(self.sheet, column):
                return None
            if durations.holds_times(self.sheet, column):
                return "times"
            return "dates" if self.dates.is_dated(column) else "no plain numbers"
        text, header = self.sheet.text(column), self.sheet.header
        if header and not header[column].strip() and 2 * (text != "").sum() < len(text):
            return "unnamed and mostly empty"
        if identifiers.is_code(name, text) or identifiers.is_serial(name, text):
            return "identifiers"
        if header and identifiers.is_frame_index(header[column], column == 0, text):
            return "row numbers"
        return "an earlier split" if re.fullmatch(_OUR_COLUMNS, name.lower()) else None

    def feature(self, column: int, key: str) -> str:
        name = self.sheet.names[column]
        is_number = key == "geo" or self.is_measured(column)
        self.frame[name] = self.values(column, name, is_number)
        if not is_number:
            kinds = len(self.texts.spellings[name])
            filled = self.frame[name][self.frame[name] != ""]
            if not kinds:
                raise dc.InputError(f"Column {name!r} has no values. Leave it out of --{key}.")
            if kinds > max(4, 0.8 * sum(1 + cell.count(";") for cell in filled)):
                raise dc.InputError(
                    f"Column {name!r} holds text such as {filled[0]!r} that differs in nearly "
                    "every row, so it is neither numbers nor categories. Leave it out of "
                    f"--{key}, or write it as plain numbers."
                )
            note = f"Column {name!r} is read as {kinds:,} categories."
            if all(_LIKE_A_DATE.search(cell) for cell in filled[:_NAMES_LISTED]):
                note = (
                    f"Warning: column {name!r} is read as {kinds:,} categories, which have no "
                    f"order. If {filled[0]!r} is a date, write it as 2024-12-31."
                )
            self.sheet.notes.append(note)
        return name

    def is_measured(self, column: int) -> bool:
        """Whether a column holds numbers, dates, times or lists of numbers."""
        if self.numbers.is_numeric(column) or vectors.holds_vectors(self.sheet, column):
            return True
        return self.dates.is_dated(column) or durations.holds_times(self.sheet, column)

    def values(self, column: int, key: str, is_number: bool) -> np.ndarray:
        if not is_number:
            return self.texts.lists(column, key)
        if vectors.holds_vectors(self.sheet, column):
            return vectors.read_vectors(self.sheet, column)
        if not self.numbers.is_numeric(column) and self.dates.is_dated(column):
            return self.dates.read(column, key)
        if not self.numbers.is_numeric(column) and durations.holds_times(self.sheet, column):
            return durations.read_times(self.sheet, column)
        return self.numbers.read(column)

    def is_code(self, column: int) -> bool:
        return identifiers.is_code(self.sheet.names[column], self.sheet.text(column))

    def rule(self, key: str, columns: list[int], names: list[str] | None = None) -> Any:
        """The library's argument for a shorthand. `names` are an earlier run's, for the columns."""
        if len(columns) > 1 and key in ("sample_weight", "init", "ids", "by"):
            raise dc.InputError(f"{_flag(key)} takes one column, not {len(columns)}.")
        is_first_run = names is None
        names = names or [self.sheet.names[column] for column in columns]
        self.roles[key] = names
        if key in ("fixed", "init"):
            return self._pins(columns, key)
        for column, name in zip(columns, names, strict=True):
            if key == "balance" and is_first_run:
                self._refuse_amounts(column, name)
            if name in self.frame:
                continue
            if key in ("together", "apart"):
                self.frame[name] = self._tags(column, name, key)
            elif key == "ids":
                self.frame[name] = self.sheet.text(column).to_numpy()
            elif key == "by":
                self.frame[name] = self.texts.categories(column, name)
            else:
                self.frame[name] = self.values(column, name, key == "sample_weight")
        return names if key == "balance" or len(names) > 1 else names[0]

    def _pins(self, columns: list[int], key: str) -> np.ndarray:
        each = np.array(
            [read_groups(self.sheet, c, _flag(key), *self.groups, self.by) for c in columns]
        )
        pins = each.max(axis=0)
        if (torn := np.flatnonzero(((each >= 0) & (each != pins)).any(axis=0))).size:
            raise dc.InputError(
                f"--fixed: the columns give different groups on {self.sheet.where(torn)}. Make "
                "them agree, or leave one blank."
            )
        return pins

    def _tags(self, column: int, name: str, key: str) -> np.ndarray:
        earlier = set(self.texts.spellings.get(name, ()))
        cells = self.texts.tags(column, name)
        counts = Counter(tag for cell in cells[cells != ""] for tag in set(cell.split(";")))
        lone = [repr(tag) for tag, rows in counts.items() if rows == 1 and tag not in earlier]
        if (ids := self._named_by(column, cells)) is not None:
            instead = "--friends" if key == "together" else "--avoid"
            warn(
                f"--{key} reads tags, and binds the rows that share one. The cells of {name!r} are "
                f"values of {self.sheet.names[ids]!r}, so they seem to name other rows. If they "
                f"do, use --id {shlex.quote(self.sheet.names[ids])} {instead} {shlex.quote(name)}."
            )
        elif lone and not (len(counts) > _MOST_NAMED_SETS and (cells != "").all()):
            warn(
                f"--{key}: only one row has the tag {listing(lone, 5)}, so it binds nobody. Give "
                "the same tag to every row of a set, with ; between several tags."
            )
        return cells

    def _named_by(self, column: int, tags: np.ndarray) -> int | None:
        """The column whose values these tags are, unless each row that is named has its tag too."""
        ids = column_referred_to(self.sheet, self.sheet.text(column), [column])
        if ids is None or (self.numbers.is_numeric(column) and (tags != "").all()):
            return None
        own = [set(map(fold, cell.split(";"))) for cell in tags]
        used, names = set().union(*own) - {""}, map(fold, self.sheet.text(ids))
        named = [name in mine for name, mine in zip(names, own, strict=True) if name in used]
        return None if named and all(named) else ids

    def _refuse_amounts(self, column: int, name: str) -> None:
        text = self.sheet.text(column)
        values_of = dc.split_cells(text.unique(), self.texts.overrides.get(column))
        is_amount = self.numbers.is_numeric(column)
        kinds = len(values_of if is_amount else set().union(*values_of.values()))
        mostly_distinct = kinds > max(4, len(text) / 2)
        if is_amount and not identifiers.is_code(name, text):
            has_fractions = kinds > 4 and text.str.contains(r"[.,]\d*[1-9]").any()
            if mostly_distinct or has_fractions or kinds > _MOST_NUMBERED_CATEGORIES:
                raise dc.InputError(
                    f"--balance spreads categories, and {name!r} holds amounts ({kinds:,} "
                    f"different numbers). For equal totals use --weight {name}; for equal averages "
                    f"use --diverse {name}. If the numbers are codes, put 'code' in the column's "
                    "name."
                )
        elif mostly_distinct:
            warn(f"--balance: most values of {name!r} are in one row only, and cannot be spread.")

    def _point_to_geo(self) -> None:
        named = {name.lower(): name for name in self.roles.get("columns", ())}
        north = [named[word] for word in ("latitude", "lat") if word in named]
        east = [named[word] for word in ("longitude", "lon", "lng", "long") if word in named]
        if north and east:
            self.sheet.notes.append(
                f"{north[0]} and {east[0]} count as plain numbers. For distance on the globe, "
                f"give them as --geo {north[0]},{east[0]}."
            )

    def say_use(self, used: Collection[int], reasons: Mapping[int, str]) -> None:
        self._point_to_geo()
        titles = {"geo": "position", "ids": "id", "sample_weight": "weight"}
        uses = [
            f"{titles.get(key, key)}: {listing(names, _NAMES_LISTED)}"
            for key, names in self.roles.items()
        ]
        if uses:
            say(f"Using {'; '.join(uses)}.")
        if unused := [c for c in range(self.sheet.cells.width) if c not in used]:
            say(f"Left out: {self._explain(unused, reasons)}.")
        self.say_notes()

    def _explain(self, columns: list[int], reasons: Mapping[int, str]) -> str:
        by_reason: dict[str, list[str]] = {}
        names = self.sheet.names
        for column in columns:
            by_reason.setdefault(reasons.get(column, "not named"), []).append(names[column])
        parts = (f"{listing(each, _NAMES_LISTED)} ({why})" for why, each in by_reason.items())
        return "; ".join(parts) or "no other columns"
