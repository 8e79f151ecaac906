"""Wide tables, which are searched in single precision, judged in double."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import decompose_core as dc
from decompose_core.model import limits
from decompose_partition.search.settings import SETTINGS
from decompose_partition.transport.forcing import force_sizes
from decompose_partition.transport.sweep import NOTHING, Costs, Demand, Duals, sweep
from decompose_sklearn import BalancedGroups

K, ROWS, COLUMNS = 12, 36_000, 128


@pytest.fixture(scope="module")
def planted():
    return np.random.default_rng(0).permutation(ROWS) % K


@pytest.fixture(scope="module")
def rows(planted):
    rng = np.random.default_rng(1)
    found = rng.normal(size=(K, COLUMNS))[planted] + rng.normal(size=(ROWS, COLUMNS))
    return (found / np.linalg.norm(found, axis=1, keepdims=True)).astype(np.float32)


def objective(rows, labels, weights=None):
    rows, weights = rows.astype(np.float64), np.ones(len(rows)) if weights is None else weights
    total = 0.0
    for group in np.unique(labels):
        points, masses = rows[labels == group], weights[labels == group]
        total += masses @ np.square(points - np.average(points, 0, masses)).sum(axis=1)
    return 2 * total / weights.sum()


def directions(rows):
    return rows / np.linalg.norm(rows.astype(np.float64), axis=1, keepdims=True)


def is_same_split(labels, planted):
    return len(set(zip(labels.tolist(), planted.tolist(), strict=True))) == K


@pytest.mark.parametrize("lengths", ["equal", "uneven"])
def test_cosine_finds_the_topics_and_reports_in_double(lengths, rows, planted):
    if lengths == "uneven":
        rows = rows * np.random.default_rng(2).lognormal(0, 2, (ROWS, 1)).astype(np.float32)
    result = dc.decompose(rows, K, loss="cosine")
    assert is_same_split(result.labels, planted)
    assert result.objective == pytest.approx(objective(directions(rows), planted) / 2, rel=1e-12)
    assert result.history["objective"][-1] == pytest.approx(result.objective, rel=1e-6)
    unexplained = np.linalg.eigvalsh(np.cov(directions(rows).T, bias=True))[: 1 - K].sum()
    assert 0.9999 * unexplained < result.lower_bound <= unexplained


def test_prices_in_the_units_of_the_loss_give_rows_their_groups(rows):
    result = dc.decompose(3 * rows, shares=[0.13, 0.3, 0.57], loss="cosine")
    assert np.mean(result.predict(rows[:5000]) == result.labels[:5000]) > 0.99


@pytest.mark.parametrize(
    ("unit", "offset", "dtype"),
    [(1, 0, "f2"), (1, 3e3, "f4"), (1e25, 0, "f4"), (1e-25, 0, "f4"), (1, 1e9, "f8")],
)
def test_units_and_offsets_cost_no_digits(unit, offset, dtype, rows, planted):
    moved = (rows.astype(np.float64) * unit + offset).astype(dtype)
    result = dc.decompose(moved, K)
    assert is_same_split(result.labels, planted)
    centred = moved.astype(np.float64) - offset
    assert result.objective == pytest.approx(objective(centred, planted), rel=1e-9)


@pytest.mark.parametrize(("gap", "dtype"), [(3e3, "f4"), (1e4, "f8")])
def test_far_clumps_are_each_split_well(gap, dtype, rows, planted):
    apart = (rows + np.float64(gap) * (planted[:, None] % 2)).astype(dtype)
    assert is_same_split(dc.decompose(apart, K).labels, planted)


def test_one_far_row_does_not_blur_the_others(rows, planted):
    spoilt = rows.copy()
    spoilt[1] = 1e7
    labels = dc.decompose(spoilt, sizes=[1, 2999] + [3000] * (K - 1)).labels
    assert (labels == labels[1]).sum() == 1
    others = np.delete(rows, 1, 0), np.delete(labels, 1)
    assert objective(*others) < 1.001 * objective(rows, planted)


@pytest.mark.parametrize("through", ["decompose", "BalancedGroups"])
def test_a_memory_map_is_never_copied(through, rows, planted, tmp_path):
    np.save(tmp_path / "rows.npy", np.tile(rows, 4))
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")

    def split():
        if through == "decompose":
            return dc.decompose(mapped, K, n_jobs=1)
        return BalancedGroups(K, random_state=0).fit(mapped).result_

    split()
    tracemalloc.start()
    result = split()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * mapped.nbytes and np.shares_memory(result.points, mapped)
    assert is_same_split(result.labels, planted)


def test_a_result_in_single_precision_does_all_that_another_does(rows, planted, tmp_path):
    result = dc.decompose(rows, K)
    assert rows.flags.writeable and not result.points.flags.writeable
    shuffled = np.roll(planted, 1)
    assert result.evaluate(shuffled) == pytest.approx(objective(rows, shuffled), rel=1e-12)
    assert dc.evaluate(rows, shuffled) == result.evaluate(shuffled)
    assert dc.audit(rows, np.r_[-1, planted[1:]]).skipped == 1
    assert "36,000 rows" in result.summary() and (result.table["0"] == rows[:, 0]).all()
    result.save(tmp_path / "saved")
    assert (dc.load(tmp_path / "saved").points == rows).all()
    assert result.extend(rows[:1]).labels[-1] == result.labels[0]


def test_a_plugin_still_gets_double_precision(rows):
    seen = set()

    class Spread(dc.Loss):
        def value(self, measure):
            seen.add(measure.points.dtype)
            return float(measure.weights @ measure.points[:, 0] ** 2)

    found = dc.evaluate(rows, np.arange(ROWS) % 2, Spread())
    assert seen == {np.dtype("f8")}
    assert found == pytest.approx(np.mean(rows[:, 0].astype(np.float64) ** 2), rel=1e-12)


def test_only_rows_that_stay_single_may_pass_the_limit_on_cells(rows, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", rows.size - 1)
    result = dc.decompose(rows, K, loss="cosine", max_steps=1)
    assert result.sizes.tolist() == [3000] * K and result.compare() and result.summary()
    assert len(result.predict(rows[:9])) == 9
    for table, options in (
        (rows.astype(np.float64), {}),
        (rows, {"scale": "standard"}),
        (rows, {"loss": "diversity"}),
        (rows, {"balance": np.arange(ROWS) % 2}),
    ):
        with pytest.raises(dc.InputError, match=r"past the limit.*float32"):
            dc.decompose(table, K, **options)


@pytest.mark.parametrize(("value", "fault"), [(np.nan, "blank or NaN"), (-np.inf, "infinite")])
def test_a_faulty_cell_is_named(value, fault, rows, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", rows.size - 1)
    spoilt = rows.copy()
    spoilt[777, 5] = value
    with pytest.raises(dc.InputError, match=f"Column 5 is {fault} in row 777"):
        dc.decompose(spoilt, K)


@pytest.mark.parametrize("bounds", [{}, {"shares": "free", "min_size": 2000, "max_size": 4000}])
def test_weights_count(bounds, rows, planted):
    weights = np.random.default_rng(3).uniform(0.5, 1.5, ROWS)
    weights /= np.bincount(planted, weights)[planted]
    result = dc.decompose(rows, K, sample_weight=weights, **bounds)
    assert result.objective == pytest.approx(objective(rows, planted, weights), rel=1e-3)


def test_threads_and_stops_leave_exact_sizes_and_one_split(rows):
    one, two = (dc.decompose(rows, 50, n_jobs=jobs).labels for jobs in (1, 2))
    stopped = dc.decompose(rows, 50, time_limit=0).labels
    assert (one == two).all() and set(np.bincount(one)) == set(np.bincount(stopped)) == {720}
    assert objective(rows, one) < objective(rows, stopped) < objective(rows, np.roll(one, 1)) - 0.05


@pytest.mark.parametrize("k", [5, 40])
def test_sweeps_of_shortlists_reach_the_optimal_transport(k, rows):
    points, centres = rows[:400], rows[400 : 400 + k].astype(np.float64)
    costs = Costs(points.T, centres, np.ones(COLUMNS), backend=dc.create("backend", "numpy"))
    duals, labels = Duals.initial(k), np.full(400, -1, np.int32)
    for _ in range(12):
        labels = sweep(costs, Demand(np.full((2, k), 400 / k)), duals, labels)
        assert set(np.bincount(labels)) == {400 // k}
    squares = cdist(points, centres, "sqeuclidean")
    seats = squares.repeat(400 // k, axis=1)
    best = seats[linear_sum_assignment(seats)].sum()
    assert squares[np.arange(400), labels].sum() == pytest.approx(best, rel=1e-3)


def test_forcing_moves_only_the_surplus():
    labels, bounds = np.repeat(np.int32([0, 2]), [7, 3]), np.array([[2.0, 2, 2], [4, 4, 4]])
    forced = force_sizes(labels, bounds, NOTHING)
    assert np.bincount(forced).tolist() == [4, 3, 3] and (forced != labels).sum() == 3
    weights = np.linspace(0.5, 1.5, 10)
    by_mass = force_sizes(labels, np.full((2, 3), 10 / 3), weights)
    assert np.abs(np.bincount(by_mass, weights) - 10 / 3).max() <= 1.5


def test_a_long_table_keeps_its_quotas_and_compact_groups(monkeypatch):
    monkeypatch.setattr(SETTINGS, "transport_costs", 1_000_000)
    rng = np.random.default_rng(0)
    points, kinds = rng.random((32_030, 2)), rng.choice(3, 32_030, p=[0.6, 0.39, 0.01])
    labels = dc.decompose(points, 64, balance=kinds).labels
    counts = np.bincount(3 * labels + kinds).reshape(64, 3)
    assert np.ptp(counts, axis=0).max() == np.ptp(counts.sum(axis=1)) == 1
    assert objective(points, labels) < 1.05 / (3 * 64)  # That of a grid of squares.
