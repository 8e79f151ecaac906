"""`common`, `roles` and `borders`, against brute force and plain sets."""

import itertools

import numpy as np
import pytest

import decompose_core as dc

BRIEF = {"name": "exchange", "effort": 0.1}
HALVES = [np.isin(range(8), (0, *rest)) * 1 for rest in itertools.combinations(range(1, 8), 3)]


def variance(values, labels):
    return dc.evaluate(values, labels, "variance")


def listed(rng, rows, values, chance):
    return [{v for v in values if rng.random() < chance} or {values[0]} for _ in range(rows)]


def cells(sets):
    return [";".join(sorted(each)) for each in sets]


def shared(sets, labels, group):
    return set.intersection(*itertools.compress(sets, labels == group))


def missing(sets, labels, least):
    return sum(max(least - len(shared(sets, labels, g)), 0) for g in set(labels))


@pytest.mark.parametrize("seed", range(8))
def test_common_is_exact_whether_hard_or_priced(seed):
    rng = np.random.default_rng(seed)
    values, free = rng.normal(size=8), listed(rng, 8, "abcde", 0.75)
    rule = {"name": "common", "of": cells(free), "least": 2}
    priced = dc.decompose(values, 2, rules=[rule | {"price": 0.3}])
    costs = [variance(values, each) + 0.3 * missing(free, each, 2) for each in HALVES]
    assert priced.objective == pytest.approx(min(costs))
    if valid := [variance(values, each) for each in HALVES if not missing(free, each, 2)]:
        assert dc.decompose(values, 2, rules=[rule]).objective == pytest.approx(min(valid))
    else:
        with pytest.raises(dc.ImpossibleError):
            dc.decompose(values, 2, rules=[rule])


@pytest.mark.parametrize("firmness", [{}, {"soft": True}, {"price": 100}])
def test_the_search_finds_hidden_teams_and_the_result_reloads(firmness, tmp_path):
    rng = np.random.default_rng(0)
    free = listed(rng, 48, "abcdefghij", 0.3)
    for row, own in enumerate(free):
        own |= set("abcdefghija"[row % 12 % 10 :][:2])
    rule = {"name": "common", "of": "free", "least": 2, **firmness}
    table = {"x": rng.normal(size=48), "free": cells(free)}
    result = dc.decompose(table, 12, rules=[rule], together=[[0, 12]], fixed=[3] + [-1] * 47)
    assert missing(free, result.labels, 2) == 0
    expected = [shared(free, result.labels, group) for group in result.labels]
    assert [set(text.split("; ")) for text in result.annotations["in common"]] == expected
    result.save(tmp_path / "teams")
    loaded, other = dc.load(tmp_path / "teams"), np.arange(48) // 4
    assert loaded.checks == result.checks and loaded.evaluate(other) == result.evaluate(other)
    assert dc.audit(table, other, rules=[rule]).checks[0].violation == missing(free, other, 2)


def test_a_blank_is_free_at_all_times_and_sections_share_the_values():
    table = {"free": ["Mon", "", "tue", "Tue; Wed"] * 2, "site": list("aaaabbbb")}
    result = dc.decompose(table, 2, by="site", rules=[{"name": "common", "of": "free"}])
    assert list(result.annotations["in common"]) == ["Mon", "Mon", "tue", "tue"] * 2


def test_a_row_that_shares_too_little_is_named():
    table = {"free": ["Mon", "Mon", "Sun", "Mon"], "name": ["Ada", "Ben", "Cleo", "Dev"]}
    with pytest.raises(dc.ImpossibleError, match="Cleo"):
        dc.decompose(table, 2, ids="name", rules=[{"name": "common", "of": "free"}])


def can_fill(members, places):
    orders = itertools.permutations(members, len(places))
    return any(all(map(set.__contains__, order, places)) for order in orders)


@pytest.mark.parametrize("seed", range(12))
def test_roles_are_exact_and_say_who_plays_what(seed):
    rng = np.random.default_rng(seed)
    values, can = rng.normal(size=8), [*listed(rng, 7, "abc", 0.35), {"b", "c"}]
    can[0].add("a")
    rule = {"name": "roles", "of": cells(can), "needs": {"a": 2, "b": 1, "c": 1}}
    valid = [
        variance(values, each)
        for each in HALVES
        if all(can_fill(list(itertools.compress(can, each == g)), "aabc") for g in (0, 1))
    ]
    if not valid:
        with pytest.raises(dc.ImpossibleError):
            dc.decompose(values, 2, rules=[rule])
        return
    result = dc.decompose(values, 2, rules=[rule])
    plays = result.annotations["plays"]
    assert result.exact and result.objective == pytest.approx(min(valid))
    assert all(map(set.__contains__, can, plays))
    assert [sorted(plays[result.labels == g]) for g in (0, 1)] == [list("aabc")] * 2


def test_roles_name_what_is_lacking():
    table = {"can": ["keeper; back", "wing", "keeper", "back"]}
    rule = {"name": "roles", "of": "can", "needs": {"keeper": 1, "back": 1}}
    check = dc.audit(table, [0, 0, 1, 1], rules=[rule]).checks[0]
    assert check.groups == (0,) and "1 place cannot be filled" in check.text
    with pytest.raises(dc.InputError, match="nobody can fill the role 'striker'"):
        dc.decompose(table, 2, rules=[rule | {"needs": {"striker": 1}}])
    with pytest.raises(dc.ImpossibleError, match="Only 3 rows can play keeper or back, and each"):
        dc.decompose(table, 2, rules=[rule])
    with pytest.raises(dc.InputError, match="whole number for each role"):
        dc.decompose(table, 2, rules=[rule | {"needs": {"keeper": 0.5}}])


def test_borders_price_each_link_once():
    rng = np.random.default_rng(0)
    values, links = rng.normal(size=8), [[row, (row + 1) % 8] for row in range(8)]
    rule = {"name": "borders", "neighbours": [*links, [1, 0]], "price": 0.4}
    costs = [variance(values, each) + 0.4 * np.sum(each != np.roll(each, 1)) for each in HALVES]
    assert dc.decompose(values, 2, rules=[rule]).objective == pytest.approx(min(costs))


@pytest.mark.parametrize("job", [{}, {"loss": "distance"}, {"combine": "sum"}, {"by": "half"}])
def test_the_default_price_follows_the_objective(job, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 500, (2, 200))
    table = {"x": x, "y": y, "half": np.where(x < 250, "west", "east")}
    result = dc.decompose(table, 4, rules=["borders"], solver=BRIEF, **job)
    assert 0.1 < result.objective / result.loss - 1 < 0.7 and result.checks[0].kept
    result.save(tmp_path / "map")
    loaded = dc.load(tmp_path / "map")
    scored = loaded.objective if "by" in job else loaded.evaluate(result.labels)
    assert scored == pytest.approx(result.objective)
