import numpy as np
import pytest
from scipy import stats

import decompose_core as dc
from decompose_core.registry import as_distribution


def sample(target, count=2**14):
    return as_distribution(target).sample(count, np.random.default_rng(0))


@pytest.mark.parametrize(
    "frozen",
    [
        stats.gamma(2.5, scale=3),
        stats.beta(0.5, 0.5),
        stats.skewnorm(4),
        stats.vonmises(1, loc=2),
        stats.poisson(4),
        stats.Normal(mu=1, sigma=2),
    ],
)
def test_a_sample_on_the_line_is_the_quantiles(frozen):
    values, levels = np.sort(sample(frozen, 1000)[:, 0]), (np.arange(1000) + 0.5) / 1000
    quantile = frozen.ppf if hasattr(frozen, "ppf") else frozen.icdf
    assert values[::111] == pytest.approx(quantile(levels[::111]), abs=2e-3)


@pytest.mark.parametrize(
    ("frozen", "mean", "covariance"),
    [
        (stats.multivariate_normal([1, 2], [[4, 1], [1, 1]]), [1, 2], [[4, 1], [1, 1]]),
        (stats.multivariate_normal([0, 0], np.ones((2, 2)), True), [0, 0], np.ones((2, 2))),
        (stats.multivariate_t([3, 0], df=10), [3, 0], 1.25 * np.eye(2)),
        (stats.dirichlet([2, 2]), [0.5, 0.5], [[0.05, -0.05], [-0.05, 0.05]]),
        (stats.multinomial(4, [0.5, 0.5]), [2, 2], [[1, -1], [-1, 1]]),
    ],
)
def test_multivariate_samples_have_their_moments(frozen, mean, covariance):
    points = sample(frozen)
    assert points.mean(axis=0) == pytest.approx(mean, abs=0.02)
    assert np.cov(points.T) == pytest.approx(np.array(covariance), rel=0.03, abs=0.005)


@pytest.mark.parametrize(
    "target",
    [
        stats.gamma(3),
        stats.multivariate_normal([1, 2], [[4, 1], [1, 1]]),
        stats.multivariate_t([3, 0], [[4, 1], [1, 1]], df=4),
        dc.Mixture([stats.multivariate_normal([0, 0]), stats.multivariate_normal([2, 1])], [1, 3]),
    ],
)
def test_scores_match_finite_differences(target):
    target, at = as_distribution(target), sample(target, 8)
    shifts = 1e-6 * np.eye(target.dim)
    slopes = [(target.log_density(at + h) - target.log_density(at - h)) / 2e-6 for h in shifts]
    assert target.score(at) == pytest.approx(np.transpose(slopes), abs=1e-5)


def test_a_mixture_weighs_its_parts_and_leaves_gaps_empty():
    mixture = dc.Mixture([stats.uniform(), stats.uniform(5), stats.norm()], [1, 3, 0])
    values = sample(mixture, 1000)[:, 0]
    assert np.histogram(values, [0, 1, 5, 6])[0].tolist() == [250, 0, 750]
    assert np.exp(mixture.log_density(np.array([[0.5], [3], [5.5]]))) == pytest.approx(
        [0.25, 0, 0.75]
    )
    assert np.ravel(mixture.bounds).tolist() == [0, 6]


def test_a_mixture_normalises_a_bare_density():
    mixture = dc.Mixture([dc.Density(lambda x: 9 - x[:, 0] ** 2 / 2), stats.norm()])
    assert mixture.log_density(np.ones((1, 1))) == pytest.approx([stats.norm.logpdf(1)], abs=1e-5)


def test_a_table_is_sampled_in_proportion():
    table = dc.Table(np.arange(3.0)[:, None], np.array([0.5, 0, 0.5]), True)
    assert np.bincount(table.sample(10, np.random.default_rng(0))[:, 0].astype(int)).tolist() == [
        5,
        0,
        5,
    ]


