"""`ordered` with every kind of term, judged by trying all labellings with plain Python."""

import itertools

import attrs
import numpy as np
import pytest

import brute
import decompose_core as dc
from decompose_partition.intervals import budgets, costs, search


@attrs.frozen(eq=False)
class Given(dc.Rule):
    term: object = None

    def terms(self, data, k):
        return [self.term]


def load(rng, n, k):
    amounts = rng.integers(-1 if rng.random() < 0.2 else 0, 3, (n, 2)) * 0.1
    most = amounts.sum(0).clip(0) / k + rng.integers(1, 4, (k, 1) if rng.random() < 0.5 else 1) / 10
    least, or_zero = (most - 0.4 if rng.random() < 0.5 else -np.inf), rng.random() < 0.3

    def violation(labels):
        sums = np.array([amounts[labels == group].sum(0) for group in range(k)])
        beyond = np.maximum(least - sums, sums - most).clip(0)
        return (np.minimum(beyond, abs(sums)) if or_zero else beyond).sum()

    return dc.terms.Load(amounts, least, most, or_zero), violation


def assignment(rng, n, k):
    paid = rng.integers(-1, 3, (n, k)).astype(float)
    if rng.random() < 0.3:
        paid[rng.integers(n), rng.integers(k)] = np.inf
    budget = rng.integers(-n // 2, n)
    return dc.terms.Assignment(paid, budget), lambda at: max(paid[range(n), at].sum() - budget, 0)


def pairs(rng, n, k):
    weights = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.08), 1)
    return dc.terms.Pairs(weights), lambda at: weights[at[:, None] == at].sum()


def cover(rng, n, k):
    graph, least = (rng.random((n, n)) < 0.6) & ~np.eye(n, dtype=bool), rng.choice([0, 0, 1, 3], n)

    def violation(labels):
        return (least - (graph & (labels[:, None] == labels)).sum(1)).clip(0).sum()

    return dc.terms.Cover(graph, least), violation


def merge(rng, n, k):
    rows = rng.choice(n, rng.integers(2, 4), replace=False)
    return dc.terms.Merge([rows.tolist()]), lambda at: (at[rows] != at[rows[0]]).sum()


def pin(rng, n, k):
    groups = np.where(rng.random(n) < 0.15, rng.integers(k, size=n), -1)
    return dc.terms.Pin(groups), lambda at: ((groups >= 0) & (groups != at)).sum()


def quota(rng, n, k):
    codes = rng.integers(2, size=n)

    def violation(labels):
        total = 0
        for code, group in itertools.product(range(2), range(k)):
            due = (codes == code).sum() * (labels == group).sum() / n
            found = ((codes == code) & (labels == group)).sum()
            total += max(np.floor(due) - found, found - np.ceil(due), 0)
        return total

    return dc.terms.Quota(codes), violation


def ordered_labellings(values, k, least, most):
    every = np.array(list(itertools.product(range(k), repeat=len(values))))
    low, high = np.nonzero(values[:, None] < values)
    counts = np.array([(every == group).sum(1) for group in range(k)])
    fits = (counts.min(0) >= least) & (counts.max(0) <= most)
    return every[fits & (every[:, low] <= every[:, high]).all(1)]


