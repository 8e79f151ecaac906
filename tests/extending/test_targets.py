"""A package can add distributions of its own, by name or by reading another library's."""

import attrs
import numpy as np
import pytest
from scipy import stats

import decompose_core as dc
from decompose_cli.settings.distributions import build_target
from decompose_core import testing


@attrs.frozen
class Ruler:
    """Stands for a class of another library."""

    length: float


@attrs.frozen
class Flat(dc.Distribution):
    length: float = 1.0

    @classmethod
    def from_object(cls, candidate):
        return cls(candidate.length) if isinstance(candidate, Ruler) else None

    @property
    def dim(self):
        return 1

    @property
    def bounds(self):
        return np.zeros(1), np.full(1, self.length)

    def sample(self, count, rng):
        return self.length * (rng.permutation(count)[:, None] + 0.5) / count

    def log_density(self, at):
        return np.where((at[:, 0] >= 0) & (at[:, 0] <= self.length), -np.log(self.length), -np.inf)


@pytest.fixture(autouse=True)
def flat(rediscover):
    dc.register("target", "flat", Flat)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Ruler(12),
        lambda: dc.create("target", {"name": "flat", "length": 12}),
        lambda: dc.Mixture([Ruler(12), stats.uniform(0, 12)]),
        lambda: build_target({"distribution": "flat", "length": 12}),
    ],
)
def test_an_even_distribution_is_cut_into_equal_lengths(make):
    result = dc.decompose(make(), k=3)
    assert result.cuts == pytest.approx([4, 8], abs=0.01)
    assert result.holdout[0] == pytest.approx(2 * 4**2 / 12, rel=0.01)


def test_a_target_that_cannot_be_loaded_stops_no_other():
    dc.register("target", "absent", "no_such_module:Target")
    assert dc.decompose(stats.norm(), k=2).cuts == pytest.approx([0], abs=0.01)


def test_the_kit_finds_a_density_with_the_wrong_mass():
    class Heavy(Flat):
        def log_density(self, at):
            return super().log_density(at) + 0.3

    testing.check_target(Ruler(3))
    with pytest.raises(AssertionError, match="must integrate to"):
        testing.check_target(Heavy())


@pytest.mark.parametrize(
    "target",
    [
        stats.poisson(3),
        stats.cauchy(),
        stats.dirichlet([2, 3, 4]),
        stats.multivariate_normal([0, 1, 2]),
        dc.Mixture([stats.norm(), stats.norm(1e4, 0.1)], [1, 3]),
        dc.Mixture([stats.uniform(), stats.uniform(100, 1)]),
        dc.Density(lambda x: -np.abs(x[:, 0])),
    ],
)
def test_the_built_in_distributions_pass_the_kit(target):
    testing.check_target(target)
