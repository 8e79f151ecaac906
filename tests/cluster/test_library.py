import os
import signal

import attrs
import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import brute
import decompose_core as dc
from kernels import Cauchy

pytestmark = pytest.mark.usefixtures("client")

RNG = np.random.default_rng(0)
MILLION = RNG.multivariate_normal([0, 0], [[16, 14.4], [14.4, 36]], 10**6)
ROWS = MILLION[:300_001]
FEW = MILLION[:600]


def lazy(rows, chunks=100_000):
    return da.from_array(rows, chunks=(chunks, *rows.shape[1:]))


def variance(rows, labels, weights=None):
    weights = np.ones(len(rows)) if weights is None else weights
    total = 0.0
    for group in np.unique(labels):
        own, masses = rows[labels == group], weights[labels == group]
        total += masses @ ((own - np.average(own, axis=0, weights=masses)) ** 2).sum(axis=1)
    return 2 * total / weights.sum()


def mostly_duplicates():
    rows, rng = MILLION.copy(), np.random.default_rng(1)
    rows[100_000:] = rows[rng.integers(3, size=900_000)]
    return rows


@pytest.mark.parametrize(
    ("make", "chunks"),
    [
        (lambda: MILLION[np.argsort(MILLION[:, 1])], 125_000),
        (lambda: MILLION, (0, 700_000, 1, 0, 299_999, 0)),
        (mostly_duplicates, 250_000),
    ],
    ids=["sorted", "uneven and empty", "duplicates"],
)
def test_a_million_rows_match_the_split_in_memory(make, chunks):
    rows = make()
    result = dc.decompose(lazy(rows, chunks), 5)
    assert isinstance(result.labels, da.Array)
    labels = result.labels.compute()
    assert np.bincount(labels).tolist() == result.sizes.tolist() == [200_000] * 5
    assert result.objective == pytest.approx(variance(rows, labels), rel=1e-9)
    assert result.objective <= 1.001 * variance(rows, dc.decompose(rows, 5).labels)


@pytest.mark.parametrize(
    "sizes",
    [
        {"shares": [0.1, 0.2, 0.7]},
        {"sizes": [1, 100_000, 200_000]},
        {"k": 4, "min_size": 70_000, "max_size": 80_000},
        {"k": 3, "shares": "free"},
        {"k": 1},
    ],
    ids=str,
)
def test_every_way_to_give_sizes(sizes):
    result, in_memory = dc.decompose(lazy(ROWS), **sizes), dc.decompose(ROWS, **sizes)
    labels = result.labels.compute()
    counts = np.bincount(labels)
    if in_memory.config["shares"] != "free":
        assert counts.tolist() == in_memory.sizes.tolist()
    assert sizes.get("min_size", 1) <= counts.min() <= counts.max() <= sizes.get("max_size", 10**6)
    assert variance(ROWS, labels) <= 1.001 * in_memory.objective


def test_equal_rows_are_parted_exactly():
    assert dc.decompose(da.ones(300_001, chunks=10**5), 3).sizes.sum() == 300_001
    labels = dc.decompose(lazy(np.repeat([0.0, 1.0], [250_000, 50_000])), 3).labels.compute()
    assert np.bincount(labels).tolist() == [100_000] * 3
    assert len(set(labels[250_000:])) == 1


def test_a_frame_with_weights_scales_and_blanks():
    weights = np.random.default_rng(2).lognormal(0, 2, len(ROWS))
    weights[::7] = 0
    frame = pd.DataFrame({"x": ROWS[:, 0] * 1e6 + 1e12, "y": ROWS[:, 1], "w": weights, "name": "a"})
    frame.loc[[5, 200_000], "y"] = np.nan
    job = {"shares": [0.2, 0.3, 0.5], "sample_weight": "w", "scale": "standard", "missing": "skip"}
    partitioned = dd.from_pandas(frame, npartitions=3)
    result, in_memory = dc.decompose(partitioned, **job), dc.decompose(frame, **job)
    labels = partitioned.assign(group=result.labels).compute()["group"].to_numpy()
    kept = labels >= 0
    assert np.flatnonzero(~kept).tolist() == [5, 200_000]
    assert result.skipped == 2
    masses = np.bincount(labels[kept], weights[kept])
    assert np.abs(masses - np.array(job["shares"]) * masses.sum()).max() <= weights.max()
    np.testing.assert_allclose(result.points.compute(), in_memory.points, atol=1e-9)
    np.testing.assert_allclose(result.weights.compute(), in_memory.weights)
    found = variance(in_memory.points[kept], labels[kept], weights[kept])
    assert result.objective == pytest.approx(found, rel=1e-9)
    assert found <= 1.001 * in_memory.objective
    assert (result.predict(frame[1000:2000]) == labels[1000:2000]).mean() > 0.99


