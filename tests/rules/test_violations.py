"""Each rule's violation, through `audit`, against a count made with plain loops."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

import decompose_core as dc

N, K = 17, 3
NAMES = ["Ash", "Elm", "Oak"]
IDS = [f"Kid {chr(65 + row)}" for row in range(N)]


def some(rng, count, most):
    return [rng.choice(count, rng.integers(most + 1), False).tolist() for _ in range(N)]


def typed(rng, lists, names):
    spelt = (str.upper, str.lower, " {} ".format, lambda name: name.replace(" ", ""))
    return [
        rng.choice([",", "; ", "|"]).join(spelt[rng.integers(4)](names[each]) for each in cell)
        or str(rng.choice(["", "none", "-", "No"]))
        for cell in lists
    ]


def total(rng, labels, kept):
    amounts = rng.uniform(-1, 9, N)
    sums = [sum(amounts[i] for i in kept if labels[i] == g) for g in range(K)]
    aim = sum(sums) / K
    yield {"of": amounts, "tolerance": "5%"}, sum(max(0, abs(s - aim) - 0.05 * aim) for s in sums)
    most = [20, 25, 30]
    beyond = sum(max(0, s - top, 18 - s) for s, top in zip(sums, most, strict=True))
    yield {"of": amounts, "least": 18, "most": most}, beyond
    yield {"of": amounts, "most": {"oak": 9}}, max(0, sums[2] - 9)


def count(rng, labels, kept):
    kinds = rng.permutation(["a", "b", "c", ""] * 5)[:N]
    found = {
        (g, c): sum(labels[i] == g and kinds[i] == c for i in kept) for g in range(K) for c in "abc"
    }
    yield {"of": kinds, "value": " A", "most": 1}, sum(max(0, found[g, "a"] - 1) for g in range(K))
    least = [0, 1, 2]
    yield {"of": kinds, "least": least}, sum(max(0, least[g] - n) for (g, _), n in found.items())
    nearest = sum(min(abs(n - valid) for valid in (0, 3, 4)) for n in found.values())
    yield {"of": kinds, "least": 3, "most": 4, "or_none": True}, nearest


def friends(rng, labels, kept):
    who = some(rng, N, 3)
    for least, given in itertools.product((1, 2, "all"), (who, typed(rng, who, IDS))):
        missing = 0
        for i in kept:
            named = [j for j in who[i] if j != i and j in kept]
            due = len(named) if least == "all" else min(least, len(named))
            missing += max(0, due - sum(labels[j] == labels[i] for j in named))
        yield {"who": given, "least": least}, missing


def avoid(rng, labels, kept):
    who = some(rng, N, 4)
    pairs = [(i, j) for i, j in itertools.combinations(kept, 2) if j in who[i] or i in who[j]]
    square = np.array([[j in cell for j in range(N)] for cell in who])
    for given in (who, typed(rng, who, IDS), square, square.astype(int), sparse.csr_array(square)):
        yield {"who": given}, sum(labels[i] == labels[j] for i, j in pairs)


def allowed(rng, labels, kept):
    listed = some(rng, K, 2)
    flags = np.array([[g in cell for g in range(K)] for cell in listed])
    for given in (listed, typed(rng, listed, NAMES), typed(rng, listed, "012")):
        yield {"groups": given}, sum(bool(listed[i]) and labels[i] not in listed[i] for i in kept)
        yield {"groups": given, "forbid": True}, sum(labels[i] in listed[i] for i in kept)
    yield {"groups": flags}, sum(labels[i] not in listed[i] for i in kept)
    yield {"groups": flags.tolist(), "forbid": True}, sum(labels[i] in listed[i] for i in kept)


def prefer(rng, labels, kept):
    listed, costs = some(rng, K, 3), rng.uniform(0, 5, (N, K))
    ranks = sum([*listed[i], labels[i]].index(labels[i]) for i in kept)
    for given in (listed, [cell[:1] + cell for cell in listed], typed(rng, listed, NAMES)):
        yield {"choices": given}, ranks
    yield {"costs": costs}, sum(costs[i, labels[i]] for i in kept)
    yield {"costs": -costs}, sum(costs[i].max() - costs[i, labels[i]] for i in kept)


def moves(rng, labels, kept):
    before = rng.integers(-1, K, N)
    old = [i for i in kept if before[i] >= 0]
    moved = sum(before[i] != labels[i] for i in old)
    for given in (before, [[*NAMES, ""][g] for g in before], np.where(before < 0, np.nan, before)):
        yield {"previous": given}, moved
    for most, limit in ((3, 3), (0.25, len(old) // 4), ("25%", len(old) // 4), ("100%", N)):
        yield {"previous": before, "most": most}, max(0, moved - limit)


def connected(rng, labels, kept):
    pairs, piece = rng.integers(N, size=(40, 2)), {i: i for i in kept}
    for i, j in pairs.tolist() * N:
        if i in kept and j in kept and labels[i] == labels[j]:
            piece[i] = piece[j] = min(piece[i], piece[j])
    graph = sparse.coo_array((np.ones(40), pairs.T), shape=(N, N))
    for given in (pairs, [(IDS[i].lower(), IDS[j]) for i, j in pairs], graph):
        yield {"neighbours": given}, len(set(piece.values())) - K


def homes(rng, labels, kept):
    rows = rng.choice(kept, K, replace=False).tolist()
    cells = [NAMES[rows.index(i)] if i in rows else "" for i in range(N)]
    by_name = {NAMES[g]: IDS[rows[g]] for g in (2, 0, 1)}
    for given in (rows, [IDS[i] for i in rows], cells, by_name):
        yield {"rows": given}, sum(labels[rows[g]] != g for g in range(K))


@pytest.mark.parametrize(
    "ways", [total, count, friends, avoid, allowed, prefer, moves, connected, homes]
)
def test_the_violation_is_that_of_a_plain_count(ways):
    broken = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        labels, x = rng.permutation(np.arange(N) % K), rng.normal(size=N)
        labels[: seed % 2] = -1
        kept = np.flatnonzero(labels >= 0).tolist()
        given, expected = zip(*ways(rng, labels, kept), strict=True)
        rules = [{"name": ways.__name__, **options} for options in given]
        checks = dc.audit(x, labels, rules=rules, ids=IDS, group_names=NAMES).checks[: len(rules)]
        assert [check.violation for check in checks] == pytest.approx(expected)
        broken += sum(not check.kept for check in checks)
    assert broken > 4


def test_homes_add_the_weighted_mean_squared_distance_in_kilometres():
    towns = {"lat": [0, 0, 0, 0], "lon": [179, -179, 10, 13], "people": [1, 3, 2, 2]}
    job = {"geo": ["lat", "lon"], "sample_weight": "people"}
    result = dc.audit(towns, [0, 0, 1, 1], rules=[{"name": "homes", "rows": [0, 2]}], **job)
    chords = [2 * 6371.0088 * math.sin(math.radians(degrees / 2)) for degrees in (2, 3)]
    expected = (3 * chords[0] ** 2 + 2 * chords[1] ** 2) / 8
    assert result.objective - result.loss == pytest.approx(expected)
    assert result.annotations["home of"].tolist() == ["0", "", "1", ""]


def test_prefer_is_soft_unless_it_has_a_price():
    def audited(**options):
        rule = {"name": "prefer", "choices": [[1], [1], [0, 1], []], **options}
        return dc.audit([1, 2, 3, 4], [0, 0, 1, 1], rules=[rule])

    assert audited().converged and audited().objective == audited().loss
    assert audited(price=2).objective == pytest.approx(audited().loss + 2 * 3)
    assert not audited(soft=False).converged
    assert audited().annotations["choice met"].tolist() == ["not chosen", "not chosen", "2", ""]


def test_a_percentage_is_not_lost_to_rounding():
    before, labels = np.arange(100) % 2, np.arange(100) % 2
    labels[:29] = 1 - labels[:29]
    rules = [
        {"name": "moves", "previous": before, "most": most} for most in (0.29, "29%", "28.9 %")
    ]
    assert [c.violation for c in dc.audit(range(100), labels, rules=rules).checks[:3]] == [0, 0, 1]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"name": "friends", "who": ["Cy", "", "", ""]}, "Ada in Ash is without Cy"),
        ({"name": "avoid", "who": ["", "", "", "Cy"]}, "Cy and Di in Elm"),
        ({"name": "allowed", "groups": ["", "Elm", "", ""]}, "Bo is in Ash, but is allowed in Elm"),
        ({"name": "prefer", "choices": ["", "Elm, Ash", "", ""]}, "Bo is in Ash (choice 2)"),
        ({"name": "moves", "previous": ["Ash", "", "Ash", "Elm"], "most": 1}, "Cy from Ash to Elm"),
        ({"name": "count", "of": list("aabc"), "most": 1}, "Ash has 2 rows with category 'a' (Ada"),
        ({"name": "total", "of": [1, 1, 5, 5.0000001], "most": 10}, "Elm has 10.0000001, above"),
        ({"name": "homes", "rows": ["Ada", "Bo"]}, "Bo, the home of Elm, is in Ash"),
        ({"name": "connected", "neighbours": [[0, 1], [1, 2]]}, "no link to the rest: Di. To link"),
    ],
    ids=lambda each: each["name"] if isinstance(each, dict) else "",
)
def test_the_check_names_who_is_hurt(rule, words):
    job = {"ids": ["Ada", "Bo", "Cy", "Di"], "group_names": ["Ash", "Elm"]}
    assert words in dc.audit([1, 2, 3, 4], [0, 0, 1, 1], rules=[rule], **job).checks[0].text
