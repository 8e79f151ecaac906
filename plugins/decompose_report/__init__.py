"""Pictures of a result, and the report page."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import decompose_core as dc

__all__ = [
    "describe_balance",
    "describe_waits",
    "plot_balance",
    "write_geojson",
    "write_handout",
    "write_report",
]


def write_report(
    result: dc.Result,
    path: str | os.PathLike[str],
    *,
    table: Mapping[str, Sequence[str]] | None = None,
    title: str | None = None,
    compare: Mapping[str, Any] | None = None,
    arrivals: float | None = None,
    draws: Any = None,
    clusters: Any = None,
    areas: Any = None,
) -> None:
    """Write one self-contained HTML page about a split, with groups numbered from 1.

    Args:
        result: The split.
        path: The page. An earlier file there stays whole until the new one is complete.
        table: For each column name, the cell of every input row as text. By default, the columns
            that the split used.
        title: The heading. By default, a few words on the job.
        compare: Other splits to score beside this one, such as today's: for each name, the group
            of every input row.
        arrivals: How many players arrive in a minute, to show each group's wait in seconds.
        draws: Labels of shape (count, n) from `dc.draws`, of which `result` is one, to show how
            well all of them are balanced.
        clusters: Each row's cluster, if whole clusters were drawn.
        areas: A Shapely polygon in degrees for each input row, to draw on the map of `geo`.

    Raises:
        InputError: If `table` or `compare` does not match the result, or `path` cannot be
            written.
    """
    from decompose_report.page.writing import write_page

    write_page(result, path, table, title, compare or {}, arrivals, draws, clusters, areas)


def write_handout(
    result: dc.Result | Sequence[dc.Result],
    path: str | os.PathLike[str],
    *,
    table: Mapping[str, Sequence[str]] | None = None,
    title: str | None = None,
) -> None:
    """Write a page to print: a sheet for each group, and an A to Z list of who is where.

    Args:
        result: The split, or the list from `dc.rounds`, which adds each row's itinerary.
        path: The page. An earlier file there stays whole until the new one is complete.
        table: The columns to print beside the ids, as for `write_report`. If the split has no
            ids, the first of them names the rows.
        title: The heading of every sheet.

    Raises:
        InputError: If `table` does not match the result, or `path` cannot be written.
    """
    from decompose_report.page.handout import write_sheets

    write_sheets(result, path, table, title)


def write_geojson(result: dc.Result, path: str | os.PathLike[str]) -> None:
    """Write each group's region as a GeoJSON feature, with groups numbered from 1.

    Args:
        result: A split with `geo`.
        path: The file. An earlier one there stays whole until the new one is complete.

    Raises:
        InputError: If the split has no `geo`, or `path` cannot be written.
    """
    from decompose_report.maps import geojson

    geojson.write_geojson(result, path)


def describe_waits(result: dc.Result, arrivals: float | None = None, first: int = 0) -> str:
    """Fairness against waiting time for each k that was tried, and each group's wait, as text.

    Args:
        result: The split.
        arrivals: How many players arrive in a minute, over all groups. Without it, waits are
            multiples of the wait in one group of everybody.
        first: The number of the first group.

    Returns:
        The tables, or "" if only one k was tried and there are no `arrivals`.
    """
    from decompose_report.waiting import Waiting

    return Waiting.of(result, arrivals).text(first)


def describe_balance(columns: Any, draws: Any, *, by: Any = None, clusters: Any = None) -> str:
    """A table of the standardised differences between groups, beside those of a plain lottery.

    Args:
        columns: The covariates: a data frame, a mapping of names to values, or an array.
        draws: Labels of shape (count, n), as from `dc.draws`, or the labels of one split.
        by: Each row's section, if the draws were made with `by`. Groups are then compared only
            within a section.
        clusters: Each row's cluster, if whole clusters were drawn. Their means are then compared.
    """
    from decompose_report.balance import Differences

    return Differences.read(columns, draws, by, clusters).text()


def plot_balance(columns: Any, draws: Any, figure: Any = None, *, by: Any = None) -> Any:
    """The differences of `describe_balance` as a Matplotlib figure, with a dot for each draw."""
    from decompose_report.balance import Differences
    from decompose_report.charts.differences import differences
    from decompose_report.plots.views import draw_one

    return draw_one(differences(Differences.read(columns, draws, by)), figure)


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("view", "groups", "decompose_report.plots.views:Groups")
    registry.add("view", "win-rates", "decompose_report.plots.views:WinRates")
    registry.add("view", "waits", "decompose_report.plots.views:Waits")
    registry.add("view", "history", "decompose_report.plots.views:History")
    registry.add("view", "flow", "decompose_report.plots.views:Flow")
    registry.add("progress", "default", "decompose_report.progress:Progress")
