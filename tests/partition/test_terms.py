"""The search under every term, against brute force and against the plain evaluators."""

import functools
import signal
import threading

import attrs
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import decompose_core as dc
from decompose_core import terms
from decompose_partition.search.settings import SETTINGS
from term_oracle import Given, Mix

BRIEF = {"name": "exchange", "effort": 0.1}


@functools.cache
def mix_and_best(seed):
    return Mix(seed), Mix(seed).best()


@pytest.mark.parametrize("seed", range(120))
def test_tiny_mixes_are_solved_exactly_or_proved_impossible(seed):
    mix, best = mix_and_best(seed)
    if best is None:
        with pytest.raises(dc.ImpossibleError) as refusal:
            dc.decompose(mix.points, **mix.arguments())
        assert refusal.value.rules
        return
    result = dc.decompose(mix.points, **mix.arguments())
    assert mix.rank(result.labels) == pytest.approx(best)
    assert result.objective == pytest.approx(best[-1])
    assert result.exact


def test_the_search_alone_finds_nearly_every_optimum(monkeypatch):
    monkeypatch.setattr(SETTINGS, "enumeration_work", 0)
    feasible = [pair for pair in map(mix_and_best, range(70)) if pair[1] is not None][:50]
    found = [dc.decompose(mix.points, **mix.arguments()) for mix, _ in feasible]
    ranks = [mix.rank(result.labels) for (mix, _), result in zip(feasible, found, strict=True)]
    assert None not in ranks
    assert not any(result.exact for result in found)
    assert sum(r != pytest.approx(best) for r, (_, best) in zip(ranks, feasible, strict=True)) <= 1


def test_a_proof_covers_quotas_in_proportion():
    result = dc.decompose([0, 1, 2, 10, 11, 20, 21], k=3, balance=list("aaaabab"))
    assert result.objective == pytest.approx(6 / 7)
    assert result.balance_gaps == {"category": 0}


@pytest.mark.parametrize("seed", range(3))
def test_two_partitions_into_sets_apart_always_have_a_split(seed):
    rng = np.random.default_rng(seed)
    sets = np.vstack([rng.permutation(300).reshape(-1, 5) for _ in range(2)])
    labels = dc.decompose(rng.normal(size=(300, 2)), 5, apart=sets.tolist(), max_steps=0).labels
    assert (np.sort(labels[sets], axis=1) == np.arange(5)).all()


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_capacity_holds_at_the_same_cost_in_any_unit(unit):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(300, 2))
    demand = np.exp(0.5 * points[:, 0] + 0.3 * rng.normal(size=300))

    def solved(unit):
        rule = {"name": "total", "of": demand * unit, "most": unit * demand.sum() / 5 / 0.97}
        return dc.decompose(points, 5, rules=[rule], solver=BRIEF)

    result = solved(unit)
    assert np.bincount(result.labels, demand).max() <= demand.sum() / 5 / 0.97
    assert result.objective == pytest.approx(solved(1).objective, rel=0.02)


@pytest.mark.parametrize("loss", ["none", "variance", "diversity"])
def test_soft_wishes_match_a_linear_assignment(loss):
    rng = np.random.default_rng(0)
    ranks = np.argsort(np.argsort(rng.gumbel(size=(200, 8)) + np.arange(8) / 3, axis=1), axis=1)
    rule = Given(terms.Assignment(ranks), soft=True)
    labels = dc.decompose(
        rng.normal(size=(200, 2)), 8, loss=loss, rules=[rule], solver=BRIEF
    ).labels
    seats = ranks.repeat(25, axis=1)
    assert ranks[np.arange(200), labels].sum() == seats[linear_sum_assignment(seats)].sum()


@pytest.mark.parametrize("n", [60, 600])
def test_a_custom_term_sees_whole_splits_in_their_final_numbering(n):
    points = np.random.default_rng(0).normal(size=(n, 2))

    def shortfall(labels):
        assert np.bincount(labels, minlength=3).all()
        return max(1.0 - points[labels == 0, 0].mean(), 0)

    rules, free = [Given(terms.Custom(shortfall))], dc.decompose(points, 3)
    floor = np.sort(points[:, 0])[-n // 3 :].mean()
    points[:, 0] += 1.05 - floor
    result = dc.decompose(points, 3, rules=rules, solver=BRIEF, apart=[[0, 1]])
    assert shortfall(result.labels) == 0
    assert result.objective < 1.25 * free.objective


def test_a_penalty_on_one_group_is_kept_beside_other_rules():
    @attrs.frozen
    class HighFirst(dc.ConstraintPenalty):
        def evaluate(self, groups, prepared):
            gap = max(0.5 - groups[0].points[:, 0].mean(), 0)
            return dc.PenaltyValue(gap, np.zeros(groups.points.shape), np.zeros(len(groups)))

    points, sex = np.random.default_rng(0).normal(size=(90, 2)), np.arange(90) % 2
    given = {"constraints": [HighFirst()], "balance": sex, "apart": [[0, 1]], "solver": BRIEF}
    result = dc.decompose(points, 3, **given)
    assert result.converged
    assert points[result.labels == 0, 0].mean() >= 0.5 - 1e-4
    assert np.bincount(result.labels, sex).tolist() == [15] * 3


def test_a_clash_names_only_the_rules_that_take_part():
    rules = [
        {"name": "count", "of": np.arange(60) % 2, "most": 20},
        {"name": "friends", "who": [[1], [2], *[[]] * 58]},
        {"name": "avoid", "who": [[2], *[[]] * 59]},
    ]
    with pytest.raises(dc.ImpossibleError) as refusal:
        dc.decompose(np.arange(60), 3, rules=rules)
    assert refusal.value.rules == ("friends", "avoid")


def test_a_failure_hands_over_the_nearest_split(monkeypatch):
    monkeypatch.setattr(SETTINGS, "evaluations", 200)
    rule = Given(terms.Custom(lambda labels: 1 + (labels[0] != labels[1])))
    with pytest.raises(dc.NoSplitFoundError) as failure:
        dc.decompose(np.arange(60), 3, rules=[rule])
    assert failure.value.nearest.checks[0].violation == 1


def test_ctrl_c_ends_the_search_for_a_first_split():
    calls = []

    def never_kept(labels):
        calls.append(1)
        if len(calls) == 100:
            signal.raise_signal(signal.SIGINT)
        return 1

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    with pytest.raises(KeyboardInterrupt):
        dc.decompose(np.arange(60), 3, rules=[Given(terms.Custom(never_kept))])
    assert len(calls) < 200
