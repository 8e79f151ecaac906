import numpy as np
import pytest

import brute
import decompose_core as dc
from kernels import Cauchy

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(90, 2)) * [1, 4]
RATINGS = RNG.normal(1500, 300, (2_000, 1))


@pytest.mark.parametrize(
    ("loss", "kernel", "rows"),
    [
        ("variance", brute.squared, ROWS),
        ("variance", brute.squared, ROWS + 1e9),
        ("variance", brute.squared, (ROWS + 1e4).astype(np.float32)),
        ("diversity", lambda x, y: -brute.squared(x, y), ROWS),
        (
            {"name": "variance", "feature_weights": [2, -1]},
            lambda x, y: (x - y) ** 2 @ [2, -1],
            ROWS,
        ),
        ({"name": "distance", "sign": -1}, lambda x, y: -(brute.squared(x, y) ** 0.5), ROWS),
        ({"name": "distance", "power": 1.5}, lambda x, y: brute.squared(x, y) ** 0.75, ROWS),
        ("elo-rating", brute.elo_rating, RATINGS[:90]),
        ("elo-rating", brute.elo_rating, RATINGS),
        ("elo-rating", brute.elo_rating, RATINGS / 1000),
        ("elo-rating", brute.elo_rating, RATINGS * 20),
        ("elo", brute.elo, 10 ** (RATINGS / 400)),
    ],
)
def test_the_objective_is_the_double_sum(loss, kernel, rows):
    labels, weights = np.arange(len(rows)) % 2, np.arange(len(rows)) % 5
    expected = brute.objective(kernel, rows, labels, weights)
    assert dc.evaluate(rows, labels, loss, sample_weight=weights) == pytest.approx(expected, 1e-7)


def test_spread_tells_apart_groups_with_equal_means():
    values, loss = [-3, 3, -1, 1, -3, 3, -1, 1], {"name": "diversity", "spread": True}
    unlike, alike = [0, 0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 0, 1, 1, 1, 1]
    assert dc.evaluate(values, unlike, "diversity") == dc.evaluate(values, alike, "diversity")
    assert dc.evaluate(values, alike, loss) < dc.evaluate(values, unlike, loss)


def test_the_share_cost_is_added():
    cost = {"name": "power", "theta": 2, "beta": 1}
    assert dc.evaluate([5, 5, 5, 5], [0, 1, 1, 1], share_cost=cost) == pytest.approx(8 + 8 / 3)


@pytest.mark.parametrize(
    ("loss", "values", "cure"),
    [("elo", RATINGS, "elo-rating"), ("elo-rating", RATINGS / 500, "scale")],
)
def test_absurd_win_rates_get_a_warning(loss, values, cure):
    with pytest.warns(dc.DecomposeWarning, match=cure):
        dc.decompose(values[:50], 2, loss=loss)


def test_a_rating_outside_the_domain_names_its_row():
    with pytest.raises(dc.InputError, match=r"row 2\b.*elo-rating"):
        dc.decompose([3, 4, 0, 5], 2, loss="elo")


@pytest.mark.parametrize(
    ("loss", "rows"),
    [
        (Cauchy(5.0), ROWS),
        ({"name": "distance", "power": 4}, ROWS),
        ("elo-rating", RATINGS),
        ({"name": "variance", "feature_weights": [2, -1]}, ROWS),
    ],
)
def test_features_and_stand_ins_reproduce_the_kernel(loss, rows):
    loss, backend = dc.create("loss", loss), dc.create("backend", "numpy")
    population = dc.Measure(rows, np.full(len(rows), 1 / len(rows)), backend)
    features, rows = loss.features(population, 1e-6), rows[:90]
    values, kernel = features.transform(rows), loss.pairwise(rows, rows, backend)
    found = (values[:, None] - values) ** 2 @ features.signs
    assert features.error < 1e-5 and np.abs(found - kernel).max() < 1e-4 * kernel.std()
    stand_in = population.on(*features.stand_in(values[:20].mean(axis=0)))
    misses = loss.potential(rows, stand_in) - loss.potential(rows, population.on(rows[:20]))
    assert np.ptp(misses) < 1e-4 * kernel.std()


def test_a_rough_kernel_admits_the_error_of_its_features():
    rows = np.random.default_rng(1).normal(size=(2_000, 8))
    population = dc.Measure(rows, np.full(2_000, 1 / 2_000), dc.create("backend", "numpy"))
    assert dc.create("loss", "distance").features(population, 1e-6, 32).error > 1e-3
