"""A mixture of Student's distributions fitted to a cloud, from which to propose fresh points."""

import math

import attrs
import numpy as np

import decompose_core as dc

_FREEDOM = 5
_MOST_PARTS = 24
_FITTED_POINTS = 4096
_POINTS_PER_ENTRY = 8
_ROUNDS = 6
_RIDGE = 1e-9


@attrs.frozen(eq=False)
class Proposal:
    """Part j is centres[j] + t @ roots[j], where t is a standard Student's vector."""

    weights: dc.Array
    centres: dc.Array
    roots: dc.Array

    @classmethod
    def fit(cls, points: dc.Array, rng: np.random.Generator) -> "Proposal":
        """A few rounds of expectation and maximisation, from seeds that k-means++ spreads out."""
        points = points[:_FITTED_POINTS]
        spread = np.where(points.std(axis=0) > 0, points.std(axis=0), 1.0)
        parts = len(points) // (_POINTS_PER_ENTRY * points.shape[1] ** 2)
        belonging = _cells(points / spread, min(max(parts, 1), _MOST_PARTS), rng)
        for _ in range(_ROUNDS):
            found = cls._of(points, belonging, spread)
            logs = found._log_terms(points)
            belonging = np.exp(logs - logs.max(axis=0))
            belonging /= belonging.sum(axis=0)
        # The small parts are the tails, which need fresh points most.
        return attrs.evolve(found, weights=np.sqrt(found.weights) / np.sqrt(found.weights).sum())

    @classmethod
    def _of(cls, points: dc.Array, belonging: dc.Array, spread: dc.Array) -> "Proposal":
        belonging = belonging[belonging.sum(axis=1) >= min(points.shape[1] + 2, len(points) / 2)]
        masses = belonging.sum(axis=1)
        centres, roots = belonging @ points / masses[:, None], []
        for centre, weights, mass in zip(centres, belonging, masses, strict=True):
            offsets = (points - centre) / spread
            covariance = (offsets.T * weights) @ offsets / mass + _RIDGE * np.eye(len(spread))
            roots.append(np.linalg.cholesky(covariance).T * spread)
        return cls(masses / masses.sum(), centres, np.array(roots))

    def sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        points = rng.normal(size=(count, self.centres.shape[1]))
        points *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        for part, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            points[chosen == part] = centre + points[chosen == part] @ root
        return points

    def log_density(self, at: dc.Array) -> dc.Array:
        logs = self._log_terms(at)
        largest = logs.max(axis=0)
        constant = math.lgamma((_FREEDOM + at.shape[1]) / 2) - math.lgamma(_FREEDOM / 2)
        constant -= at.shape[1] / 2 * math.log(_FREEDOM * math.pi)
        return np.asarray(constant + largest + np.log(np.exp(logs - largest).sum(axis=0)))

    def _log_terms(self, at: dc.Array) -> dc.Array:
        columns, logs = np.ascontiguousarray(at.T), np.empty((len(self.weights), len(at)))
        for part, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            squares = np.square(np.linalg.inv(root.T) @ (columns - centre[:, None])).sum(axis=0)
            peak = np.log(self.weights[part]) - np.log(np.diag(root)).sum()
            logs[part] = peak - (_FREEDOM + len(columns)) / 2 * np.log(1 + squares / _FREEDOM)
        return logs


def _cells(points: dc.Array, count: int, rng: np.random.Generator) -> dc.Array:
    """Shape (count, n): 1 where a seed is the nearest to a point."""
    nearest, labels = np.full(len(points), np.inf), np.zeros(len(points), dtype=int)
    for cell in range(count):
        chances = nearest / nearest.sum() if 0 < nearest.sum() < np.inf else None
        squares = np.square(points - points[rng.choice(len(points), p=chances)]).sum(axis=1)
        labels[squares < nearest] = cell
        nearest = np.minimum(nearest, squares)
    return np.asarray(labels == np.arange(count)[:, None], dtype=np.float64)
