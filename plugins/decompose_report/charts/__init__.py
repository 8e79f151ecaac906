"""The pictures that suit a job, as plain geometry that SVG and Matplotlib both draw."""

from decompose_report.balance import Differences
from decompose_report.charts.bands import bands
from decompose_report.charts.chart import Chart
from decompose_report.charts.clouds import scatter, territories
from decompose_report.charts.differences import differences
from decompose_report.charts.means import means
from decompose_report.subject import Subject

_MOST_PANELS = 6


def charts_for(
    subject: Subject, first: int, most_dots: int, may_project: bool = True
) -> list[Chart]:
    """Groups are numbered from `first`, and a chart samples the rows down to `most_dots`.

    Unless `may_project`, a scatter is drawn only if its axes are the user's own two columns.
    """
    if not subject.columns:
        return []
    mirrored = subject.mirrored
    if len(mirrored) > _MOST_PANELS and subject.k > 1:
        found = Differences.of(
            mirrored, subject.labels[None], subject.weights, subject.section_rows
        )
        panels = [differences(found)]
    else:
        dots = most_dots // max(len(mirrored), 1)
        panels = [means(subject, *column, first, dots) for column in mirrored.items()][
            :_MOST_PANELS
        ]
    if subject.geo is not None:
        return [territories(subject, first, most_dots), *panels]
    if subject.is_teams:
        return panels
    if subject.line is not None:
        return [bands(subject, first)]
    if not (may_project or len(subject.columns) == len(subject.numbers) == 2):
        return panels
    return [scatter(subject, first, most_dots), *panels]
