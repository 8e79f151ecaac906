"""Random mixes of hard, soft and priced terms, judged in plain Python by trying every split."""

import itertools

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc
from decompose_core import terms


@attrs.frozen
class Given(dc.Rule):
    term: object

    def terms(self, data, k):
        return [self.term]


def load(rng, n, k):
    is_count = rng.random() < 0.5
    amounts = (
        rng.random(n) < 0.5 if is_count else rng.normal(1, 0.8, n) * 10.0 ** rng.integers(-3, 4)
    )
    due, or_zero = amounts.sum() / k, bool(is_count and rng.random() < 0.4)
    most = due + abs(due) * rng.uniform(0.1, 0.8, k if rng.random() < 0.4 else 1) + np.zeros(k)
    least = min(2 if or_zero else due - abs(due) * rng.uniform(0.2, 2), most.min())

    def violation(labels):
        sums = [amounts[labels == group].sum() for group in range(k)]
        misses = [max(least - s, s - top, 0) for s, top in zip(sums, most, strict=True)]
        return sum(min(m, s) if or_zero else m for m, s in zip(misses, sums, strict=True))

    return terms.Load(amounts, least, most, or_zero), violation


def assignment(rng, n, k):
    costs = rng.integers(3, size=(n, k)) * (rng.random((n, 1)) < 0.6) * rng.choice([1.0, 0.3])
    budget = rng.choice([0, costs.mean() * n * 0.8])
    costs = costs * (rng.random((n, k)) < 0.3) if budget == 0 else costs

    def violation(labels):
        return max(sum(costs[row, group] for row, group in enumerate(labels)) - budget, 0)

    return terms.Assignment(costs, budget), violation


def pairs(rng, n, k):
    weights = np.triu(rng.random((n, n)) < 0.12, 1) * rng.integers(1, 4, (n, n))
    listed = list(zip(*np.nonzero(weights), strict=True))
    given = sparse.csr_array(weights + weights.T * (rng.random() < 0.5))
    return terms.Pairs(given), lambda z: sum(weights[i, j] for i, j in listed if z[i] == z[j])


def cover(rng, n, k):
    graph = (rng.random((n, n)) < 0.45) & ~np.eye(n, dtype=bool)
    least = np.minimum(rng.choice([0, 1, 1, 2], n), graph.sum(axis=1)) * (rng.random(n) < 0.6)
    return terms.Cover(
        graph, least
    ), lambda z: (least - (graph & (z == z[:, None])).sum(1)).clip(0).sum()


def connected(rng, n, k):
    order, graph = rng.permutation(n), rng.random((n, n)) < 0.12
    graph[order[1:], order[:-1]] = True
    edges = np.argwhere(graph).tolist()

    def violation(labels):
        piece, labels = list(range(n)), labels.tolist()
        for i, j in edges:
            if labels[i] == labels[j] and piece[i] != piece[j]:
                piece = [piece[i] if each == piece[j] else each for each in piece]
        return len(set(piece)) - k

    return terms.Connected(graph), violation


def merge(rng, n, k):
    sets = [rng.permutation(n)[:2].tolist() for _ in range(rng.integers(1, 3))]
    return terms.Merge(sets), lambda labels: sum(labels[i] != labels[j] for i, j in sets)


def pin(rng, n, k):
    groups = np.where(rng.random(n) < 0.2, rng.integers(k, size=n), -1)
    return terms.Pin(groups), lambda labels: ((groups >= 0) & (groups != labels)).sum()


def custom(rng, n, k):
    values, group = rng.normal(size=n), rng.integers(k)

    def violation(labels):
        return max(values.mean() + 0.3 - values[labels == group].mean(), 0)

    return terms.Custom(violation), violation


MAKERS = (load, load, assignment, assignment, pairs, cover, connected, merge, pin, custom)


class Mix:
    def __init__(self, seed, n=None, k=None, makers=MAKERS):
        rng = np.random.default_rng(seed)
        self.k = k = k or int(rng.integers(2, 4))
        self.n = n = n or int(rng.integers(k + 3, {2: 11, 3: 8}[k]))
        self.points, self.sign = rng.normal(size=(n, 2)), rng.choice([1, -1, 0], p=[0.5, 0.4, 0.1])
        self.lower, self.upper = (n // k, -(-n // k)) if rng.random() < 0.6 else (1, n // k + 2)
        self.rules, self.judges = [], []
        for which in rng.integers(len(makers), size=rng.integers(1, 5)):
            term, judge = makers[which](rng, n, k)
            mode = [{}, {}, {"soft": True}, {"price": float(rng.uniform(0, 1))}][rng.integers(4)]
            self.rules.append(Given(term, **mode))
            self.judges.append(judge)

    def arguments(self):
        is_equal = self.upper - self.lower <= 1
        sizes = {"shares": "equal"} if is_equal else {"max_size": self.upper}
        loss = {1: "variance", -1: "diversity", 0: "none"}[self.sign]
        return {"k": self.k, "loss": loss, "rules": self.rules, "n_jobs": 1, **sizes}

    def rank(self, labels):
        """The soft violations in order and then the objective, or None if the split is invalid."""
        counts = np.bincount(labels, minlength=self.k)
        if counts.min() < self.lower or counts.max() > self.upper:
            return None
        soft, objective = [], 0.0
        for rule, judge in zip(self.rules, self.judges, strict=True):
            violation = float(judge(labels))
            if rule.soft:
                soft.append(round(violation, 9))
            elif rule.price is not None:
                objective += rule.price * violation
            elif violation > 1e-12:
                return None
        for group in range(self.k):
            members = self.points[labels == group]
            objective += 2 * self.sign * ((members - members.mean(axis=0)) ** 2).sum() / self.n
        return (*soft, objective)

    def best(self):
        splits = map(np.array, itertools.product(range(self.k), repeat=self.n))
        return min((rank for split in splits if (rank := self.rank(split))), default=None)
