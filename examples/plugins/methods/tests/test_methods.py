import numpy as np
import pytest
from scipy import stats

import decompose_core as dc
from decompose_core import testing

ROWS = np.random.default_rng(0).multivariate_normal([0, 0], [[2, 1], [1, 3]], 200)


def test_each_keeps_the_contract_of_its_kind():
    testing.check_integrator("rk4")
    testing.check_score("student")
    testing.check_solver("slices")


def test_student_is_the_t_distribution_with_the_points_moments():
    measure = dc.Measure(ROWS, np.full(200, 1 / 200), dc.create("backend", "numpy"))
    fitted = dc.create("score", "student").fit(measure)
    peer = stats.multivariate_t(ROWS.mean(axis=0), np.cov(ROWS.T, ddof=0) * 6 / 8, df=8)
    assert fitted.log_density(ROWS) == pytest.approx(peer.logpdf(ROWS))


def test_a_flow_steps_with_rk4():
    flow = {"name": "ccgf", "particles": 100, "restarts": 1, "integrator": "rk4"}
    result = dc.decompose(stats.norm(), k=2, solver=flow)
    assert result.objective == pytest.approx(2 * (1 - 2 / np.pi), rel=0.05)


def test_a_flow_estimates_its_score_with_student():
    penalty = {"name": "kl", "score": "student"}
    flow = {"name": "ccgf", "particles": 100, "restarts": 1, "penalty": penalty}
    result = dc.decompose(stats.t(8), k=2, solver=flow)
    assert result.config["solver"]["penalty"]["score"] == {"name": "student", "freedom": 8.0}
    assert result.objective < 0.6 * 2 * stats.t(8).var()


def test_auto_takes_slices_only_where_it_claims_priority():
    result = dc.decompose(ROWS, k=2)
    assert result.config["solver"]["name"] == "slices"
    assert result.loss == pytest.approx(dc.decompose(ROWS, k=2, solver="assign").loss, rel=1e-3)
    assert dc.decompose(ROWS, k=3).config["solver"]["name"] != "slices"
    assert dc.decompose(ROWS, k=2, apart=[[0, 1]]).config["solver"]["name"] != "slices"
