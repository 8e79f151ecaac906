"""The search for connected groups, judged by SciPy's count of the pieces."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import decompose_core as dc

SIDE = 24
PLACES = np.argwhere(np.ones((SIDE, SIDE))).astype(float)
WEIGHTS = np.random.default_rng(0).lognormal(0, 0.5, SIDE**2)
BRIEF = {"name": "exchange", "effort": 0.2}


def walled_grid():
    """Two walls, each open at one end, make the grid one winding valley."""
    gaps = np.abs(PLACES[:, None] - PLACES).sum(axis=2)
    graph, (down, across) = gaps == 1, PLACES.T
    for line, is_closed in ((7, across > 2), (15, across < SIDE - 3)):
        crosses = np.outer((down == line) & is_closed, down == line + 1)
        graph &= ~(crosses | crosses.T)
    return sparse.csr_array(graph * 1.0)


GRAPH = walled_grid()
CONNECTED = {"name": "connected", "neighbours": GRAPH}


def pieces(labels, graph=GRAPH):
    return connected_components(graph * (labels[:, None] == labels) > 0, directed=False)[0]


def largest_miss(labels, amounts):
    return np.abs(np.bincount(labels, amounts) / amounts.sum() * (labels.max() + 1) - 1).max()


@pytest.mark.parametrize("loss", ["variance", "diversity", "distance", "none"])
def test_sizes_are_exact_under_every_loss(loss):
    labels = dc.decompose(PLACES, 6, loss=loss, rules=[CONNECTED], solver=BRIEF).labels
    assert pieces(labels) == 6 and (np.bincount(labels) == 96).all()


def test_homes_that_are_close_together_still_get_equal_weights():
    homes = [0, 2, SIDE * 4, SIDE**2 - 1]
    rules = [CONNECTED, {"name": "homes", "rows": homes}]
    labels = dc.decompose(PLACES, 4, sample_weight=WEIGHTS, rules=rules, solver=BRIEF).labels
    assert pieces(labels) == 4 and labels[homes].tolist() == [0, 1, 2, 3]
    assert largest_miss(labels, WEIGHTS) <= 0.01


def test_two_amounts_are_evened_beside_rows_that_go_together_or_apart():
    second = np.random.default_rng(1).uniform(0, 1, SIDE**2) + PLACES[:, 1] / SIDE
    rules = [
        CONNECTED,
        *({"name": "total", "of": each, "tolerance": 0.02} for each in (WEIGHTS, second)),
    ]
    pairs = {"together": [[0, 5 * SIDE + 9]], "apart": [[300, 302]]}
    labels = dc.decompose(PLACES, 5, rules=rules, solver=BRIEF, **pairs).labels
    assert pieces(labels) == 5 and labels[0] == labels[5 * SIDE + 9] and labels[300] != labels[302]
    assert max(largest_miss(labels, WEIGHTS), largest_miss(labels, second)) <= 0.02 + 1e-9


def test_the_price_of_borders_changes_the_layout():
    """Links across one line are missing but for two bridges, where the cheapest border lies."""
    down, across = PLACES.T
    graph = np.abs(PLACES[:, None] - PLACES).sum(axis=2) == 1
    crosses = np.outer((down == 11) & (across % (SIDE - 1) > 0), down == 12)
    graph = sparse.csr_array(graph & ~(crosses | crosses.T))
    rules = [{"name": "connected", "neighbours": graph}]
    priced = [*rules, {"name": "borders", "neighbours": graph, "price": 20}]
    plain, smooth = (
        dc.decompose(PLACES * [1, 1.5], 2, rules=each, solver=BRIEF).labels
        for each in (rules, priced)
    )
    assert (plain[:, None] != plain)[graph.nonzero()].sum() > 20
    assert (smooth == smooth[0]).tolist() == (down < 12).tolist()


def test_next_years_territories_move_few_rows():
    before = dc.decompose(PLACES, 4, sample_weight=WEIGHTS, rules=[CONNECTED], solver=BRIEF).labels
    grown = WEIGHTS * np.where(before == 0, 1.15, 1.0)
    rules = [CONNECTED, {"name": "moves", "previous": before, "most": 40}]
    labels = dc.decompose(PLACES, 4, sample_weight=grown, rules=rules, solver=BRIEF).labels
    assert pieces(labels) == 4 and (labels != before).sum() <= 40
    assert largest_miss(labels, grown) <= 0.01


def test_shares_that_no_map_allows_give_way_and_the_status_says_so():
    star = [[0, leaf] for leaf in range(1, 40)]
    rules = [{"name": "connected", "neighbours": star}]
    result = dc.decompose(PLACES[:40], 4, sample_weight=WEIGHTS[:40], rules=rules, solver=BRIEF)
    assert sorted(result.sizes) == [1, 1, 1, 37]
    assert [check.rule for check in result.checks if not check.kept] == ["weights", "sizes"]
    assert result.status == "constraint_unmet" and "of the weight" in result.message
