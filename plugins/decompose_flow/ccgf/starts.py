"""Where the flow begins: the user's clouds, or the best of several short trial flows."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.dynamics import Flow, restored
from decompose_flow.ccgf.gradients import Functionals, objective
from decompose_flow.ccgf.space import Particles, Space

_TIGHTNESS = 0.05
_SEED_CANDIDATES = 1024
_TRIAL_RESTORING_STEPS = 8
_NUDGE = 1e-3
_ALIKE = 0.1
_ASSIGNED_POINTS = 1000
_ASSIGNED_POINTS_ON_THE_LINE = 6000
_ASSIGNED_MUST_WIN_BY = 0.02
_HEAD_START = 0.5
_QUICK_ASSIGN = {"name": "assign", "effort": 0.05}


@attrs.frozen(eq=False)
class Trial:
    """A start.

    Attributes:
        is_seeded: It is made of tight clouds, whose centres alone decide the outcome.
        assigned: The finer clouds that it was drawn from, if `assign` found it.
        progress: The part of the flow to skip. Its loose beginning would spoil good shares.
    """

    particles: Particles
    is_seeded: bool = False
    assigned: tuple[dc.Table, ...] = ()
    progress: float = 0.0


def first_shares(problem: dc.Problem) -> dc.Array:
    shares = problem.sizes.shares
    return np.full(problem.k, 1 / problem.k) if shares is None else shares


def given_start(space: Space, start: Any, each: int, rng: np.random.Generator) -> Particles:
    """Particles drawn from one cloud for each group, or from the rows that have each label."""
    problem, shares = space.problem, first_shares(space.problem)
    if not isinstance(start, tuple):
        start, found = _labelled_clouds(problem.table, start, problem.k)
        shares = found if problem.sizes.shares is None else shares
    z = space.chart.inward(np.concatenate([_evenly_from(cloud, each, rng) for cloud in start]))
    # Equal particles feel equal forces, and might never part.
    return Particles.of(z + _NUDGE * rng.normal(size=z.shape), shares)


def off_the_saddle(space: Space, particles: Particles) -> Particles:
    """Clouds that each mirror the pool feel no force that parts them, until they are drawn in."""
    problem, groups = space.problem, space.groups(space.confined(particles))
    if problem.k == 1 or problem.constraints or problem.loss.curvature() is dc.Curvature.CONVEX:
        return particles
    apart = groups.shares @ [problem.loss.value(group) for group in groups]
    pooled = problem.loss.value(groups.pooled)
    if not pooled - apart < _ALIKE * abs(pooled):
        return particles
    centres = particles.clouds.mean(axis=1, keepdims=True)
    part = np.ptp(centres, axis=0).max() / np.ptp(particles.z, axis=0).max()
    return Particles.of(centres + max(part, 1e-9) * (particles.clouds - centres), particles.shares)


def _evenly_from(cloud: dc.Target, count: int, rng: np.random.Generator) -> dc.Array:
    """On the line, quantiles: a cloud in two pieces then has the right number in each."""
    if not isinstance(cloud, dc.Table) or cloud.dim > 1:
        return cloud.sample(count, rng)
    levels = (np.arange(count) + 0.5) / count
    return np.quantile(cloud.points[:, 0], levels, weights=cloud.weights, method="inverted_cdf")[
        :, None
    ]


def _labelled_clouds(table: dc.Table, labels: dc.Array, k: int) -> tuple[list[dc.Table], dc.Array]:
    clouds, masses = [], np.full(k, 1 / k)
    for group in range(k):
        members = labels == group
        if (mass := table.weights[members].sum()) > 0:
            masses[group] = mass
        weights = table.weights[members] / (mass or 1)
        clouds.append(dc.Table(table.points[members], weights) if mass else table)
    return clouds, masses / masses.sum()


def seeded_start(space: Space, each: int, rng: np.random.Generator) -> Particles:
    """A tight cloud for each group, around seeds that k-means++ spreads out."""
    k, points = space.problem.k, space.draws(_SEED_CANDIDATES, rng)
    seeds, nearest = [], np.full(len(points), np.inf)
    for _ in range(k):
        chances = nearest / nearest.sum() if 0 < nearest.sum() < np.inf else None
        seeds.append(points[rng.choice(len(points), p=chances)])
        nearest = np.minimum(nearest, np.square(points - seeds[-1]).sum(axis=1))
    return _tight(space, np.array(seeds), first_shares(space.problem), each, rng)


def _tight(
    space: Space, centres: dc.Array, shares: dc.Array, each: int, rng: np.random.Generator
) -> Particles:
    draws = space.draws(len(centres) * each, rng)
    z = (1 - _TIGHTNESS) * np.repeat(centres, each, axis=0) + _TIGHTNESS * draws
    return Particles.of(z, shares)


def trials(space: Space, count: int, each: int, ctx: dc.Context) -> list[Trial]:
    problem, shares = space.problem, first_shares(space.problem)
    found, curvature = [_assigned(space, each, ctx)], problem.loss.curvature()
    if count > 2 and (problem.constraints or curvature is not dc.Curvature.CONCAVE):
        found.append(Trial(Particles.of(space.draws(problem.k * each, ctx.rng), shares)))
    while len(found) < count:
        particles = seeded_start(space, each, ctx.rng)
        found.append(Trial(particles, is_seeded=True))
        if np.ptp(shares) > 0:
            found.append(Trial(Particles.of(particles.clouds[::-1], shares), is_seeded=True))
    return found[:count]


def _assigned(space: Space, each: int, ctx: dc.Context) -> Trial:
    """Particles cannot jump a gap, so a group that spans one has to start on both sides."""
    problem = attrs.evolve(space.problem, constraints=())
    count = _ASSIGNED_POINTS if problem.target.dim > 1 else _ASSIGNED_POINTS_ON_THE_LINE
    small = problem.sampled(max(count, 8 * problem.k), ctx.rng)
    labels = ctx.solve(small, _QUICK_ASSIGN).labels
    particles = given_start(attrs.evolve(space, problem=small), labels, each, ctx.rng)
    clouds = tuple(_labelled_clouds(small.table, labels, problem.k)[0])
    is_near_the_end = problem.target.dim == 1 and not space.problem.constraints
    return Trial(particles, assigned=clouds, progress=_HEAD_START * is_near_the_end)


def best_trial(
    flow: Flow, restoring: Functionals, max_step: float, starts: list[Trial], ctx: dc.Context
) -> Trial:
    """The trial that ends lowest once it is back on the target, with the particles at its end."""
    space = restoring.space

    def run(trial: Trial) -> tuple[tuple[bool, float], Trial]:
        end = _flowed(flow, trial, ctx.should_stop)
        end = restored(restoring, end, max_step, _TRIAL_RESTORING_STEPS)
        groups = space.groups(end)
        with np.errstate(all="ignore"):
            value = objective(space.problem, groups).value
        is_second_choice = trial.assigned and space.problem.sizes.shares is not None
        handicap = _ASSIGNED_MUST_WIN_BY if is_second_choice else 0.0
        value = value + handicap * abs(value) if math.isfinite(value) else math.inf
        is_unmet = any(held.relative_violation(groups) > 1 for held in restoring.penalties[1:])
        return (is_unmet, value), attrs.evolve(trial, particles=end)

    return min(ctx.map(run, starts), key=lambda outcome: outcome[0])[1]


def _flowed(flow: Flow, trial: Trial, should_stop: Callable[[], bool]) -> Particles:
    now = flow.begin(trial.particles, trial.progress)
    # The last third of a flow only tightens the fit, which restoring does faster.
    while flow.progress(now) < 2 / 3 and not should_stop():
        now = flow.advance(now)
    return now.particles


def enlarged(space: Space, best: Trial, each: int, rng: np.random.Generator) -> Particles:
    """A start with all the particles, which leads where the winning trial led."""
    clouds, shares = best.particles.clouds, best.particles.shares
    if best.assigned and not space.problem.constraints:
        return Particles.of(given_start(space, best.assigned, each, rng).z, shares)
    if best.is_seeded and not space.problem.constraints:
        return _tight(space, clouds.mean(axis=1), shares, each, rng)
    z = clouds[:, np.arange(each) % clouds.shape[1]]
    return Particles.of(
        z + _TIGHTNESS * clouds.std(axis=1, keepdims=True) * rng.normal(size=z.shape), shares
    )
