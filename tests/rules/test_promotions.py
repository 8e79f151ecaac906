"""`moves` with `ordered`: how far a row may go, and whom it may pass."""

import numpy as np
import pytest

import decompose_core as dc


def season(rows):
    rng = np.random.default_rng(0)
    last = np.sort(rng.normal(size=rows))
    return np.arange(rows) * 6 // rows, last + rng.normal(0, 0.7, rows)


def passes(before, values, labels):
    is_lower = (before[:, None] == before) & (values[:, None] < values)
    return np.count_nonzero(is_lower & (labels[:, None] > labels))


@pytest.mark.parametrize("reach", [None, 1, 2])
@pytest.mark.parametrize("balance", [None, np.arange(240) % 2])
def test_movers_keep_their_reach_and_their_order(reach, balance):
    before, values = season(240)
    rule = {"name": "moves", "previous": before, "most": 40, "reach": reach}
    labels = dc.decompose(values, 6, ordered=True, balance=balance, rules=[rule]).labels
    assert 20 < np.count_nonzero(labels != before) <= 40
    assert np.abs(labels - before).max() in ([reach] if reach else [3, 4, 5])
    assert passes(before, values, labels) == 0


def test_a_pin_that_forces_a_pass_is_warned_of():
    rule = {"name": "moves", "previous": [0, 0, 1, 1], "most": 2}
    with pytest.warns(dc.DecomposeWarning, match="end above a row with a higher value"):
        dc.decompose([3, 4, 1, 5], 2, ordered=True, fixed=[1, 0, -1, -1], rules=[rule])


def test_groups_crossed_beyond_the_reach_are_the_violation():
    rule = {"name": "moves", "previous": [3, 1, 2, 0], "most": 2, "reach": 1}
    check = dc.audit([1, 2, 3, 4], [0, 1, 2, 3], ordered=True, rules=[rule]).checks[0]
    assert check.violation == 4 and "within the limit" in check.text and "Beyond" in check.text
    with pytest.raises(dc.InputError, match="needs ordered"):
        dc.decompose([1, 2, 3, 4], 4, rules=[rule])
