"""Random mixes of rules, judged by brute force and by code that the solver does not share."""

import numpy as np
import pytest

import decompose_core as dc
from decompose_partition.search import run
from decompose_partition.search.exact.programme import Verdict
from decompose_partition.search.settings import SETTINGS
from rule_oracle import random_case


def tiny_case(seed):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(2, 5))
    return random_case(rng, int(rng.integers(k + 1, {2: 11, 3: 9, 4: 8}[k])), k)


def solve_or_refuse(case):
    """The result and every valid split, or nothing if the refusal was right."""
    splits = case.every_split()
    splits = splits[case.are_valid(splits)]
    if not len(splits):
        with pytest.raises(dc.ImpossibleError):
            case.solve()
        return None, splits
    result = case.solve()
    assert case.are_valid(result.labels[None])[0]
    assert result.objective == pytest.approx(case.objectives(result.labels[None])[0])
    balanced, is_kept = case.are_balanced(splits), case.are_balanced(result.labels[None])[0]
    assert is_kept or not case.are_balanced(splits, or_even=False).any()
    assert any(result.balance_gaps.values()) != is_kept
    if not is_kept:
        return result, splits[:0]
    return result, splits[balanced]


@pytest.mark.parametrize("seed", [*range(250), 993])
def test_tiny_cases_are_solved_exactly_or_proved_impossible(seed):
    case = tiny_case(seed)
    result, splits = solve_or_refuse(case)
    if len(splits):
        best = case.objectives(splits).min()
        assert result.lower_bound <= best + 1e-9
        if not case.by_mass:
            proportional = splits[case.are_balanced(splits, or_even=False)]
            assert result.objective <= case.objectives(proportional).min(initial=np.inf) + 1e-9
            assert result.exact or result.objective > best
        if result.exact:
            assert result.lower_bound == result.objective == pytest.approx(best)


@pytest.mark.parametrize("seed", range(1000, 1050))
def test_the_search_alone_keeps_the_rules_and_refuses_rightly(seed, monkeypatch):
    monkeypatch.setattr(SETTINGS, "enumeration_work", 0)
    solve_or_refuse(tiny_case(seed))


