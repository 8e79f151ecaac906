"""What a loss may add to its definition: closed forms, a curvature and features."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.testing.judging import ROUNDING, agree, numbers, require

_TOLERANCE = 1e-6
_MIXTURES = 60
_ERROR_LEEWAY = 5


def check_kernel(loss: dc.Loss, population: dc.Measure, group: dc.Measure, new: dc.Array) -> None:
    """The population is large, as a closed form may be used only above some size."""
    if isinstance(loss, dc.KernelLoss):
        formula = dc.Formula.trace(loss.kernel, group.dim).symmetrised()
        for measure in (group, population):
            _check_closed_forms(loss, formula, measure, new)
    elif (matrix := loss.pairwise(group.points, group.points, group.backend)) is not None:
        matrix = numbers("pairwise", matrix, (len(group),) * 2)
        allowed = _TOLERANCE * np.abs(matrix).max()
        agree(matrix, matrix.T, allowed, "pairwise must be symmetric.")
        total = group.weights @ matrix @ group.weights
        agree(total, loss.value(group), allowed, "pairwise must add up to value.")


def _check_closed_forms(
    loss: dc.KernelLoss, formula: dc.Formula, measure: dc.Measure, new: dc.Array
) -> None:
    points, weights, backend = measure.points, measure.weights, measure.backend
    matrix = backend.matrix(formula, points, points)
    require(
        np.isfinite(matrix).all(),
        "the kernel must be finite for every pair, x = y included. Guard it with xp.where, or "
        "say where it is defined with domain().",
    )
    block = backend.matrix(formula, new, points)
    slopes = 2 * measure.integrate(formula.gradient(), new)
    potentials = numbers("potential", loss.potential(new, measure), (len(new),))
    comparisons = (
        ("value", loss.value(measure), weights @ matrix @ weights, np.abs(matrix).mean()),
        ("potential", potentials - potentials[0], 2 * (block - block[0]) @ weights, np.abs(block)),
        ("gradient", loss.gradient(new, measure), slopes, np.abs(slopes)),
        ("pairwise", loss.pairwise(new, points, backend), block, np.abs(block)),
    )
    for name, found, expected, size in comparisons:
        allowed = _TOLERANCE * size.max() + ROUNDING
        found = numbers(name, found, np.shape(expected))
        agree(found, expected, allowed, f"{name} must agree with the kernel.")


@attrs.frozen(eq=False)
class Mixtures:
    """Pairs of measures (μ, η) on one set of points.

    Attributes:
        differences: The weights of μ − η, a row for each pair.
        gains: L((μ + η) / 2) − (L(μ) + L(η)) / 2, which is never negative for a concave loss.
        noise: The size of a gain that rounding could explain.
    """

    differences: dc.Array
    gains: dc.Array
    noise: float

    @classmethod
    def of(cls, loss: dc.Loss, group: dc.Measure, rng: np.random.Generator) -> "Mixtures":
        def drawn() -> dc.Array:
            weights = np.zeros(len(group))
            rows = rng.permutation(len(group))[: rng.choice([1, 2, 3, len(group)])]
            weights[rows] = rng.dirichlet(np.ones(len(rows)))
            return weights

        def value(weights: dc.Array) -> float:
            return loss.value(group.on(group.points[weights > 0], weights[weights > 0]))

        pairs = [(drawn(), drawn()) for _ in range(_MIXTURES)]
        values = np.array([[value(a), value(b), value((a + b) / 2)] for a, b in pairs])
        numbers("value on a few rows", values, values.shape)
        noise = 1e-9 * float(np.abs(values).max()) + ROUNDING
        return cls(np.array([a - b for a, b in pairs]), values @ [-0.5, -0.5, 1], noise)


def check_curvature(loss: dc.Loss, group: dc.Measure, mixtures: Mixtures) -> None:
    claim = loss.curvature()
    require(isinstance(claim, dc.Curvature), f"curvature must be a dc.Curvature, not {claim!r}.")
    if claim not in (dc.Curvature.CONCAVE, dc.Curvature.CONVEX):
        return
    gains = mixtures.gains
    if (matrix := loss.pairwise(group.points, group.points, group.backend)) is not None:
        # A kernel's worst mixture is an eigenvector, which random ones can miss.
        centring = np.eye(len(group)) - 1 / len(group)
        strengths = np.linalg.eigvalsh(centring @ matrix @ centring)
        gains = np.concatenate([gains, -strengths / len(group)])
    sign, way = (1, "lower") if claim is dc.Curvature.CONCAVE else (-1, "higher")
    worst = float((sign * gains).min())
    require(
        worst >= -mixtures.noise - _TOLERANCE * np.abs(gains).max(),
        f"curvature claims {claim}, but a mixture of two groups has a loss that is {way} than "
        f"their mean, by {-worst:.3g}. Return dc.Curvature.UNKNOWN unless you have a proof.",
    )


def check_features(loss: dc.Loss, group: dc.Measure, mixtures: Mixtures) -> None:
    """In features f, the gain of a mixture is ½ Σ_r signs[r] (∫ f_r d(μ − η))²."""
    if type(loss).features is dc.KernelLoss.features or (features := loss.features(group)) is None:
        return
    require(isinstance(features, dc.Features), "features must return a dc.Features or None.")
    signs = np.asarray(features.signs)
    require(signs.ndim == 1 and (np.abs(signs) == 1).all(), "features' signs must be 1 or -1.")
    mapped = numbers("features", features.transform(group.points), (len(group), len(signs)))
    agree(
        (mixtures.differences @ mapped) ** 2 @ signs / 2,
        mixtures.gains,
        (_ERROR_LEEWAY * features.error + _TOLERANCE) * np.abs(mixtures.gains).max()
        + mixtures.noise,
        "features must reproduce the loss, within the error that they state.",
    )
    if features.stand_in is not None:
        points, weights = features.stand_in(mean := group.weights @ mapped)
        allowed = (_ERROR_LEEWAY * features.error + 1e-3) * np.abs(mapped).max()
        rule = "features' stand_in must have the mean features that it was given."
        agree(weights @ features.transform(points), mean, allowed, rule)
