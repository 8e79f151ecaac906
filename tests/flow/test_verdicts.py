"""A distribution's result is right, or says what is doubtful. Easy targets raise no doubt."""

import numpy as np
import pytest
from scipy import integrate, stats

import brute
import decompose_core as dc

pytestmark = pytest.mark.filterwarnings("error::decompose_core.DecomposeWarning")

QUICK = {"name": "ccgf", "restarts": 2, "decay": 0.05}
TILTED = stats.multivariate_normal([0, 0], [[16, 14.4], [14.4, 36]])
EFFECTS = np.array([28, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15, 10, 16, 11, 9, 11, 10, 18])


def normals(centres):
    return dc.Mixture([stats.multivariate_normal(centre) for centre in centres])


def loss_of(points, labels):
    return 2 * sum(np.mean(labels == g) * points[labels == g].var(0).sum() for g in set(labels))


def funnel(x):
    v, others = x[:, 0], x[:, 1:]
    return -(v**2) / 18 - others.shape[1] * v / 2 - (others**2).sum(axis=1) * np.exp(-v) / 2


def eight_schools(x):
    mu, tau, theta = x[:, :1], x[:, 1], x[:, 2:]
    prior = -(mu[:, 0] ** 2) / 50 - np.log1p(tau**2 / 25)
    pooling = -8 * np.log(tau) - ((theta - mu) ** 2).sum(axis=1) / (2 * tau**2)
    return prior + pooling - (((EFFECTS - theta) / ERRORS) ** 2).sum(axis=1) / 2


def test_the_neck_of_a_funnel_is_found_and_its_heavy_tails_are_admitted():
    with pytest.warns(dc.DecomposeWarning, match="tails are so heavy.*'distance'"):
        result = dc.decompose(dc.Density(funnel, 10), 2)
    assert not result.converged
    assert [result.points[:, 0].mean(), result.points[:, 0].std()] == pytest.approx([0, 3], abs=0.1)


def test_the_centred_eight_schools_reach_small_scales():
    def marginal(tau):
        covariance = 25 + np.diag(ERRORS**2 + tau**2)
        return stats.multivariate_normal(cov=covariance).pdf(EFFECTS) / (1 + tau**2 / 25) * 1e14

    exact = integrate.quad(marginal, 0, 1)[0] / integrate.quad(marginal, 0, 300)[0]
    result = dc.decompose(dc.Density(eight_schools, 10, bounds=([None, 0] + [None] * 8, None)), 2)
    assert result.converged
    assert np.mean(result.points[:, 1] < 1) == pytest.approx(exact, abs=0.015)


def test_runs_of_the_sampler_that_disagree_are_reported():
    centres = np.random.default_rng(0).normal(scale=5, size=(12, 6))

    def needles(x):
        return np.logaddexp.reduce(-((x[:, None] - centres) ** 2).sum(axis=2) / 2e-4, axis=1)

    with pytest.warns(dc.DecomposeWarning, match="independent runs disagree.*effort from 0.1"):
        assert not dc.decompose(dc.Density(needles, 6, effort=0.1), 2).converged


@pytest.mark.parametrize("target", [stats.pareto(2.2), stats.lognorm(2), stats.t(3)])
def test_heavy_tails_on_the_line_are_integrated(target):
    lower_mean = 2 * integrate.quad(target.ppf, 0, 0.5)[0]
    exact = 2 * (target.var() - (target.mean() - lower_mean) ** 2)
    result = dc.decompose(target, 2, solver="assign")
    assert result.converged
    assert [result.objective, result.holdout[0]] == pytest.approx([exact] * 2, rel=0.005)


def test_particles_that_miss_a_heavy_tail_say_so():
    with pytest.warns(dc.DecomposeWarning, match="predict scores 14.3.*solver 'assign'"):
        result = dc.decompose(stats.pareto(2.2), 2, solver=QUICK)
    assert result.status == "off_target"


