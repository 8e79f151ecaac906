import numpy as np
import pytest

import decompose_core as dc
from decompose_core.testing import check_loss


def test_it_keeps_the_contract_of_a_loss():
    check_loss("log-volume")


@pytest.mark.parametrize("solver", ["auto", "assign", "exchange"])
def test_it_finds_two_long_stripes_that_variance_cuts_across(solver):
    stripe = np.repeat([0, 1], 30)
    rows = np.random.default_rng(0).normal(0, [3.0, 0.05], (60, 2))
    rows[:, 1] += stripe
    best = dc.evaluate(rows, stripe, "log-volume")
    assert dc.evaluate(rows, dc.decompose(rows, k=2).labels, "log-volume") > best + 1
    assert dc.decompose(rows, k=2, loss="log-volume", solver=solver).loss == pytest.approx(best)
