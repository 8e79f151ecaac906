"""The fitted map from a table's columns to points, and back."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.lists import flags_of
from decompose_core.reading.encoding import dates
from decompose_core.reading.encoding.frame import Frame, Key, as_text, factorised

EARTH_RADIUS_KM = 6371.0088
_LARGEST_VALUE = 1e140
_SMALLEST_RANGE = 1e-140
_GEO_LIMITS = {"latitude": 90, "longitude": 360}


def _as_tuple(categories: Iterable[str] | None) -> tuple[str, ...] | None:
    return None if categories is None else tuple(categories)


@attrs.frozen
class Column:
    """How one column is read: as (value − centre) / scale, or as one flag for each category."""

    key: Key
    role: str
    centre: float = 0.0
    scale: float = 1.0
    fill: float = 0.0
    categories: tuple[str, ...] | None = attrs.field(default=None, converter=_as_tuple)

    @property
    def names(self) -> list[str]:
        if self.role == "latitude":
            return ["north (km)"]
        if self.role == "longitude":
            return ["towards 0° (km)", "towards 90° E (km)"]
        if self.categories is None:
            return [str(self.key)]
        return [f"{self.key}={category}" for category in self.categories]

    def encode(self, cells: Array) -> Array:
        if self.categories is None:
            return ((cells - self.centre) / self.scale)[:, None]
        values, codes = factorised(cells)
        flags = np.array(values, dtype=object)[:, None] == np.array(self.categories, dtype=object)
        others = np.flatnonzero(~flags.any(axis=1))
        flags[others] = flags_of([values[code] for code in others], self.categories)
        return np.asarray(flags / self.scale)[codes]

    def decode(self, points: Array) -> Array:
        if self.categories is None:
            return points[:, 0] * self.scale + self.centre
        known = np.array(self.categories, dtype=object)
        cells = np.where(points.max(axis=1) > 0, known[points.argmax(axis=1)], "")
        for row in np.flatnonzero((points > 0).sum(axis=1) > 1):
            cells[row] = "; ".join(known[points[row] > 0])
        return cells


@attrs.frozen
class Encoder:
    """Turns rows into points, the same way for the first table and for every later one.

    A latitude and a longitude, if any, are the first two columns. They become a position in
    space in kilometres, so that distances are chords and the date line is nothing special.
    """

    columns: tuple[Column, ...]
    missing: str
    source_keys: tuple[Key, ...]
    is_named: bool

    @classmethod
    def plain(cls, dim: int) -> "Encoder":
        keys = tuple(range(dim))
        return cls(tuple(Column(key, "similar") for key in keys), "error", keys, False)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for column in self.columns for name in column.names)

    @property
    def diverse(self) -> Array:
        """Which of the points' columns are to be diverse."""
        roles = [column.role for column in self.columns for _ in column.names]
        return np.array(roles) == "diverse"

    @property
    def has_geo(self) -> bool:
        return bool(self.columns) and self.columns[0].role == "latitude"

    def encode(self, frame: Frame) -> Array:
        """Points of shape (n, d), which share no memory with the rows. Skipped rows are NaN."""
        if not self.columns:  # A job with only rules has one coordinate, which is always 0.
            return np.zeros((frame.length, 1))
        keys = self._keys_in(frame)
        if (matrix := frame.matrix) is not None and self._keeps_values(keys, frame):
            points = np.array(matrix, dtype=np.float64, order="C")
            if not points.size or max(-points.min(), points.max()) < _LARGEST_VALUE:
                return points
        skipped = np.zeros(frame.length, dtype=bool)
        cells = []
        for column, key in zip(self.columns, keys, strict=True):
            own = frame[key] if column.categories is None else frame.categories(key)
            values, blank = read_cells(own, column, self.missing)
            cells.append(values if values.dtype == object else np.where(blank, column.fill, values))
            skipped |= blank & (self.missing == "skip")
        first = 2 if self.has_geo else 0
        parts = [_on_globe(*cells[:2])] if first else []
        parts += map(Column.encode, self.columns[first:], cells[first:])
        points = np.ascontiguousarray(np.hstack(parts))
        points[skipped] = np.nan
        return points

    def keep(self, frame: Frame) -> Array:
        """As `encode`, but a large float32 array that needs no change is viewed, and not copied."""
        if frame.is_single and self._keeps_values(self._keys_in(frame), frame):
            points = np.require(frame.matrix, np.float32, ["C", "A", "E"]).view()
            points.flags.writeable = False
            if np.isfinite([points.min(), points.max()]).all():
                return points
            # Name a faulty cell, before the copy that would find it is refused as too large.
            worst = int(np.abs([points.min(axis=0), points.max(axis=0)]).max(axis=0).argmax())
            read_cells(frame[worst], self.columns[worst], self.missing)
        limits.check_table(frame.length, len(self.names))
        return self.encode(frame)

    def decode(self, points: Array) -> dict[str, Array]:
        """The used columns in their own units, with blanks as they were filled."""
        table, start = {}, 0
        for column in self.columns:
            if column.role == "latitude":
                values = np.degrees(np.arctan2(points[:, 0], np.hypot(*points[:, 1:3].T)))
            elif column.role == "longitude":
                values = np.degrees(np.arctan2(points[:, 2], points[:, 1]))
            else:
                values = column.decode(points[:, start : start + len(column.names)])
            table[str(column.key)] = values
            start += len(column.names)
        return table

    def _keeps_values(self, keys: list[Key], frame: Frame) -> bool:
        return tuple(keys) == frame.keys and all(
            (column.centre, column.scale, column.categories) == (0, 1, None)
            and column.role not in _GEO_LIMITS
            for column in self.columns
        )

    def _keys_in(self, frame: Frame) -> list[Key]:
        """Columns are matched by name where both tables have names, and by position otherwise."""
        used = [column.key for column in self.columns]
        if frame.is_named and self.is_named:
            for key in used:
                if key not in frame.keys:
                    frame.key(str(key))
            for key in frame.keys:
                if (
                    f"{key}[0]" in used
                    and f"{key}[0]" not in frame.keys
                    and frame.parts(key)[-1] not in self.source_keys
                ):
                    raise InputError(
                        f"Column {key!r} holds longer lists than the groups were made from. Give "
                        "lists of the same length."
                    )
            return used
        given = list(frame.keys)
        if any(str(key).endswith("[0]") for key in used):
            given = [part for key in given for part in frame.parts(key)]
        if len(given) == len(self.source_keys):
            return [given[self.source_keys.index(key)] for key in used]
        if len(given) == len(used):
            return given
        raise InputError(
            f"These rows have {len(given)} column{'s' * (len(given) != 1)}, but the "
            f"groups were made from {len(used)} ({', '.join(map(str, used[:10]))}). Give the same "
            "columns; write one row as [[a, b]]."
        )


