import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import StratifiedGroupKFold, cross_val_score

import decompose_core as dc
from decompose_sklearn import BalancedKFold

RNG = np.random.default_rng(0)
GROUPS = np.repeat(np.arange(60), RNG.integers(1, 20, 60))
Y = (RNG.random((len(GROUPS), 3)) < RNG.beta(0.5, 1.5, (60, 3))[GROUPS]).astype(int)


def folds_of(splitter, y, groups=None):
    folds = np.full(y.shape[0], -1)
    for fold, (train, test) in enumerate(splitter.split(np.zeros(len(folds)), y, groups)):
        assert len(test) and (folds[test] < 0).all() and len(train) + len(test) == len(folds)
        folds[test] = fold
    assert folds.min() == 0
    return folds


def test_groups_stay_whole_and_every_label_is_more_even_than_the_peers():
    def worst(folds):
        return max(
            np.abs(Y[folds == fold].mean(axis=0) - Y.mean(axis=0)).max() for fold in range(5)
        )

    ours = folds_of(BalancedKFold(), Y, GROUPS)
    assert len(set(zip(GROUPS, ours, strict=True))) == 60 and np.ptp(np.bincount(ours)) <= 4
    assert worst(ours) < worst(folds_of(StratifiedGroupKFold(), Y @ [1, 2, 4], GROUPS))
    assert (folds_of(BalancedKFold(), sparse.csr_array(Y), GROUPS) == ours).all()


def test_one_large_group_can_fill_a_fold_alone():
    groups = np.array([0] * 9 + list(range(1, 19)))
    assert np.bincount(folds_of(BalancedKFold(3), np.zeros(27), groups)).tolist() == [9, 9, 9]


def test_text_and_amounts_are_spread_without_groups():
    y = pd.DataFrame({"kind": list("aab") * 20, "amount": RNG.lognormal(size=60)})
    folds = folds_of(BalancedKFold(4, n_bins=3), y)
    assert np.bincount(folds[y["kind"] == "b"]).tolist() == [5] * 4
    assert np.bincount(folds[np.argsort(y["amount"])[-20:]]).tolist() == [5] * 4


def test_a_seed_repeats_and_another_differs():
    one, again, other = (folds_of(BalancedKFold(random_state=s), Y, GROUPS) for s in (1, 1, 2))
    assert (one == again).all() and len(set(zip(one, other, strict=True))) > 5


def test_groups_reach_it_through_metadata_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        options = {"cv": BalancedKFold(3), "params": {"groups": GROUPS}}
        assert len(cross_val_score(DummyClassifier(), Y, Y[:, 0], **options)) == 3


def test_too_few_groups_are_refused():
    with pytest.raises(dc.ImpossibleError, match="5 folds cannot be made from 2 groups"):
        folds_of(BalancedKFold(), Y, GROUPS % 2)
