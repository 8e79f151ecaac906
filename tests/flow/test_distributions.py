"""`ccgf` on distributions. A low objective counts only if the pool is on the target."""

import attrs
import numpy as np
import pytest
from scipy import stats

import brute
import decompose_core as dc
from decompose_cli import examples
from kernels import Cauchy

QUICK = {"name": "ccgf", "particles": 100, "restarts": 1, "decay": 0.05}
TILTED = stats.multivariate_normal([0, 0], [[16, 14.4], [14.4, 36]])
HALVED_NORMAL = 2 * (1 - 2 / np.pi)


def flow(*arguments, options=None, **settings):
    return dc.decompose(*arguments, solver=QUICK | (options or {}), **settings)


def scored(result, kernel=brute.squared, cost=None):
    return brute.objective(kernel, result.points, result.labels, result.weights, cost)


def variances(result):
    return np.diag(np.atleast_2d(np.cov(result.points.T, aweights=result.weights, ddof=0)))


def test_the_defaults_find_four_quadrants():
    result = dc.decompose(**examples.arguments("isotropic-4"), solver="ccgf")
    assert result.converged
    assert scored(result) == pytest.approx(100 * (1 - 2 / np.pi), rel=0.015)
    assert scored(result) == pytest.approx(result.objective)
    assert variances(result) == pytest.approx([25, 25], rel=0.01)
    assert result.trajectory[-1] == pytest.approx(result.points)
    assert set(result.history) == {"objective", "penalty", "multiplier", "stationarity"}
    assert all(np.isfinite(values).all() for values in result.history.values())


@pytest.mark.parametrize("name", ["elo-uniform", "elo-lognormal", "elo-three-peaks", "elo-free"])
def test_leagues_have_the_best_cut_and_shares(name):
    example = examples.EXAMPLES[name]
    result = flow(**examples.arguments(name), options={"restarts": 2, "particles": 128})
    cost = (lambda share: 1e-4 / share) if example.best_shares else None
    assert scored(result, brute.elo, cost) == pytest.approx(example.optimum, rel=0.015)
    assert result.cuts == pytest.approx([example.best_cut], rel=0.01)
    if example.best_shares:
        assert result.shares == pytest.approx(example.best_shares, abs=0.02)


@pytest.mark.parametrize("solver", ["assign", {"name": "ccgf", "restarts": 2, "particles": 200}])
@pytest.mark.parametrize("name", ["mixture-diverse", "mixture-free"])
def test_mixed_signs_and_free_shares(name, solver):
    example, is_free = examples.EXAMPLES[name], name == "mixture-free"
    result = dc.decompose(**examples.arguments(name), solver=solver)
    signs, total = ([1, 1] if is_free else [1, -1]), 0
    for group, share in enumerate(np.bincount(result.labels, result.weights)):
        total += 2 * share * result.points[result.labels == group].var(axis=0) @ signs
        total += is_free / share
    assert total == pytest.approx(example.optimum, rel=0.01 if solver == "assign" else 0.03)
    assert sorted(result.shares) == pytest.approx(example.best_shares or [1 / 3] * 3, abs=0.02)


def test_free_shares_settle_on_clusters_that_lie_far_apart():
    clusters = [stats.multivariate_normal(centre) for centre in ([0, 0], [20, 0], [0, 30])]
    result = flow(dc.Mixture(clusters, [6, 3, 1]), 3, shares="free", options={"restarts": 2})
    assert sorted(result.shares) == pytest.approx([0.1, 0.3, 0.6], abs=0.002)
    assert scored(result) == pytest.approx(4, rel=0.05)


def test_free_shares_of_a_normal_are_those_of_the_best_quantiser():
    result = flow(stats.norm(), 3, shares="free", options={"restarts": 2})
    outer = stats.norm.cdf(-0.612)
    assert result.shares == pytest.approx([outer, 1 - 2 * outer, outer], abs=0.005)


def test_the_flow_itself_stays_near_the_target_in_six_dimensions():
    result = flow(stats.multivariate_normal(np.zeros(6)), 2, options={"particles": 300})
    assert scored(result) == pytest.approx(10 + HALVED_NORMAL, rel=0.03)
    assert result.history["objective"][-1] == pytest.approx(10 + HALVED_NORMAL, rel=0.05)


