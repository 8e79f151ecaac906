"""Draws from an unnormalised density, by tempered sequential Monte Carlo."""

from collections.abc import Callable

import attrs
import numpy as np

from decompose_core.arrays import Array, systematic_sample
from decompose_core.errors import InputError
from decompose_core.targets.proposal import Proposal

_WALKERS = 8192
_SNAPSHOTS = 16
_REFITS = 6
_LEAPS = 3
_MOST_STAGES = 400
_KEPT_PART = 0.5
_START_SPREAD = 3.5
_FARTHEST = 1e30


@attrs.frozen(eq=False)
class _Box:
    """Maps all of space onto the inside of the bounds, so that no move can leave them."""

    lower: Array
    upper: Array

    @property
    def is_open(self) -> Array:
        return np.asarray(np.isinf(self.lower) & np.isinf(self.upper))

    def inside(self, free: Array) -> tuple[Array, Array]:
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

    def first_draws(self, rng: np.random.Generator) -> Array:
        """Spread over many orders of magnitude, since nothing is known of the target's scale."""
        draws = rng.normal(scale=_START_SPREAD, size=(_WALKERS, len(self.lower)))
        return np.where(self.is_open, np.sinh(draws), draws)

    def log_first(self, free: Array) -> Array:
        """The log-density of `first_draws`."""
        logs = np.full(len(free), -free.shape[1] * np.log(_START_SPREAD * np.sqrt(2 * np.pi)))
        for values, is_open in zip(free.T, self.is_open, strict=True):
            logs -= np.square((np.arcsinh(values) if is_open else values) / _START_SPREAD) / 2
            if is_open:
                logs -= np.log1p(values * values) / 2
        return logs


class _Walkers:
    """A population that follows first^(1 − heat) · target^heat."""

    def __init__(self, log_density: Callable[[Array], Array], box: _Box) -> None:
        self._log_density, self._box = log_density, box
        self._rng = np.random.default_rng(0)
        self.heat = 0.0
        self.free = box.first_draws(self._rng)
        self._first, self._target = self._logs(self.free)
        if not np.isfinite(self._target).any():
            raise InputError(
                "log_density is -inf at every point that was tried. Give bounds= around its "
                "support, or a sample= function."
            )

    def _logs(self, free: Array) -> tuple[Array, Array]:
        points, log_jacobian = self._box.inside(free)
        first = self._box.log_first(free) if self.heat < 1 else np.zeros(len(free))
        return first, self._log_density(points) + log_jacobian

    def warm(self) -> None:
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
        kept = self._rng.permutation(systematic_sample(weights, _WALKERS, self._rng))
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
        if np.median(np.abs(self._box.inside(self.free)[0]), axis=0).max() > _FARTHEST:
            raise no_finite_mass()
        for _ in range(times):
            one, other = (np.roll(self.free, s, axis=0) for s in rng.integers(1, _WALKERS, size=2))
            strides = 2.4 / np.sqrt(2 * dim) * np.exp(-3 * rng.random(_WALKERS) ** 3)
            strides[rng.random(_WALKERS) < 0.25] = 1.0
            tried = self.free + strides[:, None] * (one - other)
            self._try(tried, 0.0)

    def fitted_proposal(self) -> Proposal:
        return Proposal.fitted(self._rng.permutation(self.free), self._rng)

    def leap(self, proposal: Proposal) -> None:
        """Metropolis steps to fresh points, which reach curved tails and peaks of unlike widths."""
        own = proposal.log_density(self.free)
        for _ in range(_LEAPS):
            tried = proposal.sample(_WALKERS, self._rng)
            theirs = proposal.log_density(tried)
            own = np.where(self._try(tried, own - theirs), theirs, own)

    def log_total(self, proposal: Proposal) -> float:
        """The log of the target's integral, by importance sampling."""
        tried = proposal.sample(8 * _WALKERS, self._rng)
        ratios = self._logs(tried)[1] - proposal.log_density(tried)
        return float(np.logaddexp.reduce(ratios) - np.log(len(tried)))

    def _try(self, tried: Array, log_odds_of_return: Array | float) -> Array:
        first, target = self._logs(tried)
        gain = (1 - self.heat) * (first - self._first) + self.heat * (target - self._target)
        taken = gain + log_odds_of_return > -self._rng.exponential(size=_WALKERS)
        self.free[taken] = tried[taken]
        self._first[taken], self._target[taken] = first[taken], target[taken]
        return np.asarray(taken)


def tempered_draws(
    log_density: Callable[[Array], Array], lower: Array, upper: Array
) -> tuple[Array, float]:
    """Draws from the density, the same on every call, and the log of its integral."""
    box = _Box(lower, upper)
    walkers = _Walkers(log_density, box)
    moves = 4 + 2 * len(lower)
    for _ in range(_MOST_STAGES):
        walkers.warm()
        walkers.move(moves)
        if walkers.heat == 1:
            break
    if walkers.heat < 1:
        raise no_finite_mass()
    snapshots = []
    for done in range(_REFITS + 3 + _SNAPSHOTS):
        if done <= _REFITS:
            proposal = walkers.fitted_proposal()
        walkers.leap(proposal)
        walkers.move(moves // 4)
        snapshots.append(box.inside(walkers.free)[0])
    log_total = walkers.log_total(proposal)
    return np.concatenate(snapshots[-_SNAPSHOTS:]), log_total


def no_finite_mass() -> InputError:
    return InputError(
        "The density does not seem to have a finite integral. Check the sign of log_density, or "
        "give bounds=."
    )