@pytest.mark.parametrize("form", [np.asarray, lambda weights: lazy(weights, 77)])
def test_weights_beside_an_array(form):
    weights = np.arange(600.0)
    labels = dc.decompose(lazy(FEW, 250), 3, sample_weight=form(weights)).labels.compute()
    assert np.abs(np.bincount(labels, weights) - weights.sum() / 3).max() <= 599


def test_a_row_heavier_than_a_share_is_named():
    weights = np.ones(len(ROWS))
    weights[200_000] = 10**6
    with pytest.warns(dc.DecomposeWarning, match="row 200000"):
        result = dc.decompose(lazy(ROWS), 3, sample_weight=weights)
    assert result.sizes.all()


@pytest.mark.parametrize("loss", [Cauchy(5.0), "distance"], ids=["user's", "distance"])
def test_a_kernel_is_as_good_as_in_memory_and_its_loss_is_estimated(loss):
    rows = ROWS[:150_000]
    result = dc.decompose(lazy(rows, 50_000), 6, loss=loss)
    found = dc.evaluate(rows, result.labels.compute(), loss)
    assert result.sizes.tolist() == [25_000] * 6
    assert 0 < result.loss_error < 1e-3 * found
    assert abs(result.loss - found) < 5 * result.loss_error + 1e-6 * found
    assert found <= 1.001 * dc.decompose(rows, 6, loss=loss).loss


def test_a_small_table_has_its_exact_loss():
    result = dc.decompose(lazy(FEW, 100), 3, loss=Cauchy())
    assert result.loss_error is None
    assert result.loss == pytest.approx(brute.objective(brute.cauchy, FEW, result.labels.compute()))


def test_leagues_have_cuts():
    ratings = 1500 + 20 * ROWS[:, 0]
    result = dc.decompose(dd.from_pandas(pd.Series(ratings), npartitions=2), 4, loss="elo-rating")
    assert (np.searchsorted(result.cuts, ratings) == result.labels.compute()).all()
    assert "300,001 rows in 4 groups" in result.summary()


def test_the_passes_are_few_and_a_stopped_run_is_valid(tmp_path):
    def noted(rows, block_id=None):
        if block_id == (0, 0):
            with (tmp_path / "reads").open("a") as log:
                log.write("x")
        return rows

    rows = lazy(np.random.default_rng(3).normal(size=(200_000, 3))).map_blocks(noted, dtype=float)
    result = dc.decompose(rows, 6)
    reads = len((tmp_path / "reads").read_text())
    assert reads < 12
    assert f"read {reads} times" in result.summary()
    stopped = dc.decompose(rows, 6, max_steps=0)
    assert (stopped.status, np.ptp(np.bincount(stopped.labels.compute()))) == ("max_steps", 1)


def test_a_worker_that_dies_costs_only_time(tmp_path, client):
    def dying_once(rows, block_id=None):
        if block_id == (2, 0) and (tmp_path / "armed").exists():
            (tmp_path / "armed").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return rows

    rows = lazy(ROWS, 50_000).map_blocks(dying_once, dtype=float)
    run = dc.start(rows, 5)
    (tmp_path / "armed").touch()
    result = run.finish()
    assert not (tmp_path / "armed").exists()
    client.wait_for_workers(2)
    undisturbed = dc.decompose(rows, 5)
    assert result.objective == undisturbed.objective
    assert (result.labels == undisturbed.labels).all().compute()


def test_it_runs_without_a_client():
    with dask.config.set(scheduler="threads"):
        assert dc.decompose(lazy(FEW, 100), 3).sizes.tolist() == [200] * 3


