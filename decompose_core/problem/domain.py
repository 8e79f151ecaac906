"""Checking that a loss is defined on the population."""

import numpy as np

from decompose_core.arrays import Array
from decompose_core.errors import InputError
from decompose_core.interfaces import Backend, Loss
from decompose_core.targets import Distribution

_PROBED_ROWS = 48


def check_rows(loss: Loss, points: Array) -> None:
    """Refuse rows outside the loss's domain. Skipped rows are NaN, and pass."""
    domain = loss.domain(points.shape[1])
    for bound, is_outside, side in (
        (domain.lower, np.less_equal, "above"),
        (domain.upper, np.greater_equal, "below"),
    ):
        if np.isfinite(bound).any() and (outside := is_outside(points, bound)).any():
            raise InputError(
                f"The loss needs values {side} {np.asarray(bound).tolist()}, but there is "
                f"{points[outside][0]:g} in {{rows}}. {domain.hint or 'Correct those values.'}",
                rows=np.flatnonzero(outside.any(axis=1)),
            )


def check_distribution(loss: Loss, target: Distribution) -> None:
    domain = loss.domain(target.dim)
    lower, upper = target.bounds
    beyond = (np.less_equal, np.greater_equal) if target.is_discrete else (np.less, np.greater)
    below = beyond[0](lower, domain.lower) & np.isfinite(domain.lower)
    above = beyond[1](upper, domain.upper) & np.isfinite(domain.upper)
    if below.any() or above.any():
        raise InputError(
            f"The distribution ranges from {lower.tolist()} to {upper.tolist()}, outside the "
            f"loss's domain, between {domain.lower} and {domain.upper}. Bound or truncate the "
            f"distribution. {domain.hint}".strip()
        )
    if domain.moment and not target.has_moment(domain.moment):
        moment = {1: "mean", 2: "variance"}.get(int(domain.moment), "moment of that order")
        raise InputError(
            f"The distribution has no finite {moment}, so this loss is infinite for every split. "
            "Truncate the distribution, or choose a loss that grows more slowly."
        )


def probe_kernel(loss: Loss, points: Array, backend: Backend) -> None:
    """Let a kernel that cannot be traced, or is not finite, fail before any work is done."""
    probes = points[:: max(1, len(points) // _PROBED_ROWS)]
    if len(probes):
        loss.pairwise(probes, probes, backend)
