"""The solver under other losses, and on distributions."""

import itertools

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import decompose_core as dc


@attrs.frozen
class Cauchy(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return xp.log(1 + xp.sum((x - y) ** 2) / 4)


@attrs.frozen
class Bell(dc.KernelLoss):
    """Its diagonal is not zero, and differs between rows."""

    def kernel(self, x, y, xp):
        return xp.sum(x * x) - xp.exp(-xp.sum((x - y) ** 2) / 8)


@attrs.frozen
class Deviation(dc.Loss):
    """The root of the variance, which no kernel gives."""

    def value(self, measure):
        return float(np.sqrt(measure.weights @ self._squares(measure.points, measure)))

    def potential(self, at, measure):
        return self._squares(at, measure) / (2 * self.value(measure) + 1e-9)

    def gradient(self, at, measure):
        return (at - measure.weights @ measure.points) / (self.value(measure) + 1e-9)

    def _squares(self, at, measure):
        return ((at - measure.weights @ measure.points) ** 2).sum(axis=1)


def assign(target, k=None, **options):
    return dc.decompose(target, k, **{"solver": "assign", **options})


def by_kernel(kernel, labels):
    members = np.eye(labels.max() + 1)[labels]
    return ((members * (kernel @ members)).sum(axis=0) / members.sum(axis=0)).sum() / len(labels)


def elo_kernel(ratings):
    return (1 / (1 + 10 ** ((ratings[:, None] - ratings) / 400)) - 0.5) ** 2


def cloud(n, seed=0):
    return np.random.default_rng(seed).normal(size=(n, 2)) * [1, 2]


@pytest.mark.parametrize("sign", [1, -1])
def test_no_swap_helps_under_plain_distance(sign):
    rows = cloud(60)
    kernel = sign * cdist(rows, rows)
    result = assign(rows, 4, loss={"name": "distance", "sign": sign})
    found = by_kernel(kernel, result.labels)
    assert result.objective == pytest.approx(found)
    for pair in map(list, itertools.combinations(range(60), 2)):
        swapped = result.labels.copy()
        swapped[pair] = swapped[pair[::-1]]
        assert by_kernel(kernel, swapped) >= found - 1e-10


@pytest.mark.parametrize("loss", [Cauchy(), "distance", Bell(), Deviation()])
@pytest.mark.parametrize("n", [200, 3000])
def test_a_loss_beats_the_variance_split_on_its_own_terms(loss, n):
    rows = np.random.default_rng(0).standard_t(2, size=(n, 3))
    result = assign(rows, 4, loss=loss)
    assert result.objective < dc.evaluate(rows, assign(rows, 4).labels, loss=loss)
    assert result.history["objective"][-1] == pytest.approx(result.objective, rel=5e-3)
    assert np.mean(result.predict(rows) == result.labels) > 0.97


def test_a_loss_without_a_kernel_matches_brute_force():
    rows = cloud(8, seed=3)
    splits = [np.isin(range(8), half).astype(int) for half in itertools.combinations(range(8), 4)]
    best = min(dc.evaluate(rows, labels, loss=Deviation()) for labels in splits)
    assert assign(rows, 2, loss=Deviation()).objective == pytest.approx(best)


@pytest.mark.parametrize("signs", [[1, -1], [-1, -1], [1, -30]])
def test_diverse_columns_get_equal_means(signs):
    rows = cloud(4000) @ [[1, 0.3], [0, 1]]
    result = assign(rows, 3, loss={"name": "variance", "feature_weights": signs})
    means = np.array([rows[result.labels == group].mean(axis=0) for group in range(3)])
    assert np.ptp(means[:, 1]) < 0.3
    assert (
        (np.ptp(means[:, 0]) > 2) if signs[0] > 0 else (np.ptp(means) < 0.1 + np.ptp(rows.mean(0)))
    )
    assert result.lower_bound <= result.objective


@pytest.mark.parametrize("sizes", [[100, 100, 101], [60, 241], [40, 200, 61]])
def test_ratings_are_no_worse_than_sorted_in_any_order(sizes):
    ratings = np.sort(1500 + 150 * np.random.default_rng(0).standard_t(2, 301)).clip(100, 3000)
    result = assign(ratings, sizes=sizes, loss="elo-rating")
    for order in itertools.permutations(sizes):
        cut = np.repeat(np.arange(len(sizes)), order)
        assert result.objective <= by_kernel(elo_kernel(ratings), cut) * (1 + 1e-9)


def test_a_long_column_is_split_by_its_quantiles():
    ratings = np.random.default_rng(0).normal(1500, 200, 60_002)
    result = assign(ratings, 4, loss="elo-rating")
    assert sorted(result.sizes) == [15_000, 15_000, 15_001, 15_001]
    assert (np.diff(result.labels[np.argsort(ratings)]) >= 0).all()


def peaks(weights, logs):
    return dc.Mixture([stats.lognorm(0.05, scale=np.exp(log)) for log in logs], weights)


def test_tails_and_bulk_is_found_where_it_is_best():
    result = assign(peaks([0.2, 0.6, 0.2], [3.5, 5.8, 8.1]), shares=[0.4, 0.6], loss="elo")
    assert result.predict(np.exp([3.5, 5.8, 8.1])).tolist() == [0, 1, 0]
    assert any("not intervals" in note for note in result.notes)


def test_the_better_order_of_unequal_leagues_is_found():
    result = assign(peaks([0.1, 0.6, 0.3], [4.8, 5.8, 7.5]), shares=[0.4, 0.6], loss="elo")
    assert result.objective == pytest.approx(0.0257195, rel=3e-3)
    assert not any("not intervals" in note for note in result.notes)


def test_a_round_normal_is_cut_into_quadrants():
    result = assign(stats.multivariate_normal([0, 0], 25), 4)
    assert result.objective == pytest.approx(100 * (1 - 2 / np.pi), rel=3e-3)
    assert result.lower_bound is None


def test_a_distribution_starts_from_clouds():
    corners = [stats.multivariate_normal([x, y], 0.1) for x in (-5, 5) for y in (-4, 4)]
    result = assign(dc.Mixture(corners, [0.25] * 4), 2, init=[[[0, -4]], [[0, 4]]])
    assert result.objective == pytest.approx(2 * 25.2, rel=1e-3)  # The worse of two optima.


def test_free_leagues_are_no_worse_than_the_best_intervals():
    ratings = 1500 + 200 * np.random.default_rng(1).standard_t(3, 400).clip(-6, 6)
    best = dc.decompose(ratings, 7, shares="free", loss="elo-rating", ordered=True)
    found = assign(ratings, 7, shares="free", loss="elo-rating")
    assert found.objective <= best.objective * (1 + 1e-9)


def calls_of_a_loss_without_a_kernel(rows, effort=1.0, **options):
    calls = []

    class Counted(Deviation):
        def value(self, measure):
            calls.append(None)
            return Deviation.value(self, measure)

    result = assign(rows, 3, loss=Counted(), solver={"name": "assign", "effort": effort}, **options)
    return len(calls), result


def test_a_loss_without_a_kernel_is_searched_for_as_long_as_asked():
    rows = cloud(45)
    brief, usual = (calls_of_a_loss_without_a_kernel(rows, effort)[0] for effort in (0.1, 0.5))
    longer = calls_of_a_loss_without_a_kernel(rows, 0.1, time_limit=600)[0]
    assert usual > 2 * brief and longer > 2 * brief
    stopped = calls_of_a_loss_without_a_kernel(rows, 1e5, time_limit=0.3)[1]
    assert stopped.status == "time_limit" and stopped.sizes.tolist() == [15] * 3


def test_a_rough_kernel_on_wide_rows_ends_where_no_transport_helps():
    rows = np.random.default_rng(0).normal(size=(2700, 12))
    result, kernel = assign(rows, 3, loss="distance", scale="none"), cdist(rows, rows)
    members = np.eye(3)[result.labels] / 900
    costs = kernel @ members
    extra = costs - costs[np.arange(2700), result.labels, None]
    cheapest = np.array([extra[result.labels == group].min(axis=0) for group in range(3)])
    assert (cheapest + cheapest.T >= -1e-9).all()
    assert result.history["objective"][-1] == pytest.approx(by_kernel(kernel, result.labels))
