"""The `view` components. Matplotlib is imported only when one of them draws."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs

import decompose_core as dc
from decompose_report.subject import Subject

if TYPE_CHECKING:
    from decompose_report.charts.chart import Chart

_POSITIVE = attrs.validators.gt(0)


@attrs.frozen
class Groups(dc.View):
    """The groups: a histogram with cut-offs, a scatter, a map, or means against the whole."""

    first: int = dc.option(0, "The number written on the first group.")
    max_points: int = dc.option(
        20_000, "The most rows drawn as dots; more are sampled.", validator=attrs.validators.ge(10)
    )
    figure: Any = dc.option(None, "A Matplotlib figure or subfigure to draw in.")

    def draw(self, result: dc.Result) -> Any:
        with _matplotlib():
            from decompose_report.charts import charts_for
            from decompose_report.plots.drawing import draw_charts

            return draw_charts(
                charts_for(Subject(result), self.first, self.max_points), self.figure
            )


@attrs.frozen
class WinRates(dc.View):
    """Each player's mean chance of a win, in one league of everybody and in their own league."""

    before: Any = dc.option(None, "The labels of a split to show in place of one league.")
    max_points: int = dc.option(
        5_000, "The most rows drawn as dots; more are sampled.", validator=attrs.validators.ge(10)
    )
    figure: Any = dc.option(None, "A Matplotlib figure or subfigure to draw in.")

    def draw(self, result: dc.Result) -> Any:
        from decompose_report.charts.leagues import win_rates

        subject, is_given = Subject(result), self.before is not None
        before = result.win_rates(self.before if is_given else 0 * result.labels)[subject.rows]
        after, title = result.win_rates()[subject.rows], "before" if is_given else "in one league"
        return draw_one(win_rates(subject, before, after, title, self.max_points), self.figure)


@attrs.frozen
class Waits(dc.View):
    """Fairness against waiting time, for each number of groups that was tried."""

    arrivals: float | None = dc.option(None, "Players who arrive in a minute, over all groups.")
    figure: Any = dc.option(None, "A Matplotlib figure or subfigure to draw in.")

    def draw(self, result: dc.Result) -> Any:
        from decompose_report.charts.leagues import trade_off
        from decompose_report.waiting import Waiting

        return draw_one(trade_off(Waiting.of(result, self.arrivals)), self.figure)


@attrs.frozen
class History(dc.View):
    """The objective, and whatever else the solver reported, step by step."""

    figure: Any = dc.option(None, "A Matplotlib figure or subfigure to draw in.")

    def draw(self, result: dc.Result) -> Any:
        with _matplotlib():
            from decompose_report.plots.history import draw_history

            return draw_history(result, self.figure)


@attrs.frozen
class Flow(dc.View):
    """An animation of a flow's particles, which can be saved as a GIF."""

    fps: float = dc.option(12.0, "Frames a second.", validator=[_POSITIVE, attrs.validators.le(50)])
    max_frames: int = dc.option(60, "The most frames.", validator=attrs.validators.ge(2))
    max_points: int = dc.option(4_000, "The most particles drawn.", validator=_POSITIVE)

    def draw(self, result: dc.Result) -> Any:
        if result.trajectory is None or not len(result.trajectory):
            raise dc.InputError(
                "This result has no trajectory to animate, as only a flow records one. Split with "
                "solver='ccgf', or draw the view 'history'."
            )
        with _matplotlib():
            from decompose_report.plots.animation import animate

            return animate(result, self.fps, self.max_frames, self.max_points)


def draw_one(chart: "Chart", figure: Any) -> Any:
    with _matplotlib():
        from decompose_report.plots.drawing import draw_charts

        return draw_charts([chart], figure)


@contextlib.contextmanager
def _matplotlib() -> Iterator[None]:
    """Within this, a column named with dollar signs is text and not a formula."""
    try:
        import matplotlib
    except ImportError:
        raise dc.MissingExtraError("Drawing a result", "plot") from None
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
        yield
