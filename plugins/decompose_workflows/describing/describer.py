"""The figures that a result works out when it is asked."""

import functools
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.model.arrays import as_floats
from decompose_core.model.threads import available_cores
from decompose_core.reading.costs import loss_points
from decompose_workflows.auditing import cost_of_rules
from decompose_workflows.describing import baselines, summary
from decompose_workflows.evaluating import objective_of, read_any_labels
from decompose_workflows.restoring import groups_of


class Describer:
    """See the members of `Result` that have the same names."""

    def __init__(self, result: dc.Result) -> None:
        self._result, self._setting = result, result.setting
        self._groups = groups_of(result)

    @functools.cached_property
    def is_diverse(self) -> bool:
        return baselines.is_diverse(self._setting.loss, self._groups.pooled)

    @property
    def _points(self) -> dc.Array:
        return loss_points(self._setting.loss, self._result.points)

    def gap(self) -> float | None:
        if self._result.lower_bound is None:
            return None
        if (excess := self._result.objective - self._result.lower_bound) <= 0:
            return 0.0
        if not self.is_diverse:
            return excess / abs(self._result.objective) if self._result.objective else None
        if self._setting.sample is not None:
            return None
        room = self._baseline.at_random - self._result.loss + excess
        # Where every split is as good as any other, both differences are only rounding.
        is_rounding = max(excess, room) <= 1e-9 * abs(self._result.objective)
        return 0.0 if is_rounding else excess / room if room > 0 else None

    def evaluate(self, labels: Any) -> float:
        codes = read_any_labels(labels, len(self._result.labels))
        objective = self._score(codes, self._setting.share_cost)
        if self._setting.rule_set.is_priced:
            objective += cost_of_rules(self._result, labels)
        return objective

    def _score(self, codes: dc.Array, share_cost: dc.ShareCost | None) -> float:
        setting = self._setting
        population = dc.Measure(
            self._points, self._result.weights, setting.backend, available_cores()
        )
        return objective_of(
            setting.loss, share_cost, population, codes, self._result.config["combine"]
        )

    def compare(self, labels: Any) -> dc.Comparison:
        other, floor = self._baseline.at_random, self._baseline.floor
        if labels is not None:
            other = self._score(read_any_labels(labels, len(self._result.labels)), None)
        if floor is None or min(self._result.loss, other) < floor - 1e-9 * abs(floor):
            return dc.Comparison(self._result.loss, other, None, "")
        ideal = baselines.ideal(self._setting, self._groups.pooled, self.is_diverse)
        return dc.Comparison(self._result.loss, other, float(floor), ideal)

    @functools.cached_property
    def _baseline(self) -> baselines.Baseline:
        is_mixed = bool(self._result.config["diverse"])
        return baselines.Baseline.of(
            self._setting, self._groups, self._result.config["combine"], self.is_diverse, is_mixed
        )

    def has_win_rates(self) -> bool:
        if self._setting.sample is not None:
            return False
        one = self._groups.pooled.on(self._groups.stored[:1])
        return self._setting.loss.win_rates(one.points, one) is not None

    def win_rates(self, labels: Any) -> dc.Array:
        if not self.has_win_rates():
            raise dc.InputError(
                "This loss says nothing of who wins a match. Split with the loss 'elo' or "
                "'elo-rating', or give your own loss a method win_rates."
            )
        codes = (
            self._result.labels
            if labels is None
            else read_any_labels(labels, len(self._result.labels))
        )
        rows = np.flatnonzero((codes >= 0) & (self._result.labels >= 0))
        population = self._groups.pooled.on(self._points[rows], self._result.weights[rows])
        groups = dc.Groups.of(population, codes[rows], codes.max() + 1)
        rates = np.full(len(codes), np.nan)
        for members, group in zip(groups.members, groups, strict=True):
            if len(members):
                rates[rows[members]] = self._setting.loss.win_rates(group.points, group)
        return rates

    def density(self, group: int, at: Any) -> dc.Array:
        if not isinstance(group, int | np.integer) or not 0 <= group < len(self._result.sizes):
            raise dc.InputError(
                f"There is no group {group!r}. They are 0 to {len(self._result.sizes) - 1}."
            )
        if self._result.is_matrix:
            raise dc.InputError("These groups were made from a matrix, so they have no density.")
        dim, where = self._result.points.shape[1], as_floats(at)
        if where is None or not np.isfinite(where).all():
            raise dc.InputError(f"density takes an array of finite numbers, of shape (m, {dim}).")
        if where.shape[-1:] != (dim,) and (dim > 1 or where.ndim > 1):
            raise dc.InputError(f"density takes points of shape (m, {dim}), not {where.shape}.")
        if not len(measure := self._groups[int(group)]):
            raise dc.InputError(f"Group {group} is empty, so it has no density.")
        fitted = dc.create("score", "kde").tune(measure).fit(measure)
        return np.asarray(np.exp(fitted.log_density(where.reshape(-1, dim))))

    def remarks(self) -> list[str]:
        return summary.remarks(self._result)

    def summary(self, first: int) -> str:
        return summary.summarise(self._result, first)
