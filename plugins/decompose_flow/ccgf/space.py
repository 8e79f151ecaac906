"""Where the particles live: their coordinates, and the target's support."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.chart import Chart

_REFERENCE_POINTS = 2**15
_LEAST_SHARE = 1e-4
_FLAT = 1e-10


@attrs.frozen(eq=False)
class Particles:
    """K clouds of N particles each, as one vector for an integrator: positions, then log-shares."""

    y: dc.Array
    k: int
    dim: int

    @classmethod
    def of(cls, z: dc.Array, shares: dc.Array) -> "Particles":
        return cls(np.concatenate([z.ravel(), np.log(shares)]), len(shares), z.shape[-1])

    def at(self, y: dc.Array) -> "Particles":
        return Particles(y, self.k, self.dim)

    @property
    def z(self) -> dc.Array:
        return self.y[: -self.k].reshape(-1, self.dim)

    @property
    def clouds(self) -> dc.Array:
        return self.z.reshape(self.k, -1, self.dim)

    @property
    def shares(self) -> dc.Array:
        shares = np.exp(self.y[-self.k :] - self.y[-self.k :].max())
        return np.asarray(shares / shares.sum())


@attrs.frozen(eq=False)
class Space:
    """The chart that the flow moves in, and the walls that keep its particles in the support.

    Attributes:
        reference: An even sample of the target, in its own units.
        lowest: The wall below each column, in the target's units.
        highest: The wall above.
    """

    problem: dc.Problem
    backend: dc.Backend
    threads: int
    reference: dc.Array
    chart: Chart
    lowest: dc.Array
    highest: dc.Array

    @classmethod
    def of(cls, problem: dc.Problem, ctx: dc.Context) -> "Space":
        target = problem.target
        reference = target.sample(_REFERENCE_POINTS, ctx.rng)
        chart, (lower, upper) = Chart.of(reference), target.bounds
        is_closed = chart.is_log | ~chart.varies
        # The sample's extremes lie just inside a bound, where the density and the loss are finite.
        lowest = np.where(np.isfinite(lower) | is_closed, reference.min(axis=0), -np.inf)
        highest = np.where(np.isfinite(upper) | ~chart.varies, reference.max(axis=0), np.inf)
        return cls(problem, ctx.backend, ctx.n_jobs, reference, chart, lowest, highest)

    def draws(self, count: int, rng: np.random.Generator) -> dc.Array:
        """An even sample of the target, in the chart."""
        return self.chart.inward(self.problem.target.sample(count, rng))

    def confined(self, particles: Particles) -> Particles:
        shares = particles.shares
        if self.problem.sizes.shares is None:
            shares = np.maximum(shares, _LEAST_SHARE / particles.k)
        if not np.isfinite([self.lowest, self.highest]).any():
            return Particles.of(particles.z, shares)
        return Particles.of(
            particles.z.clip(*self.chart.inward(np.stack([self.lowest, self.highest]))), shares
        )

    def groups(self, particles: Particles) -> dc.Groups:
        points = self.chart.outward(particles.z).clip(self.lowest, self.highest)
        shares, each = particles.shares, len(points) // particles.k
        labels = np.repeat(np.arange(particles.k), each)
        return dc.Groups(points, labels, shares[labels] / each, shares, self.backend, self.threads)

    def settled(self, groups: dc.Groups) -> dc.Groups:
        """The groups with each stray particle moved to the nearest point of the support."""
        target = self.problem.target
        if not isinstance(target, dc.Distribution):
            return groups
        chart = Chart.linear(self.reference)
        reference, points = chart.inward(self.reference), groups.points.copy()
        is_stray = np.isneginf(target.log_density(points))
        if is_stray.any():
            points[is_stray] = chart.outward(_flattened(chart.inward(points[is_stray]), reference))
            is_stray = np.isneginf(target.log_density(points))
        if is_stray.any():
            from scipy.spatial import KDTree

            distinct, first = np.unique(reference, axis=0, return_index=True)
            nearest = KDTree(distinct).query(chart.inward(points[is_stray]))[1]
            points[is_stray] = self.reference[first[nearest]]
        return attrs.evolve(groups, points=points)


def _flattened(points: dc.Array, reference: dc.Array) -> dc.Array:
    """The points projected onto the flat that holds the reference, such as a simplex's plane."""
    centre = reference.mean(axis=0)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(reference.T)))
    across = axes[:, variances < _FLAT]
    return np.asarray(points - (points - centre) @ across @ across.T)
