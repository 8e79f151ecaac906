import math

import attrs
import numpy as np
import pytest

import decompose_core as dc
from kernels import KERNELS, direct

RNG = np.random.default_rng(0)
X, Y = RNG.random((2, 30, 3)) + 0.5


@pytest.mark.parametrize("name", KERNELS)
def test_a_traced_kernel_equals_the_kernel(name):
    formula = dc.Formula.trace(KERNELS[name], 3)
    forward, backward = direct(name, X, Y), direct(name, Y, X)
    assert formula.evaluate(X, Y)[0] == pytest.approx(forward, rel=1e-12)
    assert formula.symmetrised().evaluate(X, Y)[0] == pytest.approx((forward + backward) / 2)


@pytest.mark.parametrize("name", KERNELS)
def test_the_gradient_matches_finite_differences(name):
    slopes = dc.Formula.trace(KERNELS[name], 3).gradient().evaluate(X, Y)
    for slope, step in zip(slopes, 1e-6 * np.eye(3), strict=True):
        expected = (direct(name, X + step, Y) - direct(name, X - step, Y)) / 2e-6
        assert slope == pytest.approx(expected, abs=1e-7, rel=1e-6)


@pytest.mark.parametrize("name", ["distance", "manhattan", "fractional", "guarded"])
def test_the_gradient_is_zero_where_the_points_meet(name):
    assert not np.any(dc.Formula.trace(KERNELS[name], 3).gradient().evaluate(X, X))


def test_new_constants_keep_the_program():
    first, second = (
        dc.Formula.trace(lambda x, y, xp, s=s: xp.sum((x - y) ** 2) / s, 2) for s in (1, 2.5)
    )
    assert first.program == second.program and first.params != second.params


@pytest.mark.parametrize("slots", [True, False])
def test_an_option_that_is_changed_in_place_takes_effect(slots):
    @attrs.define(slots=slots)
    class Weighted(dc.KernelLoss):
        factor: float
        weights: dc.Array

        def kernel(self, x, y, xp):
            return self.factor * xp.sum(self.weights * (x - y) ** 2)

    loss = Weighted(1.0, np.ones(1))
    assert dc.evaluate([0, 2], [0, 0], loss) == 2
    loss.factor = 3.0
    assert dc.evaluate([0, 2], [0, 0], loss) == 6
    loss.weights[0] += 2**-40
    assert dc.evaluate([0, 2], [0, 0], loss) == 6 + 6 * 2**-40


def test_arccos_has_the_slope_zero_where_the_points_meet():
    geodesic = dc.Formula.trace(lambda x, y, xp: xp.arccos(xp.minimum(x @ y, 1.0)), 3)
    assert not np.any(geodesic.gradient().evaluate(np.eye(3), np.eye(3)))


def test_constant_bases_half_powers_and_repeated_terms_are_simplified():
    def kernel(x, y, xp):
        r = xp.sum((x - y) ** 2)
        return 10 ** (r / 3) / (1 + 10 ** (r / 3)) + (1 + r) ** -0.5 + (1 + r) ** 1.5

    formula = dc.Formula.trace(kernel, 3)
    ops = [step.op for step in formula.program]
    assert [ops.count(op) for op in ("pow", "exp", "sqrt")] == [0, 1, 1]
    assert formula.evaluate(X, Y)[0] == pytest.approx(
        [kernel(x, y, np) for x, y in zip(X, Y, strict=True)], rel=1e-13
    )


def test_a_symmetric_kernel_is_computed_once():
    formula = dc.Formula.trace(KERNELS["cauchy"], 3)
    assert [step.op for step in formula.symmetrised().program].count("log") == 1


@pytest.mark.parametrize(
    ("kernel", "cure"),
    [
        (lambda x, y, xp: 1 if x[..., 0] > y[..., 0] else 0, "xp.where"),
        (lambda x, y, xp: max(x[..., 0], y[..., 0]), "xp.maximum"),
        (lambda x, y, xp: math.exp(xp.sum(x - y)), "xp.exp"),
        (lambda x, y, xp: np.log(xp.sum(x * y)), "xp.log"),
        (lambda x, y, xp: np.sum(x - y), "xp.sum"),
        (lambda x, y, xp: np.linalg.norm(x - y), "with xp"),
        (lambda x, y, xp: (x - y) ** 2, "one number for each pair"),
        (lambda x, y, xp: None, "one number for each pair"),
        (lambda x, y, xp: x[..., 5] - y[..., 5], "column 5"),
        (lambda x, y, xp: xp.sum(x * [1, 2]), "one number for each column"),
        (lambda x, y, xp: xp.sum(x @ np.eye(2)), "one row for each column"),
        (lambda x, y, xp: xp.erfc(xp.sum(x)), r"1 - xp.erf\(v\)"),
        (lambda x, y, xp: xp.gamma(xp.sum(x)), "which has sum, exp"),
        (lambda x, y, xp: xp.sum((x - y) ^ 2), r"Write \*\*"),
        (lambda x, y, xp: (x - y).mean(), r"xp.sum\(v\) / len\(v\)"),
        (lambda x, y, xp: x.skill - y.skill, "by position"),
        (lambda x, y, xp: x["skill"] - y["skill"], "by position"),
        (lambda x, y, xp: x[:, 0] - y[:, 0], r"x\[\.\.\., 0\]"),
        (lambda x, y, xp: xp.sum(x[..., 3:4]), "column 3"),
        (lambda x, y, xp: xp.sum(x[..., None] * y), "x @ matrix @ y"),
        (lambda x, y, xp: xp.sum([x[0], y[0]]), "join terms with"),
        (lambda x, y, xp: x[0] * None, "None is not one"),
        (lambda x, y: 0, r"kernel\(self, x, y, xp\)"),
    ],
)
def test_a_mistake_says_what_to_write(kernel, cure):
    with pytest.raises(dc.DecomposeError, match=cure):
        dc.Formula.trace(kernel, 3)
