import itertools

import attrs
import numpy as np
import pytest

import decompose_core as dc

POINTS = np.random.default_rng(0).normal(size=(8, 2))


@attrs.frozen
class Closeness(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return -xp.exp(-xp.sum((x - y) ** 2))


def squares(points):
    return ((points[:, None] - points) ** 2).sum(axis=2)


@pytest.mark.parametrize(
    ("loss", "costs", "floor"),
    [
        ("variance", squares(POINTS), 0),
        ("diversity", -squares(POINTS), -squares(POINTS).mean()),
        (Closeness(), -np.exp(-squares(POINTS)), -1),
    ],
)
def test_the_gain_is_over_the_mean_of_every_split_with_the_same_sizes(loss, costs, floor):
    def scored(labels):
        return sum(
            costs[np.ix_(own, own)].mean() * own.mean() for own in (labels == 0, labels == 1)
        )

    result = dc.decompose(POINTS, sizes=[3, 5], loss=loss, scale="none")
    splits = [1 * np.isin(range(8), rows) for rows in itertools.combinations(range(8), 5)]
    for labels, other in ((None, np.mean([*map(scored, splits)])), (splits[0], scored(splits[0]))):
        gain = (other - scored(result.labels)) / (other - floor)
        assert result.compare(labels).gain == pytest.approx(gain)
    assert result.compare().text() in result.summary()
    assert result.compare(result.labels).verdict == "the same"


def test_a_loss_with_no_ideal_gives_no_percentage():
    mixed = dc.decompose(POINTS, 2, loss={"name": "variance", "feature_weights": [1, -1]})
    assert mixed.compare().gain is None
    assert "This split is better than a random split." in mixed.summary()


def test_there_is_no_gain_where_there_was_no_choice():
    assert "random" not in dc.decompose(POINTS, 1).summary()


def test_the_ideal_claims_no_more_than_the_loss_measures():
    plain, spread = ({"name": "diversity", "spread": each} for each in (False, True))
    assert dc.decompose(POINTS, 2, loss=plain).compare().ideal == "all groups have the same means"
    assert dc.decompose(POINTS, 2, loss=spread).compare().ideal == "all groups are alike"
