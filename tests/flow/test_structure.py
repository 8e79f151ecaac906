"""What the paper proves about optimal groups, and its baselines."""

import numpy as np
import pytest
from scipy import stats

import brute
import decompose_core as dc
from decompose_cli import examples
from decompose_flow import convex_in_pairs, disjoint_supports, grand_league, parallel_slices

SMALL = {"name": "assign", "sample_size": 1536, "effort": 0.2}


def solved(name, **changes):
    return dc.decompose(**examples.arguments(name) | changes, solver=SMALL)


@pytest.mark.parametrize("name", ["gaussian-4", "mixture", "elo-lognormal"])
def test_optimal_groups_are_disjoint_and_convex_in_pairs(name):
    result = solved(name)
    for finding in (disjoint_supports(result), convex_in_pairs(result)):
        assert finding
        assert min(finding.coverage) > 0.3


def test_the_flows_groups_have_the_same_structure():
    solver = {"name": "ccgf", "particles": 200, "restarts": 1, "decay": 0.05}
    result = dc.decompose(**examples.arguments("gaussian"), solver=solver)
    assert disjoint_supports(result)
    assert convex_in_pairs(result)


def test_diverse_groups_overlap():
    result = solved("gaussian", loss="diversity")
    assert disjoint_supports(result).pairs == ((0, 1),)
    assert disjoint_supports(result, delta=0.5, c=1e-3).pairs == ((0, 1),)
    assert disjoint_supports(result, c=1.0).coverage == (0, 0)


def test_tails_and_bulk_is_disjoint_but_not_convex_in_pairs():
    peaks = [stats.norm(centre, 100) for centre in (400, 1500, 2600)]
    target = dc.Mixture(peaks, [0.2, 0.6, 0.2])
    result = dc.decompose(target, loss="elo-rating", shares=[0.4, 0.6], solver=SMALL)
    assert disjoint_supports(result)
    assert convex_in_pairs(result).pairs == ((0, 1),)


@pytest.mark.parametrize(("a", "is_tails_and_bulk"), [(1.06, True), (1.075, False)])
def test_three_atoms_part_into_tails_and_bulk_only_near_one(a, is_tails_and_bulk):
    rows = [a - 1, a, a, a + 1]
    by_hand = [brute.objective(brute.elo, rows, labels) for labels in ([0, 1, 1, 0], [0, 0, 1, 1])]
    assert (by_hand[0] < by_hand[1]) == is_tails_and_bulk
    assert dc.decompose(rows, 2, loss="elo").loss == pytest.approx(min(by_hand))


@pytest.mark.parametrize(
    ("name", "baseline", "title"),
    [
        ("gaussian-5", parallel_slices, "parallel slices"),
        ("isotropic-4", parallel_slices, "parallel slices"),
        ("elo-three-peaks", grand_league, "one league"),
    ],
)
def test_baselines_have_their_reference_values(name, baseline, title):
    assert baseline(solved(name)) == pytest.approx(
        examples.EXAMPLES[name].baselines[title], rel=0.01
    )


def test_a_groups_density_is_twice_its_half_of_the_target():
    result = dc.decompose(stats.norm(), 2, solver=SMALL)
    assert result.density(1, [-1, 1]) == pytest.approx([0, 2 * stats.norm.pdf(1)], abs=0.01)


@pytest.mark.parametrize("bad", [{"delta": -1}, {"c": np.nan}])
def test_bad_thresholds(bad):
    with pytest.raises(dc.InputError, match="finite number"):
        disjoint_supports(dc.decompose([0, 1, 2, 3], 2), **bad)
