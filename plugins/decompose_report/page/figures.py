"""Each group's figures: its size, range, means and mix of categories."""

from itertools import pairwise
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.capacities import capacities
from decompose_report.charts.bands import ascending, cut_texts
from decompose_report.subject import MOST_COLUMNS, Subject, categories
from decompose_report.waiting import Waiting

_LETTERS_IN_A_TABLE = 92
_MOST_CATEGORIES = 10


@attrs.frozen
class Figure:
    """One fact about every group, and the same about everybody."""

    title: str
    cells: list[str]
    overall: str
    is_number: bool = True

    @property
    def letters(self) -> int:
        """Roughly how wide its column is. Titles and text can wrap."""
        widest = max(map(len, [*self.cells, self.overall]))
        longest_word = max(map(len, self.title.split()), default=0)
        return 3 + max(widest if self.is_number else min(widest, 22), longest_word)


def figures_of(subject: Subject, weight_title: str, waiting: Waiting) -> list[Figure]:
    figures = [
        *_amounts(subject, weight_title),
        *_totals(subject),
        *_range(subject),
        *_centres(subject),
        *_means(subject),
        *_chances(subject),
        *_waits(waiting),
        *(_mix(subject, name, cells) for name, cells in _categories(subject).items()),
    ]
    sizes = subject.result.sizes
    of_members = [
        attrs.evolve(
            each, cells=[cell if n else "" for cell, n in zip(each.cells, sizes, strict=True)]
        )
        for each in figures
    ]
    return [*_room(subject), *of_members]


def tables_of(figures: list[Figure]) -> list[list[Figure]]:
    """The figures in as many tables as it takes for each to fit a printed page."""
    tables: list[list[Figure]] = [[]]
    for figure in figures:
        if tables[-1] and sum(each.letters for each in (*tables[-1], figure)) > _LETTERS_IN_A_TABLE:
            tables.append([])
        tables[-1].append(figure)
    return tables


def left_out(subject: Subject) -> int:
    """How many of the columns that were used have no figure."""
    numbers = len(subject.numbers) - len(subject.named("geo"))
    texts = len(subject.columns) - len(subject.numbers)
    return max(numbers - MOST_COLUMNS, 0) + max(texts - MOST_COLUMNS, 0)


def _chances(subject: Subject) -> list[Figure]:
    if subject.win_rates is None:
        return []
    rates = subject.win_rates[1]
    lowest, highest = ([f"{rate:.0%}" for rate in end] for end in subject.ranges(rates))
    overall = wording.span(f"{rates.min():.0%}", f"{rates.max():.0%}")
    return [Figure("win rates", list(map(wording.span, lowest, highest)), overall)]


def _waits(waiting: Waiting) -> list[Figure]:
    if waiting.arrivals is None:
        return []
    shares = waiting.result.shares
    return [Figure("wait for an opponent", list(map(waiting.wait, shares)), "")]


def _amounts(subject: Subject, weight_title: str) -> list[Figure]:
    result = subject.result
    decimals = 1 + subject.is_weighted + (subject.k > 200)
    shares = Figure("share", [f"{share:.{decimals}%}" for share in result.shares], "100%")
    if not subject.is_weighted:
        return [] if result.is_table and np.ptp(result.sizes) <= 1 else [shares]
    totals = np.bincount(subject.labels, result.rules["sample_weight"][subject.rows], subject.k)
    cells = [wording.number(total) for total in totals]
    return [Figure(f"total {weight_title}", cells, wording.number(totals.sum())), shares]


def _ruled(subject: Subject, name: str) -> list[tuple[dict[str, Any], dc.Array]]:
    """Each rule of this name that bounds a column, with its cells for the subject's rows."""
    columns = subject.result.rule_columns
    given = (each for each in subject.result.rules.get("rules", ()) if isinstance(each, dict))
    own = (each for each in given if each["name"] == name and isinstance(each.get("of"), str))
    return [(rule, columns[rule["of"]][subject.rows]) for rule in own if rule["of"] in columns]


def _bounded_totals(subject: Subject) -> list[tuple[str, Any, dc.Array]]:
    """For each rule `total`: its column, its upper bound, and each group's total."""
    return [
        (rule["of"], rule.get("most"), np.bincount(subject.labels, np.nan_to_num(cells), subject.k))
        for rule, cells in _ruled(subject, "total")
        if cells.dtype.kind in "biuf"
    ]


