"""Integrators, scores and penalties, each against calculus or a direct sum."""

import attrs
import numpy as np
import pytest
from scipy import special, stats

import decompose_core as dc
from decompose_core.registry import as_distribution
from decompose_flow.ccgf.gradients import objective
from kernels import Cauchy

NUMPY = dc.create("backend", "numpy")


def measure(points, weights=None):
    weights = np.ones(len(points)) if weights is None else weights
    return dc.Measure(points, weights / weights.sum(), NUMPY)


def differences(function, at, step=1e-6):
    shifts = step * np.eye(at.size).reshape(-1, *at.shape)
    slopes = [(function(at + shift) - function(at - shift)) / (2 * step) for shift in shifts]
    return np.reshape(slopes, at.shape)


def logistic_error(integrator, dt):
    def field(y):
        return y * (1 - y)

    y, time, state = np.array([0.1]), 0.0, None
    while time < 2 - 1e-12:
        step = integrator.step(field, y, field(y), min(dt, 2 - time), state)
        y, time, state = step.y, time + step.dt_used, step.state
    return abs(y[0] - 1 / (1 + 9 * np.exp(-2)))


@pytest.mark.parametrize(("name", "order"), [("euler", 1), ("heun", 2), ("adaptive", 3)])
def test_integrators_have_their_order(name, order):
    coarse, fine = (logistic_error(dc.create("integrator", name), dt) for dt in (0.02, 0.01))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
def test_adaptive_shortens_a_step_that_is_too_long(tolerance):
    integrator = dc.create("integrator", {"name": "adaptive", "tolerance": tolerance})
    assert logistic_error(integrator, 2.0) < 100 * tolerance


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_kde_is_scipys_estimate(dim):
    rng = np.random.default_rng(dim)
    points, weights = rng.normal(size=(80, dim)) @ rng.normal(size=(dim, dim)), rng.random(80)
    fitted = dc.create("score", "kde").fit(measure(points, weights))
    theirs = stats.gaussian_kde(points.T, weights=weights).logpdf(points[:9].T + 0.1)
    assert fitted.log_density(points[:9] + 0.1) == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_kde_is_the_direct_sum_near_and_far(backend):
    points = np.random.default_rng(0).normal(size=(300, 2))
    at = points[:6] * np.array([1, 3, 8, 12, 100, 1e4])[:, None]
    cloud = attrs.evolve(measure(points), backend=dc.create("backend", backend))
    fitted = dc.create("score", {"name": "kde", "bandwidth": 0.3}).fit(cloud)
    offsets = points - at[:, None]
    logs = -(offsets**2).sum(axis=2) / 0.18
    direct = (special.softmax(logs, axis=1)[..., None] * offsets).sum(axis=1) / 0.09
    assert fitted.score(at) == pytest.approx(direct, rel=1e-9)
    density = special.logsumexp(logs, axis=1) - np.log(300 * 0.18 * np.pi)
    assert fitted.log_density(at) == pytest.approx(density, rel=1e-9)


@pytest.mark.parametrize("name", ["kde", "gaussian"])
def test_a_score_is_the_gradient_of_its_log_density(name):
    points = np.random.default_rng(0).gamma(2, size=(40, 3))
    fitted, at = dc.create("score", name).fit(measure(points)), points[:4] + 0.2
    slopes = differences(lambda x: fitted.log_density(x).sum(), at)
    assert fitted.score(at) == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("name", ["kde", "gaussian"])
@pytest.mark.parametrize(
    "points",
    [np.outer(range(9), [1, 2]), np.ones((5, 2)), np.eye(3, 8), [[4, 2]], [[1, 7], [2, 7]]],
    ids=["collinear", "constant", "wide", "one row", "constant column"],
)
def test_scores_are_finite_on_degenerate_data(name, points):
    points = np.array(points, dtype=float)
    fitted, at = dc.create("score", name).fit(measure(points)), np.vstack([points, points + 1e3])
    assert np.isfinite(fitted.score(at)).all()
    assert np.isfinite(fitted.log_density(at)).all()


@pytest.mark.parametrize("name", ["kde", "gaussian"])
@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e9, 0), (1, 1e9)])
def test_scores_follow_the_units(name, unit, offset):
    points, estimator = np.random.default_rng(0).normal(size=(50, 2)), dc.create("score", name)
    moved = points * unit + offset
    plain = estimator.fit(measure(points)).score(points)
    assert estimator.fit(measure(moved)).score(moved) * unit == pytest.approx(plain, abs=1e-5)


