"""Diverse groups: each group's mean against the mean of everybody."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.charts.chart import Area, Axis, Chart, Dots, Line, dot_width, sample_note
from decompose_report.subject import Subject


def means(subject: Subject, title: str, values: dc.Array, first: int, most_dots: int) -> Chart:
    overall, own = subject.mean(values), subject.means(values)
    shown = subject.sample(most_dots)
    groups = np.unique(np.linspace(0, subject.k - 1, min(subject.k, most_dots)).round()).astype(int)
    groups = groups[subject.result.sizes[groups] > 0]
    across = subject.labels[shown] + np.random.default_rng(0).uniform(-0.2, 0.2, len(shown))
    member_widths = np.full(len(shown), 0.7 * dot_width(len(shown)))
    mean_widths = np.full(len(groups), np.clip(600 / subject.k, 3, 11))
    x = Axis("group", first - 0.7, first + subject.k - 0.3, "whole")
    if subject.result.group_names == tuple(marks := subject.group_marks(first)):
        x = attrs.evolve(x, marks=tuple(enumerate(marks, first)))
    y = Axis.around(title, np.concatenate([values[shown], own[groups]]))
    chance = _chance(subject, values)
    low, high = max(overall - chance, y.low), min(overall + chance, y.high)
    band = Area(np.repeat([x.low, x.high], 2), np.array([low, high, high, low]), None, 0.16)
    return Chart(
        name="means",
        caption=(
            "Coloured dots are the groups' means, grey dots their members, and the line is the "
            "mean of everybody. In a random split, 19 in 20 means would fall anywhere in the band."
            + sample_note(len(shown), len(values))
        ),
        x=x,
        y=y,
        aspect=4.5,
        areas=[band],
        dots=[
            Dots(across + first, values[shown], None, member_widths, 0.55),
            Dots(groups + first, own[groups], groups, mean_widths, 1.0),
        ],
        lines=[Line(overall, False, f"overall mean {wording.number(overall)}")],
    )


def _chance(subject: Subject, values: dc.Array) -> float:
    """Two standard errors of the mean of a group that is drawn at random."""
    variance = subject.mean((values - subject.mean(values)) ** 2)
    return 1.96 * float(np.sqrt(variance * (subject.k - 1) * np.sum(subject.weights**2)))
