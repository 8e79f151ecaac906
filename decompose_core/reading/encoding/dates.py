"""Dates and durations as days, counted from the start of 1970."""

import datetime
import re
from typing import Any

import numpy as np

from decompose_core.model.arrays import Array

_EPOCH = datetime.datetime(1970, 1, 1)
_UNITS = dict.fromkeys(("Y", "M", "W", "generic"), "D") | dict.fromkeys(("ps", "fs", "as"), "ns")
_DAY = datetime.timedelta(days=1)
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_OTHER_SPELLING = re.compile(
    r"(\d\d?([-/.])\d\d?\2\d{4}|\d{4}([/.])\d\d?\3\d\d?|\d\d?/\d\d?/\d\d"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4}|[A-Za-z]{3,9} \d\d?, \d{4})( .*)?"
)


def days_of(array: Array) -> Array:
    """NumPy's dates or durations, with NaN for a blank. A finer unit could overflow."""
    kind, unit = array.dtype.kind, np.datetime_data(array.dtype)[0]
    unit = _UNITS.get(unit, unit)
    ticks = array.astype(f"{kind}8[{unit}]").astype(np.int64)
    per_day = np.timedelta64(1, "D") / np.array(1, f"m8[{unit}]")
    return np.where(np.isnat(array), np.nan, ticks / per_day)


def day_in(text: str) -> float | None:
    """The day of a date in ISO 8601, which is also how Python writes its dates as text."""
    if not _ISO.fullmatch(text):
        return None
    try:
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        return None
    offset = moment.utcoffset() or datetime.timedelta()
    return (moment.replace(tzinfo=None) - _EPOCH - offset) / _DAY


def resembles_a_date(text: str) -> bool:
    return _OTHER_SPELLING.fullmatch(text) is not None


def plain_time(cell: Any) -> Any:
    """A duration or a time of day as days, and a period or a NumPy date as a date of Python's."""
    if isinstance(cell, np.timedelta64):
        return float(days_of(np.array(cell)))
    if isinstance(cell, np.datetime64):
        return cell.astype("M8[us]").item()
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EPOCH, cell, None) - _EPOCH
    if isinstance(cell, datetime.timedelta):
        return cell / _DAY
    if type(cell).__name__ == "Period":
        start = cell.asfreq("s", "start")
        moment = datetime.datetime(*(getattr(start, part) for part in _PARTS))
        return moment if moment.time() != datetime.time() else moment.date()
    return cell