@pytest.mark.parametrize("solver", ["auto", QUICK | {"restarts": 2}])
def test_tails_and_bulk_is_found_where_it_is_best(solver):
    peaks = [stats.lognorm(0.05, scale=np.exp(centre)) for centre in (3.5, 5.8, 8.1)]
    target = dc.Mixture(peaks, [0.2, 0.6, 0.2])
    result = dc.decompose(target, loss="elo", shares=[0.4, 0.6], solver=solver)
    is_bulk = np.abs(np.log(result.points[:, 0]) - 5.8) < 1
    assert np.mean(result.labels == is_bulk) > 0.999


@pytest.mark.parametrize(
    ("target", "unit"),
    [
        (stats.norm(1e9, 1), 1),
        (stats.norm(0, 1e-9), 1e-9),
        (dc.Density(lambda x: 5 - (x[:, 0] - 40) ** 2 / 18), 3),
    ],
)
def test_place_and_units_do_not_matter(target, unit):
    assert scored(flow(target, 2)) / unit**2 == pytest.approx(HALVED_NORMAL, rel=0.01)


@pytest.mark.parametrize(
    ("target", "is_inside"),
    [
        (stats.beta(0.5, 0.5), lambda x: (x > 0) & (x < 1)),
        (stats.expon(), lambda x: x > 0),
        (stats.poisson(4), lambda x: (x == x.round()) & (x >= 0)),
        (stats.dirichlet([2, 3, 4]), lambda x: np.isclose(x.sum(1), 1) & (x >= 0).all(1)),
        (stats.multinomial(6, [0.3, 0.7]), lambda x: (x.sum(1) == 6) & (x == x.round()).all(1)),
        (dc.Mixture([stats.uniform(), stats.uniform(5)], [2, 3]), lambda x: abs(x - 3) >= 2),
    ],
    ids=["bounded", "positive", "discrete", "simplex", "counts", "gap"],
)
def test_particles_stay_in_the_support(target, is_inside):
    result = flow(target, 2)
    assert result.converged
    assert is_inside(result.points).all()
    assert result.infeasibility < 0.12  # On a few atoms it is 0.07 to 0.11, by the seed.


@pytest.mark.parametrize("integrator", ["heun", "adaptive"])
def test_other_integrators_reach_the_optimum(integrator):
    result = flow(TILTED, 2, options={"integrator": integrator})
    assert scored(result) == pytest.approx(48.573, rel=0.02)


def test_a_users_kernel_halves_a_normal():
    result = flow(stats.norm(), 2, loss=Cauchy(), backend="numpy")
    assert result.loss == pytest.approx(scored(result, brute.cauchy))
    assert result.cuts == pytest.approx([0], abs=0.02)
    assert result.predict([-0.2, 0.2]).tolist() == [0, 1]


def test_the_papers_configuration_owns_up_to_its_drift():
    drifted = flow(TILTED, 2, options={"penalty": "kl", "restore": False}, backend="numba")
    assert (drifted.status, drifted.converged) == ("off_target", False)
    assert "restore=true" in drifted.message
    # Matching scores leaves out the variance of the kernel, 200^(−1/3) of the pool's, and no more.
    assert variances(drifted) / [16, 36] == pytest.approx([0.8, 0.8], abs=0.1)
    restored = flow(TILTED, 2, options={"penalty": "kl"}, backend="numba")
    assert restored.converged
    assert "stopped off the target" in restored.summary()
    assert scored(restored) == pytest.approx(48.573, rel=0.03)
    assert variances(restored) == pytest.approx([16, 36], rel=0.01)
    assert drifted.infeasibility > 2 * restored.infeasibility


