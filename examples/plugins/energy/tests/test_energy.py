import numpy as np
import pytest
from scipy import stats

import decompose_core as dc
from decompose_core.testing import check_penalty


@pytest.mark.parametrize("name", ["energy", "mean-floor"])
def test_it_keeps_the_contract_of_a_penalty(name):
    check_penalty(name)


def test_energy_alone_holds_a_flow_to_its_target():
    flow = {"name": "ccgf", "particles": 100, "restarts": 1}
    flow |= {"penalty": "energy", "restorer": "energy"}
    result = dc.decompose(stats.norm(), k=2, solver=flow)
    two_half_normals = 2 * (1 - 2 / np.pi)
    assert result.objective == pytest.approx(two_half_normals, rel=0.05)
    assert result.infeasibility < 0.1


def test_the_floor_lifts_the_poorest_group():
    rows = np.random.default_rng(0).normal(0, [2.0, 1.0], (200, 2))
    floor = {"name": "mean-floor", "column": 0, "least": -0.8}
    result = dc.decompose(rows, k=2, constraints=[floor])
    unconstrained = dc.decompose(rows, k=2)
    assert rows[unconstrained.labels == 0, 0].mean() < -1.2
    assert rows[result.labels == 0, 0].mean() >= -0.81
    assert result.converged
