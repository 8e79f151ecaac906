import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import decompose_core as dc


def repeats(results):
    met = Counter(
        (i, j)
        for result in results
        for i, j in itertools.combinations(np.flatnonzero(result.labels >= 0), 2)
        if result.labels[i] == result.labels[j]
    )
    return sum(times - 1 for times in met.values())


@pytest.mark.parametrize(("people", "size", "count"), [(15, 3, 7), (32, 4, 7), (60, 6, 6)])
def test_nobody_meets_twice_where_a_design_exists(people, size, count):
    guests = pd.DataFrame({"name": [f"guest {i}" for i in range(people)]})
    results = dc.rounds(guests, rounds=count, group_size=size, ids="name")
    assert len(results) == count and repeats(results) == 0
    assert all((np.bincount(result.labels) == size).all() for result in results)
    assert results[0].notes[-1] == f"No pair meets twice in the {count} rounds."


def test_every_round_keeps_the_rules_and_lowers_the_loss():
    rng = np.random.default_rng(0)
    skill, sex, hosts = rng.normal(size=30), np.arange(30) % 2, np.full(30, -1)
    hosts[:6] = range(6)
    rules = {"balance": sex, "fixed": hosts, "apart": [[6, 7, 8]]}
    results = dc.rounds(skill, rounds=3, k=6, loss="diversity", **rules)
    assert repeats(results) == 0
    for result in results:
        labels = result.labels
        assert (labels[:6] == range(6)).all() and len(set(labels[6:9])) == 3
        assert set(np.bincount(labels, sex)) == {2, 3}
        assert np.std(np.bincount(labels, skill) / 5) < 0.7 * skill.std() / 5**0.5


def test_only_a_couple_meets_again():
    results = dc.rounds(np.zeros(20), rounds=3, k=5, loss="none", together=[[0, 1]])
    assert repeats(results) == 2
    assert "1 pair meets more than once, with 2 repeats in all: rows 0" in results[0].notes[-1]


def test_too_many_rounds_repeat_as_little_as_counting_allows():
    results = dc.rounds(np.zeros(9), rounds=5, k=3, loss="none")
    assert repeats(results) == 9
    assert "At least 9 cannot be avoided" in results[0].notes[-1]
    assert "at most 4 rounds" in results[0].notes[-1]


def test_groups_that_outnumber_the_tables_are_explained():
    results = dc.rounds(
        np.zeros(12), rounds=2, k=2, loss="none", solver={"name": "exchange", "effort": 0.01}
    )
    assert repeats(results) == 12
    assert "a group of 6 cannot be spread over 2 groups" in results[0].notes[-1]


@pytest.mark.parametrize("k", [300, 3])
def test_a_long_table_is_searched_a_round_at_a_time(k):
    first, second = dc.rounds(np.zeros(1800), rounds=2, k=k, loss="none")
    shared = np.bincount(first.labels * k + second.labels)
    assert shared.max() == -(-1800 // k**2)


def test_rounds_work_inside_sections_and_with_a_custom_term():
    class FirstTwoApart(dc.Rule):
        def terms(self, data, k):
            return [dc.terms.Custom(lambda labels: float(labels[0] == labels[1]))]

    sections = np.repeat(["a", "b"], 9)
    results = dc.rounds(np.zeros(18), rounds=4, k=3, loss="none", by=sections)
    assert repeats(results) == 0 and all(result.labels[9:].min() == 3 for result in results)
    results = dc.rounds(np.zeros(25), rounds=2, k=5, loss="none", rules=[FirstTwoApart()])
    assert repeats(results) == 0 and all(r.labels[0] != r.labels[1] for r in results)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": range(2, 4)}, "not a range"),
        ({"rounds": 0}, "rounds"),
        ({"ordered": True}, "rounds must differ"),
        ({"solver": "assign"}, "one split at a time"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(dc.InputError, match=words):
        dc.rounds(np.arange(12.0), **{"k": 3, **options})


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_rounds_that_stop_early_are_valid_or_not_found(steps):
    line = np.column_stack([np.arange(59), np.arange(1, 60)])
    rule = {"name": "connected", "neighbours": line}
    try:
        results = dc.rounds(np.arange(60), 3, k=4, rules=rule, max_steps=steps)
    except dc.NoSplitFoundError:
        return
    assert all(np.count_nonzero(np.diff(result.labels)) == 3 for result in results)


def test_a_round_that_is_not_mended_in_time_is_not_found():
    class Unmended(dc.Solver):
        init = step = finish = lambda *_: None

        def rounds(self, problem, count, ctx):
            while True:
                yield np.zeros((count, 4), dtype=int), 0.0

    with pytest.raises(dc.NoSplitFoundError, match="before round 1 kept every rule"):
        dc.rounds(np.arange(4), 2, k=2, solver=Unmended(), max_steps=3)
