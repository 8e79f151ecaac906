"""Dates in cells, in the usual spellings, and the cases where day and month could be swapped.

dateutil would not do: it swaps day and month cell by cell, and reverses the sign of GMT+2.
"""

import contextlib
import datetime
import functools
import re
import unicodedata
from collections.abc import Mapping

import attrs
import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.files.sheet import MISSING_WORDS, Sheet, fold

_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?,? "
    r"|^(\w+tag|mittwoch|\w+di|dimanche|\w+dag),? |^\w+\.?, (?=\d+\D+\d{4})"
)
_TIME = re.compile(
    r"(?:,? (?:at |um |- )?|t|, ?)(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)|(?= ?[ap]\.?m))"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?(?: ?(?P<half>[ap])\.?m\.?| uhr)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}[sd]t|[cew]et|(?:utc|gmt)?(?P<zone>[+-]\d\d?(?::?\d\d)?))?$"
)
# As the `date` command writes it: the year comes after the time.
_YEAR_LAST = re.compile(r"^(.*?)( \d\d:\d\d:\d\d(?: \S+)?)( \d{4})$")
_NUMERIC = re.compile(r"(\d{4}|\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{4}|\d\d?)\.?")
_MONTH_ONLY = re.compile(r"(?P<y>[12]\d{3})[-/](?P<m>\d\d)|(?P<m2>\d\d?)[-/](?P<y2>[12]\d{3})")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|del|the)\b")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?|\d{8}T\d{4}.*|\d{4}-W\d\d(-\d)?")
_QUARTER = re.compile(r"(?P<y>[12]\d{3})[- /]?q(?P<q>[1-4])|q(?P<q2>[1-4])[- /]?(?P<y2>[12]\d{3})")
_DOTTED_TIME = re.compile(r"(?<=\d{4}),? (?:kl?o?\.? )?(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_NAMED_ZONE = re.compile(r"(?<=[+-]\d{4}) \([\w ]+\)$")
_LAST_SHORT_YEAR = 49  # As on Windows: 49 is 2049, and 50 is 1950.
_LONGEST_DATE = 60
_SAMPLE_ROWS = 1_000


@attrs.frozen
class _Reading:
    """What a cell means if the day comes first, and if the month does; None where it cannot."""

    day_first: datetime.datetime | None
    month_first: datetime.datetime | None
    has_short_year: bool = False

    def under(self, order: str) -> datetime.datetime | None:
        return self.day_first if order == "day-first" else self.month_first


@attrs.define(eq=False, slots=False)
class DateReader:
    """Reads a sheet's columns as dates. `orders` has what earlier files used, for each column."""

    sheet: Sheet
    order: str | None = None
    orders: dict[str, str] = attrs.Factory(dict)

    def is_dated(self, column: int) -> bool:
        """Whether most of a column's filled cells are dates."""
        if (dtype := self.sheet.cells.dtypes[column]) in (pl.Date, pl.Datetime):
            return True
        if dtype not in (pl.String, pl.Categorical, pl.Enum):
            return False
        cells = self._filled(column, _SAMPLE_ROWS)
        if all(map(_is_school_year, cells)):
            return False
        return 2 * sum(_read(cell) is not None for cell in cells) > len(cells)

    def read(self, column: int, key: str) -> np.ndarray:
        """A column's moments, with NaT where one is missing."""
        if self.sheet.cells.dtypes[column] in (pl.Date, pl.Datetime):
            return self.sheet.cells.to_series(column).to_numpy()
        readings = self._readings(column)
        if wrong := [cell for cell, reading in readings.items() if reading is None]:
            raise self._refusal(column, wrong[0], "is not a date. Correct it, or leave it blank")
        dates = {cell: reading for cell, reading in readings.items() if reading}
        order = self._order(column, key, dates)
        moments = {cell: reading.under(order) for cell, reading in dates.items()}
        if wrong := [cell for cell, moment in moments.items() if moment is None]:
            raise self._refusal(column, wrong[0], f"is not a date with --dates {order}")
        example = next(
            (cell for cell in dates if dates[cell].has_short_year), next(iter(dates), "")
        )
        if example:
            self.sheet.notes.append(
                f"Column {self.sheet.names[column]!r} is read as dates: {example.strip()!r} is "
                f"{_spelled(moments[example])}."
            )
        text = self.sheet.text(column)
        return text.replace_strict(moments, default=None, return_dtype=pl.Datetime("us")).to_numpy()

    def _filled(self, column: int, most: int | None = None) -> list[str]:
        text = self.sheet.text(column)
        text = text.filter(~text.str.strip_chars().str.to_lowercase().is_in(MISSING_WORDS))
        return (text.head(most) if most else text.unique(maintain_order=True)).to_list()

    def _readings(self, column: int, most: int | None = None) -> dict[str, _Reading | None]:
        return {cell: _read(cell) for cell in self._filled(column, most)}

    def _order(self, column: int, key: str, dates: dict[str, _Reading]) -> str:
        name, proofs = self.sheet.names[column], _proofs(dates)
        if len(proofs) == 2 and not self.order:
            day, month = (self._quote(column, proofs[order]) for order in sorted(proofs))
            raise dc.InputError(
                f"Column {name!r} has the day first in {day}, and the month first in {month}. "
                "Write all the dates in one way, best as 2024-12-31."
            )
        if order := self.order or next(iter(proofs), None):
            self.orders[key] = order
            return order
        doubtful = next((c for c, r in dates.items() if r.day_first != r.month_first), None)
        if doubtful is None:
            return "day-first"
        order = self.orders[key] = self._likely_order(key, doubtful)
        other = "month-first" if order == "day-first" else "day-first"
        self.sheet.notes.append(
            f"Warning: in column {name!r}, day and month could be swapped. "
            f"{self._quote(column, doubtful)} is read as {_spelled(dates[doubtful].under(order))}. "
            f"Add --dates {other} if it means {_spelled(dates[doubtful].under(other))}, or "
            f"--dates {order} to confirm."
        )
        return order

    def _likely_order(self, key: str, example: str) -> str:
        dated = filter(self.is_dated, range(self.sheet.cells.width))
        elsewhere = {o for c in dated for o in _proofs(self._readings(c, _SAMPLE_ROWS))}
        if len(elsewhere) == 1:
            return elsewhere.pop()
        is_american = re.search(r"/.*[ap]m", example, re.IGNORECASE)
        return self.orders.get(key, "month-first" if is_american else "day-first")

    def _quote(self, column: int, cell: str) -> str:
        row = (self.sheet.text(column) == cell).arg_true()[0]
        return f"{cell.strip()[:_LONGEST_DATE]!r} on {self.sheet.where([row])}"

    def _refusal(self, column: int, cell: str, why: str) -> dc.InputError:
        name = self.sheet.names[column]
        return dc.InputError(
            f"Column {name!r} of {self.sheet.source}: {self._quote(column, cell)} {why}."
        )


def _proofs(readings: Mapping[str, _Reading | None]) -> dict[str, str]:
    """For each order, the first cell that is a date only in that order."""
    proofs: dict[str, str] = {}
    for cell, reading in readings.items():
        if reading and not (reading.day_first and reading.month_first):
            proofs.setdefault("day-first" if reading.day_first else "month-first", cell)
    return proofs


def _spelled(moment: datetime.datetime | None) -> str:
    assert moment is not None
    return f"{moment.day} {_MONTHS[moment.month - 1].split()[0].title()} {moment.year}"


def _is_school_year(cell: str) -> bool:
    match = re.fullmatch(r"\s*\d\d(\d\d)[-/](\d\d)\s*", cell)
    return bool(match and int(match[2]) == int(match[1]) + 1)


def _read(cell: str) -> _Reading | None:
    if len(cell := _NAMED_ZONE.sub("", cell[:200].strip())) > _LONGEST_DATE:
        return None
    if _ISO.fullmatch(cell):
        with contextlib.suppress(ValueError, OverflowError):
            moment = datetime.datetime.fromisoformat(cell)
            moment = moment.replace(tzinfo=None) - (moment.utcoffset() or datetime.timedelta())
            return _Reading(moment, moment)
    text = re.sub("[\u2010–−]", "-", fold(cell)).removeprefix("'")
    text = _DOTTED_TIME.sub(lambda time: " " + ":".join(time.groups("00")), text)
    text, clock = _without_time(_YEAR_LAST.sub(r"\1\3\2", text))
    if clock is None or not (fields := _fields(text)):
        return None
    first, second = (_moment(*each, clock) for each in (fields[0], fields[-1]))
    return _Reading(first, second, len(fields[0][0]) < 4) if first or second else None


def _without_time(text: str) -> tuple[str, datetime.timedelta | None]:
    if not (time := _TIME.search(text)):
        return text, datetime.timedelta()
    hour, minute = int(time["hour"]), int(time["minute"] or 0)
    if hour > 24 or minute > 59:
        return text, None
    if time["half"] and hour <= 12:
        hour = hour % 12 + 12 * (time["half"] == "p")
    if zone := time["zone"]:
        digits = zone[1:].replace(":", "")
        hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
        minute -= int(f"{zone[0]}1") * (60 * hours + minutes)
    seconds = float((time["second"] or "0").replace(",", "."))
    return text[: time.start()], datetime.timedelta(hours=hour, minutes=minute, seconds=seconds)


@functools.lru_cache(maxsize=2**16)
def _fields(text: str) -> list[tuple[str, int, int]]:
    """Year, month and day: with the day first and then, if that differs, with the month first."""
    text = _EAST_ASIAN.sub(r"\1-\2-\3", text)
    if match := _MONTH_ONLY.fullmatch(text):
        return [(match["y"] or match["y2"], int(match["m"] or match["m2"]), 1)]
    if match := _QUARTER.fullmatch(text):
        return [(match["y"] or match["y2"], 3 * int(match["q"] or match["q2"]) - 2, 1)]
    bare = _WEEKDAY.sub("", text)
    if match := _NUMERIC.fullmatch(bare):
        a, mark, b, c = match.groups()
        if len(a) == 4:
            return [(a, int(b), int(c))]
        # 1.2.10 is likelier a version than a date.
        is_date = len(c) == 4 or (len(c) == 2 and (mark in "/-" or (mark, len(a + b)) == (".", 4)))
        return [(c, int(b), int(a)), (c, int(a), int(b))] if is_date else []
    return _with_month_name(text) or _with_month_name(bare)


def _with_month_name(text: str) -> list[tuple[str, int, int]]:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    parts = re.findall(r"[0-9]+|[^\W0-9_]+", _FILLERS.sub(" ", plain))
    words = [part for part in parts if not part.isdecimal()]
    if len(words) != 1 or len(words[0]) < 3:
        return []
    months = [n for n, names in enumerate(_MONTHS, 1) if f" {words[0]}" in f" {names}"]
    digits = [part for part in parts if part.isdecimal()]
    if len(months) != 1 or not digits:
        return []
    if len(digits) == 1:
        # Mar-16 is how a spreadsheet shows a month of 2016.
        is_year = len(digits[0]) == 4 or re.fullmatch(r"\D+(-| ?')\d\d", plain)
        return [(digits[0], months[0], 1)] if is_year else []
    day, year = digits[::-1][-2:] if len(digits[0]) == 4 else digits[:2]
    return [(year, months[0], int(day))] if len(digits) == 2 and len(year) in (2, 4) else []


def _moment(year: str, month: int, day: int, clock: datetime.timedelta) -> datetime.datetime | None:
    century = 0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    try:
        return datetime.datetime(century + int(year), month, day) + clock
    except (ValueError, OverflowError):
        return None
