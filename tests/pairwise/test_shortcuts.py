"""Matrix products, Chebyshev grids and batched groups give the sums of every pair."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import decompose_core as dc
from decompose_pairwise.approximations.quadrature import grid_for
from decompose_pairwise.jitted import suits_numpy
from kernels import KERNELS, XP, Cauchy

RNG = np.random.default_rng(0)
SCALES = RNG.random(96) + 0.5
WIDE = {
    **{name: KERNELS[name] for name in ("cauchy", "distance", "fractional", "guarded")},
    "scaled": lambda x, y, xp: xp.sqrt(xp.sum(SCALES * (x - y) ** 2)),
    "dot": lambda x, y, xp: xp.sum(x * y) / xp.sqrt(xp.sum(x * x) * xp.sum(y * y)),
}


def measure_of(points, weights=None):
    weights = np.ones(len(points)) if weights is None else weights
    return dc.Measure(points, weights / weights.sum(), dc.create("backend", "auto"))


@pytest.mark.parametrize("offset", [0.0, 1e7])
@pytest.mark.parametrize("name", WIDE)
def test_wide_rows_go_by_products_and_lose_no_digits_between_near_rows(name, offset):
    points = RNG.normal(size=(80, 96))
    points[40:60] = points[0] + 1e-6 * points[40:60]
    points[60:] = points[:20]
    points += offset
    formula, weights = dc.Formula.trace(WIDE[name], 96), RNG.random(80)
    with np.errstate(all="ignore"):
        expected = np.array([[WIDE[name](x, y, XP) for y in points] for x in points], dtype=float)
    backend = dc.create("backend", "numba")
    assert suits_numpy(formula)
    assert backend.matrix(formula, points, points) == pytest.approx(expected, rel=1e-9, abs=1e-13)
    assert backend.reduce(formula, points, points, weights)[:, 0] == pytest.approx(
        expected @ weights, rel=1e-10
    )


def test_cosine_ignores_the_rows_lengths():
    directions = np.repeat(RNG.normal(size=(3, 50)), 20, axis=0) + 0.3 * RNG.normal(size=(60, 50))
    result = dc.decompose(directions * RNG.lognormal(0, 2, (60, 1)), 3, loss="cosine")
    assert (result.labels.reshape(3, 20) == result.labels[::20, None]).all()
    pairs = [cdist(rows, rows, "cosine").mean() for rows in directions.reshape(3, 20, 50)]
    assert result.loss == pytest.approx(np.mean(pairs))


@pytest.mark.parametrize(("scale", "has_grid"), [(5.0, True), (0.01, False)])
@pytest.mark.parametrize("dim", [1, 2])
def test_a_grid_stands_in_only_for_a_kernel_that_is_smooth_over_the_rows(dim, scale, has_grid):
    measure, loss = measure_of(RNG.normal(size=(4200, dim)), RNG.random(4200)), Cauchy(scale)
    blocks = np.split(measure.points, 42)
    sums = [
        np.log1p(cdist(b, measure.points, "sqeuclidean") / scale**2) @ measure.weights
        for b in blocks
    ]
    assert (grid_for(loss.formula(dim), measure) is not None) == has_grid
    assert loss.value(measure) == pytest.approx(measure.weights @ np.concatenate(sums), rel=1e-10)


@pytest.mark.parametrize("loss", ["variance", "diversity", "distance"])
def test_the_values_of_all_groups_are_those_of_each(loss):
    points, labels = 1e9 + RNG.integers(64, size=(300, 3)) / 8, np.arange(300) % 40
    weights = RNG.random(300) * (labels != 7)
    kernel = cdist(points, points, "euclidean" if loss == "distance" else "sqeuclidean")
    members = np.eye(40)[labels] * weights[:, None]
    members /= members.sum(axis=0).clip(1e-300)
    expected = (members * (kernel @ members)).sum(axis=0) * (-1 if loss == "diversity" else 1)
    groups = dc.Groups.of(measure_of(points, weights), labels, 40)
    assert dc.create("loss", loss).group_values(groups) == pytest.approx(expected, rel=1e-12)
