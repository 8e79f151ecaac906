"""A result as pictures and pages see it: the rows that have a group, in their own units."""

import itertools
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

MOST_COLUMNS = 60
_CATEGORIES_MEASURED = 6
_MOST_PLACES_LINKED = 50_000
_LETTERS_ACROSS_A_CHART = 64


@attrs.frozen(eq=False, slots=False)
class Subject:
    """Every array has one entry for each of `rows`, so skipped rows never reach a picture."""

    result: dc.Result
    areas: Any = None

    @property
    def k(self) -> int:
        return len(self.result.sizes)

    @cached_property
    def rows(self) -> dc.Array:
        return np.flatnonzero(self.result.labels >= 0)

    @cached_property
    def labels(self) -> dc.Array:
        return self.result.labels[self.rows]

    @cached_property
    def weights(self) -> dc.Array:
        return self.result.weights[self.rows]

    @cached_property
    def points(self) -> dc.Array:
        return self.result.points[self.rows]

    @cached_property
    def is_weighted(self) -> bool:
        return self.result.is_table and bool(np.ptp(self.weights))

    @cached_property
    def columns(self) -> dict[str, dc.Array]:
        return {name: cells[self.rows] for name, cells in self.result.table.items()}

    @cached_property
    def numbers(self) -> dict[str, dc.Array]:
        return {name: cells for name, cells in self.columns.items() if cells.dtype != object}

    @cached_property
    def geo(self) -> tuple[dc.Array, dc.Array] | None:
        """Latitudes, and longitudes that run on past 180° where the places do."""
        if not (names := self.named("geo")):
            return None
        return self.columns[names[0]], _unbroken(self.columns[names[1]])

    @cached_property
    def polygons(self) -> dc.Array | None:
        """Each row's own polygon, on the same turn of the globe as its place."""
        if self.areas is None or self.geo is None:
            return None
        from decompose_report.maps.areas import beside

        return beside(self.areas, self.result, self.geo[1])

    @cached_property
    def pieces(self) -> int | None:
        """In how many pieces the groups lie on the map, by the rule `connected`, if it is known."""
        for check in self.result.checks:
            if check.rule == "connected":
                return self.k + round(check.violation)
        names = self.named("geo")
        if not names or self.areas is not None or len(self.rows) > _MOST_PLACES_LINKED:
            return None
        places = np.column_stack([self.columns[name] for name in names])
        found = dc.audit(places, self.labels, geo=[0, 1], rules=["connected"])
        return self.k + round(found.checks[0].violation)

    @cached_property
    def line(self) -> dc.Array | None:
        """The values, if the split is of one column of numbers."""
        is_line = len(self.columns) == len(self.numbers) == 1
        return next(iter(self.numbers.values())) if is_line else None

    @cached_property
    def is_teams(self) -> bool:
        return self.result.is_table and self.result.is_diverse

    @cached_property
    def mirrored(self) -> dict[str, dc.Array]:
        """The columns in which each group is to be like the whole."""
        return self.amounts(list(self.columns) if self.is_teams else self.named("diverse"))

    @cached_property
    def win_rates(self) -> tuple[dc.Array, dc.Array] | None:
        """Each row's mean chance in one league of everybody, and in its own."""
        if not self.result.has_win_rates:
            return None
        as_one = self.result.win_rates(np.zeros_like(self.result.labels))
        return as_one[self.rows], self.result.win_rates()[self.rows]

    @cached_property
    def members(self) -> list[dc.Array]:
        """For each group, its positions among `rows`."""
        return np.split(np.argsort(self.labels, kind="stable"), np.cumsum(self.result.sizes)[:-1])

    @cached_property
    def sections(self) -> list[range]:
        """The groups of each section of `by`, or else all of them."""
        names = self.result.sections or [""] * self.k
        ends = itertools.accumulate(len(list(run)) for _, run in itertools.groupby(names))
        return list(itertools.starmap(range, itertools.pairwise([0, *ends])))

    @cached_property
    def section_rows(self) -> list[dc.Array]:
        """For each of `sections`, its positions among `rows`."""
        return [np.sort(np.concatenate([self.members[g] for g in own])) for own in self.sections]

    def group_title(self, group: int) -> str:
        names = self.result.group_names
        return f"Group {group + 1}" if names is None else names[group]

    def group_marks(self, first: int) -> list[str]:
        """What a chart calls each group: its name if all the names fit, or else its number."""
        names = self.result.group_names
        if names is not None and self.k * max(map(len, names)) <= _LETTERS_ACROSS_A_CHART:
            return list(names)
        return [str(group + first) for group in range(self.k)]

    def named(self, role: str) -> list[str]:
        """The names given as "columns", "diverse" or "geo"."""
        return [str(key) for key in self.result.config.get(role) or ()]

    def title_of(self, name: str) -> str:
        if not name.isdecimal() or any(isinstance(key, str) for key in self._keys):
            return name
        if not self.result.is_table and len(self.columns) <= 3:
            return "xyz"[int(name)]
        return "value" if len(self.columns) == 1 else f"column {name}"

    def amounts(self, names: list[str]) -> dict[str, dc.Array]:
        """Columns by title, with a flag for each of a category column's commonest values."""
        found = {self.title_of(name): self.numbers[name] for name in names if name in self.numbers}
        for name in names:
            if name not in self.numbers:
                values, codes, counts = categories(self.columns[name])
                shown = 1 if len(values) == 2 else _CATEGORIES_MEASURED
                for code in np.argsort(-counts, kind="stable")[:shown]:
                    found[f"{self.title_of(name)} = {values[code]}"] = 1.0 * (codes == code)
        return found

    def mean(self, values: dc.Array) -> float:
        return float(np.average(values, weights=self.weights))

    def means(self, values: dc.Array, labels: dc.Array | None = None) -> dc.Array:
        """Each group's weighted mean. A group with no weight counts its rows alike."""
        labels = self.labels if labels is None else labels
        masses = np.bincount(labels, self.weights, self.k)
        plain = np.bincount(labels, values, self.k) / np.bincount(labels, minlength=self.k).clip(1)
        totals = np.bincount(labels, self.weights * values, self.k)
        return np.divide(totals, masses, out=plain, where=masses > 0)

    def spreads(self, values: dc.Array, labels: dc.Array | None = None) -> dc.Array:
        """Each group's standard deviation."""
        labels = self.labels if labels is None else labels
        return np.sqrt(self.means((values - self.means(values, labels)[labels]) ** 2, labels))

    def ranges(self, values: dc.Array) -> tuple[dc.Array, dc.Array]:
        """Each group's lowest and highest value. An empty group has the lowest of all for both."""
        filled, sizes = self.result.sizes > 0, self.result.sizes[self.result.sizes > 0]
        ordered, starts = values[np.concatenate(self.members)], np.cumsum(sizes) - sizes
        lowest, highest = np.full((2, self.k), values.min())
        lowest[filled] = np.minimum.reduceat(ordered, starts)
        highest[filled] = np.maximum.reduceat(ordered, starts)
        return lowest, highest

    def sample(self, most: int) -> dc.Array:
        """At most so many positions in a shuffled order, so that no group hides another."""
        count = len(self.rows)
        return np.random.default_rng(0).choice(count, min(most, count), replace=False)

    @property
    def _keys(self) -> list[object]:
        config = self.result.config
        return [key for role in ("columns", "diverse", "geo") for key in config.get(role) or ()]


def categories(cells: dc.Array) -> tuple[list[str], dc.Array, dc.Array]:
    """The distinct texts in order, each cell's code, and how often each text occurs."""
    texts = cells.tolist()
    code_of = {text: code for code, text in enumerate(sorted(set(texts)))}
    codes = np.array([code_of[text] for text in texts], dtype=np.int64)
    return [text or "(blank)" for text in code_of], codes, np.bincount(codes)


def _unbroken(longitudes: dc.Array) -> dc.Array:
    """Cut the globe open at the widest gap between places."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    if gaps.max() < 10:
        return longitudes
    return np.where(longitudes < ordered[gaps.argmax()], longitudes + 360, longitudes)
