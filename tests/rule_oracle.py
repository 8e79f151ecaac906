"""Random mixes of rules, and judges for them that share no code with the solvers."""

import functools
import itertools
import warnings

import attrs
import numpy as np

import decompose_core as dc

KERNELS = {
    "similar": ("variance", lambda gaps: (gaps**2).sum(axis=-1)),
    "diverse": ("diversity", lambda gaps: -(gaps**2).sum(axis=-1)),
    "mixed": (
        {"name": "variance", "feature_weights": [1, -1]},
        lambda gaps: gaps[..., 0] ** 2 - gaps[..., 1] ** 2,
    ),
    "near": ("distance", lambda gaps: np.linalg.norm(gaps, axis=-1)),
    "far": ({"name": "distance", "sign": -1}, lambda gaps: -np.linalg.norm(gaps, axis=-1)),
}
THETA = 0.05


@attrs.frozen(eq=False, slots=False)
class Case:
    """A job, with its size rule spelt out. Each judge takes many splits at once, one a line."""

    points: np.ndarray
    k: int
    kind: str
    arguments: dict
    lower: np.ndarray
    upper: np.ndarray
    shares: np.ndarray | None

    def solve(self, **more):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dc.DecomposeWarning)
            arguments = {"solver": "exchange", "n_jobs": 1, **self.arguments, **more}
            return dc.decompose(self.points, self.k, loss=KERNELS[self.kind][0], **arguments)

    @functools.cached_property
    def weights(self):
        weights = self.arguments.get("sample_weight", np.ones(len(self.points)))
        return weights / weights.sum()

    @property
    def by_mass(self):
        return (
            "sample_weight" in self.arguments
            and "shares" in self.arguments
            and self.shares is not None
        )

    def members(self, splits):
        return (splits[:, None, :] == np.arange(self.k)[:, None]).astype(float)

    def objectives(self, splits):
        kernel = KERNELS[self.kind][1](self.points[:, None] - self.points)
        held = self.members(splits) * self.weights
        masses = held.sum(axis=2).clip(1e-300)
        values = ((held @ kernel) * held).sum(axis=2) / masses
        return (values + (THETA / masses if "share_cost" in self.arguments else 0)).sum(axis=1)

    def are_valid(self, splits):
        members = self.members(splits)
        counts = members.sum(axis=2)
        valid = ((counts >= self.lower) & (counts <= self.upper)).all(axis=1)
        blocks = np.arange(len(self.points))
        for rows in self.arguments.get("together", []):
            valid &= np.ptp(splits[:, rows], axis=1) == 0
            blocks[np.isin(blocks, blocks[rows])] = blocks[rows[0]]
        for rows in self.arguments.get("apart", []):
            valid &= members[:, :, rows].sum(axis=2).max(axis=1) <= 1
        if (pins := self.arguments.get("fixed")) is not None:
            valid &= ((splits == pins) | (pins < 0)).all(axis=1)
        if self.by_mass:
            heaviest = np.bincount(blocks, self.weights).max()
            valid &= np.abs(members @ self.weights - self.shares).max(axis=1) <= heaviest + 1e-9
        return valid

    def are_balanced(self, splits, or_even=True):
        """In proportion to the sizes or, where those are equal but for one row, equally."""
        members = self.members(splits)
        counts = members.sum(axis=2)
        even = counts.copy()
        if or_even and self.shares is not None and np.ptp(self.shares) == 0:
            even[np.ptp(counts, axis=1) <= 1] = len(self.points) / self.k
        balanced = np.ones(len(splits), dtype=bool)
        for codes in self.arguments.get("balance", {}).values():
            flags = np.array([codes == code for code in set(codes)]).T
            misses = (members @ flags - s[..., None] * flags.mean(axis=0) for s in (counts, even))
            balanced &= np.any([(np.abs(m) < 1 - 1e-9).all(axis=(1, 2)) for m in misses], axis=0)
        return balanced

    def every_split(self):
        return np.array(list(itertools.product(range(self.k), repeat=len(self.points))))


def random_case(rng, n, k, planted=False):
    """With `planted`, the pairs and pins agree with a hidden split that has the right sizes."""
    points = rng.normal(size=(n, 2)) if rng.random() < 0.7 else rng.integers(3, size=(n, 2)) * 1.0
    hidden = rng.permutation(np.concatenate([np.arange(k), rng.integers(k, size=n - k)]))
    arguments, lower, upper, shares = _size_rule(rng, n, k, np.bincount(hidden))
    if "shares" in arguments and shares is not None and np.ptp(shares) == 0:
        hidden = rng.permutation(n) % k
    if rng.random() < 0.25:
        arguments["sample_weight"] = rng.choice([1.0, 2.0, 3.5], size=n)
        arguments["sample_weight"][:2] = 1, 2
        if "shares" in arguments and shares is not None:
            lower, upper = np.ones(k), np.full(k, n)
    if rng.random() < 0.2:
        arguments["share_cost"] = {"name": "power", "theta": THETA, "beta": 1}
    if rng.random() < 0.6:
        columns = range(rng.integers(1, 3))
        arguments["balance"] = {f"c{i}": _categories(rng, hidden, planted) for i in columns}
    arguments.update(_row_rules(rng, k, hidden, planted))
    return Case(points, k, rng.choice(list(KERNELS)), arguments, lower, upper, shares)


def _size_rule(rng, n, k, counts):
    choice = rng.integers(6)
    if choice <= 1:
        return {"shares": "equal"}, np.full(k, n // k), np.full(k, -(-n // k)), np.full(k, 1 / k)
    if choice == 2:
        return {"sizes": counts.tolist()}, counts, counts, counts / n
    if choice == 3:
        return {"shares": "free"}, np.ones(k), np.full(k, n), None
    lower, upper = (counts - rng.integers(3, size=k)).clip(1), counts + rng.integers(3, size=k)
    return {"min_size": lower.tolist(), "max_size": upper.tolist()}, lower, upper, None


def _categories(rng, hidden, planted):
    count = rng.integers(2, 4)
    if not planted:
        return rng.integers(count, size=len(hidden))
    order = np.lexsort((rng.random(len(hidden)), hidden))
    return np.argsort(order) % count


def _row_rules(rng, k, hidden, planted):
    n, rules = len(hidden), {}
    groups = [np.flatnonzero(hidden == group) for group in range(k)]
    count = rng.integers(1, max(3, n // 6))
    if rng.random() < 0.5:
        pools = [groups[rng.integers(k)] if planted else np.arange(n) for _ in range(count)]
        rules["together"] = [rng.permutation(pool)[: rng.integers(2, 4)].tolist() for pool in pools]
    if rng.random() < 0.5:
        sets = (
            [rng.choice(rows) for rows in groups] if planted else np.arange(n)
            for _ in range(count + 1)
        )
        rules["apart"] = [
            rng.permutation(s)[: rng.integers(2, min(k, 4) + 1)].tolist() for s in sets
        ]
    if rng.random() < 0.4:
        pins = hidden if planted else rng.integers(k, size=n)
        rules["fixed"] = np.where(rng.random(n) < rng.choice([0.1, 0.3]), pins, -1)
    return rules
