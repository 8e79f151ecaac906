"""Checking that a loss is defined on the population."""

from typing import Any

import numpy as np

from decompose_core.errors import InputError, PluginError
from decompose_core.interfaces import Domain, Loss
from decompose_core.interfaces.backend import Backend
from decompose_core.model.arrays import Array, in_double
from decompose_core.model.measure import Measure, normalised

_PROBED_ROWS = 48
_UNSCALE = "That is after standardising. Choose scale='none'."


def domain_of(loss: Loss, dim: int) -> Domain:
    if not isinstance(domain := loss.domain(dim), Domain):
        raise PluginError(f"{type(loss).__name__}.domain must return dc.Domain(lower, upper).")
    return domain


def check_rows(loss: Loss, points: Array, is_scaled: bool = False) -> None:
    """Refuse rows outside the loss's domain. Skipped rows are NaN, and pass."""
    domain = domain_of(loss, points.shape[1])
    cure = _UNSCALE if is_scaled else domain.hint or "Correct those values."
    for bound, is_outside, side in (
        (domain.lower, np.less_equal, "above"),
        (domain.upper, np.greater_equal, "below"),
    ):
        if np.isfinite(bound).any() and (outside := is_outside(points, np.asarray(bound))).any():
            raise InputError(
                f"The loss needs values {side} {np.asarray(bound).tolist()}, but there is "
                f"{points[outside][0]:g} in {{rows}}. {cure}",
                rows=np.flatnonzero(outside.any(axis=1)),
            )


def probe_kernel(loss: Loss, points: Array, backend: Backend) -> None:
    """Let a kernel that cannot be traced, or is not finite, fail before any work is done."""
    probes = in_double(points[:: max(1, len(points) // _PROBED_ROWS)])
    if len(probes) and loss.pairwise(probes, probes, backend) is None:
        _probe_shapes(loss, Measure(probes, normalised(None, len(probes)), backend))


def _probe_shapes(loss: Loss, measure: Measure) -> None:
    probes: list[tuple[str, Any, tuple[int, ...], str]] = [
        ("value", loss.value(measure), (), "one number")
    ]
    if loss.has_potential:
        potential = loss.potential(measure.points, measure)
        probes.append(("potential", potential, (len(measure),), "a number per row"))
    for method, found, shape, wanted in probes:
        if found is None or np.shape(found) != shape:
            what = "None" if found is None else f"an array of shape {np.shape(found)}"
            raise PluginError(
                f"{type(loss).__name__}.{method} gave {what}. It must return {wanted}. "
                "decompose_core.testing.check_loss checks the rest."
            )
