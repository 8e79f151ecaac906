"""Draws from an unnormalised density, by tempered sequential Monte Carlo."""

from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_distributions.sampler.proposal import Proposal
from decompose_distributions.sampler.rescaling import Rescaling, ranks
from decompose_distributions.stratified import systematic_sample

_PARTICLES = 8192
_SNAPSHOTS = 8
_FRESH_SNAPSHOTS = 2
_REFITS = (6, 24)
_LEAPS = 3
_MOST_STAGES = 400
_KEPT_PART = 0.5
_START_SPREAD = 3.5
_FARTHEST = 1e30
_SETTLED = 0.03
_AGREEING = 0.03
_STUCK = 0.5


@attrs.frozen(eq=False)
class _Box:
    """Maps all of space onto the inside of the bounds, so that no move can leave them."""

    lower: dc.Array
    upper: dc.Array

    @property
    def is_open(self) -> dc.Array:
        return np.asarray(np.isinf(self.lower) & np.isinf(self.upper))

    def inside(self, free: dc.Array) -> tuple[dc.Array, dc.Array]:
        """The points, and the log of the map's Jacobian."""
        points, log_jacobian = free.copy(), np.zeros(len(free))
        for column in np.flatnonzero(~self.is_open):
            low, high = self.lower[column], self.upper[column]
            u = np.minimum(free[:, column], 100)
            if np.isfinite(high - low):
                soft = np.logaddexp(0, u)
                points[:, column] = low + (high - low) * np.exp(u - soft)
                log_jacobian += (
                    np.log(high - low) + free[:, column] - 2 * np.logaddexp(0, free[:, column])
                )
            else:
                points[:, column] = low + np.exp(u) if np.isfinite(low) else high - np.exp(u)
                log_jacobian += u
        return points, log_jacobian

    def first_draws(self, count: int, rng: np.random.Generator) -> dc.Array:
        """Spread over many orders of magnitude, since nothing is known of the target's scale."""
        draws = rng.normal(scale=_START_SPREAD, size=(count, len(self.lower)))
        return np.where(self.is_open, np.sinh(draws), draws)

    def log_first(self, free: dc.Array) -> dc.Array:
        """The log-density of `first_draws`."""
        logs = np.full(len(free), -free.shape[1] * np.log(_START_SPREAD * np.sqrt(2 * np.pi)))
        for values, is_open in zip(free.T, self.is_open, strict=True):
            logs -= np.square((np.arcsinh(values) if is_open else values) / _START_SPREAD) / 2
            if is_open:
                logs -= np.log1p(values * values) / 2
        return logs


class _Particles:
    """A population that follows first^(1 − heat) · target^heat."""

    def __init__(
        self, log_density: Callable[[dc.Array], dc.Array], box: _Box, count: int, seed: int
    ) -> None:
        self._log_density, self._box = log_density, box
        self._rng = np.random.default_rng(seed)
        self.heat, self._count, self._rescaling = 0.0, count, Rescaling()
        self.free = box.first_draws(count, self._rng)
        self._first, self._target = self._logs(self.free)
        if not np.isfinite(self._target).any():
            raise dc.InputError(
                "log_density is -inf at every point that was tried. Give bounds= around its "
                "support, or a sample= function."
            )

    def _logs(self, free: dc.Array) -> tuple[dc.Array, dc.Array]:
        free, log_spread = self._rescaling.outward(free)
        points, log_jacobian = self._box.inside(free)
        first = self._box.log_first(free) if self.heat < 1 else np.zeros(len(free))
        return first, self._log_density(points) + log_jacobian + log_spread

    @property
    def points(self) -> dc.Array:
        return self._box.inside(self._rescaling.outward(self.free)[0])[0]

    def rescale(self) -> None:
        """Move from now on in coordinates that are fitted to the particles. The heat must be 1."""
        plain, before = self._rescaling.outward(self.free)
        self._rescaling = Rescaling.fit(self._rng.permutation(plain))
        self.free, after = self._rescaling.inward(plain)
        self._target += after - before

    def temper(self) -> None:
        """Raise the heat as far as keeps the weights even."""
        gains = self._target - self._first
        top, wanted = gains.max(), _KEPT_PART * np.isfinite(gains).sum()

        def is_even(rise: float) -> bool:
            weights = np.exp(rise * (gains - top))
            return bool(weights.sum() ** 2 >= wanted * (weights @ weights))

        rise = 1 - self.heat
        if not is_even(rise):
            low, high = -700.0, float(np.log(rise))
            for _ in range(16):
                middle = (low + high) / 2
                low, high = (middle, high) if is_even(np.exp(middle)) else (low, middle)
            rise = float(np.exp(low))
        self.heat = 1.0 if rise == 1 - self.heat else self.heat + rise
        weights = np.exp(rise * (gains - top))
        kept = self._rng.permutation(systematic_sample(weights, self._count, self._rng))
        self.free, self._first, self._target = (
            self.free[kept],
            self._first[kept],
            self._target[kept],
        )

    def move(self, times: int) -> None:
        """Metropolis steps along the difference of two others, which suits any scale or shape.

        A whole difference carries a walker from one peak to another.
        """
        rng, dim = self._rng, self.free.shape[1]
        if np.median(np.abs(self.points), axis=0).max() > _FARTHEST:
            raise no_finite_mass()
        for _ in range(times):
            one, other = (
                np.roll(self.free, s, axis=0) for s in rng.integers(1, self._count, size=2)
            )
            strides = 2.4 / np.sqrt(2 * dim) * np.exp(-3 * rng.random(self._count) ** 3)
            strides[rng.random(self._count) < 0.25] = 1.0
            tried = self.free + strides[:, None] * (one - other)
            self._try(tried, 0.0)

    def fit_proposal(self) -> Proposal:
        return Proposal.fit(self._rng.permutation(self.free), self._rng)

    def independence_step(self, proposal: Proposal) -> None:
        """Metropolis steps to fresh points, which reach curved tails and peaks of unlike widths."""
        own = proposal.log_density(self.free)
        for _ in range(_LEAPS):
            tried = proposal.sample(self._count, self._rng)
            theirs = proposal.log_density(tried)
            own = np.where(self._try(tried, own - theirs), theirs, own)

    def log_total(self, proposal: Proposal) -> float:
        """The log of the target's integral, by importance sampling."""
        tried = proposal.sample(8 * self._count, self._rng)
        ratios = self._logs(tried)[1] - proposal.log_density(tried)
        return float(np.logaddexp.reduce(ratios) - np.log(len(tried)))

    def _try(self, tried: dc.Array, log_odds_of_return: dc.Array | float) -> dc.Array:
        first, target = self._logs(tried)
        gain = (1 - self.heat) * (first - self._first) + self.heat * (target - self._target)
        taken = gain + log_odds_of_return > -self._rng.exponential(size=self._count)
        self.free[taken] = tried[taken]
        self._first[taken], self._target[taken] = first[taken], target[taken]
        return np.asarray(taken)