def test_a_bounded_density_is_called_only_inside_its_bounds():
    def log_gamma(x):
        assert (x > 0).all()
        return 2 * np.log(x[:, 0]) - x[:, 0] / 1000

    values = np.sort(sample(dc.Density(log_gamma, bounds=(0, None)), 200)[:, 0])
    assert values == pytest.approx(
        stats.gamma.ppf((np.arange(200) + 0.5) / 200, 3) * 1000, rel=1e-3
    )


def curved(x):
    return -(x[:, 0] ** 2) / 8 - (x[:, 1] - x[:, 0] ** 2 / 4) ** 2 / 2


def narrow_and_wide(x):
    narrow, wide = ((x - [-10, 0]) ** 2).sum(axis=1) / 0.01, ((x - [10, 0]) ** 2).sum(axis=1) / 4
    return np.logaddexp(-narrow / 2 - np.log(0.01), -wide / 2 - np.log(4))


def far(x):
    return -((x - [1e4, -300]) ** 2).sum(axis=1) / 2


@pytest.mark.parametrize(
    ("log_density", "variances", "integral"),
    [
        (curved, [4, 3], 4 * np.pi),
        (narrow_and_wide, [102, 2.005], 4 * np.pi),
        (far, [1, 1], 2 * np.pi),
    ],
)
def test_a_bare_density_is_sampled_into_its_tails(log_density, variances, integral):
    density = dc.Density(log_density, dim=2)
    assert sample(density, 2**16).var(axis=0) == pytest.approx(variances, rel=0.025)
    assert np.exp(density.log_normaliser) == pytest.approx(integral, rel=0.02)


@pytest.mark.parametrize(
    "draw", [lambda n, rng: rng.normal(size=(n, 2)), stats.multivariate_normal([0, 0]).rvs]
)
def test_a_users_sampler_is_used(draw):
    flat = dc.Density(lambda x: np.zeros(len(x)), dim=2, sample=draw)
    assert sample(flat).var(axis=0) == pytest.approx([1, 1], rel=0.03)


def bell(x):
    return -(x**2).sum(axis=1)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: dc.Density(lambda x: np.log(x[:, 0]) - x[:, 0]), "gives nan.*bounds="),
        (lambda: dc.Density(lambda x: -(x**2), dim=2), "returned shape"),
        (lambda: dc.Density(lambda x: -(x**2).sum(), dim=2), "returned shape"),
        (lambda: dc.Density(lambda x: x[:, 1]), "IndexError.*dim="),
        (lambda: dc.Density(lambda x: np.full(len(x), -np.inf)), "-inf at every point"),
        (lambda: dc.Density(lambda x: 0 * x[:, 0]), "finite integral"),
        (lambda: dc.Density(lambda x: x[:, 0] ** 2), "finite integral"),
        (lambda: dc.Density(bell, sample=lambda n: np.full(n, np.nan)), "not finite"),
        (lambda: dc.Density(bell, bounds=(1, 0)), "lower below upper"),
        (lambda: dc.Density(bell, dim=0), "dim"),
        (lambda: dc.Density(None), "must be a function"),
        (lambda: dc.Mixture([stats.norm(), stats.norm()], [2, -1]), "none negative"),
        (lambda: dc.Mixture([stats.norm()], [0.5, 0.5]), "one weight for each"),
        (lambda: dc.Mixture([stats.norm(), stats.multivariate_normal([0, 0])]), "dimensions"),
        (lambda: dc.Mixture([3]), "not a distribution"),
        (lambda: dc.Mixture([]), "one or more"),
        (lambda: stats.gamma, "Freeze it"),
        (lambda: stats.norm(0, -1), "invalid parameters"),
        (lambda: stats.norm([0, 1]), "one valid number"),
        (lambda: stats.multivariate_normal, "not frozen"),
    ],
)
def test_bad_targets_are_refused(build, words):
    with pytest.raises(dc.InputError, match=words):
        dc.decompose(build(), 2)
