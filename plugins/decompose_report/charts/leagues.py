"""Leagues: win rates before and after, and fairness against waiting time."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_report.charts.bands import bins
from decompose_report.charts.chart import (
    Axis,
    Chart,
    Curve,
    Dots,
    Line,
    Tag,
    dot_width,
    sample_note,
)
from decompose_report.subject import Subject
from decompose_report.waiting import Waiting
from decompose_report.wording import component_name

_ROOM_FOR_A_TAG = 0.025
_PERCENTAGES = tuple((rate, f"{rate:.0%}") for rate in (0, 0.25, 0.5, 0.75, 1))


def win_rates(
    subject: Subject, before: dc.Array, after: dc.Array, earlier: str, most_dots: int
) -> Chart:
    """Along the first column of numbers, which is taken to be the rating."""
    values = next(iter(subject.numbers.values()), np.nan_to_num(before))
    x = bins(subject, values)[0] if subject.numbers else Axis.around(f"win rate {earlier}", values)
    shown = subject.sample(most_dots)
    note = sample_note(len(shown), len(values)) if subject.result.is_table else ""
    shown = shown[(x.low <= values[shown]) & (values[shown] <= x.high)]
    known, width = shown[np.isfinite(before[shown])], 0.8 * dot_width(len(np.unique(values[shown])))
    return Chart(
        name="win-rates",
        caption=(
            f"Each player's mean chance of a win: {earlier} (grey), and in their own league "
            f"(coloured). The nearer to 50%, the more even their matches.{note}"
        ),
        x=x,
        y=Axis("mean win rate", -0.02, 1.02, marks=_PERCENTAGES),
        aspect=2.4,
        dots=[
            Dots(values[known], before[known], None, np.full(len(known), width), 0.6),
            Dots(values[shown], after[shown], subject.labels[shown], np.full(len(shown), width), 1),
        ],
        lines=[Line(0.5, False)],
        legend=(earlier, "in their own league"),
    )


def trade_off(waiting: Waiting) -> Chart:
    options = [option for option in waiting.options if option.shares.all()] or waiting.options
    waits = np.array([waiting.time(each.shares[each.shares > 0].min()) for each in options])
    losses, title = np.array([option.loss for option in options]), "loss"
    if component_name(waiting.result.config["loss"]) in ("elo", "elo-rating"):
        losses, title = (50 + 100 * np.sqrt(losses.clip(0)), "favourite's chance (%)")
    unit = "times that in one group" if waiting.arrivals is None else "seconds"
    x = Axis.around(f"longest wait ({unit})", np.append(waits, 0))
    x, y = attrs.evolve(x, low=0), Axis.around(title, losses)
    y = y.widened(1.08 * y.length)
    places = x.fraction(waits) + 1j * y.fraction(losses) / 2.4
    tagged: list[int] = []
    for at in sorted(range(len(options)), key=lambda at: options[at].k != waiting.chosen):
        if (np.abs(places[tagged] - places[at]) > _ROOM_FOR_A_TAG).all():
            tagged.append(at)
    return Chart(
        name="waits",
        caption=(
            "Each mark is a number of groups, and the blue one was chosen. Lower is fairer, and "
            "further left is quicker."
        ),
        x=x,
        y=y,
        aspect=2.4,
        curves=[Curve(waits, losses)],
        dots=[Dots(waits, losses, None, np.full(len(waits), 6.0), 1.0)],
        tags=[
            Tag(waits[at], losses[at], None if at != tagged[0] else 0, str(options[at].k))
            for at in reversed(tagged)
        ],
        legend=("number of groups", "chosen"),
    )
