"""The pictures that suit a job, as plain geometry that SVG and Matplotlib both draw."""

from decompose_report.charts.bands import bands
from decompose_report.charts.chart import Chart
from decompose_report.charts.clouds import scatter, territories
from decompose_report.charts.means import means
from decompose_report.subject import Subject

_MOST_PANELS = 6


def charts_for(subject: Subject, first: int, most_dots: int) -> list[Chart]:
    """Groups are numbered from `first`, and a chart samples the rows down to `most_dots`."""
    mirrored = list(subject.mirrored.items())[:_MOST_PANELS]
    panels = [
        means(subject, title, values, first, most_dots // len(mirrored))
        for title, values in mirrored
    ]
    if subject.geo is not None:
        return [territories(subject, first, most_dots), *panels]
    if subject.is_teams:
        return panels
    if subject.line is not None:
        return [bands(subject, first)]
    return [scatter(subject, first, most_dots), *panels]