def clouds(points, shares):
    labels = np.repeat(range(len(shares)), len(points) // len(shares))
    return dc.Groups(points, labels, shares[labels] * len(shares) / len(points), shares, NUMPY)


def assert_derivatives(evaluate, points):
    shares = np.array([0.213, 0.341, 0.446])
    found = evaluate(clouds(points, shares))
    by_points = differences(lambda x: evaluate(clouds(x, shares)).value, points)
    by_shares = differences(lambda p: evaluate(clouds(points, p)).value, shares, 1e-7)
    assert found.d_points == pytest.approx(by_points, abs=1e-5 * np.abs(by_points).max())
    assert found.d_shares == pytest.approx(by_shares, abs=2e-3 * np.abs(by_shares).max())


@pytest.mark.parametrize("penalty", ["sliced", "moments", {"name": "moments", "order": 3}])
@pytest.mark.parametrize(
    "target", [stats.norm(1, 2), stats.lognorm(0.8), stats.multivariate_normal([1, 1, 2])]
)
def test_penalty_gradients_match_finite_differences(penalty, target):
    rng, target = np.random.default_rng(1), as_distribution(target)
    points, penalty = rng.gamma(2, size=(12, target.dim)), dc.create("penalty", penalty)
    prepared = penalty.prepare(target, clouds(points, np.full(3, 1 / 3)), rng)
    assert_derivatives(lambda groups: penalty.evaluate(groups, prepared), points)


@pytest.mark.parametrize(
    ("loss", "dim"),
    [
        ({"name": "variance", "feature_weights": [1, -2]}, 2),
        ("diversity", 2),
        ("distance", 2),
        (Cauchy(), 2),
        ("elo", 1),
        ({"name": "elo-rating", "scale": 3}, 1),
    ],
)
def test_objective_gradients_match_finite_differences(loss, dim):
    points = np.random.default_rng(2).gamma(2, size=(12, dim))
    cost = {"name": "power", "theta": 0.01, "beta": 2}
    problem = dc.start(points, 3, loss=loss, shares="free", share_cost=cost).problem
    assert_derivatives(lambda groups: objective(problem, groups), points)


def test_kl_and_its_gradient_are_those_of_two_normals():
    """With the `gaussian` score the estimate is the closed form in the pool's mean and variance."""
    penalty = dc.create("penalty", {"name": "kl", "score": "gaussian"})
    points, shares = np.random.default_rng(3).gamma(2, size=(12, 1)), np.full(3, 1 / 3)
    groups = clouds(points, shares)
    prepared = penalty.prepare(as_distribution(stats.norm()), groups, np.random.default_rng(0))
    variance = points.var()
    divergence = (variance + points.mean() ** 2 - 1 - np.log(variance)) / 2
    assert penalty.evaluate(groups, prepared).value == pytest.approx(divergence)

    def scaled(groups):
        return penalty.evaluate(
            attrs.evolve(groups, masses=groups.masses / sum(groups.masses)), prepared
        )

    assert_derivatives(scaled, points)


def test_sliced_is_half_the_squared_distance_of_a_shift():
    rng, target = np.random.default_rng(0), as_distribution(stats.multivariate_normal([0, 0], 4))
    groups = clouds(target.sample(4096, rng) + np.array([3, 4]), np.array([0.5, 0.5]))
    penalty = dc.create("penalty", "sliced")
    value = penalty.evaluate(groups, penalty.prepare(target, groups, rng)).value
    assert value == pytest.approx((5 / 2) ** 2 / 2, rel=0.01)


@pytest.mark.parametrize(
    ("kind", "component", "words"),
    [
        ("score", {"name": "kde", "bandwidth": 0}, "bandwidth"),
        ("penalty", {"name": "sliced", "directions": 0}, "directions"),
        ("penalty", {"name": "moments", "order": 5}, "1 to 4"),
        ("penalty", {"name": "moments", "tolerance": 0}, "tolerance"),
        ("integrator", {"name": "adaptive", "tolerance": -1}, "tolerance"),
        ("solver", {"name": "ccgf", "particles": 1}, "particles"),
        ("solver", {"name": "ccgf", "step_size": -1}, "step_size"),
        ("solver", {"name": "ccgf", "share_step": 1}, "needs step_size"),
        ("solver", {"name": "ccgf", "penalty": "moments"}, "under constraints"),
    ],
)
def test_bad_options(kind, component, words):
    with pytest.raises(dc.InputError, match=words):
        dc.create(kind, component)
