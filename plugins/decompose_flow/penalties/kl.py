"""The paper's penalty: the Kullback–Leibler divergence of the pool from the target."""

from typing import ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.penalties.sliced import share_slopes
from decompose_flow.scores import logs_and_scores

_FITTED_POINTS = 2048
_LOG_DEPTH_OF_A_GAP = 30


@attrs.frozen(eq=False)
class _Densities:
    target: dc.FittedDensity
    log_total: float
    estimator: dc.ScoreEstimator


@attrs.frozen
class Kl(dc.ConstraintPenalty):
    """KL(pool ‖ target) from a density estimate, as in the paper. It lets the pool drift."""

    score: dc.ScoreEstimator = dc.option("kde", "Estimates the pool's density and its score.")

    enforces_target: ClassVar[bool] = True
    has_exact_gradient: ClassVar[bool] = False

    def prepare(self, target: dc.Target, groups: dc.Groups, rng: np.random.Generator) -> _Densities:
        estimator = dc.create("score", self.score)
        if isinstance(target, dc.Distribution) and not target.is_discrete:
            return _Densities(target, target.log_normaliser, estimator)
        if isinstance(target, dc.Table) and len(target) <= _FITTED_POINTS:
            rows = groups.pooled.on(target.points, target.weights)
        else:
            rows = groups.pooled.on(target.sample(_FITTED_POINTS, rng))
        # Smoothing both sides alike makes the penalty least where they agree.
        estimator = estimator.tune(rows)
        return _Densities(_fitted(estimator, rows), 0.0, estimator)

    def evaluate(self, groups: dc.Groups, prepared: _Densities) -> dc.PenaltyValue:
        pool = groups.pooled.on(groups.points, groups.masses)
        fitted = _fitted(prepared.estimator.tune(pool), pool)
        logs, scores = logs_and_scores(fitted, pool.points)
        target_logs, target_scores = logs_and_scores(prepared.target, pool.points)
        log_ratios = logs + prepared.log_total - target_logs
        log_ratios = np.where(np.isfinite(log_ratios), log_ratios, _LOG_DEPTH_OF_A_GAP)
        pulls = scores - target_scores
        value = float(pool.weights @ log_ratios)
        return dc.PenaltyValue(
            value, pulls * pool.weights[:, None], share_slopes(groups, log_ratios)
        )


def _fitted(estimator: dc.ScoreEstimator, measure: dc.Measure) -> dc.FittedDensity:
    fitted = estimator.fit(measure)
    if not (hasattr(fitted, "log_density") and hasattr(fitted, "score")):
        raise dc.PluginError(
            f"{type(estimator).__name__}.fit must return an object with the methods "
            f"log_density(at) and score(at), not a {type(fitted).__name__}."
        )
    return fitted