@pytest.mark.parametrize("seed", range(30))
def test_a_split_is_found_where_one_was_planted(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([30, 60, 150]))
    case = random_case(rng, n, int(rng.choice([2, 3, 5, n // 5])), planted=True)
    labels = case.solve(solver={"name": "exchange", "effort": 0.05}).labels[None]
    assert case.are_valid(labels)[0]
    assert case.are_balanced(labels)[0]


def ring(n):
    return [[row, (row + 1) % n] for row in range(n)]


def test_an_odd_ring_of_rivals_is_proved_impossible():
    with pytest.raises(dc.ImpossibleError, match=r"Proved impossible.*apart"):
        dc.decompose(np.arange(41), 2, apart=ring(41))


def test_pairs_cannot_fill_groups_of_odd_size():
    with pytest.raises(dc.ImpossibleError, match="together and the sizes"):
        dc.decompose(np.arange(50), 2, together=ring(50)[::2])


def test_a_failure_without_a_proof_says_so(monkeypatch):
    monkeypatch.setattr(run, "any_split", lambda *_: Verdict())
    with pytest.raises(dc.NoSplitFoundError, match=r"apart.*may exist"):
        dc.decompose(np.arange(41), 2, apart=ring(41))


def test_the_only_valid_split_of_a_long_ring_is_found():
    labels = dc.decompose(np.arange(400), 2, apart=ring(400), max_steps=0).labels
    assert (labels != np.roll(labels, 1)).all()


def test_balance_yields_no_more_than_it_must():
    category = np.arange(60) % 2
    result = dc.decompose(
        np.arange(60), 10, loss="diversity", balance=category, together=[[0, 2, 4, 6]]
    )
    assert sorted(np.bincount(result.labels, category == 0)) == [2, *[3] * 8, 4]
    assert result.balance_gaps == {"category": 1}


def test_weighted_sizes():
    result = dc.decompose([0, 1, 2, 3], 2, sample_weight=[3, 1, 1, 1], solver="exchange")
    assert result.labels.tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("loss", ["variance", "diversity"])
def test_masses_come_much_closer_than_the_heaviest_row(loss):
    rng = np.random.default_rng(0)
    weights, category = rng.lognormal(size=400), rng.integers(3, size=400)
    result = dc.decompose(
        rng.normal(size=(400, 2)), 4, loss=loss, sample_weight=weights, balance=category
    )
    assert np.bincount(result.labels, weights) == pytest.approx(weights.sum() / 4, rel=0.005)
    assert result.balance_gaps == {"category": 0}


def test_ties_bend_similar_groups_into_intervals():
    values = np.round(4 * np.random.default_rng(0).normal(size=3000))
    result = dc.decompose(values, 6, ties="together", solver="exchange")
    assert (np.diff(result.labels[np.argsort(values)]) >= 0).all()
    assert np.abs(result.sizes - 500).max() <= np.unique(values, return_counts=True)[1].max()


def test_ties_leave_diverse_groups_their_sizes():
    values = np.round(12 * np.random.default_rng(0).normal(size=600))
    result = dc.decompose(values, 4, ties="together", loss="diversity")
    assert result.sizes.tolist() == [150] * 4
    assert len(set(zip(values, result.labels, strict=True))) == len(set(values))


def blobs(each):
    truth = np.repeat(np.arange(4), each)
    centres = np.array([[0, 0], [9, 0], [0, 9], [9, 9]])
    return centres[truth] + np.random.default_rng(0).normal(size=(len(truth), 2)), truth


@pytest.mark.parametrize("each", [60, 3000])
def test_rules_that_agree_with_clear_clusters_cost_nothing(each):
    points, truth = blobs(each)
    pins = np.where(np.arange(len(truth)) % each == 5, 3 - truth, -1)
    balance = {"a": np.arange(len(truth)) % 2, "b": np.arange(len(truth)) % 3}
    result = dc.decompose(
        points, 4, fixed=pins, balance=balance, together=[[0, 1]], apart=[[2, each, 2 * each]]
    )
    assert (result.labels == 3 - truth).all()
    assert (result.predict(points) == result.labels).mean() > 0.999


def test_balance_on_a_long_table_matches_a_linear_programme():
    from scipy import optimize, sparse

    rng = np.random.default_rng(0)
    points = rng.normal(size=(4500, 2))
    columns = {"a": (points[:, 0] + rng.normal(size=4500) > 0) * 1, "b": rng.integers(2, size=4500)}
    result = dc.decompose(points, 3, balance=columns)
    means = np.array([points[result.labels == group].mean(axis=0) for group in range(3)])
    costs = ((points[:, None] - means) ** 2).sum(axis=2)
    kinds = np.array([np.ones(4500), *(codes == c for codes in columns.values() for c in (0, 1))])
    due = np.repeat(kinds.sum(axis=1) / 3, 3)
    rules = [
        (sparse.kron(sparse.eye(4500), np.ones((1, 3))), 1, 1),
        (sparse.kron(kinds, sparse.eye(3)), np.floor(due), np.ceil(due)),
    ]
    best = optimize.milp(costs.ravel(), constraints=rules).fun
    assert not any(result.balance_gaps.values())
    assert costs[np.arange(4500), result.labels].sum() <= 1.001 * best


@pytest.mark.parametrize("loss", ["variance", "distance"])
@pytest.mark.parametrize("free", [6, 40])
def test_rows_among_many_pinned_ones_find_their_groups(loss, free):
    points, truth = blobs(300)
    pins = truth.copy()
    pins[np.random.default_rng(0).choice(len(pins), free, replace=False)] = -1
    result = dc.decompose(points, 4, loss=loss, fixed=pins)
    assert (result.labels == truth).all()
    assert result.exact == (free == 6)


def test_teams_under_every_rule_are_far_more_alike_than_random_ones():
    rng = np.random.default_rng(0)
    grades = np.round(12 + 2.5 * rng.normal(size=(300, 1)) + rng.normal(size=(300, 3)))
    balance = {"sex": rng.integers(2, size=300), "school": rng.random(300) < 0.35}
    result = dc.decompose(
        grades,
        group_size=5,
        loss={"name": "diversity", "spread": True},
        balance=balance,
        together=[[0, 1], [5, 9, 30]],
        apart=[[2, 3], [0, 4, 11]],
    )
    ours, random = (
        grades[np.argsort(labels)].reshape(60, 5, 3)
        for labels in (result.labels, rng.permutation(result.labels))
    )
    assert not any(result.balance_gaps.values())
    assert (ours.mean(axis=1).std(axis=0) < 0.2 * random.mean(axis=1).std(axis=0)).all()
    assert (ours.std(axis=1).std(axis=0) < 0.7 * random.std(axis=1).std(axis=0)).all()