def test_a_narrow_far_component_of_scipys_mixture_counts():
    target = stats.Mixture([stats.Normal(), stats.Normal(mu=100, sigma=0.1)], weights=[0.7, 0.3])
    assert dc.decompose(target, 2).cuts == pytest.approx([stats.norm.ppf(5 / 7)], abs=1e-3)


def test_borders_fall_between_far_modes():
    centres = np.array([[0, 0], [100, 0], [0, 100]])
    result = dc.decompose(normals(centres), 3, solver=QUICK)
    labels = result.predict(centres)
    for shift in ([-10, 0], [10, 0], [0, 10], [0, -10]):
        assert np.array_equal(result.predict(centres + shift), labels)
    assert sorted(labels) == [0, 1, 2]
    assert result.holdout[0] == pytest.approx(4, rel=0.01)


def test_no_particle_is_stranded_between_modes():
    grid = normals([[30 * i, 30 * j] for i in range(3) for j in range(3)])
    result = dc.decompose(grid, 3, solver="ccgf")
    assert np.abs(result.points - 30 * np.round(result.points / 30)).max() < 5
    assert loss_of(result.points, result.labels) == pytest.approx(937.3, rel=0.005)


@pytest.mark.parametrize(("dim", "k"), [(30, 4), (2, 20)])
def test_the_pool_stays_on_the_target_with_many_columns_or_groups(dim, k):
    result = dc.decompose(stats.multivariate_normal(np.zeros(dim)), k, solver=QUICK)
    fresh = np.random.default_rng(1).normal(size=(100_000, dim))
    assert np.linalg.eigvalsh(np.cov(result.points.T)) == pytest.approx(1, abs=0.03)
    assert result.objective == pytest.approx(loss_of(fresh, result.predict(fresh)), rel=0.02)


@pytest.mark.parametrize("target", [TILTED, TILTED.rvs(2000, random_state=0)], ids=["law", "table"])
def test_predict_keeps_a_constraint(target):
    result = dc.decompose(target, 2, constraints=[{"name": "moments", "columns": [0]}])
    labels = result.predict(fresh := TILTED.rvs(50_000, random_state=1))
    means = np.array([fresh[labels == group].mean(axis=0) for group in (0, 1)])
    assert np.ptp(means[:, 0]) < 0.4 < 7 < np.ptp(means[:, 1])


def test_the_holdout_and_the_prices_are_those_of_predict():
    result = dc.decompose(TILTED, shares=[0.2, 0.3, 0.5])
    labels = result.predict(fresh := TILTED.rvs(200_000, random_state=1))
    objective, error = result.holdout
    assert abs(loss_of(fresh, labels) - objective) < 2 * error < 0.02 * objective
    assert f"predict scores {objective:.6g}" in result.summary()
    means = np.array([result.points[result.labels == group].mean(axis=0) for group in range(3)])
    costs = 2 * brute.squared(fresh[:, None], means)
    assert np.mean((costs - result.prices).argmin(axis=1) == labels) > 0.998


def test_a_shared_atom_explains_why_the_holdout_differs():
    result = dc.decompose(stats.bernoulli(0.3), 2)
    assert result.converged
    assert "share one value's mass" in result.summary()


@pytest.mark.parametrize(
    "target",
    [
        stats.norm(),
        stats.uniform(),
        stats.expon(),
        stats.lognorm(0.5),
        stats.t(5),
        stats.poisson(4),
        stats.multivariate_t([0, 0], df=8),
        stats.dirichlet([2, 3, 4]),
        normals([[0, 0], [8, 0]]),
        dc.Density(lambda x: -(x[:, 0] ** 2) / 2),
        dc.Density(lambda x: -(x[:, 0] ** 2) / 8 - (x[:, 1] - x[:, 0] ** 2 / 4) ** 2 / 2, 2),
        dc.Density(lambda x: -x.sum(axis=1), 3, bounds=(0, None)),
    ],
)
@pytest.mark.parametrize("solver", ["auto", QUICK | {"restarts": 1}], ids=["auto", "ccgf"])
def test_easy_targets_raise_no_doubt(target, solver):
    assert dc.decompose(target, 2, solver=solver).converged