class Job:
    def __init__(self, seed, is_tied):
        rng = np.random.default_rng(seed)
        n, self.k = rng.integers(6, 9), rng.integers(2, 4)
        self.values = rng.integers(1, 5, n) * 1.0 if is_tied else rng.lognormal(size=n)
        self.loss, self.kernel = [("variance", brute.squared), ("elo", brute.elo)][seed % 2]
        self.least, self.most = rng.integers(1, 3), rng.integers(-(-n // self.k), n)
        self.weights = rng.integers(1, 9, n) if seed % 3 == 0 else None
        self.theta = 0.01 * (seed % 5 == 0)
        self.rules, self.violations = [], []
        for make in rng.choice([load, assignment, pairs, cover, merge, pin, quota], seed % 4):
            term, violation = make(rng, n, self.k)
            firmness = rng.choice([{}, {"soft": True}, {"price": 0.03}])
            self.rules.append(Given(term, **firmness))
            self.violations.append(violation)

    def rank(self, labels):
        """None if a hard rule is broken."""
        objective = brute.objective(
            self.kernel, self.values, labels, self.weights, lambda share: self.theta / share
        )
        soft = []
        for rule, violation in zip(self.rules, self.violations, strict=True):
            found = round(float(violation(labels)), 9)
            if found == np.inf or (found and not rule.soft and rule.price is None):
                return None
            soft += [found] * rule.soft
            objective += found * (rule.price or 0)
        return (*soft, objective)

    def best(self):
        ranks = map(self.rank, ordered_labellings(self.values, self.k, self.least, self.most))
        return min((rank for rank in ranks if rank is not None), default=None)

    def run(self):
        return dc.decompose(
            self.values,
            self.k,
            loss=self.loss,
            ordered=True,
            min_size=self.least,
            max_size=self.most,
            sample_weight=self.weights,
            share_cost={"name": "power", "theta": self.theta} if self.theta else None,
            rules=self.rules,
        )


@pytest.mark.parametrize("is_tied", [False, True])
@pytest.mark.parametrize("seed", range(120))
def test_random_mixes_of_terms_reach_the_optimum(seed, is_tied):
    job = Job(seed, is_tied)
    if (best := job.best()) is None:
        with pytest.raises(dc.ImpossibleError):
            job.run()
        return
    result = job.run()
    assert job.rank(result.labels) == pytest.approx(best) and result.exact
    assert result.objective == pytest.approx(best[-1])


def test_ties_too_many_to_list_are_searched_and_nothing_false_is_claimed(monkeypatch):
    monkeypatch.setattr(search, "_MOST_LISTED_SPLITS", 0)
    monkeypatch.setattr(search, "_SHUFFLES", 10)
    optimal = []
    for job in (Job(seed, True) for seed in range(30)):
        best = job.best()
        try:
            result = job.run()
        except dc.ImpossibleError:
            assert best is None
        except dc.NoSplitFoundError:
            optimal.append(best is None)
        else:
            optimal.append(job.rank(result.labels) == pytest.approx(best))
            assert optimal[-1] or not result.exact
    assert np.mean(optimal) > 0.9


def test_a_budget_on_a_thinned_grid_is_kept_and_nearly_optimal(monkeypatch):
    rng = np.random.default_rng(0)
    values = np.sort(rng.lognormal(size=60))
    paid = rng.random((60, 3)) + np.array([2, 1, 0])
    every = [
        np.repeat(range(3), np.diff([0, *cuts, 60]))
        for cuts in itertools.combinations(range(1, 60), 2)
    ]
    best = min(
        brute.objective(brute.squared, values, at)
        for at in every
        if paid[range(60), at].sum() <= 90
    )
    arguments = {"shares": "free", "ordered": True, "rules": [Given(dc.terms.Assignment(paid, 90))]}
    exact = dc.decompose(values, 3, **arguments)
    assert exact.exact and exact.objective == pytest.approx(best)
    assert dc.decompose(values, 3, shares="free", ordered=True).objective < best
    monkeypatch.setattr(budgets, "_MOST_EXTENSIONS", 50)
    monkeypatch.setattr(costs.FeatureCosts, "affordable", 1e3)
    rough = dc.decompose(values, 3, **arguments)
    assert paid[range(60), rough.labels].sum() <= 90 and not rough.exact
    assert rough.objective <= 1.05 * best


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        (dc.terms.Connected(np.ones((6, 6))), "whatever their neighbours"),
        (dc.terms.Custom(lambda labels: 0), "judges whole splits"),
    ],
)
def test_terms_that_intervals_cannot_score_are_refused_with_the_reason(term, reason):
    with pytest.raises(dc.InputError, match=reason):
        dc.decompose(np.arange(6), 2, ordered=True, rules=[Given(term)])


@pytest.mark.parametrize("seed", range(20))
def test_balance_uses_the_freedom_that_ties_and_rounding_leave(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(4, size=8) * 1.0 if seed % 2 else rng.normal(size=8)
    codes = np.append([0, 1], rng.integers(2, size=6))

    def rank(labels):
        counts = np.array([np.bincount(labels[codes == code], minlength=3) for code in (0, 1)])
        dues = (np.outer(counts.sum(1), parts) for parts in (counts.sum(0) / 8, np.ones(3) / 3))
        off = (np.maximum(np.floor(d) - counts, counts - np.ceil(d)).clip(0).sum() for d in dues)
        return min(off), brute.objective(brute.squared, values, labels)

    result = dc.decompose(values, 3, ordered=True, balance=codes)
    assert rank(result.labels) == pytest.approx(min(map(rank, ordered_labellings(values, 3, 2, 3))))


@pytest.mark.parametrize("seed", range(20))
def test_weighted_ties_come_nearest_to_the_shares_and_then_have_the_least_loss(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(3, size=8) * 1.0, np.append([1, 2], rng.integers(1, 6, 6))

    def rank(labels):
        held = np.bincount(labels, weights)
        return held @ held, brute.objective(brute.squared, values, labels, weights)

    result = dc.decompose(values, 3, ordered=True, sample_weight=weights)
    assert rank(result.labels) == pytest.approx(min(map(rank, ordered_labellings(values, 3, 1, 8))))
