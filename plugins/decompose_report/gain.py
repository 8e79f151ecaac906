"""How much better the split is than naive ones, by its own loss and in everyday terms."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.everyday import everyday_loss
from decompose_report.naive import at_random, at_random_method, naive_splits
from decompose_report.subject import MOST_COLUMNS, Subject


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
    """`headlines` hold a verdict and what it is against. The first is that of the summary."""

    headlines: list[tuple[str, str]]
    meaning: str
    score_title: str
    everyday_title: str
    entries: list[Entry]


def gain_of(subject: Subject, given: Mapping[str, Any]) -> Gain | None:
    result = subject.result
    if wording.component_name(result.config["loss"]) == "none" or result.status == "off_target":
        return None
    others = {
        (f"the split in “{name}”", "As it was given."): result.compare(labels)
        for name, labels in given.items()
    }
    by_lot = result.compare()
    if subject.k > len(subject.sections):
        others = {("a random split", at_random_method(subject)): by_lot, **others}
        for naive in naive_splits(subject):
            labels = result.labels.copy()
            labels[subject.rows] = naive.labels
            others[naive.name, naive.method] = result.compare(labels)
    if not others:
        return None
    has_zero = all(each.floor is not None for each in others.values())
    losses = np.array([result.loss, *(each.other for each in others.values())])
    gaps = (losses - (by_lot.floor or 0)).clip(0) if has_zero else losses - losses[0]
    gaps[np.abs(gaps) <= 1e-12 * np.abs(losses).max()] = 0
    scores = 100 * gaps / (gaps[1] or gaps.max() or 1) if has_zero else gaps
    everyday_title, everyday = everyday_loss(result)
    verdicts = ["", *(each.verdict for each in others.values())]
    entries = [
        Entry(
            name=name,
            method=method,
            score=wording.number(score, 3),
            bar=gap / (gaps.max() or 1) if has_zero else None,
            everyday=everyday(max(loss, 0)),
            verdict=verdict,
        )
        for (name, method), loss, gap, score, verdict in zip(
            [("this split", ""), *others], losses, gaps, scores, verdicts, strict=True
        )
    ]
    ideal = by_lot.ideal if has_zero else ""
    return Gain(
        headlines=[
            (each.verdict, f"{'as' if each.verdict == 'the same' else 'than'} {each.name}")
            for each in entries[1 : 2 + bool(given)]
        ],
        meaning=_meaning(result, ideal, entries[1].name if gaps[1] else "the worst split"),
        score_title=_measure(subject) if has_zero else "Loss beyond this split's",
        everyday_title=everyday_title,
        entries=entries,
    )


def _measure(subject: Subject) -> str:
    """What the loss measures above its floor."""
    if subject.result.is_diverse:
        return "Difference between the groups"
    if subject.result.has_win_rates and subject.line is not None:
        return "Unevenness of matches"
    return "Difference within a group" if subject.columns else "Cost within the groups"


def _meaning(result: dc.Result, ideal: str, reference: str) -> str:
    text = f"Lower is better: {reference} counts as 100, and 0 would mean that {ideal}."
    if not ideal:
        text = "Lower is better. This loss has no natural zero, so it gives no percentages."
    if result.objective != result.loss:
        text += " The comparison leaves out the cost of small groups and the prices of rules."
    return text


def variation_of(subject: Subject) -> list[tuple[str, ...]]:
    """For each mirrored column, how far the groups' means and spreads vary here and by chance."""
    rows, random = [], at_random(subject)
    for title, values in list(subject.mirrored.items())[:MOST_COLUMNS]:
        cells = []
        for statistic in (subject.means, subject.spreads):
            drawn = [statistic(values, draw)[np.unique(draw)].std() for draw in random]
            cells += [
                float(statistic(values)[subject.result.sizes > 0].std()),
                float(np.mean(drawn)),
            ]
        rows.append((title, *wording.on_scale(cells, max(cells))))
    return rows
