import sys

import attrs
import matplotlib
import numpy as np
import pytest
import scipy.stats
from matplotlib import pyplot
from PIL import Image

import decompose_core as dc
from decompose_report import plot_balance
from report_jobs import job

matplotlib.use("agg")
CLOUD = np.random.default_rng(0).normal(size=(90, 4))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(result, view="groups"):
    figure = result.plot(view)
    figure.canvas.draw()
    return figure.axes


def flowing(dim):
    result = dc.decompose(CLOUD[:, :dim], 3)
    path = np.linspace(result.points[::-1], result.points, 5)
    return attrs.evolve(result, trajectory=path)


def test_one_column_shows_the_cuts():
    result = job("players")[0]
    (axes,) = drawn(result)
    assert [line.get_xdata()[0] for line in axes.lines] == result.cuts.tolist()
    assert axes.get_xlabel() == "rating"


def test_two_columns_show_every_row_in_the_colour_of_its_group():
    result = dc.decompose(CLOUD[:, :2], 3)
    (dots,) = drawn(result)[0].collections
    colour_at = dict(zip(map(tuple, dots.get_offsets()), map(tuple, dots.get_fc()), strict=True))
    pairs = {(g, colour_at[tuple(p)]) for g, p in zip(result.labels, result.points, strict=True)}
    assert len(pairs) == len({colour for _, colour in pairs}) == 3


def test_more_columns_are_seen_along_the_principal_axes():
    points = CLOUD * [1, 9, 0.1, 4]
    (dots,) = drawn(dc.decompose(points, 3))[0].collections
    largest = np.linalg.eigvalsh(np.cov(points.T, bias=True))[:1:-1][:2]
    assert np.asarray(dots.get_offsets()).var(axis=0) == pytest.approx(largest)


def test_teams_show_their_means_for_each_column():
    result, cells = job("pupils")
    for axes, name in zip(drawn(result), ("term1", "term2", "term3"), strict=True):
        means = np.bincount(result.labels, np.array(cells[name], dtype=float)) / result.sizes
        assert np.asarray(axes.collections[-1].get_offsets())[:, 1] == pytest.approx(means)


def test_a_map_is_unbroken_at_the_date_line_and_shows_weight():
    (axes,) = drawn(job("towns")[0])
    assert np.ptp(axes.get_xlim()) < 60
    assert {"175°E", "180°", "175°W"} <= {label.get_text() for label in axes.get_xticklabels()}
    assert np.ptp(axes.collections[-1].get_sizes()) > 0


def test_many_rows_are_sampled():
    (axes,) = drawn(dc.decompose(CLOUD, 45), {"name": "groups", "max_points": 20})
    assert len(axes.collections[0].get_offsets()) == 20


def test_a_skewed_distribution_gets_a_log_scale():
    (axes,) = drawn(dc.decompose(scipy.stats.lognorm(1.2), 2, loss="elo"))
    assert axes.get_xscale() == "log"


def test_dollar_signs_are_not_a_formula():
    (axes,) = drawn(dc.decompose({r"$\nosuch$": [1, 2, 3, 4]}, 2))
    assert axes.get_xlabel() == r"$\nosuch$"


def test_win_rates_are_drawn_before_and_after():
    result = dc.decompose([1, 3, 90, 110], 2, loss="elo")
    before, after = (dict(dots.get_offsets()) for dots in drawn(result, "win-rates")[0].collections)
    assert before[1] == pytest.approx(np.mean(1 / (1 + np.array([1, 3, 90, 110]))))
    assert after[1] == pytest.approx(3 / 8)
    with pytest.raises(dc.InputError, match="who wins"):
        job("towns")[0].plot("win-rates")


def test_waits_are_drawn_for_each_k():
    result = dc.decompose(np.arange(12.0), range(2, 5))
    (curve,) = drawn(result, {"name": "waits", "arrivals": 60})[0].lines
    assert curve.get_xdata() == pytest.approx([2, 3, 4])
    assert curve.get_ydata() == pytest.approx([2 * np.var(range(12 // k)) for k in (2, 3, 4)])


def test_each_draw_is_a_dot_beside_the_lotteries():
    (axes,) = plot_balance({"age": [1, 2, 3, 6]}, [[0, 0, 1, 1], [0, 1, 1, 0]]).axes
    found = np.asarray(axes.collections[-1].get_offsets())[:, 0]
    assert found == pytest.approx(np.array([1, 3]) / np.std([1, 2, 3, 6]))


def test_history_has_a_panel_for_each_series():
    history = {"penalty": np.array([1, 1e-3, 0]), "objective": np.array([3.0, 2, 1])}
    panels = drawn(attrs.evolve(job("players")[0], history=history), "history")
    assert [axes.get_ylabel() for axes in panels] == ["objective", "penalty"]
    assert [axes.get_yscale() for axes in panels] == ["linear", "log"]
    assert panels[0].lines[0].get_ydata().tolist() == [3, 2, 1]


@pytest.mark.parametrize("dim", [1, 2, 4])
def test_a_flow_is_saved_as_a_moving_gif(dim, tmp_path):
    flowing(dim).plot({"name": "flow", "max_frames": 3}).save(tmp_path / "flow.gif", dpi=50)
    with Image.open(tmp_path / "flow.gif") as gif:
        assert gif.n_frames == 3
        first = np.array(gif.convert("RGB"))
        gif.seek(2)
        assert (first != np.array(gif.convert("RGB")))[30:].any()


def test_a_flow_plays_in_a_notebook():
    assert flowing(2).plot({"name": "flow", "max_frames": 2})._repr_html_().count("image/png") >= 2


def test_only_a_flow_can_be_animated():
    with pytest.raises(dc.InputError, match="solver='ccgf'"):
        job("players")[0].plot("flow")


def test_a_view_draws_into_a_given_subfigure():
    left, right = pyplot.figure().subfigures(1, 2)
    assert job("players")[0].plot({"name": "groups", "figure": right}) is right
    assert (len(left.axes), len(right.axes)) == (0, 1)


@pytest.mark.parametrize("view", ["groups", "history", "flow", "waits"])
def test_without_matplotlib_the_extra_is_named(view, monkeypatch):
    result = flowing(2)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(dc.MissingExtraError, match="'plot' extra"):
        result.plot(view)