@attrs.frozen
class NoKernel(dc.Loss):
    def value(self, measure):
        return float(measure.weights @ measure.points[:, 0]) ** 2

    def potential(self, at, measure):
        return 2 * at[:, 0] * (measure.weights @ measure.points[:, 0])

    def gradient(self, at, measure):
        return np.zeros_like(at)


@attrs.frozen
class Unlike(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return -xp.sum((x - y) ** 2)


@pytest.mark.parametrize(
    ("job", "named"),
    [
        ({"balance": [0] * 600}, "balance"),
        ({"together": [[0, 1]]}, "together"),
        ({"apart": [[0, 1]]}, "apart"),
        ({"fixed": [0] * 600}, "fixed"),
        ({"diverse": [0]}, "diverse"),
        ({"loss": "diversity"}, "Diversity"),
        ({"loss": Unlike()}, "diverse"),
        ({"loss": NoKernel()}, "NoKernel"),
        ({"ordered": True}, "ordered"),
        ({"ties": "together"}, "ties"),
        ({"missing": "impute"}, "impute"),
        ({"constraints": ["moments"]}, "constraints"),
        ({"init": [0] * 600}, "init"),
        ({"k": 300}, "more than 256 groups"),
        ({"shares": "free", "share_cost": "power"}, "share_cost"),
        ({"max_size": 400, "sample_weight": np.arange(600)}, "sample_weight"),
        ({"solver": "exchange"}, "exchange"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_needs_memory_is_refused_by_name(job, named):
    with pytest.raises(dc.InputError, match=f"{named}.*(cluster|partitioned)"):
        dc.decompose(lazy(FEW, 300), **{"k": 2, **job})


def test_nothing_gathers_the_rows(tmp_path):
    rows = lazy(FEW, 300)
    result = dc.decompose(rows, 2)
    for attempt in (
        lambda: result.save(tmp_path / "saved"),
        lambda: result.extend(FEW),
        lambda: result.evaluate(result.labels),
        lambda: result.predict(rows),
        lambda: result.table,
        lambda: dc.evaluate(rows, result.labels),
        result.plot,
    ):
        with pytest.raises(dc.InputError, match="cluster"):
            attempt()


@pytest.mark.parametrize(
    ("value", "job", "message"),
    [
        (np.nan, {}, "blank or NaN in row 200002"),
        (np.inf, {}, "infinite in row 200002"),
        (-1, {"loss": "elo", "columns": "x"}, "row 200002.*elo-rating"),
        (-1, {"sample_weight": "x"}, "negative.* row 200002"),
        (1, {"columns": "name"}, "'name' does not hold numbers"),
        (1, {"columns": "z"}, "no column 'z'"),
        (1, {"k": 10**6}, "1,000,000 groups"),
    ],
)
def test_bad_values_are_placed_in_the_whole_table(value, job, message):
    frame = pd.DataFrame({"x": np.ones(210_000), "y": 1.0, "name": "a"})
    frame.loc[200_002, "x"] = value
    with pytest.raises(dc.InputError, match=message):
        dc.decompose(dd.from_pandas(frame, npartitions=2), **{"k": 2, **job})


def test_partitions_that_differ_or_change_are_refused():
    first, second = pd.DataFrame({"x": [1.0, 2], "y": 1.0}), pd.DataFrame({"x": [3.0, 4]})
    uneven = dd.from_delayed([dask.delayed(first), dask.delayed(second)], meta=first)
    with pytest.raises(dc.InputError, match="same columns"):
        dc.decompose(uneven, 2)
    restless = lazy(FEW, 300).map_blocks(lambda rows: np.random.default_rng().permutation(rows))
    with pytest.raises(dc.InputError, match="not the same when it was read again"):
        dc.decompose(restless, 2)
    with pytest.raises(dc.InputError, match="no rows"):
        dc.decompose(lazy(FEW[:0]), 2)


def test_many_groups_have_exact_sizes():
    result = dc.decompose(lazy(ROWS[:180_000]), 30, solver={"name": "assign", "effort": 0.1})
    assert np.bincount(result.labels.compute()).tolist() == [6000] * 30
