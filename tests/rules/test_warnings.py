"""Warnings for territories that keep every rule, but are not what was meant."""

import numpy as np
import pytest

import decompose_core as dc

pytestmark = pytest.mark.filterwarnings("error::decompose_core.DecomposeWarning")

TOWNS = np.repeat([[33.7, -84.4], [40.7, -74.0]], 20, axis=0)
TOWNS += np.random.default_rng(0).normal(0, 0.3, TOWNS.shape)
IDS = ["Atlanta", *map(str, range(1, 40))]
LABELS = np.repeat([0, 1], 20)
FIXED = [0, *[-1] * 39]


@pytest.mark.parametrize("geo", [[0, 1], None])
def test_a_far_pin_is_named(geo):
    labels = np.append(0, 1 - LABELS[1:])
    words = r"Atlanta is [\d,.]+( km)? from the middle of Ann\. .* 'homes'"
    with pytest.warns(dc.DecomposeWarning, match=words):
        result = dc.audit(TOWNS, labels, geo=geo, fixed=FIXED, ids=IDS, group_names=["Ann", "Bo"])
    assert "Atlanta" in result.notes[-1]


def test_the_search_warns_when_two_pins_share_a_town():
    with pytest.warns(dc.DecomposeWarning, match=r"is 1,\d\d0 km from"):
        dc.decompose(TOWNS, 2, geo=[0, 1], fixed=[0, 1, *[-1] * 38])


def test_near_pins_homes_and_diverse_groups_get_no_warning():
    far, homes = np.append(0, 1 - LABELS[1:]), [{"name": "homes", "rows": [0, 1]}]
    assert not dc.audit(TOWNS, LABELS, geo=[0, 1], fixed=FIXED).notes
    assert not dc.audit(TOWNS, far, geo=[0, 1], fixed=FIXED, rules=homes).notes
    assert not dc.audit(TOWNS, far, loss="diversity", fixed=FIXED).notes


def test_a_total_that_frees_the_weights_says_so():
    table = {"x": TOWNS[:, 0], "revenue": np.arange(40) + 1, "visits": np.ones(40)}
    visits, revenue = (
        {"name": "total", "of": of, "tolerance": 0.6} for of in ("visits", "revenue")
    )
    with pytest.warns(dc.DecomposeWarning, match="shares='equal'"):
        dc.audit(table, LABELS, sample_weight="revenue", rules=[visits])
    dc.audit(table, LABELS, sample_weight="revenue", rules=[visits], shares="free")
    dc.audit(table, LABELS, sample_weight="revenue", rules=[visits, revenue])


def test_predict_follows_a_territory_that_winds():
    road = [[0, 0], [5, 0], [10, 0], [10, 1], [5, 1], [0, 1], [0, 2], [5, 2]]
    result = dc.audit(road, [0, 0, 0, 0, 1, 1, 1, 1], rules=["connected"])
    assert list(result.predict([[10, 1.4], [0, 0.4], [6, 0.6]])) == [0, 0, 1]
    assert result.prices is None
