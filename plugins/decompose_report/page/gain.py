"""How much better the split is than naive ones, by its own loss and in everyday terms."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.page.naive import Naive, naive_splits
from decompose_report.page.rules import component_name
from decompose_report.subject import Subject

_MOST_COLUMNS = 8
_SAME = 5e-4


@attrs.frozen
class Entry:
    """One split in the comparison. `bar` runs from 0 to 1, or is None if there is no true zero."""

    name: str
    method: str
    objective: str
    bar: float | None
    everyday: str
    verdict: str


@attrs.frozen
class Gain:
    headline: str
    against: str
    meaning: str
    everyday_title: str
    entries: list[Entry]
    variation: list[tuple[str, ...]]


def gain_of(subject: Subject, given: Mapping[str, Any]) -> Gain | None:
    """The headline is against the first split that was given, or else the first naive one."""
    if subject.k == 1:
        return None
    result, naive = subject.result, naive_splits(subject)
    splits = [*(Naive(f"the split in “{name}”", "As it was given.", []) for name in given), *naive]
    objectives = [
        result.objective,
        *map(result.evaluate, given.values()),
        *(_objective(subject, each.draws) for each in naive),
    ]
    cost = result.objective - result.loss
    # No split of a convex loss is below the loss of everybody together, so that is its zero.
    floor = _loss_as_one(subject) + cost if result.is_diverse else 0.0
    gaps = np.array(objectives) - floor
    gaps[np.abs(gaps) <= 1e-12 * abs(floor)] = 0
    has_zero = bool((gaps >= 0).all()) and (result.is_diverse or not subject.mirrored)
    verdicts = ["", *(_verdict(gaps[0], gap, has_zero) for gap in gaps[1:])]
    everyday_title, everyday = _everyday(subject)
    entries = [
        Entry(
            name=split.name,
            method=split.method,
            objective=wording.number(objective, 5),
            bar=gap / (gaps.max() or 1) if has_zero else None,
            everyday=everyday(max(objective - cost, 0)),
            verdict=verdict,
        )
        for split, objective, gap, verdict in zip(
            [Naive("this split", "", []), *splits], objectives, gaps, verdicts, strict=True
        )
    ]
    return Gain(
        headline=verdicts[1],
        against=f"{'as' if verdicts[1] == 'the same' else 'than'} {splits[0].name}",
        meaning=_meaning(subject, floor, has_zero),
        everyday_title=everyday_title,
        entries=entries,
        variation=_variation(subject, naive[0]),
    )


def _objective(subject: Subject, draws: list[dc.Array]) -> float:
    labels, found = subject.result.labels.copy(), []
    for draw in draws:
        labels[subject.rows] = draw
        found.append(subject.result.evaluate(labels))
    return float(np.mean(found))


def _loss_as_one(subject: Subject) -> float:
    objective = _objective(subject, [np.zeros_like(subject.labels)])
    if (share_cost := subject.result.config["share_cost"]) is None:
        return objective
    return objective - float(dc.create("share_cost", share_cost).value(np.ones(1)).sum())


def _verdict(ours: float, theirs: float, has_zero: bool) -> str:
    if abs(ours - theirs) <= _SAME * abs(theirs):
        return "the same"
    word = "better" if ours < theirs else "worse"
    if not has_zero or not theirs:
        return f"{wording.number(abs(ours - theirs), 3)} {word}"
    percent = 100 * abs(ours / theirs - 1)
    if ours > 0 and 99.9 < percent <= 100 and word == "better":
        return "over 99.9% better"
    return f"{percent:,.{1 if percent < 10 or 99 <= percent < 100 else 0}f}% {word}"


def _meaning(subject: Subject, floor: float, has_zero: bool) -> str:
    if subject.result.is_diverse and has_zero:
        return (
            f"Lower is better. Groups that mirrored the whole perfectly would score "
            f"{wording.number(floor, 5)}; the bars and percentages measure the distance from that."
        )
    if has_zero:
        return "The score measures how much members of one group differ. Lower is better."
    return "Lower is better. The score can be negative, so gains are differences, not percentages."


def _everyday(subject: Subject) -> tuple[str, Callable[[float], str]]:
    """A title, and the loss turned into units that the reader knows, where there are any."""
    config = subject.result.config
    loss = component_name(config["loss"])
    if loss in ("elo", "elo-rating"):
        return "Favourite's chance in a typical match", lambda v: f"{0.5 + math.sqrt(v):.1%}"
    is_plain = loss == "variance" and isinstance(config["loss"], dict) and not subject.mirrored
    if is_plain and config["loss"].get("feature_weights") is None:
        if subject.geo is not None and len(subject.columns) == 2:
            return "Typical distance to the centre", lambda v: f"{_deviation(v)} km"
        if subject.line is not None and config["scale"] == "none":
            return "Typical gap to the group's mean", _deviation
    return "", lambda v: ""


def _deviation(loss: float) -> str:
    return wording.number(math.sqrt(loss / 2), 3)


def _variation(subject: Subject, random: Naive) -> list[tuple[str, ...]]:
    """For each mirrored column, how far the groups' means and spreads vary here and by chance."""
    rows = []
    for title, values in list(subject.mirrored.items())[:_MOST_COLUMNS]:
        cells = []
        for statistic in (subject.means, subject.spreads):
            drawn = [statistic(values, draw)[np.unique(draw)].std() for draw in random.draws]
            cells += [float(statistic(values).std()), float(np.mean(drawn))]
        rows.append((title, *wording.on_scale(cells, max(cells))))
    return rows