@attrs.frozen(eq=False)
class Draws:
    """What the particles found.

    Attributes:
        points: The draws.
        later: Further draws, from later steps.
        log_total: The log of the density's integral.
        doubt: Why the draws may not follow the density, if there is a sign of that.
    """

    points: dc.Array
    later: dc.Array
    log_total: float
    doubt: str | None


def tempered_draws(
    log_density: Callable[[dc.Array], dc.Array], lower: dc.Array, upper: dc.Array, effort: float
) -> Draws:
    """Draws from two independent runs, which check each other. They are the same on every call."""
    box, dim = _Box(lower, upper), len(lower)
    # On the line they only show quadrature where the mass is.
    runs, totals = zip(
        *(_run(log_density, box, effort, s) for s in range(min(dim, 2))), strict=True
    )
    snapshots = np.array(runs)
    return Draws(
        snapshots[:, :_SNAPSHOTS].reshape(-1, dim),
        snapshots[:, _SNAPSHOTS:].reshape(-1, dim),
        float(np.logaddexp.reduce(totals) - np.log(len(totals))),
        _doubt(snapshots) if dim > 1 else None,
    )


def _run(
    log_density: Callable[[dc.Array], dc.Array], box: _Box, effort: float, seed: int
) -> tuple[list[dc.Array], float]:
    """Snapshots of the particles, and the log of the integral."""
    particles = _Particles(log_density, box, round(_PARTICLES * effort**0.5), seed)
    moves = round((4 + 2 * len(box.lower)) * effort**0.5)
    for _ in range(_MOST_STAGES):
        particles.temper()
        particles.move(moves)
        if particles.heat == 1:
            break
    if particles.heat < 1:
        raise no_finite_mass()

    def advance(proposal: Proposal) -> dc.Array:
        particles.independence_step(proposal)
        particles.move(moves // 4)
        return particles.points

    trail: list[dc.Array] = []
    for done in range(round(_REFITS[1] * max(effort, 1) ** 0.5)):
        particles.rescale()
        trail = [*trail[-3:], advance(proposal := particles.fit_proposal())]
        if done >= _REFITS[0] and _distances(trail[0], trail[-1]).max() < _SETTLED:
            break
    snapshots = [advance(proposal) for _ in range(1 + _SNAPSHOTS + _FRESH_SNAPSHOTS)]
    return snapshots[1:], particles.log_total(proposal)


def _doubt(snapshots: dc.Array) -> str | None:
    """`snapshots` has the shape (runs, times, particles, d)."""
    dim = snapshots.shape[-1]
    one, other = (run[::2].reshape(-1, dim) for run in snapshots)
    early, late = (snapshots[:, times].reshape(-1, dim) for times in (slice(2), slice(-2, None)))
    memory = np.mean([ranks(run[0]) * ranks(run[-1]) for run in snapshots], axis=(0, 1))
    if (apart := _distances(one, other)).max() > _AGREEING:
        return (
            f"two independent runs disagree about column {apart.argmax()}, by {apart.max():.0%} of "
            "the mass"
        )
    if (drift := _distances(early, late)).max() > _AGREEING:
        return f"column {drift.argmax()} was still drifting at the end"
    if memory.max() > _STUCK:
        return f"the particles hardly moved along column {memory.argmax()}"
    return None


def _distances(one: dc.Array, other: dc.Array) -> dc.Array:
    """The Kolmogorov–Smirnov distance in each column, for two samples of one size."""
    pairs = zip(np.sort(one.T), np.sort(other.T), strict=True)
    return np.array(
        [np.abs(b.searchsorted(a) - a.searchsorted(a)).max() / len(a) for a, b in pairs]
    )


def no_finite_mass() -> dc.InputError:
    return dc.InputError(
        "The density does not seem to have a finite integral. Check the sign of log_density, or "
        "give bounds=."
    )
