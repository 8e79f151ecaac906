"""Draws of whole clusters, and each unit's chances."""

import numpy as np
import pytest

import decompose_core as dc
import decompose_report
from decompose_workflows.chances import rounded_at_random


@pytest.fixture
def patients():
    rng = np.random.default_rng(0)
    clinic = rng.permutation(np.repeat(np.arange(24), rng.integers(2, 30, 24)))
    age = rng.normal(size=24)[clinic] + rng.normal(size=len(clinic))
    return {"clinic": clinic, "age": age, "setting": np.where(clinic % 3, "rural", "urban")}


def test_whole_clusters_are_drawn_and_counted(patients):
    patients["age"][0] = np.nan
    draws = dc.draws(patients, 60, k=2, clusters="clinic", balance="setting", missing="skip")
    assert (draws[:, 0] == -1).all()
    clinic, draws = patients["clinic"][1:], draws[:, 1:]
    arms = draws[:, np.unique(clinic, return_index=True)[1]]
    assert (draws == arms[:, clinic]).all() and len(np.unique(arms, axis=0)) > 50
    assert (arms.sum(axis=1) == 12).all() and (arms[:, ::3].sum(axis=1) == 4).all()
    means = np.bincount(clinic, patients["age"][1:]) / np.bincount(clinic)
    assert np.abs((2 * arms - 1) @ means / 12).max() < 0.1 * means.std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 25}, "25 arms and only 24 clusters: 0, 1"),
        ({"k": 9, "by": "setting"}, "9 arms and only 8 clusters in 'urban'"),
        ({"k": 2, "balance": "sex"}, "sex differs within the cluster"),
        ({"k": 2, "apart": [[0, 1]]}, "does not combine with apart"),
    ],
)
def test_what_clusters_cannot_do_is_refused(patients, options, message):
    table = patients | {"sex": np.where(patients["age"] > 0, "f", "m")}
    with pytest.raises(dc.InputError, match=message):
        dc.draws(table, 5, clusters="clinic", **options)


def test_random_rounding_keeps_the_sums_and_the_means():
    rng, strata, arms = np.random.default_rng(0), np.array([1, 2, 3, 7, 4]), np.array([2, 5, 10])
    tables = np.array([rounded_at_random(strata, arms, rng) for _ in range(2000)])
    exact = np.outer(strata, arms) / 17
    assert (tables.sum(axis=1) == arms).all() and (tables.sum(axis=2) == strata).all()
    assert np.abs(tables - exact).max() < 1
    assert tables.mean(axis=0) == pytest.approx(exact, abs=0.04)


def test_small_strata_give_each_unit_the_share_of_an_unequal_arm():
    site = np.repeat(np.arange(6), [9, 1, 1, 1, 1, 2])
    table = {"site": site.astype(str), "x": np.zeros(15)}
    draws = dc.draws(table, 800, shares=[0.2, 0.8], balance="site", loss="none")
    treated = np.bincount(site, (draws == 0).mean(axis=0)) / np.bincount(site)
    assert treated[0] == pytest.approx(0.2, abs=0.006) and treated == pytest.approx(0.2, abs=0.05)


def test_the_page_warns_of_repeats_and_of_units_that_never_part(tmp_path):
    values, page = np.arange(8.0), tmp_path / "page.html"
    draws = np.random.default_rng(0).integers(2, size=(60, 4)).repeat(2, axis=1)
    draws[0] = [0, 0, 1, 1] * 2
    result = dc.audit(values, draws[0])
    decompose_report.write_report(result, page, draws=draws)
    assert "draws repeat" in page.read_text() and "count as only 4" in page.read_text()
    decompose_report.write_report(result, page, draws=draws, clusters=np.arange(8) // 2)
    assert "share an arm" not in page.read_text()
