import numpy as np
import pytest

import decompose_core as dc
from decompose_core.testing import check_loss


def test_it_keeps_the_contract_of_a_loss():
    check_loss("skill-and-spend")


def test_it_is_the_formula():
    odds_of_ten_to_one, twice_the_kit = 10 / 11 - 0.5, 2 / 3 - 0.5
    pair = odds_of_ten_to_one**2 + 0.5 * twice_the_kit**2
    found = dc.evaluate([[1900, 10], [1500, 0]], [0, 0], "skill-and-spend")
    assert found == pytest.approx(pair / 2)


def test_the_weight_decides_whether_skill_or_money_parts_the_leagues():
    players = np.array([[1400, 0], [1410, 500], [1700, 0], [1710, 500]])
    for weight, labels in ((0.1, [0, 0, 1, 1]), (5.0, [0, 1, 0, 1])):
        loss = {"name": "skill-and-spend", "spend_weight": weight}
        assert dc.decompose(players, k=2, loss=loss).labels.tolist() == labels


def test_one_column_is_refused():
    with pytest.raises(dc.InputError, match="two columns"):
        dc.decompose([1500, 1600], k=2, loss="skill-and-spend")
