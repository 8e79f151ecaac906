"""A result's rule for new rows."""

import functools
import warnings
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.errors import suggest
from decompose_core.model.arrays import members_by_label
from decompose_core.reading import domain
from decompose_core.reading.encoding.frame import Frame, factorised, raw_text
from decompose_core.result import Setting
from decompose_workflows.cutting import each_section
from decompose_workflows.memory import in_memory
from decompose_workflows.new_costs import read_newcomers_costs
from decompose_workflows.predicting import constrained, placing
from decompose_workflows.restoring import groups_of

_TERRITORY_RULES = ("connected", "homes")


class Predictor:
    """See `Result.predict`, `Result.cuts` and `Result.prices`."""

    def __init__(self, result: dc.Result) -> None:
        self._result, self._setting = result, result.setting
        self._groups, self._combine = groups_of(result), result.config["combine"]

    def cuts(self) -> dc.Array | None:
        if self._intervals and self._setting.encoder.columns[0].categories is None:
            return self._intervals.cuts
        return None

    def prices(self) -> dc.Array | None:
        setting = self._setting
        is_measured = setting.encoder.columns or self._result.is_matrix
        if not is_measured or not self.has_rule or self._is_constrained or self._has_territories:
            return None
        if self._intervals:
            return placing.prices_at_borders(setting.loss, self._groups, self._intervals)
        if self._combine == "sum":
            return None
        return np.array(setting.prices.prices) if setting.prices else np.zeros(len(self._groups))

    def predict(self, rows: Any, costs: Any) -> dc.Array:
        labels = self.place_rows(rows, costs)
        followed = (*_TERRITORY_RULES, "borders") if self._has_territories else ()
        given = self._result.checks[: len(self._setting.rule_set.rules)]
        if named := dict.fromkeys(check.rule for check in given if check.rule not in followed):
            warnings.warn(
                f"predict places each row alone, and ignores the rules ({', '.join(named)}). Use "
                "extend() to keep them.",
                dc.DecomposeWarning,
                stacklevel=3,
            )
        return labels

    def place_rows(self, rows: Any, costs: Any) -> dc.Array:
        """Each row's group, or −1 if it is skipped."""
        setting = self._setting
        rows, block = read_newcomers_costs(setting.loss, rows, costs, self._result.ids)
        if isinstance(setting.loss, dc.MatrixLoss):
            return self._place_by_costs(in_memory(rows), block, setting.loss)
        if not setting.encoder.columns:
            raise dc.InputError(
                "These groups were made by rules alone, so no group is nearest to a row. Use "
                "extend() to add rows and move nobody."
            )
        points = setting.encoder.encode(frame := in_memory(rows))
        domain.check_rows(setting.loss, points)
        labels, kept = np.full(len(points), -1), ~np.isnan(points[:, 0])
        if self._has_territories:
            has_geo = setting.encoder.has_geo
            labels[kept] = placing.place_nearest(points[kept], self._groups, has_geo)
        elif not self.has_rule:
            raise dc.InputError(
                "Diverse groups have no rule for a single row: the best group depends on who else "
                "joins. Use extend() to add rows and move nobody."
            )
        elif setting.sections is not None:
            return self._place_in_sections(points, read_sections(frame, setting, "predict"), kept)
        else:
            labels[kept] = self.place_points(points[kept])
        return labels

    def place_points(self, points: dc.Array) -> dc.Array:
        if len(self._groups) == 1:
            return np.zeros(len(points), dtype=np.int64)
        if self._intervals:
            return self._intervals.place(points)
        if self._is_constrained and len(points):
            return self._constrained_rule(points)
        setting = self._setting
        return placing.place(points, setting.loss, self._groups, setting.prices, self._combine)

    def _place_by_costs(self, frame: Frame, block: Any, loss: dc.MatrixLoss) -> dc.Array:
        setting = self._setting
        costs = placing.matrix_costs(block, loss, self._groups, self._combine)
        costs -= setting.prices.prices if setting.prices else 0
        if (sections := setting.sections) is None:
            return np.asarray(costs.argmin(axis=1))
        if not frame.keys:
            raise dc.InputError(
                "predict reads the section from a column. Give the new rows as a table, and their "
                "costs as costs=."
            )
        codes = read_sections(frame, setting, "predict")
        of_groups = np.repeat(np.arange(len(sections.names)), np.diff(sections.firsts))
        costs[codes[:, None] != of_groups] = np.inf
        return np.where(codes < 0, -1, costs.argmin(axis=1))

    def _place_in_sections(self, points: dc.Array, codes: dc.Array, kept: dc.Array) -> dc.Array:
        setting, prices, labels = self._setting, self._setting.prices, np.full(len(points), -1)
        assert prices is not None
        members = members_by_label(np.where(kept, codes, -1), codes.max(initial=0) + 1)
        for (numbers, _, own), rows in zip(
            each_section(setting, self._groups), members, strict=False
        ):
            if not len(rows):
                continue
            if intervals := placing.intervals_of(own, setting.encoder.columns[0], None):
                found = intervals.place(points[rows])
            else:
                priced = dc.Prices(
                    prices.prices[numbers], prices.stand_ins and prices.stand_ins[numbers]
                )
                found = placing.place(points[rows], setting.loss, own, priced, self._combine)
            labels[rows] = numbers.start + found
        return labels

    @functools.cached_property
    def has_rule(self) -> bool:
        """False for diverse groups, where a row's best group depends on who else joins."""
        setting, prices = self._setting, self._setting.prices
        if setting.sections and prices and not (prices.stand_ins or prices.prices.any()):
            prices = None
        is_mixed = setting.loss.curvature() == dc.Curvature.MIXED and prices is None
        return len(self._groups) == 1 or not (is_mixed or self._result.is_diverse)

    @functools.cached_property
    def _intervals(self) -> placing.Intervals | None:
        setting = self._setting
        if not setting.encoder.columns or self._result.is_matrix or setting.sections:
            return None
        return placing.intervals_of(self._groups, setting.encoder.columns[0], setting.cuts)

    @property
    def _has_territories(self) -> bool:
        result, encoder = self._result, self._setting.encoder
        is_plane = len(encoder.columns) == result.points.shape[1] == 2 and not result.is_diverse
        is_mapped = (encoder.has_geo or is_plane) and not (result.is_matrix or result.sections)
        return is_mapped and any(check.rule in _TERRITORY_RULES for check in result.checks)

    @property
    def _is_constrained(self) -> bool:
        has_constraints = bool(self._result.config["constraints"])
        return has_constraints and len(self._groups) > 1 and not self._intervals

    @functools.cached_property
    def _constrained_rule(self) -> constrained.Placer:
        loss, measures = (
            self._setting.loss,
            list(placing.measures_of(self._groups, self._setting.prices)),
        )
        return constrained.constrained_rule(
            self._groups,
            lambda at: np.column_stack([placing.costs_of(at, loss, each) for each in measures]),
            self._result.config["constraints"],
        )


def read_sections(frame: Frame, setting: Setting, call: str) -> dc.Array:
    """Each new row's position among a result's sections, or −1 if it is skipped for a blank."""
    sections = setting.sections
    assert sections is not None
    if sections.column is None:
        raise dc.InputError(f"{call} reads the section from a column. Give by as a column's name.")
    known = {dc.fold_name(name): number for number, name in enumerate(sections.names)}
    if setting.encoder.missing == "skip":
        known[""] = -1
    # A result of an earlier release may have sections that differ only in case.
    exact = {name: number for number, name in enumerate(sections.names)}
    values, codes = factorised(raw_text(frame.raw(sections.column)))
    for code, name in enumerate(values):
        if dc.fold_name(name) not in known:
            message = f"There is no section {name!r}, for {{rows}}. {suggest(name, sections.names)}"
            raise dc.InputError(message, rows=np.flatnonzero(codes == code))
    return np.array([exact.get(name, known[dc.fold_name(name)]) for name in values], np.int64)[
        codes
    ]
