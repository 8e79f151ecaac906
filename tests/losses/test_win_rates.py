import numpy as np
import pytest

import decompose_core as dc


def by_hand(ratings, labels, weights):
    chances = 1 / (1 + 10 ** np.clip((ratings - ratings[:, None]) / 400, -300, 300))
    opponents = (labels[:, None] == labels) * weights
    return (chances * opponents).sum(axis=1) / opponents.sum(axis=1)


@pytest.mark.parametrize(("rows", "outlier"), [(9, 1500), (1500, 1500), (1500, 1e7)])
def test_win_rates_are_mean_chances_within_the_league(rows, outlier):
    rng = np.random.default_rng(0)
    ratings, weights = np.append(rng.normal(1500, 300, rows - 1), outlier), rng.random(rows)
    result = dc.decompose(ratings, 2, loss="elo-rating", ordered=True, sample_weight=weights)
    assert result.win_rates() == pytest.approx(by_hand(ratings, result.labels, weights), abs=1e-7)
    one = np.zeros(rows)
    assert result.win_rates(one) == pytest.approx(by_hand(ratings, one, weights), abs=1e-7)


def test_strengths_win_in_proportion_and_skipped_rows_have_no_rate():
    result = dc.decompose([1, 3, np.nan, 100, 100], 2, loss="elo", missing="skip")
    assert result.win_rates() == pytest.approx([3 / 8, 5 / 8, np.nan, 0.5, 0.5], nan_ok=True)


def test_other_losses_have_no_win_rates():
    result = dc.decompose([1, 2, 3, 4], 2)
    assert not result.has_win_rates
    with pytest.raises(dc.InputError, match="elo-rating"):
        result.win_rates()
