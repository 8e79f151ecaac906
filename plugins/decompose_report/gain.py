"""How much better the split is than naive ones, by its own loss and in everyday terms."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.naive import Naive, at_random, naive_splits
from decompose_report.subject import Subject

MOST_COLUMNS = 60
_SAME = 5e-4
_ELO = ("elo", "elo-rating")


@attrs.frozen
class Entry:
    """One split in the comparison. `bar` runs from 0 to 1, or is None if there is no true zero."""

    name: str
    method: str
    score: str
    bar: float | None
    everyday: str
    verdict: str


@attrs.frozen
class Gain:
    """`ideal` says what a gain of 100% would be, if the loss has a true zero."""

    headline: str
    against: str
    ideal: str
    meaning: str
    score_title: str
    everyday_title: str
    entries: list[Entry]


def sentence(result: dc.Result, given: Mapping[str, Any]) -> str:
    if not isinstance(result.labels, np.ndarray):
        return ""
    if (gain := gain_of(Subject(result), given, most=1)) is None:
        return ""
    scale = f" ({gain.ideal})" if gain.ideal and "% better" in gain.headline else ""
    return f"This split is {gain.headline} {gain.against}{scale}."


def gain_of(subject: Subject, given: Mapping[str, Any], most: int | None = None) -> Gain | None:
    """The headline is against the first split that was given, or else the first naive one."""
    result = subject.result
    if wording.component_name(result.config["loss"]) == "none" or (subject.k == 1 and not given):
        return None
    splits = [Naive(f"the split in “{name}”", "As it was given.", []) for name in given]
    losses = [result.loss, *(result.evaluate(each, loss_only=True) for each in given.values())]
    if most is None or len(splits) < most:
        splits += (naive := naive_splits(subject)[:most])
        losses += [_loss(subject, each.draws) for each in naive]
    # No split of a convex loss is below the loss of everybody together, so that is its zero.
    floor = _loss(subject, [np.zeros_like(subject.labels)]) if result.is_diverse else 0.0
    gaps = np.array(losses) - floor
    gaps[np.abs(gaps) <= 1e-12 * abs(floor)] = 0
    has_zero = bool((gaps >= 0).all()) and (result.is_diverse or not subject.mirrored)
    verdicts = ["", *(_verdict(gaps[0], gap, has_zero) for gap in gaps[1:])]
    everyday_title, everyday = everyday_loss(result)
    scores = 100 * gaps / (gaps[1] or gaps.max() or 1) if has_zero else gaps - gaps[0]
    entries = [
        Entry(
            name=split.name,
            method=split.method,
            score=wording.number(score, 3),
            bar=gap / (gaps.max() or 1) if has_zero else None,
            everyday=everyday(max(loss, 0)),
            verdict=verdict,
        )
        for split, loss, gap, score, verdict in zip(
            [Naive("this split", "", []), *splits], losses, gaps, scores, verdicts, strict=True
        )
    ]
    title, ideal = _measure(subject) if has_zero else ("Loss beyond this split's", "")
    return Gain(
        headline=verdicts[1],
        against=f"{'as' if verdicts[1] == 'the same' else 'than'} {splits[0].name}",
        ideal=ideal and f"100% would mean that {ideal}",
        meaning=_meaning(result, ideal, splits[0].name if gaps[1] else "the worst split"),
        score_title=title,
        everyday_title=everyday_title,
        entries=entries,
    )


def _loss(subject: Subject, draws: list[dc.Array]) -> float:
    labels, found = subject.result.labels.copy(), []
    for draw in draws:
        labels[subject.rows] = draw
        found.append(subject.result.evaluate(labels, loss_only=True))
    return float(np.mean(found))


def _verdict(ours: float, theirs: float, has_zero: bool) -> str:
    if abs(ours - theirs) <= _SAME * abs(theirs):
        return "the same"
    word = "better" if ours < theirs else "worse"
    if not has_zero or not theirs:
        return word
    percent = 100 * abs(ours / theirs - 1)
    if ours > 0 and 99.9 < percent <= 100 and word == "better":
        return "over 99.9% better"
    return f"{percent:,.{1 if percent < 10 or 99 <= percent < 100 else 0}f}% {word}"


def _measure(subject: Subject) -> tuple[str, str]:
    """What the loss measures above its zero, and what holds at that zero."""
    if subject.result.is_diverse:
        return "Difference between the groups", "all groups are alike"
    if wording.component_name(subject.result.config["loss"]) in _ELO:
        return "Unevenness of matches", "every match is even"
    if not subject.columns:
        return "Cost within the groups", "no two members of a group have any cost"
    return "Difference within a group", "the members of each group are all alike"


def _meaning(result: dc.Result, ideal: str, reference: str) -> str:
    text = f"Lower is better: {reference} counts as 100, and 0 would mean that {ideal}."
    if not ideal:
        text = "Lower is better. This loss has no natural zero, so it gives no percentages."
    if result.objective != result.loss:
        text += " The comparison leaves out the cost of small groups and the prices of rules."
    return text


def everyday_loss(result: dc.Result) -> tuple[str, Callable[[float], str]]:
    """A title, and the loss turned into units that the reader knows, where there are any."""
    subject, config = Subject(result), result.config
    loss = wording.component_name(config["loss"])
    if loss in _ELO:
        return "Favourite's chance in a typical match", lambda v: f"{0.5 + math.sqrt(v):.1%}"
    is_plain = loss == "variance" and isinstance(config["loss"], dict) and not config["diverse"]
    in_memory = isinstance(result.labels, np.ndarray)
    if is_plain and in_memory and config["loss"].get("feature_weights") is None:
        if subject.geo is not None and len(subject.columns) == 2:
            return "Typical distance to the centre", lambda v: f"{_deviation(v)} km"
        if subject.line is not None and config["scale"] == "none":
            return "Typical gap to the group's mean", _deviation
    return "", lambda v: ""


def _deviation(loss: float) -> str:
    return wording.number(math.sqrt(loss / 2), 3)


def variation_of(subject: Subject) -> list[tuple[str, ...]]:
    """For each mirrored column, how far the groups' means and spreads vary here and by chance."""
    rows, random = [], at_random(subject)
    for title, values in list(subject.mirrored.items())[:MOST_COLUMNS]:
        cells = []
        for statistic in (subject.means, subject.spreads):
            drawn = [statistic(values, draw)[np.unique(draw)].std() for draw in random.draws]
            cells += [float(statistic(values).std()), float(np.mean(drawn))]
        rows.append((title, *wording.on_scale(cells, max(cells))))
    return rows
