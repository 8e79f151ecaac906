"""Each loss here has one fault, and `check_loss` must name it."""

import attrs
import numpy as np
import pytest

import decompose_core as dc
from decompose_core.testing import check_loss
from kernels import KERNELS, Cauchy


def offsets(at, measure):
    return at - measure.weights @ measure.points


class Variance(dc.Loss):
    def value(self, measure):
        return measure.weights @ (offsets(measure.points, measure) ** 2).sum(axis=1)

    def potential(self, at, measure):
        return (offsets(at, measure) ** 2).sum(axis=1)

    def gradient(self, at, measure):
        return 2 * offsets(at, measure)


class Squared(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return xp.sum((x - y) ** 2)


def changed(base, **methods):
    return type("Faulty", (base,), methods)()


def scaled(base, name, factor):
    return {name: lambda *arguments: factor * getattr(base, name)(*arguments)}


def claiming(curvature, base, **methods):
    return changed(base, curvature=lambda self: curvature, **methods)


def with_features(transform, **more):
    def features(self, population, tolerance=0, max_rank=0):
        return dc.Features(transform, np.ones(population.dim), **more)

    return changed(Squared, features=features)


def centring_in_place(self, measure):
    measure.points[:] = offsets(measure.points, measure)
    return Variance().value(measure)


def wrong_for_many_rows(self, measure):
    return Squared().value(measure) * (1.01 if len(measure) > 1000 else 1)


CONCAVE, CONVEX = dc.Curvature.CONCAVE, dc.Curvature.CONVEX
FAULTS = [
    (changed(Variance, **scaled(Variance, "gradient", 1.01)), "gradient must be the gradient"),
    (changed(Variance, **scaled(Variance, "value", 2)), "potential must be the first variation"),
    (changed(Variance, value=lambda self, m: m.points.var(0).sum()), "must use measure.weights"),
    (changed(Variance, value=lambda self, m: m.points.var(0)), "value must be one number"),
    (changed(Variance, potential=lambda self, at, m: at), "potential must have the shape"),
    (changed(Variance, value=centring_in_place), "changed in place"),
    (changed(Variance, gradient=lambda self, at, m: 1 / 0), "it raised ZeroDivisionError"),
    (changed(Variance, pairwise=lambda self, x, y, b: x @ y.T), "pairwise must add up to value"),
    (changed(Variance, pairwise=lambda self, x, y, b: x[:, :1] - y[:, 0]), "must be symmetric"),
    (changed(Squared, value=Variance.value), "value must agree with the kernel"),
    (changed(Squared, value=wrong_for_many_rows), "value must agree with the kernel"),
    (changed(Squared, potential=Variance.potential), "potential must agree with the kernel"),
    (changed(Squared, gradient=Variance.gradient), "gradient must agree with the kernel"),
    (changed(Squared, **scaled(Squared, "pairwise", 2)), "pairwise must agree with the kernel"),
    (changed(Squared, kernel=lambda self, x, y, xp: xp.log(xp.sum((x - y) ** 2))), "finite"),
    (changed(Squared, kernel=lambda self, x, y, xp: max(x[0], y[0])), "xp.maximum"),
    (changed(Squared, domain=lambda self, dim: dc.Domain(1, 0)), "lower bound must be below"),
    (claiming(CONVEX, Squared), "curvature claims convex"),
    (claiming(CONVEX, Variance), "curvature claims convex"),
    (claiming(CONCAVE, Squared, kernel=lambda s, x, y, xp: abs(x - y)[0] ** 2.1), "claims concave"),
    (claiming("concave", Squared), "must be a dc.Curvature"),
    (with_features(lambda points: 1.1 * points), "features must reproduce the loss"),
    (with_features(np.copy, stand_in=lambda mean: (mean[None] + 1, np.ones(1))), "stand_in"),
]


@pytest.mark.parametrize(("loss", "rule"), FAULTS, ids=[rule for _, rule in FAULTS])
def test_a_fault_is_named(loss, rule):
    with pytest.raises(AssertionError, match=rule):
        check_loss(loss)


@pytest.mark.parametrize(
    "loss",
    [
        claiming(CONCAVE, Variance),
        claiming(CONCAVE, Cauchy),
        changed(Squared, **scaled(Variance, "potential", 2)),
        with_features(np.copy, stand_in=lambda mean: (mean[None], np.ones(1))),
    ],
)
def test_the_same_losses_pass_without_their_faults(loss):
    check_loss(loss)


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_alone_passes_on_given_points(name):
    loss = changed(Squared, kernel=lambda self, x, y, xp: KERNELS[name](x, y, xp))
    check_loss(loss, points=np.random.default_rng(0).random((80, 3)) + 0.5)


def test_options_reach_the_check():
    @attrs.frozen
    class Power(dc.KernelLoss):
        power: float = 1.0

        def kernel(self, x, y, xp):
            return xp.sum(xp.abs(x - y) ** self.power)

        def curvature(self):
            return CONCAVE

    dc.register("loss", "power", Power)
    check_loss("power")
    with pytest.raises(AssertionError, match=r"The loss 'power' fails.*claims concave"):
        check_loss({"name": "power", "power": 3})


def test_a_loss_may_have_a_value_alone():
    check_loss(changed(dc.Loss, value=Variance.value))
    with pytest.raises(AssertionError, match=r"value must use measure\.weights"):
        check_loss(changed(dc.Loss, value=lambda self, measure: measure.points.var()))
    with pytest.raises(AssertionError, match="needs a potential too"):
        check_loss(changed(dc.Loss, value=Variance.value, gradient=Variance.gradient))