def read_cells(cells: Array, column: Column, missing: str) -> tuple[Array, Array]:
    """A column's checked values, and which of them are blank."""
    title = f"Column {column.key!r}"
    if column.categories is not None:
        cells = as_text(cells)
        blank = cells == ""
    else:
        cells = _as_numbers(cells, title)
        blank = np.isnan(cells)
        limit = _GEO_LIMITS.get(column.role, _LARGEST_VALUE)
        if (beyond := np.flatnonzero(np.abs(cells) > limit)).size:
            raise InputError(_beyond(title, column.role, cells[beyond[0]]), rows=beyond)
    if missing == "error" and blank.any():
        raise InputError(
            f"{title} is blank or NaN in {{rows}}. Fill the values in, or choose "
            "missing='impute' or 'skip'.",
            rows=np.flatnonzero(blank),
        )
    return cells, blank


def _beyond(title: str, role: str, value: float) -> str:
    if role in _GEO_LIMITS:
        return (
            f"{title} is not a {role} in {{rows}} ({value:g}). Give geo as latitude, then "
            "longitude, in degrees."
        )
    if np.isinf(value):
        return (
            f"{title} is infinite in {{rows}}. Correct the values, or blank them and choose "
            "missing='impute' or 'skip'."
        )
    return f"{title} is too large to square in {{rows}} ({value:g}). Use a larger unit."


def refuse_tiny(names: Sequence[str], points: Array, each_counts: bool) -> None:
    """Refuse differences whose squares underflow: in any column, or else in the widest."""
    if points.dtype == np.float32:  # Any two differ by far more.
        return
    is_wide = np.ptp(points[:: 1 + len(points) // 100], axis=0) >= _SMALLEST_RANGE
    if is_wide.all() if each_counts else is_wide.any():
        return
    ranges = np.ptp(points, axis=0)
    is_tiny = (ranges > 0) & (ranges < _SMALLEST_RANGE)
    if is_tiny.any() and (each_counts or ranges.max() < _SMALLEST_RANGE):
        column = int(is_tiny.argmax())
        raise InputError(
            f"Column {names[column]!r} is too small to square: its values differ by at most "
            f"{ranges[column]:g}. Use a smaller unit."
        )


def number_in(text: str) -> float | None:
    try:
        return float(text or "nan")
    except ValueError:
        return None


def _as_numbers(cells: Array, title: str) -> Array:
    if cells.dtype != object:
        return cells
    values, codes = factorised(cells)
    days = [dates.day_in(value) if value else np.nan for value in values]
    is_dated = 2 * sum(day is not None for day in days) > len(days) + ("" in values)
    numbers = days if is_dated else [number_in(value) for value in values]
    if (wrong := np.flatnonzero(np.array([n is None for n in numbers], dtype=bool)[codes])).size:
        raise InputError(
            f"{title} should hold {'dates' if is_dated else 'numbers'}, but has text in {{rows}} "
            f"({cells[wrong[0]]!r}). Correct or blank those cells.",
            rows=wrong,
        )
    return np.array(numbers, dtype=np.float64)[codes]


def _on_globe(latitude: Array, longitude: Array) -> Array:
    north, east = np.radians(latitude), np.radians(longitude)
    ring = np.cos(north)
    return EARTH_RADIUS_KM * np.column_stack(
        [np.sin(north), ring * np.cos(east), ring * np.sin(east)]
    )