@pytest.mark.parametrize("shares", ["equal", "free"])
def test_with_the_papers_step_the_penalty_decays_at_the_given_rate(shares):
    options = {"step_size": 1e-4, "share_step": 5e-4, "decay": 0.002}
    start = [stats.norm(-1, 0.3), stats.norm(3, 0.6)]
    result = flow(stats.norm(), 2, shares=shares, init=start, options=options, max_steps=200)
    penalty = result.history["penalty"]
    assert penalty / penalty[0] == pytest.approx(np.exp(-0.002 * np.arange(200)), rel=0.005)
    assert (abs(result.shares[0] - 0.5) > 0.01) == (shares == "free")


@pytest.mark.parametrize("restore", [True, False])
@pytest.mark.parametrize(("target", "loss"), [(TILTED, "variance"), (stats.uniform(10, 20), "elo")])
def test_a_diverging_flow_says_what_to_change(target, loss, restore):
    result = flow(target, 2, loss=loss, options={"step_size": 1e6, "restore": restore})
    assert (result.status, result.converged) == ("diverged", False)
    assert "Lower step_size" in result.message
    assert np.isfinite([*result.points.ravel(), result.objective, result.infeasibility]).all()


@pytest.mark.parametrize(
    "start",
    [[TILTED, TILTED], [[[0, 0]], [[0, 0]]], [[[500, 0]], stats.multivariate_normal([-500, 0])]],
    ids=["the target itself", "one point", "far away"],
)
def test_any_start_leads_to_the_optimum(start):
    assert scored(flow(TILTED, 2, init=start)) == pytest.approx(48.573, rel=0.03)


def test_a_start_at_the_papers_local_optimum_stays_there():
    problem = examples.arguments("elo-three-peaks")
    low, bulk, high = problem["target"].components
    first = flow(**problem, init=[dc.Mixture([low, high], [1, 3]), bulk])
    for result in (first, flow(**problem, init=first)):
        assert scored(result, brute.elo) == pytest.approx(0.0288994, rel=0.01)


def test_a_run_repeats_from_its_config_on_any_threads():
    first = flow(TILTED, 2, options={"restarts": 2}, seed=4, n_jobs=1, max_steps=5)
    again = dc.decompose(TILTED, **first.config | {"n_jobs": 2})
    assert first.status == "max_steps"
    assert np.array_equal(first.points, again.points)


def test_moments_make_the_means_agree():
    result = flow(
        TILTED, 2, constraints=[{"name": "moments", "columns": [0]}], options={"restarts": 3}
    )
    means = [result.points[result.labels == group, 0].mean() for group in (0, 1)]
    assert result.converged
    assert np.ptp(means) <= 0.01 * 4
    assert scored(result) == pytest.approx(2 * (52 - 36 * (1 - 0.6**2) * 2 / np.pi), rel=0.03)
    assert {"penalty_1", "multiplier_1"} <= set(result.history)


@attrs.frozen
class BareValue(dc.ConstraintPenalty):
    def evaluate(self, groups, prepared):
        return 0.0


@attrs.frozen
class BareStep(dc.Integrator):
    def step(self, field, y, velocity, dt, state):
        return y


@attrs.frozen
class BareFit(dc.ScoreEstimator):
    def fit(self, measure):
        return measure


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"target": stats.cauchy()}, "no finite variance"),
        ({"target": stats.multivariate_t([0, 0], df=2)}, "no finite variance"),
        ({"target": dc.Density(lambda x: -np.log1p(x[:, 0] ** 2))}, "no finite variance"),
        ({"loss": "elo"}, "outside the loss's domain.*elo-rating"),
        ({"target": stats.poisson(3), "loss": "elo"}, "outside the loss's domain"),
        ({"constraints": ["sliced"]}, "enforces the target"),
        ({"constraints": [{"name": "moments", "columns": [1]}]}, "from 0 to 0"),
        ({"init": [stats.norm()]}, "one for each group"),
        ({"options": {"particles": 150_000}}, "lower particles"),
        ({"constraints": [BareValue()]}, "must return dc.PenaltyValue"),
        ({"options": {"integrator": BareStep()}}, "must return dc.Step"),
        ({"options": {"penalty": {"name": "kl", "score": BareFit()}}}, "fit must return"),
    ],
)
def test_bad_input(settings, words):
    with pytest.raises(dc.DecomposeError, match=words):
        flow(**{"target": stats.norm(), "k": 2} | settings)