def _totals(subject: Subject) -> list[Figure]:
    totals = {name: used for name, _, used in _bounded_totals(subject)}
    return [_summed(f"total {name}", used) for name, used in totals.items()]


def _room(subject: Subject) -> list[Figure]:
    """Each capacity, and what is left of it. An empty group has these too."""
    result, found = subject.result, []
    places = ("places", result.config.get("max_size"), result.sizes)
    for position, (name, given, used) in enumerate([places, *_bounded_totals(subject)]):
        if (most := capacities(result, given)) is not None:
            found.append(_summed(f"most {name}" if position else name, most))
            found.append(_summed(f"spare {name}", (most - used).round(9)))
    return found


def _summed(title: str, values: dc.Array) -> Figure:
    *cells, overall = (
        wording.number(value, 7) if np.isfinite(value) else "" for value in (*values, values.sum())
    )
    return Figure(title, cells, overall)


def _range(subject: Subject) -> list[Figure]:
    if subject.line is None:
        return []
    title = subject.title_of(next(iter(subject.columns)))
    ends = [[wording.number(value, 7) for value in end] for end in subject.ranges(subject.line)]
    whole = (wording.number(value, 7) for value in (subject.line.min(), subject.line.max()))
    held = Figure("lowest to highest", list(map(wording.span, *ends)), wording.span(*whole))
    if subject.result.cuts is None or subject.k == 1:
        return [held]
    cuts = cut_texts(subject)
    middle = [f"{low} to under {high}" for low, high in pairwise(cuts)]
    bands = [f"under {cuts[0]}", *middle, f"{cuts[-1]} and over"]
    ranks = np.argsort(ascending(subject, subject.line))
    return [Figure(f"cut-offs for {title}", [bands[rank] for rank in ranks], "", False), held]


def _centres(subject: Subject) -> list[Figure]:
    if subject.geo is None:
        return []
    # With geo, a point starts with its position in space, in km: north, then the equator's plane.
    space = subject.points[:, :3].T
    up, x, y = (subject.means(values) for values in space)
    north, east = np.degrees(np.arctan2(up, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
    reach = np.sqrt(sum(subject.spreads(values) ** 2 for values in space))
    decimals = 1 if np.median(reach) > 100 else 3
    centres = [
        f"{wording.degrees(a, 'latitude', decimals)} {wording.degrees(b, 'longitude', decimals)}"
        for a, b in zip(north, east, strict=True)
    ]
    distances = [f"{wording.number(km, 3)} km" for km in reach]
    return [Figure("centre", centres, "", False), Figure("typical distance to it", distances, "")]


def _means(subject: Subject) -> list[Figure]:
    names = [name for name in subject.numbers if name not in subject.named("geo")]
    found = []
    for name in names[:MOST_COLUMNS]:
        values, title = subject.numbers[name], subject.title_of(name)
        scale = subject.mean((values - subject.mean(values)) ** 2) ** 0.5
        cells = wording.on_scale(np.append(subject.means(values), subject.mean(values)), scale)
        if title in subject.mirrored:
            spreads = wording.on_scale(np.append(subject.spreads(values), scale), scale)
            cells = [f"{mean} ± {spread}" for mean, spread in zip(cells, spreads, strict=True)]
        found.append(Figure(f"mean {title}", cells[:-1], cells[-1]))
    return found


def _categories(subject: Subject) -> dict[str, dc.Array]:
    used = {name: cells for name, cells in subject.columns.items() if name not in subject.numbers}
    balanced = subject.result.rules.get("balance", {})
    first_used = dict(list(used.items())[:MOST_COLUMNS])
    counted = {
        rule["of"]: np.array([*map(str, cells.tolist())], dtype=object)
        for rule, cells in _ruled(subject, "count")
    }
    return counted | {name: cells[subject.rows] for name, cells in balanced.items()} | first_used


def _mix(subject: Subject, name: str, cells: dc.Array) -> Figure:
    values, codes, _ = categories(cells)

    def mix(own: dc.Array) -> str:
        present, counts = np.unique(own, return_counts=True)
        commonest = np.sort(np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES])
        parts = [f"{values[present[i]]}:\xa0{counts[i]:,}" for i in commonest]
        others = len(own) - counts[commonest].sum()
        return ", ".join([*parts, f"others:\xa0{others:,}"] if others else parts)

    return Figure(name, [mix(codes[members]) for members in subject.members], mix(codes), False)
